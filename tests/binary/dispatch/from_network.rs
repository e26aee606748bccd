//! What radios ask of telephones: on-call alerts, calls, and their transfer.

use std::time::Duration;

use super::stage::*;
use crate::support::{PATIENCE, eventually};

const OUTGOING: &str = "[[outgoing]]\nname = 'out'\nmatch = '_0X.'\n";

fn on_call(status: &str, telephones: &[&str]) -> String {
    format!("[[on_call]]\nname = 'duty'\nstatus = '{status}'\ntelephones = {telephones:?}\nrounds = 1\n")
}

/// Answers the next call, which must be for `number`.
#[track_caller]
fn pick_up(stage: &Stage, number: &str) {
    assert_eq!(stage.exchange.wait_for_call(PATIENCE).unwrap().called(), number);
    stage.exchange.answer();
    stage.exchange.pause(Duration::from_millis(400));
}

#[test]
fn an_emergency_rings_the_list_until_someone_confirms_and_joins_them_to_the_channel() {
    let stage = Stage::new(&on_call("emergency", &["0199000001", "0199000002"]));
    stage.order("status alpha emergency");
    assert_eq!(stage.exchange.wait_for_call(PATIENCE).unwrap().called(), "0199000001");
    stage.exchange.refuse(486);
    pick_up(&stage, "0199000002");
    stage.exchange.press("1");
    stage.note("home/a is on group:33/1/599");
    stage.speaks(&stage.exchange, &["alpha"]);
    stage.hears(&stage.exchange, "alpha");
}

#[test]
fn call_me_back_joins_the_radio_and_an_answering_machine_cannot_confirm() {
    let stage = Stage::new(&on_call("call_me_back", &["0199000001"]));
    stage.order("status bravo call-me-back");
    pick_up(&stage, "0199000001");
    stage.exchange.say(&stage.new_words());
    stage.exchange.hang_up().unwrap();
    stage.wait_for_status("the alarm", |status| status["alarms"][0]["kind"] == "unconfirmed");
    assert_eq!(read_wav(&stage.site, "bravo.wav"), [0; 0]);

    stage.order("status charlie call-me-back");
    pick_up(&stage, "0199000001");
    stage.exchange.press("1");
    stage.note("charlie answers");
    stage.speaks(&stage.exchange, &["charlie"]);
}

#[test]
fn a_radio_calls_a_telephone_sends_keys_and_is_transferred_to_a_radio() {
    let stage = Stage::new(&format!("[codes]\ntransfer = '*2'\n{OUTGOING}{}", rule("3", CHARLIE, "")));
    stage.order("dial alpha 0199000001");
    pick_up(&stage, "0199000001");
    stage.note("alpha is through");
    stage.order("keys alpha 42");
    eventually("the radio's keys", || (stage.exchange.keys_heard() == "42").then_some(()));
    stage.speaks(&stage.exchange, &["alpha"]);
    stage.exchange.press("*23#");
    stage.note("charlie answers");
    stage.order("talk alpha");
    stage.heard_by(&radio_words(), &["charlie"]);
    assert_eq!(stage.record("transferred")["dialled"], "0199000001");
}

#[test]
fn a_direct_call_from_a_radio_is_transferred_to_another_telephone() {
    let onward = "[[rule]]\nname = 'onward'\nmatch = '4'\ntelephone = '0199000002'\nopen = true\n\
                  [[outgoing]]\nname = 'spare'\nmatch = '0199000002'\nhunt = ['spare']\n";
    let stage = Stage::new(&format!("[codes]\ntransfer = '*2'\n{OUTGOING}{onward}"));
    stage.order("dial alpha 0199000001 direct");
    stage.note("alpha is through");
    pick_up(&stage, "0199000001");
    stage.exchange.press("*24#");
    assert_eq!(stage.spare.wait_for_call(PATIENCE).unwrap().called(), "0199000002");
    stage.spare.answer();
    stage.record("transferred");
    stage.hears(&stage.spare, "alpha");
    stage.speaks(&stage.spare, &["alpha"]);
}
