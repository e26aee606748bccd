//! An access gate on R6-I1 (PAS 0001-5-2): the gateway's end, and for the simulator the gate's.

mod b_stream;
mod d_channel;
mod edge;
mod far_end;
mod node;
mod settings;
#[cfg(test)]
mod tests;

pub use edge::start;
pub use far_end::serve_gate;
pub use settings::Settings;
