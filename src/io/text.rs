//! Text as people save it, and text made safe for markup.

use std::borrow::Cow;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::file;
use crate::error::{Error, Result};

/// The longest piece of a file that a message quotes, in characters.
const MAX_QUOTED: usize = 40;

/// Reads a text file; see [`decode`].
pub(crate) fn read(path: &Path) -> Result<String> {
    file::read(path).map(decode)
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, and takes anything else for
/// Windows-1252. Lines end in `\n` afterwards. Clean text is not copied.
pub(crate) fn decode(bytes: Vec<u8>) -> String {
    let mut text = match marked_encoding(&bytes) {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned()),
    };
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS ends a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    text
}

/// The encoding that a byte-order mark, or the zero bytes of UTF-16, give away.
pub(super) fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, 0, 1..=255, ..] => Some(UTF_16BE),
        _ => Encoding::for_bom(bytes).map(|(encoding, _)| encoding),
    }
}

/// A finite number, also as Fortran prints it: `1.0D+00`, or `1.0-100` where the letter has no room.
#[inline]
pub(crate) fn number(word: &str) -> Result<f64> {
    match word.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => unusual_number(word),
    }
}

#[cold]
fn unusual_number(word: &str) -> Result<f64> {
    let mut plain = word.replace(['D', 'd'], "e").replace('\u{2212}', "-");
    if let Some(sign) = plain.rfind(['+', '-'])
        && plain.len() - sign == 4
        && plain[..sign].contains('.')
        && !plain.contains(['e', 'E'])
    {
        plain.insert(sign, 'e');
    }
    let shown = quoted(word);
    Err(Error::input(match plain.parse::<f64>() {
        Ok(value) if value.is_finite() => return Ok(value),
        Ok(_) => format!("{shown} is not a finite number"),
        Err(_) if plain.replacen(',', ".", 1).parse::<f64>().is_ok() => {
            format!("{shown} has a decimal comma; write numbers with a point and no grouping")
        }
        Err(_) => format!("expected a number, found {shown}"),
    }))
}

/// A number for people to read, to six digits.
#[cfg(feature = "html")]
pub(crate) fn rounded(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
        format!("{rounded}")
    } else {
        format!("{rounded:e}")
    }
}

/// A piece of a file for a message: in backticks, short, and without control characters.
pub(crate) fn quoted(word: &str) -> String {
    let shown: String = word.chars().take(MAX_QUOTED).map(printable).collect();
    let more = if word.chars().nth(MAX_QUOTED).is_some() { "…" } else { "" };
    format!("`{shown}{more}`")
}

fn printable(character: char) -> char {
    let forbidden = character.is_control() || matches!(character, '\u{fffe}' | '\u{ffff}');
    if forbidden { char::REPLACEMENT_CHARACTER } else { character }
}

/// Text that stays text in the content or an attribute of XML, HTML or SVG.
pub(crate) fn escape_xml(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(' '),
            _ => escaped.push(printable(character)),
        }
    }
    escaped
}

/// Text that stays one cell of a CSV file, and that a spreadsheet does not run as a formula.
pub(crate) fn escape_csv(text: &str) -> Cow<'_, str> {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if guard.is_empty() && !text.contains([',', ';', '"', '\t', '\n', '\r']) {
        return text.into();
    }
    format!("\"{guard}{}\"", text.replace('"', "\"\"")).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "# é\r\nb\r\n";
        let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(bytes).collect()
        };
        let marked = format!("\u{feff}{saved}");
        for bytes in [
            saved.as_bytes().to_vec(),
            marked.as_bytes().to_vec(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
            utf16(saved, u16::to_le_bytes),
            utf16(saved, u16::to_be_bytes),
            b"# \xe9\rb\r\x1a".to_vec(),
        ] {
            assert_eq!(decode(bytes), "# é\nb\n");
        }
    }

    #[test]
    fn numbers_read_as_fortran_prints_them() {
        for (word, value) in [("1.5D+02", 150.0), ("-.5d0", -0.5), ("+3", 3.0), ("1.0-100", 1e-100)]
        {
            assert_eq!(number(word), Ok(value));
        }
        for (word, cause) in [("1,5", "decimal comma"), ("NaN", "finite"), ("1-2", "expected")] {
            assert!(number(word).unwrap_err().message().contains(cause), "{word}");
        }
    }

    #[test]
    fn names_stay_text() {
        assert_eq!(escape_xml("<a b=\"&\">\0"), "&lt;a b=&quot;&amp;&quot;&gt;\u{fffd}");
        assert_eq!(escape_csv("=A1,\"b\""), "\"'=A1,\"\"b\"\"\"");
        assert_eq!(escape_csv("head"), "head");
    }
}
