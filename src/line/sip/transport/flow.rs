//! The way to one peer: an address over UDP, or a connection.

use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};

use rsipstack::sip::SipMessage;
use rsipstack::transport::channel::ChannelConnection;
use rsipstack::transport::udp::{UdpConnection, UdpInner};
use rsipstack::transport::{SipConnection, TransportEvent};
use tokio::net::UdpSocket;
use tokio::sync::mpsc;

use super::Transport;
use crate::line::sip::directory::Directory;

/// Clones share the connection, which is not closed as idle while one is kept.
#[derive(Clone)]
pub struct Flow(Arc<Ends>);

struct Ends {
    transport: Transport,
    /// Found when first needed, since a socket that listens everywhere must ask the kernel.
    local: OnceLock<SocketAddr>,
    peer: SocketAddr,
    way: Way,
    directory: Arc<Directory>,
}

enum Way {
    Datagrams(Arc<UdpSocket>),
    Stream(mpsc::UnboundedSender<TransportEvent>),
}

/// An IPv4 address that came through an IPv6 socket, as itself.
fn canonical(mut address: SocketAddr) -> SocketAddr {
    address.set_ip(address.ip().to_canonical());
    address
}

impl Flow {
    pub(super) fn datagrams(socket: Arc<UdpSocket>, peer: SocketAddr, directory: Arc<Directory>) -> Self {
        let (transport, peer, way) = (Transport::Udp, canonical(peer), Way::Datagrams(socket));
        Self(Arc::new(Ends { transport, local: OnceLock::new(), peer, way, directory }))
    }

    pub(super) fn stream(
        transport: Transport,
        (local, peer): (SocketAddr, SocketAddr),
        writer: mpsc::UnboundedSender<TransportEvent>,
        directory: Arc<Directory>,
    ) -> Self {
        let (local, peer, way) = (canonical(local).into(), canonical(peer), Way::Stream(writer));
        Self(Arc::new(Ends { transport, local, peer, way, directory }))
    }

    /// The same socket, towards another address. A connection stays as it is.
    pub fn towards(&self, peer: SocketAddr) -> Self {
        match &self.0.way {
            Way::Datagrams(socket) if peer != self.peer() => {
                Self::datagrams(socket.clone(), peer, self.0.directory.clone())
            }
            _ => self.clone(),
        }
    }

    pub fn transport(&self) -> Transport {
        self.0.transport
    }

    pub fn peer(&self) -> SocketAddr {
        self.0.peer
    }

    pub fn local(&self) -> SocketAddr {
        *self.0.local.get_or_init(|| {
            let unspecified = SocketAddr::new(if self.peer().is_ipv4() { [0; 4].into() } else { [0; 16].into() }, 0);
            let Way::Datagrams(socket) = &self.0.way else { return unspecified };
            let mut local = socket.local_addr().map_or(unspecified, canonical);
            if local.ip().is_unspecified()
                && let Ok(probe) = std::net::UdpSocket::bind(unspecified)
                && let Ok(routed) = probe.connect(self.peer()).and_then(|()| probe.local_addr())
            {
                local.set_ip(routed.ip());
            }
            local
        })
    }

    pub fn is_closed(&self) -> bool {
        matches!(&self.0.way, Way::Stream(writer) if writer.is_closed())
    }

    /// Never, over UDP.
    pub async fn closed(&self) {
        match &self.0.way {
            Way::Stream(writer) => writer.closed().await,
            Way::Datagrams(_) => std::future::pending().await,
        }
    }

    /// Whether anything but its own reader keeps this flow.
    pub(super) fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.0) > 1
    }

    /// Sends outside any transaction.
    pub async fn send(&self, message: impl Into<SipMessage>) {
        match &self.0.way {
            Way::Datagrams(socket) => self.0.send_datagram(socket, &message.into().to_bytes()).await,
            Way::Stream(_) => drop(self.connection().await.send(message.into(), None).await),
        }
    }

    pub fn capture_received(&self, message: &[u8]) {
        self.0.directory.capture(self.peer(), self.local(), message);
    }

    pub(super) fn capture_sent(&self, message: &[u8]) {
        self.0.directory.capture(self.local(), self.peer(), message);
    }

    /// This flow, for a transaction of rsipstack's.
    pub async fn connection(&self) -> SipConnection {
        let addr = self.local().into();
        match &self.0.way {
            Way::Datagrams(_) => {
                SipConnection::Udp(UdpConnection::attach(UdpInner { conn: self.0.clone(), addr }, None, None).await)
            }
            Way::Stream(writer) => SipConnection::Channel(
                ChannelConnection::create_connection(mpsc::unbounded_channel().1, writer.clone(), addr, None)
                    .await
                    .expect("making a channel cannot fail"),
            ),
        }
    }
}

impl Ends {
    /// A datagram that cannot be sent is as good as lost, and the transaction's timers deal with it.
    async fn send_datagram(&self, socket: &UdpSocket, message: &[u8]) {
        if let Some(&local) = self.local.get() {
            self.directory.capture(local, self.peer, message);
        }
        let peer = match (self.peer, socket.local_addr()) {
            (SocketAddr::V4(peer), Ok(SocketAddr::V6(_))) => (peer.ip().to_ipv6_mapped(), peer.port()).into(),
            (peer, _) => peer,
        };
        socket.send_to(message, peer).await.ok();
    }
}

/// Whatever address rsipstack derives from a message, it goes to the flow's peer.
#[async_trait::async_trait]
impl rsipstack::platform::net::UdpSocket for Ends {
    async fn recv_from(&self, _buffer: &mut [u8]) -> rsipstack::Result<(usize, SocketAddr)> {
        std::future::pending().await
    }

    async fn send_to(&self, message: &[u8], _address: SocketAddr) -> rsipstack::Result<usize> {
        if let Way::Datagrams(socket) = &self.way {
            self.send_datagram(socket, message).await;
        }
        Ok(message.len())
    }

    fn local_addr(&self) -> rsipstack::Result<SocketAddr> {
        self.local.get().copied().ok_or_else(|| std::io::Error::from(std::io::ErrorKind::NotConnected).into())
    }
}
