use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;

use super::canvas::SHADES;
use super::colours::Bands;
use super::*;
use crate::io::{Array, Dataset};
use crate::mesh::{Grid, Mesh, Point, Shape};

fn step<'a>(
    mesh: &'a Mesh,
    name: &str,
    components: usize,
    values: Vec<f64>,
) -> (String, Dataset<'a>) {
    let mut dataset = Dataset::new(mesh);
    dataset.point_data.push(Array { name: name.into(), components, values: values.into() });
    (name.into(), dataset)
}

fn page(mesh: &Mesh, name: &str, field: impl Fn(&Point) -> f64, report: &Value) -> String {
    let last = step(mesh, name, 1, mesh.points().iter().map(field).collect());
    super::page(name, &slider::draw(Vec::new(), &last).unwrap(), report)
}

/// The band of colour at a place in a picture, which is given in shares of its width and height.
fn band_at(page: &str, picture: usize, [right, down]: [f64; 2]) -> u8 {
    let encoded = page.split("base64,").nth(picture + 1).unwrap().split('"').next().unwrap();
    let file = std::io::Cursor::new(STANDARD.decode(encoded).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut pixels).unwrap();
    let (column, row) = (right * f64::from(frame.width), down * f64::from(frame.height));
    pixels[row as usize * frame.line_size + column as usize] / SHADES
}

#[test]
fn a_picture_shows_each_value_at_its_place_and_stays_small() {
    let bands = Bands::new([0.0, 3.0]);
    for grid in [Grid::new(&[3, 2]), Grid::new(&[700, 600]).simplices(true)] {
        let page = page(&grid.build().unwrap(), "u", |p| p[0] + 2.0 * p[1], &json!({}));
        for [x, y] in [[0.16, 0.2], [0.86, 0.1], [0.36, 0.9]] {
            assert_eq!(band_at(&page, 0, [x, 1.0 - y]), bands.band(x + 2.0 * y));
        }
        assert!(page.len() < 100_000);
    }
}

#[test]
fn slices_show_the_inside_of_a_solid() {
    let bubble = |p: &Point| p.iter().map(|x| 4.0 * x * (1.0 - x)).product();
    for simplices in [false, true] {
        let mesh = Grid::new(&[8; 3]).simplices(simplices).build().unwrap();
        let page = page(&mesh, "u", bubble, &json!({}));
        let seen = [0, 1].map(|picture| band_at(&page, picture, [0.5, 0.5]));
        assert_eq!(seen, [0, Bands::new([0.0, 1.0]).band(1.0)]);
    }
}

#[test]
fn names_stay_text_and_any_values_can_be_drawn() {
    let name = "<script>\"";
    let step = |time: f64| {
        let summary = json!({ "max": time, "probes": [time], "flux": { name: time } });
        json!({ "time": time, "fields": { name: summary } })
    };
    let mut report = step(2.0);
    (report["steps"], report["warnings"]) = (json!([step(1.0), step(2.0)]), json!([name]));
    (report["error"], report["method"]) = (name.into(), name.into());
    let disc = Mesh::from_shapes(&[Shape::circle(name, [0.0; 2], 1.0)], |_| 1.0).unwrap();
    let strip = Grid::new(&[1, 1]).bounds(&[0.0; 2], &[1.0, 1e-9]).build().unwrap();
    for mesh in [disc, strip, Grid::new(&[1]).build().unwrap()] {
        for scale in [0.0, 1e-320, -1e308] {
            let page = page(&mesh, name, |point| scale * point[0], &report);
            assert!(page.contains("Inflow of &lt;script&gt;&quot;") && page.contains("not solved"));
            assert!(!page.contains("<script") && !page.contains(">NaN") && !page.contains("NaN%"));
        }
    }
}

/// The figures of the steps u = a·x, for each factor a.
fn series(name: &str, factors: &[f64]) -> String {
    let mesh = Grid::new(&[2, 2]).build().unwrap();
    let at =
        |factor: &f64| step(&mesh, name, 1, mesh.points().iter().map(|p| factor * p[0]).collect());
    let (last, earlier) = factors.split_last().unwrap();
    slider::draw(earlier.iter().map(at).enumerate().collect(), &at(last)).unwrap()
}

#[test]
fn steps_share_a_scale_unless_that_would_hide_the_last() {
    let (growing, bands) = (series("u", &[1.0, 2.0, 4.0]), Bands::new([0.0, 4.0]));
    let seen = [0, 1, 2].map(|picture| band_at(&growing, picture, [0.66, 0.5]));
    assert_eq!(seen, [0.66, 1.32, 2.64].map(|value| bands.band(value)));
    assert!(growing.contains(r#"max="2" value="2""#));
    let decaying = series("u", &[100.0, 1.0]);
    assert_eq!(band_at(&decaying, 1, [0.66, 0.5]), Bands::new([0.0, 1.0]).band(0.66));
}

#[test]
fn the_label_of_a_step_stays_text() {
    let figures = series("\"><script>", &[1.0, 2.0]);
    assert_eq!(figures.matches("<script>").count(), 1);
    assert!(figures.contains(r#"data-label="&quot;&gt;&lt;script&gt;""#));
}

#[test]
fn the_steps_of_a_noisy_series_stay_within_their_bytes() {
    let (mesh, mut random) = (Grid::new(&[300, 300]).build().unwrap(), fastrand::Rng::with_seed(1));
    let mut noise = || step(&mesh, "u", 1, mesh.points().iter().map(|_| random.f64()).collect());
    let (earlier, last) = ((0..23).map(|number| (number, noise())).collect(), noise());
    let alone = slider::draw(Vec::new(), &last).unwrap().len();
    let figures = slider::draw(earlier, &last).unwrap();
    assert!((1_500_000..2_001_000).contains(&(figures.len() - alone)), "{}", figures.len());
}

#[test]
fn the_streamlines_of_a_rotation_are_circles_in_its_sense() {
    let mesh = Grid::new(&[4, 4]).bounds(&[-1.0; 2], &[1.0; 2]).build().unwrap();
    let turning = mesh.points().iter().flat_map(|p| [-p[1], p[0], 0.0]).collect();
    let figures = slider::draw(Vec::new(), &step(&mesh, "v", 3, turning)).unwrap();
    let path = figures.split(r#""streamlines" d="M"#).nth(1).unwrap().split('"').next().unwrap();
    // The square has 820 pixels a side within a margin of 3, and an arrowhead follows each line.
    let from_middle = |number: &str| number.parse::<f64>().unwrap() - 413.0;
    assert!(path.split('M').step_by(2).count() > 10);
    for line in path.split('M').step_by(2) {
        let numbers: Vec<f64> = line.split_whitespace().map(from_middle).collect();
        let radius = numbers[0].hypot(numbers[1]);
        assert!(numbers.chunks(2).all(|p| (p[0].hypot(p[1]) - radius).abs() < 3.0), "{line}");
        // The picture's y runs down.
        assert!(numbers[0] * numbers[3] - numbers[1] * numbers[2] < 0.0);
    }
}

#[test]
fn a_scale_is_logarithmic_only_if_its_low_decades_are_used() {
    let mesh = Grid::new(&[40, 1]).build().unwrap();
    assert!(page(&mesh, "u", |p| 10f64.powf(-8.0 * p[0]), &json!({})).contains("logarithmic"));
    assert!(!page(&mesh, "u", |p| 1e-8 + p[0], &json!({})).contains("logarithmic"));
}
