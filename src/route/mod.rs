//! Routes to radio networks, and the translation of addresses between them (PAS 0001-10-1).
