//! The gateway's end: connects to a network's adapter, and again whenever that fails.

use std::path::Path;
use std::time::Duration;

use tokio::net::TcpStream;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tracing::Instrument;

use super::channel::{Channel, MAX_SILENCE};
use super::settings::{Adapter, Settings};
use crate::link::ServiceLink;
use crate::text::Mistake;
use crate::wire::service::session::{Line, Session, VERSION, quote};
use crate::wire::service::{CallRef, FromNetwork, ServiceEvent};

const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// Each call that is not ours is released at once, and the queue of commands holds this many with room to spare.
const MAX_WELCOME_CALLS: usize = 10_000;

/// `gates` are the names of the network's pooled gates. An adapter that is not there is reported as
/// down and tried for ever.
pub async fn start(
    settings: &Settings,
    folder: &Path,
    gates: Vec<String>,
    link: ServiceLink,
) -> Result<JoinHandle<()>, Mistake> {
    let span = tracing::warn_span!("service", network = link.reporter.name);
    Ok(tokio::spawn(run(settings.adapter(folder)?, gates, link).instrument(span)))
}

async fn run(adapter: Adapter, gates: Vec<String>, mut link: ServiceLink) {
    let mut reported = None;
    loop {
        let Some(opened) = while_down(&mut link, timeout(MAX_SILENCE, open(&adapter, &gates))).await else { return };
        let reason = match opened.unwrap_or_else(|_| Err(format!("no welcome within {} s", MAX_SILENCE.as_secs()))) {
            Ok((channel, calls)) => {
                reported = None;
                link.reporter.report(ServiceEvent::Up(calls)).await;
                let Err(reason) = exchange(channel, &mut link).await else { return };
                reason
            }
            Err(reason) => reason,
        };
        if reported.as_ref() != Some(&reason) {
            link.reporter.report(ServiceEvent::Down(format!("{}: {reason}", adapter.address))).await;
            reported = Some(reason);
        }
        if while_down(&mut link, sleep(RETRY_PAUSE)).await.is_none() {
            return;
        }
    }
}

/// Drops commands until `work` is done. None if the gateway stops first.
async fn while_down<T>(link: &mut ServiceLink, work: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        biased;
        () = async { while link.commands.recv().await.is_some() {} } => None,
        done = work => Some(done),
    }
}

async fn open(adapter: &Adapter, gates: &[String]) -> Result<(Channel, Vec<CallRef>), String> {
    let mut channel = connect(adapter).await?;
    channel.queue(&Session::Hello { version: VERSION, token: adapter.token.clone(), gates: gates.to_vec() });
    match channel.next_line::<FromNetwork>().await? {
        Line::Session(Session::Welcome { calls, .. }) if calls.len() > MAX_WELCOME_CALLS => {
            Err(format!("`welcome` lists {} calls, and the limit is {MAX_WELCOME_CALLS}", calls.len()))
        }
        Line::Session(Session::Welcome { version: VERSION, calls }) => Ok((channel, calls)),
        Line::Session(Session::Welcome { version, .. }) => {
            Err(format!("the adapter speaks version {version}, and the gateway version {VERSION}"))
        }
        Line::Session(Session::Refuse { reason }) => Err(format!("refused: {}", quote(&reason))),
        Line::Unreadable { reason, .. } => Err(format!("the first line is not `welcome` ({reason})")),
        _ => Err("the first line is not `welcome`".to_owned()),
    }
}

async fn connect(adapter: &Adapter) -> Result<Channel, String> {
    let stream = TcpStream::connect(&adapter.address).await.map_err(|error| error.to_string())?;
    stream.set_nodelay(true).ok();
    match &adapter.tls {
        Some((connector, name)) => match connector.connect(name.clone(), stream).await {
            Ok(stream) => Ok(Channel::new(Box::new(stream))),
            Err(error) => Err(format!("TLS: {error}")),
        },
        // The resolver decides where `localhost` is.
        None if stream.peer_addr().is_ok_and(|peer| peer.ip().is_loopback()) => Ok(Channel::new(Box::new(stream))),
        None => Err("not on loopback, so it needs TLS".to_owned()),
    }
}

/// Until the connection fails, or the gateway stops.
async fn exchange(mut channel: Channel, link: &mut ServiceLink) -> Result<(), String> {
    channel.start_pinging();
    loop {
        tokio::select! {
            command = link.commands.recv() => match command {
                Some(command) => channel.queue(&command),
                None => break,
            },
            message = channel.next_message() => link.reporter.report(ServiceEvent::Message(message?)).await,
        }
    }
    channel.close().await;
    Ok(())
}
