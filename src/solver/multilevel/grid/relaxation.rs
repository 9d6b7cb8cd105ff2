//! Gauss-Seidel in the natural order, which smooths better than a coloured one and passes over the
//! memory once. The grid is cut into a slab for each thread by planes that are relaxed first.

use std::ops::Range;

use super::layout::{Window, at, streamed};
use super::lines::Lines;
use super::stencil::Stencil;
use crate::memory::Buffer;
use crate::parallel;
use crate::solver::multilevel::cycle::Pass;
use crate::sparse::lanes::{LANES, Lanes, grouped, grouped_mut, turns, vectorised};
use crate::sparse::{Precision, vector};

/// Over-relaxation, which in three dimensions smooths better than plain Gauss-Seidel.
const OMEGA: f64 = 1.1;

/// ω over the diagonal.
pub(super) fn gains<T: Precision>(stencil: &Stencil<T>) -> Lines<T> {
    let (depth, centre) = (stencil.offsets.len(), stencil.centre());
    Lines::new(
        stencil.values.kinds.clone(),
        stencil.layout.width,
        || (),
        #[inline(always)]
        |(), line, gains| {
            for (gain, group) in gains.iter_mut().zip(stencil.line(line).chunks_exact(depth)) {
                let mut diagonal = group[centre];
                for e in turns(centre) {
                    diagonal -= group[e] + group[depth - 1 - e];
                }
                *gain = Lanes::splat(OMEGA) / diagonal;
            }
        },
    )
}

/// One sweep on Ax = b, in the reverse order on the ascent. On the descent it can also find the
/// `residual`, of each plane while that is still in cache.
pub(super) fn sweep<T: Precision>(
    (stencil, gains): (&Stencil<T>, &Lines<T>),
    b: &[T],
    x: &mut [T],
    mut residual: Option<&mut [T]>,
    pass: Pass,
) {
    let (layout, [_, lines, planes]) = (stencil.layout, stencil.layout.sizes);
    let plane = lines * layout.width;
    // Each slab begins with its cutting plane.
    let thickness = planes.div_ceil(rayon::current_num_threads()).max(2);
    if pass.from_zero {
        vector::fill(x, T::ZERO);
    }
    for on_cuts in [!pass.ascending, pass.ascending] {
        let slabs =
            grouped_mut(x).chunks_mut(thickness * plane).map(|slab| slab.split_at_mut(plane));
        let (cuts, interiors): (Vec<_>, Vec<_>) = slabs.unzip();
        let (changing, fixed) = if on_cuts { (cuts, interiors) } else { (interiors, cuts) };
        let targets = residual.as_deref_mut().filter(|_| !on_cuts);
        let mut targets =
            targets.into_iter().flat_map(|r| grouped_mut(r).chunks_mut(thickness * plane));
        let tasks = changing.into_iter().enumerate().map(|(slab, own)| (slab, own, targets.next()));
        parallel::map(tasks, |(slab, own, mut target)| {
            let below = slab.wrapping_sub(usize::from(on_cuts));
            let beside =
                [below, below.wrapping_add(1)].map(|k| fixed.get(k).map_or(&[][..], |part| part));
            let (first, count) =
                ((slab * thickness + usize::from(!on_cuts)) * lines, own.len() / plane);
            let mut scratch = Buffer::zeroed(layout.width * LANES);
            for step in 0..=count {
                if step < count {
                    let start =
                        first + lines * if pass.ascending { count - 1 - step } else { step };
                    relax(
                        (stencil, gains),
                        b,
                        start..start + lines,
                        (first, own, beside),
                        grouped_mut(&mut scratch),
                        // Only the last plane of a slab has a relaxed one after it.
                        Pass {
                            from_zero: pass.from_zero
                                && !pass.ascending
                                && (on_cuts || step + 1 < count),
                            ..pass
                        },
                    );
                }
                if let Some(r) = target.as_deref_mut().filter(|_| step > 0) {
                    let x = Window { width: layout.width, first, own, beside };
                    stencil.residual(
                        first + (step - 1) * lines,
                        b,
                        &x,
                        &mut r[step * plane..][..plane],
                    );
                }
            }
        });
    }
    if let Some(r) = residual {
        let x = Window::whole(layout, grouped(x));
        parallel::map(grouped_mut(r).chunks_mut(thickness * plane).enumerate(), |(slab, r)| {
            stencil.residual(slab * thickness * lines, b, &x, &mut r[..plane]);
        });
    }
}

/// The fields of a [`Window`] whose own lines may change.
type Changing<'a, T> = (usize, &'a mut [Lanes<T>], [&'a [Lanes<T>]; 2]);

/// Relaxes `lines`, and in each line group after group. From zero, all later lines are still zero.
fn relax<T: Precision>(
    (stencil, gains): (&Stencil<T>, &Lines<T>),
    b: &[T],
    lines: Range<usize>,
    (first, own, beside): Changing<T>,
    change: &mut [Lanes<T>],
    Pass { ascending: backwards, from_zero, .. }: Pass,
) {
    let (width, depth, centre) = (stencil.layout.width, stencil.offsets.len(), stencil.centre());
    let direction = if backwards { -1 } else { 1 };
    let (behind, ahead) =
        (centre.wrapping_add_signed(-direction), centre.wrapping_add_signed(direction));
    vectorised(
        #[inline(always)]
        || {
            for step in 0..lines.len() {
                let line = if backwards { lines.end - 1 - step } else { lines.start + step };
                stencil.line_residual(
                    (line, from_zero),
                    b,
                    &Window { width, first, own, beside },
                    change,
                    direction,
                );
                let (values, x) = (stencil.line(line), &mut own[(line - first) * width..][..width]);
                let (gains, mut previous) = (gains.line(line), Lanes::ZERO);
                for turn in turns(width) {
                    let k = if backwards { width - 1 - turn } else { turn };
                    let group = &values[k * depth..][..depth];
                    let mut right = change[k] - group[behind] * previous;
                    if turn + 1 == width {
                        // The next point is the first of the next segment, which has changed already.
                        right -= group[ahead] * at(change, k, direction);
                    }
                    previous = right * streamed(gains, k, direction);
                    change[k] = previous;
                    x[k] = (x[k] + previous).map(T::flushed);
                    previous = previous.flushed_at(turn);
                }
            }
        },
    );
}
