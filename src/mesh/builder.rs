//! A mesh from a caller's lists of points and cells, numbered as they are.

use super::{CellKind, Draft, Form, Mesh, Names, Point, sorted};
use crate::error::{Error, Result};

/// The points, cells, regions and boundaries of a mesh to be built. All indices count from 0.
///
/// The mesh keeps the numbers of the points and of the cells. Without regions it has the region
/// `domain`, and without boundaries its exterior is the boundary `boundary`.
///
/// ```
/// let points = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
/// let mesh = fluxgrid::MeshBuilder::new(2, points, [[0, 1, 2], [0, 2, 3]])
///     .region("upper", [1])
///     .boundary("diagonal", [[0, 2]])
///     .build()?;
/// assert_eq!(mesh.region_cells("upper")?, [1]);
/// # Ok::<(), fluxgrid::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct MeshBuilder {
    dimension: usize,
    points: Lists<f64>,
    cells: Lists<i64>,
    regions: Vec<(String, Vec<i64>)>,
    boundaries: Vec<(String, Lists<i64>)>,
}

/// Lists of any lengths, end to end.
#[derive(Clone, Debug)]
struct Lists<T> {
    entries: Vec<T>,
    starts: Vec<usize>,
}

impl<T> Lists<T> {
    fn new<Given: Copy>(
        lists: impl IntoIterator<Item = impl AsRef<[Given]>>,
        convert: impl Fn(Given) -> T,
    ) -> Self {
        let (mut entries, mut starts) = (Vec::new(), vec![0]);
        for list in lists {
            entries.extend(list.as_ref().iter().map(|&entry| convert(entry)));
            starts.push(entries.len());
        }
        Self { entries, starts }
    }

    fn iter(&self) -> impl ExactSizeIterator<Item = &[T]> {
        self.starts.windows(2).map(|ends| &self.entries[ends[0]..ends[1]])
    }
}

/// An index of any integer type. One that does not fit is out of range either way.
fn widen(index: impl TryInto<i64>) -> i64 {
    index.try_into().unwrap_or(i64::MAX)
}

/// Fails unless `index` is that of one of `count` points or cells, as `what` says.
fn check_index(index: i64, count: usize, what: &str) -> Result<u32> {
    u32::try_from(index).ok().filter(|&index| (index as usize) < count).ok_or_else(|| {
        Error::input(format!("there is no {what} {index}; there are {count}, counted from 0"))
    })
}

impl MeshBuilder {
    /// Starts a mesh of 1, 2 or 3 dimensions.
    ///
    /// A point has that many coordinates, or up to three with the others 0. A cell lists its
    /// corners in VTK's order, and their number tells its kind. Triangles must come before
    /// quadrilaterals, and tetrahedra cannot be mixed with hexahedra.
    pub fn new<Index: TryInto<i64> + Copy>(
        dimension: usize,
        points: impl IntoIterator<Item = impl AsRef<[f64]>>,
        cells: impl IntoIterator<Item = impl AsRef<[Index]>>,
    ) -> Self {
        let (points, cells) = (Lists::new(points, |x| x), Lists::new(cells, widen));
        Self { dimension, points, cells, regions: Vec::new(), boundaries: Vec::new() }
    }

    /// Adds cells to a region. Regions may overlap, and need not cover the mesh.
    pub fn region(mut self, name: &str, cells: impl IntoIterator<Item: TryInto<i64>>) -> Self {
        self.regions.push((name.into(), cells.into_iter().map(widen).collect()));
        self
    }

    /// Adds facets to a boundary, each by its points in any order. A facet is a side of a cell, on
    /// the exterior or inside. Boundaries may overlap.
    pub fn boundary<Index: TryInto<i64> + Copy>(
        mut self,
        name: &str,
        facets: impl IntoIterator<Item = impl AsRef<[Index]>>,
    ) -> Self {
        self.boundaries.push((name.into(), Lists::new(facets, widen)));
        self
    }

    /// Makes the mesh, or says which point, cell or facet is wrong. The corners of a cell that is
    /// inside out, such as a clockwise triangle, are put in the opposite order.
    pub fn build(&self) -> Result<Mesh> {
        let dimension = self.dimension;
        if !(1..=3).contains(&dimension) {
            return Err(Error::input(format!("a mesh has 1, 2 or 3 dimensions, not {dimension}")));
        }
        if self.cells.iter().len() == 0 {
            return Err(Error::input("a mesh needs at least one cell"));
        }
        let mut draft = Draft::strict();
        for (index, coordinates) in self.points.iter().enumerate() {
            let point = self.point(coordinates);
            draft.points.push(point.map_err(|error| error.context(format!("point {index}")))?);
        }
        self.add_cells(&mut draft)?;
        self.add_facets(&mut draft)?;
        let mut mesh = draft.build()?;
        let mut order = Names::<String>::default();
        self.regions.iter().for_each(|(name, _)| _ = order.number(name));
        mesh.regions = sorted(&mesh.regions, |region| order.number(&region.name) as f64);
        Ok(mesh)
    }

    fn point(&self, coordinates: &[f64]) -> Result<Point> {
        let dimension = self.dimension;
        let fault = if !(dimension..=3).contains(&coordinates.len()) {
            format!("is no position in {dimension}D")
        } else if !coordinates.iter().all(|x| x.is_finite()) {
            "is not finite".into()
        } else if coordinates[dimension..].iter().any(|&x| x != 0.0) {
            format!("has a coordinate beyond {dimension}D that is not 0")
        } else {
            return Ok(std::array::from_fn(|axis| coordinates.get(axis).copied().unwrap_or(0.0)));
        };
        Err(Error::input(format!("{coordinates:?} {fault}")))
    }

    /// The kind of a cell or facet of this `dimension`, with its corners in `checked`.
    fn element(
        &self,
        dimension: usize,
        corners: &[i64],
        checked: &mut Vec<u32>,
    ) -> Result<CellKind> {
        checked.clear();
        for &corner in corners {
            checked.push(check_index(corner, self.points.iter().len(), "point")?);
        }
        let kinds = CellKind::ALL.into_iter().filter(|kind| kind.dimension() == dimension);
        kinds.clone().find(|kind| kind.corner_count() == corners.len()).ok_or_else(|| {
            let describe =
                |kind: CellKind| format!("a {} has {}", kind.name(), kind.corner_count());
            let valid = kinds.map(describe).collect::<Vec<_>>().join(" and ");
            Error::input(format!("it has {} corners, but {valid}", corners.len()))
        })
    }

    /// For each cell, the number of its set of regions; and the names in each set.
    fn groups(&self) -> Result<(Vec<usize>, Vec<Vec<String>>)> {
        let (mut group_of, mut groups) = (vec![0; self.cells.iter().len()], vec![Vec::new()]);
        for (name, cells) in &self.regions {
            check_part("region", name, cells.len())?;
            // Each earlier group that the region meets gives rise to one new group.
            let (first_new, mut met) = (groups.len(), Names::<usize>::default());
            for &cell in cells {
                let cell = check_index(cell, group_of.len(), "cell")
                    .map_err(|error| error.context(format!("region `{name}`")))?;
                let group = &mut group_of[cell as usize];
                if *group < first_new {
                    *group = first_new + met.number(group);
                }
            }
            for &old in met.list() {
                groups.push([&groups[old][..], std::slice::from_ref(name)].concat());
            }
        }
        Ok((group_of, groups))
    }

    fn add_cells(&self, draft: &mut Draft) -> Result<()> {
        let (group_of, groups) = self.groups()?;
        draft.groups = groups;
        let (mut corners, mut previous) = (Vec::new(), None);
        for (index, cell) in self.cells.iter().enumerate() {
            let kind = (self.element(self.dimension, cell, &mut corners))
                .map_err(|error| error.context(format!("cell {index}")))?;
            if let Some(before) = previous.replace(kind).filter(|&before| before != kind)
                && kind != CellKind::Quadrilateral
            {
                let rule = match kind {
                    CellKind::Triangle => {
                        "list all triangles first, so that cells keep their numbers"
                    }
                    _ => {
                        "the two kinds have no side in common, so cut the hexahedra into tetrahedra"
                    }
                };
                let (kind, before) = (kind.name(), before.name());
                return Err(Error::input(format!(
                    "cell {index} is a {kind} after a {before}; {rule}"
                )));
            }
            draft.add(Form::Cell(kind), &corners, index as i64, group_of[index]);
        }
        Ok(())
    }

    fn add_facets(&self, draft: &mut Draft) -> Result<()> {
        let mut corners = Vec::new();
        for (name, facets) in &self.boundaries {
            check_part("boundary", name, facets.iter().len())?;
            if name == "all" {
                return Err(Error::input(
                    "a boundary cannot be called `all`, which means the exterior in a condition",
                ));
            }
            for (index, facet) in facets.iter().enumerate() {
                let kind = (self.element(self.dimension - 1, facet, &mut corners))
                    .map_err(|error| error.context(format!("facet {index} of `{name}`")))?;
                draft.add(Form::Cell(kind), &corners, index as i64, draft.groups.len());
            }
            draft.groups.push(vec![name.clone()]);
        }
        Ok(())
    }
}

/// Fails unless a region or boundary, as `what` says, has a name and members.
fn check_part(what: &str, name: &str, members: usize) -> Result<()> {
    match (name, members) {
        ("", _) => Err(Error::input(format!("a {what} needs a name"))),
        (_, 0) => Err(Error::input(format!("the {what} `{name}` is empty"))),
        _ => Ok(()),
    }
}
