//! The whole edge, on a virtual card and a serial server.

use std::time::Duration;

use polgate_dsp::speech::utterance;
use tokio::task::JoinHandle;

use super::*;
use crate::device::testing::Bench;
use crate::device::testing::likeness::find_whole;
use crate::device::testing::serial_server::{CTS, DCD, SerialServer};
use crate::terms::{GateCommand, GateId};

fn settings(contacts: &str, keys: &str) -> Settings {
    toml::from_str(&format!("card = 'virtual'\ncontacts = '{contacts}'\nptt = 'rts'\n{keys}")).unwrap()
}

async fn gate(keys: &str) -> (Bench<GateCommand>, SerialServer, JoinHandle<()>) {
    let (server, (mut bench, link)) = (SerialServer::start(), Bench::new(GateId(0)));
    server.set(DCD, true);
    let settings = settings(&server.url(), keys);
    let StartedGate { port, task } = spawn(&settings, bench.card.hardware(&server.url(), settings.ptt), link);
    bench.port = Some(port);
    while bench.report().await != "Up" {}
    (bench, server, task)
}

#[tokio::test]
async fn a_turn_passes_each_way_and_ptt_is_off_at_exit() {
    let (mut bench, server, task) = gate("ti = 'cts'\nrd = '!dcd'\nptt_tail_ms = 1000").await;
    let speech = utterance(1, Duration::from_secs(1), -15.0);
    server.set(DCD, false);
    assert_eq!(bench.report().await, "Receive(true)");
    bench.card.hear(&speech);
    bench.pass(1200).await;
    server.set(DCD, true);
    assert_eq!(bench.report().await, "Receive(false)");
    find_whole(&speech, &bench.received).unwrap();

    bench.tell(GateCommand::Ptt(true)).await;
    bench.until("PTT", |_| server.is_closed()).await;
    server.set(CTS, true);
    assert_eq!(bench.report().await, "Transmit(true)");
    bench.to_send.extend(&speech);
    bench.until("the last word", |bench| bench.to_send.is_empty()).await;
    bench.tell(GateCommand::Ptt(false)).await;
    bench.until("the release", |_| !server.is_closed()).await;
    find_whole(&speech, &bench.card.played()).unwrap();

    bench.tell(GateCommand::Ptt(true)).await;
    bench.until("PTT", |_| server.is_closed()).await;
    bench.commands = tokio::sync::mpsc::channel(1).0;
    task.await.unwrap();
    bench.until("the release", |_| !server.is_closed()).await;
}

#[tokio::test]
async fn with_no_rd_contact_the_voice_gives_it_before_the_first_sound() {
    let (mut bench, _server, _) = gate("").await;
    let speech = utterance(2, Duration::from_secs(1), -20.0);
    bench.pass(400).await;
    bench.card.hear(&speech);
    assert_eq!(bench.report().await, "Receive(true)");
    bench.received.clear();
    assert_eq!(bench.report().await, "Receive(false)");
    bench.pass(400).await;
    find_whole(&speech, &bench.received).unwrap();
}

#[tokio::test]
async fn a_port_or_a_card_that_goes_away_comes_back_with_ptt_off() {
    let (mut bench, server, _) = gate("ti_delay_ms = 0").await;
    let card = bench.card.clone();
    let plugs: [(&str, &dyn Fn(bool)); 2] =
        [("contacts", &|out| server.unplug(out)), ("sound card", &|out| card.unplug(out))];
    for (what, unplug) in plugs {
        bench.tell(GateCommand::Ptt(true)).await;
        assert_eq!(bench.report().await, "Transmit(true)");
        bench.until("PTT", |_| server.is_closed()).await;
        unplug(true);
        assert!(bench.report().await.starts_with(&format!("Down(\"{what}")));
        bench.tell(GateCommand::Ptt(true)).await;
        unplug(false);
        while bench.report().await != "Up" {}
        bench.pass(200).await;
        bench.until("the release", |_| !server.is_closed()).await;
    }
    let closings = server.history().iter().filter(|(_, outputs)| outputs.rts && !outputs.dtr).count();
    assert_eq!(closings, 2);
}

#[test]
fn a_mistake_names_its_key() {
    for (keys, key) in
        [("ti = 'cts'\nrd = '!cts'", "rd"), ("ti_delay_ms = 3000", "ti_delay_ms"), ("channel_in = 0", "channel_in")]
    {
        assert_eq!(settings("tty", keys).check(Path::new("")).unwrap_err().path, [key]);
    }
    let remedy = settings("tty", "").check(Path::new("")).err().map(|mistake| mistake.remedy);
    assert_eq!(remedy.is_some_and(|remedy| remedy.contains("--features soundcard")), !cfg!(feature = "soundcard"));
}
