//! A voice modem as an FXO port (ITU-T V.253).
