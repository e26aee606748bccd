//! Addresses and dial plans.

mod address;
mod dialplan;
mod manual;
