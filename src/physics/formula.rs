//! A coefficient as it was written.

use crate::origin::{Entries, Name, Origin};

/// In a value by region, the name that stands for all others.
pub(super) const DEFAULT: &str = "default";

/// A number, a formula such as `"k * exp(-x^2)"`, or an array of them: a vector or a matrix.
/// It may differ [by region](Self::by_region).
///
/// Every method that takes a coefficient takes `impl Into<Formula>`. The text is checked when the
/// simulation is solved, since only then are all names known.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) content: Content,
    pub(crate) origin: Origin,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    Number(f64),
    Text(String),
    List(Vec<Formula>),
    ByRegion(Entries<Formula>),
}

impl Formula {
    fn new(content: Content) -> Self {
        Self { content, origin: Origin::default() }
    }

    /// A value for each of some regions, and under the name `"default"` for all others. Where
    /// regions overlap, the later holds.
    ///
    /// ```
    /// let conductivity = fluxgrid::Formula::by_region([("steel", 45.0), ("default", 0.04)]);
    /// ```
    pub fn by_region<'a>(values: impl IntoIterator<Item = (&'a str, impl Into<Self>)>) -> Self {
        let mut entries = Entries::default();
        values.into_iter().for_each(|(region, value)| entries.set(region, value.into()));
        Self::new(Content::ByRegion(entries))
    }

    /// Itself, and all that it is made of.
    fn parts(&self) -> Vec<&Self> {
        let inner = match &self.content {
            Content::Number(_) | Content::Text(_) => Vec::new(),
            Content::List(entries) => entries.iter().flat_map(Self::parts).collect(),
            Content::ByRegion(entries) => entries.iter().flat_map(|e| e.1.parts()).collect(),
        };
        [vec![self], inner].concat()
    }

    /// The names that it uses; `is_scalar` if it may hold integrals, whose places are none.
    pub(crate) fn names(&self, is_scalar: bool) -> Vec<&str> {
        let texts = self.parts().into_iter().filter_map(|part| match &part.content {
            Content::Text(text) => Some(text),
            _ => None,
        });
        texts.flat_map(|text| crate::expr::names(text, is_scalar)).collect()
    }

    /// Puts other text in the place of some names.
    pub(super) fn rename(&mut self, names: &[(String, String)]) {
        match &mut self.content {
            Content::Number(_) => {}
            Content::Text(text) => *text = crate::expr::renamed(text, names),
            Content::List(entries) => entries.iter_mut().for_each(|entry| entry.rename(names)),
            Content::ByRegion(entries) => entries.0.iter_mut().for_each(|e| e.1.rename(names)),
        }
    }

    /// The regions that it gives a value of their own.
    pub(super) fn regions(&self) -> impl Iterator<Item = &Name> {
        let tables = self.parts().into_iter().filter_map(|part| match &part.content {
            Content::ByRegion(entries) => Some(entries.iter().map(|entry| &entry.0)),
            _ => None,
        });
        tables.flatten().filter(|name| name.text != DEFAULT)
    }
}

impl From<f64> for Formula {
    fn from(value: f64) -> Self {
        Self::new(Content::Number(value))
    }
}

impl From<i32> for Formula {
    fn from(value: i32) -> Self {
        f64::from(value).into()
    }
}

impl From<String> for Formula {
    fn from(text: String) -> Self {
        Self::new(Content::Text(text))
    }
}

impl From<&str> for Formula {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl<T: Into<Self>, const N: usize> From<[T; N]> for Formula {
    fn from(entries: [T; N]) -> Self {
        Self::new(Content::List(entries.into_iter().map(Into::into).collect()))
    }
}
