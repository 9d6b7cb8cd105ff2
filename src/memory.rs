//! Large arrays on huge pages. The first touch of fresh memory costs several times a read, and
//! most of that is page faults.

use std::ops::{Deref, DerefMut, Range};
use std::sync::atomic::{AtomicUsize, Ordering};

use bytemuck::Pod;
use memmap2::MmapMut;
use rayon::prelude::*;

const HUGE_PAGE: usize = 2 << 20;
const CACHE_LINE: usize = 64;

/// Zeros, whose page faults the threads share: at once, or for very many as they fill them.
pub(crate) fn zeroed<T: Clone + Default + Send>(length: usize) -> Vec<T> {
    /// Below this size the allocator may clear the memory itself, before it can be given advice.
    const ALWAYS_MAPPED: usize = 32 << 20;
    if length * size_of::<T>() <= ALWAYS_MAPPED {
        let mut zeros = reserved(length);
        let each = rayon::iter::repeat_n(T::default(), length);
        zeros.par_extend(each.with_min_len(HUGE_PAGE / size_of::<T>()));
        return zeros;
    }
    let mut zeros = vec![T::default(); length];
    request_huge_pages(&mut zeros);
    zeros
}

/// An empty vector with room for `capacity` items. Room that is never used costs nothing.
pub(crate) fn reserved<T>(capacity: usize) -> Vec<T> {
    let mut items = Vec::with_capacity(capacity);
    request_huge_pages(items.spare_capacity_mut());
    items
}

/// Makes such room for `further` items, if it is to be had: the count may be a damaged file's.
pub(crate) fn reserve<T>(items: &mut Vec<T>, further: usize) {
    let _ = items.try_reserve(further);
    request_huge_pages(items.spare_capacity_mut());
}

#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
fn request_huge_pages<T>(items: &mut [T]) {
    let start = items.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(items).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies inside `items`, and this advice changes no contents.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn request_huge_pages<T>(_: &mut [T]) {}

/// Asks for `items[index]` to be brought into cache. Any index will do.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    let _address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that never faults, whatever the address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_address.cast());
    }
}

/// A zeroed array of fixed length that starts on a cache line. A large one lies wholly on huge
/// pages, and is not touched yet.
#[derive(Default)]
pub(crate) struct Buffer<T> {
    mapped: Option<MmapMut>,
    /// Used if nothing is mapped.
    allocated: Vec<T>,
    range: Range<usize>,
}

impl<T: Pod + Default> Buffer<T> {
    pub(crate) fn zeroed(length: usize) -> Self {
        Self::mapped_from(HUGE_PAGE / 4, length)
    }

    /// The same for one of dozens, whose partly used huge pages would add up.
    pub(crate) fn one_of_many(length: usize) -> Self {
        Self::mapped_from(2 * HUGE_PAGE, length)
    }

    fn mapped_from(least_bytes: usize, length: usize) -> Self {
        // Arrays that all began on a page boundary would compete for the same cache sets.
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let stagger = COUNT.fetch_add(1, Ordering::Relaxed) % 16 * 69 * CACHE_LINE;
        let (size, bytes) = (size_of::<T>(), length * size_of::<T>());
        let room = (bytes + stagger).next_multiple_of(HUGE_PAGE) + HUGE_PAGE;
        let mut mapped = (bytes >= least_bytes).then(|| MmapMut::map_anon(room).ok()).flatten();
        let (allocated, skipped) = match &mut mapped {
            Some(pages) => {
                request_huge_pages(pages);
                (Vec::new(), pages.as_ptr().align_offset(HUGE_PAGE) + stagger)
            }
            None => {
                let allocated = vec![T::default(); length + CACHE_LINE];
                let skipped = allocated.as_ptr().cast::<u8>().align_offset(CACHE_LINE);
                (allocated, skipped)
            }
        };
        Self { mapped, allocated, range: skipped / size..skipped / size + length }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        let all = self.mapped.as_deref().map_or(&self.allocated[..], bytemuck::cast_slice);
        &all[self.range.clone()]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        let all =
            self.mapped.as_deref_mut().map_or(&mut self.allocated[..], bytemuck::cast_slice_mut);
        &mut all[self.range.clone()]
    }
}
