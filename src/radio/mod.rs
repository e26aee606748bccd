//! The radio edges: access gates of each kind, and service control.

pub mod four_wire;
pub mod r6;
pub mod service;
