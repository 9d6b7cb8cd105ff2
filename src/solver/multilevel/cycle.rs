//! The multilevel cycle that every hierarchy uses.

use crate::memory::Buffer;
use crate::solver::Preconditioner;
use crate::solver::settings::{Kind, Setting, Settings};
use crate::sparse::{Precision, vector};

/// How one visit to a level is to be carried out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pass {
    /// x counts as zero, whatever it holds.
    pub(crate) from_zero: bool,
    /// The coarse correction has been added; a one-directional smoother now runs backwards.
    pub(crate) ascending: bool,
    /// The cycle is for Aᵀ: use the transposed matrix, smoother and transfers.
    pub(crate) transposed: bool,
}

/// A matrix A with its smoother and the transfers P and R to the next coarser level. The last
/// level of a hierarchy only smooths, usually exactly.
pub(crate) trait Level<T: Precision>: Send {
    fn unknowns(&self) -> usize;

    /// The length of this level's vectors, which may include padding.
    fn length(&self) -> usize {
        self.unknowns()
    }

    /// One sweep on Ax = b.
    fn smooth(&mut self, b: &[T], x: &mut [T], pass: Pass);

    /// coarse ← R(b − Ax).
    fn restrict(&mut self, b: &[T], x: &[T], coarse: &mut [T], pass: Pass);

    /// x ← x + P·coarse.
    fn prolong(&mut self, coarse: &[T], x: &mut [T], pass: Pass);

    /// The last sweep of the descent and the restriction, which a level may fuse.
    fn descend(&mut self, b: &[T], x: &mut [T], coarse: &mut [T], pass: Pass) {
        self.smooth(b, x, pass);
        self.restrict(b, x, coarse, Pass { from_zero: false, ..pass });
    }

    /// The prolongation and the first sweep of the ascent, which a level may fuse.
    fn ascend(&mut self, b: &[T], coarse: &[T], x: &mut [T], pass: Pass) {
        self.prolong(coarse, x, pass);
        self.smooth(b, x, Pass { from_zero: false, ..pass });
    }

    /// On the finest level: b ← scale·r, in this level's layout and precision.
    fn import(&self, r: &[f64], scale: f64, b: &mut [T]) {
        vector::update(b, r, |_, r| T::of(scale * r));
    }

    /// On the finest level: z ← scale·x, undoing the layout and any scaling of the matrix.
    fn export(&self, x: &[T], scale: f64, z: &mut [f64]) {
        vector::update(z, x, |_, x| scale * x.into());
    }

    /// Whether the ascending sweep is the transpose of the descending one, and R = Pᵀ, whenever
    /// the matrix is symmetric.
    fn is_symmetric(&self) -> bool;

    fn memory(&self) -> usize;

    /// This level's share of [`Preconditioner::counts`].
    fn counts(&self) -> Vec<(&'static str, usize)> {
        Vec::new()
    }
}

/// How often the coarser levels are visited.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Recursion {
    V,
    W,
    /// An F-cycle and then a V-cycle.
    F,
}

/// The shape of a cycle. The sawtooth is a V with no sweeps before the coarse correction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cycle {
    pub(crate) recursion: Recursion,
    pub(crate) before: usize,
    pub(crate) after: usize,
}

impl Cycle {
    /// The key `cycle`, with a method's own default.
    pub(crate) const fn setting(default: &'static str) -> Setting {
        let shapes = Kind::Choice(&["sawtooth", "v", "w", "f", "sawtooth-w", "sawtooth-f"]);
        let help = "the cycle; the sawtooth forms smooth only after the coarse correction";
        Setting::new("cycle", default, shapes, help)
    }

    /// The key `sweeps`.
    pub(crate) const SWEEPS: Setting =
        Setting::new("sweeps", "1", Kind::Number(1.0, 100.0), "sweeps in each smoothing step");

    /// Reads the keys `cycle` and `sweeps`.
    pub(crate) fn from_settings(settings: Settings) -> Self {
        Self::named(settings.text("cycle"), settings.number("sweeps") as usize)
    }

    pub(crate) fn named(name: &str, sweeps: usize) -> Self {
        let recursion = match name.trim_start_matches("sawtooth-") {
            "w" => Recursion::W,
            "f" => Recursion::F,
            _ => Recursion::V,
        };
        let before = if name.starts_with("sawtooth") { 0 } else { sweeps };
        Self { recursion, before, after: sweeps }
    }
}

/// A level with its right side and solution.
struct Stage<T> {
    level: Box<dyn Level<T>>,
    b: Buffer<T>,
    x: Buffer<T>,
}

/// Levels and a cycle over them: a preconditioner.
pub(crate) struct Hierarchy<T> {
    stages: Vec<Stage<T>>,
    cycle: Cycle,
}

impl<T: Precision> Hierarchy<T> {
    /// `levels` has at least one level, the finest first.
    pub(crate) fn new(levels: Vec<Box<dyn Level<T>>>, cycle: Cycle) -> Self {
        let stage = |level: Box<dyn Level<T>>| {
            let (b, x) = (Buffer::zeroed(level.length()), Buffer::zeroed(level.length()));
            Stage { level, b, x }
        };
        Self { stages: levels.into_iter().map(stage).collect(), cycle }
    }

    fn run(&mut self, r: &[f64], z: &mut [f64], transposed: bool) {
        let mut cycle = self.cycle;
        if transposed {
            std::mem::swap(&mut cycle.before, &mut cycle.after);
        }
        // Inside the pool, the many short parallel steps need not wake the calling thread.
        rayon::scope(|_| {
            // Single precision has too little range for users' units.
            let narrow = size_of::<T>() < size_of::<f64>();
            let scale = if narrow { vector::unit_scale(vector::largest(r)) } else { 1.0 };
            let Stage { level, b, .. } = &mut self.stages[0];
            level.import(r, scale, b);
            let pass = Pass { from_zero: true, ascending: false, transposed };
            visit(&mut self.stages, cycle, pass);
            if let [Stage { level, b, x }] = &mut self.stages[..] {
                // A level by itself is its smoother, with as many sweeps as were asked for.
                (1..self.cycle.after)
                    .for_each(|_| level.smooth(b, x, Pass { from_zero: false, ..pass }));
            }
            let Stage { level, x, .. } = &self.stages[0];
            level.export(x, 1.0 / scale, z);
        });
    }
}

/// Improves x on the first of `stages`.
fn visit<T: Precision>(stages: &mut [Stage<T>], cycle: Cycle, mut pass: Pass) {
    let Some((Stage { level, b, x }, coarser)) = stages.split_first_mut() else { return };
    if coarser.is_empty() {
        return level.smooth(b, x, pass);
    }
    for _ in 1..cycle.before {
        level.smooth(b, x, pass);
        pass.from_zero = false;
    }
    if cycle.before > 0 {
        level.descend(b, x, &mut coarser[0].b, pass);
        pass.from_zero = false;
    } else {
        level.restrict(b, x, &mut coarser[0].b, pass);
    }

    let visits: &[Recursion] = match cycle.recursion {
        _ if coarser.len() == 1 => &[Recursion::V],
        Recursion::V => &[Recursion::V],
        Recursion::W => &[Recursion::W, Recursion::W],
        Recursion::F if pass.transposed => &[Recursion::V, Recursion::F],
        Recursion::F => &[Recursion::F, Recursion::V],
    };
    for (k, &recursion) in visits.iter().enumerate() {
        visit(coarser, Cycle { recursion, ..cycle }, Pass { from_zero: k == 0, ..pass });
    }

    pass.ascending = true;
    match cycle.after {
        0 => level.prolong(&coarser[0].x, x, pass),
        _ => level.ascend(b, &coarser[0].x, x, pass),
    }
    for _ in 1..cycle.after {
        level.smooth(b, x, Pass { from_zero: false, ..pass });
    }
}

impl<T: Precision> Preconditioner for Hierarchy<T> {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        self.run(r, z, false);
    }

    fn apply_transposed(&mut self, r: &[f64], z: &mut [f64]) {
        self.run(r, z, true);
    }

    fn is_symmetric(&self) -> bool {
        let Cycle { recursion, before, after } = self.cycle;
        let balanced = before == after && recursion != Recursion::F;
        balanced && self.stages.iter().all(|stage| stage.level.is_symmetric())
    }

    fn memory(&self) -> usize {
        let bytes = |stage: &Stage<T>| stage.level.memory() + 2 * size_of_val::<[T]>(&stage.x);
        self.stages.iter().map(bytes).sum()
    }

    fn levels(&self) -> Vec<usize> {
        self.stages.iter().map(|stage| stage.level.unknowns()).collect()
    }

    fn counts(&self) -> Vec<(&'static str, usize)> {
        self.stages.iter().flat_map(|stage| stage.level.counts()).collect()
    }
}
