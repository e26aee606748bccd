//! Tones as data, and a generator that plays them without clicks.
//!
//! ```
//! use polgate_dsp::tone::{Generator, ToneList};
//!
//! let busy: ToneList = "425/500,0/500".parse()?;
//! let mut frame = [0; polgate_dsp::FRAME];
//! Generator::new(&busy, -10.0).mix_into(&mut frame);
//! # Ok::<(), polgate_dsp::tone::ParseError>(())
//! ```

mod generator;
mod list;
pub(crate) mod score;
#[cfg(test)]
mod tests;

pub use generator::Generator;
pub use list::{Element, ParseError, Sound, ToneList};
