//! Call-progress tones, by frequency and cadence.
