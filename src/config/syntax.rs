//! What a TOML value may look like. One description checks a file and makes the JSON Schema.

use serde_json::{Map, json};

use super::document::{Node, Value};
use crate::error::{Error, Result};

/// The most names in one table.
const MAX_NAMES: usize = 10_000;

#[derive(Clone)]
pub(super) enum Syntax {
    /// A number, a formula, a list of them, or a table of them by region.
    Formula,
    /// A number, or a formula that comes to one.
    Number,
    Text,
    Flag,
    /// A number, a word or a flag, which its reader checks.
    Setting,
    Choice(Vec<&'static str>),
    List(Box<Syntax>),
    /// The known keys with a line of help, and the syntax under any other name.
    Table(Vec<Key>, Option<Box<Syntax>>),
    /// The second for a table, and otherwise the first.
    OrTable(Box<[Syntax; 2]>),
}

pub(super) type Key = (&'static str, Syntax, &'static str);

pub(super) fn list(item: Syntax) -> Syntax {
    Syntax::List(Box::new(item))
}

pub(super) fn table(keys: impl Into<Vec<Key>>) -> Syntax {
    Syntax::Table(keys.into(), None)
}

/// A table whose keys are the user's names.
pub(super) fn named(entry: Syntax) -> Syntax {
    Syntax::Table(Vec::new(), Some(Box::new(entry)))
}

/// The spelling that `word` has among `choices`, whatever its letter case.
fn spelled<'a>(word: &str, mut choices: impl Iterator<Item = &'a str>) -> Option<usize> {
    choices.position(|choice| choice.eq_ignore_ascii_case(word))
}

impl Syntax {
    /// Checks a value, and brings keys and choices to their own letter case.
    pub fn check(&self, node: &mut Node, path: &str) -> Result<()> {
        match (self, &mut node.value) {
            (Self::Formula | Self::Number | Self::Setting, Value::Number(_) | Value::Text(_))
            | (Self::Text, Value::Text(_))
            | (Self::Flag | Self::Setting, Value::Flag(_)) => Ok(()),
            (Self::Formula, Value::List(items)) if !items.is_empty() => {
                items.iter_mut().try_for_each(|i| self.check(i, path))
            }
            (Self::List(syntax), Value::List(items)) => {
                items.iter_mut().try_for_each(|i| syntax.check(i, path))
            }
            (Self::Formula, Value::Table(entries)) if !entries.0.is_empty() => {
                named(Self::Formula).check(node, path)
            }
            (Self::OrTable(either), value) => {
                either[usize::from(matches!(value, Value::Table(_)))].check(node, path)
            }
            (Self::Choice(choices), Value::Text(word)) => {
                let unknown = || node.origin.blame(Error::unknown(path, word, choices));
                *word =
                    choices[spelled(word, choices.iter().copied()).ok_or_else(unknown)?].to_owned();
                Ok(())
            }
            (Self::Table(..), Value::Table(entries)) if entries.0.len() > MAX_NAMES => {
                Err(node.origin.error(format!("{path}: a table holds at most {MAX_NAMES} names")))
            }
            (Self::Table(keys, others), Value::Table(entries)) => {
                let (names, mut seen) = (keys.iter().map(|key| key.0), Vec::new());
                for (name, node) in &mut entries.0 {
                    let known = spelled(&name.text, names.clone())
                        .filter(|&k| others.is_none() || keys[k].0 == name.text);
                    let syntax = match (known, others) {
                        (Some(key), _) if seen.contains(&key) => {
                            return Err(name.origin.error("this key is given twice"));
                        }
                        (Some(key), _) => {
                            seen.push(key);
                            name.text = keys[key].0.to_owned();
                            &keys[key].1
                        }
                        (None, Some(syntax)) => syntax,
                        (None, None) => {
                            let error = Error::unknown("key", &name.text, names);
                            return Err(name.origin.blame(if path.is_empty() {
                                error
                            } else {
                                error.context(path)
                            }));
                        }
                    };
                    syntax.check(node, format!("{path}.{}", name.text).trim_start_matches('.'))?;
                }
                Ok(())
            }
            _ => Err(node.origin.error(format!("{path}: expected {}", self.describe()))),
        }
    }

    fn describe(&self) -> String {
        match self {
            Self::Formula => {
                "a number, a formula in quotes, a list of them, or a table by region".into()
            }
            Self::Number => "a number, or a formula in quotes".into(),
            Self::Text => "text in quotes".into(),
            Self::Flag => "true or false".into(),
            Self::Setting => "a number or a word".into(),
            Self::Choice(choices) => format!("one of \"{}\"", choices.join("\", \"")),
            Self::List(_) => "a list in [ ]".into(),
            Self::OrTable(either) => either[1].describe(),
            Self::Table(keys, _) if keys.is_empty() => "a table of names".into(),
            Self::Table(keys, _) => {
                format!(
                    "a table, with keys among {}",
                    keys.iter().map(|key| key.0).collect::<Vec<_>>().join(", ")
                )
            }
        }
    }

    pub fn json_schema(&self) -> serde_json::Value {
        match self {
            Self::Formula => json!({ "type": ["number", "string", "array", "object"] }),
            Self::Number => json!({ "type": ["number", "string"] }),
            Self::Text => json!({ "type": "string" }),
            Self::Flag => json!({ "type": "boolean" }),
            Self::Setting => json!({ "type": ["number", "string", "boolean"] }),
            Self::Choice(choices) => json!({ "enum": choices }),
            Self::List(item) => json!({ "type": "array", "items": item.json_schema() }),
            Self::OrTable(either) => {
                json!({ "anyOf": [either[0].json_schema(), either[1].json_schema()] })
            }
            Self::Table(keys, others) => {
                let property = |(name, syntax, help): &Key| {
                    let mut schema = syntax.json_schema();
                    schema["description"] = (*help).into();
                    ((*name).to_owned(), schema)
                };
                let properties: Map<_, _> = keys.iter().map(property).collect();
                let others = others.as_ref().map_or(false.into(), |syntax| syntax.json_schema());
                json!({ "type": "object", "properties": properties, "additionalProperties": others })
            }
        }
    }
}
