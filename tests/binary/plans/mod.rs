//! Addresses and dial plans.
