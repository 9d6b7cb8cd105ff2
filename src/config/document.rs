//! A TOML file as a tree whose every key and value knows where it was written.

use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};
use crate::origin::{Entries, Name, Origin, Source};
use crate::physics::{Content, Formula};

/// The largest config or plugin.
const MAX_BYTES: usize = 16 << 20;
/// The most bare numbers in Fortran's notation; each costs a pass over the file.
const MAX_FORTRAN_NUMBERS: usize = 1000;

#[derive(Clone, Debug)]
pub(super) enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Node>),
    Table(Entries<Node>),
}

/// The accessors expect a tree that has passed its schema, and give nothing for another type.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub value: Value,
    pub origin: Origin,
}

impl Node {
    /// A table without entries.
    pub fn empty(origin: Origin) -> Self {
        Self { value: Value::Table(Entries::default()), origin }
    }

    pub fn parse(text: &str, file: &Path) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(Error::input("a config holds at most 16 MiB; put data in a CSV table")
                .in_file(file));
        }
        let source = Arc::new(Source { file: file.to_owned(), text: text.to_owned() });
        let (mut text, mut repairs) = (text.to_owned(), 0);
        loop {
            let error = match DeTable::parse(&text) {
                Ok(table) => {
                    return Ok(Self::table(table.get_ref(), Origin::new(&source, 0..0), &source));
                }
                Err(error) => error,
            };
            let span = error.span().unwrap_or(0..0);
            match fortran_exponent(&text, span.start) {
                Some(place) if repairs < MAX_FORTRAN_NUMBERS.min(MAX_BYTES * 4 / text.len()) => {
                    text.replace_range(place..=place, "e")
                }
                _ => {
                    let message =
                        format!("{}{}", error.message().trim_end(), hint(&text, span.start));
                    return Err(Origin::new(&source, span).error(message));
                }
            }
            repairs += 1;
        }
    }

    fn table(table: &DeTable<'_>, origin: Origin, source: &Arc<Source>) -> Self {
        let entry = |(key, value): (&Spanned<_>, _)| {
            let text: &std::borrow::Cow<'_, str> = key.get_ref();
            (
                Name { text: text.to_string(), origin: Origin::new(source, key.span()) },
                Self::new(value, source),
            )
        };
        Self { value: Value::Table(Entries(table.iter().map(entry).collect())), origin }
    }

    fn new(value: &Spanned<DeValue<'_>>, source: &Arc<Source>) -> Self {
        let origin = Origin::new(source, value.span());
        let value = match value.get_ref() {
            DeValue::Table(table) => return Self::table(table, origin, source),
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(whole) => Value::Number(match whole.radix() {
                10 => whole.as_str().parse().unwrap_or(f64::NAN),
                radix => u64::from_str_radix(whole.as_str(), radix).map_or(f64::NAN, |n| n as f64),
            }),
            DeValue::Float(number) => Value::Number(number.as_str().parse().unwrap_or(f64::NAN)),
            DeValue::Boolean(flag) => Value::Flag(*flag),
            // No key takes a date, and as text it would pass for a subtraction.
            DeValue::Datetime(_) => Value::Number(f64::NAN),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| Self::new(item, source)).collect())
            }
        };
        Self { value, origin }
    }

    /// Applies `key.path=value`, and returns the path. A value that is not TOML is text.
    pub fn set(&mut self, assignment: &str) -> Result<Vec<Name>> {
        let file = Path::new("--set");
        let (key, value) = assignment.split_once('=').ok_or_else(|| {
            Error::input(format!("expected key.path=value, found `{assignment}`")).in_file(file)
        })?;
        let (mut path, mut skeleton) = (Vec::new(), &Self::parse(&format!("{key}=0"), file)?);
        while let [(name, inner)] = skeleton.entries() {
            path.push(name.clone());
            skeleton = inner;
        }
        let parsed = Self::parse(assignment, file).ok();
        let parsed = parsed
            .as_ref()
            .and_then(|root| path.iter().try_fold(root, |node, name| node.get(&name.text)));
        let source = Arc::new(Source { file: file.to_owned(), text: assignment.to_owned() });
        let origin = Origin::new(&source, key.len() + 1..assignment.len());
        let value =
            parsed.cloned().unwrap_or(Self { value: Value::Text(value.trim().to_owned()), origin });

        let mut node = self;
        for name in &mut path {
            name.origin = Origin::new(&source, 0..key.len());
            node = node.child(name)?;
        }
        *node = value;
        Ok(path)
    }

    /// An entry of a table, made if it is missing, or of a list, by its number from 0.
    pub fn child(&mut self, name: &Name) -> Result<&mut Self> {
        match &mut self.value {
            Value::Table(entries) => {
                let position =
                    entries.names().position(|known| known == name.text).unwrap_or(entries.0.len());
                if position == entries.0.len() {
                    entries.0.push((name.clone(), Self::empty(name.origin.clone())));
                }
                Ok(&mut entries.0[position].1)
            }
            Value::List(items) => {
                let message = format!(
                    "this list has {} entries, numbered from 0, and no `{}`",
                    items.len(),
                    name.text
                );
                name.text
                    .parse()
                    .ok()
                    .and_then(|k: usize| items.get_mut(k))
                    .ok_or_else(|| name.origin.error(message))
            }
            _ => Err(name
                .origin
                .error(format!("`{}` would lie inside a value that is no table", name.text))),
        }
    }

    pub fn entries(&self) -> &[(Name, Self)] {
        if let Value::Table(entries) = &self.value { &entries.0 } else { &[] }
    }

    pub fn items(&self) -> &[Self] {
        if let Value::List(items) = &self.value { items } else { &[] }
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().iter().find(|(name, _)| name.text == key).map(|(_, node)| node)
    }

    /// The entries of the table `key`, if there is one.
    pub fn within(&self, key: &str) -> &[(Name, Self)] {
        self.get(key).map_or(&[], Self::entries)
    }

    /// The entries of the list `key`, if there is one.
    pub fn listed(&self, key: &str) -> &[Self] {
        self.get(key).map_or(&[], Self::items)
    }

    pub fn require(&self, key: &str) -> Result<&Self> {
        self.get(key).ok_or_else(|| self.origin.error(format!("`{key}` is missing")))
    }

    /// The one of `keys` that is given.
    pub fn one_of<'a>(&self, keys: &[&'a str]) -> Result<(&'a str, &Self)> {
        let mut given = keys.iter().filter_map(|&key| Some((key, self.get(key)?)));
        match (given.next(), given.next()) {
            (Some(only), None) => Ok(only),
            (_, second) => {
                let origin = &second.map_or(self, |second| second.1).origin;
                Err(origin.error(format!("give exactly one of `{}`", keys.join("`, `"))))
            }
        }
    }

    pub fn flag(&self, key: &str) -> Option<bool> {
        self.get(key).map(|node| matches!(node.value, Value::Flag(true)))
    }

    pub fn text(&self) -> &str {
        if let Value::Text(text) = &self.value { text } else { "" }
    }

    pub fn name(&self) -> Name {
        Name { text: self.text().to_owned(), origin: self.origin.clone() }
    }

    /// The entries of the list `key` as names, if that is given.
    pub fn list_of_names(&self, key: &str) -> Option<Vec<Name>> {
        self.get(key).map(|list| list.items().iter().map(Self::name).collect())
    }

    pub fn formula(&self) -> Formula {
        let content = match &self.value {
            Value::Number(number) => Content::Number(*number),
            Value::Flag(flag) => Content::Number(f64::from(u8::from(*flag))),
            Value::List(items) => Content::List(items.iter().map(Self::formula).collect()),
            Value::Table(values) => Content::ByRegion(Entries(
                values.iter().map(|(k, v)| (k.clone(), v.formula())).collect(),
            )),
            Value::Text(text) => Content::Text(text.clone()),
        };
        Formula { content, origin: self.origin.clone() }
    }

    /// The names that any text in the tree uses.
    pub fn names(&self) -> Vec<&str> {
        let children = self.items().iter().chain(self.entries().iter().map(|(_, node)| node));
        crate::expr::names(self.text(), false)
            .into_iter()
            .chain(children.flat_map(Self::names))
            .collect()
    }
}

/// The place of the D, if the word around `place` is a number such as 1.0D+00.
fn fortran_exponent(text: &str, place: usize) -> Option<usize> {
    let outside = |c: char| !(c.is_ascii_alphanumeric() || "+-.".contains(c));
    let start = text.get(..place)?.trim_end_matches(|c| !outside(c)).len();
    let word = text[start..].split(outside).next()?;
    let letter = word.find(['d', 'D'])?;
    word.replacen(['d', 'D'], "e", 1).parse::<f64>().ok().map(|_| start + letter)
}

/// The likely cause of a syntax error at `place`.
fn hint(text: &str, place: usize) -> &'static str {
    let (before, after) = text.split_at_checked(place).unwrap_or((text, ""));
    let line = format!(
        "{}{}",
        before.rsplit('\n').next().unwrap_or(""),
        after.lines().next().unwrap_or("")
    );
    let value = line.split_once('=').map_or("", |(_, value)| value.split('#').next().unwrap_or(""));
    let is_decimal_comma =
        |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    if value.contains(['“', '”', '‘', '’']) {
        "; use straight quotes"
    } else if value.contains('\\') {
        "; write a path with / or in single quotes"
    } else if value.as_bytes().windows(3).any(is_decimal_comma) {
        "; write a decimal point, not a decimal comma"
    } else if !value.contains(['"', '\'']) && value.contains(['*', '/', '(', '^']) {
        "; a formula stands in quotes"
    } else {
        ""
    }
}
