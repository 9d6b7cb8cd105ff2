//! The error that every fallible call returns.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file, key or argument is wrong, or asks for more than a limit allows.
    Input,
    /// The input is well formed, but no solution was found.
    Solve,
    /// A result could not be written.
    Write,
    /// The caller asked to stop.
    Cancelled,
}

/// The place in a file that an error points at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Location {
    /// The file, as the user named it.
    pub file: PathBuf,
    /// The line, counted from 1, if one line is to blame.
    pub line: Option<usize>,
    /// The text of that line and the bytes of it that are to blame.
    pub excerpt: Option<(String, Range<usize>)>,
}

/// A failure, with its cause in words and, where there is one, its place in a file.
#[derive(Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    location: Option<Box<Location>>,
}

impl Error {
    /// An error of the given kind, with no location.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), location: None }
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The cause, without the location.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The place in a file that is to blame.
    pub fn location(&self) -> Option<&Location> {
        self.location.as_deref()
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message)
    }

    pub(crate) fn solve(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Solve, message)
    }

    /// A name that is not among `choices`; `what` is its role, such as "boundary".
    pub(crate) fn unknown<S: AsRef<str>>(
        what: &str,
        name: &str,
        choices: impl IntoIterator<Item = S>,
    ) -> Self {
        let choices: Vec<String> = choices.into_iter().map(|c| c.as_ref().to_owned()).collect();
        Self::not_among(what, name, &choices)
    }

    /// Apart from [`Self::unknown`], so that it is compiled once.
    fn not_among(what: &str, name: &str, choices: &[String]) -> Self {
        if choices.is_empty() {
            return Self::input(format!("unknown {what} `{name}`; there are none to choose from"));
        }
        let typed = name.to_lowercase();
        let suggestion = choices
            .iter()
            .map(|choice| (strsim::damerau_levenshtein(&typed, &choice.to_lowercase()), choice))
            .min()
            .filter(|&(distance, _)| 3 * distance <= name.chars().count())
            .map_or(String::new(), |(_, choice)| format!(" (did you mean `{choice}`?)"));
        let choices = choices.join(", ");
        Self::input(format!("unknown {what} `{name}`{suggestion}; valid choices: {choices}"))
    }

    /// Words the cause anew.
    pub(crate) fn amend(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self { message: reword(&self.message), ..self }
    }

    /// Puts `context` before the cause.
    pub(crate) fn context(self, context: impl fmt::Display) -> Self {
        self.amend(|cause| format!("{context}: {cause}"))
    }

    /// Blames a place, unless one is blamed already: the innermost is the most precise.
    pub(crate) fn at(mut self, location: Location) -> Self {
        self.location.get_or_insert_with(|| Box::new(location));
        self
    }

    pub(crate) fn in_file(self, file: &Path) -> Self {
        self.at(Location { file: file.to_owned(), line: None, excerpt: None })
    }

    pub(crate) fn at_line(self, file: &Path, line: usize) -> Self {
        self.at(Location { file: file.to_owned(), line: Some(line), excerpt: None })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.location() {
            Some(Location { file, line: Some(line), .. }) => {
                write!(formatter, "{}:{line}: ", file.display())?
            }
            Some(Location { file, .. }) => write!(formatter, "{}: ", file.display())?,
            None => {}
        }
        formatter.write_str(&self.message)
    }
}

/// Reads like `Display`, because `fn main() -> Result<()>` prints an error this way.
impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl std::error::Error for Error {}
