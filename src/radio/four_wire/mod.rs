//! A four-wire access gate, or a donor radio.
