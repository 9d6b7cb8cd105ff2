//! Writing results.
//!
//! The legacy format goes through vtkio. XML is streamed from the arrays where they lie, because
//! vtkio copies each one several times: for two million triangles that takes longer than solving,
//! and more memory. Arrays are inline base64, since XML parsers refuse raw appended data.

use std::io::{self, Write};
use std::path::Path;

use base64::{Engine, engine::general_purpose::STANDARD};
use bytemuck::{Pod, cast_slice};
use vtkio::model as legacy;

use super::content::{BOUNDS, NUMBERS, ORIGINALS};
use crate::error::{Error, Result};
use crate::io::dataset::Block;
use crate::io::text::escape_xml;
use crate::io::{Array, Dataset, file};
use crate::mesh::Point;
use crate::mesh::geometry::Bounds;

const BYTE_ORDER: &str = if cfg!(target_endian = "big") { "BigEndian" } else { "LittleEndian" };

const POINTS: &str = r#"type="Float64" Name="Points" NumberOfComponents="3""#;
const REGIONS: &str = r#"type="Int32" Name="region""#;

/// The bytes encoded at a time: a multiple of 3, so without padding, that stays in the cache.
const CHUNK: usize = 3 << 15;

/// Writes a `.vtu` file, or a legacy one if the path ends in `.vtk`.
///
/// The cell array `region` holds the index of each cell's region, or -1.
pub(crate) fn write(path: &Path, dataset: &Dataset) -> Result<()> {
    check_finite(path, dataset)?;
    match path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("vtk")) {
        true => file::write_whole(path, &|writer| write_legacy(writer, dataset)),
        false => file::write_whole(path, &|writer| write_xml(writer, dataset, None)),
    }
}

fn check_finite(path: &Path, dataset: &Dataset) -> Result<()> {
    for array in dataset.point_data.iter().chain(&dataset.cell_data) {
        if let Some(index) = array.values.iter().position(|value| !value.is_finite()) {
            let (name, value) = (&array.name, array.values[index]);
            let message = format!("`{name}` is {value} at entry {}", index / array.components);
            return Err(Error::solve(message).context("the result is not finite").in_file(path));
        }
    }
    Ok(())
}

/// A rank's own cells and their points, which stand in the place of a dataset's.
pub(crate) struct Piece {
    pub points: Vec<Point>,
    /// For each block of the dataset, the points of its own cells.
    pub nodes: Vec<Vec<u32>>,
    /// Of each point among those of all ranks; and if there are jumps, of the first at its place.
    pub numbers: Vec<i64>,
    pub originals: Option<Vec<i64>>,
}

/// Writes a piece as a `.vtu` file. The dataset's arrays are those of the piece.
pub(crate) fn write_piece(path: &Path, dataset: &Dataset, piece: &Piece) -> Result<()> {
    check_finite(path, dataset)?;
    file::write_whole(path, &|writer| write_xml(writer, dataset, Some(piece)))
}

/// Writes a `.pvtu` file that lists the `files` of pieces like this one, each with its bounds.
pub(crate) fn write_index(
    path: &Path,
    (dataset, piece): (&Dataset, &Piece),
    files: &[(String, Bounds)],
) -> Result<()> {
    let mut on_points = Vec::from_iter(dataset.point_data.iter().map(attributes_of));
    on_points.extend(piece.arrays().map(|array| array.0));
    let mut on_cells = Vec::from_iter(dataset.cell_data.iter().map(attributes_of));
    on_cells.extend(regions(dataset).map(|_| REGIONS.to_owned()));
    let sections = [
        ("PPointData", roles(dataset, true), on_points),
        ("PCellData", String::new(), on_cells),
        ("PPoints", String::new(), vec![POINTS.to_owned()]),
    ];
    file::write_whole(path, &|writer| {
        write_head(writer, "PUnstructuredGrid")?;
        write_field_data(writer, dataset, regions(dataset).is_some())?;
        for (section, roles, arrays) in &sections {
            writeln!(writer, "<{section}{roles}>")?;
            arrays.iter().try_for_each(|array| writeln!(writer, "<PDataArray {array}/>"))?;
            writeln!(writer, "</{section}>")?;
        }
        for (file, Bounds { min, max }) in files {
            let (file, bounds) = (
                escape_xml(file),
                Vec::from_iter(min.iter().chain(max).map(|x| format!("{x:?}"))).join(" "),
            );
            writeln!(writer, r#"<Piece Source="{file}" {BOUNDS}="{bounds}"/>"#)?;
        }
        writeln!(writer, "</PUnstructuredGrid>\n</VTKFile>")
    })
}

impl Piece {
    /// The attributes and the values of the arrays that it adds to the points.
    fn arrays(&self) -> impl Iterator<Item = (String, &[i64])> {
        let numbers = (format!(r#"type="Int64" IdType="1" Name="{NUMBERS}""#), &self.numbers[..]);
        let originals = self
            .originals
            .as_deref()
            .map(|all| (format!(r#"type="Int64" Name="{ORIGINALS}""#), all));
        [numbers].into_iter().chain(originals)
    }
}

/// Writes a `.pvd` file from the time and the file of each step, relative to `path`.
pub(crate) fn write_series(path: &Path, steps: &[(f64, String)]) -> Result<()> {
    file::write_whole(path, &|writer| {
        writeln!(writer, r#"<?xml version="1.0"?>"#)?;
        writeln!(writer, "<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>")?;
        for (time, file) in steps {
            let file = escape_xml(file);
            writeln!(writer, r#"<DataSet timestep="{time:?}" part="0" file="{file}"/>"#)?;
        }
        writeln!(writer, "</Collection>\n</VTKFile>")
    })
}

/// The `region` array, unless the mesh is a plain grid, which has one region, or the name is taken.
fn regions(dataset: &Dataset) -> Option<Vec<i32>> {
    let mesh = dataset.mesh;
    let taken = dataset.cell_data.iter().any(|array| array.name == "region");
    let is_plain = mesh.is_aligned() && matches!(mesh.regions(), [only] if only.name == "domain");
    (!is_plain && !taken).then(|| {
        let regions = mesh.region_of_zones();
        let index = |cell| regions[mesh.zone(cell)].map_or(-1, |region| region as i32);
        mesh.own_cells().map(index).collect()
    })
}

/// Where each cell's nodes end in the list of all.
fn offsets<'a>(blocks: &'a [Block]) -> impl Iterator<Item = usize> + 'a {
    let lengths = blocks.iter().flat_map(|b| std::iter::repeat_n(b.nodes_per_cell, b.cell_count()));
    lengths.scan(0, |end, length| {
        *end += length;
        Some(*end)
    })
}

/// VTK's number for the cells of a block.
fn cell_type(block: &Block) -> u8 {
    let quadratic = block.nodes_per_cell > block.kind.corner_count();
    [[1, 3, 5, 9, 10, 12], [1, 21, 22, 28, 24, 29]][usize::from(quadratic)][block.kind as usize]
}

fn types<'a>(blocks: &'a [Block]) -> impl Iterator<Item = u8> + 'a {
    blocks.iter().flat_map(|block| std::iter::repeat_n(cell_type(block), block.cell_count()))
}

fn write_head(writer: &mut dyn Write, kind: &str) -> io::Result<()> {
    writeln!(writer, r#"<?xml version="1.0"?>"#)?;
    write!(writer, r#"<VTKFile type="{kind}" version="1.0" "#)?;
    writeln!(writer, "byte_order=\"{BYTE_ORDER}\" header_type=\"UInt64\">\n<{kind}>")
}

fn write_field_data(
    writer: &mut dyn Write,
    dataset: &Dataset,
    has_regions: bool,
) -> io::Result<()> {
    if has_regions || !dataset.scalars.is_empty() {
        writeln!(writer, "<FieldData>")?;
        for (name, value) in dataset.scalars {
            let name = escape_xml(name);
            let attributes = format!(r#"type="Float64" Name="scalar:{name}" NumberOfTuples="1""#);
            write_array(writer, &attributes, &[&[*value]])?;
        }
        for (region, index) in dataset.mesh.regions().iter().zip(0i32..).filter(|_| has_regions) {
            let name = escape_xml(&region.name);
            let attributes = format!(r#"type="Int32" Name="region:{name}" NumberOfTuples="1""#);
            write_array(writer, &attributes, &[&[index]])?;
        }
        writeln!(writer, "</FieldData>")?;
    }
    Ok(())
}

/// The attributes that tell which arrays on the points have a special part.
fn roles(dataset: &Dataset, is_piece: bool) -> String {
    // ParaView colours by the array that is named here when it opens the file.
    let first = dataset.point_data.iter().find(|array| array.components == 1);
    let scalars = first.map(|array| format!(r#" Scalars="{}""#, escape_xml(&array.name)));
    scalars.into_iter().chain(is_piece.then(|| format!(r#" GlobalIds="{NUMBERS}""#))).collect()
}

fn write_xml(writer: &mut dyn Write, dataset: &Dataset, piece: Option<&Piece>) -> io::Result<()> {
    let (points, mut blocks) =
        (piece.map_or(dataset.points(), |piece| &piece.points), dataset.blocks());
    blocks
        .iter_mut()
        .zip(piece.iter().flat_map(|piece| &piece.nodes))
        .for_each(|(block, own)| block.nodes = own);
    let (regions, cells) = (regions(dataset), blocks.iter().map(Block::cell_count).sum());
    write_head(writer, "UnstructuredGrid")?;
    write_field_data(writer, dataset, regions.is_some())?;
    writeln!(writer, r#"<Piece NumberOfPoints="{}" NumberOfCells="{cells}">"#, points.len())?;
    writeln!(writer, "<PointData{}>", roles(dataset, piece.is_some()))?;
    write_values(writer, &dataset.point_data)?;
    if let Some(piece) = piece {
        piece
            .arrays()
            .try_for_each(|(attributes, values)| write_array(writer, &attributes, &[values]))?;
    } else if let Some(originals) = dataset.originals() {
        write_array(writer, &format!(r#"type="Int32" Name="{ORIGINALS}""#), &[&originals])?;
    }
    writeln!(writer, "</PointData>\n<CellData>")?;
    write_values(writer, &dataset.cell_data)?;
    if let Some(regions) = regions {
        write_array(writer, REGIONS, &[&regions])?;
    }
    writeln!(writer, "</CellData>\n<Points>")?;
    write_array(writer, POINTS, &[points])?;
    writeln!(writer, "</Points>\n<Cells>")?;

    // ParaView wants one integer type for both lists.
    let nodes: Vec<&[u32]> = blocks.iter().map(|block| block.nodes).collect();
    if i32::try_from(nodes.iter().map(|nodes| nodes.len()).sum::<usize>()).is_ok() {
        write_array(writer, r#"type="Int32" Name="connectivity""#, &nodes)?;
        let mut ends = Vec::with_capacity(cells);
        offsets(&blocks).for_each(|end| ends.push(end as i32));
        write_array(writer, r#"type="Int32" Name="offsets""#, &[&ends])?;
    } else {
        let nodes: Vec<i64> = nodes.iter().copied().flatten().map(|&node| node.into()).collect();
        write_array(writer, r#"type="Int64" Name="connectivity""#, &[&nodes])?;
        let ends: Vec<i64> = offsets(&blocks).map(|end| end as i64).collect();
        write_array(writer, r#"type="Int64" Name="offsets""#, &[&ends])?;
    }
    write_array(writer, r#"type="UInt8" Name="types""#, &[&types(&blocks).collect::<Vec<_>>()])?;
    writeln!(writer, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")
}

fn write_values(writer: &mut dyn Write, arrays: &[Array]) -> io::Result<()> {
    arrays.iter().try_for_each(|array| write_array(writer, &attributes_of(array), &[&array.values]))
}

fn attributes_of(array: &Array) -> String {
    let mut attributes = format!(r#"type="Float64" Name="{}""#, escape_xml(&array.name));
    // Without this attribute, readers give scalars as a flat list.
    if array.components > 1 {
        attributes += &format!(r#" NumberOfComponents="{}""#, array.components);
    }
    attributes
}

fn write_array<T: Pod>(writer: &mut dyn Write, attributes: &str, parts: &[&[T]]) -> io::Result<()> {
    write_bytes(writer, attributes, &Vec::from_iter(parts.iter().map(|&part| cast_slice(part))))
}

/// One `DataArray`: its length in bytes and then its `parts`, as one stream of base64.
fn write_bytes(writer: &mut dyn Write, attributes: &str, parts: &[&[u8]]) -> io::Result<()> {
    write!(writer, r#"<DataArray {attributes} format="binary">"#)?;
    let length: usize = parts.iter().map(|part| part.len()).sum();
    let mut pending = (length as u64).to_ne_bytes().to_vec();
    let mut encoded = vec![0; 4 * CHUNK.min(length + 8).div_ceil(3)];
    let mut flush = |pending: &mut Vec<u8>| {
        let written = STANDARD.encode_slice(&pending, &mut encoded).map_err(io::Error::other)?;
        pending.clear();
        writer.write_all(&encoded[..written])
    };
    for mut bytes in parts.iter().copied() {
        while let Some((head, rest)) = bytes.split_at_checked(CHUNK - pending.len()) {
            pending.extend_from_slice(head);
            flush(&mut pending)?;
            bytes = rest;
        }
        pending.extend_from_slice(bytes);
    }
    flush(&mut pending)?;
    writeln!(writer, "</DataArray>")
}

fn write_legacy(writer: &mut dyn Write, dataset: &Dataset) -> io::Result<()> {
    let blocks = dataset.blocks();
    let mut vertices = Vec::new();
    for cell in blocks.iter().flat_map(|block| block.nodes.chunks(block.nodes_per_cell)) {
        vertices.push(cell.len() as u32);
        vertices.extend_from_slice(cell);
    }
    let cell_verts =
        legacy::VertexNumbers::Legacy { num_cells: dataset.mesh.cell_count() as u32, vertices };
    let types = types(&blocks).map(legacy_type).collect();

    let field = |name: &str, components: usize, data: legacy::IOBuffer| legacy::FieldArray {
        name: percent_encoded(name),
        elem: components as u32,
        data,
    };
    let fields = |arrays: &[Array]| -> Vec<_> {
        arrays.iter().map(|a| field(&a.name, a.components, a.values.to_vec().into())).collect()
    };
    let attributes = |data_array: Vec<legacy::FieldArray>| match data_array.is_empty() {
        true => Vec::new(),
        false => vec![legacy::Attribute::Field { name: "FieldData".into(), data_array }],
    };
    let mut cell_fields = fields(&dataset.cell_data);
    cell_fields.extend(regions(dataset).map(|regions| field("region", 1, regions.into())));
    let mut point_fields = fields(&dataset.point_data);
    point_fields.extend(dataset.originals().map(|originals| field(ORIGINALS, 1, originals.into())));
    let model = legacy::Vtk {
        version: legacy::Version::Legacy { major: 4, minor: 2 },
        title: "fluxgrid".into(),
        byte_order: legacy::ByteOrder::BigEndian,
        file_path: None,
        data: legacy::DataSet::inline(legacy::UnstructuredGridPiece {
            points: dataset.points().as_flattened().to_vec().into(),
            cells: legacy::Cells { cell_verts, types },
            data: legacy::Attributes {
                point: attributes(point_fields),
                cell: attributes(cell_fields),
            },
        }),
    };
    model.write_legacy(writer).map_err(io::Error::other)
}

fn legacy_type(number: u8) -> legacy::CellType {
    use legacy::CellType::*;
    let linear = [Line, Triangle, Quad, Tetra, Hexahedron];
    let quadratic =
        [QuadraticEdge, QuadraticTriangle, BiquadraticQuad, QuadraticTetra, TriquadraticHexahedron];
    linear.into_iter().chain(quadratic).find(|&kind| kind as u8 == number).unwrap_or(Vertex)
}

/// A name as one word, in the form that VTK's legacy reader decodes.
fn percent_encoded(name: &str) -> String {
    let encode = |byte: u8| match byte.is_ascii_graphic() && !b"%\"".contains(&byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    name.bytes().map(encode).collect()
}
