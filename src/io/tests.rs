//! Mesh files as other programs and people write them, and as nobody should.

use std::path::{Path, PathBuf};

use super::{Array, Dataset, vtk};
use crate::error::Result;
use crate::mesh::tests::{assert_close, assert_sound, measures};
use crate::mesh::{CellKind, Grid, Mesh, Shape};

fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Saves some files, and reads the first.
fn read_files(files: &[(&str, &[u8])]) -> Result<Mesh> {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    Mesh::read(folder.path().join(files[0].0)).inspect(assert_sound)
}

/// A Gmsh 2.2 file from nodes and elements that are parted by semicolons.
fn gmsh(nodes: &str, elements: &str, more: &str) -> String {
    let list = |items: &str| format!("{}\n{}", items.split(';').count(), items.replace(';', "\n"));
    let (nodes, elements) = (list(nodes), list(elements));
    format!(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{nodes}\n$EndNodes\n\
         $Elements\n{elements}\n$EndElements\n{more}"
    )
}

fn read_gmsh(nodes: &str, elements: &str, more: &str) -> Result<Mesh> {
    read_files(&[("a.msh", gmsh(nodes, elements, more).as_bytes())])
}

fn has_note(mesh: &Mesh, part: &str) -> bool {
    mesh.notes().iter().any(|note| note.contains(part))
}

const SQUARE: &str = "1 0 0 0; 2 1 0 0; 3 1 1 0; 4 0 1 0";

/// Gmsh and VTK themselves saved this 1 × 2 plate, with u = x + 2y, in each of their encodings.
#[test]
fn every_encoding_of_gmsh_and_vtk_gives_the_same_mesh() {
    for (folder, count, region, boundary) in
        [("gmsh", 4, "all parts", "base"), ("vtk", 11, "1", "2")]
    {
        let files = std::fs::read_dir(shipped("fuzz/seeds").join(folder)).unwrap();
        let plates = files
            .map(|file| file.unwrap())
            .filter(|file| file.file_name().to_string_lossy().starts_with("plate"));
        let meshes: Vec<_> = plates.map(|file| Mesh::read(file.path()).unwrap()).collect();
        assert_eq!(meshes.len(), count);
        for mesh in meshes {
            assert_sound(&mesh);
            assert_eq!((mesh.cell_count(), mesh.notes()), (2, &[][..]));
            assert_eq!(
                (measures(&mesh, region)[0], measures(&mesh, boundary)[1]),
                (Some(2.0), Some(1.0))
            );
            let expected: Vec<f64> = mesh.points().iter().map(|p| p[0] + 2.0 * p[1]).collect();
            assert_eq!((mesh.data()[0].name.as_str(), &mesh.data()[0].values), ("u", &expected));
        }
    }
}

#[test]
fn the_shipped_meshes_have_their_measures() {
    use std::f64::consts::PI;
    let bracket = 0.04 * 0.01 * (0.06 + 0.04) - PI * 0.009 * 0.009 * 0.01;
    for (file, region, volume, boundary, area, tolerance) in [
        ("pipe.msh", "steel", 1.25 * PI, "outside", 4.0 * PI, 1e-3),
        ("bracket.msh", "bracket", bracket, "wall", 0.04 * 0.05, 1e-2),
        ("vault.poly", "2", 10.0 - 1.5 - 0.3, "3", 5.0, 1e-12),
    ] {
        let mesh = Mesh::read(shipped("meshes").join(file)).unwrap().refine().unwrap();
        assert_sound(&mesh);
        assert_close(measures(&mesh, region)[0], volume, tolerance);
        assert_close(measures(&mesh, boundary)[1], area, tolerance);
    }
}

#[test]
fn unused_nodes_sparse_tags_and_clockwise_cells_are_put_right() {
    let data = "$NodeData\n1\n\"k\"\n1\n0\n3\n0\n1\n3\n7 9\n900000000000 2\n30 3\n$EndNodeData";
    let nodes = "7 9 9 0; 50 0 0 0; 900000000000 1 0 0; 30 1 1 0; 1 0 1 0; 2 2 0.5 0";
    let mesh =
        read_gmsh(nodes, "5 3 0 50 1 30 900000000000; 2 2 0 900000000000 30 2", data).unwrap();
    assert_eq!(mesh.kinds(), [CellKind::Triangle, CellKind::Quadrilateral]);
    assert!(has_note(&mesh, "dropped: 1"));
    assert_eq!(format!("{:?}", mesh.data()[0].values), "[NaN, 2.0, 3.0, NaN, NaN]");
    // Without physical groups there is one region and one boundary.
    assert_eq!(measures(&mesh, "domain")[0], Some(1.5));
    assert_close(measures(&mesh, "boundary")[1], 3.0 + 5f64.sqrt(), 1e-15);
    assert_sound(&mesh.refine().unwrap());
    assert_sound(&mesh.to_simplices().unwrap());
}

#[test]
fn physical_tags_are_keyed_by_dimension_and_may_overlap() {
    let names =
        "$PhysicalNames\n3\n1 1 \"edge\"\n2 1 \"left half\"\n0 4 \"tip\"\n$EndPhysicalNames";
    let elements = "1 2 2 1 9 1 3 4; 2 2 2 2 9 1 3 4; 3 2 2 2 1 1 2 3; 4 1 2 1 2 3 1; 5 15 1 4 2";
    let mesh = read_gmsh(SQUARE, elements, names).unwrap();
    assert_eq!((mesh.cell_count(), mesh.regions().len()), (2, 2));
    assert_eq!((measures(&mesh, "left half")[0], measures(&mesh, "2")[0]), (Some(0.5), Some(1.0)));
    assert_eq!(measures(&mesh, "edge"), [None, Some(2f64.sqrt())]);
    assert_eq!(mesh.marks()[0].name, "tip");
}

#[test]
fn what_is_changed_or_doubtful_gets_a_note() {
    let cube = "1 0 0 0; 2 1 0 0; 3 1 1 0; 4 0 1 0; 5 0 0 1; 6 1 0 1; 7 1 1 1; 8 0 1 1; 9 0 0 2; 10 2 0 0; 11 2 0 1";
    for (nodes, elements, volume, note) in [
        ("1 0 0 0; 2 2 0 0; 3 1 0 0", "1 8 0 2 1 3", 2.0, "only their corners"),
        ("1 0 5 0; 2 1 5 0; 3 0 5 1", "1 2 0 1 2 3", 0.5, "along x and z"),
        (SQUARE, "1 2 0 1 2 3; 2 2 0 1 2 4", 1.0, "folded"),
        ("1 0 0 0; 2 1 0 0; 3 1 0 0; 4 2 0 0", "1 1 0 1 2; 2 1 0 3 4", 2.0, "coincide at (1.0)"),
        (cube, "1 5 0 1 2 3 4 5 6 7 8; 2 7 0 5 6 7 8 9; 3 6 0 2 10 3 6 11 7", 11.0 / 6.0, "prisms"),
    ] {
        let mesh = read_gmsh(nodes, elements, "").unwrap();
        assert_close(measures(&mesh, "domain")[0], volume, 1e-15);
        assert!(mesh.notes().len() == 1 && has_note(&mesh, note), "{:?}", mesh.notes());
    }
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let names = "$PhysicalNames\n1\n2 1 \"béton armé\"\n$EndPhysicalNames\n";
    let clean = gmsh("1 0 0 0; 2 1.5 0 0; 3 0 1 0", "1 2 1 1 1 2 3", names);
    let spaced = clean.replace('\n', " \r\n\r\n").replace(" 0", "\t0");
    for bytes in [
        format!("\u{feff}{spaced}").into_bytes(),
        format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        clean.chars().map(|character| character as u8).collect(),
        clean.replace('\n', "\r").replace("Nodes", "NODES").replace("1.5", "0.15D+01").into_bytes(),
    ] {
        let mesh = read_files(&[("A.MSH", &bytes)]).unwrap();
        assert_eq!(measures(&mesh, "béton armé")[0], Some(0.75));
    }
}

#[test]
fn faults_in_files_are_named() {
    let good = gmsh(SQUARE, "1 2 0 1 2 3", "");
    let vtu = std::fs::read_to_string(shipped("fuzz/seeds/vtk/plate_ascii.vtu")).unwrap();
    let legacy = "# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 100000000000 float\n";
    for (name, text, cause) in [
        ("a.msh", good.replace("\n4\n", "\n100000000000\n"), "a.msh:5: 100000000000 entries"),
        ("a.msh", good.replace("2 1 0", "2 1,5 0"), "a.msh:7: `1,5` has a decimal comma"),
        ("a.msh", good.replace("2 1 0", "2 nan 0"), "a.msh:7: a coordinate is not finite"),
        ("a.msh", good.replace("2 1 0", "1 1 0"), "node 1 is listed twice"),
        ("a.msh", good.replace("2.2", "4"), "msh41"),
        ("a.msh", good.replace("$EndElements", ""), "the file ends here"),
        ("a.msh", gmsh(SQUARE, "8 2 0 1 2 5", ""), "a.msh:13: element 8 uses node 5"),
        ("a.msh", gmsh(SQUARE, "8 2 0 1 2 2", ""), "element 8, the triangle at"),
        ("a.msh", gmsh(SQUARE, "8 3 0 1 2 4 3", ""), "twisted"),
        ("a.msh", gmsh(SQUARE, "1 1 0 1 2; 2 1 0 2 3", ""), "Physical Surface"),
        (
            "a.msh",
            gmsh("1 0 0 0; 2 1 0 0; 3 2 0 0; 4 3 0 0", "1 1 0 1 2; 2 1 0 2 3; 3 1 0 2 4", ""),
            "third",
        ),
        ("a.msh", String::new(), "$MeshFormat"),
        ("a.stl", String::new(), "valid choices: msh"),
        ("a.vtk", legacy.into(), "a.vtk:5: 100000000000 entries"),
        ("a.vtu", vtu.replace("UnstructuredGrid", "PolyData"), "only an unstructured,"),
        ("a.vtu", vtu.replace("0 1 2 0 2 3", "0 1 2 0 2 9"), "cell 1 uses point 9"),
        ("a.poly", "100000000000 2 0 0\n1 0 0\n".into(), "a.poly:2: expected a vertex"),
        ("a.poly", "2 2 0 0\n1 0 0\n2 1 0\n1 0\n1 1 3\n".into(), "a.poly:5: there is no vertex 3"),
        ("a.poly", "2 2 0 0\n1 0 0\n2 1 0\n1 0\n1 1 2\n0".into(), "enclose nothing"),
        ("a.ele", String::new(), "a.node: cannot read"),
    ] {
        let error = read_files(&[(name, text.as_bytes())]).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn triangle_files_give_regions_boundaries_and_attributes() {
    let node =
        ("a.1.node", &b"4 2 1 1 # header\n0 0 0 5 3\n1 1, 0, 6 3\n\n2 1 1 7 4\n3 0 1 8 4\n"[..]);
    let ele = ("a.1.ele", &b"2 3 1\n0 0 1 2 1.0\n1 0 3 2 2\n"[..]);
    let by_nodes = read_files(&[ele, node]).unwrap();
    assert_eq!((measures(&by_nodes, "2")[0], measures(&by_nodes, "4")[1]), (Some(0.5), Some(1.0)));
    assert!(has_note(&by_nodes, "different markers have no name: 2"));
    let attribute = by_nodes.data().iter().find(|data| data.name == "node_attribute_1");
    assert_eq!(attribute.unwrap().values, [5.0, 6.0, 7.0, 8.0]);
    let poly = ("a.1.poly", &b"0 2 0 1\n2 1\n0 0 1 9\n1 2 1 9\n0\n"[..]);
    assert_eq!(measures(&read_files(&[poly, node, ele]).unwrap(), "9")[1], Some(2.0));

    let node = ("b.node", &b"4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 6\n"[..]);
    let tetgen =
        read_files(&[node, ("b.ele", b"1 4 0\n1 1 2 3 4"), ("b.face", b"1 1\n1 1 2 3 -1")])
            .unwrap();
    assert_eq!(
        (measures(&tetgen, "domain")[0], measures(&tetgen, "-1")[1]),
        (Some(1.0), Some(0.5))
    );
}

#[test]
fn an_outline_is_meshed_to_its_areas_and_the_size() {
    let mesh = Mesh::read_sized(&shipped("meshes/vault.poly"), Some(&|_| 0.5)).unwrap();
    assert_sound(&mesh);
    assert!(mesh.quality().angles.unwrap()[0] > 27.99);
    let footing = mesh.regions().iter().find(|region| region.name == "1").unwrap().zones[0];
    let count = (0..mesh.cell_count()).filter(|&cell| mesh.zone(cell) == footing).count();
    assert!((500..1500).contains(&count) && mesh.cell_count() < 2 * count, "{count} {mesh:?}");
}

#[test]
fn results_read_back_bit_for_bit_with_awkward_names() {
    let folder = tempfile::tempdir().unwrap();
    let shapes = [Shape::circle("<a & \"b\">", [0.0; 2], 1.0), Shape::circle("é", [0.0; 2], 0.5)];
    let disc = Mesh::from_shapes(&shapes, |_| 0.02).unwrap();
    for mesh in [&disc, &Grid::new(&[2, 3, 1]).build().unwrap(), &Grid::new(&[1]).build().unwrap()]
    {
        let values: Vec<f64> =
            mesh.points().as_flattened().iter().map(|x| 1e-310 * x.exp()).collect();
        let mut dataset = Dataset::new(mesh);
        dataset.point_data.push(Array {
            name: "<u> 5%".into(),
            components: 3,
            values: (&values).into(),
        });
        for name in ["a.vtk", "a & b.vtu"] {
            let (path, series) = (folder.path().join(name), folder.path().join("all.pvd"));
            vtk::write(&path, &dataset).unwrap();
            vtk::write_series(&series, &[(0.0, "gone.vtu".into()), (0.5, name.into())]).unwrap();
            let vtk::Stored { points, data, .. } = vtk::read_result(&series, None).unwrap();
            assert_eq!(
                (&points[..], &data[0].name[..], &data[0].values),
                (mesh.points(), "<u> 5%", &values)
            );
            let again = Mesh::read(&path).unwrap();
            assert!(again.blocks().eq(mesh.blocks()));
            for region in mesh.regions().iter().filter(|_| name.ends_with("vtu")) {
                assert_eq!(measures(&again, &region.name)[0], measures(mesh, &region.name)[0]);
            }
        }
        dataset.point_data[0].values.to_mut()[4] = f64::NAN;
        let error = vtk::write(&folder.path().join("nan.vtu"), &dataset).unwrap_err();
        assert!(
            error.message().contains("is NaN at entry 1")
                && !folder.path().join("nan.vtu").exists()
        );
    }
}
