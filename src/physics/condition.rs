//! Boundary conditions.

use super::formula::Formula;

/// What holds for a field on a boundary. With n the outward normal, the flux into the domain is
/// q = n·(diffusion ∇u − drift u − flux). The default is q = 0.
#[derive(Clone, Debug, Default)]
pub struct Condition {
    pub(crate) value: Option<Formula>,
    pub(crate) flux: Option<Formula>,
    /// The coefficient and the ambient value.
    pub(crate) transfer: Option<[Formula; 2]>,
    pub(crate) outflow: bool,
    pub(crate) conductance: Option<Formula>,
    pub(crate) partition: Option<Formula>,
    pub(crate) is_repeated: bool,
}

impl Condition {
    /// u = `value`, imposed exactly.
    pub fn value(value: impl Into<Formula>) -> Self {
        Self { value: Some(value.into()), ..Self::default() }
    }

    /// q = `flux`.
    pub fn flux(flux: impl Into<Formula>) -> Self {
        Self { flux: Some(flux.into()), ..Self::default() }
    }

    /// q = `coefficient` · (`ambient` − u).
    pub fn transfer(coefficient: impl Into<Formula>, ambient: impl Into<Formula>) -> Self {
        Self { transfer: Some([coefficient.into(), ambient.into()]), ..Self::default() }
    }

    /// No diffusive flux: drift carries material out.
    pub fn outflow() -> Self {
        Self { outflow: true, ..Self::default() }
    }

    /// On an interior boundary: the field has a value on each side, and the flux across is
    /// `conductance` times their difference. With 0 it is a barrier.
    pub fn conductance(conductance: impl Into<Formula>) -> Self {
        Self { conductance: Some(conductance.into()), ..Self::default() }
    }

    /// The same for a field that is in balance where u/K is continuous, with a `partition` K by
    /// region. The flux across is `conductance` · min(K) times the difference of u/K. On the
    /// boundary `"interfaces"`, it holds wherever K changes.
    pub fn partition(conductance: impl Into<Formula>, partition: impl Into<Formula>) -> Self {
        Self { partition: Some(partition.into()), ..Self::conductance(conductance) }
    }

    /// Adds what `other` has, such as a transfer to a flux. A value or a conductance goes with
    /// nothing else, and no kind can be given twice; solving reports either.
    pub fn and(mut self, other: Self) -> Self {
        self.is_repeated |= other.is_repeated
            || (self.value.is_some() && other.value.is_some())
            || (self.flux.is_some() && other.flux.is_some())
            || (self.conductance.is_some() && other.conductance.is_some())
            || (self.transfer.is_some() && other.transfer.is_some());
        Self {
            value: self.value.or(other.value),
            flux: self.flux.or(other.flux),
            transfer: self.transfer.or(other.transfer),
            conductance: self.conductance.or(other.conductance),
            partition: self.partition.or(other.partition),
            outflow: self.outflow || other.outflow,
            ..self
        }
    }

    /// What is wrong with this combination, if anything.
    pub(crate) fn conflict(&self) -> Option<&'static str> {
        let has_flux = self.flux.is_some() || self.transfer.is_some() || self.outflow;
        match (self.value.is_some(), self.conductance.is_some(), has_flux) {
            (true, true, _) | (true, _, true) => {
                Some("a boundary with a `value` can have no other condition")
            }
            (_, true, true) => Some("a boundary with a `conductance` can have no other condition"),
            (_, false, _) if self.partition.is_some() => {
                Some("a `partition` needs a `conductance`")
            }
            _ => self.is_repeated.then_some("the same kind of condition is given twice"),
        }
    }

    pub(super) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let single =
            [&self.value, &self.flux, &self.conductance, &self.partition].into_iter().flatten();
        single.chain(self.transfer.iter().flatten())
    }

    pub(super) fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        let Self { value, flux, conductance, partition, transfer, .. } = self;
        [value, flux, conductance, partition]
            .into_iter()
            .flatten()
            .chain(transfer.iter_mut().flatten())
    }
}
