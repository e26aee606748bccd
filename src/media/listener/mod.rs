//! The one chain of detectors that the gateway, `analyze` and `regress` all run on a line's audio:
//! canceller, echo guard, keys, speech, call progress and caller ID.

mod exchange;
mod talker;
#[cfg(test)]
mod tests;

use polgate_dsp::caller_id::{self, CallerId, Number, Signalling};
use polgate_dsp::dtmf::{self, Margins, NearMiss, Profile};
use polgate_dsp::echo::{Canceller, Guard, Verdict};
use polgate_dsp::level::mean_power;
use polgate_dsp::progress::Kind;
use polgate_dsp::{FRAME, Frame, Key, prefetch};

use super::tones::Zone;
use crate::terms::{Caller, CallerNumber};
use exchange::Exchange;
use talker::Talker;

/// A canceller that raises a frame's power by this factor is not trusted for the next 100 ms.
const LOUDER: f32 = 1.3;
const DISTRUST: u64 = 5 * FRAME as u64;

#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// Without one, no tone is named and caller ID is FSK.
    pub zone: Option<Zone>,
    /// 0 for no canceller. The guard is always there.
    pub echo_taps: usize,
    pub profile: Profile,
    pub caller_id: bool,
}

/// Positions count the samples given to [`Listener::hear`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Heard {
    /// Probably the caller. One `SpeechEnd` follows.
    SpeechStart {
        at: u64,
    },
    /// The open span cannot be echo. At most once a span, usually with its `SpeechStart`.
    SpeechSure,
    SpeechEnd {
        at: u64,
    },
    KeyDown {
        key: Key,
        at: u64,
    },
    KeyUp {
        key: Key,
        start: u64,
        end: u64,
        margins: Margins,
    },
    NearKey(NearMiss),
    /// `at` is where its cadence began. One `ToneEnd` follows.
    Tone {
        kind: Kind,
        at: u64,
    },
    /// `at` is where its last burst ended.
    ToneEnd {
        kind: Kind,
        at: u64,
    },
}

#[derive(Clone)]
pub struct Listener {
    position: u64,
    canceller: Option<Box<Canceller>>,
    /// The canceller has lately added to the line, as it does when the echo path slips.
    distrust_until: u64,
    guard: Guard,
    keys: dtmf::Detector,
    /// The key that is down is our own, come back.
    key_is_echo: bool,
    talker: Talker,
    exchange: Option<Exchange>,
    caller_id: Option<Box<(caller_id::Receiver, Option<CallerId>)>>,
}

impl Listener {
    pub fn new(settings: &Settings) -> Self {
        let signalling = settings.zone.as_ref().map_or(Signalling::Fsk, Zone::caller_id);
        Self {
            position: 0,
            canceller: (settings.echo_taps > 0).then(|| Box::new(Canceller::new(settings.echo_taps))),
            distrust_until: 0,
            guard: Guard::new(),
            keys: dtmf::Detector::new(settings.profile),
            key_is_echo: false,
            talker: Talker::new(),
            exchange: settings.zone.as_ref().map(Exchange::new),
            caller_id: settings.caller_id.then(|| Box::new((caller_id::Receiver::new(signalling), None))),
        }
    }

    pub fn set_profile(&mut self, profile: Profile) {
        self.keys.set_profile(profile);
    }

    /// The samples heard so far, lost ones included.
    pub fn position(&self) -> u64 {
        self.position
    }

    pub fn prefetch(&self) {
        self.canceller.as_deref().into_iter().for_each(prefetch);
        self.guard.prefetch();
        self.keys.prefetch();
        self.talker.prefetch();
        self.canceller.as_deref().into_iter().for_each(Canceller::prefetch);
    }

    /// Takes the line's next frame and cancels its echo in place. `far` is what was last sent to the
    /// line. The guard relies on 6 dB of loss from `far` to `near`, so give both at the line's own level.
    pub fn hear(&mut self, near: &mut Frame, lost: bool, far: &Frame, mut report: impl FnMut(Heard)) {
        self.position += FRAME as u64;
        match &mut self.canceller {
            Some(canceller) if lost => canceller.lost(far),
            Some(canceller) => {
                let raw = mean_power(near);
                canceller.process(near, far);
                if mean_power(near) > LOUDER * raw {
                    self.distrust_until = self.position + DISTRUST;
                }
            }
            None => {}
        }
        let frame = (!lost).then_some(&*near);
        let verdict = self.guard.judge(frame, far);
        self.hear_keys(frame, &mut report);
        // A key over a tone or over echo would pass for a voice, as would a canceller's own error.
        let suspect = self.is_key_down() || self.position < self.distrust_until;
        let over_cancelled_echo =
            self.guard.is_audible() && self.canceller.as_deref().is_some_and(Canceller::hears_near_end);
        let verdict = match verdict {
            Verdict::Clear if suspect => Verdict::OwnTone,
            Verdict::Caller | Verdict::LikelyCaller if suspect => Verdict::Doubtful,
            Verdict::LikelyCaller | Verdict::Doubtful if over_cancelled_echo && !suspect => Verdict::Caller,
            other => other,
        };
        self.talker.hear(near, lost, verdict, &self.guard, self.position, &mut report);
        if let Some(exchange) = &mut self.exchange {
            exchange.hear(frame, &self.guard, self.position, &mut report);
        }
        if let Some((receiver, latest)) = self.caller_id.as_deref_mut() {
            match frame {
                Some(frame) => receiver.push(frame, |caller| *latest = Some(caller)),
                None => receiver.lost(FRAME, |caller| *latest = Some(caller)),
            }
        }
    }

    /// For a tick whose frame is late, and so is not heard: what was sent in it may still come back.
    pub fn skip(&mut self, far: &Frame) {
        self.guard.judge(None, far);
    }

    /// Whether the frame just heard is surely no part of a word or a key, and so may be cut out.
    pub fn is_pause(&self) -> bool {
        self.talker.is_pause() && !self.is_key_down()
    }

    /// The latest caller ID, once.
    pub fn take_caller_id(&mut self) -> Option<CallerId> {
        self.caller_id.as_deref_mut().and_then(|(_, latest)| latest.take())
    }

    /// The audio has ended: closes whatever is open.
    pub fn finish(&mut self, mut report: impl FnMut(Heard)) {
        self.keys.finish(|event| pass_key(event, &self.guard, &mut self.key_is_echo, &mut report));
        self.talker.finish(&mut report);
        if let Some(exchange) = &mut self.exchange {
            exchange.finish(&mut report);
        }
    }

    fn is_key_down(&self) -> bool {
        self.keys.held().is_some() && !self.key_is_echo
    }

    fn hear_keys(&mut self, frame: Option<&Frame>, report: &mut impl FnMut(Heard)) {
        let pass = |event| pass_key(event, &self.guard, &mut self.key_is_echo, report);
        match frame {
            Some(frame) => self.keys.push(frame, pass),
            None => self.keys.lost(FRAME, pass),
        }
    }
}

fn pass_key(event: dtmf::Event, guard: &Guard, is_echo: &mut bool, report: &mut impl FnMut(Heard)) {
    match event {
        dtmf::Event::Down { key, start } => {
            *is_echo = guard.explains_key(key);
            if !*is_echo {
                report(Heard::KeyDown { key, at: start });
            }
        }
        dtmf::Event::Up { key, start, end, margins } if !*is_echo => report(Heard::KeyUp { key, start, end, margins }),
        dtmf::Event::Near(miss) if !guard.explains_key(miss.key) => report(Heard::NearKey(miss)),
        dtmf::Event::Up { .. } | dtmf::Event::Near(_) => {}
    }
}

impl From<CallerId> for Caller {
    fn from(caller: CallerId) -> Self {
        let number = match caller.number {
            Number::Known(digits) => CallerNumber::Known(digits.to_string()),
            Number::Withheld => CallerNumber::Withheld,
            Number::Unavailable => CallerNumber::Unavailable,
            Number::Corrupt => CallerNumber::Corrupt,
        };
        Self { number, name: caller.name.map(|name| name.to_string()) }
    }
}
