//! The crate's errors as Python's exceptions.

use fluxgrid::{Error, ErrorKind, Location};
use pyo3::{PyErr, import_exception};

import_exception!(fluxgrid._errors, InputError);
import_exception!(fluxgrid._errors, SolveError);
import_exception!(fluxgrid._errors, WriteError);

/// The name of a config that is no file. Its stem is the title of the page.
pub const DICT: &str = "config.dict";

/// An error or a warning that begins with the command line's `--set`, in the words of Python.
pub fn reworded(text: String) -> String {
    match text.strip_prefix("--set:1:") {
        Some(cause) => format!("`overrides`:{cause}"),
        None if text.starts_with("--set") => text.replacen("--set", "`overrides`", 1),
        None => text,
    }
}

pub fn exception(error: Error) -> PyErr {
    let mut message = match error.location() {
        Some(place) if place.file.as_os_str() == DICT => error.message().to_owned(),
        _ => reworded(error.to_string()),
    };
    if let Some(Location { excerpt: Some((line, span)), .. }) = error.location() {
        let width = |part: Option<&str>| part.map_or(0, |part| part.chars().count());
        let (indent, length) = (width(line.get(..span.start)), width(line.get(span.clone())));
        // A line of a dict may hold a whole array.
        if line.len() <= MAX_EXCERPT {
            message +=
                &format!("\n    {line}\n    {}{}", " ".repeat(indent), "^".repeat(length.max(1)));
        }
    }
    match error.kind() {
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::Write => WriteError::new_err(message),
        _ => SolveError::new_err(message),
    }
}

/// The longest line that a message quotes.
const MAX_EXCERPT: usize = 400;

pub fn input(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Input, message)
}
