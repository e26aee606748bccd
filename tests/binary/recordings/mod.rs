//! The WAV tools.
