//! The tables of our methods and Krylov methods. A new one is a file and a line here.

use std::sync::LazyLock;

use super::krylov::{self, Krylov};
use super::method::{BuiltIn, Method};
use super::{factor, multilevel};
use crate::error::{Error, Result};

pub(super) static METHODS: LazyLock<Vec<Method>> = LazyLock::new(|| {
    let methods = BUILT_IN.iter().map(BuiltIn::method);
    #[cfg(feature = "mpi")]
    let methods = methods.chain([super::petsc::method()]);
    methods.collect()
});

#[rustfmt::skip]
static BUILT_IN: &[BuiltIn] = &[
    multilevel::amg::METHOD,
    multilevel::grid::MGD9V,
    multilevel::grid::MGSYM,
    multilevel::grid::ILLU,
    multilevel::grid::BOX_MULTIGRID,
    multilevel::field_split::METHOD,
    factor::direct::METHOD,
    multilevel::multigraph::METHOD,
    multilevel::hbmg::METHOD,
    factor::block::reduction::METHOD,
    factor::block::classical::METHOD,
    factor::block::filtering::METHOD,
    factor::ilu0::METHOD,
    factor::node_ilu::METHOD,
    factor::gauss_seidel::METHOD,
    factor::jacobi::METHOD,
    factor::jacobi::NONE,
];

#[rustfmt::skip]
pub(crate) static KRYLOV_METHODS: &[Krylov] = &[
    krylov::cg::KRYLOV,
    krylov::bicgstab::RIGHT,
    krylov::bicgstab::LEFT,
    krylov::bicg::PLAIN,
    krylov::bicg::COMPOSITE,
    krylov::bicg::COMPOSITE_CG,
    krylov::gmres::RESTARTED,
    krylov::gmres::FLEXIBLE,
    krylov::minres::KRYLOV,
    krylov::stationary::KRYLOV,
];

pub(crate) fn krylov(name: &str) -> Result<&'static Krylov> {
    let names = KRYLOV_METHODS.iter().map(|krylov| krylov.name);
    let found = KRYLOV_METHODS.iter().find(|krylov| krylov.name == name);
    found.ok_or_else(|| Error::unknown("Krylov method", name, names))
}
