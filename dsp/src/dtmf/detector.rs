//! Finds keys by the share of each 20 ms window that one row and one column hold.

use fearless_simd::Level;

use super::{Event, Margins};
use crate::{FRAME, Frame, Key, bins::Bank, key::HERTZ, level::dbm0_from_power};

const HOP: usize = 40;

/// How much a key must prove.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Profile {
    /// For while people talk: speech is all but never taken for a key.
    #[default]
    Strict,
    /// For while a number is dialled: it hears poor keypads, rooms, and keys under speech.
    Relaxed,
}

/// A streaming DTMF detector.
#[derive(Clone)]
pub struct Detector {
    bank: Bank,
    profile: Profile,
    window: Frame,
    position: u64,
    run: (Option<Key>, u64),
    held: Option<(Key, u64, u64, Margins)>,
}

impl Detector {
    /// A detector at position 0.
    pub fn new(profile: Profile) -> Self {
        Self { bank: Bank::new(&HERTZ), profile, window: [0; FRAME], position: 0, run: (None, 0), held: None }
    }

    /// Changes the profile. A key that is sounding is neither lost nor reported again.
    pub fn set_profile(&mut self, profile: Profile) {
        self.profile = profile;
    }

    /// The key that is down.
    pub fn held(&self) -> Option<Key> {
        self.held.map(|held| held.0)
    }

    /// Takes the next samples.
    pub fn push(&mut self, samples: &[i16], mut report: impl FnMut(Event)) {
        for &sample in samples {
            self.window[FRAME - HOP + self.position as usize % HOP] = sample;
            self.position += 1;
            if self.position.is_multiple_of(HOP as u64) {
                self.look(&mut report);
                self.window.copy_within(HOP.., 0);
            }
        }
    }

    /// Takes note that the next `samples` never came.
    pub fn lost(&mut self, samples: usize, mut report: impl FnMut(Event)) {
        (0..samples).for_each(|_| self.push(&[0], &mut report));
    }

    /// The stream has ended: reports the end of a key that is still down.
    pub fn finish(&mut self, mut report: impl FnMut(Event)) {
        if let Some((key, start, end, margins)) = self.held.take() {
            report(Event::Up { key, start, end, margins });
        }
    }

    fn look(&mut self, report: &mut impl FnMut(Event)) {
        let bins = self.bank.measure(Level::new(), &self.window);
        let powers = bins.powers();
        let best = [0, 4].map(|first| (first..first + 4).fold(first, |a, b| if powers[b] > powers[a] { b } else { a }));
        let [low, high] = best.map(|bin| powers[bin]);
        let share = if self.profile == Profile::Strict { 0.8 } else { 0.7 };
        let sounding = low + high > share * bins.total && low.min(high) > 1e4_f32.max(low.max(high) / 16.0);
        let key = sounding.then(|| Key::from_bins(best));
        self.run = (key, if key == self.run.0 { self.run.1 + 1 } else { 1 });
        match (&mut self.held, key) {
            (Some(held), _) if key == Some(held.0) => held.2 = self.position - 40,
            (Some(held), _) if self.position - held.2 > 360 => self.finish(report),
            (None, Some(key)) if self.run.1 >= 4 => {
                let start = self.position.saturating_sub(80 + 40 * self.run.1);
                let (low_dbm0, high_dbm0) = (dbm0_from_power(low), dbm0_from_power(high));
                self.held = Some((key, start, self.position, Margins { low_dbm0, high_dbm0, ..Margins::default() }));
                report(Event::Down { key, start });
            }
            _ => {}
        }
    }
}
