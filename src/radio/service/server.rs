//! The network's end, for one gateway at a time.

use std::time::Duration;

use subtle::ConstantTimeEq;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::channel::{Channel, MAX_SILENCE};
use crate::wire::service::session::{Line, Session, VERSION};
use crate::wire::service::{CallRef, FromNetwork, ToNetwork};

/// The most connections that have yet to say `hello`. More wait in the kernel's queue.
const MAX_OPENING: usize = 16;
/// The pause after a failure to accept, such as for want of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// What a gateway needs to be served. Without both TLS and a token, only one on loopback is.
#[derive(Clone, Default)]
pub struct Access {
    pub token: Option<String>,
    pub tls: Option<TlsAcceptor>,
}

impl Access {
    pub(super) fn admit(&self, first: Line<ToNetwork>, is_loopback: bool) -> Result<Vec<String>, String> {
        let Line::Session(Session::Hello { version, token, gates }) = first else {
            return Err("the first line must be `hello`".to_owned());
        };
        let is_right =
            |expected: &String| token.is_some_and(|token| token.as_bytes().ct_eq(expected.as_bytes()).into());
        if !(is_loopback || self.tls.is_some() && self.token.is_some()) {
            Err("beyond loopback, TLS and a token are needed".to_owned())
        } else if !self.token.as_ref().is_none_or(is_right) {
            Err("wrong token".to_owned())
        } else if version != VERSION {
            Err(format!("only version {VERSION} is spoken"))
        } else {
            Ok(gates)
        }
    }
}

/// What the network hears of its gateway.
#[derive(Clone, Debug, PartialEq)]
pub enum GatewayEvent {
    /// A gateway has connected, with these pooled gates. One `Welcome` must answer it.
    Hello {
        gates: Vec<String>,
    },
    Message(ToNetwork),
    /// The connection is lost, for this reason.
    Down(String),
}

#[derive(Clone, Debug, PartialEq)]
pub enum ToGateway {
    /// The calls that the network still has.
    Welcome(Vec<CallRef>),
    /// Dropped unless a gateway is connected and has been welcomed.
    Message(FromNetwork),
}

/// Runs until `commands` closes. A gateway that is admitted takes the place of the one before.
pub async fn serve(
    listener: TcpListener,
    access: Access,
    events: mpsc::Sender<GatewayEvent>,
    mut commands: mpsc::Receiver<ToGateway>,
) {
    let mut server = Server { events, channel: None, unanswered_hellos: 0 };
    let mut opening = JoinSet::new();
    loop {
        tokio::select! {
            command = commands.recv() => match command {
                Some(command) => server.obey(command),
                None => break,
            },
            accepted = listener.accept(), if opening.len() < MAX_OPENING => match accepted {
                Ok((stream, _)) => drop(opening.spawn(timeout(MAX_SILENCE, open(stream, access.clone())))),
                Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
            },
            Some(opened) = opening.join_next() => {
                if let Ok(Ok(Some((channel, gates)))) = opened {
                    server.admit(channel, gates).await;
                }
            }
            message = server.next_message() => match message {
                Ok(message) => server.report(GatewayEvent::Message(message)).await,
                Err(reason) => server.hang_up(reason).await,
            },
        }
    }
    if let Some(channel) = server.channel {
        channel.close().await;
    }
}

async fn open(stream: TcpStream, access: Access) -> Option<(Channel, Vec<String>)> {
    stream.set_nodelay(true).ok();
    let is_loopback = stream.peer_addr().ok()?.ip().to_canonical().is_loopback();
    let mut channel = match &access.tls {
        Some(acceptor) => Channel::new(Box::new(acceptor.accept(stream).await.ok()?)),
        None => Channel::new(Box::new(stream)),
    };
    match access.admit(channel.next_line().await.ok()?, is_loopback) {
        Ok(gates) => Some((channel, gates)),
        Err(reason) => {
            channel.queue(&Session::Refuse { reason });
            channel.close().await;
            None
        }
    }
}

struct Server {
    events: mpsc::Sender<GatewayEvent>,
    channel: Option<Channel>,
    /// What the network says before its last `Welcome` was meant for an earlier connection.
    unanswered_hellos: usize,
}

impl Server {
    async fn admit(&mut self, channel: Channel, gates: Vec<String>) {
        self.hang_up("a new connection took its place".to_owned()).await;
        self.channel = Some(channel);
        self.unanswered_hellos += 1;
        self.report(GatewayEvent::Hello { gates }).await;
    }

    async fn hang_up(&mut self, reason: String) {
        if self.channel.take().is_some() {
            self.report(GatewayEvent::Down(reason)).await;
        }
    }

    fn obey(&mut self, command: ToGateway) {
        if matches!(command, ToGateway::Welcome(_)) {
            self.unanswered_hellos = self.unanswered_hellos.saturating_sub(1);
        }
        match (command, self.channel.as_mut().filter(|_| self.unanswered_hellos == 0)) {
            (ToGateway::Welcome(calls), Some(channel)) => channel.queue(&Session::Welcome { version: VERSION, calls }),
            (ToGateway::Message(message), Some(channel)) => channel.queue(&message),
            (_, None) => {}
        }
    }

    async fn next_message(&mut self) -> Result<ToNetwork, String> {
        match &mut self.channel {
            Some(channel) => channel.next_message().await,
            None => std::future::pending().await,
        }
    }

    async fn report(&mut self, event: GatewayEvent) {
        self.events.send(event).await.ok();
    }
}
