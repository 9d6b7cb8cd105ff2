//! The method `petsc`, and the plan that it stands for.

use super::nature::Nature;
use super::recipe::{Recipe, parse, recipes};
use super::solver::Petsc;
use crate::error::Result;
use crate::solver::method::Method;
use crate::solver::settings::{Kind, Setting, Settings};
use crate::solver::structure::System;

const HELP: &str = "PETSc, with hypre and MUMPS; the method under MPI";

const SETTINGS: &[Setting] = &[Setting::new(
    "options",
    "",
    Kind::Text,
    "as on PETSc's command line, such as \"-pc_type gamg\"; by default those that suit the system",
)];

fn suitable(system: &System) -> Result<Vec<Recipe>> {
    recipes(&Nature::new(system), system.structure.sharing.ranks())
}

/// The user's options on top of the first recipe.
pub(in crate::solver) fn method() -> Method {
    Method::solver("petsc", HELP, SETTINGS, |system, settings| {
        let user = parse(settings.text("options"))?;
        Petsc::new(system, &suitable(system)?[0], user)
    })
}

/// The methods to try in turn, each with its budget. Nothing stands behind the user's own options.
pub(in crate::solver) fn plan(
    system: &System,
    settings: Settings,
    only_factorises: bool,
) -> Result<Vec<(Method, Option<usize>)>> {
    let named = method();
    if !settings.text("options").trim().is_empty() {
        return Ok(vec![(named, None)]);
    }
    let step = |(index, recipe): (usize, Recipe)| {
        let (name, budget) = (if index == 0 { named.name } else { recipe.name }, recipe.budget);
        let set_up = move |system: &System, _: Settings| Petsc::new(system, &recipe, Vec::new());
        (Method::solver(name, HELP, &[], set_up), Some(budget))
    };
    let recipes = suitable(system)?;
    let first = if only_factorises { recipes.len() - 1 } else { 0 };
    Ok(recipes.into_iter().skip(first).enumerate().map(step).collect())
}
