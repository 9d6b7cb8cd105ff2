//! A picture of few colours, into which triangles and lines are drawn with a depth test.

use base64::{Engine, engine::general_purpose::STANDARD};

use crate::mesh::Point;
use crate::mesh::geometry::{between, difference};

/// The brightness levels of each colour. A pixel is one byte, which keeps the file small.
pub(super) const SHADES: u8 = 8;

/// The most colours that leave a byte for the empty pixel.
pub(super) const MAX_COLOURS: usize = 31;

/// How much darker each shade is than the one before, as a share of the full colour.
const DIMMING: f64 = 0.07;

pub(super) const EMPTY: u8 = u8::MAX;

pub(super) type Colour = [u8; 3];

/// Positions are in pixels: to the right, down, and towards the viewer.
pub(super) struct Canvas {
    width: usize,
    height: usize,
    /// `SHADES * colour + shade`, or [`EMPTY`].
    pixels: Vec<u8>,
    /// Empty for a plane picture.
    depths: Vec<f32>,
}

impl Canvas {
    pub(super) fn new([width, height]: [usize; 2], is_solid: bool) -> Self {
        let depths = vec![f32::NEG_INFINITY; if is_solid { width * height } else { 0 }];
        Self { width, height, pixels: vec![EMPTY; width * height], depths }
    }

    pub(super) fn pixel(&self, index: usize) -> u8 {
        self.pixels[index]
    }

    /// Fills a triangle. `paint` makes a pixel of the weights that the corners have there.
    #[inline]
    pub(super) fn triangle(&mut self, [a, b, c]: [Point; 3], paint: impl Fn([f64; 3]) -> u8) {
        let range = |axis: usize, size: usize| {
            let (low, high) =
                (a[axis].min(b[axis]).min(c[axis]), a[axis].max(b[axis]).max(c[axis]));
            (low + 0.499) as u32 as usize..((high + 0.501) as u32 as usize).min(size)
        };
        let (u, v) = (difference(b, a), difference(c, a));
        let scale = 1.0 / (u[0] * v[1] - u[1] * v[0]);
        for row in range(1, self.height) {
            for column in range(0, self.width) {
                let (x, y) = (column as f64 + 0.5 - a[0], row as f64 + 0.5 - a[1]);
                let (s, t) = ((x * v[1] - y * v[0]) * scale, (y * u[0] - x * u[1]) * scale);
                if !(s >= -1e-9 && t >= -1e-9 && s + t <= 1.0 + 1e-9) {
                    continue;
                }
                let index = row * self.width + column;
                if let Some(nearest) = self.depths.get_mut(index) {
                    let depth = (a[2] + s * u[2] + t * v[2]) as f32;
                    if depth < *nearest {
                        continue;
                    }
                    *nearest = depth;
                }
                self.pixels[index] = paint([1.0 - s - t, s, t]);
            }
        }
    }

    /// Changes the visible pixels within `reach` of a line.
    pub(super) fn line(&mut self, [from, to]: [Point; 2], reach: usize, paint: impl Fn(u8) -> u8) {
        /// A line lies on a surface, whose depth changes by about this much within a pixel.
        const LEEWAY: f32 = 4.0;
        let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
        for step in 0..=steps as usize {
            let [x, y, depth] = between(from, to, step as f64 / steps);
            let near = |at: f64, size: usize| {
                (at as usize).saturating_sub(reach)..size.min(at as usize + reach + 1)
            };
            for row in near(y, self.height) {
                for index in near(x, self.width).map(|column| row * self.width + column) {
                    if self
                        .depths
                        .get(index)
                        .is_none_or(|&nearest| depth as f32 + LEEWAY >= nearest)
                    {
                        self.pixels[index] = paint(self.pixels[index]);
                    }
                }
            }
        }
    }

    /// A pixel in its darkest shade.
    pub(super) fn darkest(pixel: u8) -> u8 {
        pixel | (SHADES - 1)
    }

    /// Dims the pixels where the colour changes, which draws contour lines.
    pub(super) fn outline_colours(&mut self) {
        for index in 0..self.pixels.len().saturating_sub(self.width) {
            let pixel = self.pixels[index];
            let differs = |other: u8| other != EMPTY && other / SHADES != pixel / SHADES;
            if differs(self.pixels[index + 1]) || differs(self.pixels[index + self.width]) {
                self.pixels[index] = pixel.saturating_add(2).min(Self::darkest(pixel));
            }
        }
    }

    /// The picture as a `data:` address of a PNG file.
    pub(super) fn address(&self, colours: &[Colour]) -> std::io::Result<String> {
        let shaded = |pixel: u8| {
            let colour = colours.get(usize::from(pixel / SHADES)).unwrap_or(&[255; 3]);
            colour.map(|part| (f64::from(part) * (1.0 - DIMMING * f64::from(pixel % SHADES))) as u8)
        };
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette((0..=EMPTY).flat_map(shaded).collect::<Vec<_>>());
        encoder.set_trns(
            (0..=EMPTY).map(|pixel| if pixel == EMPTY { 0 } else { 255 }).collect::<Vec<_>>(),
        );
        encoder.set_deflate_compression(png::DeflateCompression::Level(3));
        encoder.set_filter(png::Filter::NoFilter);
        encoder.write_header()?.write_image_data(&self.pixels)?;
        Ok(format!("data:image/png;base64,{}", STANDARD.encode(file)))
    }
}
