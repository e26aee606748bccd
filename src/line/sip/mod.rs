//! A SIP line: to a PABX, a carrier, an FXO box or telephones.
//!
//! `transport` brings messages, `intake` admits them, rsipstack runs the transactions, and each `call`
//! is a task of its own. No other module of the gateway names rsipstack.

mod auth;
mod call;
mod dialog;
mod directory;
mod intake;
mod limits;
mod media;
mod settings;
mod syntax;
#[cfg(test)]
mod tests;
mod transaction;
mod transport;
mod trunk;

use std::collections::HashMap;
use std::fmt::Display;
use std::panic::AssertUnwindSafe;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use rsipstack::sip::{Request, Response};
use tokio::sync::{mpsc, watch};
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use self::auth::{Account, Guard};
use self::call::{Leg, Order};
use self::directory::Directory;
use self::intake::{Intake, MAX_CALLS};
use self::limits::Complaints;
pub use self::settings::Settings;
use self::transaction::Transactions;
use self::transport::{Flow, Received, Transports};
use self::trunk::{Trunks, Watcher};
use crate::link::{LineLink, Reporter, StartedLine};
use crate::terms::{CallId, Cause, LegEvent, LineCommand, LineEvent, LineId};
use crate::text::Mistake;

/// Messages between the sockets and the intake. More wait in the kernel.
const RECEIVED_QUEUE: usize = 64;
/// How long the last BYEs and the withdrawal of a registration may take.
const FAREWELL: Duration = Duration::from_millis(700);

/// What the line's tasks share.
struct Line {
    reporter: Reporter<LineId>,
    transports: Arc<Transports>,
    transactions: Transactions,
    trunks: Trunks,
    account: Option<Account>,
}

impl Line {
    fn settings(&self) -> &Settings {
        &self.transports.settings
    }

    fn directory(&self) -> &Arc<Directory> {
        &self.transports.directory
    }

    fn complain(&self, flow: &Flow, what: impl Display) {
        self.transports.complaints.warn(flow.peer(), what);
    }

    /// Meets a challenge, but only a trunk's: a digest lets its reader guess the password at leisure.
    fn sign(&self, request: Request, refusal: &Response, flow: &Flow) -> Option<Request> {
        self.account.as_ref().filter(|_| self.trunks.has_address(flow.peer().ip()))?.sign(request, refusal)
    }
}

pub async fn start(settings: &Settings, folder: &Path, link: LineLink) -> Result<StartedLine, Mistake> {
    let edge = Edge::open(settings, folder, link).await?;
    Ok(StartedLine { place: edge.line.transports.place(), task: tokio::spawn(edge.run()) })
}

/// Hands messages to the intake, and the call logic's commands to the calls.
struct Edge {
    line: Arc<Line>,
    commands: mpsc::Receiver<LineCommand>,
    received: mpsc::Receiver<Received>,
    intake: Intake,
    orders: HashMap<CallId, watch::Sender<Order>>,
    calls: JoinSet<CallId>,
}

impl Edge {
    async fn open(
        settings: &Settings,
        folder: &Path,
        LineLink { reporter, commands }: LineLink,
    ) -> Result<Self, Mistake> {
        let loaded = settings.load(folder)?;
        let (sender, received) = mpsc::channel(RECEIVED_QUEUE);
        let (directory, complaints) = (Directory::new(reporter.capture.clone()), Complaints::new(&reporter.name));
        let transports = Transports::open(settings, loaded.tls, directory, complaints, sender).await?;
        let (transactions, trunks) = (Transactions::start(&transports), Trunks::new(&settings.trunks));
        let line = Arc::new(Line { reporter, transports, transactions, trunks, account: loaded.account });
        let intake = Intake::new(line.clone(), Guard::new(loaded.users));
        Ok(Self { line, commands, received, intake, orders: HashMap::new(), calls: JoinSet::new() })
    }

    async fn run(mut self) {
        let _stop = self.line.transports.stop.clone().drop_guard();
        let (closing, mut watchers) = (CancellationToken::new(), JoinSet::new());
        self.line.trunks.report(&self.line).await;
        for index in 0..self.line.settings().trunks.len() {
            watchers.spawn(Watcher::new(self.line.clone(), index).run(closing.clone()));
        }
        loop {
            tokio::select! {
                command = self.commands.recv() => match command {
                    Some(command) => self.obey(command),
                    None => break,
                },
                Some((flow, message)) = self.received.recv() => self.receive(flow, &message).await,
                Some(Ok(call)) = self.calls.join_next() => drop(self.orders.remove(&call)),
            }
        }
        closing.cancel();
        self.orders.clear();
        self.intake.accepting = false;
        tokio::time::timeout(FAREWELL, self.finish(watchers)).await.ok();
    }

    /// Keeps reading, since the responses to the last requests come by the same way.
    async fn finish(&mut self, mut watchers: JoinSet<()>) {
        while !self.calls.is_empty() || !watchers.is_empty() {
            tokio::select! {
                Some((flow, message)) = self.received.recv() => {
                    self.receive(flow, &message).await;
                    self.orders.clear();
                }
                Some(_) = self.calls.join_next() => {}
                Some(_) = watchers.join_next() => {}
            }
        }
    }

    async fn receive(&mut self, flow: Flow, message: &[u8]) {
        if let Some(incoming) = self.intake.receive(flow, message, self.calls.len()).await {
            self.begin(incoming.id, |leg| incoming.run(leg));
        }
    }

    fn obey(&mut self, command: LineCommand) {
        let (call, order) = match command {
            LineCommand::Answer(call) => (call, Order::Answer),
            LineCommand::Release(call, cause) => (call, Order::Release(cause)),
            LineCommand::Seize { call, .. } if self.calls.len() >= MAX_CALLS => {
                return self.begin(call, async |leg| leg.tell(LegEvent::Released(Cause::Congestion)).await);
            }
            LineCommand::Seize { call, number, presented } => {
                return self.begin(call, |leg| call::place(leg, number, presented));
            }
            LineCommand::Accepting(accepting) => return self.intake.accepting = accepting,
            LineCommand::Dial(_) => return,
        };
        if let Some(orders) = self.orders.get(&call) {
            orders.send_if_modified(|given| given.supersede(order));
        }
    }

    /// A panic ends the one call, and the call logic is told.
    fn begin<F: Future<Output = ()> + Send + 'static>(&mut self, call: CallId, task: impl FnOnce(Leg) -> F) {
        let (orders, given) = watch::channel(Order::Wait);
        self.orders.insert(call, orders);
        let (line, task) = (self.line.clone(), task(Leg::new(self.line.clone(), call, given)));
        self.calls.spawn(async move {
            if AssertUnwindSafe(Box::pin(task)).catch_unwind().await.is_err() {
                line.reporter.report(LineEvent::Leg(call, LegEvent::Released(Cause::Internal))).await;
            }
            call
        });
    }
}
