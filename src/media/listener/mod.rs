//! All the detectors that listen to a line.
