//! The file, its writer and its searches together.
