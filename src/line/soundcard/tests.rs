//! The whole edge, on a virtual card and a serial server.

use std::time::Duration;

use polgate_dsp::speech::utterance;

use super::*;
use crate::device::testing::Bench;
use crate::device::testing::exchange::{fsk_caller_id, keys, keys_in};
use crate::device::testing::likeness::find_whole;
use crate::device::testing::serial_server::{CTS, DCD, DSR, SerialServer};
use crate::terms::{CallId, Cause, LineCommand, LineId};

const OURS: CallId = CallId(100);

async fn line(keys: &str) -> (Bench<LineCommand>, SerialServer) {
    let (server, (mut bench, link)) = (SerialServer::start(), Bench::new(LineId(0)));
    let text = format!("card = 'virtual'\ncontacts = '{}'\nhook = 'rts'\nring = 'cts'\n{keys}", server.url());
    let settings: Settings = toml::from_str(&text).unwrap();
    spawn(&settings, bench.card.hardware(&server.url(), settings.hook), link);
    while bench.report().await != "Ready" {}
    (bench, server)
}

async fn seize(bench: &mut Bench<LineCommand>, number: &str) -> String {
    bench.tell(LineCommand::Seize { call: OURS, number: number.into(), presented: None }).await;
    bench.report().await
}

#[tokio::test]
async fn l7_an_incoming_call_has_its_caller_id_and_its_audio() {
    let (mut bench, server) = line("rings = 1").await;
    bench.card.hear(&keys("D0199001234C", 70));
    bench.pass(2000).await;
    server.set(CTS, true);
    let offer = bench.report().await;
    assert!(offer.contains(r#"Known("0199001234")"#) && !server.is_closed(), "{offer}");
    bench.tell(LineCommand::Answer(CallId(1))).await;
    assert_eq!(bench.report().await, "Audio");
    let [theirs, ours] = [1, 2].map(|seed| utterance(seed, Duration::from_secs(1), -15.0));
    bench.card.hear(&theirs);
    bench.to_send.extend(&ours);
    bench.pass(1300).await;
    assert!(server.is_closed());
    find_whole(&theirs, &bench.received).unwrap();
    find_whole(&ours, &bench.card.played()).unwrap();
    assert_eq!(keys_in(&bench.received), "");
    bench.tell(LineCommand::Release(CallId(1), Cause::Normal)).await;
    bench.until("on-hook", |_| !server.is_closed()).await;
}

#[tokio::test]
async fn l4_a_ringing_line_is_not_seized_and_its_fsk_caller_id_is_read() {
    let (mut bench, server) = line("").await;
    server.set(CTS, true);
    bench.pass(1000).await;
    server.set(CTS, false);
    assert_eq!(seize(&mut bench, "1").await, "Leg(CallId(100), Released(Glare))");
    bench.card.hear(&fsk_caller_id("0199005678"));
    bench.pass(2000).await;
    server.set(CTS, true);
    assert!(bench.report().await.contains(r#"Known("0199005678")"#));
}

#[tokio::test]
async fn l5_an_outgoing_call_is_dialled_by_tone_and_watched_by_its_contacts() {
    let (mut bench, server) = line("loop_current = 'dcd'\npolarity = 'dsr'").await;
    server.set(DCD, true);
    assert_eq!(seize(&mut bench, "0*11#").await, "Audio");
    bench.tell(LineCommand::Dial(OURS)).await;
    assert_eq!(bench.report().await, "Leg(CallId(100), Dialled)");
    assert_eq!(keys_in(&bench.card.played()), "0*11#");
    server.set(DSR, true);
    assert_eq!(bench.report().await, "Leg(CallId(100), PolarityReversal)");
    server.set(DCD, false);
    assert_eq!(bench.report().await, "Leg(CallId(100), LoopBreak)");
    server.unplug(true);
    assert_eq!(bench.report().await, "Leg(CallId(100), Released(LineFault))");
    assert!(bench.report().await.starts_with("Faulty(\"contacts rfc2217://"));
}

#[tokio::test]
async fn a_number_is_pulsed_on_the_hook() {
    let (mut bench, server) = line("dial = 'pulse'").await;
    assert_eq!(seize(&mut bench, "32").await, "Audio");
    bench.until("off-hook", |_| server.is_closed()).await;
    let before = server.history().len();
    bench.tell(LineCommand::Dial(OURS)).await;
    assert_eq!(bench.report().await, "Leg(CallId(100), Dialled)");
    bench.until("five pulses", |_| server.history().len() == before + 10).await;
    let edges = &server.history()[before..];
    let longest = (1..edges.len()).max_by_key(|&index| edges[index].0 - edges[index - 1].0);
    assert_eq!(longest, Some(6), "the pause follows the third pulse");
}

#[tokio::test]
async fn a_line_with_no_loop_current_is_given_up() {
    let (mut bench, server) = line("loop_current = 'dcd'").await;
    assert_eq!(seize(&mut bench, "1").await, "Audio");
    assert_eq!(bench.report().await, "Leg(CallId(100), Released(LineFault))");
    bench.until("on-hook", |_| !server.is_closed()).await;
}
