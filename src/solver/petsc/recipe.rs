//! The configurations of PETSc that suit each kind of system, the quickest first.

use super::binding::has;
use super::nature::Nature;
use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// Up to so many unknowns, each rank factorises the whole sooner than they could agree on shares.
const REDUNDANT: usize = 20_000;

/// The iterations that a recipe is worth while another is in reserve: multigrid, and one level.
const BUDGETS: [usize; 2] = [200, 1000];

/// Classical multigrid, with coarse levels that stay sparse in space.
const BOOMER_AMG: &str = "-pc_type hypre -pc_hypre_type boomeramg \
    -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i \
    -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold 0.25 \
    -pc_hypre_boomeramg_relax_type_all l1-Gauss-Seidel -pc_hypre_boomeramg_no_CF true \
    -pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel \
    -pc_hypre_boomeramg_relax_type_coarse Gaussian-elimination";

/// Smoothed aggregation, which keeps the rigid motions. A body that may turn leaves the coarsest
/// matrix singular, which is then shifted.
const AGGREGATION: &str = "-pc_type gamg -mg_levels_ksp_type chebyshev -mg_levels_pc_type jacobi \
    -mg_coarse_sub_pc_factor_shift_type positive_definite -mg_coarse_sub_pc_factor_zeropivot 1e-10";

/// Two levels, of second and first order. The coarse one has a method of its own. A node's
/// components are smoothed together, since a slanted support ties them.
const TWO_ORDERS: &str = "-pc_type mg -pc_mg_levels 2 -mg_levels_ksp_type chebyshev \
    -mg_levels_pc_type pbjacobi -mg_levels_ksp_max_it 1";

/// Incomplete factors on overlapping pieces.
const SCHWARZ: &str = "-pc_type asm -sub_pc_type ilu -sub_pc_factor_levels 1 \
    -sub_pc_factor_mat_ordering_type rcm -sub_pc_factor_shift_type nonzero";

/// The second block is B·diag(A)⁻¹·Bᵀ. Its diagonal is the Schur complement of viscous flow, and
/// the whole is that of a short time step.
const SADDLE: &str = "-pc_type fieldsplit -pc_fieldsplit_type schur \
    -pc_fieldsplit_schur_fact_type upper -pc_fieldsplit_schur_precondition selfp";

const CG: &str = "-ksp_type cg -ksp_norm_type unpreconditioned";
const GMRES: &str = "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 100";

/// Options by name, without the dash.
pub(super) type Pairs = Vec<(String, String)>;

#[derive(Clone)]
pub(super) struct Recipe {
    /// What the report calls it, if it is not the first.
    pub name: &'static str,
    pub budget: usize,
    preconditioner: String,
    /// Whether that is symmetric and definite with the matrix.
    is_definite: bool,
}

/// The options of a preconditioner that is applied once inside another, under its `prefix` there.
fn nested(prefix: &str, preconditioner: &str) -> String {
    format!(" -ksp_type preonly {preconditioner}").replace(" -", &format!(" -{prefix}_"))
}

impl Recipe {
    /// Whether this is aggregation, which is slow on the long rows of second order.
    pub fn is_aggregation(&self) -> bool {
        self.preconditioner == AGGREGATION
    }

    /// This below a level of second order.
    pub fn on_first_order(&self) -> Self {
        let preconditioner = TWO_ORDERS.to_owned() + &nested("mg_coarse", &self.preconditioner);
        Self { preconditioner, ..*self }
    }

    /// With the `user`'s options on top. A type that those name takes the place of ours, and of
    /// all that goes with it.
    pub fn options(&self, is_symmetric: bool, user: &Pairs) -> Result<Pairs> {
        let is_named = |name: &str| user.iter().any(|pair| pair.0 == name);
        let krylov = if is_symmetric && self.is_definite { CG } else { GMRES };
        let parts = [("ksp_type", krylov), ("pc_type", &self.preconditioner)];
        let own = Vec::from_iter(parts.iter().filter(|part| !is_named(part.0)).map(|part| part.1));
        Ok([parse(&own.join(" "))?, user.clone()].concat())
    }
}

/// A word with a dash and a letter names an option, and another is its value.
pub(super) fn parse(text: &str) -> Result<Pairs> {
    let mut pairs = Pairs::new();
    for word in text.split_whitespace() {
        match (
            word.strip_prefix('-').filter(|name| name.starts_with(char::is_alphabetic)),
            pairs.last_mut(),
        ) {
            (Some(name), _) => pairs.push((name.to_owned(), String::new())),
            (None, Some((_, value))) if value.is_empty() => word.clone_into(value),
            _ => {
                return Err(Error::input(format!(
                    "`{word}` in petsc.options is no option's value; write them as in \"-pc_type gamg\""
                )));
            }
        }
    }
    Ok(pairs)
}

/// The most unknowns for which a factorisation is the fastest method, or the only sure one.
fn most_to_factorise(nature: &Nature) -> usize {
    let is_stokes = nature.is_saddle() && nature.is_symmetric;
    match () {
        _ if nature.is_multiplier.len() == 1 || nature.has_modes => 1000,
        _ if nature.is_weakly_coupled || nature.is_heavy || is_stokes => REDUNDANT,
        _ if nature.is_flat => 2_000_000,
        _ => 50_000,
    }
}

fn factorisation(nature: &Nature, ranks: Ranks) -> Result<&'static str> {
    Ok(if nature.size <= REDUNDANT && has(ranks, c"suitesparse")? {
        "-pc_type redundant -redundant_pc_factor_mat_solver_type umfpack"
    } else if has(ranks, c"mumps")? {
        // Pivots may take more room than MUMPS foresees.
        "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100"
    } else if has(ranks, c"superlu_dist")? {
        "-pc_type lu -pc_factor_mat_solver_type superlu_dist"
    } else {
        "-pc_type redundant -redundant_pc_factor_shift_type nonzero"
    })
}

/// Those to try in turn. The last factorises.
pub(super) fn recipes(nature: &Nature, ranks: Ranks) -> Result<Vec<Recipe>> {
    let recipe = |name, preconditioner: String| Recipe {
        name,
        budget: BUDGETS[usize::from(preconditioner == SCHWARZ)],
        is_definite: name == "petsc-amg",
        preconditioner,
    };
    let multigrid = if has(ranks, c"hypre")? { BOOMER_AMG } else { AGGREGATION };
    let split = |whole: &str, parts: &[&str]| {
        let within = |(group, part): (usize, &&str)| nested(&format!("fieldsplit_{group}"), part);
        whole.to_owned() + &String::from_iter(parts.iter().enumerate().map(within))
    };
    let (fields, schwarz) = (nature.is_multiplier.len(), recipe("petsc-asm", SCHWARZ.into()));
    let mut all = if nature.size <= most_to_factorise(nature) {
        Vec::new()
    } else if nature.is_saddle() {
        let pressure = if nature.is_heavy { multigrid } else { "-pc_type jacobi" };
        vec![recipe("petsc-schur", split(SADDLE, &[multigrid, pressure])), schwarz]
    } else if fields == 1 || nature.has_modes {
        let method = if nature.has_modes { AGGREGATION } else { multigrid };
        vec![recipe("petsc-amg", method.into()), schwarz]
    } else {
        let in_turn = split("-pc_type fieldsplit", &vec![multigrid; fields]);
        match nature.is_weakly_coupled {
            true => vec![recipe("petsc-fieldsplit", in_turn), schwarz],
            false => vec![schwarz, recipe("petsc-fieldsplit", in_turn)],
        }
    };
    all.push(recipe("petsc-lu", factorisation(nature, ranks)?.into()));
    Ok(all)
}
