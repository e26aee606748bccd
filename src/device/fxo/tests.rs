use super::*;
use crate::device::millis;
use crate::terms::CallerNumber;

const OURS: CallId = CallId(100);
const THEIRS: CallId = CallId(1);

fn at(ms: u32) -> Time {
    Time::ZERO + millis(ms)
}

fn actions(line: &mut Line) -> Vec<Action> {
    std::iter::from_fn(|| line.next_action()).collect()
}

fn leg(call: CallId, event: LegEvent) -> Action {
    Action::Report(LineEvent::Leg(call, event))
}

fn offered(caller: Caller) -> Action {
    Action::Report(LineEvent::Offered { call: THEIRS, caller, called: Called::Gateway })
}

fn seize(number: &str) -> LineCommand {
    LineCommand::Seize { call: OURS, number: number.into(), presented: None }
}

fn idle() -> Line {
    let mut line = Line::new(CallIds::default(), 2, Dial::Tone);
    line.up();
    assert_eq!(actions(&mut line), [Action::Report(LineEvent::Ready)]);
    line
}

fn ringing() -> Line {
    let mut line = idle();
    line.ring(at(0));
    line.ring(at(5000));
    assert_eq!(actions(&mut line), [offered(Caller::default())]);
    line
}

fn seized() -> Line {
    let mut line = idle();
    line.obey(at(0), seize("12"));
    line.connected();
    assert_eq!(actions(&mut line), [Action::OffHook, Action::Attach(OURS)]);
    line
}

#[test]
fn a_double_ring_counts_once() {
    let mut line = idle();
    [0, 400, 600, 1000].into_iter().for_each(|ms| line.ring(at(ms)));
    assert_eq!(actions(&mut line), []);
    line.ring(at(3000));
    assert_eq!(actions(&mut line), [offered(Caller::default())]);
}

#[test]
fn a_caller_who_gives_up_is_abandoned() {
    let mut line = ringing();
    line.advance(line.deadline().unwrap());
    line.obey(at(14_000), LineCommand::Answer(THEIRS));
    assert_eq!(actions(&mut line), [leg(THEIRS, LegEvent::Released(Cause::Abandoned))]);
}

#[test]
fn a_refused_call_rings_on_and_is_not_offered_again() {
    let mut line = ringing();
    line.obey(at(5000), LineCommand::Release(THEIRS, Cause::Congestion));
    line.ring(at(10_000));
    line.advance(at(18_000));
    assert_eq!(actions(&mut line), []);
    line.obey(at(18_000), seize("1"));
    assert_eq!(actions(&mut line), [Action::OffHook]);
}

#[test]
fn l7_caller_id_before_the_first_ring_belongs_to_that_call_alone() {
    for (first_ring_ms, number) in [(1000, CallerNumber::Withheld), (9000, CallerNumber::Unavailable)] {
        let mut line = idle();
        line.identify(at(0), |caller| caller.number = CallerNumber::Withheld);
        line.advance(at(first_ring_ms));
        line.ring(at(first_ring_ms));
        line.ring(at(first_ring_ms + 4000));
        assert_eq!(actions(&mut line), [offered(Caller { number, name: None })]);
    }
}

#[test]
fn l4_a_line_that_has_rung_or_shown_a_caller_is_not_seized() {
    let signs: [fn(&mut Line); 2] = [|line| line.ring(at(0)), |line| line.identify(at(0), |_| {})];
    for sign in signs {
        let mut line = idle();
        sign(&mut line);
        line.obey(at(3000), seize("1"));
        assert_eq!(actions(&mut line), [leg(OURS, LegEvent::Released(Cause::Glare))]);
    }
}

#[test]
fn l4_a_ring_as_we_seize_makes_it_an_incoming_call() {
    let mut line = idle();
    line.obey(at(0), seize("1"));
    line.ring(at(10));
    line.obey(at(20), LineCommand::Answer(THEIRS));
    line.connected();
    line.obey(at(30), LineCommand::Dial(OURS));
    let glare = leg(OURS, LegEvent::Released(Cause::Glare));
    assert_eq!(actions(&mut line), [Action::OffHook, glare, offered(Caller::default()), Action::Attach(THEIRS)]);
}

#[test]
fn l4_a_caller_met_on_a_seized_line_is_offered_and_never_left_off_hook() {
    let mut line = seized();
    line.obey(at(1000), LineCommand::Release(OURS, Cause::Glare));
    assert_eq!(actions(&mut line), [offered(Caller::default())]);
    line.advance(line.deadline().unwrap());
    assert_eq!(actions(&mut line), [leg(THEIRS, LegEvent::Released(Cause::Abandoned)), Action::OnHook]);
}

#[test]
fn l5_of_the_reversals_while_dialling_only_a_prompt_answer_counts() {
    for (reversed_ms, expected) in [(100, None), (1800, Some(leg(OURS, LegEvent::PolarityReversal)))] {
        let mut line = seized();
        line.obey(at(0), LineCommand::Dial(OURS));
        assert!(matches!(line.next_action(), Some(Action::Dial(number)) if number.to_string() == "12"));
        line.signal(at(50), LegEvent::LoopBreak);
        line.signal(at(reversed_ms), LegEvent::PolarityReversal);
        line.dialled(at(2000));
        assert_eq!(line.next_action(), Some(leg(OURS, LegEvent::Dialled)));
        assert_eq!(line.next_action(), expected);
    }
}

#[test]
fn a_fault_ends_the_call_and_is_reported_once() {
    let mut line = seized();
    line.down("gone".into());
    line.down("gone".into());
    line.obey(at(0), seize("1"));
    let released = leg(OURS, LegEvent::Released(Cause::LineFault));
    let faulty = Action::Report(LineEvent::Faulty("gone".into()));
    assert_eq!(actions(&mut line), [released.clone(), Action::OnHook, faulty, released]);
}

#[test]
fn only_keys_and_pauses_can_be_dialled() {
    for number in ["", "1;H0", "1\rATZ", "+33", "1 2", &"1".repeat(65)] {
        let mut line = idle();
        line.obey(at(0), seize(number));
        assert_eq!(actions(&mut line), [leg(OURS, LegEvent::Released(Cause::InvalidNumber))]);
    }
    assert!(Number::parse("0,*1#", Dial::Tone).is_some() && Number::parse("*1", Dial::Pulse).is_none());
}

#[test]
fn zero_is_ten_pulses_at_ten_a_second() {
    let steps = Number::parse("02", Dial::Pulse).unwrap().pulses();
    let digits: Vec<_> = steps.split(|&(_, length)| length > millis(100)).collect();
    let lengths = digits.iter().map(|digit| digit.iter().map(|(_, length)| length.as_millis()).sum::<u128>());
    assert_eq!(lengths.collect::<Vec<_>>(), [1000, 200, 0]);
}
