//! The gateway's end of a gate: runs a [`Centre`] between its transports and the call logic.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::time::Duration;

use tracing::{debug, warn};

use super::b_stream::{self, Keeper};
use super::d_channel::{Card, DChannel, Input};
use super::settings::{Settings, Transport};
use crate::link::{Clock, GateLink, StartedGate};
use crate::media::AudioPort;
use crate::qsig::{Centre, End, Output};
use crate::terms::GateCommand;
use crate::text::Mistake;
use crate::udp;

/// How long a stopping edge tries to get its PTT_RELEASE through.
const CLOSING_TIME: Duration = Duration::from_millis(800);

/// A gate that does not answer, or a card that is missing, is reported as down and tried for ever.
pub async fn start(settings: &Settings, folder: &Path, link: GateLink) -> Result<StartedGate, Mistake> {
    let (d, b) = settings.transports(folder)?;
    let channel = match d {
        Transport::Udp { local, peer } => {
            DChannel::Udp { socket: bind("d_local", local, tokio::net::UdpSocket::from_std)?, peer }
        }
        Transport::Node(node) => DChannel::Card(Card::new(node, settings.d_fcs.unwrap_or(true))),
    };
    let (port, keeper): (Box<dyn AudioPort>, _) = match b {
        Transport::Udp { local, peer } => (bind("b_local", local, |socket| udp::fixed_port(socket, Some(peer)))?, None),
        Transport::Node(node) => {
            let (port, keeper) = b_stream::open(node);
            (Box::new(port), Some(keeper))
        }
    };
    let clock = Clock::start();
    let centre = Centre::new(settings.dialect(), clock.now());
    let edge = Edge { centre, channel, keeper, link, clock, has_failed: false };
    Ok(StartedGate { port, task: tokio::spawn(edge.run()) })
}

fn bind<T>(key: &str, local: SocketAddr, wrap: impl FnOnce(UdpSocket) -> io::Result<T>) -> Result<T, Mistake> {
    let bound = UdpSocket::bind(local).and_then(|socket| socket.set_nonblocking(true).and_then(|()| wrap(socket)));
    bound.map_err(|error| {
        let remedy = "choose a free port on an address of this machine, or stop the program that holds this one";
        Mistake::new(&[key], format!("cannot listen on {local}: {error}"), remedy)
    })
}

struct Edge {
    centre: Centre,
    channel: DChannel,
    keeper: Option<Keeper>,
    link: GateLink,
    clock: Clock,
    /// The D channel's transport has failed at least once.
    has_failed: bool,
}

impl Edge {
    async fn run(mut self) {
        self.open_cards().await;
        let mut logged = None;
        loop {
            self.flush(true).await;
            let states = self.centre.states();
            if logged.replace(states) != Some(states) {
                debug!(gate = self.link.reporter.name, "R6-I1 is in {states}");
            }
            tokio::select! {
                command = self.link.commands.recv() => match command {
                    Some(GateCommand::Ptt(is_keyed)) => self.centre.ptt(is_keyed, self.clock.now()),
                    None => break,
                },
                input = self.channel.next() => self.on_input(input),
                fault = next_fault(&mut self.keeper) => self.centre.set_audio_fault(fault, self.clock.now()),
                () = self.clock.sleep_until(self.centre.deadline()) => self.centre.advance(self.clock.now()),
            }
        }
        if tokio::time::timeout(CLOSING_TIME, self.close()).await.is_err() && self.centre.may_hold_ptt() {
            warn!(gate = self.link.reporter.name, "the gate did not acknowledge PTT_RELEASE, and may still be keyed");
        }
    }

    /// The first try comes before any frame, so that no SABME is lost and no gate is up without audio.
    async fn open_cards(&mut self) {
        if let Some(keeper) = &mut self.keeper {
            self.centre.set_audio_fault(keeper.next_fault().await, self.clock.now());
        }
        if matches!(self.channel, DChannel::Card(_)) {
            let input = self.channel.next().await;
            self.on_input(input);
        }
    }

    async fn close(&mut self) {
        self.centre.close(self.clock.now());
        loop {
            self.flush(false).await;
            if self.centre.is_closed() {
                return;
            }
            tokio::select! {
                input = self.channel.next() => self.on_input(input),
                () = self.clock.sleep_until(self.centre.deadline()) => self.centre.advance(self.clock.now()),
            }
        }
    }

    fn on_input(&mut self, input: Input) {
        let now = self.clock.now();
        match input {
            Input::Frame(frame) => {
                self.link.reporter.capture.d_channel(&self.link.reporter.name, false, &frame);
                self.centre.receive(&frame, now);
            }
            Input::Opened if self.has_failed => self.centre.set_signalling_fault(None, now),
            Input::Opened => {}
            Input::Failed(reason) => {
                self.has_failed = true;
                self.centre.set_signalling_fault(Some(reason), now);
            }
        }
    }

    async fn flush(&mut self, reports: bool) {
        let reporter = &self.link.reporter;
        while let Some(output) = self.centre.poll() {
            match output {
                Output::Frame(frame) => {
                    reporter.capture.d_channel(&reporter.name, true, &frame);
                    self.channel.send(&frame);
                }
                Output::Event(event) if reports => reporter.report(event).await,
                Output::Event(_) => {}
                Output::Complaint(text) => warn!(gate = reporter.name, "{text}"),
            }
        }
    }
}

async fn next_fault(keeper: &mut Option<Keeper>) -> Option<String> {
    match keeper {
        Some(keeper) => keeper.next_fault().await,
        None => std::future::pending().await,
    }
}
