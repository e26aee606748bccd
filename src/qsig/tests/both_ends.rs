//! A centre and a gate, joined by a seeded lossy link in virtual time.

use std::collections::BTreeMap;
use std::time::Duration;

use proptest::collection::vec;
use proptest::prelude::*;

use crate::address::Address;
use crate::qsig::{Centre, CentreEvent, Dialect, End, Gate, Indication, Output};
use crate::terms::{GateEvent, Time, earliest};
use crate::wire::r6::Side;

#[derive(Clone, Copy, Default)]
struct Weather {
    loss: f32,
    duplication: f32,
    /// Each frame takes 1 ms and up to this much more, so frames overtake each other.
    jitter_ms: u64,
}

const CUT: Weather = Weather { loss: 1.0, duplication: 0.0, jitter_ms: 0 };

struct Pair {
    centre: Centre,
    gate: Gate,
    now: Time,
    weather: Weather,
    random: fastrand::Rng,
    /// By time of arrival, then by order of sending.
    flying: BTreeMap<(Time, u64), (Side, Vec<u8>)>,
    frames_sent: u64,
    at_centre: Vec<GateEvent>,
    at_gate: Vec<CentreEvent>,
}

impl Pair {
    fn new(seed: u64, dialect: Dialect) -> Self {
        Self {
            centre: Centre::new(dialect, Time::ZERO),
            gate: Gate::new(Dialect::default(), Time::ZERO),
            now: Time::ZERO,
            weather: Weather::default(),
            random: fastrand::Rng::with_seed(seed),
            flying: BTreeMap::new(),
            frames_sent: 0,
            at_centre: Vec::new(),
            at_gate: Vec::new(),
        }
    }

    fn connected(seed: u64) -> Self {
        let mut pair = Self::new(seed, Dialect::default());
        pair.run_ms(20);
        assert_eq!(pair.events(), (vec![GateEvent::Up], vec![CentreEvent::Up, CentreEvent::Ptt(false)]));
        pair
    }

    fn keyed(seed: u64) -> Self {
        let mut pair = Self::connected(seed);
        pair.ptt(true);
        pair.run_ms(20);
        assert_eq!(pair.events().1, [CentreEvent::Ptt(true)]);
        pair
    }

    fn ptt(&mut self, is_keyed: bool) {
        self.centre.ptt(is_keyed, self.now);
    }

    fn indicate(&mut self, indication: Indication) {
        self.gate.indicate(indication, self.now);
    }

    fn events(&mut self) -> (Vec<GateEvent>, Vec<CentreEvent>) {
        (std::mem::take(&mut self.at_centre), std::mem::take(&mut self.at_gate))
    }

    fn run_ms(&mut self, ms: u64) {
        let end = self.now + Duration::from_millis(ms);
        loop {
            let frames = [drain(&mut self.centre, &mut self.at_centre), drain(&mut self.gate, &mut self.at_gate)];
            for (to, frames) in [Side::Gate, Side::Centre].into_iter().zip(frames) {
                frames.iter().for_each(|frame| self.launch(to, frame));
            }
            let arrival = self.flying.keys().next().map(|&(at, _)| at);
            match earliest([arrival, self.centre.deadline(), self.gate.deadline()]) {
                Some(next) if next <= end => self.step(next, arrival == Some(next)),
                _ => return self.now = end,
            }
        }
    }

    fn step(&mut self, now: Time, is_arrival: bool) {
        self.now = now;
        match is_arrival.then(|| self.flying.pop_first().unwrap().1) {
            Some((Side::Centre, frame)) => self.centre.receive(&frame, now),
            Some((Side::Gate, frame)) => self.gate.receive(&frame, now),
            None => {
                self.centre.advance(now);
                self.gate.advance(now);
            }
        }
    }

    fn launch(&mut self, to: Side, frame: &[u8]) {
        for _ in 0..=u8::from(self.random.f32() < self.weather.duplication) {
            self.frames_sent += 1;
            if self.random.f32() >= self.weather.loss {
                let arrival = self.now + Duration::from_millis(1 + self.random.u64(0..=self.weather.jitter_ms));
                self.flying.insert((arrival, self.frames_sent), (to, frame.to_vec()));
            }
        }
    }

    /// On a link that has become perfect, the gate is soon up and not keyed, and PTT works.
    #[track_caller]
    fn assert_recovers(&mut self) {
        self.weather = Weather::default();
        self.ptt(false);
        self.run_ms(30_000);
        let last_ptt = self.at_gate.iter().rfind(|event| matches!(event, CentreEvent::Ptt(_)));
        assert_eq!(last_ptt, Some(&CentreEvent::Ptt(false)));
        self.events();
        self.ptt(true);
        self.indicate(Indication::Transmit(true));
        self.run_ms(20);
        assert_eq!(self.events(), (vec![GateEvent::Transmit(true)], vec![CentreEvent::Ptt(true)]));
    }
}

fn drain<E: End>(end: &mut E, events: &mut Vec<E::Event>) -> Vec<Vec<u8>> {
    let mut frames = Vec::new();
    while let Some(output) = end.poll() {
        match output {
            Output::Frame(frame) => frames.push(frame),
            Output::Event(event) => events.push(event),
            Output::Complaint(_) => {}
        }
    }
    frames
}

fn radio() -> Address {
    "rfsi:123456789".parse().unwrap()
}

fn down(reason: &str) -> GateEvent {
    GateEvent::Down(reason.to_owned())
}

#[test]
fn a_turn_each_way_passes_through_the_states_of_clause_7() {
    let mut pair = Pair::connected(0);
    let mut states = Vec::new();
    let steps: [fn(&mut Pair); 7] = [
        |pair| pair.ptt(true),
        |pair| pair.indicate(Indication::Transmit(true)),
        |pair| pair.ptt(false),
        |pair| pair.indicate(Indication::Transmit(false)),
        |pair| pair.indicate(Indication::Receive(true)),
        |pair| pair.indicate(Indication::Talker(radio())),
        |pair| pair.indicate(Indication::Receive(false)),
    ];
    for step in steps {
        step(&mut pair);
        pair.run_ms(10);
        states.push(format!("{} {}", pair.centre.states().ptt, pair.gate.states().ptt));
    }
    assert_eq!(
        states.join(", "),
        "TRANSMIT_REQUESTED SILENT, TALKING INCOMING, TRANSMIT_CEASE INCOMING, SILENT SILENT, \
         LISTENING OUTGOING, LISTENING OUTGOING, SILENT SILENT"
    );
    assert_eq!([pair.centre.states().connection, pair.gate.states().connection], ["DPS_CONNECTED", "AG_CONNECTED"]);
    use GateEvent::{Receive, Talker, Transmit};
    let indications = vec![Transmit(true), Transmit(false), Receive(true), Talker(radio()), Receive(false)];
    assert_eq!(pair.events(), (indications, vec![CentreEvent::Ptt(true), CentreEvent::Ptt(false)]));
}

#[test]
fn the_gate_sets_the_link_up_for_a_centre_that_sends_no_sabme() {
    let mut pair = Pair::new(0, Dialect { sends_sabme: false, ..Dialect::default() });
    pair.run_ms(20);
    assert_eq!(pair.events().0, [GateEvent::Up]);
}

#[test]
fn loss_duplicates_and_reordering_lose_no_operation() {
    for seed in 0..10 {
        let mut pair = Pair::connected(seed);
        pair.weather = Weather { loss: 0.02, duplication: 0.1, jitter_ms: 150 };
        // Enough to take the sequence numbers round twice.
        let turns = || (0..300).map(|turn| turn % 2 == 0);
        for is_on in turns() {
            pair.ptt(is_on);
            pair.indicate(Indication::Receive(is_on));
            let pause_ms = pair.random.u64(0..900);
            pair.run_ms(pause_ms);
        }
        pair.run_ms(10_000);
        let expected = (turns().map(GateEvent::Receive).collect(), turns().map(CentreEvent::Ptt).collect());
        assert_eq!(pair.events(), expected, "seed {seed}");
    }
}

#[test]
fn no_ptt_sticks_however_bad_the_link_has_been() {
    for seed in 0..100 {
        let mut pair = Pair::new(seed, Dialect { sends_sabme: seed % 4 != 0, ..Dialect::default() });
        pair.weather = Weather { loss: (seed % 7) as f32 / 10.0, duplication: 0.2, jitter_ms: seed % 5 * 600 };
        for turn in 0..60 {
            pair.ptt(turn % 2 == 1);
            pair.indicate(Indication::Transmit(turn % 2 == 1));
            pair.run_ms(1000);
        }
        pair.assert_recovers();
    }
}

#[test]
fn a_ptt_held_through_an_outage_is_released_before_the_gate_is_up() {
    let mut pair = Pair::keyed(0);
    pair.weather = CUT;
    pair.run_ms(6000);
    assert_eq!(pair.events().0, [down("the data link gets no answer")]);
    pair.ptt(true);
    pair.run_ms(60_000);
    assert!(pair.centre.may_hold_ptt());
    assert_eq!(pair.events().0, []);
    pair.weather = Weather::default();
    while pair.at_centre.is_empty() {
        pair.run_ms(1);
    }
    assert_eq!(pair.events(), (vec![GateEvent::Up], vec![CentreEvent::Up, CentreEvent::Ptt(false)]));
    assert!(!pair.centre.may_hold_ptt());
}

#[test]
fn a_restarted_centre_clears_the_ptt_and_learns_who_talks() {
    let mut pair = Pair::keyed(0);
    pair.indicate(Indication::Receive(true));
    pair.indicate(Indication::Talker(radio()));
    pair.run_ms(20);
    pair.events();
    pair.centre = Centre::new(Dialect::default(), pair.now);
    pair.run_ms(20);
    let (at_centre, at_gate) = pair.events();
    assert_eq!(at_centre, [GateEvent::Up, GateEvent::Receive(true), GateEvent::Talker(radio())]);
    assert_eq!(at_gate[1..], [CentreEvent::Up, CentreEvent::Ptt(false)]);
}

#[test]
fn a_restarted_gate_is_connected_afresh() {
    let mut pair = Pair::connected(0);
    pair.gate = Gate::new(Dialect::default(), pair.now);
    pair.run_ms(20);
    assert_eq!(pair.events().0, [down("the other end reset the data link"), GateEvent::Up]);
}

#[test]
fn a_gate_that_keeps_restarting_is_held_down_until_it_settles() {
    let mut pair = Pair::connected(0);
    for _ in 0..100 {
        pair.gate = Gate::new(Dialect::default(), pair.now);
        pair.run_ms(20);
    }
    assert_eq!(pair.events().0.iter().filter(|&event| *event == GateEvent::Up).count(), 4);
    pair.run_ms(11_000);
    assert_eq!(pair.events().0, [GateEvent::Up]);
}

#[test]
fn a_flood_of_ptt_is_merged_and_its_last_release_kept() {
    let mut pair = Pair::connected(0);
    (0..10_000).for_each(|change| pair.ptt(change % 2 == 0));
    pair.run_ms(100);
    let (at_centre, at_gate) = pair.events();
    assert_eq!((at_centre, at_gate.len(), at_gate.last()), (vec![], 17, Some(&CentreEvent::Ptt(false))));
}

#[test]
fn closing_gets_the_release_through_a_600_ms_outage() {
    let mut pair = Pair::keyed(0);
    pair.weather = CUT;
    pair.centre.close(pair.now);
    pair.run_ms(600);
    assert!(!pair.centre.is_closed());
    pair.weather = Weather::default();
    pair.run_ms(120);
    let cleared = CentreEvent::Down("the other end cleared the connection (cause 16, normal clearing)".to_owned());
    assert_eq!(pair.events().1, [CentreEvent::Ptt(false), cleared]);
    assert!(pair.centre.is_closed());
}

#[test]
fn a_gate_without_its_b_channel_is_released_and_down() {
    let mut pair = Pair::keyed(0);
    pair.centre.set_audio_fault(Some("no audio".to_owned()), pair.now);
    pair.ptt(true);
    pair.run_ms(10_000);
    assert_eq!(pair.events(), (vec![down("no audio")], vec![CentreEvent::Ptt(false)]));
    pair.centre.set_audio_fault(None, pair.now);
    pair.run_ms(1);
    assert_eq!(pair.events().0, [GateEvent::Up]);
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_stray_frames_never_stick_the_ptt(
        frames in vec((any::<bool>(), 0u8..2, vec(prop_oneof![0u8..10, Just(0x7F), any::<u8>()], 1..4), 0u64..1500), 1..10),
    ) {
        let mut pair = Pair::keyed(0);
        for (is_for_gate, address, control, pause_ms) in frames {
            let frame = [vec![address * 2, 1], control].concat();
            if is_for_gate { pair.gate.receive(&frame, pair.now) } else { pair.centre.receive(&frame, pair.now) }
            pair.run_ms(pause_ms);
        }
        pair.run_ms(30_000);
        pair.assert_recovers();
    }
}
