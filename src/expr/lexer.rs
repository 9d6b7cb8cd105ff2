//! Splits a formula into numbers, names and symbols.

use std::ops::Range;

use super::measure::Measure;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Number(f64),
    Name(&'a str),
    /// An operator or bracket, or any other character.
    Symbol(&'a str),
    End,
}

fn starts_name(character: char) -> bool {
    character.is_alphabetic() || character == '_'
}

fn continues_name(character: char) -> bool {
    starts_name(character) || character.is_ascii_digit()
}

/// Whether a formula can refer to something of this name.
pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(starts_name) && text.chars().all(continues_name)
}

/// The names that a formula uses, other than those of functions. The place of a [`Measure`] is
/// left out `with_measures`, since a table may bear such a name too.
pub(crate) fn names(text: &str, with_measures: bool) -> Vec<&str> {
    // For each open bracket: whether it is a measure's, and whether its place has begun.
    let (tokens, mut open, mut names) = (tokens(text), Vec::<[bool; 2]>::new(), Vec::new());
    let mut is_measure = false;
    for pair in tokens.windows(2) {
        match (pair[0].0, open.last_mut()) {
            (Token::Symbol("(" | "["), _) => open.push([std::mem::take(&mut is_measure), false]),
            (Token::Symbol(")" | "]"), _) => drop(open.pop()),
            (Token::Symbol(","), Some([true, is_place])) => *is_place = true,
            (Token::Name(name), _) if pair[1].0 == Token::Symbol("(") => {
                is_measure = with_measures && Measure::named(name).is_some();
            }
            (Token::Name(name), None | Some([_, false])) => names.push(name),
            _ => {}
        }
    }
    names
}

/// A formula with other text in the place of some names. Those of functions stay.
pub(crate) fn renamed(text: &str, names: &[(String, String)]) -> String {
    let mut result = text.to_owned();
    for pair in tokens(text).windows(2).rev().filter(|pair| pair[1].0 != Token::Symbol("(")) {
        if let Some((_, new)) = names.iter().find(|name| pair[0].0 == Token::Name(&name.0)) {
            result.replace_range(pair[0].1.clone(), new);
        }
    }
    result
}

/// The tokens with their places; the last is [`Token::End`].
pub(super) fn tokens(text: &str) -> Vec<(Token<'_>, Range<usize>)> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let (token, length) = if starts_name(first) {
            let length = rest.find(|c| !continues_name(c)).unwrap_or(rest.len());
            (Token::Name(&rest[..length]), length)
        } else if let Some(number) = number(rest) {
            number
        } else if let Some(pair @ ("**" | "<=" | ">=" | "==" | "!=" | "&&" | "||")) = rest.get(..2)
        {
            (Token::Symbol(if pair == "**" { "^" } else { pair }), 2)
        } else {
            // Text pasted from a paper has typographic signs.
            let symbol = match first {
                '−' => "-",
                '·' | '×' => "*",
                _ => &rest[..first.len_utf8()],
            };
            (Token::Symbol(symbol), first.len_utf8())
        };
        let start = text.len() - rest.len();
        tokens.push((token, start..start + length));
        rest = rest[length..].trim_start();
    }
    tokens.push((Token::End, text.len()..text.len()));
    tokens
}

/// A number at the start of `text`; Fortran's `1.0D+00` is one too.
fn number(text: &str) -> Option<(Token<'static>, usize)> {
    let bytes = text.as_bytes();
    let digits =
        |from: usize| from + bytes[from..].iter().take_while(|b| b.is_ascii_digit()).count();
    let mut end = digits(0);
    if bytes.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    if matches!(bytes.get(end), Some(b'e' | b'E' | b'd' | b'D')) {
        let start = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if digits(start) > start {
            end = digits(start);
        }
    }
    Some((Token::Number(text[..end].replace(['d', 'D'], "e").parse().ok()?), end))
}
