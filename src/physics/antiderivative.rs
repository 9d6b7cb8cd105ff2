//! The integral of a capacity between two values of its field.
//!
//! Capacity times rate would step over a narrow peak, such as a latent heat. So the capacity is
//! tabulated finely, one power of two at a time as the values need it, and integrated.

use std::sync::OnceLock;

use crate::expr::{Dual, Function, Input, Program};

/// The even intervals between two powers of two. Near 273 K they are 0.016 K long.
const INTERVALS: usize = 1 << 14;
/// An interval is halved while its middle misses the chord by this share, at most so often.
const BEND: (f64, usize) = (1e-6, 26);
/// The most knots between two powers of two.
const MAX_KNOTS: usize = 8 * INTERVALS;
/// On the way to zero, the capacity is taken as constant after so many powers of two.
const DEPTH: u64 = 30;
const MANTISSA: u32 = f64::MANTISSA_DIGITS - 1;

struct Antiderivative {
    capacity: Program,
    input: Input,
    /// By the sign and exponent of a value: magnitudes, each with the capacity and its integral.
    octaves: Vec<OnceLock<Vec<[f64; 3]>>>,
}

/// The function ∫ capacity from its first argument to its second, for a `capacity` that reads
/// nothing but this `input`. It has a derivative by the second alone.
pub(super) fn integral(capacity: Program, input: Input) -> Function {
    let table = Antiderivative { capacity, input, octaves: vec![OnceLock::new(); 1 << 12] };
    Function::new(2, move |ends: &[Dual]| {
        let (from, to) = (ends[0].value(), ends[1].value());
        if !(from.is_finite() && to.is_finite()) {
            return f64::NAN.into();
        }
        let integral = match (from < 0.0) == (to < 0.0) {
            true => table.between(from, to),
            false => {
                table.between(0f64.copysign(to), to) - table.between(0f64.copysign(from), from)
            }
        };
        (ends[1] - to) * table.at(to)[0] + integral
    })
}

impl Antiderivative {
    /// For two values of one sign.
    fn between(&self, from: f64, to: f64) -> f64 {
        if from.abs() > to.abs() {
            return -self.between(to, from);
        }
        let [low, high] = [from.copysign(to), to].map(|value| value.to_bits() >> MANTISSA);
        let (first, mut sum) = (low.max(high.saturating_sub(DEPTH)), self.at(to)[1]);
        sum += (first..high)
            .filter_map(|octave| self.octave(octave).last())
            .map(|knot| knot[2])
            .sum::<f64>();
        let [start, capacity, _] = self.octave(first)[0];
        sum += if first == low {
            -self.at(from.copysign(to))[1]
        } else {
            capacity * (start - from.abs())
        };
        sum * to.signum()
    }

    /// The capacity at a value, and its integral over the magnitudes of that octave up to there.
    fn at(&self, value: f64) -> [f64; 2] {
        let (knots, size) = (self.octave(value.to_bits() >> MANTISSA), value.abs());
        let next = knots.partition_point(|knot| knot[0] <= size).clamp(1, knots.len() - 1);
        let ([start, low, before], [end, high, _]) = (knots[next - 1], knots[next]);
        let capacity = low + (high - low) * ((size - start) / (end - start));
        [capacity, before + 0.5 * (low + capacity) * (size - start)]
    }

    fn octave(&self, bits: u64) -> &[[f64; 3]] {
        self.octaves[bits as usize].get_or_init(|| {
            let [start, end] = [bits, bits + 1]
                .map(|bits| f64::from_bits(bits << MANTISSA).clamp(f64::MIN, f64::MAX));
            let even =
                (0..=INTERVALS).map(|k| start + (end - start) * (k as f64 / INTERVALS as f64));
            let (values, mut capacities) = (Vec::from_iter(even), Vec::new());
            let mut registers = self.capacity.registers(&|_| f64::NAN);
            self.capacity.tabulate((self.input, &values), &mut registers, &mut capacities);
            let points: Vec<[f64; 2]> =
                values.into_iter().zip(capacities).map(|(v, c)| [v, finite(c)]).collect();
            let bend = |k: usize| match points.get(k.wrapping_sub(1)..k + 2) {
                Some([a, b, c]) => miss(a[1], b[1], c[1]),
                _ => f64::INFINITY,
            };
            let mut kept = vec![points[0]];
            for k in 1..=INTERVALS {
                let bends = bend(k - 1).max(bend(k)) > BEND.0;
                if bends {
                    kept.extend(Some(points[k - 1]).filter(|point| kept.last() != Some(point)));
                    self.refine([points[k - 1], points[k]], BEND.1, &mut kept);
                }
                kept.extend((bends || bend(k) > 4.0 * f64::EPSILON).then_some(points[k]));
            }
            kept.dedup_by_key(|point| point[0]);
            let mut integral = 0.0;
            let knot = |k: usize| {
                let [a, b] = [kept[k.saturating_sub(1)], kept[k]];
                integral += 0.5 * (a[1] + b[1]) * (b[0] - a[0]).abs();
                [b[0].abs(), b[1], integral]
            };
            (0..kept.len()).map(knot).collect()
        })
    }

    /// Adds the points between two that the curve needs.
    fn refine(&self, [low, high]: [[f64; 2]; 2], halvings: usize, kept: &mut Vec<[f64; 2]>) {
        let value = low[0].midpoint(high[0]);
        let middle = [value, finite(self.capacity.evaluate(|_| value, &mut Vec::new()))];
        if halvings > 0 && kept.len() < MAX_KNOTS && miss(low[1], middle[1], high[1]) > BEND.0 {
            self.refine([low, middle], halvings - 1, kept);
            kept.push(middle);
            self.refine([middle, high], halvings - 1, kept);
        }
    }
}

/// Where the capacity is undefined, its own check speaks up.
fn finite(capacity: f64) -> f64 {
    if capacity.is_finite() { capacity } else { 0.0 }
}

/// By what share a middle value misses the mean of its neighbours.
fn miss(low: f64, middle: f64, high: f64) -> f64 {
    (middle - low.midpoint(high)).abs() / low.abs().max(high.abs()).max(f64::MIN_POSITIVE)
}
