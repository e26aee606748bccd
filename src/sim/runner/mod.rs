//! Runs a world in real time, on loopback sockets.

mod ends;
mod recorder;
mod tables;

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinHandle;

use self::ends::{GateEnd, Ports, ServiceEnd};
use self::recorder::Recorder;
use super::command::{Command, CommandError};
use super::description::Description;
use super::model::{Output, TICK, World};
use crate::radio::service::ToGateway;
use crate::terms::Time;

/// Notes that wait to be read. Further ones are dropped.
const MAX_NOTES: usize = 4096;

type Order = (String, oneshot::Sender<Result<(), CommandError>>);

/// A simulator that runs until this is stopped or dropped.
pub struct Running {
    tables: String,
    orders: mpsc::Sender<Order>,
    notes: mpsc::Receiver<String>,
    task: JoinHandle<()>,
}

impl Running {
    /// Fails if a port cannot be bound or a recording cannot be made.
    pub async fn start(Description { world, first_port, script, recordings }: Description) -> io::Result<Self> {
        let mut ports = Ports::from(first_port);
        let is_pooled = |network| world.gates.iter().any(|gate| gate.network == network && gate.fixed.is_none());
        let served = (0..world.networks.len()).filter(|&network| is_pooled(network));
        let services = served.map(|network| Ok((network, ServiceEnd::bind(&mut ports)?))).collect::<io::Result<_>>()?;
        let gates = world.gates.iter().map(|_| GateEnd::bind(&mut ports)).collect::<io::Result<Vec<_>>>()?;
        let recorders = recordings.iter().map(|(radio, path)| Ok((*radio, Recorder::create(path)?)));
        let recorders = recorders.collect::<io::Result<_>>()?;
        let tables = tables::for_gateway(&world, &services, &gates);
        let ((orders, inbox), (outbox, notes)) = (mpsc::channel(1), mpsc::channel(MAX_NOTES));
        let runner = Runner { world, script: script.into(), services, gates, recorders, notes: outbox };
        Ok(Self { tables, orders, notes, task: tokio::spawn(runner.run(inbox)) })
    }

    /// The `[networks.*]` and `[remotes.*]` tables with which a gateway reaches it.
    pub fn gateway_tables(&self) -> &str {
        &self.tables
    }

    /// Carries out one command.
    pub async fn order(&self, line: &str) -> Result<(), CommandError> {
        let (reply, answer) = oneshot::channel();
        self.orders.send((line.to_owned(), reply)).await.ok();
        answer.await.unwrap_or(Ok(()))
    }

    /// The next thing that has happened, with its time. None if the simulator has failed.
    pub async fn next_note(&mut self) -> Option<String> {
        self.notes.recv().await
    }

    /// Returns once the recordings are complete.
    pub async fn stop(self) {
        drop(self.orders);
        self.task.await.ok();
    }
}

struct Runner {
    world: World,
    script: VecDeque<(Duration, Command)>,
    /// By network. One with no pooled gate has no service control.
    services: BTreeMap<usize, ServiceEnd>,
    gates: Vec<GateEnd>,
    /// By radio.
    recorders: BTreeMap<usize, Recorder>,
    notes: mpsc::Sender<String>,
}

impl Runner {
    async fn run(mut self, mut orders: mpsc::Receiver<Order>) {
        let mut clock = tokio::time::interval(TICK);
        loop {
            tokio::select! {
                _ = clock.tick() => self.tick(),
                order = orders.recv() => {
                    let Some((line, reply)) = order else { return };
                    let obeyed = Command::parse(&line, &self.world).map(|command| self.world.obey(command));
                    reply.send(obeyed).ok();
                }
            }
        }
    }

    fn tick(&mut self) {
        let now = self.world.now();
        while let Some((_, command)) = self.script.pop_front_if(|(at, _)| Time::ZERO + *at <= now) {
            self.world.obey(command);
        }
        // A gate's PTT is taken first, since the release of its call may have been sent just after.
        for (end, gate) in self.gates.iter_mut().zip(&mut self.world.gates) {
            end.receive(gate, now);
        }
        for (&network, end) in &mut self.services {
            end.receive(&mut self.world, network);
        }
        self.world.tick();
        self.world.take_outputs().into_iter().for_each(|output| self.deliver(output));
        self.gates.iter_mut().zip(&self.world.gates).for_each(|(end, gate)| end.send(gate));
    }

    fn deliver(&mut self, output: Output) {
        match output {
            Output::Indicate(gate, indication) => self.gates[gate].indicate(indication),
            Output::Welcome(network, calls) => self.tell(network, ToGateway::Welcome(calls)),
            Output::Service(network, message) => self.tell(network, ToGateway::Message(message)),
            Output::Heard(radio, frame) => self.record(radio, |recorder| recorder.write(&frame[..])),
            Output::HeardEnd(radio) => self.record(radio, Recorder::end_turn),
            Output::Note(text) => self.note(&text),
        }
    }

    fn tell(&self, network: usize, message: ToGateway) {
        if let Some(end) = self.services.get(&network) {
            end.send(message);
        }
    }

    fn record(&mut self, radio: usize, write: impl FnOnce(&mut Recorder) -> io::Result<()>) {
        if let Some(Err(error)) = self.recorders.get_mut(&radio).map(write) {
            self.recorders.remove(&radio);
            self.note(&format!("{} stops recording: {error}", self.world.radios[radio].name));
        }
    }

    fn note(&self, text: &str) {
        let seconds = (self.world.now() - Time::ZERO).as_secs_f64();
        self.notes.try_send(format!("{seconds:8.2}  {text}")).ok();
    }
}
