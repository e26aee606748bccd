//! An access gate on R6-I1.
