//! The detector's clockwork: when to look, and what to report.

use fearless_simd::{Level, Simd, dispatch};

use super::{
    Event, Margins, Measure, Profile, Reason,
    evidence::Evidence,
    fragments,
    look::{self, HOP, STEP, Tone, Tracks, Windows},
    press::{Press, Tail},
    profile::LEAST_MS,
    screen::Screen,
};
use crate::{FRAME, Key, bins::Spectrum};

/// A pair further off than this is no near miss, only another sound.
const NEAR_PERCENT: f32 = 4.5;
/// A pair that breaks a limit is looked at further only if it is as steady as this.
const NEAR_WOBBLE: f32 = 0.1;
const NEAR_SCORE: f32 = -3.0;
/// What is too short must start this abruptly and be this pure to be a near miss.
const BLIP_RISE_DB: f32 = 25.0;
const BLIP_FIT: f32 = 0.95;
/// It must be so for 15 ms, at one of these places in the look.
const BLIP: usize = 3 * STEP;
const BLIP_AGOS: [usize; 3] = [STEP / 2, 3 * STEP / 2, 5 * STEP / 2];
/// Two such pieces that span 40 ms are a key.
const HOLED_KEY: u64 = 8 * STEP as u64;
/// What is impure must start this abruptly and keep its frequencies for this many looks.
const MASKED_RISE_DB: f32 = 10.0;
const MASKED_STEADINESS: f32 = 2.5;
/// No key wobbles more, even under speech of its own level.
const MOST_WOBBLE: f32 = 0.7;

/// A streaming DTMF detector.
///
/// It accepts tones of 40 ms that are 1.5% + 2 Hz off, and refuses 23 ms or 3.5%. A break of up to
/// 20 ms is bridged and a pause of 40 ms splits. Fed whole frames, it reports a clean key at most
/// 50 ms after its onset.
#[derive(Clone)]
pub struct Detector {
    profile: Profile,
    windows: Windows,
    screen: Screen,
    tracks: Tracks,
    /// Whether the latest frame passed the screen.
    promising: bool,
    press: Option<Press>,
    tail: Option<Tail>,
}

/// A pair of tones that is a key, or nearly.
struct Finding {
    key: Key,
    powers: [f32; 2],
    margins: Margins,
    score: f32,
    refusal: Option<Reason>,
}

impl Detector {
    /// A detector at position 0.
    pub fn new(profile: Profile) -> Self {
        Self::at_level(profile, Level::new())
    }

    pub(super) fn at_level(profile: Profile, level: Level) -> Self {
        Spectrum::prepare();
        let (windows, screen, tracks) = (Windows::new(level), Screen::new(), Tracks::default());
        Self { profile, windows, screen, tracks, promising: false, press: None, tail: None }
    }

    /// Changes the profile. A key that is sounding is neither lost nor reported again.
    pub fn set_profile(&mut self, profile: Profile) {
        self.profile = profile;
    }

    /// The key that is down.
    pub fn held(&self) -> Option<Key> {
        self.press.as_ref().filter(|press| press.refusal.is_none()).map(|press| press.key)
    }

    /// Fetches what the next frame needs from outside this value. See [`prefetch`](crate::prefetch).
    pub fn prefetch(&self) {
        self.windows.history.prefetch();
    }

    /// Takes the next samples.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(Event)) {
        self.feed(samples, &mut report);
    }

    /// Takes note that the next `samples` never came. A key is held across up to 200 ms of loss.
    pub fn lost(&mut self, samples: usize, mut report: impl FnMut(Event)) {
        self.lose(samples, &mut report);
    }

    /// The stream has ended: reports the end of a key that is still down.
    pub fn finish(&mut self, mut report: impl FnMut(Event)) {
        if let Some(mut press) = self.press.take() {
            press.cut(self.windows.history.position());
            press.ending().into_iter().for_each(&mut report);
        }
    }

    /// Not generic, so that it is compiled with this crate's optimisation and not its caller's.
    fn feed(&mut self, samples: &[i16], report: &mut dyn FnMut(Event)) {
        dispatch!(self.windows.level, simd => self.feed_on(simd, samples, report));
    }

    fn lose(&mut self, mut samples: usize, report: &mut dyn FnMut(Event)) {
        while samples > 0 && self.is_busy() {
            let to_hop = HOP - (self.windows.history.position() % HOP as u64) as usize;
            let count = to_hop.min(samples);
            self.windows.history.lose(count);
            samples -= count;
            if count == to_hop {
                // A look that is mostly silence would only measure the loss.
                self.promising = false;
                self.hop(false, report);
            }
        }
        self.windows.history.lose(samples);
    }

    #[inline(always)]
    fn feed_on<S: Simd>(&mut self, simd: S, mut samples: &[i16], report: &mut dyn FnMut(Event)) {
        while !samples.is_empty() {
            let offered = samples;
            let (busy, history) = (self.is_busy(), &mut self.windows.history);
            if !if busy { history.take(&mut samples, HOP) } else { history.take(&mut samples, FRAME) } {
                return;
            }
            let frame_ended = history.position().is_multiple_of(FRAME as u64);
            let damaged = history.is_damaged(0, 2 * FRAME);
            if frame_ended {
                // Reading back what has only just been copied would stall.
                let taken = offered[..offered.len() - samples.len()].first_chunk();
                let bins = self.windows.bank.measure_on(simd, taken.unwrap_or_else(|| history.frame(0)));
                let whole = !damaged || !history.is_damaged(0, FRAME);
                self.promising =
                    Screen::may_pass(&bins, self.profile) && self.screen.passes(&bins, self.profile, &mut self.windows);
                if whole {
                    self.screen.note(bins.total);
                }
                if self.promising {
                    self.windows.keep_latest(bins);
                }
            }
            if busy | self.promising | damaged {
                self.hop(frame_ended, report);
            }
        }
    }

    #[inline(always)]
    fn is_busy(&self) -> bool {
        self.promising | self.press.is_some() | self.tail.is_some()
    }

    #[inline(never)]
    fn hop(&mut self, frame_ended: bool, report: &mut dyn FnMut(Event)) {
        let position = self.windows.history.position();
        self.tail.take_if(|tail| tail.is_over(position));
        for ago in [STEP, 0] {
            self.press.iter_mut().for_each(|press| press.step(&mut self.windows, ago));
            self.tail.iter_mut().for_each(|tail| tail.step(&mut self.windows, ago));
        }
        if self.press.as_ref().is_some_and(Press::is_over) {
            self.end_press(report);
        }
        if self.promising
            && let Some(finding) = self.look()
        {
            self.act_on(finding, STEP, report);
        }
        if frame_ended && self.press.as_ref().is_none_or(Press::is_blip) {
            self.look_around_loss(report);
        }
    }

    /// The best of the pairs that the last 30 ms hold.
    fn look(&mut self) -> Option<Finding> {
        let [row, column] = self.tracks.look(&mut self.windows, 0);
        let best = self.judge([row, column]);
        let found = best.as_ref().is_some_and(|best| best.refusal.is_none());
        if found || self.profile == Profile::Strict || self.held().is_some() {
            return best;
        }
        // A voice may be louder than the key in one group.
        let [second_row, second_column] = self.tracks.look(&mut self.windows, 1);
        let mut others = [[second_row, column], [row, second_column]].into_iter().filter_map(|pair| self.judge(pair));
        others.find(|other| other.refusal.is_none()).or(best)
    }

    fn judge(&self, tones: [Tone; 2]) -> Option<Finding> {
        let wobble = tones[0].wobble.max(tones[1].wobble);
        if wobble > MOST_WOBBLE || tones.iter().any(|tone| tone.error_percent().abs() > NEAR_PERCENT) {
            return None;
        }
        let (key, margins) = (Key::from_bins(tones.map(|tone| tone.bin)), look::margins(&tones));
        let broken = self.profile.broken_limit(key, &margins);
        if broken.is_some() && wobble > NEAR_WOBBLE {
            return None;
        }
        let evidence = Evidence::gather(&tones, &self.windows, self.screen.background());
        let score = evidence.score(self.profile);
        let refusal = match broken {
            None if evidence.filled_ms < LEAST_MS => self.judge_blip(key, &evidence)?,
            None if score < 0.0 => Some(self.impurity(&evidence)?),
            // The broken limit costs points of its own.
            Some(_) if score < NEAR_SCORE => return None,
            _ => broken,
        };
        Some(Finding { key, powers: tones.map(|tone| tone.bin_power), margins, score, refusal })
    }

    /// For a pair that does not fill the look, and whose edges spoil the other evidence: the near miss
    /// of a short key, or no refusal if it is the second piece of a key with a hole in it.
    fn judge_blip(&self, key: Key, evidence: &Evidence) -> Option<Option<Reason>> {
        let history = &self.windows.history;
        let pure = |ago: &usize| key.fit(history.span::<BLIP>(*ago)) > BLIP_FIT;
        let pure_until = || BLIP_AGOS.into_iter().find(pure).map(|ago| history.position().saturating_sub(ago as u64));
        let earlier = self.press.filter(|press| press.key == key && press.is_blip());
        if let Some(earlier) = earlier {
            return (pure_until()? >= earlier.start + HOLED_KEY).then_some(None);
        }
        let reason = Reason { measure: Measure::Duration, value: evidence.filled_ms, limit: LEAST_MS };
        (evidence.rises_db[0] > BLIP_RISE_DB && pure_until().is_some()).then_some(Some(reason))
    }

    /// The near miss of a key under too much other sound, if this is one.
    fn impurity(&self, evidence: &Evidence) -> Option<Reason> {
        let steady = evidence.steadiness > MASKED_STEADINESS && evidence.rises_db[0] > MASKED_RISE_DB;
        let limit = steady.then(|| evidence.purity_needed_db(self.profile))??;
        Some(Reason { measure: Measure::Purity, value: evidence.purity_db, limit })
    }

    fn look_around_loss(&mut self, report: &mut dyn FnMut(Event)) {
        let history = &self.windows.history;
        if history.is_damaged(FRAME, FRAME)
            && !history.is_damaged(0, FRAME)
            && let Some(fragments::Found { key, powers, margins, ago }) = fragments::find(&self.windows)
            && !self.tail.is_some_and(|tail| tail.reaches(key, history.loss().start))
            && self.profile.broken_limit(key, &margins).is_none()
        {
            self.act_on(Finding { key, powers, margins, score: f32::MIN, refusal: None }, ago, report);
        }
    }

    /// `ago` is the end of a window in which the finding was sounding.
    fn act_on(&mut self, finding: Finding, ago: usize, report: &mut dyn FnMut(Event)) {
        let Finding { key, powers, margins, score, refusal } = finding;
        if let Some(press) = self.press.as_ref().filter(|press| press.key != key) {
            let still_sounding = press.share(self.windows.powers(ago, press.key.bins())) > 0.5;
            match (press.refusal, refusal) {
                (_, Some(_)) => return,
                (None, None) if still_sounding => return,
                (None, None) => self.end_press(report),
                (Some(_), None) => self.press = None,
            }
        }
        let was_down = self.held().is_some();
        if !was_down && self.tail.is_some_and(|tail| tail.explains(key, powers)) {
            return;
        }
        let not_before = self.tail.map_or(0, |tail| tail.end);
        if !was_down && (refusal.is_none() || self.press.is_none()) {
            let begun = Press::begin(key, powers, &mut self.windows, ago, not_before);
            self.press = Some(begun);
        }
        let Some(press) = &mut self.press else { return };
        if !was_down && refusal.is_none() {
            report(Event::Down { key, start: press.start });
        }
        if score >= press.score && (!was_down || refusal.is_none()) {
            (press.margins, press.score, press.refusal) = (margins, score, refusal);
        }
    }

    fn end_press(&mut self, report: &mut dyn FnMut(Event)) {
        let Some(press) = self.press.take() else { return };
        if press.refusal.is_none() {
            self.tail = Some(Tail::of(&press, &mut self.windows));
        }
        press.ending().into_iter().for_each(report);
    }
}
