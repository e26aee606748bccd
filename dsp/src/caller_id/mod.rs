//! Caller ID.
