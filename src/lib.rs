//! polgate joins telephone lines to a half-duplex TETRAPOL radio network.
//!
//! The product's interface is its command line, its files and its HTTP API, which the manual in
//! `docs/` describes. The signal processing is a library of its own, `polgate-dsp`.

// Pure: told the time, and free of sockets, threads, clocks and files.
mod address;
mod call;
mod dialplan;
mod media;
mod qsig;
mod route;
mod terms;
mod text;
mod wire;

// Input and output.
mod analysis;
mod capture;
mod cli;
mod config;
mod console;
mod device;
mod dispatch;
mod files;
mod gateway;
mod line;
mod link;
mod load;
mod radio;
mod records;
mod sim;
mod tls;
mod udp;

#[doc(hidden)]
pub mod rig;

pub use cli::main;

/// Whole calls in virtual time. They are built with the library, since they drive its private parts.
#[cfg(test)]
#[path = "../tests/calls/mod.rs"]
mod calls;
