//! Service control over TCP: the gateway's end, and for the simulator the network's.

mod channel;
mod client;
mod server;
mod settings;
#[cfg(test)]
mod tests;

pub use client::start;
pub use server::{Access, GatewayEvent, ToGateway, serve};
pub use settings::Settings;
