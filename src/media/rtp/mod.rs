//! RTP without its socket: packets in, frames out, and back.
