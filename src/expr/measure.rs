//! The functions that make one number of a whole region or boundary.

use super::graph::Id;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Measure {
    Integral,
    Mean,
    Inflow,
}

impl Measure {
    pub(super) fn named(name: &str) -> Option<Self> {
        let all = [("integral", Self::Integral), ("mean", Self::Mean), ("inflow", Self::Inflow)];
        all.into_iter().find_map(|(known, measure)| (known == name).then_some(measure))
    }
}

/// A call of one.
pub(crate) struct MeasureCall<'a> {
    pub measure: Measure,
    pub of: Id,
    /// The name of a region or boundary.
    pub place: Option<&'a str>,
    /// The whole call as it was written.
    pub text: &'a str,
}
