//! A safe face of `binding.c`.
//!
//! PETSc is not safe for threads, so every call is made through [`call`], which holds one lock.
//! It keeps no pointer to our arrays beyond a call, and their lengths are checked here.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use super::first_order::FirstOrder;
use super::layout::Layout;
use crate::error::{Error, ErrorKind, Result};
use crate::ranks::{self, Ranks};
use crate::sparse::{Matrix, has_node_blocks};

/// After an error on one rank, the others may wait for it inside PETSc, where nothing reaches
/// them. If they have not come out after this long, the job is ended.
const PATIENCE: Duration = Duration::from_secs(30);

#[repr(C)]
struct RawLayout {
    numbers: *const u64,
    owned: *const u32,
    count: i64,
    first: i64,
    block: i64,
}

#[repr(C)]
struct Rows {
    starts: *const u32,
    columns: *const u32,
    values: *const f64,
    side: i64,
    copied: *const u32,
    copied_count: i64,
}

impl Layout {
    fn raw(&self) -> RawLayout {
        let [count, first, block] = [self.owned.len() as i64, self.first as i64, self.block as i64];
        RawLayout {
            numbers: self.numbers.as_ptr(),
            owned: self.owned.as_ptr(),
            count,
            first,
            block,
        }
    }

    /// A matrix's columns are below its width, and a layout's own rows below its count of numbers.
    fn rows(&self, matrix: &Matrix, side: usize, copied: &[u32]) -> Rows {
        let (starts, columns, values) = matrix.parts();
        assert_eq!([matrix.rows(), matrix.column_count()], [self.numbers.len(); 2]);
        assert!(copied.iter().all(|&row| (row as usize) < matrix.rows()));
        assert!(
            side == 1 || side == self.block && copied.is_empty() && has_node_blocks(matrix, side)
        );
        Rows {
            starts: starts.as_ptr(),
            columns: columns.as_ptr(),
            values: values.as_ptr(),
            side: side as i64,
            copied: copied.as_ptr(),
            copied_count: copied.len() as i64,
        }
    }

    /// Each of them has a value for every row.
    fn vectors(&self, vectors: &[Vec<f64>]) -> Vec<*const f64> {
        assert!(vectors.iter().all(|vector| vector.len() == self.numbers.len()));
        vectors.iter().map(|vector| vector.as_ptr()).collect()
    }
}

type Handle = *mut c_void;
type Callback = extern "C" fn(*mut c_void, i64, f64) -> c_int;

/// Hears an iteration and its residual, and says whether to go on.
pub(super) type Listener<'a> = &'a mut dyn FnMut(usize, f64) -> bool;

unsafe extern "C" {
    safe fn fluxgrid_petsc_most_rows() -> i64;
    safe fn fluxgrid_petsc_is_misuse(code: c_int) -> c_int;
    fn fluxgrid_petsc_message() -> *const c_char;
    fn fluxgrid_petsc_start() -> c_int;
    fn fluxgrid_petsc_end() -> c_int;
    fn fluxgrid_petsc_has(package: *const c_char, has: &mut c_int) -> c_int;
    fn fluxgrid_petsc_set_option(name: *const c_char, value: *const c_char) -> c_int;
    fn fluxgrid_petsc_clear_option(name: *const c_char) -> c_int;
    fn fluxgrid_petsc_was_used(name: *const c_char, was_used: &mut c_int) -> c_int;
    fn fluxgrid_petsc_create(
        is_alone: c_int,
        layout: &RawLayout,
        rows: &Rows,
        prefix: *const c_char,
        made: &mut Handle,
    ) -> c_int;
    fn fluxgrid_petsc_fill(
        engine: Handle,
        layout: &RawLayout,
        rows: &Rows,
        is_symmetric: c_int,
    ) -> c_int;
    fn fluxgrid_petsc_set_modes(
        engine: Handle,
        layout: &RawLayout,
        count: c_int,
        modes: *const *const f64,
    ) -> c_int;
    fn fluxgrid_petsc_coarsen(
        engine: Handle,
        fine: &RawLayout,
        coarse: &RawLayout,
        rows: &Rows,
    ) -> c_int;
    fn fluxgrid_petsc_fill_coarse(
        engine: Handle,
        layout: &RawLayout,
        rows: &Rows,
        count: c_int,
        modes: *const *const f64,
    ) -> c_int;
    fn fluxgrid_petsc_configure(
        engine: Handle,
        layout: &RawLayout,
        count: c_int,
        groups: *const u32,
    ) -> c_int;
    fn fluxgrid_petsc_set_up(engine: Handle) -> c_int;
    fn fluxgrid_petsc_solve(
        engine: Handle,
        layout: &RawLayout,
        b: *const f64,
        x: *mut f64,
        goes_on: Callback,
        listener: *mut c_void,
    ) -> c_int;
    fn fluxgrid_petsc_destroy(engine: Handle) -> c_int;
}

#[derive(PartialEq)]
enum Library {
    Unused,
    Running,
    Ended,
}

static LIBRARY: Mutex<Library> = Mutex::new(Library::Unused);

/// Runs `work` with the lock held and PETSc started, and turns its code into a result.
fn call(work: impl FnOnce() -> c_int) -> Result<()> {
    let mut library = LIBRARY.lock().unwrap_or_else(PoisonError::into_inner);
    if *library == Library::Unused {
        ranks::start_library();
        // SAFETY: MPI runs, and the lock is held.
        let has_started = unsafe { fluxgrid_petsc_start() } == 0;
        *library = if has_started { Library::Running } else { Library::Ended };
    }
    if *library == Library::Ended {
        return Err(Error::input("PETSc could not be started; look at PETSC_OPTIONS"));
    }
    let code = work();
    if code == 0 {
        return Ok(());
    }
    // SAFETY: The text is static, ends with a zero, and changes only under the lock.
    let message = unsafe { CStr::from_ptr(fluxgrid_petsc_message()) }.to_string_lossy();
    let kind =
        if fluxgrid_petsc_is_misuse(code) == 0 { ErrorKind::Solve } else { ErrorKind::Input };
    Err(Error::new(kind, format!("PETSc: {message}")))
}

/// The same on all `ranks`, which get the same result.
#[track_caller]
fn call_together(ranks: Ranks, work: impl FnOnce() -> c_int) -> Result<()> {
    // No rank goes in where another will not follow.
    ranks.agree(Ok(()))?;
    let (result, (_alive, watched)) = (call(work), channel::<()>());
    if let Some(error) = result.as_ref().err().filter(|_| ranks.count() > 1).cloned() {
        std::thread::spawn(move || {
            if watched.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                eprintln!("error: on rank {}: {error}", ranks.index());
                std::process::exit(1);
            }
        });
    }
    ranks.agree(result)
}

/// Ends PETSc, which then prints what `-log_view` asks for.
#[cfg(feature = "cli")]
pub(crate) fn end_library(ranks: Ranks) {
    let mut library = LIBRARY.lock().unwrap_or_else(PoisonError::into_inner);
    if std::mem::replace(&mut *library, Library::Ended) == Library::Running && !ranks.have_parted()
    {
        // SAFETY: It runs, the lock is held, and `call` makes no call after this one.
        unsafe { fluxgrid_petsc_end() };
    }
    ranks::end_library();
}

/// Whether PETSc was built with a package, such as hypre.
pub(super) fn has(ranks: Ranks, package: &CStr) -> Result<bool> {
    let mut has = 0;
    // SAFETY: Both pointers are valid for the call.
    call_together(ranks, || unsafe { fluxgrid_petsc_has(package.as_ptr(), &mut has) })?;
    Ok(has != 0)
}

/// A matrix, a Krylov method and a preconditioner in PETSc.
pub(super) struct Engine {
    handle: Handle,
    layout: Layout,
    /// That of the matrix's blocks: 1, or the layout's.
    side: usize,
    /// PETSc has one table of options, in which this sets ours apart.
    prefix: String,
    options: Vec<CString>,
}

// SAFETY: PETSc's objects belong to no thread, and are used only under the lock.
unsafe impl Send for Engine {}

fn text(text: String) -> Result<CString> {
    CString::new(text).map_err(|_| Error::input("petsc.options holds a zero byte"))
}

impl Engine {
    /// With room for the `matrix`. An option is a name without its dash, and a value.
    pub fn new(
        layout: Layout,
        matrix: &Matrix,
        side: usize,
        options: &[(String, String)],
    ) -> Result<Self> {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let (ranks, count) = (layout.sharing.ranks(), layout.owned.len());
        if ranks.total(count) as i64 > fluxgrid_petsc_most_rows() {
            return Err(Error::input(
                "there are too many unknowns for this PETSc; configure it --with-64-bit-indices",
            ));
        }
        let prefix = format!("fluxgrid{}_", MADE.fetch_add(1, Ordering::Relaxed));
        let mut engine =
            Self { handle: std::ptr::null_mut(), layout, side, prefix, options: Vec::new() };
        for (name, value) in options {
            let (name, value) = (engine.full_name(name)?, text(value.clone())?);
            // SAFETY: Both texts end with a zero, and are copied.
            call_together(ranks, || unsafe {
                fluxgrid_petsc_set_option(name.as_ptr(), value.as_ptr())
            })?;
            engine.options.push(name);
        }
        let (layout, rows) = (engine.layout.raw(), engine.layout.rows(matrix, side, &[]));
        let (is_alone, prefix) = (ranks.is_alone().into(), text(engine.prefix.clone())?);
        // SAFETY: `rows` fits the layout.
        call_together(ranks, || unsafe {
            fluxgrid_petsc_create(is_alone, &layout, &rows, prefix.as_ptr(), &mut engine.handle)
        })?;
        Ok(engine)
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    fn ranks(&self) -> Ranks {
        self.layout.sharing.ranks()
    }

    fn full_name(&self, option: &str) -> Result<CString> {
        text(format!("-{}{option}", self.prefix))
    }

    /// Takes the values of a matrix. The preconditioner stays as it is.
    pub fn fill(&mut self, matrix: &Matrix, is_symmetric: bool) -> Result<()> {
        let (layout, rows) = (self.layout.raw(), self.layout.rows(matrix, self.side, &[]));
        // SAFETY: The handle is alive, and `rows` fits its layout.
        call_together(self.ranks(), || unsafe {
            fluxgrid_petsc_fill(self.handle, &layout, &rows, is_symmetric.into())
        })
    }

    /// Reads the options. It tells multigrid the `modes` to keep, and a field split the group of
    /// each of the rank's own rows.
    pub fn configure(
        &mut self,
        modes: &[Vec<f64>],
        groups: &[u32],
        group_count: usize,
    ) -> Result<()> {
        assert_eq!(groups.len(), self.layout.owned.len());
        let (layout, modes) = (self.layout.raw(), self.layout.vectors(modes));
        if !modes.is_empty() {
            // SAFETY: The handle is alive, and each mode has a value for every row.
            call_together(self.ranks(), || unsafe {
                fluxgrid_petsc_set_modes(self.handle, &layout, modes.len() as c_int, modes.as_ptr())
            })?;
        }
        // SAFETY: The handle is alive, and each own row has a group.
        call_together(self.ranks(), || unsafe {
            fluxgrid_petsc_configure(self.handle, &layout, group_count as c_int, groups.as_ptr())
        })
    }

    /// Gives a configured multigrid of two levels its coarse one.
    pub fn coarsen(&mut self, level: &FirstOrder) -> Result<()> {
        let (fine, coarse) = (self.layout.raw(), level.layout.raw());
        let rows = self.layout.rows(&level.prolongation, 1, &[]);
        assert_eq!(level.layout.numbers.len(), self.layout.numbers.len());
        // SAFETY: The handle is alive, and `rows` fits both layouts.
        call_together(self.ranks(), || unsafe {
            fluxgrid_petsc_coarsen(self.handle, &fine, &coarse, &rows)
        })
    }

    /// Gives that level its matrix, and the modes to keep.
    pub fn fill_coarse(&mut self, level: &FirstOrder) -> Result<()> {
        let (layout, (share, copied)) = (level.layout.raw(), level.share());
        let (rows, modes) =
            (level.layout.rows(&share, 1, &copied), level.layout.vectors(&level.modes));
        // SAFETY: The handle is alive, and `rows` and the modes fit the layout.
        call_together(self.ranks(), || unsafe {
            let count = modes.len() as c_int;
            fluxgrid_petsc_fill_coarse(self.handle, &layout, &rows, count, modes.as_ptr())
        })
    }

    /// Makes the preconditioner for the present values.
    pub fn set_up(&mut self) -> Result<()> {
        // SAFETY: The handle is alive.
        call_together(self.ranks(), || unsafe { fluxgrid_petsc_set_up(self.handle) })
    }

    /// Iterates from zero until the `listener` has had enough, or the method breaks down. Only the
    /// rank's own rows of `x` are set.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64], mut listener: Listener<'_>) -> Result<()> {
        extern "C" fn goes_on(listener: *mut c_void, iteration: i64, residual: f64) -> c_int {
            // SAFETY: It is the listener below, which nothing else uses during the call.
            let listener = unsafe { &mut *listener.cast::<Listener<'_>>() };
            listener(iteration as usize, residual).into()
        }
        assert_eq!([b.len(), x.len()], [self.layout.numbers.len(); 2]);
        let (layout, listener) = (self.layout.raw(), (&raw mut listener).cast());
        // SAFETY: The handle is alive, and both vectors have a value for every row.
        call_together(self.ranks(), || unsafe {
            fluxgrid_petsc_solve(
                self.handle,
                &layout,
                b.as_ptr(),
                x.as_mut_ptr(),
                goes_on,
                listener,
            )
        })
    }

    /// Whether any rank has read an option.
    pub fn has_used(&self, option: &str) -> Result<bool> {
        let (name, mut was_used) = (self.full_name(option)?, 0);
        // SAFETY: The name begins with a dash, and ends with a zero.
        call_together(self.ranks(), || unsafe {
            fluxgrid_petsc_was_used(name.as_ptr(), &mut was_used)
        })?;
        Ok(self.ranks().any(was_used != 0))
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        // Freeing takes all ranks. If some have left, the run is about to end anyway.
        if self.ranks().are_together() {
            // SAFETY: The handle is alive or null, and is not used again.
            let _ = call(|| unsafe { fluxgrid_petsc_destroy(self.handle) });
            for name in &self.options {
                // SAFETY: The name ends with a zero.
                let _ = call(|| unsafe { fluxgrid_petsc_clear_option(name.as_ptr()) });
            }
        }
    }
}
