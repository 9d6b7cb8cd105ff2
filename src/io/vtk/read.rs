//! Reading a VTK file, with the files of its pieces.

use std::path::{Path, PathBuf};

use super::content::{Content, NUMBERS, ORIGINALS};
use super::join::join;
use super::{legacy, mesh, xml};
use crate::error::{Error, Result};
use crate::io::file;
use crate::io::room::check_room;
use crate::io::scanner::unmarked;
use crate::mesh::geometry::Bounds;
use crate::mesh::{Data, Mesh, Place, Point};

/// Another mesh may reach beyond a piece by this share of its extent, as on a curved boundary.
const MARGIN: f64 = 0.05;

/// Gives the bytes of a file.
pub(crate) type Load<'a> = &'a dyn Fn(&Path) -> Result<Vec<u8>>;

pub(crate) fn read(path: &Path, load: Load) -> Result<Mesh> {
    mesh::build(content(path, load, None)?.without_jumps())
}

/// The mesh of a result, cracked wherever its values jump.
pub(crate) fn read_with_jumps(path: &Path, near: Option<Bounds>) -> Result<Mesh> {
    content(path, &file::read, near).and_then(mesh::build).map_err(|error| error.in_file(path))
}

/// The last step of a `.pvd` series, or else the file itself.
pub(crate) fn latest(path: &Path) -> Result<PathBuf> {
    match path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("pvd")) {
        true => Ok(path.with_file_name(xml::last_step(&unmarked(&file::read(path)?), path)?)),
        false => Ok(path.to_owned()),
    }
}

/// A result as its file has it.
pub(crate) struct Stored {
    /// Those of several pieces are in the order of their global numbers, if they have any.
    pub(crate) points: Vec<Point>,
    /// The arrays on them.
    pub(crate) data: Vec<Data>,
    /// If points are doubled at jumps, or the file or the run is in pieces, those of each cell; else
    /// empty.
    pub(crate) cells: Vec<Vec<u32>>,
    pub(crate) scalars: Vec<(String, f64)>,
}

/// A result, or the last step of a `.pvd` series.
pub(crate) fn read_result(path: &Path, near: Option<Bounds>) -> Result<Stored> {
    let mut content = content(&latest(path)?, &file::read, near)?;
    content.data.retain(|data| data.on == Place::Points);
    let has = |name: &str| content.scalars(name, Place::Points).is_some();
    let is_needed = near.is_some() || has(ORIGINALS) || has(NUMBERS);
    let cells = content.cells().filter(|_| is_needed);
    let cells = cells.map(|(_, nodes)| nodes.iter().map(|&node| node as u32).collect()).collect();
    let points = content.coordinates.as_chunks().0.to_vec();
    Ok(Stored { points, data: content.data, cells, scalars: content.numbers })
}

/// Of the pieces that tell their bounds, only those are read that lie `near`, and at least one.
fn content(path: &Path, load: Load, near: Option<Bounds>) -> Result<Content> {
    let xml::Document { mut pieces, mut sources, whole_extent } = document(path, load)?;
    let is_wanted = |(_, bounds): &(String, Option<Bounds>)| {
        near.zip(*bounds).is_none_or(|(near, own)| own.widened(MARGIN * own.extent()).meets(&near))
    };
    match sources.iter().any(is_wanted) {
        true => sources.retain(is_wanted),
        false => sources.truncate(1),
    }
    let mut held = 0;
    for (source, _) in sources {
        // A file from Windows may name its pieces with backslashes.
        let source = path.with_file_name("").join(source.replace('\\', "/"));
        let part = document(&source, load)?;
        if !part.sources.is_empty() {
            return Err(Error::input("a piece cannot list further files").in_file(&source));
        }
        held += part.pieces.iter().map(Content::value_count).sum::<usize>();
        check_room(&[], held as f64).map_err(|error| error.in_file(path))?;
        pieces.extend(part.pieces);
    }
    join(pieces, whole_extent).map_err(|error| error.in_file(path))
}

fn document(path: &Path, load: Load) -> Result<xml::Document> {
    let bytes = load(path)?;
    let bytes = unmarked(&bytes);
    let document = match bytes.trim_ascii_start().first() {
        Some(b'<') => xml::parse(&bytes, path),
        _ => legacy::parse(&bytes, path)
            .map(|piece| xml::Document { pieces: vec![piece], ..Default::default() }),
    };
    document.map_err(|error| error.in_file(path))
}
