//! Whole calls in virtual time, through the daemon's own call logic and frame path.

mod capacity;
mod dialling;
mod dispatch;
mod faults;
mod floor;
mod flows;
mod frame_path;
mod keys;
mod lines;
mod networks;
mod random_turns;
mod world;
