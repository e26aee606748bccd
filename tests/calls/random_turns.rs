//! Two callers and a radio, speaking and keying at random times, with real audio.

use proptest::prelude::*;

use super::world::*;
use crate::rig::compare::compare;

/// Who acts (a caller, or 2 for the radio), with which code first, for how long, and the wait for the next.
type Act = (usize, Option<&'static str>, u64, u64);

fn acts() -> impl Strategy<Value = Vec<Act>> {
    let code = prop::sample::select(&[None, None, None, Some("*759"), Some("*752")][..]);
    prop::collection::vec((0..3usize, code, 400..2200u64, 0..2500u64), 2..7)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: crate::text::fuzzing().cases.div_ceil(16), ..crate::text::fuzzing() })]

    #[test]
    fn fuzz_an_utterance_goes_out_whole_or_its_caller_is_told_and_no_radio_is_cut(acts in acts(), grant_ms in 0..1500u64) {
        let mut world = World::new();
        let calls = [world.dial("2101"), world.dial("2101")];
        world.gates[0].grant_after_ms = Some(grant_ms);
        let (mut said, mut quiet_at) = (Vec::new(), [0; 2]);
        for (seed, (who, code, length_ms, wait_ms)) in acts.into_iter().enumerate() {
            let words = speech(seed as u64, length_ms);
            if who < 2 {
                // Each is an utterance of its own.
                world.wait((quiet_at[who] + 900u64).saturating_sub(world.now_ms()));
                world.press(calls[who], code.unwrap_or(""));
                world.say(calls[who], &words);
                quiet_at[who] = world.now_ms() + length_ms;
                said.push((calls[who], words));
            } else if world.is_idle(OPS) {
                world.radio_talks(OPS, &words);
            }
            world.wait(wait_ms);
        }
        world.wait(20_000);

        prop_assert!(!world.holds_ptt(OPS) && world.gates[0].radios_cut == 0, "{}", world.ladders());
        let on_air: Vec<_> = world.turns(OPS).iter().flat_map(|turn| turn.on_air.iter().copied()).collect();
        for (call, words) in said {
            let found = compare(&words, &on_air);
            let told = words.len() < 5600 || world.steps(call, "TX-INTERRUPT") > 0;
            prop_assert!(found.is_whole() || (found.is_absent() && told), "call {call}: {found}\n{}", world.ladders());
        }
    }
}
