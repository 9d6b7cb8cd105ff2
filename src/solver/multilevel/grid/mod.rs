//! Multigrid on structured grids, in stencil storage: ILLU, MGD9V and MGSYM in the plane, and box
//! multigrid in space.

mod conversion;
mod galerkin;
mod illu;
mod layout;
mod level;
mod lines;
mod relaxation;
mod stencil;
#[cfg(test)]
mod tests;
mod transfer;
mod weights;

use illu::Form;
use layout::Layout;
use level::GridLevel;
use stencil::Stencil;
use transfer::Coarsening;
use weights::Rule;

use super::cycle::{Cycle, Hierarchy, Level};
use super::exact_level::ExactLevel;
use super::sparse_level::SparseLevel;
use super::{PRECISION, single_precision_scale};
use crate::error::{Error, Result};
use crate::solver::Preconditioner;
use crate::solver::character::is_convective;
use crate::solver::factor::block;
use crate::solver::factor::direct::Direct;
use crate::solver::method::BuiltIn;
use crate::solver::settings::{Kind, Setting, Settings};
use crate::solver::structure::System;
use crate::sparse::{Matrix, Precision};

const PARALLEL: Setting = Setting::new(
    "parallel",
    "true",
    Kind::Flag,
    "factorise from both ends, and in strips for more than two threads; the paper does not",
);

const fn plane_settings(prolongation: &'static str) -> [Setting; 8] {
    let rules = Kind::Choice(&["matrix", "bilinear", "upwind", "collapsed"]);
    [
        Setting::new("prolongation", prolongation, rules, "the weights of the prolongation"),
        Setting::new("smoother", "illu", Kind::Choice(&["illu", "gauss-seidel"]), "the smoother"),
        Cycle::setting("sawtooth"),
        Cycle::SWEEPS,
        Setting::new(
            "coarsest",
            "33",
            Kind::Integer(2),
            "the side of the grid that is solved directly; the paper has 5",
        ),
        Setting::new(
            "stabilise",
            "true",
            Kind::Flag,
            "keep the smoother stable for strong convection and anisotropy; the paper does not",
        ),
        PARALLEL,
        PRECISION,
    ]
}

pub(crate) const ILLU: BuiltIn = BuiltIn {
    name: "illu",
    help: "incomplete line LU, for one field or several on a plane grid",
    settings: &[Cycle::SWEEPS, PARALLEL],
    krylov: ["bicgstab", "bicgstab"],
    build: line_factorisation,
};

pub(crate) const MGD9V: BuiltIn = BuiltIn {
    name: "mgd9v",
    help: "multigrid with matrix-dependent prolongation and ILLU smoothing, for a plane grid",
    settings: &plane_settings("matrix"),
    krylov: ["cg", "bicgstab"],
    build: plane_multigrid,
};

pub(crate) const MGSYM: BuiltIn = BuiltIn {
    name: "mgsym",
    help: "multigrid with bilinear prolongation and ILLU smoothing, for a plane grid",
    settings: &plane_settings("bilinear"),
    ..MGD9V
};

pub(crate) const BOX_MULTIGRID: BuiltIn = BuiltIn {
    name: "box-multigrid",
    help: "multigrid that halves the strongly coupled axes, for a grid in space",
    settings: &[Cycle::setting("v"), Cycle::SWEEPS, PRECISION],
    krylov: ["cg", "bicgstab"],
    build: |system, settings| {
        let recipe = Recipe { rule: Rule::Collapsed, illu: None, coarsest: 500, side: usize::MAX };
        multigrid(system, layout(system, settings, 3)?, recipe, settings)
    },
};

/// What tells one grid hierarchy from another.
#[derive(Clone, Copy)]
struct Recipe {
    rule: Rule,
    /// Without ILLU, the smoother is Gauss-Seidel and only strongly coupled axes are halved.
    illu: Option<Form>,
    /// The last level has at most this many points, and a plane one no more than `side` on its
    /// shorter side.
    coarsest: usize,
    side: usize,
}

impl Rule {
    fn named(name: &str) -> Self {
        match name {
            "bilinear" => Self::Linear,
            "upwind" => Self::Upwind,
            "collapsed" => Self::Collapsed,
            _ => Self::Matrix,
        }
    }
}

/// The method in stencil storage for one field, if one suits it.
pub(crate) fn suitable(system: &System) -> Option<BuiltIn> {
    /// On shorter lines, stencil storage is mostly padding.
    const SHORTEST_LINE: usize = 12;
    let sizes = system.extents().filter(|sizes| sizes.first() >= Some(&SHORTEST_LINE))?;
    match sizes.len() {
        1 => Some(ILLU),
        2 => Some(MGD9V),
        _ => (system.is_symmetric() || !is_convective(system)).then_some(BOX_MULTIGRID),
    }
}

fn layout(system: &System, settings: Settings, most_axes: usize) -> Result<Layout> {
    let refuse = |need: &str| Err(Error::input(format!("{} needs {need}", settings.owner)));
    match system.extents() {
        None if system.structure.grid.is_empty() => {
            refuse("the sizes of a grid; give them, or use amg")
        }
        None => refuse("a single field; use illu, multigraph or amg"),
        Some(sizes) if sizes.len() > most_axes => refuse("a plane grid; use box-multigrid"),
        Some(sizes) => Ok(Layout::new([0, 1, 2].map(|axis| sizes.get(axis).copied().unwrap_or(1)))),
    }
}

fn line_factorisation(system: &System, settings: Settings) -> Result<Box<dyn Preconditioner>> {
    let level: Box<dyn Level<f64>> = if system.structure.blocks.len() > 1 {
        Box::new(SparseLevel::new(
            System::plain(system.matrix.clone()),
            block::illu::factor(system, settings.flag("parallel"))?,
        ))
    } else {
        let stencil =
            Stencil::<f64>::from_matrix(&system.matrix, layout(system, settings, 2)?, 1.0)?;
        let form =
            Form { parallel: settings.flag("parallel"), stabilised: false, compensated: false };
        Box::new(GridLevel::new(stencil, Some(form), None, 1.0)?)
    };
    let cycle = Cycle::named("v", settings.number("sweeps") as usize);
    Ok(Box::new(Hierarchy::new(vec![level], cycle)))
}

fn plane_multigrid(system: &System, settings: Settings) -> Result<Box<dyn Preconditioner>> {
    let form = Form {
        parallel: settings.flag("parallel"),
        stabilised: settings.flag("stabilise"),
        compensated: settings.flag("stabilise"),
    };
    let side = settings.integer("coarsest");
    let recipe = Recipe {
        rule: Rule::named(settings.text("prolongation")),
        illu: (settings.text("smoother") == "illu").then_some(form),
        // A long, narrow grid is halved on until it is small as well.
        coarsest: side.saturating_mul(side).saturating_mul(4),
        side,
    };
    multigrid(system, layout(system, settings, 2)?, recipe, settings)
}

fn multigrid(
    system: &System,
    layout: Layout,
    recipe: Recipe,
    settings: Settings,
) -> Result<Box<dyn Preconditioner>> {
    let cycle = Cycle::from_settings(settings);
    if recipe.is_last(layout) {
        return Ok(Box::new(Direct::new(system)?));
    }
    Ok(match single_precision_scale(system, settings) {
        Some(scale) => {
            Box::new(Hierarchy::new(recipe.levels::<f32>(&system.matrix, layout, scale)?, cycle))
        }
        None => Box::new(Hierarchy::new(recipe.levels::<f64>(&system.matrix, layout, 1.0)?, cycle)),
    })
}

impl Recipe {
    fn is_last(&self, layout: Layout) -> bool {
        layout.points() <= self.coarsest && layout.sizes[0].min(layout.sizes[1]) <= self.side
    }

    fn coarsening<T: Precision>(&self, stencil: &Stencil<T>) -> Coarsening {
        /// A point smoother damps errors along axes with at least this share of the strongest coupling.
        const STRONG: f64 = 0.4;
        let long = stencil.layout.sizes.map(|size| size > 2);
        let strengths = if self.illu.is_some() { [1.0; 3] } else { stencil.strengths() };
        let strongest =
            (0..3).filter(|&axis| long[axis]).map(|axis| strengths[axis]).fold(0.0, f64::max);
        let weak = |axis: usize| strengths[axis] < STRONG * strongest;
        Coarsening::new(stencil.layout, [0, 1, 2].map(|axis| long[axis] && !weak(axis)))
    }

    fn levels<T: Precision>(
        &self,
        matrix: &Matrix,
        layout: Layout,
        scale: f64,
    ) -> Result<Vec<Box<dyn Level<T>>>> {
        let mut stencil = Stencil::<T>::from_matrix(matrix, layout, scale)?;
        let mut levels: Vec<Box<dyn Level<T>>> = Vec::new();
        while !self.is_last(stencil.layout) {
            let transfer = weights::prolongation(&stencil, self.coarsening(&stencil), self.rule);
            let coarse = galerkin::coarse_stencil(&stencil, &transfer);
            let form = self
                .illu
                .map(|form| Form { stabilised: form.stabilised && !levels.is_empty(), ..form });
            let fine = std::mem::replace(&mut stencil, coarse);
            levels.push(Box::new(GridLevel::new(fine, form, Some(transfer), scale)?));
        }
        let layout = stencil.layout;
        let places = (0..layout.points()).map(|point| layout.place(point)).collect();
        levels.push(Box::new(ExactLevel::new(stencil.to_matrix(), places, layout.length())?));
        Ok(levels)
    }
}

/// The stencil, from south-west to north-east, at the middle of a plane grid after coarsening
/// `matrix` so many `times` with the `prolongation` of that name.
pub fn coarse_stencil(
    matrix: &Matrix,
    [nx, ny]: [usize; 2],
    prolongation: &str,
    times: usize,
) -> Result<[f64; 9]> {
    let mut stencil = Stencil::<f64>::from_matrix(matrix, Layout::new([nx, ny, 1]), 1.0)?;
    for _ in 0..times {
        let coarsening = Coarsening::new(stencil.layout, [true, true, false]);
        let transfer = weights::prolongation(&stencil, coarsening, Rule::named(prolongation));
        stencil = galerkin::coarse_stencil(&stencil, &transfer);
    }
    let ([nx, ny, _], coarse) = (stencil.layout.sizes, stencil.to_matrix());
    let middle = nx / 2 + ny / 2 * nx;
    Ok(std::array::from_fn(|k| {
        coarse.get(middle, (middle + k % 3 + k / 3 * nx).wrapping_sub(nx + 1))
    }))
}
