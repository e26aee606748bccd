//! Whether the near signal could be echo, judged in 16 bands.
//!
//! Echo is at least 6 dB weaker than what was sent, in every band. A frame that exceeds that in two
//! bands, whatever the delay, is the caller's. A tone that we send fills only its own band, so it
//! hides nothing.

use std::array;
use std::sync::LazyLock;

use fearless_simd::{Level, dispatch};

use super::likeness::{self, KEY_WINDOW, TONE_WINDOW};
use super::recent::Recent;
use crate::level::{mean_power, power_from_dbm0};
use crate::spectrum::{Spectrum, peak, remove_two_peaks, sum};
use crate::{FRAME, Frame, Key};

const WINDOW: usize = 256;
const BINS: usize = WINDOW / 2 + 1;
const BANDS: usize = 16;
/// The bands run from 190 to 3690 Hz.
const FIRST_BIN: usize = 6;
const BAND_BINS: usize = 7;
/// Delays are tried in steps of 10 ms, from 0 to 450 ms.
const HOP: usize = 80;
const LAGS: usize = 46;
const LONGEST_DELAY: usize = (LAGS - 1) * HOP;
const FAR_KEPT: usize = LONGEST_DELAY + TONE_WINDOW;
const FAR_FRAMES: usize = FAR_KEPT.div_ceil(FRAME);
/// An idle A-law line stays within this, and has no spectrum worth the work.
const IDLE_PEAK: u16 = 8;

/// The loudest echo over what was sent: 6 dB of loss, less 3.5 for windows that do not line up.
pub(super) const WORST_GAIN: f32 = 0.56;
/// What a codec or a slip may move into the next band.
const SPILL: f32 = 0.02;
/// A band this far under the whole frame may be only a codec's noise.
const CODEC_NOISE: f32 = 5e-4;
/// No canceller takes out the noise that G.711 adds to an echo. It is under this part of the echo.
const UNCANCELLED: f32 = 1e-3;
/// A band is audible this far above its least power in the last second or two, which is about a
/// third of its mean noise.
const OVER_LEAST: f32 = 16.0;
const NOISE_FRAMES: u64 = 50;
const AUDIBLE_DBM0: f32 = -62.0;
const SILENT_DBM0: f32 = -58.0;
/// What is sent is a tone or a key if no more than this part of it lies outside two peaks.
const TONE_REST: f32 = 6e-5;
/// A bin with this part of a tone is one of its own.
const TONE_BIN: f32 = 0.005;
/// A voice detector may still be stirred by a tone's end for this many frames.
const TONE_WAKE_FRAMES: u8 = 2;
/// A tone's edge reaches into this many spectra running. Speech takes more.
const EDGE_HOPS: u8 = 4;
/// A delay is ruled out when the near signal is this far under what was sent that long before.
const NO_ECHO: f32 = 5e-4;
/// That takes something sent this far above the least noise, or echo could hide in it.
const TELLING: f32 = 500.0;
/// It is ruled in again by this many audible frames that it could explain, less this many for each
/// that only other delays could.
const ECHO_FRAMES: u8 = 15;
const MISFIT_FRAMES: u8 = 5;

type Bands = [f32; BANDS];

static SPECTRUM: LazyLock<Spectrum<WINDOW, BINS>> = LazyLock::new(|| Spectrum::new(WINDOW));

/// Whose the latest frame is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// Any speech in it is the caller's: for 450 ms nothing has been sent, or only tones that it does not hold.
    Clear,
    /// It holds more than a tone or a key, and more than any echo could.
    Caller,
    /// It holds more than echo could at the delays that this line has not ruled out.
    LikelyCaller,
    /// No speech has been sent, but it may be only the echo of a tone.
    OwnTone,
    /// It holds nothing but echo, noise, a tone or a key; or it was lost.
    Doubtful,
}

/// What was sent one delay before.
#[derive(Clone, Copy, Default)]
struct Sent {
    /// The most echo that it can have.
    bound: Bands,
    /// The least power of it and its neighbours.
    least_power: f32,
}

#[derive(Clone, Copy)]
struct Lag {
    possible: bool,
    explained_frames: u8,
}

/// Tells the caller from echo that is up to 450 ms late, with or without a canceller before it.
/// It works in whole frames.
#[derive(Clone)]
pub struct Guard {
    level: Level,
    spectrum: Spectrum<WINDOW, BINS>,
    near: Recent<{ TONE_WINDOW / FRAME }>,
    far: Recent<FAR_FRAMES>,
    /// The latest far spectra, newest first, as is `sent`.
    far_bands: [Bands; 3],
    sent: Box<[Sent; LAGS]>,
    lags: [Lag; LAGS],
    noise: Noise,
    frames: u64,
    /// Frames until nothing that was sent can return.
    frames_to_clear: usize,
    /// The latest spectra running that were no tone, and hops until no speech that was sent can return.
    rich_hops: u8,
    hops_of_speech: usize,
    /// A bit for each bin from `FIRST_BIN` that a tone has filled since the last silence.
    tone_bins: u128,
    /// Frames since what was heard was loudest in one of those.
    frames_since_tone: u8,
    audible: bool,
    /// Frames until the window holds no lost samples.
    damaged_frames: u8,
    audible_power: f32,
    silent_power: f32,
}

impl Default for Guard {
    fn default() -> Self {
        Self::new()
    }
}

impl Guard {
    /// A guard for a line to which nothing has been sent.
    pub fn new() -> Self {
        Self {
            level: Level::new(),
            spectrum: SPECTRUM.clone(),
            near: Recent::silent(),
            far: Recent::silent(),
            far_bands: Default::default(),
            sent: Box::new([Sent::default(); LAGS]),
            lags: [Lag { possible: true, explained_frames: 0 }; LAGS],
            noise: Noise { last: [f32::MAX; BANDS], least: [[f32::MAX; BANDS]; 2] },
            frames: 0,
            frames_to_clear: 0,
            rich_hops: 0,
            hops_of_speech: 0,
            tone_bins: 0,
            frames_since_tone: u8::MAX,
            audible: false,
            damaged_frames: 1,
            audible_power: power_from_dbm0(AUDIBLE_DBM0),
            silent_power: power_from_dbm0(SILENT_DBM0),
        }
    }

    /// Fetches what the next frame needs from outside this value. See [`prefetch`](crate::prefetch).
    pub fn prefetch(&self) {
        self.near.prefetch();
        if self.frames_to_clear > 0 {
            self.far.prefetch();
            crate::prefetch(&*self.sent);
        }
    }

    /// Takes a frame that was heard, or `None` if it was lost, and the one sent at the same time.
    pub fn judge(&mut self, near: Option<&Frame>, far: &Frame) -> Verdict {
        dispatch!(self.level, _ => self.judge_on(near, far))
    }

    #[inline(always)]
    fn judge_on(&mut self, near: Option<&Frame>, far: &Frame) -> Verdict {
        self.frames += 1;
        self.audible = false;
        self.near.push(near.unwrap_or(&[0; FRAME]));
        self.send(far);
        let damaged = near.is_none() || self.damaged_frames > 0;
        self.damaged_frames = if near.is_none() { 1 } else { 0 };
        if self.frames.is_multiple_of(NOISE_FRAMES) {
            self.noise.forget_older_half();
        }
        if self.frames_to_clear == 0 {
            // A look now and then keeps the noise known.
            if !damaged && (self.frames.is_multiple_of(4) || self.frames < 4) {
                self.noise.hear(&bands(&self.spectrum.of(&self.near.last::<WINDOW>())));
            }
            return Verdict::Clear;
        }
        if damaged { Verdict::Doubtful } else { self.compare() }
    }

    /// Whether the latest frame, while echo was possible, held more than noise, a tone or a key.
    pub fn is_audible(&self) -> bool {
        self.audible
    }

    /// Whether echo at one delay has explained much of what was heard.
    pub fn has_heard_echo(&self) -> bool {
        self.lags.iter().any(|lag| lag.explained_frames >= ECHO_FRAMES)
    }

    /// Whether this key, which is sounding in the latest frames, could be echo.
    pub fn explains_key(&self, key: Key) -> bool {
        self.frames_to_clear > 0 && {
            let far = self.far.last::<FAR_KEPT>();
            let window = |lag: usize| &far[FAR_KEPT - lag * HOP - KEY_WINDOW..][..KEY_WINDOW];
            let sent = (0..LAGS).map(|lag| (window(lag), self.lags[lag].is_possible()));
            likeness::is_key_echo(key, &self.near.last::<KEY_WINDOW>(), sent)
        }
    }

    /// Whether a tone that fills the last 80 ms could be echo. This can cost as much as twenty frames.
    pub fn explains_tone(&self) -> bool {
        self.frames_to_clear > 0 && likeness::is_tone_echo(self.level, &self.near.last(), &self.far.last::<FAR_KEPT>())
    }

    #[inline(always)]
    fn send(&mut self, far: &Frame) {
        if mean_power(far) > self.silent_power {
            if self.frames_to_clear == 0 {
                // The line may have changed since.
                self.lags.iter_mut().for_each(|lag| lag.possible = true);
                (self.tone_bins, self.frames_since_tone) = (0, u8::MAX);
            }
            self.frames_to_clear = FAR_FRAMES;
        } else if self.frames_to_clear > 0 {
            self.frames_to_clear -= 1;
        } else {
            return;
        }
        self.far.push(far);
        for window in self.far.last::<{ WINDOW + HOP }>().windows(WINDOW).step_by(HOP) {
            let sounds = window.iter().fold(false, |sounds, sample| sounds | (sample.unsigned_abs() > IDLE_PEAK));
            let powers = if sounds { self.spectrum.of(window) } else { [0.0; BINS] };
            self.far_bands = [bands(&powers), self.far_bands[0], self.far_bands[1]];
            let tone_bins = tone_bins(&powers, self.far_bands[0].iter().sum(), self.silent_power);
            self.tone_bins |= tone_bins.unwrap_or(0);
            let rich = tone_bins.is_none();
            self.rich_hops = if rich { self.rich_hops.saturating_add(1) } else { 0 };
            self.hops_of_speech =
                if self.rich_hops > EDGE_HOPS { LAGS + 1 } else { self.hops_of_speech.saturating_sub(1) };
            self.sent.copy_within(1..LAGS - 1, 2);
            self.sent[0] = Sent::of(&self.far_bands[..2]);
            self.sent[1] = Sent::of(&self.far_bands);
        }
    }

    #[inline(always)]
    fn compare(&mut self) -> Verdict {
        let powers = &mut self.spectrum.of(&self.near.last::<WINDOW>());
        let (whole, loudest) = (bands(powers), peak(&powers[FIRST_BIN..]));
        remove_two_peaks(&mut powers[FIRST_BIN..], 3);
        let (rest, power) = (bands(powers), whole.iter().sum::<f32>());
        self.noise.hear(&whole);
        let floor = self.audible_power.max(CODEC_NOISE * power);
        let excess: Bands = array::from_fn(|band| rest[band] - floor.max(OVER_LEAST * self.noise.least(band)));
        let audible = exceeds(&excess, &[0.0; BANDS]);
        self.audible = audible;

        let noise: f32 = (0..BANDS).map(|band| self.noise.least(band)).sum();
        let worst = self.sent.iter().fold([0.0; BANDS], |worst, sent| greater(&worst, &sent.bound));
        let beyond_echo = exceeds(&excess, &worst);
        let mut explained = !audible;
        for (lag, sent) in self.lags.iter_mut().zip(self.sent.iter()) {
            let fits = !exceeds(&excess, &sent.bound);
            let too_quiet = sent.least_power > TELLING * noise && power < 6.0 * noise + NO_ECHO * sent.least_power;
            lag.learn(audible && !beyond_echo, fits, too_quiet);
            explained |= fits && lag.is_possible();
        }
        let only_tones = self.hops_of_speech == 0 && self.rich_hops == 0;
        let faint = power < UNCANCELLED * worst.iter().sum::<f32>();
        let may_be_tone = !faint && self.tone_bins >> loudest & 1 == 1;
        self.frames_since_tone = if may_be_tone { 0 } else { self.frames_since_tone.saturating_add(1) };
        match beyond_echo {
            _ if only_tones && !faint && self.frames_since_tone > TONE_WAKE_FRAMES => Verdict::Clear,
            true => Verdict::Caller,
            false if only_tones => Verdict::OwnTone,
            false if explained => Verdict::Doubtful,
            false => Verdict::LikelyCaller,
        }
    }
}

impl Sent {
    #[inline(always)]
    fn of(spectra: &[Bands]) -> Self {
        let most = spectra.iter().fold([0.0; BANDS], |most, bands| greater(&most, bands));
        let codec_noise = UNCANCELLED * most.iter().sum::<f32>() / BANDS as f32;
        let beside = |band: usize| most[band.saturating_sub(1)] + most[(band + 1).min(BANDS - 1)];
        Self {
            bound: array::from_fn(|band| WORST_GAIN * (most[band] + SPILL * beside(band) + codec_noise)),
            least_power: spectra.iter().map(|bands| bands.iter().sum()).fold(f32::MAX, f32::min),
        }
    }
}

impl Lag {
    fn is_possible(self) -> bool {
        self.possible || self.explained_frames >= ECHO_FRAMES
    }

    fn learn(&mut self, audible: bool, fits: bool, too_quiet: bool) {
        self.possible = self.is_possible() && !too_quiet;
        self.explained_frames = match (audible, fits) {
            (true, true) => (self.explained_frames + 1).min(4 * ECHO_FRAMES),
            (true, false) => self.explained_frames.saturating_sub(MISFIT_FRAMES),
            (false, _) => self.explained_frames,
        };
    }
}

/// Each band's least power, over two looks running.
#[derive(Clone)]
struct Noise {
    last: Bands,
    /// In this period and the one before.
    least: [Bands; 2],
}

impl Noise {
    #[inline(always)]
    fn hear(&mut self, bands: &Bands) {
        self.least[0] = array::from_fn(|band| self.least[0][band].min(0.5 * self.last[band] + 0.5 * bands[band]));
        self.last = *bands;
    }

    fn forget_older_half(&mut self) {
        // A period in which every frame was lost has nothing to say.
        if self.least[0][0] < f32::MAX {
            self.least = [[f32::MAX; BANDS], self.least[0]];
        }
    }

    fn least(&self, band: usize) -> f32 {
        self.least[0][band].min(self.least[1][band])
    }
}

/// The bins that a tone or a key fills; `None` for any other sound. `total` is the sum of the bands.
#[inline(always)]
fn tone_bins(powers: &[f32; BINS], total: f32, silent: f32) -> Option<u128> {
    if total < silent {
        return Some(0);
    }
    let mut rest = *powers;
    remove_two_peaks(&mut rest[FIRST_BIN..], 4);
    let filled =
        || powers[FIRST_BIN..].iter().rfold(0, |bins, &power| bins << 1 | u128::from(power > TONE_BIN * total));
    (sum(&rest[FIRST_BIN..][..BANDS * BAND_BINS]) < TONE_REST * total).then(filled)
}

#[inline(always)]
fn bands(powers: &[f32]) -> Bands {
    array::from_fn(|band| powers[FIRST_BIN + band * BAND_BINS..][..BAND_BINS].iter().sum())
}

#[inline(always)]
fn greater(a: &Bands, b: &Bands) -> Bands {
    array::from_fn(|band| if a[band] > b[band] { a[band] } else { b[band] })
}

/// In two bands, since one may do so by chance.
#[inline(always)]
fn exceeds(bands: &Bands, bound: &Bands) -> bool {
    bands.iter().zip(bound).map(|(band, bound)| u32::from(band > bound)).sum::<u32>() >= 2
}
