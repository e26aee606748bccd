//! Starting the configured edges, and the gateway's ends of their queues.

use std::time::Duration;

use tokio::sync::mpsc::{self, error::TrySendError};
use tokio::task::JoinHandle;

use super::Control;
use crate::capture::Capture;
use crate::config::{Config, GateEdge, LineEdge};
use crate::dispatch::Desk;
use crate::link::{FromEdge, Link, Reporter};
use crate::media::AudioPort;
use crate::terms::{CallIds, GateCommand, GateId, LineCommand, LineId, NetworkId};
use crate::text::Mistake;
use crate::wire::service::ToNetwork;
use crate::{line, radio};

/// Room for several commands for each call. An edge that falls this far behind has failed.
const COMMAND_QUEUE: usize = 16_384;
/// How long the edges have to release their calls and PTTs at the end.
pub const CLOSING: Duration = Duration::from_secs(3);

pub struct Edges {
    pub desk: Desk,
    lines: Vec<mpsc::Sender<LineCommand>>,
    gates: Vec<mpsc::Sender<GateCommand>>,
    networks: Vec<Option<mpsc::Sender<ToNetwork>>>,
    tasks: Vec<JoinHandle<()>>,
}

/// What the edges have opened.
#[derive(Default)]
pub struct Opened {
    pub places: Vec<(String, String)>,
    pub ports: Vec<Box<dyn AudioPort>>,
}

/// An edge did not take a command.
pub struct Stuck;

struct Wiring<'a> {
    reports: &'a mpsc::Sender<FromEdge>,
    ids: &'a CallIds,
    capture: &'a Capture,
}

impl Wiring<'_> {
    fn link<Id, Command>(&self, id: Id, name: &str) -> (mpsc::Sender<Command>, Link<Id, Command>) {
        let (sender, commands) = mpsc::channel(COMMAND_QUEUE);
        let (ids, capture, queue) = (self.ids.clone(), self.capture.clone(), self.reports.clone());
        (sender, Link { reporter: Reporter { id, name: name.into(), ids, capture, queue }, commands })
    }
}

impl Edges {
    pub async fn start(
        config: &Config,
        control: &Control,
        reports: &mpsc::Sender<FromEdge>,
        ids: &CallIds,
        capture: &Capture,
    ) -> Result<(Self, Opened), Mistake> {
        let (wiring, file) = (Wiring { reports, ids, capture }, &config.file);
        let (desk_commands, link) = wiring.link(LineId(file.lines.len()), "dispatch");
        let networks = file.networks.keys().cloned().collect();
        let desk = Desk::new(&file.dispatch, &config.folder, control.clone(), networks, link);
        let desk = desk.map_err(|mistake| mistake.within(&["dispatch"]))?;
        let mut edges = Self { desk, lines: Vec::new(), gates: Vec::new(), networks: Vec::new(), tasks: Vec::new() };
        let mut opened = Opened::default();
        edges.start_lines(config, &wiring, &mut opened).await?;
        edges.lines.push(desk_commands);
        edges.start_gates(config, &wiring, &mut opened).await?;
        edges.start_services(config, &wiring).await?;
        Ok((edges, opened))
    }

    async fn start_lines(&mut self, config: &Config, wiring: &Wiring<'_>, opened: &mut Opened) -> Result<(), Mistake> {
        for (index, (name, table)) in config.file.lines.iter().enumerate() {
            let (commands, link) = wiring.link(LineId(index), name);
            let edge = table.edge()?;
            let started = match edge {
                LineEdge::Sip(settings) => line::sip::start(settings, &config.folder, link).await,
                LineEdge::Modem(settings) => line::modem::start(settings, &config.folder, link).await,
                LineEdge::Soundcard(settings) => line::soundcard::start(settings, &config.folder, link).await,
            };
            let started = started.map_err(|mistake| mistake.within(&["lines", name, edge.kind().name()]))?;
            opened.places.push((name.clone(), started.place));
            self.lines.push(commands);
            self.tasks.push(started.task);
        }
        Ok(())
    }

    async fn start_gates(&mut self, config: &Config, wiring: &Wiring<'_>, opened: &mut Opened) -> Result<(), Mistake> {
        for (index, (network, name, table)) in config.file.gates().enumerate() {
            let (commands, link) = wiring.link(GateId(index), &config.layout.gates[index].name);
            let edge = table.edge()?;
            let started = match edge {
                GateEdge::R6(settings) => radio::r6::start(settings, &config.folder, link).await,
                GateEdge::FourWire(settings) => radio::four_wire::start(settings, &config.folder, link).await,
            };
            let started =
                started.map_err(|mistake| mistake.within(&["networks", network, "gates", name, edge.key()]))?;
            opened.ports.push(started.port);
            self.gates.push(commands);
            self.tasks.push(started.task);
        }
        Ok(())
    }

    async fn start_services(&mut self, config: &Config, wiring: &Wiring<'_>) -> Result<(), Mistake> {
        for (index, (name, table)) in config.file.networks.iter().enumerate() {
            let Some(settings) = &table.service else {
                self.networks.push(None);
                continue;
            };
            let (commands, link) = wiring.link(NetworkId(index), name);
            let gates = table.gates.iter().filter(|(_, gate)| gate.needs_service_control());
            let started =
                radio::service::start(settings, &config.folder, gates.map(|(name, _)| name.clone()).collect(), link);
            self.tasks.push(started.await.map_err(|mistake| mistake.within(&["networks", name, "service"]))?);
            self.networks.push(Some(commands));
        }
        Ok(())
    }

    pub fn line(&self, line: LineId, command: LineCommand) -> Result<(), Stuck> {
        Ok(self.lines[line.0].try_send(command)?)
    }

    pub fn gate(&self, gate: GateId, command: GateCommand) -> Result<(), Stuck> {
        Ok(self.gates[gate.0].try_send(command)?)
    }

    pub fn service(&self, network: NetworkId, message: ToNetwork) -> Result<(), Stuck> {
        self.networks.get(network.0).and_then(Option::as_ref).map_or(Ok(()), |queue| Ok(queue.try_send(message)?))
    }

    /// Closes the queues, and waits for the edges to obey what is left in them.
    pub async fn close(self) {
        drop((self.lines, self.gates, self.networks));
        tokio::time::timeout(CLOSING, futures_util::future::join_all(self.tasks)).await.ok();
    }
}

impl<T> From<TrySendError<T>> for Stuck {
    fn from(_: TrySendError<T>) -> Self {
        Self
    }
}
