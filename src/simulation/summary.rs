//! The numbers that describe a step.

/// A field, or one component of a derived quantity, in numbers. They cover the regions in which it
/// exists.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The least value at a node.
    pub min: f64,
    /// The greatest value at a node.
    pub max: f64,
    /// The position of a node that has the least value.
    pub min_at: Vec<f64>,
    /// And of one that has the greatest.
    pub max_at: Vec<f64>,
    /// The integral over the domain.
    pub integral: f64,
    /// That over the domain's volume.
    pub mean: f64,
    /// The value at each probe.
    pub probes: Vec<f64>,
    /// For a field, the flux into the domain through each boundary and point.
    pub flux: Vec<(String, f64)>,
    /// Their sum, with what boundaries share counted once.
    pub net_flux: f64,
    /// In a transient, what each of those fluxes has brought since the start.
    pub accumulated: Vec<(String, f64)>,
    /// The numbers of each region.
    pub regions: Vec<(String, PartSummary)>,
    /// The numbers of each boundary. Those of an interior one cover both its sides.
    pub boundaries: Vec<(String, PartSummary)>,
    /// With an exact solution: the L² norm of the error.
    pub error_l2: Option<f64>,
    /// The L² norm of the error's gradient.
    pub error_h1: Option<f64>,
    /// The same, weighted with the diffusion.
    pub error_energy: Option<f64>,
}

/// A field, or one component of a derived quantity, in a region or on a boundary.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PartSummary {
    /// The least value at a node.
    pub min: f64,
    /// The greatest value at a node.
    pub max: f64,
    /// The mean over the volume or area.
    pub mean: f64,
    /// In a region, the integral.
    pub integral: Option<f64>,
    /// For a field in a region, the flux into it through each boundary, interior ones included.
    pub flux: Vec<(String, f64)>,
}

/// A weighted sum of fluxes that a model declares, such as an electric current.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Balance {
    /// What enters through each boundary.
    pub flux: Vec<(String, f64)>,
    /// What enters through all boundaries together.
    pub imbalance: f64,
}
