//! Meshes and arrays that an embedder builds and reads.

use fluxgrid::{Condition, ErrorKind, Field, Grid, Mesh, MeshBuilder, Result, Shape, Simulation};

use crate::harness::{assert_near, inflow, nodal_error, root};

/// Two rows of three points.
const POINTS: [[f64; 2]; 6] =
    [[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [0.0, 1.0], [1.0, 1.0], [2.0, 1.0]];

/// Two triangles on the right, of which the first is clockwise, and a square on the left.
const CELLS: [&[i32]; 3] = [&[1, 4, 5], &[1, 2, 5], &[0, 1, 4, 3]];

fn strip() -> MeshBuilder {
    MeshBuilder::new(2, POINTS, CELLS)
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == ErrorKind::Input && error.message().contains(words), "{error}");
}

#[test]
fn cells_of_every_kind_must_lie_on_either_side_of_the_side_they_share() {
    let line = MeshBuilder::new(1, [[0.0], [1.0], [2.0]], [[0, 2], [1, 2]]);
    let points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]].map(|p| p.map(f64::from));
    let tetrahedra = MeshBuilder::new(3, points, [[0, 1, 2, 3], [1, 0, 2, 4]]);
    let layer = |z: f64| [[0.0, 0.0, z], [1.0, 0.0, z], [1.0, 1.0, z], [0.0, 1.0, z]];
    let boxes = [[0, 1, 2, 3, 4, 5, 6, 7], [1, 2, 3, 0, 9, 10, 11, 8]];
    let hexahedra = MeshBuilder::new(3, [0.0, 1.0, 2.0].map(layer).concat(), boxes);
    for folded in [line, tetrahedra, hexahedra] {
        assert_refused(folded.build(), "elements 0 and 1 overlap");
    }

    // Two sheets, which are joined along one edge deep inside both.
    let twin = |point: usize| match point {
        5 | 6 => point,
        _ => 16 + point - 2 * usize::from(point > 6),
    };
    let mut points = [[0.0; 2]; 30];
    for point in 0..16 {
        points[point] = [(point % 4) as f64, (point / 4) as f64];
        points[twin(point)] = points[point];
    }
    let sheet = [0, 1, 2, 4, 5, 6, 8, 9, 10].map(|first| [first, first + 1, first + 5, first + 4]);
    let cells = [sheet, sheet.map(|cell| cell.map(twin))].concat();
    assert_refused(MeshBuilder::new(2, points, cells).build(), "share a side with a third");
}

#[test]
fn a_built_mesh_keeps_its_numbers_and_names() -> Result<()> {
    let mesh = (strip().region("square", [2]).region("right", 0..2).region("lower", [1, 1]))
        .region("lower", [2])
        .boundary("seam", [[4, 1], [1, 4]])
        .boundary("floor", [[2, 1], [0, 1]])
        .build()?;
    assert_eq!(mesh.points(), POINTS.map(|[x, y]| [x, y, 0.0]));
    assert_eq!(Vec::from_iter(mesh.cells()), [&[1, 5, 4][..], &[1, 2, 5], &[0, 1, 4, 3]]);
    assert_eq!(Vec::from_iter(mesh.region_names()), ["square", "right", "lower"]);
    assert_eq!([mesh.region_cells("right")?, mesh.region_cells("lower")?], [[0, 1], [1, 2]]);
    assert_eq!(Vec::from_iter(mesh.boundary_names()), ["seam", "floor"]);
    assert_eq!(mesh.boundary_facets("seam")?, [[4, 1]]);
    assert_eq!(mesh.boundary_facets("floor")?, [[1, 2], [0, 1]]);
    assert_refused(mesh.region_cells("squar"), "did you mean `square`");
    assert_refused(mesh.boundary_facets("wall"), "seam, floor");

    let plain = strip().build()?;
    assert_eq!(plain.region_cells("domain")?, [0, 1, 2]);
    assert_eq!(plain.boundary_facets("boundary")?.len(), 6);
    Ok(())
}

#[test]
fn what_is_read_of_a_mesh_builds_it_again() -> Result<()> {
    let discs = [Shape::circle("a", [0.0; 2], 1.0), Shape::circle("b", [0.2; 2], 0.4)];
    let mut meshes =
        vec![Mesh::from_shapes(&discs, |_| 0.2)?, Mesh::read(root().join("meshes/pipe.msh"))?];
    for (dimension, simplices) in [(1, false), (2, false), (2, true), (3, false), (3, true)] {
        meshes.push(Grid::new(&[3, 2, 2][..dimension]).simplices(simplices).build()?);
    }
    let sorted = |mut facets: Vec<Vec<u32>>| {
        facets.iter_mut().for_each(|facet| facet.sort());
        facets.sort();
        facets
    };
    for mesh in meshes {
        let mut builder = MeshBuilder::new(mesh.dimension(), mesh.points(), mesh.cells());
        for name in mesh.region_names() {
            builder = builder.region(name, mesh.region_cells(name)?);
        }
        for name in mesh.boundary_names() {
            builder = builder.boundary(name, mesh.boundary_facets(name)?);
        }
        let copy = builder.build()?;
        assert!(copy.points() == mesh.points() && copy.cells().eq(mesh.cells()));
        for name in mesh.region_names() {
            assert_eq!(copy.region_cells(name)?, mesh.region_cells(name)?);
        }
        for name in mesh.boundary_names() {
            assert_eq!(sorted(copy.boundary_facets(name)?), sorted(mesh.boundary_facets(name)?));
        }
    }
    Ok(())
}

#[test]
fn regions_and_an_interior_boundary_carry_physics() -> Result<()> {
    let builder = strip().region("right", [0, 1]).boundary("seam", [[1, 4]]);
    let mesh = builder.boundary("ends", [[0, 3], [2, 5]]).build()?.refine()?;
    // A source of 8 on the seam leaves through conductances of 1 and 3.
    let u = (Field::new("u").diffusion(1).region("right", |right| right.diffusion(3)))
        .boundary("ends", Condition::value(0))
        .boundary("seam", Condition::flux(8));
    let solution = Simulation::new(mesh).field(u).solve()?;
    assert!(nodal_error(&solution, "u", |[x, ..]| 2.0 - 2.0 * (x - 1.0).abs()) < 1e-7);
    Ok(())
}

#[test]
fn bad_points_cells_and_names_are_refused() {
    let cells = |cells: &[&[i32]]| MeshBuilder::new(2, POINTS, cells);
    let more = |cell: &[i32]| cells(&[&[cell], &CELLS[..]].concat());
    let moved = |to: &[f64]| {
        let points = (0..6).map(|index| if index == 2 { to } else { &POINTS[index] });
        MeshBuilder::new(2, points, CELLS)
    };
    let cube = Grid::new(&[1, 1, 1]).build().unwrap();
    let solids = [&[0, 1, 2, 4][..], cube.cells().next().unwrap()];
    for (builder, words) in [
        (MeshBuilder::new(0, POINTS, CELLS), "1, 2 or 3 dimensions, not 0"),
        (MeshBuilder::new(4, POINTS, CELLS), "not 4"),
        (cells(&[]), "at least one cell"),
        (MeshBuilder::new(2, &POINTS[..0], CELLS), "no point 1; there are 0"),
        (moved(&[f64::NAN, 0.0]), "point 2: [NaN, 0.0] is not finite"),
        (moved(&[2.0]), "point 2: [2.0] is no position in 2D"),
        (moved(&[2.0, 0.0, 1.0]), "point 2: [2.0, 0.0, 1.0] has a coordinate beyond 2D"),
        (moved(&[1e300, 0.0]), "1e300"),
        (moved(&[1.5, 0.5]), "element 1, the triangle at (1.5, 0.5), is flat"),
        (moved(&[1.2, 0.8]), "elements 0 and 1 overlap"),
        (more(&[0, 1, 6]), "cell 0: there is no point 6"),
        (more(&[0, 1, -1]), "no point -1"),
        (MeshBuilder::new(1, [[0.0], [1.0]], [[0, u64::MAX]]), "no point"),
        (MeshBuilder::new(1, [[0.0], [1.0]], [[0, (1u64 << 32) + 1]]), "no point 4294967297"),
        (more(&[0, 1]), "2 corners, but a triangle has 3 and a quadrilateral has 4"),
        (more(&[0, 1, 1]), "is flat"),
        (more(&[5, 2, 1]), "elements 0 and 2 have the same corners"),
        (more(&[1, 5, 3]), "share a side with a third"),
        (cells(&[CELLS[0], CELLS[1], &[0, 1, 3, 4]]), "twisted"),
        (cells(&CELLS[..2]), "point 0 is a corner of no cell"),
        (cells(&[CELLS[0], CELLS[2], CELLS[1]]), "cell 2 is a triangle after a quadrilateral"),
        (MeshBuilder::new(3, cube.points(), solids), "cell 1 is a hexahedron after a tetrahedron"),
        (strip().region("r", [3]), "region `r`: there is no cell 3"),
        (strip().region("r", 0..0), "`r` is empty"),
        (strip().region("", [0]), "needs a name"),
        (
            strip().boundary("b", [[0, 1], [0, 4]]),
            "facet 1 of `b`, on the points [0, 4], is no side",
        ),
        (strip().boundary("b", [[1, 1]]), "is no side"),
        (strip().boundary("b", [[0, 9]]), "facet 0 of `b`: there is no point 9"),
        (strip().boundary("b", [[1, 2, 5]]), "3 corners, but a segment has 2"),
        (strip().boundary("b", [[0; 2]; 0]), "`b` is empty"),
        (strip().boundary("all", [[0, 1]]), "cannot be called `all`"),
    ] {
        assert_refused(builder.build(), words);
    }
}

#[test]
fn arrays_are_replaced_read_back_and_checked() -> Result<()> {
    let mesh = strip().build()?.with_node_array("a", [1.0; 6])?.with_cell_array("b", [2.0; 27])?;
    assert_eq!((mesh.node_array("a")?, mesh.cell_array("b")?), (&[1.0; 6][..], &[2.0; 27][..]));
    let mesh = mesh.with_cell_array("a", vec![3.0, 4.0, 5.0])?;
    assert_eq!(mesh.cell_array("a")?, [3.0, 4.0, 5.0]);
    assert_refused(mesh.node_array("a"), "unknown node array `a`");
    assert_refused(mesh.clone().with_node_array("a", [0.0; 12]), "12 values, not 1, 3 or 9");
    assert_refused(mesh.clone().with_cell_array("a", []), "each of 3 cells");
    assert_refused(mesh.clone().with_cell_array("", [0.0; 3]), "needs a name");
    assert_refused(mesh.with_cell_array("a", [0.0, f64::NAN, 0.0]), "NaN at cell 1");
    assert_refused(Mesh::default().with_node_array("a", [1.0]), "0 points");
    Ok(())
}

#[test]
fn formulas_read_the_arrays_of_a_grid() -> Result<()> {
    for simplices in [false, true] {
        let grid = Grid::new(&[2, 3]).simplices(simplices).build()?;
        let on_left = |cell: &[u32]| cell.iter().all(|&v| grid.points()[v as usize][0] <= 0.5);
        // The entry in row 0 and column 0 gives layers of conductivity 1 and 3 in series.
        let matrix = |cell| [if on_left(cell) { 1.0 } else { 3.0 }, 0., 0., 0., 7., 0., 0., 0., 7.];
        let conductivity: Vec<f64> = grid.cells().flat_map(matrix).collect();
        let held: Vec<f64> = grid.points().iter().map(|point| 4.0 * point[0]).collect();
        let mesh = grid.with_cell_array("k", conductivity)?.with_node_array("held", held)?;
        let u = (Field::new("u").diffusion("k").boundary("xmin", Condition::value("held")))
            .boundary("xmax", Condition::value("held"));
        // This method applies to grids only.
        let mut options = fluxgrid::solver::Options::default();
        options.set("method", "mgd9v")?;
        let solution =
            Simulation::new(mesh.refine()?.refine()?).field(u).solver(options).solve()?;
        assert_near(solution.value_at("u", &[0.5, 0.4])?, 3.0, 1e-6);
        assert_near(inflow(&solution, "u", "xmax"), 6.0, 1e-6);
    }
    Ok(())
}
