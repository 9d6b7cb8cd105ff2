//! Where in a user's file a value was written, so that a later error can point there.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::{Error, Location};

#[derive(Debug)]
pub(crate) struct Source {
    pub file: PathBuf,
    pub text: String,
}

/// Bytes of a source. Values that come from Rust code have none.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin(Option<(Arc<Source>, Range<usize>)>);

impl Origin {
    pub fn new(source: &Arc<Source>, span: Range<usize>) -> Self {
        Self(Some((source.clone(), span)))
    }

    /// Narrows to the bytes `part` of `content`, if that stands here without escapes.
    pub fn within(&self, content: &str, part: Range<usize>) -> Self {
        let Some((source, span)) = &self.0 else { return Self(None) };
        match source.text.get(span.clone()).and_then(|written| written.find(content)) {
            Some(offset) => {
                let start = span.start + offset;
                Self::new(source, start + part.start..start + part.end)
            }
            None => self.clone(),
        }
    }

    pub fn file(&self) -> Option<&Path> {
        self.0.as_ref().map(|(source, _)| source.file.as_path())
    }

    pub fn blame(&self, error: Error) -> Error {
        let Some((source, span)) = &self.0 else { return error };
        let Some((before, after)) = source.text.split_at_checked(span.start) else {
            return error.in_file(&source.file);
        };
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let end = span.start + after.find(['\r', '\n']).unwrap_or(after.len());
        error.at(Location {
            file: source.file.clone(),
            line: Some(before.matches('\n').count() + 1),
            excerpt: Some((
                source.text[start..end].to_owned(),
                span.start - start..span.end.clamp(span.start, end) - start,
            )),
        })
    }

    /// Bad input at this place.
    pub fn error(&self, message: impl Into<String>) -> Error {
        self.blame(Error::input(message))
    }
}

/// A name that a user gave or refers to.
#[derive(Clone, Debug, Default)]
pub(crate) struct Name {
    pub text: String,
    pub origin: Origin,
}

impl Name {
    /// The position of this name among `choices`; `what` is its role, such as "boundary".
    pub fn among<'a>(
        &self,
        what: &str,
        choices: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<usize, Error> {
        let position = choices.clone().position(|choice| choice == self.text);
        position.ok_or_else(|| self.origin.blame(Error::unknown(what, &self.text, choices)))
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self { text: text.to_owned(), origin: Origin::default() }
    }
}

/// Named things in the order given. Setting a name again replaces its value.
#[derive(Clone, Debug)]
pub(crate) struct Entries<T>(pub Vec<(Name, T)>);

impl<T> Default for Entries<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Entries<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        self.iter().find(|(known, _)| known.text == name).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut T> {
        self.0.iter_mut().find(|(known, _)| known.text == name).map(|(_, value)| value)
    }

    pub fn set(&mut self, name: impl Into<Name>, value: T) {
        let name = name.into();
        match self.get_mut(&name.text) {
            Some(old) => *old = value,
            None => self.0.push((name, value)),
        }
    }

    pub fn iter(&self) -> std::slice::Iter<'_, (Name, T)> {
        self.0.iter()
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.iter().map(|(_, value)| value)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.iter().map(|(name, _)| name.text.as_str())
    }
}
