//! The D channel's transports. Each carries one LAPD frame in a datagram, packet or read.

use std::fs::File;
use std::io::{self, Write};
use std::net::SocketAddr;

use socket2::{SockRef, Type};
use tokio::net::UdpSocket;
use tokio::net::unix::pipe;
use tokio::time::{Instant, sleep_until};

use super::node::{self, Node, REOPEN_INTERVAL};
use crate::wire::r6::MAX_FRAME;

/// Stands for the FCS, which the card makes and checks.
const FCS_PLACE: [u8; 2] = [0; 2];
/// One octet more than the longest frame, so that a longer one is seen to be so.
const BUFFER: usize = MAX_FRAME + FCS_PLACE.len() + 1;

pub enum Input {
    Frame(Vec<u8>),
    Opened,
    Failed(String),
}

pub enum DChannel {
    Udp { socket: UdpSocket, peer: SocketAddr },
    Card(Card),
}

impl DChannel {
    /// Safe to cancel.
    pub async fn next(&mut self) -> Input {
        match self {
            Self::Udp { socket, peer } => loop {
                let (frame, sender) = receive_datagram(socket).await;
                if (sender.ip(), sender.port()) == (peer.ip(), peer.port()) {
                    return Input::Frame(frame);
                }
            },
            Self::Card(card) => card.next().await,
        }
    }

    /// A frame that cannot be sent at once is lost, which LAPD mends.
    pub fn send(&mut self, frame: &[u8]) {
        match self {
            Self::Udp { socket, peer } => send_datagram(socket, frame, *peer),
            Self::Card(card) => card.send(frame),
        }
    }
}

/// An error on a UDP socket concerns one datagram, and is skipped.
pub async fn receive_datagram(socket: &UdpSocket) -> (Vec<u8>, SocketAddr) {
    let mut buffer = [0; BUFFER];
    loop {
        if let Ok((length, sender)) = socket.recv_from(&mut buffer).await {
            return (buffer[..length].to_vec(), sender);
        }
    }
}

/// Goes round tokio's `try_send_to`, which refuses until the runtime has polled a new socket.
pub fn send_datagram(socket: &UdpSocket, frame: &[u8], peer: SocketAddr) {
    SockRef::from(socket).send_to(frame, &peer.into()).ok();
}

/// A SOCK_SEQPACKET socket or a character device, opened again whenever it fails.
pub struct Card {
    node: Node,
    fcs: &'static [u8],
    /// tokio's pipe is its only safe way to wait on any descriptor.
    open: Option<(pipe::Receiver, File)>,
    next_try: Instant,
}

impl Card {
    pub fn new(node: Node, has_fcs: bool) -> Self {
        Self { node, fcs: if has_fcs { &FCS_PLACE } else { &[] }, open: None, next_try: Instant::now() }
    }

    async fn next(&mut self) -> Input {
        let input = match &self.open {
            Some((reader, _)) => read_frame(reader, self.fcs.len()).await.map(Input::Frame),
            None => {
                sleep_until(self.next_try).await;
                self.reopen().map(|()| Input::Opened)
            }
        };
        input.unwrap_or_else(|error| {
            (self.open, self.next_try) = (None, Instant::now() + REOPEN_INTERVAL);
            Input::Failed(self.node.fault('D', &error))
        })
    }

    fn reopen(&mut self) -> io::Result<()> {
        let file = self.node.open(Type::SEQPACKET)?;
        self.open = Some((pipe::Receiver::from_owned_fd_unchecked(file.try_clone()?.into())?, file));
        Ok(())
    }

    fn send(&mut self, frame: &[u8]) {
        if let Some((_, writer)) = &mut self.open {
            writer.write_all(&[frame, self.fcs].concat()).ok();
        }
    }
}

async fn read_frame(reader: &pipe::Receiver, fcs_length: usize) -> io::Result<Vec<u8>> {
    let mut buffer = [0; BUFFER];
    loop {
        // A device that is always readable must not keep the runtime's thread.
        tokio::task::consume_budget().await;
        reader.readable().await?;
        match reader.try_read(&mut buffer) {
            Ok(0) => return Err(node::closed()),
            Ok(length) => return Ok(buffer[..length.saturating_sub(fcs_length)].to_vec()),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
            Err(error) => return Err(error),
        }
    }
}
