//! One TCP or TLS connection.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use rsipstack::transport::TransportEvent;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::mpsc;
use tokio::time::{Instant, sleep_until, timeout};

use super::{Flow, Transport, Transports};
use crate::line::sip::syntax::{Framed, MAX_MESSAGE, frame};

/// A connection that no call or trunk uses is closed after this long without a whole message.
const FIRST_MESSAGE: Duration = Duration::from_secs(10);
const IDLE: Duration = Duration::from_secs(300);
/// A peer that reads nothing for this long, or leaves this many messages waiting, is dropped.
const WRITE_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_WAITING: usize = 4096;
/// RFC 5626 3.5.1.
const PING: &[u8] = b"\r\n\r\n";
const PONG: &[u8] = b"\r\n";

pub type Permit = tokio::sync::OwnedSemaphorePermit;

pub fn serve(
    transports: &Arc<Transports>,
    transport: Transport,
    ends: (SocketAddr, SocketAddr),
    stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
    permit: Option<Permit>,
) -> Flow {
    let (writer, outgoing) = mpsc::unbounded_channel();
    let flow = Flow::stream(transport, ends, writer, transports.directory.clone());
    let connection = Connection { transports: transports.clone(), flow: flow.clone(), stream, _permit: permit };
    transports.spawn(connection.run(outgoing));
    flow
}

struct Connection<S> {
    transports: Arc<Transports>,
    flow: Flow,
    stream: S,
    _permit: Option<Permit>,
}

impl<S: AsyncRead + AsyncWrite + Unpin> Connection<S> {
    async fn run(mut self, outgoing: mpsc::UnboundedReceiver<TransportEvent>) {
        match self.exchange(outgoing).await {
            Err(error) if matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::TimedOut) => {
                self.transports.complaints.warn(self.flow.peer(), format_args!("closed a connection: {error}"));
            }
            _ => {}
        }
    }

    async fn exchange(&mut self, mut outgoing: mpsc::UnboundedReceiver<TransportEvent>) -> io::Result<()> {
        let mut buffer = BytesMut::new();
        let mut deadline = Instant::now() + FIRST_MESSAGE;
        loop {
            buffer.reserve(2048);
            tokio::select! {
                biased;
                Some(TransportEvent::Incoming(message, ..)) = outgoing.recv() => {
                    if outgoing.len() > MAX_WAITING {
                        return Err(io::Error::new(io::ErrorKind::TimedOut, "the peer does not read"));
                    }
                    let message = message.to_bytes();
                    self.flow.capture_sent(&message);
                    self.write(&message).await?;
                }
                length = self.stream.read_buf(&mut buffer) => {
                    if length? == 0 {
                        return Ok(());
                    }
                    if self.deliver(&mut buffer).await? {
                        deadline = Instant::now() + IDLE;
                    }
                }
                () = sleep_until(deadline) => {
                    if !self.flow.is_in_use() {
                        return Ok(());
                    }
                    deadline += IDLE;
                }
            }
        }
    }

    /// Passes on the whole messages in `buffer`, and says whether there were any.
    async fn deliver(&mut self, buffer: &mut BytesMut) -> io::Result<bool> {
        let mut any = false;
        loop {
            if buffer.starts_with(PING) {
                self.write(PONG).await?;
            }
            buffer.advance(buffer.len() - buffer.trim_ascii_start().len());
            match frame(buffer) {
                Framed::Incomplete => return Ok(any),
                Framed::Whole(length) => {
                    any = true;
                    self.transports.received.send((self.flow.clone(), buffer.split_to(length).to_vec())).await.ok();
                }
                Framed::Broken => {
                    let problem =
                        format!("a message has no usable length, or is over the limit of {MAX_MESSAGE} bytes");
                    return Err(io::Error::new(io::ErrorKind::InvalidData, problem));
                }
            }
        }
    }

    async fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let writing = async {
            self.stream.write_all(bytes).await?;
            self.stream.flush().await
        };
        timeout(WRITE_TIMEOUT, writing).await?
    }
}
