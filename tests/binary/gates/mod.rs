//! Gates and service control against outside peers.
