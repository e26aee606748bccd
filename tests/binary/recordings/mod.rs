//! `analyze`, `regress`, `tone` and `bench`.

mod analyze;
mod corpus;
mod regress;
mod tone;
mod track;
