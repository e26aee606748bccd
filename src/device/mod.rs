//! Sound cards and serial ports, for analogue lines and four-wire gates.
