//! The signalling frames of a voice channel (PAS 0001-3-4).
