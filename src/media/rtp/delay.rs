//! How much of the jitter buffer's delay the link does not need, and when it may be cut out.

use polgate_dsp::level::mean_power;
use polgate_dsp::{FRAME, Frame};

const STEP: i64 = FRAME as i64;
/// Delay is spare once it has gone unused for a window: from 0.3 s, doubled up to 5 s whenever the
/// buffer runs dry, and halved after ten windows in which it did not.
const WINDOW_FRAMES: (u32, u32) = (15, 240);
const CALM_WINDOWS: u32 = 10;
/// Delay beyond 200 ms is spare at once.
const MAX_RESERVE: i64 = 1600;
/// The longest wait for an overtaken packet: 80 ms.
const MAX_PATIENCE: i64 = 640;
/// The first 100 ms of a pause are kept, so that keys and syllables stay apart.
const KEPT_FRAMES: u32 = 5;
/// Silence is up to 6 dB over the noise: always below -60 dBm0, and never above -40 dBm0.
const SILENCE_POWER: (f32, f32) = (260.0, 26_000.0);
const OVER_NOISE: f32 = 4.0;
/// The noise estimate rises by 2 dB a second.
const NOISE_RISE: f32 = 1.0093;

pub struct Delay {
    /// The least audio that was in hand, in this window and in the one before.
    least: [i64; 2],
    window_frames: u32,
    age_frames: u32,
    calm_windows: u32,
    patience: i64,
    noise_power: f32,
    silent_frames: u32,
}

impl Delay {
    pub fn new() -> Self {
        Self {
            least: [0; 2],
            window_frames: WINDOW_FRAMES.0,
            age_frames: 0,
            calm_windows: 0,
            patience: 0,
            noise_power: SILENCE_POWER.0 / OVER_NOISE,
            silent_frames: 0,
        }
    }

    /// Once a tick: `in_hand` samples wait behind the frame that is due.
    pub fn observe(&mut self, in_hand: i64) {
        self.least[0] = self.least[0].min(in_hand);
        self.age_frames += 1;
        if self.age_frames < self.window_frames {
            return;
        }
        self.age_frames = 0;
        self.least = [in_hand, self.least[0]];
        self.calm_windows += 1;
        if self.calm_windows == CALM_WINDOWS {
            self.calm_windows = 0;
            self.window_frames = (self.window_frames / 2).max(WINDOW_FRAMES.0);
            self.patience = (self.patience - STEP).max(0);
        }
    }

    pub fn ran_dry(&mut self) {
        self.calm_windows = 0;
        self.window_frames = (self.window_frames * 2).min(WINDOW_FRAMES.1);
    }

    /// An overtaken packet came `early` samples before its time, or after it if negative.
    pub fn reordered(&mut self, early: i64) {
        self.least[0] = self.least[0].min(early);
        self.calm_windows = 0;
        if early < 0 {
            self.patience = (self.patience - early).min(MAX_PATIENCE);
        }
    }

    /// How much audio must have come after a hole before the hole is given up for lost.
    pub fn patience(&self) -> i64 {
        self.patience
    }

    pub fn played(&mut self, frame: &Frame) {
        let power = mean_power(frame);
        self.noise_power = (self.noise_power * NOISE_RISE).min(power).max(SILENCE_POWER.0 / OVER_NOISE);
        self.silent_frames = if power <= self.silence_power() { self.silent_frames.saturating_add(1) } else { 0 };
    }

    pub fn may_cut(&self, in_hand: i64) -> bool {
        let spare = self.least[0].min(self.least[1]).max(in_hand - MAX_RESERVE).min(in_hand);
        spare >= STEP && self.silent_frames >= KEPT_FRAMES
    }

    pub fn cut(&mut self) {
        self.least = self.least.map(|least| least - STEP);
    }

    /// A frame with a hole in it is not silent, since an absent sample is at full scale.
    pub fn is_silent(&self, frame: &Frame) -> bool {
        mean_power(frame) <= self.silence_power()
    }

    fn silence_power(&self) -> f32 {
        (self.noise_power * OVER_NOISE).min(SILENCE_POWER.1)
    }
}
