//! The vector instructions in use, chosen at run time.
//!
//! Kernels use integers, or fixed-width floats without fused multiply-add, so that every level
//! gives the same bits.

use fearless_simd::Level;

/// The vector instructions that this processor runs the blocks on, such as `avx2` or `neon`.
pub fn simd_name() -> String {
    let level = format!("{:?}", Level::new());
    level.split('(').next().unwrap_or_default().to_lowercase()
}

/// Every level that this processor can run.
#[cfg(test)]
pub(crate) fn levels() -> Vec<Level> {
    let best = Level::new();
    #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
    let lower = [best.as_sse4_2().map(Level::Sse4_2), best.as_avx2().map(Level::Avx2)];
    #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
    let lower = [None];
    [Level::baseline()].into_iter().chain(lower.into_iter().flatten()).chain([best]).collect()
}
