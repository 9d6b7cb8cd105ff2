//! Samples along a line.

use std::cmp::Ordering;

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
        mesh.ranks().any(self.probes(mesh, &Locator::new(mesh)).next().is_some())
    }

    /// All fields and derived quantities.
    pub fn sample(&self, solution: &Solution) -> Result<Table> {
        let (components, locator) = (solution.components()?, Locator::new(solution.mesh()));
        let names = ["distance", "x", "y", "z"].into_iter().take(1 + self.ends[0].len());
        let names: Vec<String> =
            names.chain(components.iter().map(|c| &*c.name)).map(String::from).collect();
        let (mesh, width) = (solution.mesh(), names.len());
        // A row, then how well its cell holds the point, and the number of that.
        let mut rows = Vec::new();
        let mut own = self.probes(mesh, &locator).filter(|(_, probe)| mesh.owns(probe.cell));
        let sampled = own.try_for_each(|(place, probe)| {
            rows.extend(&place);
            for component in &components {
                rows.push(component.near(&probe, &locator, &place[1..])?);
            }
            rows.extend(probe.fit.into_iter().chain([mesh.whole_number(probe.cell) as f64]));
            Ok(())
        });
        mesh.ranks().agree(sampled)?;
        let all = mesh.ranks().concatenate(rows);
        let mut rows = Vec::from_iter(all.chunks(width + 4));
        if !mesh.ranks().is_alone() {
            let better = |a: &[f64], b: &[f64]| {
                b[width..].partial_cmp(&a[width..]).unwrap_or(Ordering::Equal)
            };
            rows.sort_by(|a, b| a[0].total_cmp(&b[0]).then(better(a, b)));
            rows.dedup_by_key(|row| row[0]);
        }
        let columns = (0..width).map(|k| rows.iter().map(|row| row[k]).collect()).collect();
        Ok(Table { names, columns })
    }
}
