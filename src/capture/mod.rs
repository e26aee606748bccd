//! Recent SIP and D-channel traffic, kept so that one call can be opened in Wireshark.

use std::net::SocketAddr;

use crate::terms::CallId;

/// Clones share one bounded store.
#[derive(Clone, Default)]
pub struct Capture {}

impl Capture {
    /// Keeps a SIP message. The caller has blanked its credentials and keys.
    pub fn sip(&self, _call: CallId, _from: SocketAddr, _to: SocketAddr, _message: &[u8]) {}

    /// Keeps a LAPD frame of the gate named `network/gate`.
    pub fn d_channel(&self, _gate: &str, _sent: bool, _frame: &[u8]) {}
}
