//! How an edge is joined to the gateway: bounded queues both ways.
//!
//! An edge runs until its queue of commands closes. It then obeys what is left in the queue,
//! releases every call and PTT, and ends within a second.

use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::Instant;

use crate::capture::Capture;
use crate::media::AudioPort;
use crate::terms::{CallId, CallIds, GateCommand, GateEvent, GateId, LineCommand, LineEvent, LineId, NetworkId, Time};
use crate::wire::service::{ServiceEvent, ToNetwork};

/// What the edges send to the gateway.
pub enum FromEdge {
    Line(LineId, LineEvent),
    /// A call's audio port, which the call logic hears of as `LegEvent::Audio`.
    Audio(LineId, CallId, Box<dyn AudioPort>),
    Gate(GateId, GateEvent),
    Service(NetworkId, ServiceEvent),
}

/// An edge's end of its queues.
pub struct Link<Id, Command> {
    pub reporter: Reporter<Id>,
    pub commands: mpsc::Receiver<Command>,
}

pub type LineLink = Link<LineId, LineCommand>;
pub type GateLink = Link<GateId, GateCommand>;
pub type ServiceLink = Link<NetworkId, ToNetwork>;

/// Reports to the gateway. Reports are dropped once it has stopped.
#[derive(Clone)]
pub struct Reporter<Id> {
    pub id: Id,
    /// The name in the configuration; a gate's is `network/gate`.
    pub name: String,
    pub ids: CallIds,
    pub capture: Capture,
    pub queue: mpsc::Sender<FromEdge>,
}

impl<Id> Reporter<Id> {
    async fn send(&self, message: FromEdge) {
        self.queue.send(message).await.ok();
    }
}

impl Reporter<LineId> {
    pub async fn report(&self, event: LineEvent) {
        self.send(FromEdge::Line(self.id, event)).await;
    }

    /// Hands over a call's audio, once a call.
    pub async fn attach(&self, call: CallId, port: Box<dyn AudioPort>) {
        self.send(FromEdge::Audio(self.id, call, port)).await;
    }
}

impl Reporter<GateId> {
    pub async fn report(&self, event: GateEvent) {
        self.send(FromEdge::Gate(self.id, event)).await;
    }
}

impl Reporter<NetworkId> {
    pub async fn report(&self, event: ServiceEvent) {
        self.send(FromEdge::Service(self.id, event)).await;
    }
}

/// A line's edge that has opened what it listens on.
pub struct StartedLine {
    /// Where it listens, or its device, for the `ready` line.
    pub place: String,
    pub task: JoinHandle<()>,
}

/// A gate's edge that has opened what it listens on.
pub struct StartedGate {
    pub port: Box<dyn AudioPort>,
    pub task: JoinHandle<()>,
}

/// Tells pure machines the time, and sleeps until their deadlines.
#[derive(Clone, Copy)]
pub struct Clock(Instant);

impl Clock {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    pub fn now(self) -> Time {
        Time::ZERO + self.0.elapsed()
    }

    /// For a thread that sleeps by itself.
    pub fn instant(self, time: Time) -> std::time::Instant {
        self.0.into_std() + (time - Time::ZERO)
    }

    /// With no deadline, sleeps for ever.
    pub async fn sleep_until(self, deadline: Option<Time>) {
        match deadline {
            Some(deadline) => tokio::time::sleep_until(self.0 + (deadline - Time::ZERO)).await,
            None => std::future::pending().await,
        }
    }
}
