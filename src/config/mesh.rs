//! The `[mesh]` table.

use std::cell::RefCell;
use std::ops::Deref;

use super::document::{Node, Value};
use super::files::Files;
use crate::error::Result;
use crate::expr::Input;
use crate::mesh::geometry::{centre, shown};
use crate::mesh::{Facet, Grid, Mesh, Shape, check_size};
use crate::physics::{Description, Scope};
use crate::ranks::Ranks;

const SOURCES: [&str; 3] = ["grid", "shape", "file"];

/// Whether the table makes a mesh, and does not only adjust one.
pub(super) fn has_source(table: &Node) -> bool {
    SOURCES.into_iter().any(|key| table.get(key).is_some())
}

/// A mesh is dealt out once it has so many cells for each rank, which is enough to balance them.
const CELLS_TO_DEAL: usize = 64;

/// The mesh, or this rank's piece of it.
pub(super) fn build(
    table: &Node,
    description: &Description,
    files: &Files,
    ranks: Ranks,
) -> Result<Mesh> {
    let (key, source) = table.one_of(&SOURCES)?;
    if let Some(size) = table.get("size").filter(|_| key == "grid") {
        return Err(size.origin.error("`size` belongs to shapes; use `cells` or `refine` here"));
    }
    let recipe = Recipe::new(table, description)?;
    if ranks.is_alone() {
        return recipe.complete(recipe.source(files)?);
    }
    let is_wall = |name: &&str| table.within("boundary").iter().all(|own| own.0.text != *name);
    match key == "grid" && recipe.pairs.as_flattened().iter().all(is_wall) {
        true => {
            let grid = grid(source, description)?;
            let times = recipe.times(grid.dimension(), 0)?;
            let piece = grid.build_piece(ranks, times, recipe.pairs.as_flattened());
            recipe.finish(recipe.scale(piece.map_err(|error| source.origin.blame(error))?)?)
        }
        false => recipe.deal(files, ranks),
    }
}

/// Scales and refines a whole mesh, names its parts and joins its boundaries.
pub(super) fn adjust(mesh: Mesh, table: &Node, description: &Description) -> Result<Mesh> {
    let recipe = Recipe::new(table, description)?;
    recipe.complete(recipe.scale(mesh)?)
}

/// The steps from the table to a mesh.
struct Recipe<'a> {
    table: &'a Node,
    description: &'a Description,
    /// The periodic boundaries.
    pairs: Vec<[&'a str; 2]>,
}

impl<'a> Recipe<'a> {
    fn new(table: &'a Node, description: &'a Description) -> Result<Self> {
        let pairs = table.listed("periodic").iter().map(pair).collect::<Result<_>>()?;
        Ok(Self { table, description, pairs })
    }

    /// All that follows the scale, on a whole mesh.
    fn complete(&self, mesh: Mesh) -> Result<Mesh> {
        let times = self.times(mesh.dimension(), mesh.cell_count())?;
        self.finish(self.refine(mesh, times)?)
    }

    /// The whole mesh before it is refined.
    fn source(&self, files: &Files) -> Result<Mesh> {
        let Self { table, description, ref pairs } = *self;
        let (key, source) = table.one_of(&SOURCES)?;
        let size = table.get("size").map(|size| size_function(size, description)).transpose()?;
        let mesh = match (key, &size) {
            ("grid", _) => grid(source, description).and_then(|grid| grid.build()),
            ("shape", Some(size)) => {
                Mesh::with_matching_sides(&shapes(source, description)?, size, pairs)
            }
            ("shape", None) => {
                Err(table.origin.error("shapes need a `size`, the length of an edge"))
            }
            _ => Mesh::read_sized(&files.find(source)?, size.as_ref().map(|size| size as _)),
        };
        self.scale(mesh.map_err(|error| source.origin.blame(error))?)
    }

    fn scale(&self, mesh: Mesh) -> Result<Mesh> {
        let Some(scale) = self.table.get("scale") else { return Ok(mesh) };
        let factor = scale.number(&mut Scope::new(self.description, mesh.dimension(), &[]))?;
        mesh.scaled(factor).map_err(|error| scale.origin.blame(error))
    }

    /// How often to refine, if a process has room for what becomes of so many `cells`.
    fn times(&self, dimension: usize, cells: usize) -> Result<usize> {
        let Some(refine) = self.table.get("refine") else { return Ok(0) };
        let times = refine.whole(0, 64, &mut Scope::new(self.description, dimension, &[]))?;
        let cells = cells as f64 * 2f64.powi((times * dimension) as i32);
        check_size(cells, "lower mesh.refine").map_err(|error| refine.origin.blame(error))?;
        Ok(times)
    }

    fn refine(&self, mesh: Mesh, times: usize) -> Result<Mesh> {
        let origin = &self.table.get("refine").unwrap_or(self.table).origin;
        (0..times).try_fold(mesh, |mesh, _| mesh.into_refined().map_err(|e| origin.blame(e)))
    }

    fn join(&self, mut mesh: Mesh) -> Result<Mesh> {
        for (node, [first, second]) in self.table.listed("periodic").iter().zip(&self.pairs) {
            mesh = mesh.with_periodic(first, second).map_err(|error| node.origin.blame(error))?;
        }
        Ok(mesh)
    }

    fn finish(&self, mesh: Mesh) -> Result<Mesh> {
        self.join(add_parts(mesh, self.table, self.description)?)
    }

    /// The first rank makes the mesh, and all refine their pieces of it.
    fn deal(&self, files: &Files, ranks: Ranks) -> Result<Mesh> {
        let coarse = ranks.is_first().then(|| self.coarse(files, ranks.count()));
        let (whole, times) = ranks.agree(coarse.transpose())?.unzip();
        let (piece, times) = (Mesh::deal(whole, ranks)?, ranks.first_of(times).unwrap_or(0));
        match times {
            0 => Ok(piece),
            _ => add_parts(self.refine(piece, times)?, self.table, self.description),
        }
    }

    /// The mesh to deal out to so many ranks, and how often they are to refine it. Periodic
    /// boundaries are joined already, since the cells beyond them belong to a piece too.
    fn coarse(&self, files: &Files, ranks: usize) -> Result<(Mesh, usize)> {
        let mut mesh = self.source(files)?;
        let mut times = self.times(mesh.dimension(), mesh.cell_count().div_ceil(ranks))?;
        while times > 0 && mesh.cell_count() < CELLS_TO_DEAL * ranks {
            (mesh, times) = (self.refine(mesh, 1)?, times - 1);
        }
        let is_periodic = |name: &str| self.pairs.as_flattened().contains(&name);
        match self.table.within("boundary").iter().find(|own| is_periodic(&own.0.text)) {
            _ if times == 0 => Ok((self.finish(mesh)?, 0)),
            None => Ok((self.join(mesh)?, times)),
            Some((name, _)) => Err(name.origin.error(
                "under MPI, a periodic boundary that a formula names cannot be refined; name it in the mesh \
                 itself, or drop `refine`",
            )),
        }
    }
}

fn pair(list: &Node) -> Result<[&str; 2]> {
    match list.items() {
        [first, second] => Ok([first.text(), second.text()]),
        _ => Err(list.origin.error("expected a pair of names")),
    }
}

/// The regions and boundaries that the table names.
fn add_parts(mut mesh: Mesh, table: &Node, description: &Description) -> Result<Mesh> {
    for (name, node) in table.within("region") {
        let places = mesh.cells().enumerate();
        let is_inside = satisfied(node, &mesh, description, places)?;
        mesh = mesh.with_cells_named(&name.text, &is_inside).map_err(|e| node.origin.blame(e))?;
    }
    for (name, node) in table.within("boundary") {
        let named = if let Value::Table(_) = node.value {
            let [first, second] = pair(node.require("between")?)?;
            mesh.with_interface(&name.text, first, second)
        } else {
            let places =
                mesh.exterior().iter().map(|&facet| (facet.cell as usize, mesh.corners(facet)));
            let mut is_on = satisfied(node, &mesh, description, places)?.into_iter();
            let facets: Vec<Facet> =
                mesh.exterior().iter().copied().filter(|_| is_on.next() == Some(true)).collect();
            mesh.with_facets_named(&name.text, facets)
        };
        mesh = named.map_err(|error| node.origin.blame(error))?;
    }
    Ok(mesh)
}

/// Whether a condition holds at the centre of each of some corners of a cell.
fn satisfied(
    condition: &Node,
    mesh: &Mesh,
    description: &Description,
    places: impl Iterator<Item = (usize, impl Deref<Target = [u32]>)>,
) -> Result<Vec<bool>> {
    let mut scope = Scope::new(description, mesh.dimension(), mesh.data());
    let (program, mut registers) = (scope.function_of_position(&condition.formula())?, Vec::new());
    let holds = |(cell, corners): (usize, _)| {
        let corners: &[u32] = Deref::deref(&corners);
        let (point, data) = (centre(mesh.points(), corners), mesh.data());
        let input = |input| match input {
            Input::Coordinate(axis) => point[axis],
            Input::CellData(array, k) => data[array].at(cell)[k],
            Input::PointData(array, k, _) => {
                corners.iter().map(|&v| data[array].at(v as usize)[k]).sum::<f64>()
                    / corners.len() as f64
            }
            _ => f64::NAN,
        };
        match program.evaluate(input, &mut registers) {
            truth if truth.is_nan() => {
                let place = shown(point, mesh.dimension());
                Err(condition.origin.error(format!("this is not a number (NaN) at {place}")))
            }
            truth => Ok(truth != 0.0),
        }
    };
    mesh.ranks().agree(places.map(holds).collect())
}

fn grid(table: &Node, description: &Description) -> Result<Grid> {
    let (key, axes) = table.one_of(&["cells", "coordinates"])?;
    let dimension = axes.items().len();
    if !(1..=3).contains(&dimension) {
        return Err(axes.origin.error("a grid has 1, 2 or 3 axes"));
    }
    let scope = &mut Scope::new(description, dimension, &[]);
    let grid = if key == "coordinates" {
        if let Some(other) = ["min", "max", "grading"].into_iter().find_map(|key| table.get(key)) {
            return Err(other.origin.error("`coordinates` already place the grid lines"));
        }
        Grid::new(&[]).coordinates(
            &axes.items().iter().map(|axis| axis.numbers(scope)).collect::<Result<Vec<_>>>()?,
        )
    } else {
        let cells: Vec<usize> =
            axes.items().iter().map(|n| n.whole(1, usize::MAX, scope)).collect::<Result<_>>()?;
        let mut per_axis = |key: &str, default: f64| {
            table.get(key).map_or(Ok(vec![default; dimension]), |n| n.point(dimension, scope))
        };
        Grid::new(&cells)
            .bounds(&per_axis("min", 0.0)?, &per_axis("max", 1.0)?)
            .grading(&per_axis("grading", 1.0)?)
    };
    Ok(grid.simplices(table.flag("simplices").unwrap_or(false)))
}

fn shapes(list: &Node, description: &Description) -> Result<Vec<Shape>> {
    let scope = &mut Scope::new(description, 2, &[]);
    let point =
        |node: &Node, scope: &mut Scope<'_>| node.point(2, scope).map(|point| [point[0], point[1]]);
    let mut shapes = Vec::new();
    for table in list.items() {
        let name = table.require("name")?.text();
        let mut shape = match table.one_of(&["polygon", "circle"])? {
            ("polygon", corners) => Shape::polygon(
                name,
                corners.items().iter().map(|c| point(c, scope)).collect::<Result<Vec<_>>>()?,
            ),
            (_, circle) => Shape::circle(
                name,
                point(circle.require("center")?, scope)?,
                circle.require("radius")?.number(scope)?,
            ),
        };
        if let Some(sides) = table.get("sides") {
            shape = shape.sides(sides.items().iter().map(Node::text));
        }
        shapes.push(if table.flag("hole") == Some(true) { shape.hole() } else { shape });
    }
    Ok(shapes)
}

fn size_function(
    size: &Node,
    description: &Description,
) -> Result<impl Fn([f64; 2]) -> f64 + Sync + use<>> {
    thread_local! {
        static REGISTERS: RefCell<Vec<f64>> = RefCell::default();
    }
    let program = Scope::new(description, 2, &[]).function_of_position(&size.formula())?;
    Ok(move |point: [f64; 2]| {
        let coordinate =
            |input| if let Input::Coordinate(axis) = input { point[axis] } else { f64::NAN };
        REGISTERS.with_borrow_mut(|registers| program.evaluate(coordinate, registers))
    })
}

/// The names that the mesh's numbers use. Those of shapes, sides and files are no formulas.
pub(super) fn names(table: &Node) -> Vec<&str> {
    let shapes = table.listed("shape").iter().flat_map(Node::entries);
    let is_number =
        |key: &str| !["shape", "file", "name", "sides", "periodic", "boundary"].contains(&key);
    let numbers = table.entries().iter().chain(shapes).filter(|(key, _)| is_number(&key.text));
    let conditions = table.within("boundary").iter().filter(|(_, node)| node.entries().is_empty());
    numbers.chain(conditions).flat_map(|(_, node)| node.names()).collect()
}
