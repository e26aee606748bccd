//! One service-control connection, at either end: lines, keep-alives and limits.

use std::io;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use futures_util::StreamExt;
use serde::Serialize;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadHalf, WriteHalf};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::codec::{AnyDelimiterCodec, AnyDelimiterCodecError, FramedRead};

use crate::terms::Cause;
use crate::wire::service::ToNetwork;
use crate::wire::service::session::{self, Inbound, Line, MAX_LINE, Session};

const PING_INTERVAL: Duration = Duration::from_secs(2);
/// A peer that sends no line for this long is taken for dead. Opening a connection gets as long.
pub const MAX_SILENCE: Duration = Duration::from_secs(6);
/// The most octets that wait for a peer that does not read.
const MAX_UNSENT: usize = 4 * MAX_LINE;
const CLOSING_TIME: Duration = Duration::from_millis(500);
/// Lines that either side does not understand are logged no more often than this.
const WARNING_INTERVAL: Duration = Duration::from_secs(10);

/// TCP, with or without TLS.
pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub struct Channel {
    lines: FramedRead<ReadHalf<Box<dyn Stream>>, AnyDelimiterCodec>,
    writer: WriteHalf<Box<dyn Stream>>,
    unsent: BytesMut,
    needs_flush: bool,
    last_heard: Instant,
    next_ping: Option<Instant>,
    next_warning: Instant,
}

impl Channel {
    pub fn new(stream: Box<dyn Stream>) -> Self {
        let (reader, writer) = tokio::io::split(stream);
        let lines = FramedRead::new(reader, AnyDelimiterCodec::new_with_max_length(vec![b'\n'], Vec::new(), MAX_LINE));
        let (unsent, now) = (BytesMut::new(), Instant::now());
        Self { lines, writer, unsent, needs_flush: false, last_heard: now, next_ping: None, next_warning: now }
    }

    pub fn start_pinging(&mut self) {
        self.next_ping = Some(Instant::now() + PING_INTERVAL);
    }

    /// Never waits: the line goes out while `next_message`, `next_line` or `close` is awaited.
    pub fn queue(&mut self, message: &impl Serialize) {
        self.unsent.extend_from_slice(&session::emit(message));
        self.needs_flush = true;
    }

    /// Deals with keep-alives and unreadable lines itself. An error ends the connection. Safe to cancel.
    pub async fn next_message<Message: Inbound>(&mut self) -> Result<Message, String> {
        loop {
            match self.next_line().await? {
                Line::Message(message) => return Ok(message),
                Line::Session(Session::Ping) => self.queue(&Session::Pong),
                Line::Session(Session::Ignored { reason }) => self.warn("the other end ignored a line", &reason),
                Line::Session(_) | Line::Blank => {}
                Line::Unreadable { reason, setup } => {
                    self.warn("ignored a line", &reason);
                    self.queue(&Session::Ignored { reason });
                    if let Some(call) = setup {
                        // A plain `release` is the same line in both directions.
                        self.queue(&ToNetwork::Release { call, cause: Cause::NotOffered });
                    }
                }
            }
        }
    }

    /// The next line that is not blank. Safe to cancel.
    pub async fn next_line<Message: Inbound>(&mut self) -> Result<Line<Message>, String> {
        loop {
            tokio::task::consume_budget().await;
            if self.unsent.len() > MAX_UNSENT {
                return Err("the other end does not read: over 4 MiB wait for it".to_owned());
            }
            // Reading comes before the silence, so that a pause of our own is not blamed on the peer.
            tokio::select! {
                biased;
                written = write_some(&mut self.writer, &mut self.unsent), if self.needs_flush => {
                    self.needs_flush = written.map_err(|error| error.to_string())?;
                }
                () = sleep_until(self.next_ping.unwrap_or(self.last_heard)), if self.next_ping.is_some() => {
                    self.queue(&Session::Ping);
                    self.start_pinging();
                }
                line = self.lines.next() => {
                    self.last_heard = Instant::now();
                    match Line::parse(&line.ok_or("the other end closed the connection")?.map_err(describe)?) {
                        Line::Blank => {}
                        line => return Ok(line),
                    }
                }
                () = sleep_until(self.last_heard + MAX_SILENCE) => {
                    return Err(format!("the other end was silent for {} s", MAX_SILENCE.as_secs()));
                }
            }
        }
    }

    /// Sends what is queued, and waits briefly for the peer to close too: closing with lines unread
    /// would reset the connection, and could take our last ones with it.
    pub async fn close(mut self) {
        let closing = async {
            self.writer.write_all(&self.unsent).await?;
            self.writer.shutdown().await?;
            tokio::io::copy(self.lines.get_mut(), &mut tokio::io::sink()).await
        };
        timeout(CLOSING_TIME, closing).await.ok();
    }

    fn warn(&mut self, what: &str, reason: &str) {
        if self.next_warning <= Instant::now() {
            self.next_warning = Instant::now() + WARNING_INTERVAL;
            tracing::warn!("service control: {what}: {}", session::quote(reason));
        }
    }
}

/// Whether more remains to be done.
async fn write_some(writer: &mut (impl AsyncWrite + Unpin), unsent: &mut BytesMut) -> io::Result<bool> {
    if unsent.is_empty() {
        return writer.flush().await.map(|()| false);
    }
    match writer.write(unsent).await? {
        0 => return Err(io::ErrorKind::WriteZero.into()),
        length => unsent.advance(length),
    }
    Ok(true)
}

fn describe(error: AnyDelimiterCodecError) -> String {
    match error {
        AnyDelimiterCodecError::MaxChunkLengthExceeded => "a line is longer than 1 MiB".to_owned(),
        AnyDelimiterCodecError::Io(error) => error.to_string(),
    }
}
