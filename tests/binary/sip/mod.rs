//! SIP lines against outside peers.
