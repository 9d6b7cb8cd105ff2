//! From elements as a file or an embedder lists them to a checked mesh.

use std::hash::BuildHasher;
use std::ops::Range;

use rustc_hash::FxBuildHasher;

use super::gaps::{seam, touch};
use super::geometry::{Bounds, Orientation, centre, orientation, shown};
use super::grid::AXES;
use super::refine::cut_into_simplices;
use super::topology::TASK;
use super::{Boundary, CellKind, Data, Facet, Mark, Mesh, NONE, Names, Place, Point, Region};
use crate::error::{Error, Result};
use crate::memory::prefetch;
use crate::parallel;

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

/// For each zone, the groups that it lies in.
type ZoneGroups = Vec<Vec<u32>>;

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

        let (mut simplices, mut cubes) = (Vec::new(), Vec::new());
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
        let is_folded = self.check_neighbours(&mesh, &cells)?;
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

    /// For each of the `cells`, the first that has the same corners.
    fn originals(&self, cells: &[&Element]) -> Vec<u32> {
        // A sum does not depend on the order of the corners, and few different cells share it.
        let mix = |&corner: &u32| FxBuildHasher.hash_one(corner).wrapping_pow(2) >> 32;
        let sum = |cell| self.corners_of(cell).iter().map(mix).fold(0, u64::wrapping_add);
        let mut keys = parallel::tabulate(cells.len(), |k| sum(cells[k]) << 32 | k as u64);
        keys.sort_unstable();
        let mut originals = Vec::from_iter(0..cells.len() as u32);
        for alike in keys.chunk_by(|a, b| a >> 32 == b >> 32).filter(|alike| alike.len() > 1) {
            let with_corners = |&key: &u64| {
                let mut corners = self.corners_of(cells[key as u32 as usize]).to_vec();
                corners.sort_unstable();
                (corners, key as u32)
            };
            let mut alike = Vec::from_iter(alike.iter().map(with_corners));
            alike.sort_unstable();
            for same in alike.chunk_by(|a, b| a.0 == b.0) {
                same.iter().for_each(|&(_, cell)| originals[cell as usize] = same[0].1);
            }
        }
        originals
    }

    /// One copy of each cell, simplices first; its zone; and the groups of the zones.
    /// That copy gets the data which a file gives for another only.
    fn distinct_cells(&mut self, dimension: usize) -> Result<(Vec<Element>, Vec<u32>, ZoneGroups)> {
        let cells: Vec<&Element> =
            self.elements.iter().filter(|element| element.form.dimension() == dimension).collect();
        let originals = self.originals(&cells);
        let mut copies = Vec::from_iter(originals.iter().zip(0..).filter(|pair| *pair.0 != pair.1));
        if let Some(&(&first, copy)) = copies.first().filter(|_| self.is_strict) {
            let [a, b] = [first, copy].map(|cell| cells[cell as usize].number);
            return Err(Error::input(format!("elements {a} and {b} have the same corners")));
        }
        copies.sort_unstable();
        let mut zones = Names::<Vec<u32>>::default();
        let (mut rest, mut groups, mut twins) = (&copies[..], Vec::new(), Vec::new());
        let mut distinct = Vec::with_capacity(cells.len() - copies.len());
        for (element, cell) in cells.iter().zip(0..).filter(|&(_, k)| originals[k as usize] == k) {
            groups.clear();
            groups.push(element.group);
            while let [(first, copy), later @ ..] = rest
                && **first == cell
            {
                let copy = cells[*copy as usize];
                groups.push(copy.group);
                twins.push([element.source as usize, copy.source as usize]);
                rest = later;
            }
            let is_cube = element.form.corner_count() > dimension + 1;
            distinct.push((is_cube, cell, zones.number(&groups[..]) as u32));
        }
        distinct.sort_unstable();
        let (cells, zone) =
            distinct.iter().map(|&(_, cell, zone)| (*cells[cell as usize], zone)).unzip();
        for data in self.data.iter_mut().filter(|data| data.on == Place::Cells) {
            for [kept, other] in twins.iter().map(|pair| pair.map(|cell| cell * data.components)) {
                if data.values[kept].is_nan() {
                    data.values.copy_within(other..other + data.components, kept);
                }
            }
        }
        Ok((cells, zone, zones.into_list()))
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

    /// Fails where more than two cells share a side, and warns where two lie on the same side of it.
    /// Says whether any do.
    fn check_neighbours(&mut self, mesh: &Mesh, cells: &[Element]) -> Result<bool> {
        let neighbours = mesh.neighbours();
        let first_fold = |range: Range<usize>| {
            let mut folded = None;
            for facet in range.flat_map(|cell| mesh.sides_of(cell)) {
                // In a file's order, a cell's neighbours lie anywhere in memory.
                if let Some(coming) = neighbours.fetch_ahead(facet) {
                    prefetch(mesh.cell(coming).1, 0);
                }
                let Some(other) = neighbours.across(facet) else { continue };
                let numbers = || [facet, other].map(|facet| cells[facet.cell as usize].number);
                if neighbours.across(other) != Some(facet) {
                    let [a, b] = numbers();
                    return Err(Error::input(format!(
                        "elements {a} and {b} share a side with a third one"
                    )));
                }
                if facet < other && faces_the_same_way(mesh, facet, other) {
                    folded.get_or_insert_with(numbers);
                }
            }
            Ok(folded)
        };
        let folds = parallel::map(parallel::ranges(mesh.cell_count(), TASK), first_fold);
        let folded = folds.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().next();
        let warning =
            |[a, b]: [i64; 2]| format!("elements {a} and {b} overlap: the mesh is folded");
        match folded.map(warning) {
            Some(fault) if self.is_strict => return Err(Error::input(fault)),
            warning => self.notes.extend(warning),
        }
        Ok(folded.is_some())
    }

    fn add_marked_sides(&mut self, mesh: &Mesh, kept: &[usize]) {
        let (markers, mut names) = (std::mem::take(&mut self.markers), Names::<String>::default());
        let (form, mut unclear) = (Form::Cell(CellKind::simplex(mesh.dimension - 1)), 0);
        for &facet in mesh.exterior().iter().filter(|_| !markers.is_empty()) {
            let corners: Vec<u32> =
                mesh.corners(facet).iter().map(|&v| kept[v as usize] as u32).collect();
            let marker = markers[corners[0] as usize];
            if corners.iter().any(|&corner| markers[corner as usize] != marker) {
                unclear += 1;
            } else if marker != 0.0 {
                self.add(form, &corners, 0, self.groups.len() + names.number(&marker.to_string()));
            }
        }
        self.groups.extend(names.into_list().into_iter().map(|name| vec![name]));
        if unclear > 0 {
            self.notes.push(format!(
                "sides between nodes with different markers have no name: {unclear}"
            ));
        }
    }

    fn name_boundaries(&mut self, mesh: &mut Mesh, number: &[u32]) -> Result<()> {
        let (mut names, mut unused) = (Names::default(), Names::default());
        let (mut lists, mut thin) = (Vec::<Vec<Facet>>::new(), Vec::new());
        for element in self.elements.iter().filter(|e| e.form.dimension() < mesh.dimension) {
            let corners: Vec<u32> =
                self.corners_of(element).iter().map(|&v| number[v as usize]).collect();
            let is_side =
                element.form.dimension() + 1 == mesh.dimension && !corners.contains(&NONE);
            let facet = is_side.then(|| mesh.facets_on(&corners).next()).flatten();
            let is_thin = element.form.dimension() + 1 < mesh.dimension && lies_on(mesh, &corners);
            for name in &self.groups[element.group as usize] {
                if is_thin {
                    thin.push((name, [corners[0], corners[corners.len() - 1]]));
                } else if let Some(facet) = facet {
                    let index = names.number(name.as_str());
                    lists.resize(names.list().len(), Vec::new());
                    lists[index].push(facet);
                } else if self.is_strict {
                    return Err(Error::input(format!(
                        "facet {} of `{name}`, on the points {corners:?}, is no side of a cell",
                        element.number
                    )));
                } else {
                    unused.number(name.as_str());
                }
            }
        }
        // Numbers count by dimension, so a boundary may have the name of a point.
        let mut marks = Names::<String>::default();
        for (name, piece) in thin {
            if names.list().contains(name) || name == "boundary" {
                unused.number(name.as_str());
                continue;
            }
            let index = marks.number(name.as_str());
            if index == mesh.marks.len() {
                mesh.marks.push(Mark { name: name.clone(), pieces: Vec::new() });
            }
            mesh.marks[index].pieces.push(piece);
        }
        if !unused.list().is_empty() {
            let names = unused.list().join("`, `");
            self.notes
                .push(format!("elements of `{names}` are not sides of cells and were left out"));
        }
        for (name, mut facets) in names.into_list().into_iter().zip(lists) {
            facets.sort_unstable();
            facets.dedup();
            mesh.boundaries.push(Boundary { name, facets });
        }
        if mesh.boundaries.is_empty() {
            let facets = mesh.exterior().to_vec();
            mesh.boundaries.push(Boundary { name: "boundary".into(), facets });
        }
        Ok(())
    }
}

/// Whether these one or two vertices are a corner or an edge of a cell.
fn lies_on(mesh: &Mesh, vertices: &[u32]) -> bool {
    let has_edge = |&cell: &u32| {
        let (kind, corners) = mesh.cell(cell as usize);
        kind.edges()
            .iter()
            .any(|edge| vertices.iter().all(|v| edge.map(|end| corners[end]).contains(v)))
    };
    !vertices.contains(&NONE) && mesh.cells_around().of(vertices[0] as usize).iter().any(has_edge)
}

/// Makes regions of the names of groups. `zones` has the zone of each cell.
pub(super) fn name_regions(
    mesh: &mut Mesh,
    mut zones: Vec<u32>,
    zone_groups: &[Vec<u32>],
    names_of: &[Vec<String>],
) {
    // Groups that bear the same names make one zone.
    let (mut names, mut sets) = (Names::default(), Names::<Vec<u32>>::default());
    let set = |mut members: Vec<u32>| {
        members.sort_unstable();
        members.dedup();
        members
    };
    for name in set(zone_groups.concat()).into_iter().flat_map(|group| &names_of[group as usize]) {
        names.number(name.as_str());
    }
    let mut merge = |groups: &Vec<u32>| {
        let all = groups.iter().flat_map(|&group| &names_of[group as usize]);
        sets.number(&set(all.map(|name| names.number(name.as_str()) as u32).collect())[..]) as u32
    };
    let merged: Vec<u32> = zone_groups.iter().map(&mut merge).collect();
    if names.list().is_empty() {
        return;
    }
    let empty = |name| Region { name, zones: Vec::new() };
    mesh.regions = names.into_list().into_iter().map(empty).collect();
    for (zone, set) in sets.list().iter().enumerate() {
        set.iter().for_each(|&region| mesh.regions[region as usize].zones.push(zone));
    }
    zones.iter_mut().for_each(|zone| *zone = merged[*zone as usize]);
    (mesh.zones, mesh.zone_count) = (zones, sets.list().len());
}

/// A note if the `axes` along which a mesh extends are not the first.
pub(super) fn turned_note(axes: &[usize]) -> Option<String> {
    let from: Vec<&str> = axes.iter().map(|&axis| AXES[axis]).collect();
    let to = &AXES[..axes.len()];
    (from != to).then(|| {
        format!("the mesh extends along {}, read here as {}", from.join(" and "), to.join(" and "))
    })
}

/// Whether two sides on the same vertices have the same outward normal.
fn faces_the_same_way(mesh: &Mesh, facet: Facet, other: Facet) -> bool {
    let (mine, theirs) = (mesh.corners(facet), mesh.corners(other));
    match mine.len() {
        1 => facet.side == other.side,
        2 => mine[0] == theirs[0],
        count => (0..count).any(|k| theirs[k] == mine[0] && theirs[(k + 1) % count] == mine[1]),
    }
}
