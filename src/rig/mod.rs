//! What the demo, the load generator and the tests share. Not part of the public interface.

pub mod compare;
pub mod phone;
