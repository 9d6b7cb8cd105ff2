//! The values at the middle of an edge, from slopes that make no new extremes.

use crate::expr::{Binary, Graph, Id, Part, Unary};
use crate::physics::Terms;

/// A sharp slope is at most so many times that upstream. Above the usual 2, it clips a smooth peak
/// less; above 4 it gains little.
const STEEPEST: f64 = 4.0;

#[derive(Clone, Copy)]
pub(super) enum Limiter {
    /// Koren's, with [`STEEPEST`]. It keeps peaks best. But it can take the whole value from
    /// downstream, which leaves a steady node without an equation, and it steepens the waves of a
    /// nonlinear flux into shocks that the physics lacks.
    Sharp,
    /// Van Albada's.
    Smooth,
}

/// As the tail and the head see it. Each lies between the two ends, and leaves an extreme alone.
pub(super) fn limited_states(terms: &Terms, limiter: Limiter, graph: &mut Graph) -> [Id; 2] {
    [[Part::Behind, Part::Tail, Part::Head], [Part::Ahead, Part::Head, Part::Tail]].map(|parts| {
        let [upstream, near, far] = parts.map(|part| terms.part(part, graph));
        let slopes = [graph.subtract(near, upstream), graph.subtract(far, near)];
        let slope = match limiter {
            Limiter::Sharp => sharp(slopes, graph),
            Limiter::Smooth => smooth(slopes, graph),
        };
        let half = graph.scale(0.5, slope);
        graph.add(near, half)
    })
}

/// For the slopes a upstream and b on the edge: the least of (a + 2b)/3, which is of third order,
/// 4a and 2b; and 0 if their signs differ.
fn sharp(slopes: [Id; 2], graph: &mut Graph) -> Id {
    let factors = [1.0 / 3.0, 2.0 / 3.0].map(|factor| graph.constant(factor));
    let third_order = graph.dot(&factors, &slopes);
    let limits = [graph.scale(STEEPEST, slopes[0]), graph.scale(2.0, slopes[1])];
    let sides = [[Binary::Min, Binary::Max], [Binary::Max, Binary::Min]].map(|[least, most]| {
        let gentlest = limits.iter().fold(third_order, |a, &b| graph.binary(least, a, b));
        graph.binary(most, Id::ZERO, gentlest)
    });
    graph.sum(&sides)
}

/// (a + b)·ab/(a² + b²), and 0 if the signs differ. The shares of |a| + |b| cannot overflow.
fn smooth(slopes: [Id; 2], graph: &mut Graph) -> Id {
    let [first, second] = slopes.map(|slope| graph.unary(Unary::Abs, slope));
    let least = graph.constant(f64::MIN_POSITIVE.powf(0.75));
    let size = graph.sum(&[first, second, least]);
    let shares @ [a, b] = slopes.map(|slope| graph.divide(slope, size));
    let (product, squares) = (graph.multiply(a, b), graph.dot(&shares, &shares));
    let (factor, sum) = (graph.divide(product, squares), graph.sum(&slopes));
    let rounding = graph.constant(f64::EPSILON);
    let (agree, slope) =
        (graph.binary(Binary::Less, rounding, product), graph.multiply(factor, sum));
    graph.choose(agree, slope, Id::ZERO)
}
