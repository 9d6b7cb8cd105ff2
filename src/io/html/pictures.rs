//! Pictures of the fields and of the mesh. Their size does not grow with the mesh.

use std::borrow::Cow;
use std::io;

use super::canvas::{Canvas, Colour, SHADES};
use super::colours::{Bands, css};
use super::scene::{self, Crossing, View};
use super::streamlines;
use crate::io::plot::{Axis, Plot};
use crate::io::text::{escape_xml, rounded};
use crate::io::{Array, Dataset};
use crate::mesh::geometry::{Bounds, between, difference, distance, norm};
use crate::mesh::{Facet, Point, sorted};
use crate::parallel;

/// The most fields that get pictures.
const MAX_FIELDS: usize = 24;

/// With more cells, or facets on a solid's surface, than this, edges would fill the picture.
const MAX_OUTLINED: usize = 120_000;

/// The most names of each kind in the legend of the mesh.
const MAX_LEGEND: usize = 20;

/// All steps share a scale, unless the last step would fill less of it than this.
const LEAST_SHARE: f64 = 0.25;

/// A logarithmic scale needs this share of the values in its lower half, but for a density.
const LOW_SHARE: f64 = 0.1;

/// The distance between arrows, in pixels.
const ARROW_SPACING: f64 = 44.0;

#[rustfmt::skip]
const REGION_COLOURS: [Colour; 8] = [
    [222, 232, 243], [250, 226, 190], [206, 234, 208], [240, 212, 226],
    [224, 218, 244], [246, 240, 190], [200, 234, 234], [228, 220, 210],
];
#[rustfmt::skip]
const BOUNDARY_COLOURS: [Colour; 10] = [
    [38, 126, 200], [228, 108, 36], [32, 164, 118], [208, 96, 160], [232, 178, 32],
    [124, 98, 204], [84, 190, 226], [206, 62, 72], [138, 168, 52], [150, 110, 84],
];

/// A `<figure>` with a title, a remark beside it and some content, all of them HTML.
fn figure(title: &str, remark: &str, content: &str) -> String {
    format!(
        "<figure><figcaption><b>{title}</b><span>{remark}</span></figcaption>\n{content}</figure>\n"
    )
}

/// How to draw one step.
pub(super) struct Style<'a> {
    /// For each array, the range of its scale if that is not its own.
    pub ranges: &'a [Option<[f64; 2]>],
    pub is_coarse: bool,
    pub with_mesh: bool,
}

fn shown<'a>(dataset: &'a Dataset) -> &'a [Array<'a>] {
    &dataset.point_data[..dataset.point_data.len().min(MAX_FIELDS)]
}

/// The number of figures of a step.
pub(super) fn count(dataset: &Dataset, with_mesh: bool) -> usize {
    let dimension = dataset.mesh.dimension();
    shown(dataset).len() * (dimension - 1).max(1) + usize::from(with_mesh) * (dimension - 1)
}

/// For each array, the range over all steps if that suits the `last` one too.
pub(super) fn ranges<'a>(
    earlier: impl Iterator<Item = &'a Dataset<'a>> + Clone,
    last: &Dataset,
) -> Vec<Option<[f64; 2]>> {
    let common = |index: usize| {
        earlier.clone().next()?;
        let of = |step: &Dataset| step.point_data.get(index).map(|array| extremes(step, array));
        let own = of(last)?;
        let all = range(earlier.clone().filter_map(of).flatten().chain(own));
        let is_logarithmic = Bands::new(all).is_logarithmic;
        let width =
            |[low, high]: [f64; 2]| if is_logarithmic { (high / low).ln() } else { high - low };
        let keeps_decades = is_logarithmic || !Bands::new(own).is_logarithmic;
        (keeps_decades && width(own) >= LEAST_SHARE * width(all)).then_some(all)
    };
    (0..shown(last).len()).map(common).collect()
}

/// The figures of the fields, and those of the mesh.
pub(super) fn draw(dataset: &Dataset, style: &Style) -> io::Result<[String; 2]> {
    let (dimension, arrays) = (dataset.mesh.dimension(), shown(dataset));
    let scale = |index: usize| style.ranges.get(index).copied().flatten();
    if dimension == 1 {
        let profiles =
            arrays.iter().enumerate().map(|(k, array)| profile(dataset, array, scale(k)));
        return Ok([profiles.collect(), String::new()]);
    }
    let bounds = Bounds::around(dataset.mesh.points().iter().copied());
    let slices = if dimension == 3 { scene::slices(dataset, bounds) } else { Vec::new() };
    let views = |from_behind| {
        let view = View::new(bounds, dimension, from_behind);
        [view, if style.is_coarse { view.coarser() } else { view }]
    };
    let tasks = arrays.len() + usize::from(style.with_mesh) * (dimension - 1);
    let figures = parallel::map(0..tasks, |task| match arrays.get(task) {
        Some(array) => field(dataset, array, scale(task), &views(false), &slices),
        None => mesh(dataset, &views(task > arrays.len()), task > arrays.len()),
    });
    let figures = figures.into_iter().collect::<io::Result<Vec<_>>>()?;
    Ok([figures[..arrays.len()].concat(), figures[arrays.len()..].concat()])
}

/// The values of a scalar or the magnitudes of a vector or tensor, and what to call them.
fn scalars<'a>(array: &'a Array) -> (String, Cow<'a, [f64]>) {
    let magnitude = |parts: &[f64]| parts.iter().fold(0.0, |sum: f64, &part| sum.hypot(part));
    match array.components {
        1 => (array.name.clone(), array.values[..].into()),
        width => (format!("|{}|", array.name), array.values.chunks(width).map(magnitude).collect()),
    }
}

fn range(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], v| [least.min(v), most.max(v)])
}

/// The range of some of an array's values. A density is 0 only where it does not exist.
fn range_in(dataset: &Dataset, array: &Array, values: impl Iterator<Item = f64>) -> [f64; 2] {
    let is_density = dataset.densities.contains(&&*array.name);
    range(values.filter(|&value| !is_density || value > 0.0))
}

/// The range that the scale of an array's `values` has to cover.
fn scale_of(
    dataset: &Dataset,
    array: &Array,
    values: impl Iterator<Item = f64> + Clone,
) -> [f64; 2] {
    let [least, most] = range_in(dataset, array, values.clone());
    if !Bands::new([least, most]).is_logarithmic || dataset.densities.contains(&&*array.name) {
        return [least, most];
    }
    // A few tiny values are a zero that the field has just missed, as at an inlet.
    let middle = least.sqrt() * most.sqrt();
    let low = values.clone().filter(|&value| value < middle).count();
    [if (low as f64) < LOW_SHARE * values.count() as f64 { 0.0 } else { least }, most]
}

/// The same for what is drawn of an array.
fn extremes(dataset: &Dataset, array: &Array) -> [f64; 2] {
    match dataset.mesh.dimension() {
        1 => scale_of(dataset, array, array.values.iter().step_by(array.components).copied()),
        _ => scale_of(dataset, array, scalars(array).1.iter().copied()),
    }
}

/// A field of a 1D mesh, as a curve.
fn profile(dataset: &Dataset, array: &Array, scale: Option<[f64; 2]>) -> String {
    // In 1D a vector has only its first component.
    let point = |node: u32| {
        [dataset.points()[node as usize][0], array.values[node as usize * array.components]]
    };
    let blocks = dataset.blocks();
    let cells: Vec<&[u32]> = blocks.iter().flat_map(|b| b.nodes.chunks(b.nodes_per_cell)).collect();
    let cells = sorted(&cells, |cell| point(cell[0])[0]);
    // Cell by cell, so that a jump is drawn upright. A midpoint is listed last.
    let nodes =
        cells.iter().flat_map(|cell| [cell[0]].into_iter().chain(cell[1..].iter().rev().copied()));
    let mut points: Vec<[f64; 2]> = nodes.map(point).collect();
    points.dedup();
    let scale = scale.unwrap_or_else(|| extremes(dataset, array));
    let axis = if Bands::new(scale).is_logarithmic { Axis::logarithmic } else { Axis::linear };
    let mut plot = Plot::new(&array.name, Axis::linear("x"), axis("").including(scale));
    plot.curve("", points);
    format!("<figure>{plot}</figure>\n")
}

/// The figure is laid out in `frame`, and its pixels are those of `view`.
fn field(
    dataset: &Dataset,
    array: &Array,
    scale: Option<[f64; 2]>,
    [frame, view]: &[View; 2],
    slices: &[[Crossing; 3]],
) -> io::Result<String> {
    let ((name, values), points) = (scalars(array), dataset.points());
    let [least, most] = range_in(dataset, array, values.iter().copied());
    let scale = scale.unwrap_or_else(|| scale_of(dataset, array, values.iter().copied()));
    let (bands, name) = (Bands::new(scale), escape_xml(&name));
    let finish = |mut canvas: Canvas, part: &str, overlay: &str| {
        canvas.outline_colours();
        let scale = if bands.is_logarithmic { ", logarithmic" } else { "" };
        let remark = format!("{part}{} to {}{scale}", rounded(least), rounded(most));
        let picture = framed(frame, &canvas.address(&bands.colours())?, overlay);
        Ok::<_, io::Error>(figure(&name, &remark, &(picture + &bands.bar())))
    };

    let mut canvas = Canvas::new(view.size, view.is_solid);
    scene::surface(dataset, |nodes, _| {
        let [a, b, c] = [nodes[0] as usize, nodes[1] as usize, nodes[2] as usize];
        let corners = [points[a], points[b], points[c]];
        view.draw(&mut canvas, corners, [values[a], values[b], values[c]], |v| bands.band(v));
    });
    if !view.is_solid {
        return finish(canvas, "", &direction(dataset, array, frame));
    }
    let mut cut = Canvas::new(view.size, true);
    for triangle in slices {
        let corners = triangle.map(|([a, b], share)| between(points[a], points[b], share));
        let values = triangle.map(|([a, b], share)| values[a] + share * (values[b] - values[a]));
        view.draw(&mut cut, corners, values, |value| bands.band(value));
    }
    Ok(finish(canvas, "surface · ", "")? + &finish(cut, "middle planes · ", "")?)
}

/// Where a vector in the plane points. Nothing flows along a displacement, so that has arrows.
fn direction(dataset: &Dataset, array: &Array, view: &View) -> String {
    let (class, path) = match (array.components, &*array.name) {
        (2 | 3, "displacement") if view.is_stretched => return String::new(),
        (2 | 3, "displacement") => ("arrows", arrows(dataset.points(), array, view)),
        (2 | 3, _) => ("streamlines", streamlines::trace(dataset, array, view)),
        _ => return String::new(),
    };
    format!(r#"<path class="{class}" d="{path}"/>"#)
}

/// An arrow at the point nearest to the middle of each square of a net.
fn arrows(points: &[Point], array: &Array, view: &View) -> String {
    let [columns, rows] = view.size.map(|pixels| (pixels as f64 / ARROW_SPACING) as usize + 1);
    let mut nearest = vec![(0.45, None); columns * rows];
    for (&point, vector) in points.iter().zip(array.values.chunks(array.components)) {
        let seen = view.project(point);
        let (x, y) = (seen[0] / ARROW_SPACING, seen[1] / ARROW_SPACING);
        let miss = distance([x.fract(), y.fract(), 0.0], [0.5, 0.5, 0.0]);
        if let Some(best) =
            nearest.get_mut(y as usize * columns + x as usize).filter(|best| miss < best.0)
        {
            *best = (miss, Some((seen, [vector[0], -vector[1], 0.0])));
        }
    }
    let chosen = || nearest.iter().filter_map(|(_, arrow)| *arrow);
    let longest = range(chosen().map(|(_, vector)| norm(vector)))[1];
    let arrow = |([x, y, _], vector): (Point, Point)| {
        // The root keeps slow parts of a flow readable beside fast ones.
        let length = 0.9 * ARROW_SPACING * (norm(vector) / longest).sqrt();
        let [u, v, _] = vector.map(|part| part / norm(vector) * length);
        let barb =
            |side: f64| format!("{:.1} {:.1}", x + 0.2 * u - side * v, y + 0.2 * v + side * u);
        let (tail, tip) = ([x - u / 2.0, y - v / 2.0], [x + u / 2.0, y + v / 2.0]);
        let tip = format!("{:.1} {:.1}", tip[0], tip[1]);
        (length > 3.0).then(|| {
            format!("M{:.1} {:.1} {tip}M{} {tip} {}", tail[0], tail[1], barb(0.16), barb(-0.16))
        })
    };
    chosen().filter_map(arrow).collect()
}

/// The cells in the colours of their regions, and the named boundaries in theirs.
fn mesh(dataset: &Dataset, [frame, view]: &[View; 2], from_behind: bool) -> io::Result<String> {
    let (mesh, points) = (dataset.mesh, dataset.points());
    let at = |vertex: u32| view.project(points[vertex as usize]);
    let (regions, mut canvas) = (mesh.region_of_zones(), Canvas::new(view.size, view.is_solid));
    scene::surface(dataset, |[a, b, c], cell| {
        let corners = [points[a as usize], points[b as usize], points[c as usize]];
        let colour =
            |_| (regions[mesh.zone(cell)].unwrap_or(regions.len()) % REGION_COLOURS.len()) as u8;
        view.draw(&mut canvas, corners, [0.0; 3], colour);
    });
    let outline = |canvas: &mut Canvas, facet: Facet| {
        let corners = mesh.corners(facet);
        for k in usize::from(corners.len() == 2)..corners.len() {
            canvas.line([at(corners[k]), at(corners[(k + 1) % corners.len()])], 0, Canvas::darkest);
        }
    };
    let is_outlined =
        MAX_OUTLINED >= if view.is_solid { mesh.exterior().len() } else { mesh.cell_count() };
    if is_outlined && !view.is_solid {
        let once =
            |&facet: &Facet| mesh.neighbours().across(facet).is_none_or(|other| facet < other);
        mesh.facets().filter(once).for_each(|facet| outline(&mut canvas, facet));
    }
    for (index, boundary) in mesh.boundaries().iter().enumerate() {
        let colour = (REGION_COLOURS.len() + index % BOUNDARY_COLOURS.len()) as u8;
        for corners in boundary.facets.iter().map(|&facet| mesh.corners(facet)) {
            if let [a, b] = corners[..] {
                canvas.line([at(a), at(b)], if view.size == frame.size { 2 } else { 1 }, |_| {
                    SHADES * colour
                });
            }
            for k in 2..corners.len() {
                let triangle = [0, k - 1, k].map(|k| points[corners[k] as usize]);
                view.draw(&mut canvas, triangle, [0.0; 3], |_| colour);
            }
        }
    }
    if is_outlined && view.is_solid {
        mesh.exterior().iter().for_each(|&facet| outline(&mut canvas, facet));
    }

    let entry = |class: &str, (name, &colour): (&String, &Colour)| {
        format!(
            r#"<span><i class="{class}" style="background:{}"></i>{}</span>"#,
            css(colour),
            escape_xml(name)
        )
    };
    let regions =
        mesh.regions().iter().map(|region| &region.name).zip(REGION_COLOURS.iter().cycle());
    let sides =
        mesh.boundaries().iter().map(|side| &side.name).zip(BOUNDARY_COLOURS.iter().cycle());
    let regions = regions.take(MAX_LEGEND).map(|named| entry("region", named));
    let legend: String =
        regions.chain(sides.take(MAX_LEGEND).map(|named| entry("side", named))).collect();
    let address = canvas.address(&[&REGION_COLOURS[..], &BOUNDARY_COLOURS].concat())?;
    let remark = match (from_behind, is_outlined) {
        (true, _) => "from behind and below",
        (false, true) => "regions and boundaries",
        (false, false) => "regions and boundaries; the cells are too small to show",
    };
    Ok(figure(
        "mesh",
        remark,
        &format!(r#"{}<p class="legend">{legend}</p>"#, framed(frame, &address, "")),
    ))
}

/// A picture in its bounding box, with the ends of the axes marked.
fn framed(view: &View, address: &str, overlay: &str) -> String {
    let [width, height] = view.size;
    let corner = |number: usize| view.project(view.corner(number));
    let (middle, axes) = (between(corner(0), corner(7), 0.5), if view.is_solid { 3 } else { 2 });
    let (mut edges, mut labels) = (String::new(), String::new());
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate().take(axes) {
        let starts = (0..1 << axes).filter(|number| number >> axis & 1 == 0);
        let lines: Vec<_> =
            starts.map(|number| [corner(number), corner(number | 1 << axis)]).collect();
        for [[x, y, _], [u, v, _]] in &lines {
            edges += &format!("M{x:.1} {y:.1} {u:.1} {v:.1}");
        }
        // The upright axis is marked along its leftmost edge, and the others along their lowest.
        let is_upright = axis == axes - 1;
        let rank = |[from, _]: &[Point; 2]| if is_upright { -from[0] } else { from[1] };
        let Some(&[from, to]) = lines.iter().max_by(|a, b| rank(a).total_cmp(&rank(b))) else {
            continue;
        };
        let leans = difference(between(from, to, 0.5), middle)[0];
        let (anchor, right, down) = match (is_upright, view.is_solid) {
            (true, _) => ("end", -12.0, 7.0),
            (false, false) => ("middle", 0.0, 32.0),
            (false, true) => {
                (if leans < 0.0 { "end" } else { "start" }, 12f64.copysign(leans), 28.0)
            }
        };
        let [least, most] = [view.bounds.min[axis], view.bounds.max[axis]].map(rounded);
        // In a solid, the ends of two axes meet at one corner.
        let inset = if view.is_solid { 0.06 } else { 0.0 };
        let name = format!("<tspan>{name}</tspan>");
        for (share, text) in [(inset, least), (0.5, name), (1.0 - inset, most)] {
            let [x, y, _] = between(from, to, share);
            let (x, y) = (x + right, y + down);
            labels +=
                &format!(r#"<text x="{x:.0}" y="{y:.0}" text-anchor="{anchor}">{text}</text>"#);
        }
    }
    if view.is_stretched {
        labels += &format!(r#"<text x="{width}" y="-8" text-anchor="end">not to scale</text>"#);
    }
    // Every picture gets the same width, and so the same size of type.
    let (left, tall) = (width as f64 / 2.0 - 680.0, height + 76);
    format!(
        r#"<svg class="picture" viewBox="{left} -30 1320 {tall}" role="img"><path class="box" d="{edges}"/>
<image width="{width}" height="{height}" preserveAspectRatio="none" href="{address}"/>{overlay}{labels}</svg>
"#
    )
}
