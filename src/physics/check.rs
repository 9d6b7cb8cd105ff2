//! What must hold of a coefficient wherever it is evaluated.

use super::formula::Formula;
use crate::error::{Error, ErrorKind, Result};
use crate::expr::{Graph, Id, Input};
use crate::origin::Origin;

/// A coefficient's key and its place in a file.
#[derive(Clone)]
pub(crate) struct Checked {
    pub key: String,
    pub origin: Origin,
    /// Whether it may hold time derivatives, as outputs do.
    pub may_hold_rates: bool,
}

#[derive(Clone)]
pub(crate) struct Check {
    pub value: Id,
    /// The least value allowed; anything finite from there up passes.
    pub least: f64,
    /// Ends "KEY is …" when the value is below the least.
    complaint: &'static str,
    /// A coefficient that reads a field may only have met a bad iterate.
    reads_fields: bool,
    checked: Checked,
}

impl Checked {
    pub fn new(key: String, formula: &Formula) -> Self {
        Self { key, origin: formula.origin.clone(), may_hold_rates: false }
    }

    pub fn finite(&self, values: &[Id], graph: &Graph, checks: &mut Vec<Check>) -> Result<()> {
        values.iter().try_for_each(|&value| self.at_least(value, f64::MIN, "", graph, checks))
    }

    /// Checks a constant now, and adds anything else to `checks`.
    pub fn at_least(
        &self,
        value: Id,
        least: f64,
        complaint: &'static str,
        graph: &Graph,
        checks: &mut Vec<Check>,
    ) -> Result<()> {
        if !self.may_hold_rates && graph.reads(&[value], Input::is_weight) {
            let message =
                "dt() belongs in derived quantities and `flux`; here use `capacity` or `storage`";
            return Err(self.origin.error(message).context(&self.key));
        }
        let reads_fields = graph.reads(&[value], |input| input.part().is_some());
        let check = Check { value, least, complaint, reads_fields, checked: self.clone() };
        match graph.as_constant(value) {
            Some(constant) if !check.passes(constant) => return Err(check.failure(constant, "")),
            Some(_) => {}
            None => checks.push(check),
        }
        Ok(())
    }
}

impl Check {
    #[inline(always)]
    pub fn passes(&self, value: f64) -> bool {
        (value >= self.least) & (value <= f64::MAX)
    }

    /// `place` is empty, or like " at (0.5, 1)".
    pub fn failure(&self, value: f64, place: &str) -> Error {
        let complaint = match value {
            _ if value.is_nan() => "not a number (NaN)",
            _ if value.is_infinite() => "infinite",
            _ => self.complaint,
        };
        let kind = if self.reads_fields { ErrorKind::Solve } else { ErrorKind::Input };
        let Checked { key, origin, .. } = &self.checked;
        origin.blame(Error::new(kind, format!("{key} is {complaint}{place}")))
    }
}
