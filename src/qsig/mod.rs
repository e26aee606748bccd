//! The data link and connection machines of R6-I1 (PAS 0001-5-2).
