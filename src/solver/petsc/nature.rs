//! What kind of system all ranks hold together.

use std::hash::BuildHasher;

use crate::solver::System;

/// xᵀAy and yᵀAx are equal if they differ by less than this share of the root of their terms'
/// squares.
const ROUNDING: f64 = 1e-11;

#[derive(Clone, PartialEq)]
pub(super) struct Nature {
    pub size: usize,
    pub is_symmetric: bool,
    /// By field: whether it lacks a diagonal, as a pressure does.
    pub is_multiplier: Vec<bool>,
    pub has_modes: bool,
}

impl Nature {
    pub fn new(system: &System) -> Self {
        let (matrix, sharing) = (&system.matrix, &system.structure.sharing);
        let is_multiplier = system
            .fields()
            .into_iter()
            .map(|rows| sharing.count(rows.filter(|&row| matrix.get(row, row) == 0.0)) > 0);
        Self {
            size: sharing.count(0..matrix.rows()),
            is_symmetric: is_symmetric(system),
            is_multiplier: is_multiplier.collect(),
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

/// Tests it on two vectors of noise, since a rank has neither its columns nor the transpose.
pub(super) fn is_symmetric(system: &System) -> bool {
    let (matrix, sharing) = (&system.matrix, &system.structure.sharing);
    let noise = |row: usize| {
        let mix = |seed: u64| rustc_hash::FxBuildHasher.hash_one(seed ^ seed >> 29);
        let bits = mix(mix((sharing.ranks().index() << 32 | row) as u64));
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
