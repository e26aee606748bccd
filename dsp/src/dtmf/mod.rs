//! DTMF (ITU-T Q.23, Q.24): a detector and a sender.

mod detector;
mod event;
mod sender;

pub use detector::{Detector, Profile};
pub use event::{Event, Margins, Measure, NearMiss, Reason};
pub use sender::Sender;
