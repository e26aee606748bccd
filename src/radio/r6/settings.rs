//! The table `[networks.N.gates.G.r6]`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::node::Node;
use crate::qsig::Dialect;
use crate::text::Mistake;
use crate::wire::r6::element::CalledDigit;
use crate::wire::r6::facility::Coding;

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub d_local: Option<SocketAddr>,
    pub d_peer: Option<SocketAddr>,
    pub d_socket: Option<PathBuf>,
    pub d_device: Option<PathBuf>,
    /// Whether two octets stand for the FCS after each frame on a socket or device. They do by default.
    pub d_fcs: Option<bool>,
    pub b_local: Option<SocketAddr>,
    pub b_peer: Option<SocketAddr>,
    pub b_socket: Option<PathBuf>,
    pub b_device: Option<PathBuf>,
    #[serde(default)]
    pub coding: Coding,
    #[serde(default)]
    pub oid_arcs: [u8; 2],
    #[serde(default)]
    pub called_digit: CalledDigit,
    /// True by default.
    pub send_sabme: Option<bool>,
}

/// What carries a channel.
#[derive(Debug, PartialEq)]
pub enum Transport {
    Udp { local: SocketAddr, peer: SocketAddr },
    Node(Node),
}

/// One channel's keys, which begin with `letter`.
struct ChannelKeys<'a> {
    letter: char,
    local: Option<SocketAddr>,
    peer: Option<SocketAddr>,
    socket: Option<&'a Path>,
    device: Option<&'a Path>,
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        self.transports(folder).map(drop)
    }

    /// The D channel's transport, and the B channel's.
    pub(super) fn transports(&self, folder: &Path) -> Result<(Transport, Transport), Mistake> {
        let (socket, device) = (self.d_socket.as_deref(), self.d_device.as_deref());
        let d =
            ChannelKeys { letter: 'd', local: self.d_local, peer: self.d_peer, socket, device }.transport(folder)?;
        let (socket, device) = (self.b_socket.as_deref(), self.b_device.as_deref());
        let b =
            ChannelKeys { letter: 'b', local: self.b_local, peer: self.b_peer, socket, device }.transport(folder)?;
        if self.d_fcs.is_some() && self.d_peer.is_some() {
            return Err(Mistake::new(&["d_fcs"], "frames over UDP have no FCS", "remove `d_fcs`"));
        }
        if matches!((&d, &b), (Transport::Node(d), Transport::Node(b)) if d.path() == b.path()) {
            let key = if self.b_socket.is_some() { "b_socket" } else { "b_device" };
            return Err(Mistake::new(&[key], "the D channel has this path too", "give each channel its own"));
        }
        self.check_distinct_addresses()?;
        Ok((d, b))
    }

    fn check_distinct_addresses(&self) -> Result<(), Mistake> {
        let keys =
            [("d_local", self.d_local), ("d_peer", self.d_peer), ("b_local", self.b_local), ("b_peer", self.b_peer)];
        for (index, &(key, address)) in keys.iter().enumerate() {
            let Some(address) = address.filter(|address| address.port() != 0) else { continue };
            if let Some((other, _)) = keys[..index].iter().find(|(_, earlier)| *earlier == Some(address)) {
                let remedy = "give each end of each channel its own port";
                return Err(Mistake::new(&[key], format!("{address} is also `{other}`"), remedy));
            }
        }
        Ok(())
    }

    pub(super) fn dialect(&self) -> Dialect {
        let Self { coding, oid_arcs, called_digit, .. } = *self;
        Dialect { coding, oid_arcs, called_digit, sends_sabme: self.send_sabme.unwrap_or(true) }
    }
}

impl ChannelKeys<'_> {
    fn transport(&self, folder: &Path) -> Result<Transport, Mistake> {
        let (letter, name) = (self.letter, self.letter.to_ascii_uppercase());
        let choice = format!("one of `{letter}_peer` (UDP), `{letter}_socket` and `{letter}_device`");
        match (self.peer, self.socket, self.device) {
            (Some(peer), None, None) => self.udp(peer),
            (None, None, None) => {
                Err(Mistake::new(&[], format!("the gate has no {name} channel"), format!("set {choice}")))
            }
            (None, ..) if self.local.is_some() => {
                Err(self.mistake("local", "only UDP has a local address", &format!("remove `{letter}_local`")))
            }
            (None, Some(path), None) => Node::socket(folder.join(path))
                .map(Transport::Node)
                .map_err(|_| self.mistake("socket", "the path is too long for a Unix socket", "keep it to 107 octets")),
            (None, None, Some(path)) => Ok(Transport::Node(Node::Device(folder.join(path)))),
            (_, _, device) => {
                let key = if device.is_some() { "device" } else { "socket" };
                Err(self.mistake(key, &format!("the {name} channel has two transports"), &format!("keep {choice}")))
            }
        }
    }

    fn udp(&self, peer: SocketAddr) -> Result<Transport, Mistake> {
        if peer.port() == 0 || peer.ip().is_unspecified() {
            let remedy = "give the address and port where the gate listens, such as \"192.0.2.7:4001\"";
            return Err(self.mistake("peer", &format!("nothing can be sent to {peer}"), remedy));
        }
        let any_address: IpAddr = match peer.ip() {
            IpAddr::V4(ip) if ip.is_loopback() => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(ip) if ip.is_loopback() => Ipv6Addr::LOCALHOST.into(),
            IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
            IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
        };
        let local = self.local.unwrap_or(SocketAddr::new(any_address, 0));
        if local.is_ipv4() != peer.is_ipv4() || local.ip().is_loopback() && !peer.ip().is_loopback() {
            let remedy = format!("use an address of this machine on the gate's network, or {any_address}");
            return Err(self.mistake("local", &format!("{local} cannot reach {peer}"), &remedy));
        }
        Ok(Transport::Udp { local, peer })
    }

    fn mistake(&self, key: &str, problem: &str, remedy: &str) -> Mistake {
        Mistake::new(&[&format!("{}_{key}", self.letter)], problem, remedy)
    }
}
