//! `analyze`, `regress`, `tone` and `bench`.

mod analyze;
mod corpus;
mod manual;
mod regress;
mod tone;
mod track;
