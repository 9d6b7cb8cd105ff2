//! Unknowns whose values are prescribed. They keep their rows, so that a grid stays a grid.

use super::conditions::Imposed;
use super::space::Space;
use super::weak_form::WeakForm;
use crate::parallel;
use crate::sparse::Matrix;
use crate::sparse::vector::CHUNK;

/// An entry that was taken out of the matrix: row, column and value.
pub(crate) type Removed = (u32, u32, f64);

/// The roles of unknowns, as ranks tell them to each other.
const FREE: u8 = 0;
const FIXED: u8 = 1;
const TIED: u8 = 2;

pub(crate) struct Constraints {
    /// Those with a boundary value, and those in no cell where their field has an equation.
    pub is_fixed: Vec<bool>,
    /// The same as a list.
    pub fixed: Vec<u32>,
    /// Those whose boundary value depends on unknowns, and so is an equation of its own.
    pub(super) tied: Vec<u32>,
    /// Whether any rank has one.
    pub(super) has_ties: bool,
    /// By block: how many have no equation.
    pub(super) idle: Vec<usize>,
}

impl Constraints {
    pub(super) fn new(space: &Space, weak_form: &WeakForm) -> Self {
        let (mut is_fixed, mut idle) = (vec![false; space.size()], vec![0; space.block_count()]);
        for (field, support) in weak_form.supports.iter().enumerate() {
            if support.len() < weak_form.cells.len() || space.is_used(field).is_some() {
                is_fixed[space.range(field)].fill(true);
                let cells = support.iter().flat_map(|&patch| weak_form.cells[patch].cells.iter());
                let active = cells.flat_map(|&cell| space.unknowns(field, cell as usize));
                active.for_each(|unknown| is_fixed[unknown] = false);
            }
            idle[field] = space.sharing.count(space.range(field).filter(|&row| is_fixed[row]));
        }
        // Where boundaries meet, the later one holds.
        let mut roles =
            Vec::from_iter(is_fixed.iter().map(|&is_idle| if is_idle { FIXED } else { FREE }));
        for condition in &weak_form.conditions {
            let Imposed::Value { kernel, is_tied, .. } = &condition.law else { continue };
            for unknown in kernel.unknowns(space, condition.field).filter(|&k| !is_fixed[k]) {
                roles[unknown] = if *is_tied { TIED } else { FIXED };
            }
        }
        if !space.ranks.is_alone() {
            // The owner of an unknown sees all the cells and sides there.
            space.sharing.halo.exchange(&mut roles);
        }
        let rows = |role: u8| {
            Vec::from_iter((0..space.size() as u32).filter(|&k| roles[k as usize] == role))
        };
        let (fixed, tied) = (rows(FIXED), rows(TIED));
        let is_fixed = roles.iter().map(|&role| role == FIXED).collect();
        Self { is_fixed, fixed, has_ties: space.ranks.any(!tied.is_empty()), tied, idle }
    }

    /// A field's rows that a boundary value sets.
    pub fn held(&self, space: &Space, field: usize) -> impl Iterator<Item = usize> {
        let (rows, is_used) = (space.range(field), space.is_used(field));
        let lists = [&self.fixed, &self.tied].map(|list| {
            &list[list.partition_point(|&k| (k as usize) < rows.start)
                ..list.partition_point(|&k| (k as usize) < rows.end)]
        });
        let all = lists.into_iter().flatten().map(|&row| row as usize);
        all.filter(move |row| is_used.is_none_or(|is_used| is_used[row - rows.start]))
    }

    /// Clears the rows and columns of the fixed unknowns but for the diagonal, and returns what
    /// stood there, the diagonal included.
    pub fn eliminate(&self, matrix: &mut Matrix) -> Vec<Removed> {
        if self.fixed.is_empty() {
            return Vec::new();
        }
        let (starts, columns, values) = matrix.parts_mut();
        let places = parallel::flat_map(self.is_fixed.len(), CHUNK, |rows| {
            let mut places = Vec::new();
            for (row, is_fixed) in rows.map(|row| (row, self.is_fixed[row])) {
                let span = starts[row] as usize..starts[row + 1] as usize;
                places.extend(
                    span.filter(|&k| is_fixed | self.is_fixed[columns[k] as usize])
                        .map(|k| (row as u32, k)),
                );
            }
            places
        });
        let remove = |(row, k): (u32, usize)| {
            let value = if row == columns[k] { values[k] } else { std::mem::take(&mut values[k]) };
            (row, columns[k], value)
        };
        places.into_iter().map(remove).collect()
    }
}
