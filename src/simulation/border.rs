//! The rows and columns of the scalars, which are full, kept away from the solver.
//!
//! In [A B; C D]·[x; s] = [r; g] the solver sees A alone. With X = A⁻¹B and y = A⁻¹r, the scalars
//! follow from the small system (D − C·X)·s = g − C·y, and x = y − X·s. Where A leaves a constant
//! open that the scalars settle, the constant is a further unknown, and its equation says that the
//! sources balance.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use crate::assembly::{Problem, Regime, Space};
use crate::error::{Error, ErrorKind, Result};
use crate::sparse::{Matrix, vector};

/// A sum that is below this share of its terms' magnitudes is zero.
const CANCELLED: f64 = 1e-8;
/// Beyond this condition of the small system, X is made exact to rounding; beyond the second,
/// rounding decides the scalars.
const CONDITION: [f64; 2] = [1e3, 1e12];

type Sparse = Vec<(u32, f64)>;

pub(super) struct Border {
    space: Arc<Space>,
    /// By scalar: its column of B in the rows that this rank owns, and this rank's share of its row
    /// of C.
    columns: Vec<Sparse>,
    rows: Vec<Sparse>,
    corner: DMatrix<f64>,
    /// The columns of X; empty where those of B are.
    responses: Vec<Vec<f64>>,
    /// The sets of unknowns whose constants the scalars settle.
    settled: Vec<Vec<u32>>,
    /// Of the small system, once [`Self::prepare`] has found it.
    inverse: Option<DMatrix<f64>>,
}

/// The fields' own system.
pub(super) trait Fields {
    /// A⁻¹·right, with zero mean where a constant is open.
    fn solve(&mut self, right: &[f64]) -> Result<Vec<f64>>;

    /// A·x.
    fn multiply(&self, x: &[f64]) -> Vec<f64>;
}

/// Σ entry·value over all ranks, and the same of the magnitudes.
fn product(space: &Space, entries: &Sparse, value: impl Fn(u32) -> f64) -> [f64; 2] {
    let terms = entries.iter().map(|&(place, entry)| entry * value(place));
    let shares = terms.fold([0.0; 2], |[sum, size], term| [sum + term, size + term.abs()]);
    shares.map(|share| space.ranks.sum(share))
}

fn sum_over(space: &Space, entries: &Sparse, set: &[u32]) -> [f64; 2] {
    product(space, entries, |place| f64::from(u8::from(set.binary_search(&place).is_ok())))
}

impl Border {
    /// The border of a Jacobian, and its block A.
    pub fn split(problem: &Problem, matrix: &Matrix) -> (Self, Matrix) {
        let (size, count) =
            (problem.space.field_size(), matrix.rows() - problem.space.field_size());
        let mut columns = vec![Sparse::new(); count];
        let space = problem.space.clone();
        for row in (0..size).filter(|&row| space.sharing.owns(row)) {
            let (places, entries) = matrix.row(row);
            let outer =
                places.iter().zip(entries).rev().take_while(|pair| *pair.0 as usize >= size);
            for (&place, &entry) in outer.filter(|pair| *pair.1 != 0.0) {
                columns[place as usize - size].push((row as u32, entry));
            }
        }
        let inner = |row: usize| matrix.entries(row).take_while(|&(column, _)| column < size);
        let row =
            |k: usize| inner(size + k).filter(|e| e.1 != 0.0).map(|(j, a)| (j as u32, a)).collect();
        let corner =
            DMatrix::from_fn(count, count, |i, j| match problem.constraints.is_fixed[size + i] {
                true => f64::from(u8::from(i == j)),
                false => space.ranks.sum(matrix.get(size + i, size + j)),
            });
        let fields = Matrix::from_rows(
            size,
            size,
            || (),
            |(), row, writer| {
                inner(row).for_each(|(column, entry)| writer.push(column, entry));
            },
        );
        let (rows, (responses, settled, inverse)) =
            ((0..count).map(row).collect(), Default::default());
        (Self { space, columns, rows, corner, responses, settled, inverse }, fields)
    }

    /// Picks those of the `floating` sets whose balance and whose constant the scalars feel.
    pub fn settle<'a>(&mut self, floating: impl Iterator<Item = &'a Vec<u32>>) {
        let is_felt = |lines: &[Sparse], set: &[u32]| {
            lines
                .iter()
                .map(|line| sum_over(&self.space, line, set))
                .any(|[sum, size]| sum.abs() > CANCELLED * size)
        };
        let is_settled = |set: &&Vec<u32>| is_felt(&self.columns, set) && is_felt(&self.rows, set);
        self.settled = floating.filter(is_settled).cloned().collect();
    }

    /// Whether it has picked this set, of which a rank may have no member.
    pub fn settles(&self, set: &[u32]) -> bool {
        self.settled.iter().any(|own| self.space.ranks.all(own == set))
    }

    /// Finds X and inverts the small system, unless that is done.
    pub fn prepare(&mut self, problem: &Problem, fields: &mut dyn Fields) -> Result<()> {
        if self.inverse.is_some() {
            return Ok(());
        }
        self.responses = vec![Vec::new(); self.columns.len()];
        for limit in CONDITION {
            for (column, response) in self
                .columns
                .iter()
                .zip(&mut self.responses)
                .filter(|pair| self.space.ranks.any(!pair.0.is_empty()))
            {
                response.resize(problem.space.field_size(), 0.0);
                let mut rest = fields.multiply(response);
                vector::scale(&mut rest, -1.0);
                column.iter().for_each(|&(row, entry)| rest[row as usize] += entry);
                vector::add_scaled(response, 1.0, &fields.solve(&rest)?);
            }
            let [system, sizes] = self.small_system();
            // Each diagonal entry of |S⁻¹|·sizes is the same in all units.
            let is_sound = |inverse: &DMatrix<f64>| {
                (inverse.abs() * &sizes).diagonal().iter().all(|&c| c <= limit)
            };
            self.inverse = system.full_piv_lu().try_inverse().filter(is_sound);
            if self.inverse.is_some() {
                return Ok(());
            }
        }
        Err(self.undetermined(problem))
    }

    /// The small system, and the magnitudes of the terms that make up each entry.
    fn small_system(&self) -> [DMatrix<f64>; 2] {
        let count = self.columns.len();
        let entry = |i: usize, j: usize| match (i.checked_sub(count), j.checked_sub(count)) {
            (None, None) => {
                let response =
                    |place: u32| self.responses[j].get(place as usize).copied().unwrap_or(0.0);
                let ([sum, size], own) =
                    (product(&self.space, &self.rows[i], response), self.corner[(i, j)]);
                [own - sum, own.abs() + size]
            }
            (None, Some(set)) => sum_over(&self.space, &self.rows[i], &self.settled[set]),
            (Some(set), None) => sum_over(&self.space, &self.columns[j], &self.settled[set]),
            _ => [0.0; 2],
        };
        let size = count + self.settled.len();
        let entries = DMatrix::from_fn(size, size, entry);
        [0, 1].map(|k| entries.map(|entry| entry[k]))
    }

    /// Blames the scalar that has most part in the small system's null vector.
    fn undetermined(&self, problem: &Problem) -> Error {
        let [mut system, sizes] = self.small_system();
        for (k, mut column) in system.column_iter_mut().enumerate() {
            column *= vector::unit_scale(sizes.column(k).max());
        }
        let parts = system.try_svd(false, true, f64::EPSILON, 1000).and_then(|svd| svd.v_t);
        let part = |k: usize| parts.as_ref().map_or(0.0, |v| v[(v.nrows() - 1, k)].abs());
        let scalars = problem.equations.unknowns[problem.space.field_count()..].iter().enumerate();
        let rank = |k: usize, is_named: bool| (is_named, part(k).to_bits());
        let worst = scalars.max_by_key(|(k, scalar)| rank(*k, scalar.gauge.is_none()));
        let name = worst.map(|worst| worst.1.name.clone()).unwrap_or_default();
        // In a nonlinear problem, only this iterate may be to blame.
        let is_final = problem.is_linear && problem.regime != Regime::Instant;
        name.origin.blame(Error::new(
            if is_final { ErrorKind::Input } else { ErrorKind::Solve },
            format!(
                "nothing determines {}: a change of it, with the fields that follow, leaves the \
                 scalars' equations as they are",
                name.text
            ),
        ))
    }

    /// Turns y into [x; s]. Returns r − B·s, which is what the fields' sources came to.
    pub fn complete(&self, right: &[f64], change: &mut Vec<f64>) -> Vec<f64> {
        let (inner, outer) = right.split_at(change.len());
        let own = self
            .rows
            .iter()
            .zip(outer)
            .map(|(row, g)| g - product(&self.space, row, |k| change[k as usize])[0]);
        let balances = self
            .settled
            .iter()
            .map(|set| self.space.sharing.sum(set.iter().map(|&k| k as usize), |k| inner[k]));
        let small = DVector::from_vec(own.chain(balances).collect());
        let small = self.inverse.as_ref().map_or(small.clone(), |inverse| inverse * &small);
        let (scalars, constants) = small.as_slice().split_at(outer.len());
        let mut sources = inner.to_vec();
        for ((column, response), &scalar) in self.columns.iter().zip(&self.responses).zip(scalars) {
            column.iter().for_each(|&(row, entry)| sources[row as usize] -= entry * scalar);
            vector::serial_update(change, response, |y, x| y - scalar * x);
        }
        for (set, constant) in self.settled.iter().zip(constants) {
            set.iter().for_each(|&k| change[k as usize] += constant);
        }
        change.extend(scalars);
        sources
    }
}
