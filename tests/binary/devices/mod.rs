//! Modems, sound cards and four-wire gates on virtual devices.
