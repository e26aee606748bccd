//! The simulated radio network. A gateway reaches it as it would a real one: over R6-I1 and service control.

mod command;
mod description;
mod model;
mod runner;

use std::path::Path;

pub use self::description::Description;
pub use self::runner::Running;
use crate::text::Source;

/// The networks of the built-in default.
pub const DEFAULT_NETWORKS: &str = include_str!("default-networks.toml");
/// The dial plan that reaches them.
pub const DEFAULT_PLAN: &str = include_str!("default-plan.toml");

pub fn default_description() -> Description {
    let source = Source::new("the built-in networks", DEFAULT_NETWORKS);
    Description::parse(&source, Path::new("")).expect("the built-in description is valid")
}

/// The commands, for `--help`.
pub fn commands_help() -> String {
    let lines = command::USAGE.map(|(verb, operands)| format!("  {verb} {operands}"));
    format!("Commands on standard input:\n{}", lines.join("\n"))
}
