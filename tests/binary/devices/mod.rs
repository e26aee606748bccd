//! Whole calls over a voice modem, a sound-card line and a four-wire gate, and their settings.

#[cfg(feature = "soundcard")]
mod cards;
#[allow(dead_code, reason = "the unit tests of the edges use the rest")]
mod exchange;
mod likeness;
mod modem;
mod modem_emulator;
#[cfg(feature = "soundcard")]
mod pulse_audio;
mod scenes;
#[cfg(feature = "soundcard")]
#[allow(dead_code, reason = "the unit tests of the edges use the rest")]
mod serial_server;
mod settings;
