//! The services of PAS 0001-5-1 and calls over the ISI, through the real gateway and the real simulator.

mod desk;
mod from_network;
mod isi;
mod simulator;
mod stage;
mod telephone;
