//! A solution as arrays for the writers, and an earlier result as the start of a run.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use super::{Array, Dataset, vtk};
use crate::assembly::{Nodal, Nodes, cell_fluxes};
use crate::error::Result;
use crate::mesh::geometry::Bounds;
use crate::mesh::{Data, Mesh, Place};
use crate::origin::Origin;
use crate::simulation::{Simulation, Solution, Start};
use crate::sparse::vector;

impl Solution {
    /// Writes the fields, derived quantities, fluxes and regions for ParaView: as VTK XML to a
    /// `.vtu` path, or in the legacy format to a `.vtk` path.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        vtk::write(path.as_ref(), &self.dataset(true)?)
    }

    pub(crate) fn dataset(&self, with_fluxes: bool) -> Result<Dataset<'_>> {
        let (space, equations) = (&self.0.problem.space, &self.0.problem.equations);
        let mut dataset = Dataset::new(&space.mesh);
        (dataset.nodes, dataset.scalars) = (Some(&*self.0.results.nodes), &self.0.results.scalars);
        for (field, unknown) in equations.fields().iter().enumerate() {
            let (name, values) = (unknown.name.text.clone(), self.0.shown(field)?);
            dataset.point_data.push(Array { name, components: 1, values });
            dataset.densities.extend(unknown.positive.then_some(&*unknown.name.text));
        }
        for (name, nodal) in equations.derived.iter().zip(&self.0.results.derived) {
            let (name, values) = (name.clone(), Cow::Borrowed(&nodal.values[..]));
            dataset.point_data.push(Array { name, components: nodal.components, values });
        }
        if with_fluxes {
            dataset.cell_data = self.fluxes()?;
        }
        if let Some(estimate) = &self.0.estimate {
            let values = estimate.squares.iter().map(|square| square.sqrt()).collect();
            dataset.cell_data.push(Array { name: "indicator".into(), components: 1, values });
        }
        Ok(dataset)
    }

    fn fluxes(&self) -> Result<Vec<Array<'static>>> {
        let (problem, mut arrays) = (&self.0.problem, Vec::new());
        let vectors = |name: &str, values: Vec<f64>| Array {
            name: format!("{name}_flux"),
            components: 3,
            values: values.into(),
        };
        for (field, unknown) in problem.equations.fields().iter().enumerate() {
            arrays.push(vectors(&unknown.name.text, cell_fluxes(problem, field, &self.0.state)?));
        }
        // A balance of derived vectors is among the point data already.
        let count = arrays.len();
        let of_fields = problem
            .equations
            .balances
            .iter()
            .filter(|b| b.1[count..b.1.len() - count].iter().all(|&w| w == 0.0));
        for (name, weights) in of_fields {
            let mut sum = vec![0.0; 3 * self.mesh().cell_count()];
            weights
                .iter()
                .zip(&arrays)
                .for_each(|(&weight, flux)| vector::add_scaled(&mut sum, weight, &flux.values));
            arrays.push(vectors(name, sum));
        }
        Ok(arrays)
    }
}

impl Simulation {
    /// Starts from a stored result, in place of `initial`: a `.vtu` or `.pvtu` file, or the last
    /// step of a `.pvd` series.
    pub fn start_from_file(self, path: impl AsRef<Path>) -> Result<Self> {
        let start = Start::read(path.as_ref(), Origin::default(), &self.mesh)?;
        Ok(Self { start: Some(Arc::new(start)), ..self })
    }
}

impl Start {
    /// From a `.vtu` or `.pvtu` file, or the last of a `.pvd` series. For a piece of a `mesh`, only
    /// the pieces near it are read.
    pub(crate) fn read(path: &Path, origin: Origin, mesh: &Mesh) -> Result<Self> {
        let fields = |data: &[Data]| -> Vec<(String, Vec<f64>)> {
            let scalars =
                data.iter().filter(|data| data.on == Place::Points && data.components == 1);
            scalars.map(|data| (data.name.clone(), data.values.clone())).collect()
        };
        let near =
            (!mesh.ranks().is_alone()).then(|| Bounds::around(mesh.points().iter().copied()));
        let (stored, path) =
            (mesh.ranks().agree(vtk::read_result(path, near))?, vtk::latest(path)?);
        let on_mesh = move || {
            let nodes = Arc::new(Nodes::new(Arc::new(vtk::read_with_jumps(&path, near)?), 1));
            let nodal =
                |(name, values)| (name, Nodal { nodes: nodes.clone(), components: 1, values });
            Ok(fields(nodes.mesh.data()).into_iter().map(nodal).collect())
        };
        let (vtk::Stored { points, data, cells, scalars }, on_mesh) = (stored, Box::new(on_mesh));
        let points = Arc::new(points);
        let fields = fields(&data).into_iter().map(|(name, values)| (name, points.clone(), values));
        Ok(Self { fields: fields.collect(), cells, scalars, on_mesh, origin })
    }
}
