//! Delaunay meshes of shapes.

use super::*;

#[test]
fn painted_layers_keep_their_measures_at_any_angle_and_scale() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..40 {
        let (place, scale) = placement(&mut rng);
        let (level, notch) = (0.1 + 0.3 * rng.f64(), 0.1 + 0.3 * rng.f64());
        let mut clay = rectangle([0.0, 0.0], [2.0, level]).map(place);
        clay.reverse();
        let shapes = [
            Shape::polygon("rock", rectangle([0.0, 0.0], [2.0, 1.0]).map(place))
                .sides(["bottom", "wall", "top", "wall"]),
            Shape::polygon("clay", clay),
            Shape::polygon("pit", rectangle([1.0, 1.0 - notch], [1.5, 3.0]).map(place)).hole(),
        ];
        let size = scale * (0.08 + rng.f64().powi(2));
        let mut mesh = Mesh::from_shapes(&shapes, |_| size).unwrap();
        assert!(smallest_angle(&mesh) > 27.99);
        assert_delaunay(&mesh, true);
        for step in 0..4 {
            assert_sound(&mesh);
            assert!(smallest_angle(&mesh) > 13.99);
            let area = |name| measures(&mesh, name)[0].map(|area| area / (scale * scale));
            assert_close(area("clay"), 2.0 * level, 1e-9);
            assert_close(area("rock"), 2.0 * (1.0 - level) - 0.5 * notch, 1e-9);
            let lengths = [("top", 1.5), ("wall", 2.0), ("pit", 0.5 + 2.0 * notch)];
            for (name, length) in lengths.into_iter().chain([("clay", 4.0 + 2.0 * level)]) {
                assert_close(measures(&mesh, name)[1], scale * length, 1e-9);
            }
            let delaunay = rng.bool();
            if step == 0 {
                mesh = mesh.refine().unwrap();
            } else if step < 3 {
                mesh = mesh.refine_marked(&random_marks(&mesh, &mut rng), delaunay).unwrap().mesh;
                if delaunay {
                    assert_delaunay(&mesh, true);
                }
            }
        }
    }
}

#[test]
fn spiky_polygons_are_filled_exactly() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..150 {
        let (place, scale) = placement(&mut rng);
        let count = rng.usize(5..30);
        let corner = |k: usize| {
            let (angle, radius) =
                (TAU * (k as f64 + 0.99 * rng.f64()) / count as f64, 0.1 + rng.f64());
            [radius * angle.cos(), radius * angle.sin()]
        };
        let corners: Vec<[f64; 2]> = (0..count).map(corner).collect();
        let at = |k: usize| [corners[k % count][0], corners[k % count][1], 0.0];
        let area: f64 = (0..count).map(|k| geometry::turn([0.0; 3], at(k), at(k + 1)) / 2.0).sum();
        let length: f64 = (0..count).map(|k| distance(at(k), at(k + 1))).sum();
        let opening = |k| angle(difference(at(k), at(k + 1)), difference(at(k + 2), at(k + 1)));
        let sharpest = (0..count).map(opening).fold(180.0, f64::min);

        let shape = Shape::polygon("star", corners.iter().map(|&c| place(c)).collect::<Vec<_>>());
        let mesh = Mesh::from_shapes(&[shape], |_| 0.2 * scale).unwrap();
        assert_sound(&mesh);
        assert_delaunay(&mesh, sharpest > 1.0);
        assert_close(measures(&mesh, "star")[0], area * scale * scale, 1e-9);
        assert_close(measures(&mesh, "star")[1], length * scale, 1e-9);
        let least = if sharpest < 60.0 { 0.5 * sharpest.min(28.0) } else { 27.99 };
        assert!(sharpest < 1.0 || smallest_angle(&mesh) > least, "{sharpest}");
        assert!(mesh.quality().edges[0] > 1e-6 * scale && mesh.points.len() < 5000);

        let finer = mesh.refine_marked(&random_marks(&mesh, &mut rng), true).unwrap().mesh;
        assert_sound(&finer);
        assert_delaunay(&finer, sharpest > 45.0);
        assert_same_measures(&finer, &mesh);
    }
}

/// A centre, half-widths of which the first may be a radius, whether it is, and whether it is a hole.
type Figure = ([f64; 2], [f64; 2], bool, bool);

#[test]
fn shapes_that_touch_and_cross_on_a_lattice_paint_the_right_cells() {
    let mut rng = Rng::with_seed(4);
    for case in 0..150 {
        let (place, scale) = placement(&mut rng);
        // Whole numbers make tangents and shared sides.
        let mut figures = vec![([3.0, 3.0], [3.0, 3.0], false, false)];
        for _ in 0..rng.usize(1..6) {
            let mut pair =
                |range: std::ops::Range<u8>| [(); 2].map(|()| f64::from(rng.u8(range.clone())));
            figures.push((pair(0..7), pair(1..3), rng.bool(), rng.u8(..3) == 0));
        }
        let shape = |(index, &([x, y], [w, h], round, hole)): (usize, &Figure)| {
            let shape = match round {
                true => Shape::circle(index.to_string(), place([x, y]), scale * w),
                false => Shape::polygon(
                    index.to_string(),
                    rectangle([x - w, y - h], [x + w, y + h]).map(place),
                ),
            };
            if hole { shape.hole() } else { shape }
        };
        let shapes: Vec<Shape> = figures.iter().enumerate().map(shape).collect();
        let coarse = Mesh::from_shapes(&shapes, |_| scale)
            .unwrap_or_else(|e| panic!("{case} {figures:?}: {e}"));
        assert_sound(&coarse);
        for (ends, circle) in &coarse.arcs {
            let radius = distance(coarse.points[ends[0] as usize], circle.centre);
            assert_close(Some(radius), circle.radius, 1e-9);
        }
        assert!(coarse.points.len() < 20_000, "{case} {figures:?} {coarse:?}");
        let mesh = coarse.refine_marked(&random_marks(&coarse, &mut rng), true).unwrap().mesh;
        assert_sound(&mesh);

        let locator = Locator::new(&mesh);
        for _ in 0..50 {
            let at = [(); 2].map(|()| 10.0 * rng.f64() - 2.0);
            let depth = |&([x, y], [w, h], round, _): &Figure| match round {
                true => w - (at[0] - x).hypot(at[1] - y),
                false => (w - (at[0] - x).abs()).min(h - (at[1] - y).abs()),
            };
            if figures.iter().all(|figure| depth(figure).abs() > 0.02) {
                let top = figures.iter().rposition(|figure| depth(figure) > 0.0);
                let point = [place(at)[0], place(at)[1], 0.0];
                let holds = |&cell: &usize| {
                    mesh.sides_of(cell).map(|side| mesh.corners(side)).all(|ends| {
                        let [a, b] = [0, 1].map(|k| mesh.points[ends[k] as usize]);
                        geometry::turn(a, b, point) >= 0.0
                    })
                };
                let found = locator.candidates(point).into_iter().find(holds);
                let name = found.map(|cell| mesh.regions[mesh.zone(cell)].name.clone());
                assert_eq!(name, top.filter(|&top| !figures[top].3).map(|top| top.to_string()));
            }
        }
    }
}

#[test]
fn the_same_shapes_give_the_same_mesh() {
    // Along slanted sides, points lie in a line up to rounding, and spade puts some of them off.
    let mut rng = Rng::with_seed(4);
    let cook = [[0.0, 0.0], [48.0, 44.0], [48.0, 60.0], [0.0, 44.0]];
    for trial in 0..100 {
        let (place, scale) = placement(&mut rng);
        let corners = [cook, rectangle([0.0; 2], [48.0; 2]), rectangle([0.0; 2], [60.0, 5.0])];
        let (corners, size) = match trial {
            0 => (cook, 0.7),
            _ => (corners[trial % 3].map(place), scale * (1.0 + 4.0 * rng.f64())),
        };
        let build = || Mesh::from_shapes(&[Shape::polygon("panel", corners)], |_| size).unwrap();
        let first = build();
        assert_sound(&first);
        assert_delaunay(&first, true);
        for again in [build(), build()] {
            assert!(again.points == first.points && again.simplices == first.simplices, "{trial}");
        }
    }
}

#[test]
fn refinement_follows_circles() {
    let circle = |name, radius| Shape::circle(name, [1.0, 2.0], radius);
    let shapes = [circle("coat", 2.0), circle("steel", 1.995), circle("bore", 1.0).hole()];
    let mut mesh = Mesh::from_shapes(&shapes, |_| 0.5).unwrap().refine().unwrap();
    for delaunay in [false, true] {
        mesh = mesh.refine_marked(&vec![1; mesh.cell_count()], delaunay).unwrap().mesh;
    }
    assert_sound(&mesh);
    for (boundary, radius) in mesh.boundaries.iter().zip([2.0, 1.995, 1.0]) {
        for vertex in boundary.facets.iter().flat_map(|&facet| mesh.corners(facet).to_vec()) {
            assert_close(
                Some(distance(mesh.points[vertex as usize], [1.0, 2.0, 0.0])),
                radius,
                1e-14,
            );
        }
    }
    assert_close(measures(&mesh, "coat")[0], PI * (4.0 - 1.995 * 1.995), 1e-3);
}

#[test]
fn edges_have_the_size_that_is_asked_for() {
    let size = |[x, y]: [f64; 2]| 0.002 + 0.05 * x.hypot(y);
    let square = Shape::polygon("square", rectangle([0.0, 0.0], [1.0, 1.0]));
    let mesh = Mesh::from_shapes(&[square], size).unwrap();
    let ratio = |facet: Facet| {
        let [x, y, _] = centre(&mesh.points, &mesh.corners(facet));
        measure(CellKind::Segment, &mesh.points, &mesh.corners(facet)) / size([x, y])
    };
    let ratios: Vec<f64> = mesh.facets().map(ratio).collect();
    assert_close(Some(ratios.iter().sum::<f64>() / ratios.len() as f64), 1.0, 0.05);
    assert!(ratios.iter().all(|&ratio| ratio < 1.6));
}

#[test]
fn a_small_patch_of_small_size_is_not_missed() {
    let is_inside = |x: f64, y: f64| (x - 0.37).hypot(y - 0.41) < 0.02;
    let square = Shape::polygon("square", rectangle([0.0, 0.0], [1.0, 1.0]));
    let mesh =
        Mesh::from_shapes(&[square], |[x, y]| if is_inside(x, y) { 0.002 } else { 0.3 }).unwrap();
    let inside = mesh.points.iter().filter(|point| is_inside(point[0], point[1])).count();
    // Equilateral triangles would give 2π r² / (√3 size²) vertices.
    assert_close(Some(inside as f64), 363.0, 0.25);
}

#[test]
fn what_is_probably_a_mistake_gets_a_note() {
    let square = Shape::polygon("a", rectangle([0.0, 0.0], [1.0, 1.0]));
    for (second, note) in [
        (Shape::circle("b", [3.0, 0.0], 1.0).hole(), "the hole `b` cuts nothing"),
        (Shape::circle("b", [0.0, 0.0], 2.0), "cover all of `a`"),
        (Shape::polygon("b", [[0.0, 0.0], [1.0, 0.0], [1e-6, 0.5]]), "slivers"),
    ] {
        let mesh = Mesh::from_shapes(&[square.clone(), second], |_| 0.2).unwrap();
        assert!(mesh.notes.len() == 1 && mesh.notes[0].contains(note), "{:?}", mesh.notes);
    }
}

#[test]
fn a_thin_strip_is_not_refined_without_end() {
    let points = vec![[0.0; 3], [1.0, 0.0, 0.0], [0.3, 1e-9, 0.0], [0.3, 2e-9, 0.0]];
    let mesh = Mesh::new(2, points, vec![0, 1, 2, 2, 1, 3], Vec::new());
    let finer = mesh.refine_marked(&[2, 2], true).unwrap().mesh;
    assert!(finer.points.len() < 2000);
}

#[test]
fn bad_outlines_and_sizes_are_named() {
    let square = || Shape::polygon("a", rectangle([0.0, 0.0], [1.0, 1.0]));
    let polygon = |corners: &[[f64; 2]]| vec![Shape::polygon("a", corners)];
    let sliver = Shape::polygon("b", rectangle([0.0, 0.0], [1.0, 1.0 - 1e-8]));
    for (shapes, size, cause) in [
        (
            polygon(&[[0., 0.], [1., 1.], [1., 0.], [0., 1.]]),
            1.0,
            "side 0 crosses side 2 at (0.5, 0.5)",
        ),
        (polygon(&[[0., 0.], [1., 1.], [2., 2.]]), 1.0, "touches"),
        (polygon(&[[0., 0.], [1., 0.], [1., 0.], [0., 1.]]), 1.0, "coincide at (1.0, 0.0)"),
        (polygon(&[[0., 0.], [1., 0.]]), 1.0, "3 corners"),
        (polygon(&[[0., 0.], [1., 0.], [f64::NAN, 1.]]), 1.0, "NaN"),
        (vec![Shape::circle("a", [0.0; 2], -1.0)], 1.0, "radius"),
        (vec![square().sides(["x"])], 1.0, "1 names for 4 sides"),
        (vec![square().hole()], 1.0, "not a hole"),
        (vec![square(), square().hole()], 1.0, "leave nothing"),
        (vec![square()], 1e-12, "raise `size`"),
        (vec![square()], 1e-6, "GB of memory"),
        (vec![square()], f64::NAN, "must be positive"),
        (vec![square(), sliver], 1.0, "too close"),
    ] {
        let error = Mesh::from_shapes(&shapes, |_| size).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}
