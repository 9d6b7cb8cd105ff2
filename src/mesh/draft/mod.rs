//! From elements as a file or an embedder lists them to a checked mesh.

mod copies;
mod naming;
mod neighbours;

use super::gaps::{seam, touch};
use super::geometry::{Bounds, Orientation, centre, orientation, shown};
use super::grid::AXES;
use super::refine::cut_into_simplices;
use super::regions::name_regions;
use super::{CellKind, Data, Mesh, NONE, Place, Point};
use crate::error::{Error, Result};
use crate::memory::{self, prefetch};

/// A mesh of lower dimension than 3 may leave its line or plane by this share of its extent.
const MAX_BULGE: f64 = 1e-7;

/// The largest coordinate, at which products of six lengths still do not overflow.
pub(super) const MAX_COORDINATE: f64 = 1e40;

/// The shape of an element in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Cell(CellKind),
    Prism,
    Pyramid,
}

impl Form {
    pub(crate) fn dimension(self) -> usize {
        if let Self::Cell(kind) = self { kind.dimension() } else { 3 }
    }

    pub(crate) fn corner_count(self) -> usize {
        match self {
            Self::Cell(kind) => kind.corner_count(),
            Self::Prism => 6,
            Self::Pyramid => 5,
        }
    }

    fn sides(self) -> &'static [&'static [usize]] {
        match self {
            Self::Cell(kind) => kind.sides(),
            Self::Prism => &[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]],
            Self::Pyramid => &[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]],
        }
    }
}

#[derive(Clone, Copy)]
struct Element {
    form: Form,
    /// Where its corners start in the list of all.
    start: usize,
    /// What the file calls it.
    number: i64,
    group: u32,
    /// Its place among the elements as they were added, which cell data follow.
    source: u32,
}

/// Points and elements of any dimension and in any order. Those of the highest dimension become
/// cells, those of the next name boundaries, and the others marks.
#[derive(Default)]
pub(crate) struct Draft {
    pub(crate) points: Vec<Point>,
    /// For each group of elements, the names of the regions or boundaries that it lies in.
    pub(crate) groups: Vec<Vec<String>>,
    /// Values for each point, or for each element that was added.
    pub(crate) data: Vec<Data>,
    /// If given for each point: an exterior side whose corners agree in a marker other than 0 lies
    /// in the boundary of that name.
    pub(crate) markers: Vec<f64>,
    pub(crate) notes: Vec<String>,
    elements: Vec<Element>,
    corners: Vec<u32>,
    /// The nodes that are not corners.
    extra_nodes: Vec<u32>,
    is_strict: bool,
}

impl Draft {
    /// A draft that refuses what a file is forgiven: unused points and repeated cells, whose
    /// removal would shift the numbers of the others, folds, and facets that are no sides.
    pub(super) fn strict() -> Self {
        Self { is_strict: true, ..Self::default() }
    }

    /// Makes room for so many further elements, as if they were tetrahedra.
    pub(crate) fn reserve(&mut self, elements: usize) {
        memory::reserve(&mut self.elements, elements);
        memory::reserve(&mut self.corners, 4 * elements);
    }

    /// Adds an element whose `nodes`, corners first, are indices of points.
    pub(crate) fn add(&mut self, form: Form, nodes: &[u32], number: i64, group: usize) {
        let (start, source) = (self.corners.len(), self.elements.len() as u32);
        self.elements.push(Element { form, start, number, group: group as u32, source });
        let (corners, extra) = nodes.split_at(form.corner_count());
        self.corners.extend_from_slice(corners);
        self.extra_nodes.extend_from_slice(extra);
    }

    /// The number of points or elements.
    pub(crate) fn len(&self, place: Place) -> usize {
        if place == Place::Points { self.points.len() } else { self.elements.len() }
    }

    /// Marks the values that the data lack so far as missing.
    pub(crate) fn pad_data(&mut self) {
        for index in 0..self.data.len() {
            let length = self.len(self.data[index].on) * self.data[index].components;
            self.data[index].values.resize(length, f64::NAN);
        }
    }

    pub(crate) fn build(mut self) -> Result<Mesh> {
        let dimension = self.elements.iter().map(|e| e.form.dimension()).max().unwrap_or(0);
        if dimension == 0 {
            return Err(Error::input("the file holds no cells"));
        }
        super::check_size(self.elements.len() as f64, "use a coarser mesh")?;
        self.pad_data();
        if self.elements.iter().any(|element| !matches!(element.form, Form::Cell(_))) {
            self.cut_into_tetrahedra()?;
        }
        let (cells, zones, zone_groups) = self.distinct_cells(dimension)?;
        let (kept, number) = self.used_points(&cells)?;
        let points = self.flatten(kept.iter().map(|&old| self.points[old]).collect(), dimension)?;

        let cubes_start = cells.partition_point(|cell| cell.form.corner_count() == dimension + 1);
        let mut simplices = memory::reserved(cubes_start * (dimension + 1));
        let mut cubes = memory::reserved((cells.len() - cubes_start) << dimension);
        for (index, element) in cells.iter().enumerate() {
            let Form::Cell(kind) = element.form else { continue };
            for &coming in cells.get(index + 8).map_or(&[][..], |cell| self.corners_of(cell)) {
                prefetch(&points, number[coming as usize] as usize);
            }
            let list = if kind.is_simplex() { &mut simplices } else { &mut cubes };
            let old = self.corners_of(element);
            list.extend(old.iter().map(|&old| number[old as usize]));
            let start = list.len() - old.len();
            let fault = match orientation(kind, &points, &list[start..]) {
                Orientation::Positive => continue,
                Orientation::Negative => {
                    list.truncate(start);
                    list.extend(kind.mirrored().iter().map(|&local| number[old[local] as usize]));
                    continue;
                }
                Orientation::Flat => "is flat",
                Orientation::Twisted => "is twisted or not convex",
            };
            let place = shown(centre(&points, &list[start..]), dimension);
            let (number, kind) = (element.number, kind.name());
            return Err(Error::input(format!("element {number}, the {kind} at {place}, {fault}")));
        }

        let mut mesh = Mesh::new(dimension, points, simplices, cubes);
        let is_folded = self.check_neighbours(&mut mesh, &cells)?;
        name_regions(&mut mesh, zones, &zone_groups, &self.groups);
        self.add_marked_sides(&mesh, &kept);
        self.name_boundaries(&mut mesh, &number)?;
        for data in &self.data {
            let values = match data.on {
                Place::Points => kept.iter().flat_map(|&old| data.at(old)).copied().collect(),
                Place::Cells => {
                    cells.iter().flat_map(|c| data.at(c.source as usize)).copied().collect()
                }
            };
            mesh.data.push(Data { name: data.name.clone(), values, ..*data });
        }
        // The cells of a fold lie on each other too.
        self.notes.extend(seam(&mesh).or_else(|| if is_folded { None } else { touch(&mesh) }));
        mesh.notes = self.notes;
        Ok(mesh)
    }

    fn corners_of(&self, element: &Element) -> &[u32] {
        &self.corners[element.start..][..element.form.corner_count()]
    }

    /// Cuts every solid into tetrahedra, and every quadrilateral into the faces that this leaves.
    fn cut_into_tetrahedra(&mut self) -> Result<()> {
        let mut cut = Vec::new();
        for element in std::mem::take(&mut self.elements) {
            if matches!(element.form, Form::Cell(kind) if kind.is_simplex()) {
                self.elements.push(element);
                continue;
            }
            cut.clear();
            cut_into_simplices(self.corners_of(&element), element.form.sides(), &mut cut);
            if cut.is_empty() {
                return Err(Error::input(format!("element {} is flat", element.number)));
            }
            let kind = CellKind::simplex(element.form.dimension());
            for corners in cut.chunks(kind.corner_count()) {
                self.elements.push(Element {
                    form: Form::Cell(kind),
                    start: self.corners.len(),
                    ..element
                });
                self.corners.extend_from_slice(corners);
            }
        }
        self.notes
            .push("the mesh has prisms or pyramids, so its cells were cut into tetrahedra".into());
        Ok(())
    }

    /// The points that are corners of cells, and the new number of each point.
    fn used_points(&mut self, cells: &[Element]) -> Result<(Vec<usize>, Vec<u32>)> {
        let mut used = vec![false; self.points.len()];
        cells.iter().flat_map(|cell| self.corners_of(cell)).for_each(|&v| used[v as usize] = true);
        if self.is_strict
            && let Some(point) = used.iter().position(|&used| !used)
        {
            return Err(Error::input(format!("point {point} is a corner of no cell")));
        }
        let kept: Vec<usize> = (0..used.len()).filter(|&point| used[point]).collect();
        let mut number = vec![NONE; used.len()];
        kept.iter().zip(0..).for_each(|(&old, new)| number[old] = new);

        if !self.extra_nodes.is_empty() {
            self.notes.push("the cells are of higher order; only their corners are used".into());
        }
        self.extra_nodes.iter().for_each(|&node| used[node as usize] = true);
        match used.iter().filter(|&&used| !used).count() {
            0 => {}
            count => self.notes.push(format!("nodes that no cell uses were dropped: {count}")),
        }
        Ok((kept, number))
    }

    /// Keeps the first `dimension` coordinates that vary.
    fn flatten(&mut self, mut points: Vec<Point>, dimension: usize) -> Result<Vec<Point>> {
        if let Some(x) =
            points.as_flattened().iter().find(|x| x.is_nan() || x.abs() > MAX_COORDINATE)
        {
            return Err(Error::input(format!(
                "the coordinate {x:?} is not within ±{MAX_COORDINATE:e}"
            )));
        }
        let bounds = Bounds::around(points.iter().copied());
        let varies =
            |&axis: &usize| bounds.max[axis] - bounds.min[axis] > MAX_BULGE * bounds.extent();
        let mut axes: Vec<usize> = (0..3).filter(varies).collect();
        if axes.len() > dimension {
            let (cells, flat, next) =
                [("lines", "line", "Surface"), ("surfaces", "plane", "Volume")][dimension - 1];
            return Err(Error::input(format!(
                "the cells are {cells} that do not lie in one {flat} along the axes; if they only bound \
                 the domain, mesh its inside too (in Gmsh, also add a Physical {next})"
            )));
        }
        if axes.len() < dimension || axes.iter().all(|&axis| axis < dimension) {
            axes = (0..dimension).collect();
        }
        self.notes.extend(turned_note(&axes));
        for point in &mut points {
            *point = std::array::from_fn(|k| axes.get(k).map_or(0.0, |&axis| point[axis]));
        }
        Ok(points)
    }
}

/// A note if the `axes` along which a mesh extends are not the first.
pub(super) fn turned_note(axes: &[usize]) -> Option<String> {
    let from: Vec<&str> = axes.iter().map(|&axis| AXES[axis]).collect();
    let to = &AXES[..axes.len()];
    (from != to).then(|| {
        format!("the mesh extends along {}, read here as {}", from.join(" and "), to.join(" and "))
    })
}
