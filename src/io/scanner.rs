//! Words, numbers and raw bytes from a mesh file, with errors that know their line.

use std::borrow::Cow;
use std::path::Path;

use super::text;
use crate::error::{Error, Result};

pub(super) struct Scanner<'a> {
    bytes: &'a [u8],
    position: usize,
    /// Where the last word, line or binary value began.
    mark: usize,
    path: &'a Path,
    /// Whether binary values have the other byte order than this machine's.
    pub(super) swap: bool,
}

/// The bytes of a file that may be binary: as UTF-8 without a mark if it is marked as text.
pub(super) fn unmarked(bytes: &[u8]) -> Cow<'_, [u8]> {
    match text::marked_encoding(bytes) {
        Some(_) => text::decode(bytes.to_vec()).into_bytes().into(),
        None => bytes.into(),
    }
}

fn is_space(byte: &u8) -> bool {
    *byte <= b' '
}

fn ends_line(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

impl<'a> Scanner<'a> {
    pub(super) fn new(bytes: &'a [u8], path: &'a Path) -> Self {
        Self { bytes, position: 0, mark: 0, path, swap: false }
    }

    /// Blames the line of what was read last.
    pub(super) fn blame(&self, error: Error) -> Error {
        let before = &self.bytes[..self.mark];
        let count = |end: u8| before.iter().filter(|&&byte| byte == end).count();
        error.at_line(
            self.path,
            1 + if self.bytes.contains(&b'\n') { count(b'\n') } else { count(b'\r') },
        )
    }

    pub(super) fn error(&self, message: impl Into<String>) -> Error {
        self.blame(Error::input(message))
    }

    pub(super) fn unexpected(&self, wanted: &str, found: &[u8]) -> Error {
        self.error(match found {
            [] => format!("expected {wanted}, but the file ends here"),
            _ => {
                let found = text::quoted(&String::from_utf8_lossy(&found[..found.len().min(200)]));
                format!("expected {wanted}, found {found}")
            }
        })
    }

    /// What has not been read yet.
    pub(super) fn rest(&self) -> &'a [u8] {
        &self.bytes[self.position..]
    }

    /// Skips white space, and takes what comes before the next byte that `ends` it.
    fn token(&mut self, ends: impl Fn(&u8) -> bool) -> &'a [u8] {
        self.position += self.rest().iter().take_while(|byte| is_space(byte)).count();
        let rest = self.rest();
        let token = &rest[..rest.iter().position(ends).unwrap_or(rest.len())];
        if !token.is_empty() {
            self.mark = self.position;
        }
        self.position += token.len();
        token
    }

    /// The next word; empty at the end of the file.
    pub(super) fn word(&mut self) -> &'a [u8] {
        self.token(is_space)
    }

    /// The rest of this line, or the next that is not blank; empty at the end of the file.
    pub(super) fn line(&mut self) -> &'a [u8] {
        self.token(ends_line).trim_ascii()
    }

    /// The rest of this line, which may be blank. Binary data begin after it.
    pub(super) fn finish_line(&mut self) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().position(ends_line).unwrap_or(rest.len());
        let ending = if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        self.position = (self.position + length + ending).min(self.bytes.len());
        rest[..length].trim_ascii()
    }

    /// Takes the next word if it is `keyword`, in any letter case.
    pub(super) fn accept(&mut self, keyword: &str) -> bool {
        let before = (self.position, self.mark);
        self.word().eq_ignore_ascii_case(keyword.as_bytes()) || {
            (self.position, self.mark) = before;
            false
        }
    }

    /// Takes what follows if it is `passage`: byte for byte if that is binary, or else word for word.
    pub(super) fn accept_all(&mut self, passage: &[u8], is_binary: bool) -> bool {
        if is_binary {
            return self.rest().starts_with(passage) && self.take(passage.len()).is_ok();
        }
        let before = (self.position, self.mark);
        passage.split(is_space).filter(|word| !word.is_empty()).all(|word| self.word() == word) || {
            (self.position, self.mark) = before;
            false
        }
    }

    pub(super) fn expect(&mut self, keyword: &str) -> Result<()> {
        match self.word() {
            word if word.eq_ignore_ascii_case(keyword.as_bytes()) => Ok(()),
            word => Err(self.unexpected(&format!("`{keyword}`"), word)),
        }
    }

    pub(super) fn real(&mut self) -> Result<f64> {
        let word = self.word();
        match std::str::from_utf8(word) {
            Ok(word) if !word.is_empty() => text::number(word).map_err(|error| self.blame(error)),
            _ => Err(self.unexpected("a number", word)),
        }
    }

    /// A measured value, which may be NaN where it is missing.
    pub(super) fn value(&mut self) -> Result<f64> {
        let word = self.word();
        let plain = std::str::from_utf8(word).ok().and_then(|word| word.parse().ok());
        plain.map(Ok).unwrap_or_else(|| {
            self.position -= word.len();
            self.real()
        })
    }

    pub(super) fn integer(&mut self) -> Result<i64> {
        let word = self.word();
        let parsed = std::str::from_utf8(word)
            .ok()
            .and_then(|word| word.parse().ok().or_else(|| whole(text::number(word).ok()?)));
        parsed.ok_or_else(|| self.unexpected("a whole number", word))
    }

    pub(super) fn count(&mut self) -> Result<usize> {
        let count = self.integer()?;
        self.plausible(count)
    }

    /// A count of things that follow, each of which takes at least a byte.
    pub(super) fn plausible(&self, count: i64) -> Result<usize> {
        let left = self.rest().len();
        usize::try_from(count).ok().filter(|&count| count <= left).ok_or_else(|| {
            self.error(format!("{count} entries are announced, but only {left} bytes follow"))
        })
    }

    #[inline]
    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let bytes = self.rest().get(..length).ok_or_else(|| self.unexpected("binary data", &[]))?;
        self.position += length;
        Ok(bytes)
    }

    /// A binary value, made `from` its bytes in this machine's order.
    #[inline(always)]
    pub(super) fn binary<const N: usize, T>(&mut self, from: impl Fn([u8; N]) -> T) -> Result<T> {
        let mut value = [0; N];
        value.copy_from_slice(self.take(N)?);
        Ok(if self.swap { from(reversed(value)) } else { from(value) })
    }
}

/// Out of line, or values in either order would be put together byte by byte.
#[inline(never)]
fn reversed<const N: usize>(mut bytes: [u8; N]) -> [u8; N] {
    bytes.reverse();
    bytes
}

/// The integer that a real stands for exactly.
pub(super) fn whole(value: f64) -> Option<i64> {
    (value.fract() == 0.0 && value.abs() < 9e15).then_some(value as i64)
}
