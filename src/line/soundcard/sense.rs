//! What the line interface's contacts mean.

use std::time::Duration;

use crate::device::contacts::Debounced;
use crate::device::millis;
use crate::terms::Time;

/// A detector with no smoothing follows the ringing current, whose period is 60 ms at most.
const RING_GAP: Duration = millis(100);
/// Shorter bursts are a reversal, or our own hanging up.
const RING_BURST: Duration = millis(150);
/// No exchange rings this long without a pause.
const RING_STUCK: Duration = millis(10_000);
/// A reversal interrupts the current for less; an exchange's hang-up for more.
const LOOP_BREAK: Duration = millis(80);
const REVERSAL: Duration = millis(40);
/// A polarity detector works only once loop current flows.
const SETTLE: Duration = millis(200);
const NO_CURRENT: Duration = millis(1500);

#[derive(Default)]
pub struct RingSense {
    /// The first and the last activity of a burst.
    burst: Option<(Time, Time)>,
}

impl RingSense {
    /// True while the line surely rings.
    pub fn update(&mut self, now: Time, active: bool) -> bool {
        self.burst.take_if(|(_, last)| now - *last > RING_GAP);
        if active {
            self.burst.get_or_insert((now, now)).1 = now;
        }
        self.burst.is_some_and(|(first, last)| last - first >= RING_BURST)
    }

    pub fn is_stuck(&self) -> bool {
        self.burst.is_some_and(|(first, last)| last - first > RING_STUCK)
    }

    /// True from a burst's first moment.
    pub fn is_stirring(&self) -> bool {
        self.burst.is_some()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sensed {
    /// Going off-hook drew no current: the line is dead.
    NoCurrent,
    Break,
    Reversal,
}

/// Watches the loop for one time off-hook.
pub struct LoopSense {
    lifted_at: Time,
    flowing_since: Option<Time>,
    current: Debounced,
    polarity: Debounced,
}

impl LoopSense {
    pub fn new(now: Time) -> Self {
        Self { lifted_at: now, flowing_since: None, current: Debounced::new(true), polarity: Debounced::default() }
    }

    pub fn update(&mut self, now: Time, current: bool, polarity: bool) -> Option<Sensed> {
        if self.flowing_since.is_none() && !current {
            return (now - self.lifted_at > NO_CURRENT).then_some(Sensed::NoCurrent);
        }
        if now - *self.flowing_since.get_or_insert(now) < SETTLE {
            self.polarity = Debounced::new(polarity);
            return None;
        }
        if self.current.update(now, current, LOOP_BREAK) && !current {
            return Some(Sensed::Break);
        }
        // With no current, the polarity contact says nothing.
        let polarity = if current { polarity } else { self.polarity.is_active() };
        self.polarity.update(now, polarity, REVERSAL).then_some(Sensed::Reversal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ticks(ms: u32) -> impl Iterator<Item = (u32, Time)> {
        (0..ms).step_by(5).map(|ms| (ms, Time::ZERO + millis(ms)))
    }

    #[test]
    fn ringing_is_told_from_a_blip_with_or_without_smoothing() {
        let rings = |active: fn(u32) -> bool| {
            let mut sense = RingSense::default();
            ticks(1000).any(|(ms, now)| sense.update(now, active(ms)))
        };
        assert!(rings(|ms| ms < 400));
        assert!(rings(|ms| ms % 60 < 15));
        assert!(!rings(|ms| ms % 300 < 100));
    }

    #[test]
    fn a_ring_contact_that_never_rests_is_stuck_until_it_does() {
        let mut sense = RingSense::default();
        let stuck: Vec<_> =
            ticks(13_000).filter(|&(ms, now)| sense.update(now, ms < 12_000) && sense.is_stuck()).collect();
        assert_eq!((stuck[0].0, stuck[stuck.len() - 1].0), (10_005, 12_095));
    }

    fn sensed(contacts: fn(u32) -> (bool, bool)) -> Vec<Sensed> {
        let mut sense = LoopSense::new(Time::ZERO);
        ticks(1510).filter_map(|(ms, now)| sense.update(now, contacts(ms).0, contacts(ms).1)).collect()
    }

    #[test]
    fn l5_a_reversal_is_no_break_and_a_break_is_no_reversal() {
        let reversal = sensed(|ms| (ms > 20 && !(500..530).contains(&ms), (20..500).contains(&ms)));
        assert_eq!(reversal, [Sensed::Reversal]);
        assert_eq!(sensed(|ms| (!(500..800).contains(&ms), !(500..800).contains(&ms))), [Sensed::Break]);
        assert_eq!(sensed(|_| (false, false)), [Sensed::NoCurrent]);
    }
}
