//! PETSc as a whole solver.

use super::binding::Engine;
use super::first_order::FirstOrder;
use super::layout::Layout;
use super::nature::{Nature, is_symmetric};
use super::recipe::{Pairs, Recipe};
use crate::error::{Error, Result};
use crate::solver::ageing::Ageing;
use crate::solver::backoff::Backoff;
use crate::solver::{LinearSolver, Monitor, System, work};

/// A preconditioner of an earlier matrix gets no more iterations than this, which is before the
/// stopping test would give the whole method up.
const MOST_STALE: f64 = 38.0;

pub(super) struct Petsc {
    engine: Engine,
    level: Option<FirstOrder>,
    is_symmetric: bool,
    ageing: Ageing,
    /// Whether old preconditioners are not tried for a while, since one has failed.
    is_wary: bool,
    backoff: Backoff,
    /// The user's options, until a solve has shown that PETSc reads them.
    unproven: Pairs,
}

impl Petsc {
    pub fn new(system: &System, recipe: &Recipe, user: Pairs) -> Result<Self> {
        let (layout, nature, fields) = (Layout::new(system), Nature::new(system), system.fields());
        let of_fields = nature.groups();
        let group =
            |&row: &u32| of_fields[fields.partition_point(|field| field.end <= row as usize)];
        let groups = Vec::from_iter(layout.owned.iter().map(group));
        let group_count = of_fields.iter().max().map_or(0, |&last| last as usize + 1);

        let modes = &system.structure.near_null_space;
        // A user's options speak of the recipe as it stands.
        let may_coarsen = nature.is_symmetric && nature.has_modes && user.is_empty();
        let level = (may_coarsen && recipe.is_aggregation())
            .then(|| FirstOrder::new(system, &layout))
            .flatten();
        let recipe = if level.is_some() { &recipe.on_first_order() } else { recipe };

        let options = recipe.options(nature.is_symmetric, &user)?;
        // Above that level the matrix is only multiplied by, which is far quicker in blocks.
        let has_blocks = level.is_some() && system.block_size() == layout.block;
        let side = if system.ranks().all(has_blocks) { layout.block } else { 1 };
        let mut engine = Engine::new(layout, &system.matrix, side, &options)?;
        engine.fill(&system.matrix, nature.is_symmetric)?;
        engine.configure(modes, &groups, group_count)?;
        level.iter().try_for_each(|level| engine.coarsen(level))?;
        let mut solver = Self {
            engine,
            level,
            is_symmetric: nature.is_symmetric,
            ageing: Ageing::default(),
            is_wary: false,
            backoff: Backoff::default(),
            unproven: user,
        };
        solver.set_up().map(|()| solver)
    }

    fn set_up(&mut self) -> Result<()> {
        self.ageing.renew(work::SET_UP);
        self.level.iter().try_for_each(|level| self.engine.fill_coarse(level))?;
        self.engine.set_up()
    }

    /// Iterates for a right side of this `size`, at most `limit` times. Says whether the monitor
    /// has ended that.
    fn iterate(
        &mut self,
        (b, size): (&[f64], f64),
        x: &mut [f64],
        limit: f64,
        monitor: &mut Monitor,
    ) -> Result<bool> {
        let (mut unit, mut done, mut reached, mut is_over) = (1.0, 0, size, false);
        self.engine.solve(b, x, &mut |iteration, residual| {
            if iteration == 0 {
                // Some methods measure the residual after the preconditioner.
                unit = size / residual;
            } else if iteration > done {
                (done, reached) = (iteration, unit * residual);
                is_over = reached.is_finite() && monitor.step(reached).is_break();
            }
            !is_over && (unit * residual).is_finite() && (done as f64) < limit
        })?;
        if is_over {
            self.ageing.record(done as f64, (size / reached).log10().min(f64::DIGITS.into()));
        }
        Ok(is_over)
    }
}

impl LinearSolver for Petsc {
    fn solve(&mut self, b: &[f64], x: &mut [f64], monitor: &mut Monitor) -> Result<()> {
        let sharing = self.engine.layout().sharing.clone();
        let size = sharing.sum(0..b.len(), |row| b[row] * b[row]).sqrt();
        let budget = self.ageing.budget((size / monitor.target()).log10());
        let may_serve = self.ageing.is_stale && budget <= MOST_STALE;
        if !(may_serve && self.iterate((b, size), x, budget, monitor)?) {
            if self.ageing.is_stale {
                self.is_wary = true;
                self.backoff.record_failure();
                self.set_up()?;
            }
            self.iterate((b, size), x, f64::INFINITY, monitor)?;
        }
        // What broke down has gained nothing, and the caller moves on to another method.
        if sharing.ranks().any(x.iter().any(|value| !value.is_finite())) {
            x.fill(0.0);
        }
        sharing.halo.exchange(x);
        for (name, _) in std::mem::take(&mut self.unproven) {
            if !self.engine.has_used(&name)? {
                return Err(Error::input(format!(
                    "`-{name}` in petsc.options is unknown, or has no effect with the others"
                )));
            }
        }
        Ok(())
    }

    fn update(&mut self, system: &System) -> Result<bool> {
        if self.is_symmetric && !is_symmetric(system) {
            return Ok(false);
        }
        self.engine.fill(&system.matrix, self.is_symmetric)?;
        self.level.iter_mut().for_each(|level| level.fine = system.matrix.clone());
        self.ageing.is_stale = true;
        let was_wary = self.is_wary;
        self.is_wary &= !self.backoff.is_over();
        if was_wary || self.ageing.is_worn_out() {
            self.set_up()?;
        }
        Ok(true)
    }
}
