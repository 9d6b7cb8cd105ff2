//! One level of a grid hierarchy.

use super::illu::{Form, Illu};
use super::layout::Window;
use super::relaxation;
use super::stencil::Stencil;
use super::transfer::Transfer;
use crate::error::Result;
use crate::parallel;
use crate::solver::multilevel::cycle::{Level, Pass};
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, grouped, grouped_mut};
use crate::sparse::memory::Buffer;
use crate::sparse::vector::CHUNK;

/// A stencil with its smoother: ILLU if it has one, or else Gauss-Seidel.
struct Smoothed<T> {
    stencil: Stencil<T>,
    illu: Option<Illu<T>>,
}

pub(super) struct GridLevel<T> {
    plain: Smoothed<T>,
    /// Made when first needed.
    transposed: Option<Smoothed<T>>,
    transfer: Option<Transfer<T>>,
    residual: Buffer<T>,
    /// The factor by which the stencil exceeds the matrix.
    scale: f64,
}

impl<T: Precision> GridLevel<T> {
    pub(super) fn new(
        stencil: Stencil<T>,
        form: Option<Form>,
        transfer: Option<Transfer<T>>,
        scale: f64,
    ) -> Result<Self> {
        let plain =
            Smoothed { illu: form.map(|form| Illu::new(&stencil, form)).transpose()?, stencil };
        Ok(Self { plain, transposed: None, transfer, residual: Buffer::default(), scale })
    }

    fn oriented(&mut self, pass: Pass) -> &mut Smoothed<T> {
        let Smoothed { stencil, illu } = &self.plain;
        let transpose = || Smoothed {
            stencil: stencil.transposed(),
            illu: illu.as_ref().map(Illu::transposed),
        };
        if pass.transposed {
            self.transposed.get_or_insert_with(transpose)
        } else {
            &mut self.plain
        }
    }

    /// coarse ← Pᵀr, where `find(stencil, r)` sets the residual r.
    fn restrict_with(
        &mut self,
        coarse: &mut [T],
        pass: Pass,
        find: impl FnOnce(&Stencil<T>, &mut [T]),
    ) {
        let mut residual = std::mem::take(&mut self.residual);
        if residual.is_empty() {
            residual = Buffer::zeroed(self.length());
        }
        find(&self.oriented(pass).stencil, &mut residual);
        self.transfer().restrict(&residual, coarse);
        self.residual = residual;
    }

    fn transfer(&self) -> &Transfer<T> {
        self.transfer.as_ref().expect("only the last level lacks transfers")
    }
}

impl<T: Precision> Level<T> for GridLevel<T> {
    fn unknowns(&self) -> usize {
        self.plain.stencil.layout.points()
    }

    fn length(&self) -> usize {
        self.plain.stencil.layout.length()
    }

    fn smooth(&mut self, b: &[T], x: &mut [T], pass: Pass) {
        match self.oriented(pass) {
            Smoothed { stencil, illu: Some(illu) } => illu.sweep(stencil, b, x, pass.from_zero),
            Smoothed { stencil, illu: None } => relaxation::sweep(stencil, b, x, None, pass),
        }
    }

    fn restrict(&mut self, b: &[T], x: &[T], coarse: &mut [T], pass: Pass) {
        if pass.from_zero {
            return self.transfer().restrict(b, coarse);
        }
        self.restrict_with(coarse, pass, |stencil, r| {
            let (x, width) = (Window::whole(stencil.layout, grouped(x)), stencil.layout.width);
            let lines = CHUNK.div_ceil(width * LANES);
            parallel::map(grouped_mut(r).chunks_mut(lines * width).enumerate(), |(task, r)| {
                stencil.residual(task * lines, b, &x, r)
            });
        });
    }

    fn descend(&mut self, b: &[T], x: &mut [T], coarse: &mut [T], pass: Pass) {
        if self.plain.illu.is_some() {
            self.smooth(b, x, pass);
            return self.restrict(b, x, coarse, Pass { from_zero: false, ..pass });
        }
        self.restrict_with(coarse, pass, |stencil, r| {
            relaxation::sweep(stencil, b, x, Some(r), pass)
        });
    }

    fn prolong(&mut self, coarse: &[T], x: &mut [T], pass: Pass) {
        self.transfer().prolong(coarse, x, pass.from_zero);
    }

    fn import(&self, r: &[f64], scale: f64, b: &mut [T]) {
        self.plain.stencil.layout.import(r, scale, b);
    }

    fn export(&self, x: &[T], scale: f64, z: &mut [f64]) {
        self.plain.stencil.layout.export(x, scale * self.scale, z);
    }

    fn is_symmetric(&self) -> bool {
        self.plain.illu.as_ref().is_none_or(Illu::is_symmetric)
    }

    fn memory(&self) -> usize {
        let bytes =
            |part: &Smoothed<T>| part.stencil.memory() + part.illu.as_ref().map_or(0, Illu::memory);
        let transfer = self.transfer.as_ref().map_or(0, Transfer::memory);
        bytes(&self.plain)
            + self.transposed.as_ref().map_or(0, bytes)
            + transfer
            + size_of_val::<[T]>(&self.residual)
    }
}
