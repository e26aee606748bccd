//! A SIP line, to a PABX, a carrier or an FXO box.
