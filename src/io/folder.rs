//! The folder of a run's results.
//!
//! A run never writes over an earlier result before it has succeeded. While one is there, it
//! writes into a new subfolder, whose files take the place of the earlier ones at the end.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use serde_json::{Value, json};

use super::{file, vtk};
use crate::error::{Error, ErrorKind, Result};
use crate::mesh::sorted;
use crate::ranks::Ranks;

/// The name of the file that a rank writes of a `.pvtu` file with this stem.
pub(super) fn piece_name(stem: &str, rank: usize) -> String {
    format!("{stem}-rank{rank}.vtu")
}

/// Whether it is one of many files that no report lists: a step of a series, or a rank's piece.
fn is_of_series(name: &str) -> bool {
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    let is_step =
        |stem: &str| stem.strip_prefix("solution_").is_some_and(|n| n.len() == 7 && is_number(n));
    let is_piece = |stem: &str| {
        stem.split_once("-rank")
            .is_some_and(|(whole, rank)| is_number(rank) && (whole == "solution" || is_step(whole)))
    };
    match name.rsplit_once('.') {
        Some((stem, "vtu")) => is_step(stem) || is_piece(stem),
        Some((stem, "pvtu")) => is_step(stem),
        _ => name == "solution.pvd",
    }
}

/// Whether a run may write a file of this name.
pub(crate) fn is_result(name: &str) -> bool {
    const FIXED: [&str; 8] = [
        "solution.vtu",
        "solution.pvtu",
        "solution.vtk",
        "history.csv",
        "report.json",
        "report.html",
        "matrix.mtx",
        "rhs.mtx",
    ];
    FIXED.contains(&name)
        || is_of_series(name)
        || (name.starts_with("line_") && name.ends_with(".csv"))
}

/// A file vouches for those of lower rank.
fn rank(name: &str) -> f64 {
    match name {
        "report.json" => 3.0,
        "solution.pvd" => 2.0,
        _ => name.ends_with(".pvtu").into(),
    }
}

fn names_in(directory: &Path) -> Vec<String> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().into_string().ok()).collect()
}

pub(crate) struct Folder {
    /// Where the results of a finished run belong.
    pub home: PathBuf,
    /// Where this run writes.
    pub working: PathBuf,
    /// Keeps other runs out of `working`, on systems where a folder can be locked.
    _lock: Option<File>,
}

impl Folder {
    /// The first rank chooses it, and holds it for all.
    pub fn open(home: &Path, ranks: Ranks) -> Result<Self> {
        let own = ranks.agree(ranks.is_first().then(|| Self::lock(home)).transpose())?;
        let inner = own.as_ref().and_then(|own| own.working.strip_prefix(home).ok());
        let inner = ranks
            .first(inner.map(|name| name.to_string_lossy().as_bytes().to_vec()))
            .unwrap_or_default();
        let working = home.join(&*String::from_utf8_lossy(&inner));
        Ok(own.unwrap_or_else(|| Self { home: working.clone(), working, _lock: None }))
    }

    fn lock(home: &Path) -> Result<Self> {
        let (mut working, mut number) = (home.to_owned(), 0);
        loop {
            file::prepare_directory(&working)?;
            let lock = File::open(&working).ok();
            let is_busy = lock
                .as_ref()
                .is_some_and(|lock| matches!(lock.try_lock(), Err(TryLockError::WouldBlock)));
            if !is_busy && !names_in(&working).iter().any(|name| working != home || is_result(name))
            {
                return Ok(Self { home: home.to_owned(), working, _lock: lock });
            }
            number += 1;
            working = home.join(format!("unfinished-{number}"));
        }
    }

    /// Replaces the earlier result by this one. Of other files only those go that the earlier
    /// report lists, or that belong to a series.
    ///
    /// The report and the index of a series vouch for the other files. So both are withdrawn first
    /// and replaced last, and a run that is killed between leaves a report that says so.
    pub fn publish(&self) -> Result<()> {
        if self.working == self.home {
            return Ok(());
        }
        let (report, index) = (self.home.join("report.json"), self.home.join("solution.pvd"));
        let earlier = if report.is_file() { fs::read(&report).ok() } else { None };
        let earlier: Value =
            serde_json::from_slice(&earlier.unwrap_or_default()).unwrap_or_default();
        let is_listed = |name: &str| {
            earlier["files"].as_array().is_some_and(|files| files.contains(&name.into()))
        };
        let mut new = names_in(&self.working);
        new.sort_unstable();
        let new = sorted(&new, |name| rank(name));
        let (mut stale, kept) = (names_in(&self.home), new.iter().collect::<FxHashSet<_>>());
        stale.retain(|name| {
            !kept.contains(name) && (is_of_series(name) || (is_result(name) && is_listed(name)))
        });
        // A pipe would hand its reader the notice in place of the report.
        if report.is_file() || !report.exists() {
            let notice = self.notice(new.iter().chain(&stale));
            file::write_whole(&report, &|writer| writeln!(writer, "{notice:#}"))?;
        }
        // The index of some pieces vouches for them, so it is withdrawn too.
        stale.extend(
            new.iter()
                .filter(|name| name.ends_with(".pvtu") && self.home.join(name).is_file())
                .cloned(),
        );
        if index.is_file() && new.iter().any(|name| name == "solution.pvd") {
            vtk::write_series(&index, &[])?;
        }
        for path in sorted(&stale, |name| -rank(name)).iter().map(|name| self.home.join(name)) {
            fs::remove_file(&path).map_err(|error| {
                Error::new(ErrorKind::Write, format!("cannot remove: {error}")).in_file(&path)
            })?;
        }
        new.iter()
            .try_for_each(|name| file::replace(&self.working.join(name), &self.home.join(name)))
    }

    /// The report while two results are mixed. It lists the files of both, for the next run to remove.
    fn notice<'a>(&self, files: impl Iterator<Item = &'a String>) -> Value {
        let error = format!(
            "a run was stopped while it replaced an earlier result, so this folder may mix files of \
             both; those that it had not yet moved here are in {}",
            self.working.display()
        );
        let files: Vec<&String> = files.filter(|name| !is_of_series(name)).collect();
        json!({ "converged": false, "error": error, "files": files })
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if self.working != self.home {
            // This fails, as it should, if the run left anything there.
            let _ = fs::remove_dir(&self.working);
        }
    }
}
