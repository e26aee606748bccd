//! Line echo: what is sent towards a telephone line (the far signal) comes back in what is heard
//! from it (the near signal).
//!
//! A [`Canceller`] subtracts the echo of a linear path of up to 128 ms. A [`Guard`] says whether
//! what is left could still be echo, up to 450 ms late, so that it is not taken for the caller.

mod canceller;
mod filter;
mod guard;
mod learner;
mod likeness;
mod recent;
#[cfg(test)]
pub(crate) mod tests;

pub use canceller::Canceller;
pub use guard::{Guard, Verdict};
