//! The readers of mesh files and tables, fed from memory. Each must return on any input.

use std::path::Path;

use super::csv::Sheet;
use super::triangle::{Listing, Source, parse_outline};
use super::{gmsh, text, vtk};
use crate::error::{Error, Result};
use crate::mesh::Mesh;

/// Parts the files of a mesh within one input.
const NEXT_FILE: &str = "\n=\n";

/// A mesh that was accepted must also be fit for use.
fn exercise(mesh: Result<Mesh>) -> bool {
    let Ok(mesh) = mesh else { return false };
    assert!(mesh.quality().regions.iter().all(|measure| measure.is_finite()));
    if mesh.cell_count() < 100
        && let Ok(simplices) = mesh.refine().and_then(|finer| finer.to_simplices())
    {
        let marks: Vec<u8> = (0..simplices.cell_count()).map(|cell| cell as u8 % 3).collect();
        drop(simplices.refine_marked(&marks, true));
    }
    true
}

/// Reads a Gmsh file, and tells whether it was accepted.
pub fn gmsh(bytes: &[u8]) -> bool {
    exercise(gmsh::parse(bytes, Path::new("a.msh")))
}

/// Reads a VTK file, XML or legacy, and tells whether it was accepted. After lines of `=` may
/// follow the files of its pieces, whose names are `1`, `2` and so on.
pub fn vtk(bytes: &[u8]) -> bool {
    let (mut files, mut rest) = (Vec::new(), bytes);
    while let Some(end) = rest.windows(NEXT_FILE.len()).position(|w| w == NEXT_FILE.as_bytes()) {
        files.push(&rest[..end]);
        rest = &rest[end + NEXT_FILE.len()..];
    }
    files.push(rest);
    let load = |path: &Path| {
        let file = path.to_str().and_then(|name| files.get(name.parse::<usize>().ok()?));
        file.map(|bytes| bytes.to_vec()).ok_or_else(|| Error::input("no such file"))
    };
    exercise(vtk::read(Path::new("0"), &load))
}

/// Reads a table, and tells whether it was accepted.
pub fn csv(bytes: &[u8]) -> bool {
    let sheet = Sheet::parse(&text::decode(bytes.to_vec()), Path::new("a.csv"), &["x"]);
    let columns = sheet.and_then(|sheet| sheet.numbers(&sheet.measured_columns(), &mut Vec::new()));
    let is_sound = |columns: &Vec<Vec<f64>>| {
        columns.iter().all(|column| {
            column.len() == columns[0].len() && column.iter().all(|value| value.is_finite())
        })
    };
    columns.inspect(|columns| assert!(is_sound(columns))).is_ok()
}

/// Reads a `.poly` file, or `.node`, `.ele` and more files with lines of `=` between them, and
/// tells whether they were accepted.
pub fn triangle(bytes: &[u8]) -> bool {
    let text = text::decode(bytes.to_vec());
    let files: Vec<_> = text.split(NEXT_FILE).map(|text| Source(text, Path::new("a"))).collect();
    exercise(match files[..] {
        [node, ele, ref sides @ ..] => Listing::new(node, ele).and_then(|mut listing| {
            for (index, &source) in sides.iter().enumerate() {
                listing.add_sides(source, index == 0)?;
            }
            listing.build()
        }),
        _ => parse_outline(files[0], None).and_then(|mut graph| {
            // A fine mesh is a fair request, but would pass for a hang.
            graph.regions.iter_mut().for_each(|(_, _, area)| *area = None);
            Mesh::from_graph(&graph, Some(&|_| f64::INFINITY))
        }),
    })
}
