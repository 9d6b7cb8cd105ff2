//! The last level of a single-precision hierarchy, which is solved in double precision.

use super::cycle::{Level, Pass};
use crate::error::Result;
use crate::solver::Preconditioner;
use crate::solver::factor::direct::Direct;
use crate::solver::structure::System;
use crate::sparse::{Matrix, Precision};

pub(super) struct ExactLevel {
    direct: Direct,
    /// Where each unknown lies in the level's vectors, which have this length.
    places: Vec<usize>,
    length: usize,
}

impl ExactLevel {
    pub(super) fn new(matrix: Matrix, places: Vec<usize>, length: usize) -> Result<Self> {
        Ok(Self { direct: Direct::new(&System::plain(matrix))?, places, length })
    }
}

impl<T: Precision> Level<T> for ExactLevel {
    fn unknowns(&self) -> usize {
        self.places.len()
    }

    fn length(&self) -> usize {
        self.length
    }

    fn smooth(&mut self, b: &[T], x: &mut [T], pass: Pass) {
        let right: Vec<f64> = self.places.iter().map(|&place| b[place].into()).collect();
        let mut solution = vec![0.0; right.len()];
        match pass.transposed {
            true => self.direct.apply_transposed(&right, &mut solution),
            false => self.direct.apply(&right, &mut solution),
        }
        self.places
            .iter()
            .zip(solution)
            .for_each(|(&place, value)| x[place] = T::of(value).flushed());
    }

    fn restrict(&mut self, _: &[T], _: &[T], _: &mut [T], _: Pass) {
        unreachable!("the last level has no transfers")
    }

    fn prolong(&mut self, _: &[T], _: &mut [T], _: Pass) {
        unreachable!("the last level has no transfers")
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn memory(&self) -> usize {
        self.direct.memory()
    }
}
