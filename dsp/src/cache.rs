//! Fetching a block's state before it is needed.

/// Asks the processor to fetch `value` into its cache, and does not wait. It changes no result.
///
/// A thread that serves hundreds of calls finds each one's state gone from the cache, and would wait for it a line at
/// a time. It can call this on a block some microseconds ahead, and then the block's own `prefetch`, where it has one,
/// for what the block keeps elsewhere. It does nothing except on x86-64.
#[inline]
pub fn prefetch<T: ?Sized>(value: &T) {
    fetch(std::ptr::from_ref(value).cast(), size_of_val(value));
}

#[cfg(target_arch = "x86_64")]
fn fetch(start: *const i8, length: usize) {
    use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
    const LINE: usize = 64;

    fearless_simd::kernel!(
        fn lines(sse2: Sse2, start: *const i8, length: usize) {
            let lead = start.addr() % LINE;
            for offset in (0..lead + length).step_by(LINE) {
                _mm_prefetch::<_MM_HINT_T1>(start.wrapping_sub(lead).wrapping_add(offset));
            }
        }
    );
    if let Some(sse2) = fearless_simd::Level::baseline().as_sse2() {
        lines(sse2, start, length);
    }
}

#[cfg(not(target_arch = "x86_64"))]
fn fetch(_start: *const i8, _length: usize) {}
