//! A seeded simulation that drives the call logic through random calls, with lost, late and
//! repeated messages, restarts, reloads and jumps of the clock. The frame path is a model here,
//! so that a million calls take minutes. `POLGATE_FAULT_CALLS` sets the number of calls, and
//! `POLGATE_FAULT_SEED` the first seed.

mod chaos;
mod peers;

use std::panic::{AssertUnwindSafe, catch_unwind};

use chaos::Run;

use super::world::site::{self, GateRow};

const CALLS_A_SEED: usize = 100;

const GATES: &[GateRow] = &[
    ("home", "ops", "fixed = 'og:33/1/101'"),
    ("home", "p1", ""),
    ("home", "p2", "duplex = true"),
    ("home", "p3", "preempts = false"),
    ("home", "patched", "fixed = 'og:33/1/102'"),
    ("swiss", "p1", ""),
    ("swiss", "patched", "fixed = 'og:41/1/7', join = true"),
];
const KEYS: &str = "
patches.border.gates = ['home/patched', 'swiss/patched']
networks.swiss.routing.via = ['home']
limits = { max_calls = 10, emergency_calls = 2 }
timers = { call_limit_ms = 240000, talk_limit_ms = 10000 }
";

fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

#[test]
fn no_ptt_sticks_no_line_stays_seized_no_gate_leaks_and_each_call_has_one_record() {
    let (config, first) = (site::config(GATES, KEYS), setting("POLGATE_FAULT_SEED", 0));
    let mut total = chaos::Tally::default();
    for seed in (first..).take(setting("POLGATE_FAULT_CALLS", 3000).div_ceil(CALLS_A_SEED)) {
        let run = catch_unwind(AssertUnwindSafe(|| Run::new(&config, seed as u64).play(CALLS_A_SEED, &mut total)));
        assert!(run.is_ok(), "to see this again: POLGATE_FAULT_SEED={seed} POLGATE_FAULT_CALLS=1");
    }
    println!("{total:?}");
    assert!(total.calls < 3000 || (total.turns > total.calls / 5 && total.causes.len() > 20), "too tame: {total:?}");
}
