//! The simulated radio network.
