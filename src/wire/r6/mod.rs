//! The frames and messages of R6-I1: LAPD, Q.931 and ROSE.
