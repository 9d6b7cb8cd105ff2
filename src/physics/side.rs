//! A boundary condition as formulas.

use super::check::{Check, Checked};
use super::condition::Condition;
use super::description::Author;
use super::formula::Formula;
use super::scope::Scope;
use crate::error::{Error, Result};
use crate::expr::{Id, Input, Part};

#[derive(Clone)]
pub(crate) struct Side {
    pub law: Law,
    /// Of a contact: what the field is proportional to when nothing crosses. Else 1.
    pub partition: Id,
    pub checks: Vec<Check>,
}

#[derive(Clone, Copy)]
pub(crate) enum Law {
    Value(Id),
    /// q = `inflow`, less what drift carries out if `outflow`.
    Flux {
        inflow: Id,
        outflow: bool,
    },
    /// The field jumps, and the flux across is this conductance times the jump.
    Contact(Id),
}

impl Law {
    pub fn formula(self) -> Id {
        let (Self::Value(id) | Self::Flux { inflow: id, .. } | Self::Contact(id)) = self;
        id
    }
}

impl Side {
    /// The condition on the field `field`; `key` names it in messages.
    pub(super) fn compile(
        condition: &Condition,
        field: usize,
        key: &str,
        author: Author,
        scope: &mut Scope<'_>,
    ) -> Result<Self> {
        if let Some(conflict) = condition.conflict() {
            return Err(Error::input(conflict).context(key));
        }
        let mut checks = Vec::new();
        let mut number = |formula: &Formula, name: &str, scope: &mut Scope<'_>| {
            let id = scope.scalar(formula, author)?;
            let checked = Checked::new(format!("{key}.{name}"), formula);
            let least = if matches!(name, "transfer" | "conductance" | "partition") {
                0.0
            } else {
                f64::MIN
            };
            checked.at_least(id, least, "negative", &scope.graph, &mut checks).map(|()| id)
        };
        if let Some(value) = &condition.value {
            return Ok(Self {
                law: Law::Value(number(value, "value", scope)?),
                partition: Id::ONE,
                checks,
            });
        } else if let Some(formula) = &condition.conductance {
            let conductance = number(formula, "conductance", scope)?;
            // Both sides must come to the same number, or the joint would make or lose material.
            if scope.graph.reads(&[conductance], Input::is_one_sided) {
                let message = "a conductance cannot use gradients, `normal` or values of cells";
                return Err(formula.origin.error(message));
            }
            let partition = condition.partition.as_ref().map(|k| number(k, "partition", scope));
            let partition = partition.transpose()?.unwrap_or(Id::ONE);
            return Ok(Self { law: Law::Contact(conductance), partition, checks });
        }
        let mut inflow = Id::ZERO;
        if let Some(flux) = &condition.flux {
            inflow = number(flux, "flux", scope)?;
        }
        if let Some([coefficient, ambient]) = &condition.transfer {
            let coefficient = number(coefficient, "transfer", scope)?;
            let ambient = number(ambient, "ambient", scope)?;
            let graph = &mut scope.graph;
            let value = graph.input(Input::Field(field, Part::Value));
            let difference = graph.subtract(ambient, value);
            inflow = graph.dot(&[inflow, coefficient], &[Id::ONE, difference]);
        }
        Ok(Self {
            law: Law::Flux { inflow, outflow: condition.outflow },
            partition: Id::ONE,
            checks,
        })
    }
}
