//! `polgate dispatch`, and the API under it.

use std::fs::File;

use rustix::process::Signal;
use serde_json::{Value, json};

use super::stage::*;
use crate::support::eventually;

fn audit(stage: &Stage) -> Vec<String> {
    let log = std::fs::read_to_string(stage.site.path("audit.jsonl")).unwrap();
    let entries = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let words = |entry: Value| {
        ["dispatcher", "action", "target", "decision"].map(|key| entry[key].as_str().unwrap_or("-").to_owned())
    };
    entries.map(|entry| words(entry).join(" ")).collect()
}

/// Records a call until the radio's words have been said, and returns what the command printed.
#[track_caller]
fn overhear(stage: &Stage, words: &str, prompt: impl FnOnce()) -> String {
    let mut call = stage.site.spawn("call", &mut stage.dispatcher(&format!("{words} --record -")));
    eventually("the call to be through", || call.stderr().contains("connected").then_some(()));
    prompt();
    eventually("the radio's words", || {
        std::thread::sleep(std::time::Duration::from_millis(300));
        let raw = std::fs::read(stage.site.path("call.out")).unwrap();
        let heard: Vec<i16> = raw.as_chunks().0.iter().map(|&pair| i16::from_le_bytes(pair)).collect();
        holds(&heard, &radio_words()).then_some(())
    });
    call.signal(Signal::INT);
    assert!(call.wait().success());
    call.stderr()
}

#[test]
fn a_dispatcher_speaks_from_a_file_or_a_pipe_and_records_the_reply() {
    let stage = Stage::new("");
    let words = stage.new_words();
    write_wav(&stage.site, "say.wav", &words);
    let printed = stage.done(&format!("call {INCIDENT} --service broadcast --with {FIRE} --say say.wav --json"));
    let last: Value = serde_json::from_str(printed.lines().last().unwrap()).unwrap();
    assert_eq!([&last["turns"], &last["cause"]], [&json!(1), &json!("normal")]);
    stage.heard_by(&words, &["charlie"]);

    let words = stage.new_words();
    let raw = stage.site.write("say.raw", words.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<_>>());
    let mut command = stage.dispatcher(&format!("call {ALPHA} --say - --record reply.wav --seconds 600"));
    let mut call = stage.site.spawn("call", command.stdin(File::open(raw).unwrap()));
    stage.heard_by(&words, &["alpha"]);
    stage.order("talk alpha");
    eventually("the reply", || call.stdout().split_once(" talks")?.1.contains("free").then_some(()));
    stage.order("hang-up alpha");
    assert!(call.wait().success());
    assert!(holds(&read_wav(&stage.site, "reply.wav"), &radio_words()));

    let refused = stage.dispatch("call rfsi:000000099");
    assert!(refused.status == 1 && refused.stderr.contains("unknown_number"), "{refused:?}");
    write_wav(&stage.site, "silence.wav", &[0; 800]);
    let silent = stage.dispatch(&format!("call {OPS} --say silence.wav"));
    assert!(silent.status == 1 && silent.stderr.contains("nothing went on the air"), "{silent:?}");
}

#[test]
fn intrusion_and_listening_need_a_grant_and_are_audited() {
    let stage = Stage::new("");
    stage.order("call alpha charlie");
    stage.note("charlie answers");
    for who in [String::new(), "as wrong ".to_owned(), format!("as {WATCH} ")] {
        assert_eq!(stage.dispatch(&format!("{who}call {ALPHA} --service intrusion")).status, 1);
    }
    let words = stage.new_words();
    write_wav(&stage.site, "say.wav", &words);
    stage.done(&format!("as {CHIEF} call {ALPHA} --service intrusion --say say.wav"));
    stage.heard_by(&words, &["alpha", "charlie"]);
    let printed = overhear(&stage, &format!("as {CHIEF} call {ALPHA} --service discreet-listening"), || {
        stage.order("talk charlie")
    });
    assert!(printed.contains("individual:33/1/000000003 talks"), "{printed}");
    stage.done(&format!("clear {CHARLIE}"));
    stage.note("ends (operator)");
    overhear(&stage, &format!("as {WATCH} call {BRAVO} --service ambience_listening"), || ());
    let expected = [
        format!("- intrusion {ALPHA} unauthenticated"),
        format!("- intrusion {ALPHA} unauthenticated"),
        format!("watch intrusion {ALPHA} not_granted"),
        format!("chief intrusion {ALPHA} allowed"),
        format!("chief discreet_listening {ALPHA} allowed"),
        format!("watch ambience_listening {BRAVO} allowed"),
    ];
    assert_eq!(audit(&stage), expected);
}

#[test]
fn the_database_is_listed_and_changed_from_the_command_line() {
    let stage = Stage::new("");
    stage.done(&format!("create-group og:33/1/200 {ALPHA}"));
    stage.done(&format!("change-group og:33/1/200 --add {BRAVO} --remove {ALPHA}"));
    assert!(stage.done("groups").lines().any(|line| line.split_whitespace().eq(["og:33/1/200", BRAVO])));
    stage.done("delete-group og:33/1/200");
    let refused = stage.dispatch(&format!("delete-group {OPS} --json"));
    assert!(refused.status == 1 && refused.stdout.contains(r#""cause":"barred""#), "{refused:?}");

    stage.done(&format!("set-up {INCIDENT} {FIRE} --priority high"));
    assert!(stage.done("channels").lines().any(|line| line.split_whitespace().eq([
        INCIDENT,
        "open_channel_setup",
        "4",
        FIRE
    ])));
    stage.done(&format!("release {INCIDENT}"));
    assert!(stage.done("circuit-sets").contains("hill"));

    assert_eq!(stage.dispatch(&format!("disable {ALPHA}")).status, 1);
    stage.site.write("token", format!("{CHIEF}\r\n"));
    stage.done(&format!("disable {ALPHA} --dispatcher-token-file token"));
    assert_eq!(stage.done("terminals").matches("disabled").count(), 1);
    stage.done(&format!("as {CHIEF} enable {ALPHA}"));
    stage.done(&format!("status {ALPHA} 17"));
    stage.note("alpha gets status 17");
    let decisions =
        ["- disable_terminal unauthenticated", "chief disable_terminal allowed", "chief enable_terminal allowed"];
    assert_eq!(
        audit(&stage).iter().map(|entry| entry.replace(&format!(" {ALPHA}"), "")).collect::<Vec<_>>(),
        decisions
    );
}

#[test]
fn monitoring_reaches_the_command_line_and_raises_alarms() {
    let stage = Stage::new("");
    ["status alpha 9", "talk charlie", "call alpha bravo", "alarm home hill mains failure"]
        .into_iter()
        .for_each(|line| stage.order(line));
    stage.wait_for_status("the alarm", |status| status["alarms"][0]["subject"] == "home/hill");
    let seen = eventually("the calls", || {
        let seen = stage.get("dispatch/monitoring")["networks"][0].clone();
        (seen["private_calls"][0].is_object() && seen["activity"][0].is_object()).then_some(seen)
    });
    assert_eq!(seen["private_calls"][0]["parties"][0], json!({ "address": ALPHA, "cell": "hill" }));
    assert_eq!(
        [&seen["activity"][0]["address"], &seen["statuses"][0]["status"]],
        [&json!(FIRE), &json!({ "user": 9 })]
    );
    let printed = stage.done("monitor");
    assert!(
        ["mains failure", "rfsi:000000001 (hill), rfsi:000000002", "city"].iter().all(|words| printed.contains(words)),
        "{printed}"
    );
    stage.order("mend home hill");
    stage.wait_for_status("the alarm to end", |status| status["alarms"] == json!([]));

    stage.order("service home down");
    eventually("the link to be lost", || stage.done("monitor").contains("not connected").then_some(()));
    assert!(stage.dispatch("groups").stderr.contains("not connected"));
    stage.order("service home up");
    stage.wait_until_up();
    assert!(stage.done("groups --network home").contains(OPS));
}

#[test]
fn the_api_refuses_bad_requests_and_clears_a_call_that_is_left() {
    let stage = Stage::new("");
    let (_, placed) = stage.post("calls", &json!({ "to": OPS, "service": "scan", "with": [FIRE] }));
    let handle = &placed["handle"];
    for (path, body, status) in [
        ("calls", json!({ "to": "nobody" }), 422),
        ("calls", json!({ "to": OPS, "with": vec![FIRE; 33] }), 400),
        ("operations", json!({ "operation": "list_groups", "network": "nowhere" }), 400),
        ("operations", json!({ "operation": "set_up_channel", "channel": INCIDENT, "priority": 16 }), 400),
        ("exchange", json!({ "handle": "guessed" }), 404),
        ("exchange", json!({ "handle": handle, "keys": "x" }), 400),
        ("exchange", json!({ "handle": handle, "say": "AA==" }), 422),
        ("exchange", json!({ "handle": handle, "say": "AAA=" }), 400),
    ] {
        let (got, reply) = stage.post(path, &body);
        assert!(got == status && reply["error"].is_string(), "{body}: {got} {reply}");
    }
    stage.note("home/a is on");
    stage.note("home/a is free");
    assert_eq!(stage.record("media_timeout")["id"], placed["call"]);
}
