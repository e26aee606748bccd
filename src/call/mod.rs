//! Call logic: FE1 of ETS 300 392-4-1, the floor and line supervision.
