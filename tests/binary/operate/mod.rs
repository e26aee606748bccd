//! The console, the records and the packages.
