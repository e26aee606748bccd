//! Joins the edges, the call logic and the media threads.

mod control;

pub use control::{Control, Order, Stopped};
