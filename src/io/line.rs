//! Samples along a line.

use super::csv::Table;
use crate::assembly::Probe;
use crate::error::Result;
use crate::mesh::{Locator, Mesh};
use crate::simulation::Solution;

#[derive(Clone)]
pub(crate) struct Line {
    pub file: String,
    pub ends: [Vec<f64>; 2],
    pub count: usize,
}

impl Line {
    /// The points that lie on the mesh, each as its distance and coordinates.
    fn probes(
        &self,
        mesh: &Mesh,
        locator: &Locator<'_>,
    ) -> impl Iterator<Item = (Vec<f64>, Probe)> {
        let axes = || self.ends[0].iter().zip(&self.ends[1]);
        let length = axes().fold(0f64, |length, (from, to)| length.hypot(to - from));
        (0..self.count).map(|k| k as f64 / (self.count - 1) as f64).filter_map(move |fraction| {
            let point = axes().map(|(from, to)| from + fraction * (to - from));
            let place: Vec<f64> = [fraction * length].into_iter().chain(point).collect();
            Probe::inside(mesh, locator, &place[1..]).ok().map(|probe| (place, probe))
        })
    }

    pub fn meets(&self, mesh: &Mesh) -> bool {
        self.probes(mesh, &Locator::new(mesh)).next().is_some()
    }

    /// All fields and derived quantities.
    pub fn sample(&self, solution: &Solution) -> Result<Table> {
        let (components, locator) = (solution.components()?, Locator::new(solution.mesh()));
        let names = ["distance", "x", "y", "z"].into_iter().take(1 + self.ends[0].len());
        let names: Vec<String> =
            names.chain(components.iter().map(|c| &*c.name)).map(String::from).collect();
        let mut columns = vec![Vec::new(); names.len()];
        for (place, probe) in self.probes(solution.mesh(), &locator) {
            let values =
                components.iter().map(|component| component.near(&probe, &locator, &place[1..]));
            for (column, value) in
                columns.iter_mut().zip(place.iter().copied().map(Ok).chain(values))
            {
                column.push(value?);
            }
        }
        Ok(Table { names, columns })
    }
}
