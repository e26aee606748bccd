//! RTP over a UDP socket.
