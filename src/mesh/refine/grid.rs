//! Halving a grid, so that it is numbered as a grid again.

use crate::error::Result;
use crate::mesh::grid::{boxes, halved, padded, pieces, ravel, unravel};
use crate::mesh::topology::TASK;
use crate::mesh::{Ancestry, Boundary, Data, Facet, Mesh, NONE, Place};
use crate::parallel;

/// A grid and the one that halves it, each with its lines along the axes.
struct Halving<'a> {
    old: &'a Mesh,
    new: &'a Mesh,
    coarse: [usize; 3],
    fine: [usize; 3],
}

impl Mesh {
    /// The grid with a line between each two.
    pub(super) fn refine_grid(&self, shape: &[usize]) -> Result<Self> {
        let halved_lines = |axis: usize| -> Vec<f64> {
            let stride: usize = shape[..axis].iter().product();
            halved(shape[axis], &|i| self.points[i * stride][axis])
        };
        let axes: Vec<_> = (0..shape.len()).map(halved_lines).collect();
        let mut mesh = Self::tensor_product(&axes, !self.has_boxes())?;
        let (coarse, fine) = (padded(shape), padded(shape).map(|lines| 2 * lines - 1));
        let halving = Halving { old: self, new: &mesh, coarse, fine };

        let data = self.data.iter().map(|data| halving.carry(data)).collect();
        let zone = |cell: usize| self.zones[halving.parent(cell)];
        let zones =
            parallel::tabulate(if self.zones.is_empty() { 0 } else { mesh.cell_count() }, zone);
        let further = self.boundaries[mesh.boundaries.len()..].iter();
        let further: Vec<Boundary> = further.map(|boundary| halving.cut(boundary)).collect();
        (mesh.parents, mesh.data, mesh.zones) = (Some(halving.ancestry()), data, zones);
        mesh.boundaries.extend(further);
        (mesh.regions, mesh.zone_count) = (self.regions.clone(), self.zone_count);
        mesh.notes = self.notes.clone();
        mesh.rejoin(self).map(|()| mesh)
    }
}

impl Halving<'_> {
    fn ancestry(&self) -> Ancestry {
        let Self { old, new, coarse, fine } = *self;
        let top = old.parents.as_ref().and_then(|old| old.levels.iter().max()).map_or(0, |&l| l);
        let origin = |vertex: usize| {
            let at = unravel(vertex, fine);
            if at.iter().any(|i| i % 2 == 1) {
                let ends = [at.map(|i| i - i % 2), at.map(|i| i + i % 2)];
                return (top + 1, ends.map(|end| ravel(end, fine) as u32));
            }
            let same = ravel(at.map(|i| i / 2), coarse);
            match &old.parents {
                Some(Ancestry { levels, pairs }) if levels[same] > 0 => {
                    let moved = |p: u32| ravel(unravel(p as usize, coarse).map(|i| 2 * i), fine);
                    (levels[same], pairs[same].map(|parent| moved(parent) as u32))
                }
                _ => (0, [NONE; 2]),
            }
        };
        let (mut levels, mut pairs) = (vec![0; new.points.len()], vec![[0; 2]; new.points.len()]);
        parallel::map(
            levels.chunks_mut(TASK).zip(pairs.chunks_mut(TASK)).enumerate(),
            |(task, (levels, pairs))| {
                (0..levels.len()).for_each(|k| (levels[k], pairs[k]) = origin(task * TASK + k));
            },
        );
        Ancestry { levels, pairs }
    }

    /// The corners of the old edge, face or box whose centre a vertex is. Among simplices it
    /// halves the diagonal from the lowest of them to the highest.
    fn support(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        let at = unravel(vertex, self.fine);
        let axes = (0..3).map(|axis| (at[axis] % 2) << axis).sum::<usize>();
        let corner = move |bits: usize| {
            ravel(std::array::from_fn(|axis| (at[axis] + (bits >> axis & 1)) / 2), self.coarse)
        };
        let counts = move |&bits: &usize| match self.old.has_boxes() {
            true => bits & !axes == 0,
            false => bits == 0 || bits == axes,
        };
        (0..=axes).filter(counts).map(corner)
    }

    /// Whether new `vertices` lie on the old cell or facet with these `corners`.
    fn lie_on(&self, vertices: &[u32], corners: &[u32]) -> bool {
        let mut spanned = vertices.iter().flat_map(|&vertex| self.support(vertex as usize));
        spanned.all(|vertex| corners.contains(&(vertex as u32)))
    }

    fn cells_per_box(&self) -> usize {
        pieces(self.old.dimension, !self.old.has_boxes()).len()
    }

    /// The old cell that holds a new one.
    fn parent(&self, cell: usize) -> usize {
        let count = self.cells_per_box();
        let at = unravel(cell / count, boxes(self.fine)).map(|i| i / 2);
        let first = count * ravel(at, boxes(self.coarse));
        let holds = |&old: &usize| self.lie_on(self.new.cell(cell).1, self.old.cell(old).1);
        (first + 1..first + count).find(holds).unwrap_or(first)
    }

    fn carry(&self, data: &Data) -> Data {
        match data.on {
            Place::Points => data.averaged(self.new.points.len(), |vertex| self.support(vertex)),
            Place::Cells => {
                data.averaged(self.new.cell_count(), |cell| [self.parent(cell)].into_iter())
            }
        }
    }

    fn cut(&self, Boundary { name, facets: wholes }: &Boundary) -> Boundary {
        let (count, mut facets) = (self.cells_per_box(), Vec::new());
        for &whole in wholes {
            let (cell, corners) = (whole.cell as usize, self.old.corners(whole));
            let at = unravel(cell / count, boxes(self.coarse));
            for bits in 0..1 << self.old.dimension {
                let inner = std::array::from_fn(|axis| 2 * at[axis] + (bits >> axis & 1));
                let first = count * ravel(inner, boxes(self.fine));
                let children = (first..first + count).filter(|&child| self.parent(child) == cell);
                let is_piece = |&side: &Facet| self.lie_on(&self.new.corners(side), &corners);
                facets.extend(children.flat_map(|child| self.new.sides_of(child)).filter(is_piece));
            }
        }
        facets.sort_unstable();
        Boundary { name: name.clone(), facets }
    }
}
