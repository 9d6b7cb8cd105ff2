//! Predicts the next solution in time or along a sweep, from the polynomial through the last ones.

use crate::assembly::Problem;
use crate::sparse::vector;

/// The highest degree. Beyond it, the errors of the solutions themselves would rule.
const MAX_DEGREE: usize = 4;
/// No prediction goes further than this many times the last step.
const REACH: f64 = 4.5;

/// Newton's form of the polynomial. Positive fields enter by their logarithms.
#[derive(Default)]
pub(super) struct Path {
    /// The times or parameters, latest first.
    places: Vec<f64>,
    /// The divided differences on the first so many places, each with its size beside the fields.
    differences: Vec<(Vec<f64>, f64)>,
}

impl Path {
    pub fn extend(&mut self, problem: &Problem, place: f64, values: &[f64]) {
        if problem.is_linear {
            return;
        } else if self.places.contains(&place) {
            *self = Self::default();
        }
        let (space, mut next) = (&problem.space, values.to_vec());
        let mut scales = Vec::new();
        for (field, unknown) in problem.equations.unknowns.iter().enumerate() {
            if unknown.positive {
                let logarithm = |value: &mut f64| *value = value.max(f64::MIN_POSITIVE).ln();
                next[space.range(field)].iter_mut().for_each(logarithm);
            }
            scales.push(if unknown.positive { 1.0 } else { space.largest(field, values) });
        }
        // A field that is nothing but rounding is measured against its kin.
        for group in &problem.groups {
            let kin = group.iter().map(|&field| scales[field]).fold(0.0, f64::max);
            group.iter().for_each(|&field| scales[field] = scales[field].max(1e-3 * kin));
        }
        let sized = |vector: Vec<f64>| {
            let of_field = |(field, scale): (usize, &f64)| space.largest(field, &vector) / scale;
            let size = scales.iter().enumerate().map(of_field).fold(0.0, f64::max);
            (vector, size)
        };
        let mut differences = Vec::new();
        for ((mut old, _), earlier) in self.differences.drain(..).zip(&self.places).take(MAX_DEGREE)
        {
            vector::update(&mut old, &next, |old, new| (new - old) / (place - earlier));
            differences.push(std::mem::replace(&mut next, old));
        }
        differences.push(next);
        self.differences = differences.into_iter().map(sized).collect();
        self.places.insert(0, place);
        self.places.truncate(MAX_DEGREE + 1);
    }

    /// `values`, moved as the polynomial moves between two places. Its terms count while they
    /// shrink, so there is no prediction where the path is not smooth.
    pub fn predict(
        &self,
        problem: &Problem,
        [from, to]: [f64; 2],
        values: &[f64],
    ) -> Option<Vec<f64>> {
        let [last, before, ..] = self.places[..] else { return None };
        if !(0.0..=REACH).contains(&((to - last) / (last - before))) {
            return None;
        }
        let basis =
            |degree: usize, at: f64| self.places[..degree].iter().map(|p| at - p).product::<f64>();
        let factors: Vec<f64> =
            (1..self.places.len()).map(|k| basis(k, to) - basis(k, from)).collect();
        let terms: Vec<f64> = factors
            .iter()
            .zip(&self.differences[1..])
            .map(|(factor, d)| factor.abs() * d.1)
            .collect();
        // A term helps if the next is smaller. The last is trusted if all before it are.
        let shrinking = terms.windows(2).take_while(|pair| pair[1] < pair[0]).count();
        let degree = if shrinking + 1 == terms.len() { terms.len() } else { shrinking };
        if degree == 0 {
            return None;
        }
        let mut moved = vec![0.0; values.len()];
        for (&factor, (difference, _)) in factors.iter().zip(&self.differences[1..]).take(degree) {
            vector::add_scaled(&mut moved, factor, difference);
        }
        for (range, unknown) in problem.space.ranges().zip(&problem.equations.unknowns) {
            let (moved, values) = (&mut moved[range.clone()], &values[range]);
            match unknown.positive {
                true => vector::update(moved, values, |change, value| value * change.exp()),
                false => vector::update(moved, values, |change, value| value + change),
            }
        }
        Some(moved)
    }
}
