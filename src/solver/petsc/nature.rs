//! What kind of system all ranks hold together.

use std::ops::Range;

use crate::scramble::scrambled;
use crate::solver::character::{is_weakly_coupled, owned_sample};
use crate::solver::structure::System;

/// xᵀAy and yᵀAx are equal if they differ by less than this share of the root of their terms'
/// squares.
const ROUNDING: f64 = 1e-11;

pub(super) struct Nature {
    pub size: usize,
    pub is_symmetric: bool,
    /// By field: whether it lacks a diagonal, as a pressure does.
    pub is_multiplier: Vec<bool>,
    pub has_modes: bool,
    pub is_weakly_coupled: bool,
    /// Whether capacity or reaction rules the other fields, as in a short time step.
    pub is_heavy: bool,
    /// Whether the mesh is known to have one or two dimensions, where factors stay sparse.
    pub is_flat: bool,
}

impl Nature {
    pub fn new(system: &System) -> Self {
        let (matrix, sharing) = (&system.matrix, &system.structure.sharing);
        let fields = system.fields();
        let lacks_diagonal = |rows: &Range<usize>| {
            sharing.count(rows.clone().filter(|&row| matrix.get(row, row) == 0.0)) > 0
        };
        let is_multiplier = Vec::from_iter(fields.iter().map(lacks_diagonal));
        let mut others = fields.iter().zip(&is_multiplier).filter(|pair| !pair.1);
        Self {
            size: sharing.count(0..matrix.rows()),
            is_symmetric: is_symmetric(system),
            is_weakly_coupled: fields.len() > 1 && is_weakly_coupled(system),
            is_heavy: others.all(|(rows, _)| is_heavy(system, rows)),
            is_multiplier,
            is_flat: system.structure.is_flat,
            has_modes: !system.structure.near_null_space.is_empty(),
        }
    }

    pub fn is_saddle(&self) -> bool {
        self.is_multiplier.contains(&true) && self.is_multiplier.contains(&false)
    }

    /// For each field, its part in a field split.
    pub fn groups(&self) -> Vec<u32> {
        let group = |(&is_multiplier, field)| {
            if self.is_saddle() { u32::from(is_multiplier) } else { field }
        };
        self.is_multiplier.iter().zip(0..).map(group).collect()
    }
}

/// Whether nearly all of a field's `rows` add up, within it, to a fair share of their diagonal.
fn is_heavy(system: &System, rows: &Range<usize>) -> bool {
    /// This bounds the condition number by about 100.
    const MASS: f64 = 0.02;
    let (matrix, sample, ranks) = (&system.matrix, owned_sample(system, rows), system.ranks());
    let is_light = |&&i: &&usize| {
        let own = matrix.entries(i).filter(|entry| rows.contains(&entry.0));
        own.map(|entry| entry.1).sum::<f64>() / matrix.get(i, i) < MASS
    };
    10 * ranks.total(sample.iter().filter(is_light).count()) < ranks.total(sample.len())
}

/// Tests it on two vectors of noise, since a rank has neither its columns nor the transpose.
pub(super) fn is_symmetric(system: &System) -> bool {
    let (matrix, sharing) = (&system.matrix, &system.structure.sharing);
    let noise = |row: usize| {
        // Zero stays zero, which would hide the first row.
        let bits = scrambled(1 + (sharing.ranks().index() << 32 | row) as u64);
        [bits as i32, (bits >> 32) as i32].map(|half| half as f32)
    };
    let mut pairs = Vec::from_iter((0..matrix.rows()).map(noise));
    sharing.halo.exchange(&mut pairs);
    let mut sums = [0.0; 2];
    for (row, own) in pairs.iter().enumerate() {
        let [x, y] = own.map(f64::from);
        for (column, entry) in matrix.entries(row) {
            let term = entry * (x * f64::from(pairs[column][1]) - y * f64::from(pairs[column][0]));
            sums = [sums[0] + term, sums[1] + term * term];
        }
    }
    sharing.ranks().sum_each(&mut sums);
    sums[0].abs() <= ROUNDING * sums[1].sqrt()
}
