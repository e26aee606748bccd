//! The connection that carries service control.
