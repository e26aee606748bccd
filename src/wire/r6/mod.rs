//! R6-I1 on the wire (PAS 0001-5-2): LAPD frames, QSIG messages, and the PTT and TPI operations.

pub mod element;
pub mod facility;
mod frame;
mod message;
#[cfg(test)]
pub mod tests;

pub use frame::{Control, Frame, FrameError, MAX_FRAME, Sequence, Side, Supervisory, Unnumbered};
pub use message::{Element, Message, MessageType, Reference};
