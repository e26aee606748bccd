//! Guidance tones and national tone zones.
