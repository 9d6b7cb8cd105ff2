//! Adaptive refinement by bisecting longest edges (Rivara).
//!
//! A cell is only ever cut at its longest edge, which is also the longest of the faces round it.
//! So neighbours cut a shared face in the same order, and the mesh is conforming as soon as no cell
//! has an edge with a midpoint. In 2D no angle falls below half the smallest of the first mesh.

use super::images::Images;
use super::{Children, Refined, Vertices};
use crate::error::{Error, Result};
use crate::mesh::geometry::squared_distance;
use crate::mesh::{CellKind, Mesh, NONE, check_size};

impl Mesh {
    /// Bisects cell i `bisections[i]` times, and others as conformity requires.
    ///
    /// With `delaunay`, a triangle mesh is then made Delaunay again, and boundary and interface
    /// edges that face an obtuse angle are halved.
    pub(crate) fn refine_marked(&self, bisections: &[u8], delaunay: bool) -> Result<Refined> {
        if !self.cubes.is_empty() {
            return Err(Error::input("only segments, triangles and tetrahedra can be bisected"));
        }
        let cells: f64 = bisections.iter().map(|&count| (1u64 << count.min(63)) as f64).sum();
        check_size(2.0 * cells, "lower `max_unknowns`")?;
        let mut vertices = Vertices::new(self);
        let children = match self.dimension {
            1 => bisect::<2>(self, bisections, &mut vertices),
            2 => bisect::<3>(self, bisections, &mut vertices),
            _ => bisect::<4>(self, bisections, &mut vertices),
        }?;
        let Refined { mut mesh, mut edges } = self.descendant(vertices, children)?;
        if delaunay && self.dimension == 2 {
            let restored = mesh.restore_delaunay(self);
            mesh = Self { marks: mesh.marks, ..restored.mesh };
            mesh.rejoin(self)?;
            edges.extend(restored.edges);
        }
        Ok(Refined { mesh, edges })
    }
}

/// A part of an old cell. The parts of one cell form a list that starts at its own number.
#[derive(Clone, Copy)]
struct Part<const N: usize> {
    corners: [u32; N],
    next: u32,
}

/// Simplices of `N` corners while they are being cut.
struct Bisection<'a, const N: usize> {
    vertices: &'a mut Vertices,
    images: Images,
    parts: Vec<Part<N>>,
}

fn bisect<const N: usize>(
    mesh: &Mesh,
    bisections: &[u8],
    vertices: &mut Vertices,
) -> Result<Children> {
    let whole = |&corners: &[u32; N]| Part { corners, next: NONE };
    let cells = mesh.simplices.as_chunks::<N>().0;
    let (images, parts) = (Images::new(mesh), cells.iter().map(whole).collect());
    let mut state = Bisection { vertices, images, parts };
    for (cell, &count) in bisections.iter().enumerate().filter(|&(_, &count)| count > 0) {
        state.cut(cell, count);
    }

    // A new vertex can hang only in the old cells round the old edge from which it descends.
    let (around, old_count) = (mesh.cells_around(), mesh.points.len());
    let (mut settled, mut suspects) = (0, Vec::new());
    while settled < state.vertices.pairs.len() {
        // Among needles, conformity can take far more cells than were asked for.
        check_size(state.parts.len() as f64, "adapt a mesh whose cells are less stretched")?;
        let pairs = &state.vertices.pairs;
        for &(mut edge) in &pairs[settled..] {
            while let Some(new) = (edge[1] as usize).checked_sub(old_count) {
                edge = pairs[new];
            }
            let holds = |cell: &&u32| cells[**cell as usize].contains(&edge[1]);
            suspects.extend(around.of(edge[0] as usize).iter().filter(holds));
        }
        settled = pairs.len();
        suspects.sort_unstable();
        suspects.dedup();
        for mut part in suspects.drain(..) {
            while part != NONE {
                let next = state.parts[part as usize].next;
                state.cut(part as usize, 0);
                part = next;
            }
        }
    }

    // Children take their parent's place, which keeps neighbours near in memory.
    let mut children = Children::default();
    children.simplices.reserve(N * state.parts.len());
    for cell in 0..cells.len() as u32 {
        let mut part = cell;
        while let Some(&Part { corners, next }) = state.parts.get(part as usize) {
            children.simplices.extend(corners);
            children.origins.push(cell);
            part = next;
        }
    }
    Ok(children)
}

impl<const N: usize> Bisection<'_, N> {
    const EDGES: &'static [[usize; 2]] = CellKind::simplex(N - 1).edges();

    /// Bisects a part `count` times, and on until none of its own parts has a halved edge.
    fn cut(&mut self, part: usize, count: u8) {
        let Part { corners, .. } = self.parts[part];
        let is_halved =
            |&[i, j]: &[usize; 2]| self.vertices.between(corners[i], corners[j]).is_some();
        if count == 0 && !Self::EDGES.iter().any(is_halved) {
            return;
        }
        let [i, j] = self.longest_edge(corners);
        let middle = self.images.halve([corners[i], corners[j]], self.vertices);
        let sibling = self.parts.len();
        self.parts.push(self.parts[part]);
        self.parts[sibling].corners[i] = middle;
        self.parts[part].corners[j] = middle;
        self.parts[part].next = sibling as u32;
        self.cut(part, count.saturating_sub(1));
        self.cut(sibling, count.saturating_sub(1));
    }

    /// Ties go to the oldest vertices, so that all cells rank alike the edges that they share, and
    /// their periodic images.
    fn longest_edge(&self, corners: [u32; N]) -> [usize; 2] {
        let rank = |&[i, j]: &[usize; 2]| {
            let ([a, b], points) =
                (self.images.representative([corners[i], corners[j]]), &self.vertices.points);
            let length = squared_distance(points[a as usize], points[b as usize]);
            (length.to_bits(), !b, !a, !corners[i].max(corners[j]))
        };
        Self::EDGES.iter().copied().max_by_key(rank).unwrap_or([0, 1])
    }
}
