//! One level of a grid hierarchy.

use super::illu::{Form, Illu};
use super::layout::Window;
use super::lines::Lines;
use super::relaxation;
use super::stencil::Stencil;
use super::transfer::Transfer;
use crate::error::Result;
use crate::memory::Buffer;
use crate::parallel;
use crate::solver::multilevel::cycle::{Level, Pass};
use crate::sparse::Precision;
use crate::sparse::lanes::{LANES, grouped, grouped_mut};
use crate::sparse::vector::CHUNK;

enum Smoother<T> {
    Illu(Illu<T>),
    /// With its [gains](relaxation::gains).
    GaussSeidel(Lines<T>),
}

struct Smoothed<T> {
    stencil: Stencil<T>,
    smoother: Smoother<T>,
}

impl<T: Precision> Smoothed<T> {
    /// One sweep on Ax = b, and the `residual` after it if that is wanted.
    fn sweep(&mut self, b: &[T], x: &mut [T], residual: Option<&mut [T]>, pass: Pass) {
        match &mut self.smoother {
            Smoother::GaussSeidel(gains) => {
                relaxation::sweep((&self.stencil, gains), b, x, residual, pass)
            }
            Smoother::Illu(illu) => {
                illu.sweep(&self.stencil, b, x, pass.from_zero);
                residual.into_iter().for_each(|r| self.residual(b, x, r));
            }
        }
    }

    fn residual(&self, b: &[T], x: &[T], r: &mut [T]) {
        let stencil = &self.stencil;
        let (x, width) = (Window::whole(stencil.layout, grouped(x)), stencil.layout.width);
        let lines = CHUNK.div_ceil(width * LANES);
        parallel::map(grouped_mut(r).chunks_mut(lines * width).enumerate(), |(task, r)| {
            stencil.residual(task * lines, b, &x, r)
        });
    }

    fn memory(&self) -> usize {
        self.stencil.memory()
            + match &self.smoother {
                Smoother::Illu(illu) => illu.memory(),
                Smoother::GaussSeidel(gains) => gains.memory(),
            }
    }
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
        let smoother = match form {
            Some(form) => Smoother::Illu(Illu::new(&stencil, form)?),
            None => Smoother::GaussSeidel(relaxation::gains(&stencil)),
        };
        let plain = Smoothed { stencil, smoother };
        Ok(Self { plain, transposed: None, transfer, residual: Buffer::default(), scale })
    }

    fn oriented(&mut self, pass: Pass) -> &mut Smoothed<T> {
        let transpose = || {
            let stencil = self.plain.stencil.transposed();
            let smoother = match &self.plain.smoother {
                Smoother::Illu(illu) => Smoother::Illu(illu.transposed()),
                Smoother::GaussSeidel(_) => Smoother::GaussSeidel(relaxation::gains(&stencil)),
            };
            Smoothed { stencil, smoother }
        };
        if pass.transposed {
            self.transposed.get_or_insert_with(transpose)
        } else {
            &mut self.plain
        }
    }

    /// coarse ← Pᵀr, where `find(level, r)` sets the residual r.
    fn restrict_with(
        &mut self,
        coarse: &mut [T],
        pass: Pass,
        find: impl FnOnce(&mut Smoothed<T>, &mut [T]),
    ) {
        let mut residual = std::mem::take(&mut self.residual);
        if residual.is_empty() {
            residual = Buffer::zeroed(self.length());
        }
        find(self.oriented(pass), &mut residual);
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
        self.oriented(pass).sweep(b, x, None, pass);
    }

    fn restrict(&mut self, b: &[T], x: &[T], coarse: &mut [T], pass: Pass) {
        if pass.from_zero {
            return self.transfer().restrict(b, coarse);
        }
        self.restrict_with(coarse, pass, |level, r| level.residual(b, x, r));
    }

    fn descend(&mut self, b: &[T], x: &mut [T], coarse: &mut [T], pass: Pass) {
        self.restrict_with(coarse, pass, |level, r| level.sweep(b, x, Some(r), pass));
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
        !matches!(&self.plain.smoother, Smoother::Illu(illu) if !illu.is_symmetric())
    }

    fn memory(&self) -> usize {
        let transfer = self.transfer.as_ref().map_or(0, Transfer::memory);
        self.plain.memory()
            + self.transposed.as_ref().map_or(0, Smoothed::memory)
            + transfer
            + size_of_val::<[T]>(&self.residual)
    }
}
