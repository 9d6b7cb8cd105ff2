//! The steps of a series that its page shows, chosen before it is known how many will come.

use std::sync::Arc;

use crate::simulation::Solution;

/// The most steps that are kept.
const MAX_FRAMES: usize = 24;

/// The most numbers that they hold together, which is 64 MB.
const MAX_NUMBERS: usize = 8 << 20;

/// About what a mesh and its equations hold for each unknown, in numbers.
const NUMBERS_OF_A_PROBLEM: usize = 40;

/// Steps at about equal distances from the first to the latest, each with its number.
#[derive(Clone, Default)]
pub(crate) struct Film {
    pub frames: Vec<(usize, Solution)>,
}

impl Film {
    pub fn add(&mut self, solution: &Solution) {
        let number = self.frames.last().map_or(0, |frame| frame.0 + 1);
        self.frames.push((number, solution.clone()));
        while self.frames.len() > MAX_FRAMES || self.numbers() > MAX_NUMBERS {
            self.frames.remove(most_crowded(&self.frames));
        }
    }

    /// What the steps before the latest keep alive.
    fn numbers(&self) -> usize {
        let held = |pair: &[(usize, Solution)]| {
            let (step, next) = (&pair[0].1.0, &pair[1].1.0);
            let problem =
                if Arc::ptr_eq(&step.problem, &next.problem) { 0 } else { NUMBERS_OF_A_PROBLEM };
            let derived: usize = step.results.derived.iter().map(|nodal| nodal.values.len()).sum();
            step.state.values.len() * (1 + step.state.earlier.len() + problem) + derived
        };
        self.frames.windows(2).map(held).sum()
    }
}

/// The place of the frame that leaves the smallest gap. Of only two, that is the first.
pub(super) fn most_crowded<T>(frames: &[(usize, T)]) -> usize {
    (1..frames.len() - 1).min_by_key(|&k| frames[k + 1].0 - frames[k - 1].0).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mesh::Grid;
    use crate::simulation::{Simulation, Time};

    #[test]
    fn a_long_series_is_thinned_evenly_and_keeps_its_ends() {
        let field = crate::Field::new("u").source(1).diffusion(1);
        let simulation = Simulation::new(Grid::new(&[1]).build().unwrap()).field(field);
        let (mut film, time) = (Film::default(), Time::until(1000.0).step(1.0));
        simulation.time(time).solve_observed(&mut |step: &Solution| film.add(step)).unwrap();
        let times: Vec<f64> = film.frames.iter().map(|frame| frame.1.time().unwrap()).collect();
        assert_eq!((times.len(), times[0], times[MAX_FRAMES - 1]), (MAX_FRAMES, 0.0, 1000.0));
        let even = 1000.0 / (MAX_FRAMES - 1) as f64;
        assert!(times.windows(2).all(|pair| pair[1] - pair[0] <= 2.0 * even), "{times:?}");
    }
}
