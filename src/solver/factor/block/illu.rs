//! De Zeeuw's incomplete line LU for n coupled equations: Eⱼ = Dⱼ − tri(Lⱼ Eⱼ₋₁⁻¹ Uⱼ₋₁), where tri
//! keeps three diagonals of n × n blocks. With the fields of a point together, a line is a band.

use super::band::BandLu;
use super::sweep::Sweep;
use super::tridiagonal::Tridiagonal;
use crate::error::{Error, Result};
use crate::parallel;
use crate::solver::Preconditioner;
use crate::solver::structure::System;
use crate::sparse::Matrix;

/// From `both_ends`, two threads eliminate towards the middle line.
pub(crate) fn factor(system: &System, both_ends: bool) -> Result<Box<dyn Preconditioner>> {
    let has_lines = system.structure.grid.len() <= 2;
    let Some(lines) = has_lines.then(|| Tridiagonal::from_grid(system)).flatten() else {
        return Err(Error::input(
            "block ILLU needs a grid in 1D or 2D on which only neighbouring lines couple; \
             `block-ilu` and `multigraph` take any matrix",
        ));
    };
    let (fields, count) = (system.fields().len(), lines.rows.len());
    let pivot = |line: usize, eliminated: &[&(usize, BandLu)]| -> Result<_> {
        // The entries of the inverse that reach the three diagonals, and no more.
        let inverse = |(other, pivot): &(usize, BandLu)| {
            let couplings =
                reach(lines.coupling(line, *other)) + reach(lines.coupling(*other, line));
            (*other, pivot.band_of_inverse(couplings + 2 * fields - 1))
        };
        let inverses = Vec::from_iter(eliminated.iter().copied().map(inverse));
        let inverses = inverses.iter().map(|(other, inverse)| (*other, inverse));
        let neighbours = |i: usize, k: usize| (i / fields).abs_diff(k / fields) <= 1;
        Ok((line, lines.schur_complement(line, inverses, neighbours)?.factor()?))
    };
    let middle = if both_ends { count / 2 } else { count - 1 };
    let sides = [Vec::from_iter(0..middle), (middle + 1..count).rev().collect()];
    let sides = parallel::map(sides, |side| {
        side.into_iter().try_fold(Vec::new(), |mut done, line| {
            done.push(pivot(line, done.last().as_slice())?);
            Ok(done)
        })
    });
    let sides = sides.into_iter().collect::<Result<Vec<_>>>()?;
    let last = pivot(middle, &Vec::from_iter(sides.iter().filter_map(|side| side.last())))?;
    let mut pivots = Vec::from_iter(sides.into_iter().flatten().chain([last]));
    pivots.sort_by_key(|pivot| pivot.0);
    let pivots = pivots.into_iter().map(|pivot| pivot.1).collect();
    Ok(Box::new(Sweep::towards(middle, lines, vec![pivots])))
}

/// The greatest distance of an entry from the diagonal.
fn reach(block: &Matrix) -> usize {
    let distances = |i: usize| block.entries(i).map(move |(j, _)| i.abs_diff(j));
    (0..block.rows()).flat_map(distances).max().unwrap_or(0)
}
