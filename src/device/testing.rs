//! Virtual devices for the edges' tests.

#[path = "../../tests/binary/devices/exchange.rs"]
pub mod exchange;
#[path = "../../tests/binary/devices/likeness.rs"]
pub mod likeness;
#[path = "../../tests/binary/devices/serial_server.rs"]
pub mod serial_server;

use std::collections::VecDeque;
use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dasp::Sample;
use polgate_dsp::{FRAME, Frame, RATE};
use tokio::sync::mpsc;

use super::Hardware;
use super::audio::{Capture, Jack, Playback};
use super::contacts::{Output, Place};
use crate::link::{FromEdge, Link, Reporter};
use crate::media::{AudioPort, KeyEdges};

const PATIENCE: Duration = Duration::from_secs(30);

/// A card at 8 kHz that moves only when a test ticks it, so that a busy machine loses no audio.
#[derive(Clone, Default)]
pub struct VirtualCard(Arc<Mutex<Card>>);

#[derive(Default)]
struct Card {
    open: Option<(Jack, Capture, Playback)>,
    unplugged: bool,
    to_hear: VecDeque<i16>,
    played: Vec<i16>,
}

impl VirtualCard {
    pub fn hardware(&self, contacts: &str, output: Output) -> Hardware {
        let card = self.0.clone();
        let open_card = Box::new(move |jack: &Jack| {
            let mut card = card.lock().unwrap();
            if card.unplugged {
                return Err("there is no such card".to_owned());
            }
            card.open = Some((jack.clone(), Capture::new(jack, RATE as u32), Playback::new(jack, RATE as u32)));
            Ok(Box::new(()) as _)
        });
        let place = Place::parse(contacts, Path::new("")).unwrap();
        Hardware { place, output, card: "virtual".into(), open_card, jack: Jack::default() }
    }

    pub fn unplug(&self, unplugged: bool) {
        let mut card = self.0.lock().unwrap();
        card.unplugged = unplugged;
        if let Some((jack, ..)) = card.open.take() {
            jack.fail("it has been unplugged");
        }
    }

    pub fn hear(&self, samples: &[i16]) {
        self.0.lock().unwrap().to_hear.extend(samples);
    }

    pub fn played(&self) -> Vec<i16> {
        self.0.lock().unwrap().played.clone()
    }

    fn tick(&self) {
        let Card { open: Some((_, capture, playback)), to_hear, played, .. } = &mut *self.0.lock().unwrap() else {
            return;
        };
        capture.push((0..FRAME).map(|_| to_hear.pop_front().unwrap_or(0).to_sample()));
        played.extend(playback.pull(FRAME).map(Sample::to_sample::<i16>));
    }
}

/// Stands for the gateway, with its media thread.
pub struct Bench<Command> {
    pub card: VirtualCard,
    pub commands: mpsc::Sender<Command>,
    pub port: Option<Box<dyn AudioPort>>,
    pub to_send: VecDeque<i16>,
    pub received: Vec<i16>,
    reports: mpsc::Receiver<FromEdge>,
}

impl<Command> Bench<Command> {
    pub fn new<Id>(id: Id) -> (Self, Link<Id, Command>) {
        let ((queue, reports), (commands, inbox)) = (mpsc::channel(64), mpsc::channel(64));
        let reporter =
            Reporter { id, name: "test".into(), ids: Default::default(), capture: Default::default(), queue };
        let card = VirtualCard::default();
        let bench = Self { card, commands, port: None, to_send: VecDeque::new(), received: Vec::new(), reports };
        (bench, Link { reporter, commands: inbox })
    }

    pub async fn tell(&self, command: Command) {
        assert!(self.commands.send(command).await.is_ok(), "the edge has ended");
    }

    /// Passes 20 ms of audio each way.
    pub async fn tick(&mut self) {
        self.card.tick();
        if let Some(port) = &mut self.port {
            let mut frame: Frame = [0; FRAME];
            port.receive(&mut frame, &mut KeyEdges::new());
            self.received.extend(frame);
            frame.fill_with(|| self.to_send.pop_front().unwrap_or(0));
            port.send(&frame);
        }
        tokio::time::sleep(Duration::from_millis(18)).await;
    }

    pub async fn pass(&mut self, ms: usize) {
        for _ in 0..ms / 20 {
            self.tick().await;
        }
    }

    pub async fn until(&mut self, what: &str, mut is_done: impl FnMut(&mut Self) -> bool) {
        let deadline = tokio::time::Instant::now() + PATIENCE;
        while !is_done(self) {
            assert!(tokio::time::Instant::now() < deadline, "gave up waiting for {what}");
            self.tick().await;
        }
    }

    /// The edge's next report, as text. A port that it attaches is `Audio`.
    pub async fn report(&mut self) -> String {
        self.until("a report", |bench| !bench.reports.is_empty()).await;
        match self.reports.try_recv().unwrap() {
            FromEdge::Line(_, event) => format!("{event:?}"),
            FromEdge::Gate(_, event) => format!("{event:?}"),
            FromEdge::Service(_, event) => format!("{event:?}"),
            FromEdge::Audio(_, _, port) => {
                self.port = Some(port);
                "Audio".into()
            }
        }
    }
}
