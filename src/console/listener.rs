//! Accepts a bounded number of connections, and closes those that stall.

use std::collections::HashMap;
use std::io::{self, Write};
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::{Instant, Sleep, sleep};

pub(super) const MAX_CONNECTIONS: usize = 256;
pub(super) const MAX_CONNECTIONS_PER_ADDRESS: usize = 64;
/// A connection on which we have sent nothing for this long is closed, however much it trickles in.
const STALL: Duration = Duration::from_secs(30);

pub(super) struct Limited {
    listener: TcpListener,
    /// Each connection holds a clone of its address's value, so the clones count them.
    peers: HashMap<IpAddr, Arc<()>>,
}

impl Limited {
    pub fn bind(address: SocketAddr) -> io::Result<(SocketAddr, Self)> {
        let listener = std::net::TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok((listener.local_addr()?, Self { listener: TcpListener::from_std(listener)?, peers: HashMap::new() }))
    }

    fn admit(&mut self, peer: IpAddr) -> Option<Arc<()>> {
        let open = |count: &Arc<()>| Arc::strong_count(count) - 1;
        self.peers.retain(|_, count| open(count) > 0);
        let total: usize = self.peers.values().map(open).sum();
        let count = self.peers.entry(peer).or_default();
        (total < MAX_CONNECTIONS && open(count) < MAX_CONNECTIONS_PER_ADDRESS).then(|| count.clone())
    }
}

impl axum::serve::Listener for Limited {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        loop {
            let (stream, peer) = axum::serve::Listener::accept(&mut self.listener).await;
            match self.admit(peer.ip()) {
                Some(_counted) => return (Connection { stream, stall: Box::pin(sleep(STALL)), _counted }, peer),
                None => drop(refuse(stream)),
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

/// A new socket has room for this much, so the write does not wait.
fn refuse(stream: TcpStream) -> io::Result<()> {
    let reason =
        format!("the console takes {MAX_CONNECTIONS} connections, and {MAX_CONNECTIONS_PER_ADDRESS} from one address");
    let body = serde_json::json!({ "error": reason }).to_string();
    let head = "HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-type: application/json";
    stream.into_std()?.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes())
}

pub(super) struct Connection {
    stream: TcpStream,
    stall: Pin<Box<Sleep>>,
    _counted: Arc<()>,
}

impl Connection {
    fn check_stall(&mut self, context: &mut Context) -> io::Result<()> {
        match self.stall.as_mut().poll(context) {
            Poll::Ready(()) => Err(io::ErrorKind::TimedOut.into()),
            Poll::Pending => Ok(()),
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        self.check_stall(context)?;
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, data: &[u8]) -> Poll<io::Result<usize>> {
        self.check_stall(context)?;
        let written = Pin::new(&mut self.stream).poll_write(context, data);
        if written.is_ready() {
            self.stall.as_mut().reset(Instant::now() + STALL);
        }
        written
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use axum::serve::Listener;
    use tokio::io::AsyncReadExt;

    use super::*;

    fn listener() -> (SocketAddr, Limited) {
        Limited::bind("127.0.0.1:0".parse().unwrap()).unwrap()
    }

    #[tokio::test]
    async fn no_address_takes_every_connection_and_closed_ones_are_given_back() {
        let (_, mut limited) = listener();
        let mut admit = |host: u8| (0..100).filter_map(|_| limited.admit([127, 0, 0, host].into())).collect::<Vec<_>>();
        let mut held: Vec<_> = (1..=5).map(&mut admit).collect();
        assert_eq!(held.iter().map(Vec::len).collect::<Vec<_>>(), [64, 64, 64, 64, 0]);
        held[0].truncate(60);
        assert_eq!(admit(5).len(), 4);
    }

    #[tokio::test]
    async fn a_connection_that_never_finishes_its_request_is_closed() {
        let (address, mut limited) = listener();
        let _client = TcpStream::connect(address).await.unwrap();
        let (mut connection, _) = limited.accept().await;
        tokio::time::pause();
        assert_eq!(connection.read_u8().await.unwrap_err().kind(), io::ErrorKind::TimedOut);
    }
}
