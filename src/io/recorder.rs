//! Writes the files of a run as its steps come in.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::film::Film;
use super::folder::Folder;
use super::line::Line;
use super::{csv, file, matrix_market, pieces, report, vtk};
use crate::error::{Error, Result};
use crate::ranks::Ranks;
use crate::simulation::{
    Observer, Progress, Recording, Seconds, Simulation, Simulator, Solution, Study,
};

/// The index of a series and the history are written whole each time. Beyond this many files that
/// would cost more than the steps, and happens once a second.
const SHORT_SERIES: usize = 1000;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Xml,
    Legacy,
    None,
}

/// The `[output]` table, and what else the report needs to know of the config.
#[derive(Clone)]
pub(crate) struct Output {
    pub title: String,
    pub directory: PathBuf,
    pub format: Format,
    pub every: usize,
    pub times: Option<Vec<f64>>,
    pub lines: Vec<Line>,
    pub fluxes: bool,
    pub html: bool,
    pub matrix: bool,
    pub warnings: Vec<String>,
    pub read_seconds: f64,
    pub mesh_seconds: f64,
}

/// How a run ended. One that failed has a report too, if it got as far as a step.
pub(crate) struct Recorded {
    pub result: Result<Solution>,
    pub report: Option<Value>,
}

struct Recorder {
    output: Output,
    folder: Folder,
    /// Each writes its piece of the fields, and the first all else.
    ranks: Ranks,
    /// Whether the study has steps, even if it gets no further than the first.
    has_study: bool,
    last: Option<Solution>,
    /// Empty unless they make a series.
    steps: Vec<Value>,
    film: Film,
    history: csv::Table,
    /// The step and the name of each file of the series.
    series: Vec<(usize, String)>,
    index_written: Instant,
    started: Instant,
    writing: Duration,
}

/// A recorder, and the caller's observer behind it.
struct Watched<'a>(&'a mut Recorder, &'a mut dyn Observer);

impl Output {
    /// Runs a simulation, and writes its files.
    pub fn record(&self, simulation: &Simulation, observer: &mut dyn Observer) -> Recorded {
        let mut recorder = match Recorder::open(self, simulation) {
            Ok(recorder) => recorder,
            Err(error) => return Recorded { result: Err(error), report: None },
        };
        let result = simulation.solve_observed(&mut Watched(&mut recorder, observer));
        let result = recorder.ranks.agree(result);
        let Some(last) = recorder.last.take() else { return Recorded { result, report: None } };
        match (recorder.complete(&last, result.as_ref().err()), result) {
            (Ok(report), result) => Recorded { result, report: Some(report) },
            (Err(writing), result) => Recorded { result: result.and(Err(writing)), report: None },
        }
    }

    /// A simulator that writes its files.
    pub fn simulator(&self, simulation: &Simulation) -> Result<Simulator> {
        Ok(simulation.simulator()?.record(Box::new(Recorder::open(self, simulation)?)))
    }

    /// Ends a report with the warnings, the `steps` of a series, and the clocks of a run that took
    /// `whole` seconds after its config was read and meshed.
    pub(super) fn conclude(
        &self,
        report: &mut Value,
        last: &Solution,
        steps: Vec<Value>,
        [writing, whole]: [f64; 2],
    ) {
        report["warnings"] = [&self.warnings, last.warnings()].concat().into();
        if !steps.is_empty() {
            report["steps"] = steps.into();
        }
        let Seconds { mesh, assemble, setup, solve } = last.0.journal.seconds;
        report["seconds"] = json!({
            "read": self.read_seconds,
            "mesh": self.mesh_seconds + mesh,
            "assemble": assemble,
            "setup": setup,
            "solve": solve,
            "write": writing,
            "total": self.read_seconds + self.mesh_seconds + whole,
        });
    }
}

impl Observer for Watched<'_> {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        self.1.progress(progress)
    }

    fn step(&mut self, solution: &Solution) -> Result<()> {
        self.0.step(solution).and_then(|()| self.1.step(solution))
    }
}

impl Observer for Recorder {
    fn step(&mut self, solution: &Solution) -> Result<()> {
        let (start, before) = (Instant::now(), self.last.replace(solution.clone()));
        if self.has_study || report::is_series(solution, before.is_some()) {
            if let Some(first) = before.filter(|_| self.steps.is_empty()) {
                self.add_step(&first)?;
            }
            self.add_step(solution)?;
        }
        self.writing += start.elapsed();
        Ok(())
    }
}

impl Recording for Recorder {
    fn finish(&mut self, failure: Option<&Error>) -> Result<()> {
        self.last.take().map_or(Ok(()), |last| self.complete(&last, failure).map(drop))
    }
}

impl Recorder {
    fn open(output: &Output, simulation: &Simulation) -> Result<Self> {
        let (started, ranks) = (Instant::now(), simulation.mesh.ranks());
        let folder = Folder::open(&output.directory, ranks)?;
        if output.matrix {
            let (matrix, right, _) = simulation.linear_system()?;
            matrix_market::write_matrix(folder.working.join("matrix.mtx"), &matrix)?;
            matrix_market::write_vector(folder.working.join("rhs.mtx"), &right)?;
        }
        let (last, steps, film, history, series) = Default::default();
        Ok(Self {
            output: output.clone(),
            folder,
            ranks,
            has_study: !matches!(simulation.study, Study::Steady),
            last,
            steps,
            film,
            history,
            series,
            index_written: started,
            started,
            writing: started.elapsed(),
        })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.working.join(name)
    }

    fn add_step(&mut self, solution: &Solution) -> Result<()> {
        let (step, position) = (report::step(solution), solution.0.position);
        report::extend_history(&mut self.history, &step);
        self.steps.push(step.into());
        if self.output.html && self.ranks.is_alone() {
            self.film.add(solution);
        }
        let is_due = match (&self.output.times, solution.time()) {
            (Some(times), Some(time)) => times.contains(&time),
            _ => position.index.is_multiple_of(self.output.every),
        };
        let is_written = (is_due || position.is_last) && self.write_step(solution)?;
        let is_short = self.series.len() <= SHORT_SERIES;
        if self.ranks.any((is_written && is_short) || self.index_written.elapsed().as_secs() > 0) {
            self.write_index()?;
        }
        Ok(())
    }

    /// Adds the latest step to the series, unless it is there, and says whether it did.
    fn write_step(&mut self, solution: &Solution) -> Result<bool> {
        let index = self.steps.len() - 1;
        if self.output.format == Format::None
            || self.series.last().is_some_and(|last| last.0 == index)
        {
            return Ok(false);
        }
        let name =
            format!("solution_{index:07}.{}", if self.ranks.is_alone() { "vtu" } else { "pvtu" });
        self.write_fields(&name, solution)?;
        self.series.push((index, name));
        Ok(true)
    }

    fn write_fields(&self, name: &str, solution: &Solution) -> Result<()> {
        let (path, dataset) = (self.path(name), solution.dataset(self.output.fluxes)?);
        match self.ranks.is_alone() {
            true => vtk::write(&path, &dataset),
            false => pieces::write(&path, &dataset, &solution.0.results.sharing),
        }
    }

    /// Has the first rank do something, and tells all how it went.
    #[track_caller]
    fn by_first(&self, task: impl FnOnce() -> Result<()>) -> Result<()> {
        self.ranks.agree(if self.ranks.is_first() { task() } else { Ok(()) })
    }

    fn write_index(&mut self) -> Result<()> {
        self.index_written = Instant::now();
        // ParaView sorts a series by its times, so only a number that rises can stand for them.
        let rises = |key: &&str| {
            let values = self.steps.iter().map(|step| step[*key].as_f64());
            values.clone().all(|value| value.is_some()) && values.is_sorted_by(|a, b| a < b)
        };
        let key = ["time", "parameter"].into_iter().find(rises);
        let entry = |(index, name): &(usize, String)| {
            let time = key.and_then(|key| self.steps[*index][key].as_f64());
            (time.unwrap_or(*index as f64), name.clone())
        };
        self.by_first(|| {
            if !self.series.is_empty() {
                let series: Vec<_> = self.series.iter().map(entry).collect();
                vtk::write_series(&self.path("solution.pvd"), &series)?;
            }
            csv::write(&self.path("history.csv"), &self.history)
        })
    }

    /// Writes what is left and the report, and moves the files home if the run succeeded.
    fn complete(&mut self, last: &Solution, failure: Option<&Error>) -> Result<Value> {
        let (start, output) = (Instant::now(), &self.output.clone());
        let single = match output.format {
            Format::Xml if self.steps.is_empty() && !self.ranks.is_alone() => Some("solution.pvtu"),
            Format::Xml if self.steps.is_empty() => Some("solution.vtu"),
            Format::Legacy => Some("solution.vtk"),
            _ => None,
        };
        if !self.steps.is_empty() {
            self.write_step(last)?;
            self.write_index()?;
        }
        let name = self.series.last().map(|(_, name)| name.as_str()).or(single);
        for line in &output.lines {
            let table = line.sample(last)?;
            self.by_first(|| csv::write(&self.path(&line.file), &table))?;
        }

        let place = if failure.is_none() { &self.folder.home } else { &self.folder.working };
        let shown = |path: &Path| Value::from(path.to_string_lossy());
        let mut report = report::head(last);
        if let Some(failure) = failure {
            (report["converged"], report["error"]) = (false.into(), failure.to_string().into());
        }
        report["directory"] = shown(place);
        report["solution"] = name.map_or(Value::Null, |name| shown(&place.join(name)));
        let others = [
            ("solution.pvd", !self.series.is_empty()),
            ("history.csv", !self.steps.is_empty()),
            ("matrix.mtx", output.matrix),
            ("rhs.mtx", output.matrix),
            ("report.html", output.html && cfg!(feature = "html")),
        ];
        let others = others.into_iter().filter_map(|(name, is_written)| is_written.then_some(name));
        report["files"] = single
            .into_iter()
            .chain(others)
            .chain(output.lines.iter().map(|line| line.file.as_str()))
            .collect();

        let fields = || single.map_or(Ok(()), |name| self.write_fields(name, last));
        #[cfg_attr(not(feature = "html"), allow(unused_variables))]
        let figures = match self.ranks.is_alone() {
            // Each of these takes one thread about as long as the other, so they go side by side.
            true => {
                let (written, figures) = crate::parallel::join(fields, || self.figures(last));
                written.and(figures)?
            }
            false => fields().and_then(|()| self.figures(last))?,
        };
        let seconds = [self.writing + start.elapsed(), self.started.elapsed()];
        let steps = std::mem::take(&mut self.steps);
        output.conclude(&mut report, last, steps, seconds.map(|time| time.as_secs_f64()));
        self.by_first(|| {
            #[cfg(feature = "html")]
            if let Some(figures) = figures {
                let page = super::html::page(&output.title, &figures, &report);
                file::write_whole(&self.path("report.html"), &|writer| {
                    writer.write_all(page.as_bytes())
                })?;
            }
            file::write_whole(&self.path("report.json"), &|writer| writeln!(writer, "{report:#}"))?;
            if failure.is_none() { self.folder.publish() } else { Ok(()) }
        })?;
        Ok(report)
    }

    /// The figures of the page, if there is to be one. Of several ranks the first has them.
    #[cfg_attr(not(feature = "html"), allow(unused_variables))]
    fn figures(&self, last: &Solution) -> Result<Option<String>> {
        match self.output.html {
            #[cfg(feature = "html")]
            true if self.ranks.is_alone() => super::html::draw(last, &self.film).map(Some),
            #[cfg(feature = "html")]
            true => {
                let whole = pieces::collect(&last.dataset(false)?, &last.0.results.sharing);
                let figures =
                    whole.map(|whole| super::html::draw_still(whole.dataset())).transpose();
                Ok(Some(self.ranks.agree(figures)?.unwrap_or_default()))
            }
            _ => Ok(None),
        }
    }
}
