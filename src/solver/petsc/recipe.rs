//! The configurations of PETSc that suit each kind of system, the quickest first.

use super::binding::has;
use super::nature::Nature;
use crate::error::{Error, Result};
use crate::ranks::Ranks;

/// Up to so many unknowns a factorisation is the fastest method and the surest: of one field or an
/// elastic body, and of other coupled fields.
const SMALL: [usize; 2] = [1000, 150_000];

/// Classical multigrid, with coarse levels that stay sparse in space.
const BOOMER_AMG: &str = "-pc_type hypre -pc_hypre_type boomeramg \
    -pc_hypre_boomeramg_coarsen_type HMIS -pc_hypre_boomeramg_interp_type ext+i \
    -pc_hypre_boomeramg_P_max 4 -pc_hypre_boomeramg_strong_threshold 0.25 \
    -pc_hypre_boomeramg_relax_type_all l1-Gauss-Seidel -pc_hypre_boomeramg_no_CF true \
    -pc_hypre_boomeramg_relax_type_up backward-l1-Gauss-Seidel \
    -pc_hypre_boomeramg_relax_type_coarse Gaussian-elimination";

/// Smoothed aggregation, which keeps the rigid motions.
const AGGREGATION: &str = "-pc_type gamg -mg_levels_ksp_type chebyshev -mg_levels_pc_type jacobi";

/// Incomplete factors on overlapping pieces.
const SCHWARZ: &str = "-pc_type asm -sub_pc_type ilu -sub_pc_factor_levels 1 \
    -sub_pc_factor_mat_ordering_type rcm -sub_pc_factor_shift_type nonzero";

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
    preconditioner: String,
    /// Whether that is symmetric and definite with the matrix.
    is_definite: bool,
}

impl Recipe {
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

/// Those to try in turn. The last factorises.
pub(super) fn recipes(nature: &Nature, ranks: Ranks) -> Result<Vec<Recipe>> {
    let recipe =
        |name, text: &str, is_definite| Recipe { name, preconditioner: text.into(), is_definite };
    let multigrid = if has(ranks, c"hypre")? { BOOMER_AMG } else { AGGREGATION };
    let within = |group: usize| {
        format!(" -ksp_type preonly {multigrid}").replace(" -", &format!(" -fieldsplit_{group}_"))
    };
    let split =
        |whole: &str, count: usize| whole.to_owned() + &String::from_iter((0..count).map(within));
    let (fields, mut all) = (nature.is_multiplier.len(), Vec::new());
    let is_coupled = fields > 1 && !nature.has_modes;
    if nature.is_saddle() {
        all.push(recipe("petsc-schur", &split(SADDLE, 2), false));
    } else if is_coupled {
        all.push(recipe("petsc-fieldsplit", &split("-pc_type fieldsplit", fields), false));
    } else {
        all.push(recipe("petsc-amg", if nature.has_modes { AGGREGATION } else { multigrid }, true));
    }
    all.push(recipe("petsc-asm", SCHWARZ, false));
    let direct = match (has(ranks, c"mumps")?, has(ranks, c"superlu_dist")?) {
        // Pivots may take more room than MUMPS foresees.
        (true, _) => "-pc_type lu -pc_factor_mat_solver_type mumps -mat_mumps_icntl_14 100",
        (_, true) => "-pc_type lu -pc_factor_mat_solver_type superlu_dist",
        _ => "-pc_type redundant -redundant_pc_factor_shift_type nonzero",
    };
    if nature.size <= SMALL[usize::from(is_coupled)] {
        all.clear();
    }
    all.push(recipe("petsc-lu", direct, false));
    Ok(all)
}
