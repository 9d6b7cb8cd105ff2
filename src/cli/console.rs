//! What the user sees: results on standard output, everything else on standard error.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde_json::{Value, json};

use crate::error::{Error, ErrorKind, Location, Result};
use crate::ranks::Ranks;

pub(super) struct Console {
    pub(super) quiet: bool,
    pub(super) json: bool,
    /// Only the first of them speaks.
    pub(super) ranks: Ranks,
    /// `--json` prints one object, even if a failure follows the report.
    has_reported: AtomicBool,
}

impl Console {
    pub(super) fn new(quiet: bool, json: bool, ranks: Ranks) -> Self {
        Self {
            quiet: quiet || !ranks.is_first(),
            json: json && ranks.is_first(),
            ranks,
            has_reported: AtomicBool::new(false),
        }
    }

    /// Goes on among these ranks.
    pub(super) fn join(&mut self, ranks: Ranks) {
        *self = Self::new(self.quiet, self.json, ranks);
    }

    /// Prints the report or the summary, as the flags ask.
    pub(super) fn result(&self, report: &Value, summary: &str) -> Result<()> {
        self.has_reported.store(true, Ordering::Relaxed);
        match (self.json, self.quiet) {
            (true, _) => self.print(&format!("{report:#}")),
            (false, false) => self.print(summary.trim_end()),
            (false, true) => Ok(()),
        }
    }

    /// Prints a line. A reader that has gone away, as `head` does, is no error.
    pub(super) fn print(&self, text: &str) -> Result<()> {
        match writeln!(io::stdout().lock(), "{text}") {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Error::new(ErrorKind::Write, format!("cannot write the output: {error}")))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn warn(&self, warning: &str) {
        if self.ranks.is_first() {
            tell(&format!("warning: {warning}"));
        }
    }

    pub(super) fn fail(&self, error: &Error) {
        tell(&render(error));
        if self.json && !self.has_reported.load(Ordering::Relaxed) {
            let report = json!({ "converged": false, "error": error.to_string() });
            // The failure that matters has been told already.
            let _ = self.result(&report, "");
        }
    }
}

/// The error, with the line that is to blame underlined.
fn render(error: &Error) -> String {
    let Some(Location { file, line: Some(line), excerpt: Some((text, span)) }) = error.location()
    else {
        return format!("error: {error}");
    };
    let snippet = Snippet::source(text).line_start(*line).path(file.to_string_lossy());
    let report = Level::ERROR
        .primary_title(error.message())
        .element(snippet.annotation(AnnotationKind::Primary.span(span.clone())));
    let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    if is_coloured { Renderer::styled() } else { Renderer::plain() }.render(&[report])
}

/// If standard error is closed, there is nowhere left to say so.
fn tell(text: &str) {
    let _ = writeln!(io::stderr().lock(), "{text}");
}
