//! Reading VTK's XML formats.

use std::path::Path;

use super::content::{BOUNDS, Content, ONLY_GRIDS};
use super::decoder::{Decoder, scalar};
use super::element::{Element, blame, elements};
use super::extent::{Extent, Frame};
use crate::error::{Error, Result};
use crate::io::room::check_room;
use crate::io::text;
use crate::mesh::geometry::Bounds;
use crate::mesh::{Data, Place};

/// The types of file that are read. With a `P` before it, each lists the files of its pieces.
const TYPES: [&str; 4] = ["UnstructuredGrid", "StructuredGrid", "RectilinearGrid", "ImageData"];

#[derive(Default)]
pub(super) struct Document {
    pub(super) pieces: Vec<Content>,
    /// The files of further pieces, relative to this one, each with its bounds if they are told.
    pub(super) sources: Vec<(String, Option<Bounds>)>,
    pub(super) whole_extent: Option<Extent>,
}

/// The file of the last step of a `.pvd` series.
pub(super) fn last_step(bytes: &[u8], path: &Path) -> Result<String> {
    let elements = elements(bytes, path)?;
    let fault = |cause: &str| Error::input(cause).in_file(path);
    let mut steps = elements.iter().rev().filter(|step| step.is("DataSet"));
    let last = steps.next().ok_or_else(|| fault("the series has no steps"))?;
    let is_alike = |step: &Element, name: &str| step.attribute(name) == last.attribute(name);
    if steps.any(|step| is_alike(step, "timestep") && !is_alike(step, "part")) {
        return Err(fault("the last step has several parts; list them in a `.pvtu` file"));
    }
    last.attribute("file").ok_or_else(|| fault("the last step names no file"))
}

pub(super) fn parse(bytes: &[u8], path: &Path) -> Result<Document> {
    let elements = elements(bytes, path)?;
    let root = elements.first().filter(|root| root.is("VTKFile"));
    let kind = root.and_then(|root| root.attribute("type")).unwrap_or_default();
    let is_known = TYPES.contains(&kind.strip_prefix('P').unwrap_or(&kind));
    let grid = elements.iter().find(|element| is_known && element.is(&kind));
    let (root, grid) = root.zip(grid).ok_or_else(|| Error::input(ONLY_GRIDS))?;
    let at = |element: &Element, error: Error| blame(error, bytes, element.position, path);

    let whole_extent = extent(grid, "WholeExtent").map_err(|error| at(grid, error))?;
    let mut document = Document { whole_extent, ..Document::default() };
    if kind.starts_with('P') {
        let pieces = elements.iter().filter(|element| element.is("Piece"));
        let bounds = |piece: &Element| {
            let [a, b, c, x, y, z] = piece.numbers(BOUNDS).ok()??;
            Some(Bounds { min: [a, b, c], max: [x, y, z] })
        };
        document.sources =
            pieces.filter_map(|piece| Some((piece.attribute("Source")?, bounds(piece)))).collect();
        return Ok(document);
    }
    let decoder = Decoder::new(root, &elements)?;
    let (mut names, mut numbers, mut held) = (Vec::new(), Vec::new(), 0);
    // Each run of elements but the first begins with its `Piece`.
    for run in elements.chunk_by(|_, next| !next.is("Piece")) {
        let mut piece = Piece::default();
        for array in run.iter().filter(|element| element.is("DataArray")) {
            let name = array.attribute("Name").unwrap_or_default();
            let context = format!("array {}", text::quoted(&name));
            (piece.add(array, &elements[array.parent], &decoder, name))
                .map_err(|error| at(array, error.context(context)))?;
        }
        names.append(&mut piece.content.names);
        numbers.append(&mut piece.content.numbers);
        if run[0].is("Piece") {
            let content = piece.finish(&run[0], grid).map_err(|error| at(&run[0], error))?;
            held += content.value_count();
            if !document.pieces.is_empty() {
                check_room(&[], held as f64)?;
            }
            document.pieces.extend(Some(content).filter(|content| content.len(Place::Points) > 0));
        }
    }
    if let Some(first) = document.pieces.first_mut() {
        (first.names, first.numbers) = (names, numbers);
    }
    Ok(document)
}

fn extent(element: &Element, name: &str) -> Result<Option<Extent>> {
    element.numbers(name)?.map_or(Ok(None), Extent::new)
}

#[derive(Default)]
struct Piece {
    content: Content,
    /// The grid lines of a rectilinear grid.
    lines: Vec<Vec<f64>>,
}

impl Piece {
    fn add(
        &mut self,
        array: &Element,
        parent: &Element,
        decoder: &Decoder,
        name: String,
    ) -> Result<()> {
        let content = &mut self.content;
        let values = || decoder.values(array, &content.data);
        match (parent.tag.name().as_ref(), name.as_str()) {
            (b"Points", _) if array.natural("NumberOfComponents", 3)? != 3 => {
                return Err(Error::input("points need 3 components"));
            }
            (b"Points", _) => content.coordinates = values()?,
            (b"Coordinates", _) if self.lines.len() < 3 => self.lines.push(values()?),
            (b"Cells", "connectivity") => content.connectivity = values()?,
            (b"Cells", "offsets") => content.ends = values()?,
            (b"Cells", "types") => content.types = values()?,
            (section @ (b"PointData" | b"CellData"), _) if scalar(array).is_some() => {
                let on = if section == b"PointData" { Place::Points } else { Place::Cells };
                if on == Place::Points {
                    content.global_ids = parent.attribute("GlobalIds");
                }
                let components = array.natural("NumberOfComponents", 1)?.max(1);
                check_room(&content.data, 0.0)?;
                let values = values()?;
                content.data.push(Data { name, on, components, values });
            }
            (b"FieldData", name) => {
                if let Some(region) = name.strip_prefix("region:") {
                    content.names.extend(values()?.first().map(|&number| (number, region.into())));
                } else if let Some(scalar) = name.strip_prefix("scalar:") {
                    content.numbers.extend(values()?.first().map(|&value| (scalar.into(), value)));
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn finish(self, piece: &Element, grid: &Element) -> Result<Content> {
        let Self { mut content, lines } = self;
        if grid.is("UnstructuredGrid") {
            return content.checked();
        }
        let bounds =
            piece.numbers("Extent")?.ok_or_else(|| Error::input("the piece has no `Extent`"))?;
        let Some(extent) = Extent::new(bounds)? else { return Ok(Content::default()) };
        content.extent = Some(extent);
        if grid.is("RectilinearGrid") {
            content.coordinates = extent.rectilinear(&lines)?;
        } else if grid.is("ImageData") {
            let frame = Frame {
                origin: grid.numbers("Origin")?.unwrap_or(Frame::UNIT.origin),
                spacing: grid.numbers("Spacing")?.unwrap_or(Frame::UNIT.spacing),
                direction: grid.numbers("Direction")?.unwrap_or(Frame::UNIT.direction),
            };
            content.coordinates = frame.coordinates(extent);
        }
        content.checked()
    }
}
