//! What a method may need to know beyond the matrix.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::spread;
use super::survey::Survey;
use super::traits::Operator;
use crate::error::{Error, Result};
use crate::ranks::{Ranks, Sharing};
use crate::sparse::{Matrix, NodeBlocks, Repeats, has_node_blocks};

/// Optional facts about a system that let faster methods apply. Cloning is cheap.
#[derive(Clone, Debug, Default)]
pub struct Structure {
    pub(crate) grid: Vec<usize>,
    pub(crate) blocks: Vec<usize>,
    pub(crate) parents: Option<Arc<Parents>>,
    pub(crate) near_null_space: Arc<Vec<Vec<f64>>>,
    pub(crate) first_order: Option<Arc<Matrix>>,
    /// Whether the mesh has one or two dimensions.
    pub(crate) is_flat: bool,
    /// See [`spread`].
    pub(crate) sharing: Arc<Sharing>,
}

/// The refinement history of the unknowns. Within a level, index order is creation order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parents {
    pub(crate) levels: Vec<u32>,
    pub(crate) parents: Vec<[u32; 2]>,
}

impl Parents {
    /// Stands for a missing parent, as on level 0.
    pub const NONE: u32 = u32::MAX;

    /// Per unknown, its level (0 is the coarsest mesh) and its two parents on lower levels.
    pub fn new(levels: Vec<u32>, parents: Vec<[u32; 2]>) -> Self {
        Self { levels, parents }
    }

    /// The level of each unknown.
    pub fn levels(&self) -> &[u32] {
        &self.levels
    }

    /// The two parents of each unknown.
    pub fn pairs(&self) -> &[[u32; 2]] {
        &self.parents
    }

    fn check(&self, size: usize) -> Result<()> {
        if self.levels.len() != size || self.parents.len() != size {
            return Err(Error::input(format!(
                "levels and parents must be given for {size} unknowns"
            )));
        }
        let older = |i: usize, parent: u32| {
            parent == Self::NONE
                || self.levels.get(parent as usize).is_some_and(|&level| level < self.levels[i])
        };
        match (0..size).find(|&i| !self.parents[i].iter().all(|&parent| older(i, parent))) {
            Some(i) => {
                Err(Error::input(format!("a parent of unknown {i} is not on a lower level")))
            }
            None => Ok(()),
        }
    }
}

impl Structure {
    /// The unknowns are the points of a grid with these 1 to 3 sizes, x running fastest. With K
    /// equal blocks, there are K fields on that grid.
    pub fn grid(mut self, sizes: &[usize]) -> Self {
        self.grid = sizes.to_vec();
        self
    }

    /// The unknowns are fields of these sizes, one after the other.
    pub fn blocks(mut self, sizes: &[usize]) -> Self {
        self.blocks = sizes.to_vec();
        self
    }

    /// The unknowns arose by refining a mesh.
    pub fn parents(mut self, parents: Parents) -> Self {
        self.parents = Some(Arc::new(parents));
        self
    }

    /// Vectors that the matrix maps to nearly zero, such as the rigid-body modes of elasticity.
    pub fn near_null_space(mut self, vectors: Vec<Vec<f64>>) -> Self {
        self.near_null_space = Arc::new(vectors);
        self
    }

    /// Some fields are of second order. The square `interpolation` gives each unknown from those at
    /// the vertices of its field, whose own rows are those of the identity.
    pub(crate) fn first_order(mut self, interpolation: Option<Matrix>) -> Self {
        self.first_order = interpolation.map(Arc::new);
        self
    }

    /// What [`grid`](Self::grid) was given; empty if there is none.
    pub fn grid_sizes(&self) -> &[usize] {
        &self.grid
    }

    /// What [`blocks`](Self::blocks) was given; empty for one field.
    pub fn block_sizes(&self) -> &[usize] {
        &self.blocks
    }

    /// What [`parents`](Self::parents) was given.
    pub fn refinement(&self) -> Option<&Parents> {
        self.parents.as_deref()
    }

    /// What [`near_null_space`](Self::near_null_space) was given.
    pub fn near_null_vectors(&self) -> &[Vec<f64>] {
        &self.near_null_space
    }

    /// Whether nothing tells what kind of unknowns these are.
    pub(super) fn is_blank(&self) -> bool {
        self.sharing.ranks().is_alone()
            && self.grid.is_empty()
            && self.blocks.len() <= 1
            && self.near_null_space.is_empty()
            && self.first_order.is_none()
    }

    fn check(&self, size: usize) -> Result<()> {
        let Self { grid, blocks, .. } = self;
        let total = blocks.iter().fold(0usize, |sum, &block| sum.saturating_add(block));
        if !blocks.is_empty() && (total != size || blocks.contains(&0)) {
            return Err(Error::input(format!(
                "the block sizes {blocks:?} must be positive and add up to the {size} unknowns"
            )));
        }
        let points = grid.iter().fold(1usize, |product, &side| product.saturating_mul(side));
        let fields = if blocks.is_empty() { &[size][..] } else { blocks };
        if grid.len() > 3 || (!grid.is_empty() && fields.iter().any(|&field| field != points)) {
            return Err(Error::input(format!(
                "the grid {grid:?} must have 1 to 3 sizes whose product is the number of unknowns \
                 in each field, {fields:?}"
            )));
        }
        let fits = |vector: &Vec<f64>| vector.len() == size && vector.iter().all(|v| v.is_finite());
        if !self.near_null_space.iter().all(fits) {
            return Err(Error::input(format!(
                "a near-null-space vector needs {size} finite entries"
            )));
        }
        self.parents.as_ref().map_or(Ok(()), |parents| parents.check(size))
    }
}

/// A square matrix with a structure that fits it: what a method is set up from.
pub struct System {
    pub(crate) matrix: Arc<Matrix>,
    pub(crate) structure: Structure,
    symmetric: OnceLock<bool>,
    repeats: OnceLock<Repeats>,
    block_size: OnceLock<usize>,
    survey: OnceLock<Survey>,
    transpose: OnceLock<Matrix>,
    /// See [`is_foreign`](super::character::is_foreign).
    pub(super) is_foreign: OnceLock<bool>,
}

/// Like `get_or_init`, which a parallel `compute` could enter again through a stolen task.
pub(super) fn cached<T>(cell: &OnceLock<T>, compute: impl FnOnce() -> T) -> &T {
    cell.get().unwrap_or_else(|| {
        let value = compute();
        cell.get_or_init(|| value)
    })
}

impl System {
    pub(crate) fn new(matrix: Arc<Matrix>, structure: &Structure) -> Result<Self> {
        let (rows, columns) = (matrix.rows(), matrix.column_count());
        if rows != columns {
            return Err(Error::input(format!("the matrix is {rows} × {columns}, not square")));
        }
        structure.check(rows)?;
        let system = Self { structure: structure.clone(), ..Self::plain(matrix) };
        let Some(i) = system.survey().broken_row else { return Ok(system) };
        Err(Error::input(match system.matrix.entries(i).find(|(_, value)| !value.is_finite()) {
            Some((j, value)) => {
                format!("the entry in row {i}, column {j} (counted from 0) is {value}")
            }
            None => format!("the entries of row {i} (counted from 0) are too large to add up"),
        }))
    }

    /// The same structure with another matrix of the same size.
    pub(crate) fn with_matrix(&self, matrix: Matrix) -> Self {
        Self { structure: self.structure.clone(), ..Self::plain(matrix) }
    }

    /// A system without structure, such as a coarse level.
    pub(crate) fn plain(matrix: impl Into<Arc<Matrix>>) -> Self {
        let (structure, symmetric, repeats, block_size, survey, transpose) = Default::default();
        let (matrix, is_foreign) = (matrix.into(), OnceLock::new());
        Self { matrix, structure, symmetric, repeats, block_size, survey, transpose, is_foreign }
    }

    /// The matrix, whose entries are finite. Clone the `Arc` to keep it.
    pub fn matrix(&self) -> &Arc<Matrix> {
        &self.matrix
    }

    /// What is known about the unknowns.
    pub fn structure(&self) -> &Structure {
        &self.structure
    }

    /// Whether the matrix equals its transpose, up to the rounding of assembly.
    pub fn is_symmetric(&self) -> bool {
        *cached(&self.symmetric, || match self.block_size() {
            2 => NodeBlocks::<2>::new(&self.matrix).is_symmetric(),
            3 => NodeBlocks::<3>::new(&self.matrix).is_symmetric(),
            _ => self.repeats().is_symmetric(&self.matrix),
        })
    }

    /// 2 or 3 if the matrix can be read as [`NodeBlocks`] of so many fields, and else 1.
    pub(crate) fn block_size(&self) -> usize {
        *cached(&self.block_size, || match self.fields_per_node() {
            fields @ (2 | 3) if has_node_blocks(&self.matrix, fields) => fields,
            _ => 1,
        })
    }

    pub(crate) fn survey(&self) -> &Survey {
        cached(&self.survey, || {
            let mut survey = Survey::new(&self.matrix, self.repeats());
            if !self.ranks().is_alone() {
                survey.diagonal = spread::diagonal(&self.structure.sharing, &self.matrix);
                survey.loss = self.ranks().sum(survey.loss);
            }
            survey
        })
    }

    pub(super) fn ranks(&self) -> Ranks {
        self.structure.sharing.ranks()
    }

    fn repeats(&self) -> &Repeats {
        cached(&self.repeats, || Repeats::new(&self.matrix))
    }

    /// The sizes of the grid that exceed 1, if the system is one field on a grid.
    pub(super) fn extents(&self) -> Option<Vec<usize>> {
        let Structure { grid, blocks, .. } = &self.structure;
        let is_scalar = !grid.is_empty() && blocks.len() <= 1;
        is_scalar.then(|| grid.iter().copied().filter(|&size| size > 1).collect())
    }

    /// The number of fields if they are all of one size, as on shared nodes, and else 1.
    pub(crate) fn fields_per_node(&self) -> usize {
        let blocks = &self.structure.blocks;
        if blocks.iter().all(|&size| size == blocks[0]) { blocks.len().max(1) } else { 1 }
    }

    /// The unknowns of each field; one range if there are no blocks.
    pub(crate) fn fields(&self) -> Vec<Range<usize>> {
        let whole = [self.matrix.rows()];
        let sizes =
            if self.structure.blocks.is_empty() { &whole[..] } else { &self.structure.blocks };
        let next = |start: &mut usize, &size: &usize| {
            *start += size;
            Some(*start - size..*start)
        };
        sizes.iter().scan(0, next).collect()
    }
}

impl Operator for System {
    fn size(&self) -> usize {
        self.matrix.rows()
    }

    fn is_symmetric(&self) -> bool {
        System::is_symmetric(self)
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        match self.block_size() {
            _ if self.repeats().is_complete() => self.repeats().multiply(&self.matrix, x, y),
            2 => NodeBlocks::<2>::new(&self.matrix).multiply(x, y),
            3 => NodeBlocks::<3>::new(&self.matrix).multiply(x, y),
            _ => self.repeats().multiply(&self.matrix, x, y),
        }
    }

    fn apply_transposed(&self, x: &[f64], y: &mut [f64]) -> bool {
        match self.is_symmetric() {
            true => self.apply(x, y),
            false => cached(&self.transpose, || self.matrix.transpose()).multiply(x, y),
        }
        true
    }
}
