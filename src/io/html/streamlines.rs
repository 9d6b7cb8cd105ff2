//! Lines along a vector in the plane, at about equal distances from each other.
//!
//! They are traced through a picture of the vector's direction, so their cost and size do not grow
//! with the mesh. Lengths are in the pixels of that picture.

use std::f64::consts::TAU;

use super::canvas::{Canvas, EMPTY};
use super::scene::{self, COARSENING, View};
use crate::io::{Array, Dataset};
use crate::mesh::sorted;

/// The directions that a pixel tells apart. Those along the axes and diagonals are among them.
const DIRECTIONS: f64 = 248.0;

/// A vector below this share of the longest has no direction worth showing.
const STILL: f64 = 1e-6;

/// A line starts this far from all others, and ends when it comes this near to one.
const START_DISTANCE: usize = 17;
const END_DISTANCE: usize = 6;

/// Shorter lines are left out.
const MIN_LENGTH: usize = 24;

/// The side of the squares by which a line knows that it has come round, and its straight pieces.
const STRIDE: usize = 4;

type Place = [f64; 2];

struct Tracer {
    directions: Canvas,
    size: [usize; 2],
    /// For each pixel, its squared distance from the nearest line, up to that of [`START_DISTANCE`].
    clearance: Vec<usize>,
}

/// The lines with an arrowhead each, as the data of an SVG path over `view`.
pub(super) fn trace(dataset: &Dataset, array: &Array, view: &View) -> String {
    let view = view.coarser();
    let [width, height] = view.size;
    let (directions, clearance) =
        (directions(dataset, array, &view), vec![usize::MAX; width * height]);
    let mut tracer = Tracer { directions, size: view.size, clearance };
    let net = |count: usize| (STRIDE / 2..count).step_by(STRIDE).map(|pixel| pixel as f64 + 0.5);
    let seeds: Vec<Place> = net(height).flat_map(|y| net(width).map(move |x| [x, y])).collect();
    // From the middle outwards, so that the longest lines come first.
    let remoteness =
        |[x, y]: &Place| (2.0 * x - width as f64).powi(2) + (2.0 * y - height as f64).powi(2);
    let seeds = sorted(&seeds, remoteness);
    seeds.into_iter().filter_map(|seed| tracer.line(seed)).map(|line| path(&line)).collect()
}

fn directions(dataset: &Dataset, array: &Array, view: &View) -> Canvas {
    let vector = |node: u32| [0, 1].map(|k| array.values[node as usize * array.components + k]);
    let longest = array.values.iter().fold(0.0, |most: f64, part| most.max(part.abs()));
    let mut canvas = Canvas::new(view.size, false);
    scene::surface(dataset, |nodes, _| {
        let corners = nodes.map(|node| view.project(dataset.points()[node as usize]));
        canvas.triangle(corners, |weights| {
            let part =
                |k: usize| (0..3).map(|i| weights[i] * vector(nodes[i])[k]).sum::<f64>() / longest;
            let [u, v] = [part(0), part(1)];
            let [right, down, _] = view.turn([u, v, 0.0]);
            match u * u + v * v > STILL * STILL {
                true => (down.atan2(right) / TAU * DIRECTIONS).round().rem_euclid(DIRECTIONS) as u8,
                false => EMPTY,
            }
        });
    });
    canvas
}

impl Tracer {
    fn pixel(&self, [x, y]: Place) -> Option<usize> {
        let [width, height] = self.size;
        let is_inside = (0.0..width as f64).contains(&x) && (0.0..height as f64).contains(&y);
        is_inside.then(|| y as usize * width + x as usize)
    }

    /// A step of this `length` from one place, in the direction found `at` another.
    fn advance(&self, [x, y]: Place, at: Place, length: f64) -> Option<Place> {
        let direction =
            Some(self.directions.pixel(self.pixel(at)?)).filter(|&pixel| pixel != EMPTY)?;
        let (sin, cos) = (f64::from(direction) / DIRECTIONS * TAU).sin_cos();
        Some([x + length * cos, y + length * sin])
    }

    /// The line through `seed`, if there is room for one.
    fn line(&mut self, seed: Place) -> Option<Vec<Place>> {
        if self.clearance[self.pixel(seed)?] < START_DISTANCE.pow(2) {
            return None;
        }
        let (mut line, mut visits) = (Vec::new(), rustc_hash::FxHashMap::default());
        for sense in [-1, 1] {
            let (mut place, mut count) = (seed, 0i32);
            // The midpoint rule, since Euler's would turn each closed line into a spiral.
            while let Some(next) = (self.advance(place, place, 0.5 * f64::from(sense)))
                .and_then(|middle| self.advance(place, middle, sense.into()))
                .filter(|&next| {
                    self.pixel(next).is_some_and(|k| self.clearance[k] >= END_DISTANCE.pow(2))
                })
            {
                (place, count) = (next, count + sense);
                let first = *visits.entry(place.map(|at| at as usize / STRIDE)).or_insert(count);
                if first.abs_diff(count) as usize > 3 * STRIDE {
                    break;
                }
                line.push(place);
            }
            if sense < 0 {
                line.reverse();
            }
        }
        if line.len() < MIN_LENGTH {
            return None;
        }
        line.iter().step_by(STRIDE).for_each(|&place| self.occupy(place));
        Some(line)
    }

    fn occupy(&mut self, place: Place) {
        let ([x, y], [width, height]) = (place.map(|at| at as usize), self.size);
        let near = |at: usize, size: usize| {
            at.saturating_sub(START_DISTANCE)..size.min(at + START_DISTANCE + 1)
        };
        for row in near(y, height) {
            for column in near(x, width) {
                let least = &mut self.clearance[row * width + column];
                *least = (*least).min(column.abs_diff(x).pow(2) + row.abs_diff(y).pow(2));
            }
        }
    }
}

fn path(line: &[Place]) -> String {
    let shown =
        |place: &Place| format!("{:.1} {:.1} ", COARSENING * place[0], COARSENING * place[1]);
    let corners: String = line.iter().step_by(STRIDE).chain(line.last()).map(shown).collect();
    let (back, tip) = (line[line.len() / 2 - STRIDE], line[line.len() / 2]);
    let [u, v] = [back[0] - tip[0], back[1] - tip[1]];
    let barb = |side: f64| shown(&[tip[0] + 1.3 * u - side * v, tip[1] + 1.3 * v + side * u]);
    format!("M{corners}M{}{}{}", barb(0.7), shown(&tip), barb(-0.7))
}
