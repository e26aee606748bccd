//! SIP over UDP, TCP and TLS.
//!
//! The sockets are ours and not rsipstack's, so that the allow-list and every limit apply before a
//! message is parsed or queued.

mod flow;
mod stream;
mod tls;

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use socket2::SockRef;
use tokio::net::{TcpListener, TcpSocket, TcpStream, UdpSocket};
use tokio::sync::{Semaphore, mpsc};
use tokio_util::sync::CancellationToken;

pub use self::flow::Flow;
pub use self::tls::Tls;
use super::Settings;
use super::directory::Directory;
use super::limits::Complaints;
use super::syntax::MAX_MESSAGE;
use crate::text::Mistake;
use crate::udp::set_dscp;

const MAX_CONNECTIONS: usize = 512;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
/// Asked of the kernel, for the bursts of a busy trunk.
const UDP_BUFFER: usize = 4 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Tcp => "tcp",
            Self::Tls => "tls",
        }
    }

    pub fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }
}

/// One message, and the way back to its sender.
pub type Received = (Flow, Vec<u8>);

pub struct Transports {
    pub settings: Arc<Settings>,
    pub directory: Arc<Directory>,
    pub complaints: Complaints,
    /// Ends every task of the line.
    pub stop: CancellationToken,
    udp: Option<Arc<UdpSocket>>,
    bound: Vec<(Transport, SocketAddr)>,
    tls: Tls,
    received: mpsc::Sender<Received>,
}

impl Transports {
    /// Binds what `settings` listen on. Every message that comes goes to `received`.
    pub async fn open(
        settings: &Settings,
        tls: Tls,
        directory: Arc<Directory>,
        complaints: Complaints,
        received: mpsc::Sender<Received>,
    ) -> Result<Arc<Self>, Mistake> {
        let (mut udp, mut listeners, mut bound) = (None, Vec::new(), Vec::new());
        for (key, transport, address) in settings.listeners() {
            let address = if transport == Transport::Udp {
                UdpSocket::bind(address).await.and_then(|socket| udp.insert(Arc::new(socket)).local_addr())
            } else {
                TcpListener::bind(address)
                    .await
                    .and_then(|listener| listeners.push_mut((transport, listener)).1.local_addr())
            }
            .map_err(|error| cannot_listen(key, address, &error))?;
            bound.push((transport, address));
        }
        let (settings, stop) = (Arc::new(settings.clone()), CancellationToken::new());
        let transports = Arc::new(Self { settings, directory, complaints, stop, udp, bound, tls, received });
        if let Some(socket) = &transports.udp {
            set_dscp(SockRef::from(socket), transports.settings.signalling_dscp);
            SockRef::from(socket).set_recv_buffer_size(UDP_BUFFER).ok();
            transports.spawn(transports.clone().read_datagrams(socket.clone()));
        }
        let connections = Arc::new(Semaphore::new(MAX_CONNECTIONS));
        for (transport, listener) in listeners {
            transports.spawn(transports.clone().accept(transport, listener, connections.clone()));
        }
        Ok(transports)
    }

    /// Runs `task` until it ends or the line stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.stop.clone().run_until_cancelled_owned(task));
    }

    /// Where the line listens: the first address bare, and any others with their transport.
    pub fn place(&self) -> String {
        let shown = |&(transport, address): &(Transport, SocketAddr)| match transport {
            Transport::Udp => address.to_string(),
            _ => format!("{address};transport={}", transport.name()),
        };
        if self.bound.is_empty() { "trunks".into() } else { self.bound.iter().map(shown).collect::<Vec<_>>().join(",") }
    }

    /// Our address in Via and Contact: where `flow`'s peer can reach us afresh.
    pub fn advertised(&self, flow: &Flow) -> SocketAddr {
        let port = self.bound_for(flow.transport()).unwrap_or(flow.local()).port();
        SocketAddr::new(self.public_ip(flow), port)
    }

    pub fn public_ip(&self, flow: &Flow) -> IpAddr {
        let local = flow.local().ip();
        self.settings.public_address.filter(|public| public.is_ipv4() == local.is_ipv4()).unwrap_or(local)
    }

    /// A way to `peer`. `host` is the name that its certificate must bear.
    pub async fn connect(self: &Arc<Self>, transport: Transport, peer: SocketAddr, host: &str) -> io::Result<Flow> {
        if transport == Transport::Udp {
            let socket = self.udp.clone().ok_or_else(|| io::Error::other("the line has no UDP port"))?;
            return Ok(Flow::datagrams(socket, peer, self.directory.clone()));
        }
        let opening = async {
            let socket = if peer.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
            // The peer's own allow-list knows us by the address that we listen on.
            if let Some(own) = self.bound_for(transport).filter(|own| own.is_ipv4() == peer.is_ipv4()) {
                socket.bind(SocketAddr::new(own.ip(), 0))?;
            }
            let stream = socket.connect(peer).await?;
            let ends = self.prepare(&stream)?;
            Ok(match transport {
                Transport::Tls => stream::serve(self, transport, ends, self.tls.connect(host, stream).await?, None),
                _ => stream::serve(self, transport, ends, stream, None),
            })
        };
        tokio::time::timeout(CONNECT_TIMEOUT, opening).await?
    }

    fn bound_for(&self, transport: Transport) -> Option<SocketAddr> {
        self.bound.iter().find(|bound| bound.0 == transport).map(|bound| bound.1)
    }

    /// Gives the local address and the peer's.
    fn prepare(&self, stream: &TcpStream) -> io::Result<(SocketAddr, SocketAddr)> {
        set_dscp(SockRef::from(stream), self.settings.signalling_dscp);
        SockRef::from(stream).set_tcp_keepalive(&socket2::TcpKeepalive::new().with_time(Duration::from_secs(60)))?;
        stream.set_nodelay(true)?;
        Ok((stream.local_addr()?, stream.peer_addr()?))
    }

    async fn read_datagrams(self: Arc<Self>, socket: Arc<UdpSocket>) {
        let mut datagram = vec![0; MAX_MESSAGE + 1];
        loop {
            let Ok((length, source)) = socket.recv_from(&mut datagram).await else { continue };
            if length > MAX_MESSAGE {
                self.complaints
                    .warn(source, format_args!("dropped a SIP message over the limit of {MAX_MESSAGE} bytes"));
            } else {
                let flow = Flow::datagrams(socket.clone(), source, self.directory.clone());
                self.received.send((flow, datagram[..length].to_vec())).await.ok();
            }
        }
    }

    async fn accept(self: Arc<Self>, transport: Transport, listener: TcpListener, connections: Arc<Semaphore>) {
        loop {
            let (stream, peer) = match listener.accept().await {
                Ok(accepted) => accepted,
                Err(error) => {
                    self.complaints.warn(transport.name(), format_args!("cannot accept a connection: {error}"));
                    tokio::time::sleep(Duration::from_millis(100)).await;
                    continue;
                }
            };
            if !self.settings.allows(peer.ip()) {
                self.complaints.warn(peer, "refused a connection from outside `allow`");
            } else if let Ok(permit) = connections.clone().try_acquire_owned() {
                self.spawn(self.clone().greet(transport, stream, peer, permit));
            } else {
                self.complaints.warn(peer, format_args!("refused a connection past the limit of {MAX_CONNECTIONS}"));
            }
        }
    }

    async fn greet(self: Arc<Self>, transport: Transport, stream: TcpStream, peer: SocketAddr, permit: stream::Permit) {
        let Ok(ends) = self.prepare(&stream) else { return };
        if transport == Transport::Tcp {
            stream::serve(&self, transport, ends, stream, Some(permit));
            return;
        }
        match tokio::time::timeout(CONNECT_TIMEOUT, self.tls.accept(stream))
            .await
            .unwrap_or_else(|late| Err(late.into()))
        {
            Ok(stream) => drop(stream::serve(&self, transport, ends, stream, Some(permit))),
            Err(error) => self.complaints.warn(peer, format_args!("a TLS handshake failed: {error}")),
        }
    }
}

fn cannot_listen(key: &str, address: SocketAddr, error: &io::Error) -> Mistake {
    let remedy = match error.kind() {
        io::ErrorKind::AddrInUse => "stop the program that has this port, or choose another",
        io::ErrorKind::AddrNotAvailable => "give an address of this machine, or 0.0.0.0",
        _ => "choose another address or port",
    };
    Mistake::new(&[key], format!("cannot listen on {address}: {error}"), remedy)
}
