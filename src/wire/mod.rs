//! Bytes to messages and back.

pub mod r6;
pub mod service;
pub mod voice_channel;
