//! A sound card with a line interface as an FXO port.
