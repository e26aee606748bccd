//! One telephone call's audio: what is heard from the line and held, and what is sent to it.

use std::time::Duration;

use arrayvec::ArrayVec;
use polgate_dsp::dtmf::{Margins, Profile};
use polgate_dsp::level::{dbm0_from_power, mean_power};
use polgate_dsp::tone::Generator;
use polgate_dsp::{FRAME, Frame, Key, RATE, prefetch};

use super::hold::Hold;
use super::keys::{Muter, Presses, Way};
use super::listener::{self, Heard, Listener};
use super::sounds::{Player, Sounds, mix_tone};
use super::{Arrival, AudioPort, KeyEdge, KeyEdges, MOST_ECHO_LAG};
use crate::terms::{CallId, Detection, End, KeyMargin, Listening, Meters, Speech, Time};

/// A key and its pause.
const KEY_PERIOD: Duration = Duration::from_millis(200);
/// The samples in which the voice detector is still learning the line's noise. A word such as the
/// "Hello" of an answer may have begun at any time in them.
const SETTLING: u64 = RATE as u64 * 6 / 10;
/// Levels and quality are reported every 25 frames.
const METER_FRAMES: u32 = 25;

/// Takes a copy of a line's audio, under the same rules as an [`AudioPort`].
pub trait Tap: Send {
    fn copy(&mut self, heard: &Frame, sent: &Frame);
}

#[derive(Clone)]
pub struct LegSettings {
    pub listener: listener::Settings,
    pub gain_in_db: f32,
    pub gain_out_db: f32,
    /// Whether its ports have an [`AudioPort::echo_lag`].
    pub buffered: bool,
}

pub struct Leg {
    pub(super) call: CallId,
    pub(super) hears: Option<End>,
    pub(super) hold: Hold,
    pub(super) player: Player,
    /// It has panicked, and is left alone until it is closed.
    pub(super) failed: bool,
    port: Box<dyn AudioPort>,
    tap: Option<Box<dyn Tap>>,
    secret: bool,
    gains: (Gain, Gain),
    listener: Listener,
    presses: Presses,
    muter: Muter,
    /// The last frames sent, in a ring.
    sent: Box<[Frame]>,
    newest_sent: usize,
    keys_out: ArrayVec<Key, 32>,
    key_tone: Option<Generator>,
    next_key: Time,
    frames: u32,
    loudest: (f32, f32),
}

impl Leg {
    pub fn new(call: CallId, port: Box<dyn AudioPort>, tap: Option<Box<dyn Tap>>, settings: &LegSettings) -> Box<Self> {
        Box::new(Self {
            call,
            hears: None,
            hold: Hold::new(),
            player: Player::default(),
            failed: false,
            port,
            tap,
            secret: false,
            gains: (Gain::from_db(settings.gain_in_db), Gain::from_db(settings.gain_out_db)),
            listener: Listener::new(&settings.listener),
            presses: Presses::default(),
            muter: Muter::default(),
            sent: vec![[0; FRAME]; if settings.buffered { MOST_ECHO_LAG + 1 } else { 1 }].into(),
            newest_sent: 0,
            keys_out: ArrayVec::new(),
            key_tone: None,
            next_key: Time::ZERO,
            frames: 0,
            loudest: (0.0, 0.0),
        })
    }

    pub fn call(&self) -> CallId {
        self.call
    }

    /// Fetches what the next frame needs from outside this value.
    pub(super) fn prefetch(&self) {
        prefetch(&*self.port);
        prefetch(&self.sent[self.newest_sent]);
        self.listener.prefetch();
        self.hold.prefetch();
        self.player.prefetch();
    }

    pub(super) fn listen(&mut self, listening: Listening) {
        self.secret = listening == Listening::Secret;
        self.listener.set_profile(if listening == Listening::Talking { Profile::Strict } else { Profile::Relaxed });
    }

    pub(super) fn pressed(&mut self, key: Key, now: Time, report: &mut impl FnMut(Detection)) {
        self.key_down(key, Way::Signalled, now, report);
        report(Detection::KeyUp(None));
    }

    /// Keys beyond the 32 that may wait are dropped.
    pub(super) fn send_key(&mut self, key: Key) {
        self.keys_out.try_push(key).ok();
    }

    pub(super) fn receive(&mut self, now: Time, report: &mut impl FnMut(Detection)) {
        let (mut frame, mut edges) = ([0; FRAME], KeyEdges::new());
        let arrival = self.port.receive(&mut frame, &mut edges);
        let mut heard = ArrayVec::<Heard, 16>::new();
        let lag = self.port.echo_lag().min(self.sent.len() - 1);
        let far = self.sent[(self.newest_sent + self.sent.len() - lag) % self.sent.len()];
        // Late filler is no part of the caller's signal, which goes on in the next frame.
        if arrival == Arrival::Late {
            self.listener.skip(&far);
        } else {
            self.record(&frame, &far);
            self.listener.hear(&mut frame, arrival == Arrival::Lost, &far, |event| {
                heard.try_push(event).ok();
            });
            // After the detectors, whose echo guard counts on the line's own loss.
            self.gains.0.apply(&mut frame);
            self.hold.push(now, &frame, self.listener.is_pause());
        }
        edges.into_iter().for_each(|edge| self.on_edge(edge, now, report));
        heard.into_iter().for_each(|event| self.on_heard(event, now, report));
        self.muter.finish_frame(&mut self.hold);
        if let Some(key) = self.muter.key_down() {
            self.presses.still_down(key, now);
        }
        self.meter(&frame, report);
    }

    pub(super) fn send(&mut self, mut frame: Frame, now: Time, sounds: &Sounds) {
        self.player.mix_into(&mut frame);
        if !self.keys_out.is_empty() && now >= self.next_key {
            let key = self.keys_out.remove(0);
            self.next_key = now + KEY_PERIOD;
            if !self.port.send_key(key) {
                self.key_tone = sounds.key(key);
            }
        }
        mix_tone(&mut self.key_tone, &mut frame);
        self.gains.1.apply(&mut frame);
        self.port.send(&frame);
        self.newest_sent = (self.newest_sent + 1) % self.sent.len();
        self.sent[self.newest_sent] = frame;
    }

    fn record(&mut self, heard: &Frame, far: &Frame) {
        if let Some(tap) = &mut self.tap {
            tap.copy(if self.secret { &[0; FRAME] } else { heard }, far);
        }
    }

    fn key_down(&mut self, key: Key, way: Way, now: Time, report: &mut impl FnMut(Detection)) {
        if self.presses.is_new(key, way, now) {
            report(Detection::KeyDown(key));
        }
    }

    fn on_edge(&mut self, edge: KeyEdge, now: Time, report: &mut impl FnMut(Detection)) {
        match edge {
            KeyEdge::Down(key) => {
                self.muter.event_began(key, &mut self.hold);
                self.key_down(key, Way::Event, now, report);
            }
            KeyEdge::Up(key) => {
                self.muter.event_ended(key, &self.hold);
                report(Detection::KeyUp(None));
            }
        }
    }

    fn on_heard(&mut self, heard: Heard, now: Time, report: &mut impl FnMut(Detection)) {
        match heard {
            Heard::SpeechStart { at: ..SETTLING } => report(Detection::Speech(Speech::Start(self.hold.time_of(0)))),
            Heard::SpeechStart { at } => report(Detection::Speech(Speech::Start(self.hold.time_of(at)))),
            Heard::SpeechSure => report(Detection::Speech(Speech::Sure)),
            Heard::SpeechEnd { at } => report(Detection::Speech(Speech::End(self.hold.time_of(at)))),
            Heard::KeyDown { key, at } => {
                self.muter.tone_began(key, at, &mut self.hold);
                self.key_down(key, Way::InBand, now, report);
            }
            Heard::KeyUp { key, start, end, margins } => {
                self.muter.tone_ended(key, end, &mut self.hold);
                report(Detection::KeyUp(Some(margin(key, end.saturating_sub(start), margins))));
            }
            Heard::Tone { kind, .. } => report(Detection::Tone(kind)),
            Heard::ToneEnd { kind, .. } => report(Detection::ToneEnd(kind)),
            _ => {}
        }
    }

    fn meter(&mut self, heard: &Frame, report: &mut impl FnMut(Detection)) {
        // Calls report in different frames, which spreads the work.
        self.frames = self.frames.wrapping_add(1);
        let count = self.frames.wrapping_add(self.call.0 as u32);
        if count.is_multiple_of(5) {
            self.loudest =
                (self.loudest.0.max(mean_power(heard)), self.loudest.1.max(mean_power(&self.sent[self.newest_sent])));
        }
        if count.is_multiple_of(METER_FRAMES) {
            let (from_line, to_line) = std::mem::take(&mut self.loudest);
            let (from_line_dbm0, to_line_dbm0) = (dbm0_from_power(from_line), dbm0_from_power(to_line));
            report(Detection::Meters(Meters { quality: self.port.quality(), from_line_dbm0, to_line_dbm0 }));
        }
    }
}

fn margin(key: Key, samples: u64, margins: Margins) -> KeyMargin {
    let (low, high) = (margins.low_error_percent, margins.high_error_percent);
    KeyMargin {
        at_ms: 0,
        key: key.as_char(),
        duration_ms: (samples * 1000 / RATE as u64) as u32,
        level_dbm0: margins.low_dbm0.min(margins.high_dbm0),
        twist_db: margins.twist_db(),
        frequency_error_percent: if low.abs() > high.abs() { low } else { high },
    }
}

/// A factor in 1024ths.
#[derive(Clone, Copy)]
struct Gain(i32);

impl Gain {
    const UNITY: i32 = 1024;

    fn from_db(db: f32) -> Self {
        Self((10f32.powf(db / 20.0) * Self::UNITY as f32).round() as i32)
    }

    fn apply(self, frame: &mut Frame) {
        if self.0 != Self::UNITY {
            let scale =
                |sample: i16| (i32::from(sample) * self.0 / Self::UNITY).clamp(i16::MIN.into(), i16::MAX.into());
            frame.iter_mut().for_each(|sample| *sample = scale(*sample) as i16);
        }
    }
}
