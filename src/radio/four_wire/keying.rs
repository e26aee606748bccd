//! PTT, TI and RD, with stand-ins for the contacts that a gate lacks. A pure machine.

use std::time::Duration;

use crate::device::contacts::Debounced;
use crate::device::millis;
use crate::terms::{GateEvent, Time};

const BOUNCE: Duration = millis(15);
/// PTT stays off at least this long, so that the radio sees each release.
const REST: Duration = millis(100);
/// It stays off up to this much longer while the last turn's TI lasts, or the next grant could not be seen.
const TI_LINGERS: Duration = millis(1500);

/// What the gate shows at one moment.
#[derive(Clone, Copy, Default)]
pub struct Sensed {
    /// The contacts, where they exist.
    pub ti: Option<bool>,
    pub rd: Option<bool>,
    pub voice: bool,
    /// How long what the gate has given takes to reach the floor. RD is held for that.
    pub delay_in: Duration,
    /// How long what the floor has sent takes to go on air. PTT is held for that.
    pub delay_out: Duration,
}

#[derive(Clone, Copy, PartialEq)]
enum Ptt {
    Off { rested_at: Time },
    On,
    Tail { until: Time },
}

pub struct Keying {
    ti_delay: Duration,
    rd_hang: Duration,
    wanted: bool,
    /// A release has been asked for and not begun, whatever has been asked since.
    must_release: bool,
    ptt: Ptt,
    ti: Debounced,
    rd: Debounced,
    /// Until then, a voice is our own coming back.
    sidetone_until: Time,
}

impl Keying {
    pub fn new(ti_delay: Duration, rd_hang: Duration) -> Self {
        let (ptt, idle) = (Ptt::Off { rested_at: Time::ZERO }, Debounced::default());
        Self {
            ti_delay,
            rd_hang,
            wanted: false,
            must_release: false,
            ptt,
            ti: idle,
            rd: idle,
            sidetone_until: Time::ZERO,
        }
    }

    pub fn request(&mut self, ptt: bool) {
        self.wanted = ptt;
        self.must_release |= !ptt && self.ptt == Ptt::On;
    }

    /// Gives whether the PTT contact is to be closed.
    pub fn step(&mut self, now: Time, sensed: Sensed, mut report: impl FnMut(GateEvent)) -> bool {
        self.step_ptt(now, sensed);
        let keyed = !matches!(self.ptt, Ptt::Off { .. });
        if self.step_rd(now, sensed) {
            report(GateEvent::Receive(self.rd.is_active()));
        }
        // With no TI contact, the channel is ours once we have keyed it for a while and no radio talks.
        let granted = keyed && !self.rd.is_active();
        let stand_in = (granted, if granted { self.ti_delay } else { Duration::ZERO });
        let (ti, hold) = sensed.ti.map_or(stand_in, |contact| (contact, BOUNCE));
        if self.ti.update(now, ti, hold) {
            report(GateEvent::Transmit(ti));
        }
        keyed
    }

    fn step_ptt(&mut self, now: Time, sensed: Sensed) {
        let release = std::mem::take(&mut self.must_release);
        let linger = if self.ti.is_active() { TI_LINGERS } else { Duration::ZERO };
        self.ptt = match self.ptt {
            Ptt::Off { rested_at } if self.wanted && now >= rested_at + linger => Ptt::On,
            Ptt::On if release && self.ti.is_active() => Ptt::Tail { until: now + sensed.delay_out },
            Ptt::On if release => Ptt::Off { rested_at: now + REST },
            Ptt::Tail { until } if now >= until => Ptt::Off { rested_at: now + REST },
            unchanged => unchanged,
        };
    }

    fn step_rd(&mut self, now: Time, sensed: Sensed) -> bool {
        if let Some(contact) = sensed.rd {
            return self.rd.update(now, contact, if contact { BOUNCE } else { BOUNCE + sensed.delay_in });
        }
        // The detector goes on for a moment after the sound.
        if self.ti.is_active() {
            self.sidetone_until = now + sensed.delay_in + REST;
        }
        let voice = sensed.voice && now >= self.sidetone_until;
        self.rd.update(now, voice, if voice { Duration::ZERO } else { self.rd_hang + super::voice::DELAY })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What changed and when, in 3 s of a script that gives the request and what is sensed.
    fn ladder(script: impl Fn(u32) -> (bool, Sensed)) -> String {
        let mut keying = Keying::new(millis(500), millis(400));
        let (mut lines, mut wanted, mut keyed) = (Vec::new(), false, false);
        for ms in (0..3000).step_by(5) {
            let (want, sensed) = script(ms);
            if std::mem::replace(&mut wanted, want) != want {
                keying.request(want);
            }
            let sensed = Sensed { delay_in: millis(100), delay_out: millis(200), ..sensed };
            let ptt = keying.step(Time::ZERO + millis(ms), sensed, |event| lines.push(format!("{ms} {event:?}")));
            if std::mem::replace(&mut keyed, ptt) != ptt {
                lines.push(format!("{ms} Ptt({ptt})"));
            }
        }
        lines.join(", ")
    }

    #[test]
    fn ptt_outlasts_the_audio_in_the_card_and_ti_follows_its_contact() {
        let got = ladder(|ms| (ms < 1000, Sensed { ti: Some((300..1250).contains(&ms)), ..Sensed::default() }));
        assert_eq!(got, "0 Ptt(true), 315 Transmit(true), 1200 Ptt(false), 1265 Transmit(false)");
    }

    #[test]
    fn a_request_that_was_never_granted_is_released_at_once() {
        let got = ladder(|ms| (ms < 1000, Sensed { ti: Some(false), ..Sensed::default() }));
        assert_eq!(got, "0 Ptt(true), 1000 Ptt(false)");
    }

    #[test]
    fn f2_a_second_turn_waits_for_the_first_to_end() {
        let got = ladder(|ms| (!(1000..1020).contains(&ms), Sensed::default()));
        let expected = "0 Ptt(true), 500 Transmit(true), 1200 Transmit(false), 1200 Ptt(false), 1300 Ptt(true), 1800 Transmit(true)";
        assert_eq!(got, expected);
    }

    #[test]
    fn a_second_turn_waits_for_the_ti_of_the_first_to_end() {
        let ti = |ms| Some((300..1800).contains(&ms) || ms >= 2100);
        let got = ladder(|ms| (!(1000..1020).contains(&ms), Sensed { ti: ti(ms), ..Sensed::default() }));
        assert!(got.ends_with("1200 Ptt(false), 1815 Transmit(false), 1820 Ptt(true), 2115 Transmit(true)"), "{got}");
    }

    #[test]
    fn the_delay_stands_in_for_ti_only_once_no_radio_talks() {
        let got = ladder(|ms| (true, Sensed { rd: Some((200..1000).contains(&ms)), ..Sensed::default() }));
        assert_eq!(got, "0 Ptt(true), 215 Receive(true), 1115 Receive(false), 1615 Transmit(true)");
    }

    #[test]
    fn a_voice_stands_in_for_rd_across_its_pauses() {
        let got =
            ladder(|ms| (false, Sensed { voice: (100..1500).contains(&ms) && ms % 500 < 300, ..Sensed::default() }));
        assert_eq!(got, "100 Receive(true), 1860 Receive(false)");
    }

    #[test]
    fn our_own_sidetone_is_no_radio() {
        let got = ladder(|ms| (ms < 1500, Sensed { voice: (600..1850).contains(&ms), ..Sensed::default() }));
        assert_eq!(got, "0 Ptt(true), 500 Transmit(true), 1700 Transmit(false), 1700 Ptt(false)");
    }
}
