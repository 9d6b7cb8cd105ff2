//! Mesh and equations → residual and Jacobian.
//!
//! A scheme ([`finite_element`], [`finite_volume`]) only writes down formulas: what to sum over
//! which points of a cell, against which part of the test function. One assembler differentiates
//! and evaluates them, whatever the scheme, dimension, order and number of fields.

mod assembler;
mod batch;
mod conditions;
mod constraints;
mod domain;
mod edge_flux;
mod element;
mod enclosure;
mod equation;
mod estimate;
mod finite_element;
mod finite_volume;
mod first_order;
mod fluxes;
mod forcing;
mod form;
mod gauges;
mod geometry;
mod inflows;
mod initial;
mod jumps;
mod kernel;
mod ledger;
mod limiter;
mod local;
mod nodes;
mod numbering;
mod operators;
mod patch;
mod pattern;
mod portions;
mod probe;
mod problem;
mod quadrature;
mod quantities;
mod rule;
mod sampling;
mod scatter;
mod space;
mod state;
mod steepness;
mod structure;
#[cfg(test)]
mod tests;
mod upstream;
mod warnings;
mod weak_form;

pub(crate) use constraints::Removed;
pub(crate) use domain::Domain;
pub(crate) use enclosure::{Enclosure, held_on};
pub(crate) use equation::Regime;
pub(crate) use estimate::{Estimate, estimate};
pub(crate) use fluxes::cell_fluxes;
pub(crate) use forcing::{Movement, Signal, movements, signals};
pub(crate) use inflows::{InflowMeter, Inflows};
pub(crate) use initial::{conserve_initial, set_initial};
pub(crate) use jumps::Jumps;
pub(crate) use nodes::Nodes;
pub(crate) use operators::Operators;
pub(crate) use portions::Portions;
pub(crate) use probe::{Probe, Spot};
pub(crate) use problem::Problem;
pub(crate) use quantities::{Nodal, Quantity, Storage};
pub(crate) use space::{Space, bounds};
pub(crate) use state::{Array, Earlier, Stamp, State};
pub(crate) use steepness::is_steep;
pub(crate) use structure::{rigid_motions, structure};
#[cfg(feature = "cli")]
pub(crate) use warnings::open_boundaries;
pub(crate) use warnings::{crosses_pole, is_closed, smearing, warnings};
