//! The console over real connections, in front of a scripted gateway.
