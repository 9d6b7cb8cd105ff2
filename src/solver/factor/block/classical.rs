//! The block ILU of Concus, Golub and Meurant, which is Chan and Vassilevski's first baseline:
//! Gᵢ = CHOL(Dᵢ − Lᵢ Gᵢ₋₁ Uᵢ₋₁), a banded matrix that the sweep multiplies by.

use super::band::Band;
use super::sweep::Sweep;
use super::tridiagonal::Tridiagonal;
use crate::solver::method::BuiltIn;
use crate::solver::settings::{Kind, Setting};

pub(crate) const METHOD: BuiltIn = BuiltIn {
    name: "block-ilu-banded",
    help: "classical block ILU, with banded approximations to the inverse pivot blocks",
    settings: &[Setting::new(
        "bandwidth",
        "4",
        Kind::Integer(0),
        "the diagonals kept on each side of the main one (p)",
    )],
    krylov: ["cg", "bicgstab"],
    build: |system, settings| {
        let blocks = Tridiagonal::of(system);
        let width = settings.integer("bandwidth");
        blocks.check_room(width)?;
        let mut inverses: Vec<Band> = Vec::new();
        for i in 0..blocks.rows.len() {
            let pivot =
                blocks
                    .schur_complement(i, inverses.last().map(|last| (i - 1, last)), |_, _| true)?;
            inverses.push(pivot.factor()?.product_of_inverse_bands(width));
        }
        Ok(Box::new(Sweep::new(blocks, vec![inverses])))
    },
};
