//! What steps must not pass over. They see only where their stages end, so a pulse in between
//! would be lost. Error control gets stops from the data's own course, and fixed steps a warning.

use super::settings::Time;
use crate::assembly::{Movement, Problem, Signal, State, bounds, movements, signals};
use crate::error::Result;
use crate::warning::{Concern, Warning};

/// The even intervals at which a formula in t alone is looked at, and a load that moves.
const SAMPLES: [usize; 2] = [1 << 16, 1 << 13];
/// Between two stops, a formula stays within this fraction of its range of a straight line.
const DEVIATION: f64 = 0.05;
/// Between two stops, a load that moves changes by this fraction of the most that it does in all.
const MOVE: f64 = 0.5;
/// Fixed steps may miss this share of what a formula adds to its usual value.
const MISSED: f64 = 0.02;

/// The ends of `count` even intervals, or with the `shift` ½ their middles.
fn even([start, end]: [f64; 2], count: usize, shift: f64) -> Vec<f64> {
    let places = (0..=count).map(|k| k as f64 + shift).filter(|&k| k <= count as f64);
    places.map(|k| start + (end - start) * k / count as f64).collect()
}

/// Stops in an `interval`. A jump gets one on either side, a few `instant`s apart.
pub(super) fn stops(
    problem: &Problem,
    state: &State,
    interval: [f64; 2],
    instant: f64,
) -> Result<Vec<f64>> {
    let (signals, mut stops) = (signals(problem, state), Vec::new());
    if signals.is_empty() {
        return Ok(stops);
    }
    let [fine, coarse] = SAMPLES.map(|count| even(interval, count, 0.0));
    signals.iter().for_each(|signal| stops.extend(bends(signal, &fine, instant)));
    for Movement { changes, distances, .. } in movements(problem, state, &coarse)? {
        let (allowed, mut moved) = (MOVE * bounds(&distances)[1], 0.0);
        for k in 1..coarse.len() {
            if moved + changes[k] > allowed {
                stops.push(coarse[k - 1]);
                moved = 0.0;
            }
            moved += changes[k];
        }
    }
    Ok(stops)
}

/// Where a signal jumps or bends, from its values at some even `times` and closer ones.
fn bends(signal: &Signal<'_>, times: &[f64], instant: f64) -> Vec<f64> {
    let switches = signal.switches.iter().flat_map(|t| [t - instant, t + instant]);
    let inside = times[0]..times[times.len() - 1];
    let mut times: Vec<f64> =
        times.iter().copied().chain(switches.filter(|t| inside.contains(t))).collect();
    times.sort_by(f64::total_cmp);
    let values = signal.at(&times);
    let samples: Vec<(f64, f64)> =
        times.into_iter().zip(values).filter(|s| s.1.is_finite()).collect();
    let (least, most) =
        samples.iter().fold((f64::MAX, f64::MIN), |(a, b), s| (a.min(s.1), b.max(s.1)));
    let allowed = (DEVIATION * (most - least)).max(1e-12 * most.abs());

    let mut refined = Vec::from_iter(samples.first().copied());
    for pair in samples.windows(2) {
        let [mut low, mut high] = [pair[0], pair[1]];
        while (high.1 - low.1).abs() > allowed && high.0 - low.0 > 2.5 * instant {
            let time = 0.5 * (low.0 + high.0);
            let middle = (time, signal.at(&[time])[0]);
            match (middle.1 - low.1).abs() < (high.1 - middle.1).abs() {
                true => low = middle,
                false => high = middle,
            }
        }
        if (high.1 - low.1).abs() > allowed {
            refined.extend([low, high]);
        }
        refined.push(pair[1]);
    }
    refined.dedup_by_key(|sample| sample.0);
    corners(&refined, allowed)
}

/// A warning if fixed steps do not deliver the integral of some data over time.
pub(crate) fn missed_forcing(
    time: &Time,
    problem: &Problem,
    state: &State,
) -> Result<Option<Warning>> {
    let interval @ [start, end] = [state.time, time.end];
    let Some(step) = time.step.filter(|_| time.controlled().is_none() && end > start) else {
        return Ok(None);
    };
    let (signals, mut ends) = (signals(problem, state), time.stops.clone());
    if signals.is_empty() {
        return Ok(None);
    }
    ends.extend((0..).map(|k| time.start + step * f64::from(k)).take_while(|&t| t < end));
    ends.retain(|&t| start < t && t < end);
    ends.extend(interval);
    ends.sort_by(f64::total_cmp);
    let stages: Vec<f64> =
        ends.windows(2).map(|pair| pair[0] + time.diagonal() * (pair[1] - pair[0])).collect();

    let [fine, coarse] = SAMPLES.map(|count| even(interval, count, 0.5));
    let of_signals =
        signals.iter().map(|signal| [&fine, &ends, &stages].map(|times| signal.at(times)));
    let of_movements =
        movements(problem, state, &coarse)?.into_iter().map(|Movement { totals, .. }| {
            let nearest =
                |t: &f64| totals[coarse.partition_point(|middle| middle < t).min(totals.len() - 1)];
            [
                totals.clone(),
                ends.iter().map(nearest).collect(),
                stages.iter().map(nearest).collect(),
            ]
        });
    let missed =
        of_signals.chain(of_movements).find_map(|values| shortfall(&ends, values, time.diagonal()));
    let Some((share, when)) = missed else { return Ok(None) };
    let text = format!(
        "time.step = {step:?} misses {:.0}% of what a source, table or boundary value does in \
         time, most near t = {when:.4e}; shorten it, list the times of its changes in time.stops, \
         or leave it out, so that error control chooses the steps",
        100.0 * share
    );
    Ok(Some(Warning::new(Concern::MissedForcing, text)))
}

/// From a function's values in even intervals, at the `ends` of the steps and at their first
/// stages: the share of its integral that the steps miss, and the time at which they miss most.
/// What a first-order scheme gains in a rise and loses in a fall does not count.
fn shortfall(
    ends: &[f64],
    [fine, at_ends, at_stages]: [Vec<f64>; 3],
    diagonal: f64,
) -> Option<(f64, f64)> {
    let mut sorted = fine.clone();
    let usual = *sorted.select_nth_unstable_by(fine.len() / 2, f64::total_cmp).1;
    let (width, [least, most]) =
        ((ends[ends.len() - 1] - ends[0]) / fine.len() as f64, bounds(&fine));
    let mut integrals = vec![0.0];
    integrals.extend(fine.iter().scan(0.0, |sum, value| {
        *sum += width * (value - usual);
        Some(*sum)
    }));
    let integral = |t: f64| {
        let place = (t - ends[0]) / width;
        let k = (place as usize).min(fine.len() - 1);
        integrals[k] + (place - k as f64) * width * (fine[k] - usual)
    };
    let (mut errors, mut largest, mut worst) = ([0.0; 2], [0f64; 2], (0.0, ends[0]));
    for (k, pair) in ends.windows(2).enumerate() {
        let own = diagonal * at_ends[k + 1] + (1.0 - diagonal) * at_stages[k];
        let misses = [own, at_ends[k].midpoint(at_ends[k + 1])].map(|mean| {
            (mean - usual) * (pair[1] - pair[0]) - (integral(pair[1]) - integral(pair[0]))
        });
        errors = [errors[0] + misses[0], errors[1] + misses[1]];
        largest = [0, 1].map(|rule| largest[rule].max(errors[rule].abs()));
        if misses[0].abs() > worst.0 {
            worst = (misses[0].abs(), pair[0].midpoint(pair[1]));
        }
    }
    let missed = if diagonal == 1.0 { largest[0].min(largest[1]) } else { largest[0] };
    let whole: f64 = fine.iter().map(|value| width * (value - usual).abs()).sum();
    let unsure = 0.9 * width * (most - least) + 1e-9 * width * fine.len() as f64 * usual.abs();
    (missed > MISSED * whole + unsure && whole > 0.0).then(|| (missed / whole, worst.1))
}

/// The times at which a polygon must bend to stay within `allowed` of the samples.
fn corners(samples: &[(f64, f64)], allowed: f64) -> Vec<f64> {
    let (mut corners, mut from, mut slopes) = (Vec::new(), 0, f64::NEG_INFINITY..f64::INFINITY);
    for to in 1..samples.len() {
        let slope = |from: usize, offset: f64| {
            (samples[to].1 + offset - samples[from].1) / (samples[to].0 - samples[from].0)
        };
        if to > from + 1 && !(slopes.start..=slopes.end).contains(&slope(from, 0.0)) {
            (from, slopes) = (to - 1, f64::NEG_INFINITY..f64::INFINITY);
            corners.push(samples[from].0);
        }
        slopes = slopes.start.max(slope(from, -allowed))..slopes.end.min(slope(from, allowed));
    }
    corners
}
