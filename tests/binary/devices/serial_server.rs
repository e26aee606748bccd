//! A serial server (RFC 2217) with nothing but control lines. It shares no code with the gateway.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

pub const CTS: u8 = 0x10;
pub const DSR: u8 = 0x20;
pub const DCD: u8 = 0x80;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outputs {
    pub rts: bool,
    pub dtr: bool,
}

#[derive(Default)]
struct State {
    client: Option<TcpStream>,
    inputs: u8,
    history: Vec<(Instant, Outputs)>,
    unplugged: bool,
    mute: bool,
}

/// Like a kernel, it raises both outputs when the port is opened. Unlike one, it leaves them as
/// they are when the client goes, so that a test sees what the client itself did.
#[derive(Clone)]
pub struct SerialServer {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl SerialServer {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let server = Self { address: listener.local_addr().unwrap(), state: Arc::default() };
        let state = Arc::downgrade(&server.state);
        std::thread::spawn(move || {
            while state.strong_count() > 0 {
                match listener.accept() {
                    Ok((stream, _)) => _ = serve(&state, stream),
                    Err(_) => std::thread::sleep(Duration::from_millis(10)),
                }
            }
        });
        server
    }

    pub fn url(&self) -> String {
        format!("rfc2217://{}", self.address)
    }

    pub fn set(&self, input: u8, asserted: bool) {
        let mut state = self.state.lock().unwrap();
        state.inputs = if asserted { state.inputs | input } else { state.inputs & !input };
        state.notify();
    }

    /// Every state that the outputs have been in.
    pub fn history(&self) -> Vec<(Instant, Outputs)> {
        self.state.lock().unwrap().history.clone()
    }

    pub fn outputs(&self) -> Option<Outputs> {
        self.state.lock().unwrap().history.last().map(|&(_, outputs)| outputs)
    }

    /// Whether a contact wired between RTS and DTR is closed.
    pub fn is_closed(&self) -> bool {
        self.outputs().is_some_and(|outputs| outputs.rts && !outputs.dtr)
    }

    pub fn unplug(&self, unplugged: bool) {
        let mut state = self.state.lock().unwrap();
        state.unplugged = unplugged;
        if let Some(client) = state.client.take_if(|_| unplugged) {
            client.shutdown(Shutdown::Both).ok();
        }
    }

    /// Stops answering, as behind a cut cable.
    pub fn mute(&self) {
        self.state.lock().unwrap().mute = true;
    }
}

impl State {
    fn send(&mut self, bytes: &[u8]) {
        if let Some(client) = self.client.as_mut().filter(|_| !self.mute) {
            client.write_all(bytes).ok();
        }
    }

    fn notify(&mut self) {
        self.send(&[255, 250, 44, 107, self.inputs, 255, 240]);
    }

    fn control(&mut self, value: u8) {
        let before = self.history.last().unwrap().1;
        let after = match value {
            8 | 9 => Outputs { dtr: value == 8, ..before },
            11 | 12 => Outputs { rts: value == 11, ..before },
            _ => before,
        };
        if after != before {
            self.history.push((Instant::now(), after));
        }
        self.send(&[255, 250, 44, 105, value, 255, 240]);
    }
}

fn serve(shared: &Weak<Mutex<State>>, mut stream: TcpStream) -> Option<()> {
    stream.set_nodelay(true).unwrap();
    {
        let shared = shared.upgrade()?;
        let mut state = shared.lock().ok().filter(|state| !state.unplugged)?;
        state.client = stream.try_clone().ok();
        state.history.push((Instant::now(), Outputs { rts: true, dtr: true }));
        state.send(&[255, 251, 1, 255, 253, 0]);
    }
    let (mut pending, mut byte) = (Vec::new(), [0]);
    while stream.read_exact(&mut byte).is_ok() {
        pending.push(byte[0]);
        let shared = shared.upgrade()?;
        let mut state = shared.lock().unwrap();
        match pending[..] {
            [255, 251, 44] => state.send(&[255, 253, 44]),
            [255, 251..=254, _] => {}
            [255, 250, 44, 5, value, 255, 240] => state.control(value),
            [255, 250, 44, 11, .., 255, 240] => state.notify(),
            _ => continue,
        }
        pending.clear();
    }
    stream.shutdown(Shutdown::Both).ok()
}
