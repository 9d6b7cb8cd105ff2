//! The method in use and those in reserve, kept set up for a matrix that changes.

use super::ageing::Ageing;
use super::auto::{self, Choice};
use super::backoff::Backoff;
use super::economy::Economy;
use super::factor::direct::{self, Direct, Forecast};
use super::krylov::Krylov;
use super::method::{Instance, USUAL_KRYLOV};
use super::null_space::NullSpace;
use super::options::Options;
use super::structure::System;
use super::traits::{Identity, Preconditioner};
use super::work::{self, Price};
use crate::error::{Error, ErrorKind, Result};

pub(super) struct Plan {
    pub(super) system: System,
    pub(super) null_space: NullSpace,
    pub(super) options: Options,
    /// The method in use, followed by those in reserve; empty for the caller's own preconditioner.
    pub(super) choices: Vec<Choice>,
    pub(super) instance: Instance,
    pub(super) ageing: Ageing,
    /// What the method in use costs.
    price: Price,
    economy: Economy,
    /// The analysis of the present matrix, if one was made and no factorisation has used it.
    forecast: Option<Forecast>,
    /// When to go back to the first choice.
    retry: Backoff,
    /// How often a method was set up or refreshed.
    pub(super) setups: usize,
    /// An account of each time that a method was given up.
    pub(super) fallbacks: Vec<String>,
    /// The warnings that no solve has reported yet.
    pub(super) warnings: Vec<String>,
}

impl Plan {
    /// With the caller's `own` preconditioner, or else with the methods that `options` ask for.
    pub(super) fn new(
        mut system: System,
        options: &Options,
        own: Option<Box<dyn Preconditioner>>,
    ) -> Result<Self> {
        let is_own = own.is_some();
        let mut options = options.clone();
        if options.method == "auto" && !system.ranks().is_alone() {
            options.method = "petsc".into();
        }
        if !is_own && options.method == "auto" {
            auto::add_grid(&mut system);
        }
        let mut plan = Self {
            null_space: NullSpace::new(&system),
            choices: Vec::new(),
            price: Price::iterative(&system, 0),
            economy: Economy::default(),
            forecast: None,
            system,
            options: options.clone(),
            instance: Instance::Preconditioner(own.unwrap_or_else(|| Box::new(Identity))),
            ageing: Ageing::default(),
            retry: Backoff::default(),
            setups: 0,
            fallbacks: Vec::new(),
            warnings: Vec::new(),
        };
        plan.renew();
        if !is_own {
            if options.method == "auto"
                && let Some(products) = auto::slow_iteration(&plan.system)
            {
                plan.economy.factorises = plan.is_factorising_below(products);
            }
            plan.start_over()?;
        }
        plan.krylov()?;
        Ok(plan)
    }

    pub(super) fn method(&self) -> &'static str {
        self.choices.first().map_or("custom", |choice| choice.method.name)
    }

    /// The Krylov method that suits the method in use, as it is now.
    pub(super) fn krylov(&mut self) -> Result<&'static Krylov> {
        let choice = self.choices.first();
        let options = choice.map_or(&self.options, |choice| &choice.options);
        let defaults =
            match (choice.map_or(USUAL_KRYLOV, |choice| choice.method.krylov), &self.instance) {
                (_, Instance::Whole(_)) if !["auto", "none"].contains(&options.krylov.as_str()) => {
                    let name = self.method();
                    return Err(Error::input(format!(
                        "{name} is a whole solver, and takes no `krylov`"
                    )));
                }
                // The factors of another matrix are no longer exact, but a fine preconditioner.
                (["none", "none"], Instance::Preconditioner(_)) if self.ageing.is_stale => {
                    ["fgmres"; 2]
                }
                (defaults, _) => defaults,
            };
        options.choose_krylov(defaults, self.instance.preconditioner(), &self.system)
    }

    /// The system that methods are set up for, if it is not the caller's.
    fn grounded(&self) -> Option<System> {
        let floats = !self.null_space.sets.is_empty();
        floats.then(|| self.system.with_matrix(self.null_space.grounded(&self.system)))
    }

    /// What a factorisation would cost; infinite if it would take far more memory than iterating.
    fn price_of_factors(&mut self) -> Price {
        /// The most entries in the factors for each of the matrix. Plane problems stay below it.
        const FILL: f64 = 20.0;
        /// So few entries are no burden, whatever the matrix.
        const FEW: f64 = 4e6;
        if let Some(price) = self.economy.price {
            return price;
        }
        if self.options.method == "petsc" {
            return *self.economy.price.insert(Price { set_up: f64::INFINITY, ..self.price });
        }
        let forecast = direct::forecast(self.grounded().as_ref().unwrap_or(&self.system));
        let mut price = Price::direct(&self.system, &forecast);
        match forecast.entries <= FEW.max(FILL * self.system.matrix.entry_count() as f64) {
            true => self.forecast = Some(forecast),
            false => price.set_up = f64::INFINITY,
        }
        *self.economy.price.insert(price)
    }

    fn is_factorising_below(&mut self, products: f64) -> bool {
        /// The first factorisation also lays the factors out, in fresh memory.
        const FIRST: f64 = 1.6;
        FIRST * self.price_of_factors().set_up < products * work::product(&self.system)
    }

    /// Chooses the methods anew, and sets the first up.
    fn start_over(&mut self) -> Result<()> {
        self.choices = auto::choices(&self.system, &self.options)?;
        if self.economy.factorises {
            self.put_direct_first();
        }
        self.set_up()
    }

    /// The others stay in reserve, in case the factors do not fit.
    fn put_direct_first(&mut self) {
        if self.choices.last().is_some_and(|choice| choice.method.name == direct::METHOD.name) {
            self.choices.rotate_right(1);
        }
    }

    fn set_up_first(&mut self, system: Option<&System>) -> Result<()> {
        let (system, Choice { method, options, .. }) =
            (system.unwrap_or(&self.system), &self.choices[0]);
        if method.name == direct::METHOD.name {
            let forecast = self.forecast.take().unwrap_or_else(|| direct::forecast(system));
            self.price = Price::direct(system, &forecast);
            self.instance =
                Instance::Preconditioner(Box::new(Direct::from_forecast(system, forecast)?));
            // What a factorisation cannot solve, nothing can.
            self.choices.truncate(1);
        } else {
            self.instance = method.set_up(system, options.of(method))?;
            self.price = Price::iterative(system, self.instance.preconditioner().memory());
        }
        Ok(())
    }

    /// Sets up the first choice that allows it.
    fn set_up(&mut self) -> Result<()> {
        let grounded = self.grounded();
        // Frees the memory first. Should all methods fail, a later solve tries again.
        self.instance = Instance::Preconditioner(Box::new(Identity));
        self.ageing.wear_out();
        while self.system.matrix.rows() > 0 {
            match self.set_up_first(grounded.as_ref()) {
                Ok(()) => break,
                Err(error) if self.choices.len() == 1 => return Err(error),
                // A method that merely does not apply is passed over in silence.
                Err(error) if error.kind() == ErrorKind::Input => {}
                Err(error) => {
                    self.record(format!("{} could not be set up: {error}", self.method()))
                }
            }
            self.choices.remove(0);
        }
        self.setups += 1;
        self.renew();
        Ok(())
    }

    fn renew(&mut self) {
        self.ageing.renew(self.price.set_up / self.price.application.max(1.0));
    }

    /// Makes ready for a solve: changes the way or refreshes the set-up, if that pays.
    pub(super) fn prepare(&mut self) -> Result<()> {
        // Where the diagonal is enough, no factorisation can be cheaper.
        let has_choice =
            (self.choices.len() > 1 && self.method() != "jacobi") || self.economy.factorises;
        if has_choice && self.economy.wants_forecast(work::forecast(&self.system)) {
            self.price_of_factors();
        }
        if has_choice && self.economy.changes_way() {
            (self.ageing, self.retry) = Default::default();
            return self.start_over();
        }
        if self.ageing.is_worn_out() { self.refresh() } else { Ok(()) }
    }

    /// The iterations after which the method in use is given up, if it is to gain so many `decades`.
    pub(super) fn budget(&mut self, decades: f64) -> Result<Option<usize>> {
        let each = self.krylov()?.applications as f64;
        Ok(match self.choices.first() {
            Some(_) if self.ageing.is_stale => {
                Some((self.ageing.budget(decades) / each).ceil() as usize)
            }
            choice => choice.and_then(|choice| choice.budget),
        })
    }

    pub(super) fn record_attempt(&mut self, applications: usize) {
        self.economy.spend(applications as f64 * self.price.application);
    }

    /// Counts a solve that was `asked` for so many decades, and whose last attempt `gained` these.
    pub(super) fn record_solve(&mut self, applications: usize, asked: f64, gained: f64) {
        self.ageing.record(applications as f64, gained);
        self.economy.record_solve(asked);
    }

    fn record(&mut self, fallback: String) {
        self.warnings.push(fallback.clone());
        self.fallbacks.push(fallback);
    }

    /// Takes a system with the same pattern, and leaves the set-up as it is.
    pub(super) fn replace(&mut self, system: System) {
        (self.null_space, self.system) = (NullSpace::new(&system), system);
        (self.ageing.is_stale, self.forecast) = (true, None);
        self.economy.record_matrix();
        if matches!(self.instance, Instance::Whole(_)) {
            // It solves with its own copy of the matrix.
            self.ageing.wear_out();
        }
    }

    /// Brings the set-up up to date with the matrix.
    pub(super) fn refresh(&mut self) -> Result<()> {
        self.economy.spend(self.price.set_up);
        let is_outgrown = self.choices.len() > 1 && auto::has_outgrown(&self.system, self.method());
        if self.retry.is_over() || is_outgrown {
            self.ageing = Ageing::default();
            return self.start_over();
        }
        let grounded = self.grounded();
        let updated = self.instance.update(grounded.as_ref().unwrap_or(&self.system))?;
        if !updated && !self.choices.is_empty() {
            drop(grounded);
            // PETSc declines a matrix of another kind, as when Stokes flow gains inertia.
            let is_whole = matches!(self.instance, Instance::Whole(_));
            return if is_whole { self.start_over() } else { self.set_up() };
        }
        self.setups += usize::from(updated);
        self.renew();
        Ok(())
    }

    /// Gives up the method in use, which left this `share` of the residual, for the next one. `best`
    /// is the method that had gained most among those given up for this right side.
    pub(super) fn fall_back(
        &mut self,
        account: &str,
        share: f64,
        best: &mut Option<(f64, Choice)>,
    ) -> Result<()> {
        self.retry.record_failure();
        let given_up = self.choices.remove(0);
        if share < best.as_ref().map_or(f64::INFINITY, |best| best.0) {
            *best = Some((share, given_up));
        }
        if self.choices.len() > 1 && self.is_factorising_below(auto::RESERVE) {
            self.put_direct_first();
        }
        self.ageing = Ageing::default();
        if let Err(error) = self.set_up() {
            // As when the direct solver does not fit: slow is then better than nothing.
            let Some((_, choice)) = best.take() else { return Err(error) };
            self.warnings.push(error.to_string());
            self.choices = vec![Choice { budget: None, ..choice }];
            self.set_up()?;
        }
        self.economy.spend(self.price.set_up);
        self.record(format!("{account}; moved on to {}", self.method()));
        Ok(())
    }
}
