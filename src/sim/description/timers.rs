//! The parameters of PAS 0001-3-4 5.4.1. It gives typical values only for T640 and T650; the other defaults are ours.

use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

use crate::terms::Service;
use crate::text::quote;

const DAY_S: f64 = 86_400.0;

/// A time of up to a day, written in seconds.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = String;

    fn try_from(seconds: f64) -> Result<Self, String> {
        match (0.0..=DAY_S).contains(&seconds) {
            true => Ok(Self(Duration::from_millis((seconds * 1000.0).round() as u64))),
            false => Err(format!("{seconds} is out of range; give 0 to {DAY_S} seconds")),
        }
    }
}

impl FromStr for Seconds {
    type Err = String;

    fn from_str(word: &str) -> Result<Self, String> {
        let seconds = word.parse::<f64>().ok().and_then(|seconds| Self::try_from(seconds).ok());
        seconds.ok_or_else(|| format!("{} is no time from 0 to {DAY_S} seconds", quote(word)))
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Timers {
    pub t600_s: Seconds,
    pub t610_s: Seconds,
    pub t611_s: Seconds,
    pub t620_s: Seconds,
    pub t621_s: Seconds,
    pub t630_s: Seconds,
    pub t631_s: Seconds,
    pub t640_s: Seconds,
    pub t650_s: Seconds,
    pub n600: u8,
    pub n601: u8,
}

impl Default for Timers {
    fn default() -> Self {
        let seconds = |seconds| Seconds(Duration::from_secs(seconds));
        Self {
            t600_s: seconds(120),
            t610_s: seconds(10),
            t611_s: seconds(3600),
            t620_s: seconds(60),
            t621_s: seconds(3600),
            t630_s: seconds(120),
            t631_s: seconds(1800),
            t640_s: Seconds(Duration::from_millis(1500)),
            t650_s: Seconds(Duration::from_millis(200)),
            n600: 5,
            n601: 5,
        }
    }
}

impl Timers {
    /// How long a voice session may be idle, and how long it may last (clause 4).
    pub fn session_limits(&self, service: Service) -> (Duration, Duration) {
        match service {
            Service::Individual | Service::MultiParty | Service::AmbienceListening => (self.t630_s.0, self.t631_s.0),
            Service::EmergencyChannel => (self.t620_s.0, self.t621_s.0),
            _ => (self.t610_s.0, self.t611_s.0),
        }
    }

    /// T631, as service control gives it.
    pub fn call_timeout_s(&self) -> Option<u32> {
        Some(self.t631_s.0.as_secs_f32().ceil() as u32)
    }
}
