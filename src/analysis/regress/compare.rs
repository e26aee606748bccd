//! What differs between the events that were expected and those that were heard.

use std::collections::BTreeMap;

use super::expectations::{Event, Expectations, Kind};

/// Two events this much further apart than the tolerance are not one that has moved.
const SAME_EVENT_MS: u64 = 500;

/// A line each, in order of time.
pub fn differences(expectations: &Expectations, heard: &[Event]) -> Vec<String> {
    let mut tracks = BTreeMap::<(usize, Kind), [Vec<&Event>; 2]>::new();
    for (side, events) in [&expectations.events[..], heard].into_iter().enumerate() {
        for event in events.iter().filter(|event| !expectations.ignore.contains(&event.event)) {
            tracks.entry((event.channel, event.event)).or_default()[side].push(event);
        }
    }
    let mut found = Vec::new();
    for ((_, kind), [mut expected, heard]) in tracks {
        if expected.iter().all(|event| event.time_ms().is_some()) {
            expected.sort_by_key(|event| event.time_ms());
        }
        align(&expected, &heard, expectations.tolerance_ms.of(kind), &mut found);
    }
    found.sort_by_key(|&(time, _)| time);
    found.into_iter().map(|(_, line)| line).collect()
}

fn align(mut expected: &[&Event], mut heard: &[&Event], tolerance: u64, found: &mut Vec<(Option<u64>, String)>) {
    while !(expected.is_empty() && heard.is_empty()) {
        let (skip_expected, skip_heard) = next_step(expected, heard, tolerance);
        match (expected.first().filter(|_| skip_expected), heard.first().filter(|_| skip_heard)) {
            (Some(wanted), Some(got)) if is_alike(wanted, got) => {
                found.extend(
                    moved(wanted, got, tolerance).map(|how| (got.time_ms(), format!("moved: {wanted}: {how}"))),
                );
            }
            (Some(wanted), Some(got)) => found.push((got.time_ms(), format!("changed: {wanted} is now {got}"))),
            (Some(wanted), None) => found.push((wanted.time_ms(), format!("missing: {wanted}"))),
            (None, got) => found.extend(got.map(|got| (got.time_ms(), format!("unexpected: {got}")))),
        }
        (expected, heard) = (&expected[usize::from(skip_expected)..], &heard[usize::from(skip_heard)..]);
    }
}

/// Whether to take the first expected event, the first heard one, or both as a pair.
fn next_step(expected: &[&Event], heard: &[&Event], tolerance: u64) -> (bool, bool) {
    let ([wanted, ..], [got, ..]) = (expected, heard) else { return (!expected.is_empty(), !heard.is_empty()) };
    let times =
        |wanted: &Event, got: &Event| wanted.start_ms.zip(got.start_ms).or(wanted.reported_ms.zip(got.reported_ms));
    // Lower is better: first the same event, then the nearer.
    let distance = |wanted: &Event, got: &Event| match times(wanted, got).map_or(0, |(a, b)| a.abs_diff(b)) {
        far if far > tolerance.saturating_add(SAME_EVENT_MS) => (true, u64::MAX),
        near => (!is_alike(wanted, got), near.saturating_sub(tolerance)),
    };
    let paired = distance(wanted, got);
    match times(wanted, got) {
        Some((due, came)) if paired.1 == u64::MAX => (due < came, came < due),
        _ if expected.get(1).is_some_and(|next| distance(next, got) < paired) => (true, false),
        _ if heard.get(1).is_some_and(|next| distance(wanted, next) < paired) => (false, true),
        _ => (true, true),
    }
}

fn is_alike(wanted: &Event, got: &Event) -> bool {
    let same = |wanted: &Option<String>, got| wanted.is_none() || wanted == got;
    let same_key = wanted.key.is_none_or(|key| Some(key.to_ascii_uppercase()) == got.key);
    same_key && same(&wanted.status, &got.status) && same(&wanted.number, &got.number) && same(&wanted.name, &got.name)
}

fn moved(wanted: &Event, got: &Event, tolerance: u64) -> Option<String> {
    // A report that comes sooner is no fault.
    let reported = wanted.reported_ms.zip(got.reported_ms).filter(|(due, came)| came > due);
    let times = [
        ("start_ms", wanted.start_ms.zip(got.start_ms)),
        ("end_ms", wanted.end_ms.zip(got.end_ms)),
        ("reported_ms", reported),
    ];
    let beyond = times.into_iter().filter_map(|(field, times)| {
        times
            .filter(|(due, came)| due.abs_diff(*came) > tolerance)
            .map(|(due, came)| format!("{field} {came}, expected {due}"))
    });
    let how = beyond.collect::<Vec<_>>().join("; ");
    (!how.is_empty()).then(|| format!("{how} (tolerance {tolerance})"))
}
