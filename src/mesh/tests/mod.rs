//! What must hold for every mesh, checked on grids, on random outlines and after refinement.

mod shapes;

use std::f64::consts::{PI, TAU};

use fastrand::Rng;

use super::geometry::{Orientation, angle, centre, difference, distance, measure, orientation};
use super::*;

/// Checks orientation, that neighbours match, and that the cached exterior and parents are right.
pub(crate) fn assert_sound(mesh: &Mesh) {
    for cell in 0..mesh.cell_count() {
        let (kind, corners) = mesh.cell(cell);
        assert_eq!(orientation(kind, &mesh.points, corners), Orientation::Positive);
    }
    assert!((0..mesh.points.len()).all(|vertex| !mesh.cells_around().of(vertex).is_empty()));
    let neighbours = mesh.neighbours();
    // A hanging vertex would add open facets that refinement has not handed down.
    let open: Vec<Facet> = mesh.facets().filter(|&f| neighbours.across(f).is_none()).collect();
    assert_eq!(open, mesh.exterior());
    for facet in mesh.facets() {
        assert!(neighbours.across(facet).is_none_or(|f| neighbours.across(f) == Some(facet)));
    }
    for Boundary { facets, .. } in &mesh.boundaries {
        assert!(facets.is_sorted());
        let twins = facets.iter().filter_map(|&facet| neighbours.across(facet));
        twins.for_each(|twin| assert!(facets.binary_search(&twin).is_err()));
    }
    if let Some(Ancestry { levels, pairs }) = mesh.parents() {
        assert_eq!([levels.len(), pairs.len()], [mesh.points.len(); 2]);
        for (&level, pair) in levels.iter().zip(pairs) {
            assert!(pair.iter().all(|&p| if level == 0 {
                p == NONE
            } else {
                levels[p as usize] < level
            }));
        }
    }
}

/// The measure of the region, and of the boundary, with this name.
pub(crate) fn measures(mesh: &Mesh, name: &str) -> [Option<f64>; 2] {
    let quality = mesh.quality();
    [
        mesh.regions.iter().position(|region| region.name == name).map(|i| quality.regions[i]),
        mesh.boundaries.iter().position(|side| side.name == name).map(|i| quality.boundaries[i]),
    ]
}

#[track_caller]
pub(crate) fn assert_close(found: Option<f64>, expected: f64, tolerance: f64) {
    let close = found.is_some_and(|found| (found - expected).abs() <= tolerance * expected.abs());
    assert!(close, "{found:?} is not {expected}");
}

fn assert_same_measures(mesh: &Mesh, other: &Mesh) {
    let all = |mesh: &Mesh| [mesh.quality().regions, mesh.quality().boundaries].concat();
    assert_eq!(all(mesh).len(), all(other).len());
    all(mesh).into_iter().zip(all(other)).for_each(|(a, b)| assert_close(Some(a), b, 1e-8));
}

/// Checks that the angles opposite an edge add up to 180° at most, or 90° on a fixed edge.
fn assert_delaunay(mesh: &Mesh, with_outline: bool) {
    let opposite = |facet: Facet| {
        let corners = mesh.cell(facet.cell as usize).1;
        let at = |k: usize| mesh.points[corners[(facet.side as usize + k) % 3] as usize];
        angle(difference(at(0), at(2)), difference(at(1), at(2)))
    };
    for facet in mesh.facets() {
        let zone = |facet: Facet| mesh.zone(facet.cell as usize);
        match mesh.neighbours().across(facet).filter(|&other| zone(other) == zone(facet)) {
            Some(other) => assert!(opposite(facet) + opposite(other) < 180.001),
            None => assert!(!with_outline || opposite(facet) < 90.001),
        }
    }
}

fn smallest_angle(mesh: &Mesh) -> f64 {
    mesh.quality().angles.unwrap()[0]
}

/// A random rotation, scale from nanometres to megametres, and shift; and that scale.
fn placement(rng: &mut Rng) -> (impl Fn([f64; 2]) -> [f64; 2] + Copy + use<>, f64) {
    let ((sin, cos), scale) = ((TAU * rng.f64()).sin_cos(), 10f64.powf(15.0 * rng.f64() - 9.0));
    let shift = [(); 2].map(|()| 10f64.powi(rng.i32(-1..4)) * (rng.f64() - 0.5));
    let place = move |[x, y]: [f64; 2]| {
        [scale * (cos * x - sin * y + shift[0]), scale * (sin * x + cos * y + shift[1])]
    };
    (place, scale)
}

fn rectangle([x0, y0]: [f64; 2], [x1, y1]: [f64; 2]) -> [[f64; 2]; 4] {
    [[x0, y0], [x1, y0], [x1, y1], [x0, y1]]
}

fn random_marks(mesh: &Mesh, rng: &mut Rng) -> Vec<u8> {
    (0..mesh.cell_count()).map(|_| if rng.u8(..8) == 0 { rng.u8(1..4) } else { 0 }).collect()
}

fn grids() -> impl Iterator<Item = Mesh> {
    (1..=3).flat_map(|d| {
        let grid = Grid::new(&[3, 2, 4][..d]).bounds(&[-1.0; 3][..d], &[1.0, 2.0, 4.0][..d]);
        [false, true]
            .map(|cut| grid.clone().grading(&[4.0, 0.5, 1.0][..d]).simplices(cut).build().unwrap())
    })
}

#[test]
fn grids_fill_their_box_and_name_its_walls() {
    for mesh in grids() {
        assert_sound(&mesh);
        let widths = &[2.0, 3.0, 5.0][..mesh.dimension];
        let volume: f64 = widths.iter().product();
        assert_close(measures(&mesh, "domain")[0], volume, 1e-14);
        for (wall, boundary) in mesh.boundaries.iter().enumerate() {
            assert_close(measures(&mesh, &boundary.name)[1], volume / widths[wall / 2], 1e-14);
            let level = if wall % 2 == 0 { -1.0 } else { widths[wall / 2] - 1.0 };
            let mut corners =
                boundary.facets.iter().flat_map(|&facet| mesh.corners(facet).to_vec());
            assert!(corners.all(|vertex| mesh.points[vertex as usize][wall / 2] == level));
        }
        // Widths in the ratio 1 : 2 : 4.
        assert_close(Some(mesh.points[1][0]), -1.0 + 2.0 / 7.0, 1e-14);
    }
}

#[test]
fn a_sound_mesh_finds_its_exterior_without_neighbours_in_any_numbering() {
    let mut rng = Rng::with_seed(3);
    for grid in grids().map(|grid| grid.refine().unwrap()) {
        let mut number = Vec::from_iter(0..grid.points.len());
        rng.shuffle(&mut number);
        let mut points = grid.points.clone();
        number.iter().zip(&grid.points).for_each(|(&new, &point)| points[new] = point);
        let corners = |cell| Vec::from_iter(grid.cell(cell).1.iter().map(|&v| number[v as usize]));
        let cells = (0..grid.cell_count()).map(corners);
        let mesh = MeshBuilder::new(grid.dimension, points, cells).build().unwrap();
        assert_eq!(mesh.exterior().len(), grid.exterior().len());
        assert!(mesh.neighbours.get().is_none());
        assert_sound(&mesh);
    }
}

#[test]
fn uniform_refinement_keeps_measures_and_knows_parents() {
    for grid in grids() {
        for start in [Mesh { grid: None, ..grid.clone() }, grid] {
            let mesh = start.refine().unwrap().refine().unwrap();
            assert_sound(&mesh);
            assert_same_measures(&mesh, &start);
            assert_eq!(mesh.points.len(), [13, 9, 17][..mesh.dimension].iter().product::<usize>());
            assert_eq!(mesh.grid.is_some(), start.grid.is_some());
            let Ancestry { levels, pairs } = mesh.parents().unwrap();
            assert_eq!(levels.iter().filter(|&&level| level == 0).count(), start.points.len());
            for (point, pair) in mesh.points.iter().zip(pairs).filter(|(_, pair)| pair[0] != NONE) {
                assert!(distance(*point, centre(&mesh.points, pair)) < 1e-14);
            }
        }
    }
}

/// Gives each point its position, and each cell its own number.
fn with_arrays(mesh: Mesh) -> Mesh {
    let (positions, cells) = (mesh.points.concat(), 0..mesh.cell_count());
    let numbers: Vec<f64> = cells.map(|cell| cell as f64).collect();
    mesh.with_node_array("at", positions).unwrap().with_cell_array("cell", numbers).unwrap()
}

#[test]
fn arrays_survive_every_refinement_of_every_mesh() {
    let mut rng = Rng::with_seed(2);
    let plate = Shape::polygon("plate", rectangle([0.0; 2], [3.0, 1.0]));
    let points = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [2.0, 0.5]];
    let mixed = MeshBuilder::new(2, points, [&[1, 4, 2][..], &[0, 1, 2, 3]]).build();
    let others = [Mesh::from_shapes(&[plate], |_| 0.5).unwrap(), mixed.unwrap()];
    // A grid that is cut afterwards lists its tetrahedra in another order.
    let kinds =
        |grid: Mesh| [grid.to_simplices().unwrap(), Mesh { grid: None, ..grid.clone() }, grid];
    for start in grids().flat_map(kinds).chain(others).map(with_arrays) {
        let (cut, fine) = (start.to_simplices().unwrap(), start.refine().unwrap());
        assert_eq!([cut.grid.is_some(), fine.grid.is_some()], [start.grid.is_some(); 2]);
        let marks = random_marks(&cut, &mut rng);
        let marked = [false, true].map(|flips| cut.refine_marked(&marks, flips).unwrap().mesh);
        let twice = [fine.refine().unwrap(), cut.refine().unwrap(), fine, cut];
        for mesh in twice.into_iter().chain(marked) {
            let positions = mesh.node_array("at").unwrap().as_chunks::<3>().0;
            assert_eq!(positions.len(), mesh.points.len());
            assert!(positions.iter().zip(&mesh.points).all(|(&a, &b)| distance(a, b) < 1e-14));
            // The cells that bear a number have the measure and the centroid of the old cell.
            let mut moments = vec![[0.0; 4]; start.cell_count()];
            let mut add = |mesh: &Mesh, sign: f64| {
                for (cell, &old) in mesh.cell_array("cell").unwrap().iter().enumerate() {
                    let (kind, corners) = mesh.cell(cell);
                    let weight = sign * measure(kind, &mesh.points, corners);
                    let [x, y, z] = centre(&mesh.points, corners);
                    let sums = moments[old as usize].iter_mut();
                    sums.zip([1.0, x, y, z]).for_each(|(sum, term)| *sum += weight * term);
                }
            };
            add(&mesh, 1.0);
            add(&start, -1.0);
            assert!(moments.as_flattened().iter().all(|sum| sum.abs() < 1e-12));
        }
    }
}

#[test]
fn a_grid_interpolates_node_arrays_as_any_mesh_does() {
    let mut rng = Rng::with_seed(3);
    for grid in grids() {
        let values: Vec<f64> = grid.points.iter().map(|_| rng.f64()).collect();
        let grid = grid.with_node_array("u", values).unwrap();
        let [plain, fine] =
            [Mesh { grid: None, ..grid.clone() }, grid].map(|m| m.refine().unwrap());
        for (&point, value) in plain.points.iter().zip(plain.node_array("u").unwrap()) {
            let same = fine.points.iter().position(|&other| distance(point, other) < 1e-12);
            assert!((fine.node_array("u").unwrap()[same.unwrap()] - value).abs() < 1e-15);
        }
    }
}

#[test]
fn bisection_conforms_keeps_shapes_and_carries_data() {
    let mut rng = Rng::with_seed(1);
    for grid in grids() {
        let mut mesh = grid.to_simplices().unwrap();
        assert_sound(&mesh);
        let linear = |p: &Point| p[0] + 2.0 * p[1] - p[2];
        let values = mesh.points.iter().map(linear).collect();
        mesh.data.push(Data { name: "u".into(), on: Place::Points, components: 1, values });
        let start = mesh.quality().angles;
        for step in 0..24 {
            let mut marks = random_marks(&mesh, &mut rng);
            if step > 2 {
                marks =
                    (0..marks.len()).map(|cell| mesh.cell(cell).1.contains(&1).into()).collect();
            }
            let Refined { mesh: finer, edges } = mesh.refine_marked(&marks, false).unwrap();
            assert!(finer.cell_count() >= marks.iter().map(|&count| 1 << count).sum());
            assert_eq!(finer.points[..mesh.points.len()], mesh.points);
            let middles = edges.iter().map(|edge| centre(&finer.points, edge));
            assert!(
                middles
                    .zip(&finer.points[mesh.points.len()..])
                    .all(|(a, &b)| distance(a, b) < 1e-15)
            );
            mesh = finer;
        }
        assert_sound(&mesh);
        assert_same_measures(&mesh, &grid);
        assert!(start.is_none_or(|[least, _]| smallest_angle(&mesh) >= least / 2.0));
        let mut carried = mesh.points.iter().zip(&mesh.data[0].values);
        assert!(carried.all(|(point, value)| (linear(point) - value).abs() < 1e-13));
    }
}

#[test]
fn bad_grids_are_named() {
    for (grid, cause) in [
        (Grid::new(&[900_000, 900_000]), "GB of memory"),
        (Grid::new(&[usize::MAX; 3]), "lower `cells`"),
        (Grid::new(&[2, 0]), "at least one cell"),
        (Grid::new(&[2; 4]), "1, 2 or 3"),
        (Grid::new(&[2, 2]).bounds(&[0.0], &[1.0]), "`min` has 1 entries"),
        (Grid::new(&[2]).bounds(&[1.0], &[1.0]), "below `max`"),
        (Grid::new(&[2]).grading(&[-1.0]), "`grading`"),
        (Grid::new(&[]).coordinates(&[[0.0, 2.0, 1.0]]), "x = 1 follows 2"),
    ] {
        let error = grid.build().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
