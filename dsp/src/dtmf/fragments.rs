//! Finds a key of which a lost packet has left no whole 30 ms.
//!
//! What is left is too short to measure, so it must be all but pure, and have begun abruptly.

use super::{
    Margins,
    look::{STEP, Windows, ranked},
};
use crate::{
    FRAME, Key,
    bins::hann,
    history::KEPT,
    key::fit,
    level::{dbm0_from_power, mean_power},
};

/// The samples that must hold the key, before and after the loss together: 15 ms. Of the 20 ms
/// that a lost packet leaves of a 40 ms key, this much always falls on whole steps.
const NEEDED: usize = 3 * STEP;
const LEAST_FIT: f32 = 0.96;
/// The errors of frequency that are tried.
const ROW_PERCENTS: [f32; 3] = [0.0, -1.2, 1.2];
const COLUMN_PERCENTS: [f32; 5] = [0.0, -0.7, 0.7, -1.4, 1.4];
/// The tones' powers may differ by this ratio, and so may those of the two fragments.
const MOST_TWIST: f32 = 8.0;
const MOST_CHANGE: f32 = 1.25;
/// The pair must be this much weaker just outside the time that a short key could span.
const LEAST_RISE: f32 = 200.0;
/// From the loss back to where a key must have been found whole.
const TO_SILENCE: usize = 8 * STEP;

/// A key found in fragments.
pub(super) struct Found {
    pub key: Key,
    pub powers: [f32; 2],
    pub margins: Margins,
    /// The end of a window around its longer fragment.
    pub ago: usize,
}

/// Looks either side of the latest loss, which ended at least 15 ms ago.
pub(super) fn find(windows: &Windows) -> Option<Found> {
    let (history, loss) = (&windows.history, windows.history.loss());
    let ago = |position: u64| usize::try_from(history.position() - position).ok();
    let start_ago = ago(loss.start).filter(|ago| ago + TO_SILENCE + FRAME <= KEPT)?;
    let before = history.span::<NEEDED>(start_ago);
    let end_ago = ago(loss.end)?;
    let after = history.span::<NEEDED>(end_ago.checked_sub(NEEDED)?);
    let earlier = windows.bank.measure(windows.level, history.frame(start_ago + TO_SILENCE)).powers();
    (0..=NEEDED).step_by(STEP).find_map(|split| {
        let (mut longer, mut shorter) = (&before[split..], &after[..split]);
        let mut middle_ago = start_ago + longer.len() / 2;
        if longer.len() < shorter.len() {
            (longer, shorter) = (shorter, longer);
            middle_ago = end_ago - longer.len() / 2;
        }
        let found = strongest_pair(windows, longer, middle_ago.saturating_sub(FRAME / 2) / STEP * STEP);
        let [low, high] = found.powers;
        let alike = |a: f32, b: f32, ratio: f32| a < b * ratio && b < a * ratio;
        let level = |piece: &[i16]| piece.is_empty() || alike(mean_power(piece), low + high, MOST_CHANGE);
        let rose = found.key.bins().iter().zip(found.powers).all(|(&bin, power)| power > LEAST_RISE * earlier[bin]);
        if !(rose && alike(low, high, MOST_TWIST) && level(longer) && level(shorter)) {
            return None;
        }
        let [low_error_percent, high_error_percent] = errors_percent(found.key, [longer, shorter])?;
        Some(Found { margins: Margins { low_error_percent, high_error_percent, ..found.margins }, ..found })
    })
}

/// The tuning, coarsely, at which the key explains both pieces.
fn errors_percent(key: Key, pieces: [&[i16]; 2]) -> Option<[f32; 2]> {
    let (low, high) = key.frequencies();
    let mut tunings = ROW_PERCENTS.into_iter().flat_map(|row| COLUMN_PERCENTS.map(|column| [row, column]));
    tunings.find(|[row, column]| {
        let hertz = [low * (1.0 + row / 100.0), high * (1.0 + column / 100.0)];
        pieces.iter().all(|piece| piece.is_empty() || fit(hertz, piece) > LEAST_FIT)
    })
}

fn strongest_pair(windows: &Windows, piece: &[i16], ago: usize) -> Found {
    let margin = (FRAME - piece.len()) / 2;
    let mut frame = [0; FRAME];
    frame[margin..][..piece.len()].copy_from_slice(piece);
    let covered = (margin..FRAME - margin).map(|n| hann(n, FRAME)).sum::<f64>() as f32 / (FRAME / 2) as f32;
    let all = windows.bank.measure(windows.level, &frame).powers();
    let bins = ranked(&all, 0);
    let powers = bins.map(|bin| all[bin] / (covered * covered));
    let [low_dbm0, high_dbm0] = powers.map(dbm0_from_power);
    Found { key: Key::from_bins(bins), powers, margins: Margins { low_dbm0, high_dbm0, ..Margins::default() }, ago }
}
