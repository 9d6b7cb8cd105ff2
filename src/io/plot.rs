//! Line plots as SVG.

use std::fmt::{self, Write};

use super::text::escape_xml;

const HEIGHT: f64 = 400.0;
/// The frame of the axes. The legend stands to its right.
const LEFT: f64 = 76.0;
const RIGHT: f64 = 560.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = 348.0;
const LEGEND_ROW: f64 = 18.0;
/// A generous mean width of a character, to leave room for the legend.
const CHARACTER_WIDTH: f64 = 7.0;
/// Longer names are cut short in the legend.
const MAX_NAME: usize = 40;
/// Curves with at most this many points mark them.
const MAX_MARKED: usize = 40;
/// Longer curves are thinned to the extremes of this many runs of points.
const MAX_RUNS: usize = 1000;
/// Okabe and Ito's colours, which stay apart under colour blindness.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 3] = ["none", "7 3", "2 3"];

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    title: String,
    logarithmic: bool,
    /// Coordinates that it covers whatever the curves do.
    included: Vec<f64>,
}

impl Axis {
    pub(crate) fn linear(title: &str) -> Self {
        Self { title: title.to_owned(), logarithmic: false, included: Vec::new() }
    }

    /// Points that are not positive on this axis are left out.
    pub(crate) fn logarithmic(title: &str) -> Self {
        Self { logarithmic: true, ..Self::linear(title) }
    }

    pub(crate) fn including(self, values: [f64; 2]) -> Self {
        let coordinates = values.into_iter().map(|value| self.coordinate(value));
        Self { included: coordinates.filter(|value| value.is_finite()).collect(), ..self }
    }

    fn coordinate(&self, value: f64) -> f64 {
        if self.logarithmic { value.log10() } else { value }
    }
}

/// Named curves over common axes. Its `Display` is an `<svg>` element, fit for a file or for HTML.
#[derive(Clone, Debug)]
pub(crate) struct Plot {
    title: String,
    axes: [Axis; 2],
    /// In the axes' coordinates.
    curves: Vec<(String, Vec<[f64; 2]>)>,
}

impl Plot {
    pub(crate) fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self { title: title.to_owned(), axes: [x, y], curves: Vec::new() }
    }

    /// Adds a curve. Points that are not finite are left out, and so is an empty name.
    pub(crate) fn curve(&mut self, name: &str, points: impl IntoIterator<Item = [f64; 2]>) {
        let points =
            points.into_iter().map(|point| [0, 1].map(|k| self.axes[k].coordinate(point[k])));
        let points = points.filter(|point| point.iter().all(|value| value.is_finite())).collect();
        let mut shown: String = name.chars().take(MAX_NAME).collect();
        if shown.len() < name.len() {
            shown.push('…');
        }
        self.curves.push((shown, thin(points)));
    }
}

/// Keeps the ends, and the lowest and highest point of each run, so that peaks stay visible.
fn thin(points: Vec<[f64; 2]>) -> Vec<[f64; 2]> {
    if points.len() <= 2 * MAX_RUNS {
        return points;
    }
    let mut kept = vec![points[0]];
    for run in points.chunks(points.len().div_ceil(MAX_RUNS)) {
        let by_height = |&i: &usize, &j: &usize| run[i][1].total_cmp(&run[j][1]);
        let (low, high) = ((0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height));
        kept.extend([low.min(high), low.max(high)].into_iter().flatten().map(|i| run[i]));
    }
    kept.extend(points.last());
    kept
}

/// An axis from tick `first` to tick `last`, where tick k stands at k·`step`.
pub(super) struct Scale {
    pub(super) step: f64,
    pub(super) first: i64,
    pub(super) last: i64,
    logarithmic: bool,
}

impl Scale {
    pub(super) fn new(values: impl Iterator<Item = f64>, logarithmic: bool) -> Self {
        const INTERVALS: f64 = 7.0;
        /// Variation below this share of the values is rounding, and is drawn flat.
        const FLAT: f64 = 1e-9;
        let extremes = values.map(|v| (v, v)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
        let (mut low, mut high) = extremes.unwrap_or((0.0, 1.0));
        if high - low <= (FLAT * high.abs()).max(1e3 * f64::MIN_POSITIVE) {
            let margin = if high.abs() > 1e-290 && !logarithmic { 0.1 * high.abs() } else { 0.5 };
            (low, high) = (low - margin, (high + margin).min(f64::MAX));
        }
        let least = (high / INTERVALS - low / INTERVALS).max(if logarithmic { 1.0 } else { 0.0 });
        let decade = 10f64.powf(least.log10().floor());
        let step =
            decade * [1.0, 2.0, 5.0].into_iter().find(|m| m * decade >= least).unwrap_or(10.0);
        let (first, last) =
            ((low / step + 1e-9).floor() as i64, (high / step - 1e-9).ceil() as i64);
        Self { step, first, last: last.max(first + 1), logarithmic }
    }

    /// How far along the axis a number of steps lies, from 0 to 1.
    fn share(&self, steps: f64) -> f64 {
        (steps - self.first as f64) / (self.last - self.first) as f64
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        (self.first..=self.last).map(|k| (self.share(k as f64), self.label(k as f64 * self.step)))
    }

    pub(super) fn label(&self, value: f64) -> String {
        let exponent = |value: f64| (value.abs().log10() + 1e-9).floor() as i32;
        let largest = self.first.abs().max(self.last.abs()) as f64 * self.step;
        if self.logarithmic {
            format!("1e{value:.0}")
        } else if value == 0.0 {
            "0".to_owned()
        } else if (-3..6).contains(&exponent(largest)) {
            format!("{value:.*}", (-exponent(self.step)).max(0) as usize)
        } else {
            format!("{value:.*e}", (exponent(value) - exponent(self.step)).clamp(0, 12) as usize)
        }
    }
}

fn text(svg: &mut impl Write, [x, y]: [f64; 2], attributes: &str, content: &str) -> fmt::Result {
    writeln!(svg, r#"<text x="{x:.1}" y="{y:.1}" {attributes}>{}</text>"#, escape_xml(content))
}

impl fmt::Display for Plot {
    fn fmt(&self, svg: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [x_scale, y_scale] = [0, 1].map(|k| {
            let values = self.curves.iter().flat_map(|curve| &curve.1).map(|point| point[k]);
            let values = values.chain(self.axes[k].included.iter().copied());
            Scale::new(values, self.axes[k].logarithmic)
        });
        let x_at = |share: f64| LEFT + share * (RIGHT - LEFT);
        let y_at = |share: f64| BOTTOM - share * (BOTTOM - TOP);
        let longest = self.curves.iter().map(|curve| curve.0.chars().count()).max().unwrap_or(0);
        let width =
            RIGHT + if longest > 0 { 60.0 + CHARACTER_WIDTH * longest as f64 } else { 30.0 };
        let height = HEIGHT.max(TOP + LEGEND_ROW * (self.curves.len() + 1) as f64);
        writeln!(
            svg,
            r##"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" font-family="sans-serif" font-size="12" fill="#222">
<title>{}</title>
<rect width="{width}" height="{height}" fill="#fff"/>"##,
            escape_xml(&self.title)
        )?;

        let (middle, centred) = (x_at(0.5), r#"text-anchor="middle""#);
        text(svg, [middle, TOP - 16.0], r#"text-anchor="middle" font-size="15""#, &self.title)?;
        text(svg, [middle, BOTTOM + 40.0], centred, &self.axes[0].title)?;
        let upright = format!(r#"{centred} transform="rotate(-90)""#);
        text(svg, [-y_at(0.5), 16.0], &upright, &self.axes[1].title)?;
        for (share, label) in x_scale.ticks() {
            let x = x_at(share);
            writeln!(svg, r##"<path d="M{x:.1} {TOP}V{BOTTOM}" stroke="#e4e4e4"/>"##)?;
            text(svg, [x, BOTTOM + 18.0], centred, &label)?;
        }
        for (share, label) in y_scale.ticks() {
            let y = y_at(share);
            writeln!(svg, r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#e4e4e4"/>"##)?;
            text(svg, [LEFT - 6.0, y + 4.0], r#"text-anchor="end""#, &label)?;
        }
        let frame = format!("M{LEFT} {TOP}H{RIGHT}V{BOTTOM}H{LEFT}Z");
        writeln!(svg, r##"<path d="{frame}" fill="none" stroke="#777"/>"##)?;

        for (k, (name, points)) in self.curves.iter().enumerate() {
            let (colour, dashes) =
                (COLOURS[k % COLOURS.len()], DASHES[k / COLOURS.len() % DASHES.len()]);
            let pen = format!(
                r#"fill="none" stroke="{colour}" stroke-width="1.8" stroke-dasharray="{dashes}""#
            );
            let pixels = points.iter().map(|[x, y]| {
                [x_at(x_scale.share(x / x_scale.step)), y_at(y_scale.share(y / y_scale.step))]
            });
            let path: Vec<_> = pixels.clone().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
            writeln!(
                svg,
                r#"<polyline points="{}" {pen} stroke-linejoin="round"/>"#,
                path.join(" ")
            )?;
            for [x, y] in pixels.filter(|_| points.len() <= MAX_MARKED) {
                writeln!(svg, r#"<circle cx="{x:.1}" cy="{y:.1}" r="2.2" fill="{colour}"/>"#)?;
            }
            if !name.is_empty() {
                let y = TOP + LEGEND_ROW * (k as f64 + 0.5);
                writeln!(svg, r#"<path d="M{} {y}h26" {pen}/>"#, RIGHT + 14.0)?;
                text(svg, [RIGHT + 46.0, y + 4.0], "", name)?;
            }
        }
        svg.write_str("</svg>\n")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: &[f64], logarithmic: bool) -> Vec<String> {
        Scale::new(values.iter().copied(), logarithmic).ticks().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_numbers_that_cover_the_data() {
        assert_eq!(labels(&[0.0, 0.95], false), ["0", "0.2", "0.4", "0.6", "0.8", "1.0"]);
        assert_eq!(labels(&[-8.2, 0.0], true), ["1e-10", "1e-8", "1e-6", "1e-4", "1e-2", "1e0"]);
        assert_eq!(labels(&[0.0, 2e-9], false), ["0", "5e-10", "1.0e-9", "1.5e-9", "2.0e-9"]);
    }

    #[test]
    fn any_data_give_a_small_picture_and_names_stay_text() {
        let long: Vec<f64> = (0..100_000).map(f64::from).collect();
        for values in [&[][..], &[0.0], &[3.0, 3.0], &[f64::NAN, -1e308, 1e308], &[1e-320], &long] {
            for axis in [Axis::linear("<x>"), Axis::logarithmic("<x>")] {
                let mut plot = Plot::new("<x>", axis.clone(), axis);
                plot.curve("<x>", values.iter().map(|&value| [value, value]));
                let svg = plot.to_string();
                assert!(svg.len() < 40_000 && !svg.contains("NaN") && !svg.contains("<x>"));
            }
        }
    }
}
