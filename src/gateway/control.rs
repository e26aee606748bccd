//! How the console and the command line steer a running gateway.

use tokio::sync::{mpsc, oneshot};

use crate::config::Config;
use crate::terms::{Alarm, AlarmKind, CallId, NetworkId, Record, Status};
use crate::wire::service::ToNetwork;

/// A request to the gateway's task.
pub enum Order {
    Status(oneshot::Sender<Status>),
    Call(CallId, oneshot::Sender<Option<Record>>),
    Clear(CallId, oneshot::Sender<bool>),
    Block(String, bool, oneshot::Sender<bool>),
    Drain(bool),
    Raise(Alarm),
    Lower(AlarmKind, String),
    Send(NetworkId, ToNetwork),
    Reload(Box<Config>),
    /// Release every PTT, clear every call, and end.
    Stop,
}

/// The gateway has stopped.
#[derive(Debug, thiserror::Error)]
#[error("the gateway has stopped")]
pub struct Stopped;

#[derive(Clone)]
pub struct Control(pub mpsc::Sender<Order>);

impl Control {
    /// Gives an order that has no answer.
    pub async fn order(&self, order: Order) -> Result<(), Stopped> {
        self.0.send(order).await.map_err(|_| Stopped)
    }

    async fn ask<T>(&self, order: impl FnOnce(oneshot::Sender<T>) -> Order) -> Result<T, Stopped> {
        let (reply, answer) = oneshot::channel();
        self.order(order(reply)).await?;
        answer.await.map_err(|_| Stopped)
    }

    pub async fn status(&self) -> Result<Status, Stopped> {
        self.ask(Order::Status).await
    }

    /// The whole record so far of a call that is up.
    pub async fn call(&self, call: CallId) -> Result<Option<Record>, Stopped> {
        self.ask(|reply| Order::Call(call, reply)).await
    }

    /// False if no such call is up.
    pub async fn clear(&self, call: CallId) -> Result<bool, Stopped> {
        self.ask(|reply| Order::Clear(call, reply)).await
    }

    /// A blocked line takes no new call. False if there is no such line.
    pub async fn block(&self, line: String, blocked: bool) -> Result<bool, Stopped> {
        self.ask(|reply| Order::Block(line, blocked, reply)).await
    }
}
