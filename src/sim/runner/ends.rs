//! The network's ends of R6-I1 and service control. They have no authentication, so they listen on loopback alone.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpListener, UdpSocket};

use tokio::sync::mpsc;

use crate::media::{Arrival, AudioPort, KeyEdges};
use crate::qsig::{CentreEvent, Indication};
use crate::radio::r6::serve_gate;
use crate::radio::service::{Access, GatewayEvent, ToGateway, serve};
use crate::sim::model::{Gate, World};
use crate::terms::Time;
use crate::udp::fixed_port;

/// Messages taken from one link in a tick.
const INBOUND: usize = 64;
/// Room for a network's whole state, which it tells at once.
const OUTBOUND: usize = 4096;

/// Hands out ports in a row from the first, or any free ones.
pub struct Ports(Option<u16>);

impl From<Option<u16>> for Ports {
    fn from(first: Option<u16>) -> Self {
        Self(first)
    }
}

impl Ports {
    fn bind<S>(&mut self, bind: impl FnOnce(SocketAddr) -> io::Result<S>) -> io::Result<S> {
        let address = SocketAddr::from((Ipv4Addr::LOCALHOST, self.0.unwrap_or(0)));
        self.0 = self.0.map(|port| port.saturating_add(1));
        let explain = |error: io::Error| format!("cannot listen on {address}: {error}; choose another `first_port`");
        bind(address).map_err(|error| io::Error::other(explain(error)))
    }
}

/// The queues to a task that serves one link. The task ends when they are dropped.
struct Link<Event, Command> {
    events: mpsc::Receiver<Event>,
    commands: mpsc::Sender<Command>,
}

impl<Event, Command> Link<Event, Command> {
    fn spawn<Task>(serve: impl FnOnce(mpsc::Sender<Event>, mpsc::Receiver<Command>) -> Task) -> Self
    where
        Task: Future<Output = ()> + Send + 'static,
    {
        let ((reporter, events), (commands, inbox)) = (mpsc::channel(INBOUND), mpsc::channel(OUTBOUND));
        tokio::spawn(serve(reporter, inbox));
        Self { events, commands }
    }

    fn take(link: &mut Option<Self>) -> Vec<Event> {
        std::iter::from_fn(|| link.as_mut()?.events.try_recv().ok()).take(INBOUND).collect()
    }

    fn give(link: Option<&Self>, command: Command) {
        if let Some(link) = link {
            link.commands.try_send(command).ok();
        }
    }
}

pub struct ServiceEnd {
    pub address: SocketAddr,
    listener: TcpListener,
    link: Option<Link<GatewayEvent, ToGateway>>,
}

impl ServiceEnd {
    pub fn bind(ports: &mut Ports) -> io::Result<Self> {
        let listener = ports.bind(TcpListener::bind)?;
        listener.set_nonblocking(true)?;
        Ok(Self { address: listener.local_addr()?, listener, link: None })
    }

    pub fn receive(&mut self, world: &mut World, network: usize) {
        if world.networks[network].service_down {
            self.link = None;
            world.gateway_lost(network);
        } else if self.link.is_none() {
            let listener = self.listener.try_clone().and_then(tokio::net::TcpListener::from_std).ok();
            self.link = listener
                .map(|listener| Link::spawn(|events, commands| serve(listener, Access::default(), events, commands)));
        }
        for event in Link::take(&mut self.link) {
            match event {
                GatewayEvent::Hello { .. } => world.gateway_connected(network),
                GatewayEvent::Message(message) => world.receive(network, message),
                GatewayEvent::Down(_) => world.gateway_lost(network),
            }
        }
    }

    pub fn send(&self, message: ToGateway) {
        Link::give(self.link.as_ref(), message);
    }
}

pub struct GateEnd {
    pub d_address: SocketAddr,
    pub b_address: SocketAddr,
    d_socket: UdpSocket,
    link: Option<Link<CentreEvent, Indication>>,
    audio: Option<Box<dyn AudioPort>>,
    /// Whether a gateway has been connected before.
    used: bool,
}

impl GateEnd {
    pub fn bind(ports: &mut Ports) -> io::Result<Self> {
        let (d_socket, b_socket) = (ports.bind(UdpSocket::bind)?, ports.bind(UdpSocket::bind)?);
        d_socket.set_nonblocking(true)?;
        let (d_address, b_address) = (d_socket.local_addr()?, b_socket.local_addr()?);
        Ok(Self { d_address, b_address, d_socket, link: None, audio: Some(fixed_port(b_socket, None)?), used: false })
    }

    pub fn receive(&mut self, gate: &mut Gate, now: Time) {
        if gate.down {
            self.link = None;
            gate.set_ptt(false, now);
        } else if self.link.is_none() {
            let socket = self.d_socket.try_clone().and_then(tokio::net::UdpSocket::from_std).ok();
            self.link = socket.map(|socket| Link::spawn(|events, indications| serve_gate(socket, events, indications)));
        }
        for event in Link::take(&mut self.link) {
            match event {
                CentreEvent::Up => self.meet_gateway(),
                // A gate keeps its PTT when the link dies.
                CentreEvent::Down(_) => {}
                CentreEvent::Ptt(pressed) => gate.set_ptt(pressed, now),
            }
        }
        let mut frame = [0; _];
        let arrival = self.audio.as_mut().map(|port| port.receive(&mut frame, &mut KeyEdges::new()));
        gate.input = (arrival != Some(Arrival::Late)).then_some(frame);
    }

    /// A B channel answers whoever sent to it first, and a gateway that has restarted sends from another port.
    fn meet_gateway(&mut self) {
        if std::mem::replace(&mut self.used, true) {
            self.audio = None;
            self.audio = UdpSocket::bind(self.b_address).and_then(|socket| fixed_port(socket, None)).ok();
        }
    }

    pub fn indicate(&self, indication: Indication) {
        Link::give(self.link.as_ref(), indication);
    }

    pub fn send(&mut self, gate: &Gate) {
        if let Some(port) = self.audio.as_mut().filter(|_| !gate.down) {
            port.send(&gate.output.unwrap_or([0; _]));
        }
    }
}
