//! A grid in blocks, each of which its rank builds by itself.

use super::extract::{Cutter, LAYERS};
use crate::error::{Error, Result};
use crate::mesh::grid::{AXES, check_lines, halved, padded, pieces, unravel};
use crate::mesh::ownership::Ownership;
use crate::mesh::{Grid, Mesh, check_size};
use crate::ranks::Ranks;

/// The most cells of a whole grid, so that counts are exact as floating-point numbers.
const MAX_WHOLE_CELLS: f64 = 1e15;

/// The blocks along each axis: so many in all, with the fewest cells and copies in the largest.
fn arrangement(boxes: [usize; 3], count: usize) -> [usize; 3] {
    let divisors = |of: usize| (1..=of).filter(move |&divisor| of.is_multiple_of(divisor));
    let all = divisors(count).flat_map(|x| divisors(count / x).map(move |y| [x, y, count / x / y]));
    let load = |blocks: &[usize; 3]| -> u128 {
        let copies = |axis: usize| LAYERS * (blocks[axis] - 1).min(2);
        (0..3).map(|axis| (boxes[axis].div_ceil(blocks[axis]) + copies(axis)) as u128).product()
    };
    all.min_by_key(load).unwrap_or([1; 3])
}

/// One axis of the whole grid.
struct Axis {
    boxes: usize,
    blocks: usize,
}

impl Axis {
    fn block_of(&self, index: usize) -> usize {
        index * self.blocks / self.boxes
    }

    /// The boxes of a block with its layers, ascending. A periodic axis goes on at its other end.
    fn held(&self, block: usize, is_periodic: bool) -> Vec<usize> {
        let [start, end] = [block, block + 1].map(|k| (k * self.boxes).div_ceil(self.blocks));
        let (boxes, reach) = (self.boxes as isize, LAYERS as isize);
        let near = (start as isize - reach..end as isize + reach).filter(|_| start < end);
        let inside = near.filter(|k| is_periodic || (0..boxes).contains(k));
        let mut held = Vec::from_iter(inside.map(|k| k.rem_euclid(boxes) as usize));
        held.sort_unstable();
        held.dedup();
        held
    }
}

impl Grid {
    /// This rank's piece of the grid, after it is halved so many `times`. The `periodic` walls will
    /// be joined.
    pub(crate) fn build_piece(
        &self,
        ranks: Ranks,
        times: usize,
        periodic: &[&str],
    ) -> Result<Mesh> {
        let (dimension, children) = (self.dimension(), 2f64.powi(times as i32));
        let cells = self.cell_count()? * children.powi(dimension as i32);
        if cells > MAX_WHOLE_CELLS {
            return Err(Error::input(format!("{cells:.1e} cells are too many; lower `cells`")));
        }
        check_size(cells / ranks.count() as f64, "lower `cells` or `refine`, or use more ranks")?;
        let mut lines = self.axes()?;
        check_lines(&lines)?;
        for lines in &mut lines {
            for _ in 0..times {
                *lines = halved(lines.len(), &|k| lines[k]);
            }
        }
        let boxes = padded(&Vec::from_iter(lines.iter().map(|lines| lines.len() - 1)));
        let blocks = arrangement(boxes, ranks.count());
        let (axes, own) = (
            [0, 1, 2].map(|k| Axis { boxes: boxes[k], blocks: blocks[k] }),
            unravel(ranks.index(), blocks),
        );
        let wraps = |axis: usize| periodic.iter().any(|wall| wall.starts_with(AXES[axis]));
        let mut held = [0, 1, 2].map(|axis| axes[axis].held(own[axis], wraps(axis)));
        if held.iter().any(Vec::is_empty) {
            held = [vec![0], vec![0], vec![0]];
        }
        let mut piece = ranks.agree(self.boxes(&lines, &axes, &held, ranks))?;
        piece.connect();
        Ok(piece)
    }

    /// The cells in the boxes that are `held` along each axis.
    fn boxes(
        &self,
        lines: &[Vec<f64>],
        axes: &[Axis; 3],
        held: &[Vec<usize>; 3],
        ranks: Ranks,
    ) -> Result<Mesh> {
        // Where an axis wraps, one box spans the gap, and is cut out below.
        let ends = held.each_ref().map(|held| {
            let mut ends = Vec::from_iter(held.iter().flat_map(|&index| [index, index + 1]));
            ends.dedup();
            ends
        });
        let chosen =
            lines.iter().zip(&ends).map(|(all, ends)| ends.iter().map(|&k| all[k]).collect());
        let mut block = Mesh::tensor_product(&Vec::from_iter(chosen), self.simplices)?;
        for (wall, boundary) in block.boundaries.iter_mut().enumerate() {
            if !ends[wall / 2].contains(&(wall % 2 * axes[wall / 2].boxes)) {
                boundary.facets.clear();
            }
        }
        block.take_walls_for_exterior();

        let (shape, count) =
            (ends.each_ref().map(|ends| ends.len() - 1), pieces(lines.len(), self.simplices).len());
        let (mut whole, mut kept) =
            (Ownership { ranks, is_of_grid: true, ..Ownership::default() }, Vec::new());
        for cell in 0..block.cell_count() {
            let at = unravel(cell / count, shape);
            let (mut owner, mut number) = (0, 0);
            for (axis, index) in (0..3).rev().map(|k| (&axes[k], ends[k][at[k]])) {
                owner = owner * axis.blocks + axis.block_of(index);
                number = number * axis.boxes + index;
            }
            whole.owners.push(owner as u32);
            whole.numbers.push((number * count + cell % count) as u64);
            if (0..3).all(|k| held[k].binary_search(&ends[k][at[k]]).is_ok()) {
                kept.push(cell as u32);
            }
        }
        Ok(Cutter::new(&block).cut(&kept, &whole))
    }
}
