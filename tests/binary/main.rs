//! Tests of the built binary, from outside, on loopback.

mod devices;
mod dispatch;
mod gates;
mod limits;
mod operate;
mod plans;
mod recordings;
mod running;
mod sip;
mod support;
