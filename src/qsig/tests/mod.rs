mod both_ends;
mod connection;
mod link;

use std::time::Duration;

use crate::terms::Time;

fn at_ms(ms: u64) -> Time {
    Time::ZERO + Duration::from_millis(ms)
}
