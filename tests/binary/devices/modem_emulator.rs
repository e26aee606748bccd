//! A voice modem (V.253) on a pseudo-terminal. It shares no code with the gateway's driver.

use std::collections::VecDeque;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use polgate_dsp::g711::Law;
use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};
use rustix::termios::{OptionalActions, tcgetattr, tcsetattr};

const DLE: u8 = 0x10;
/// Its clock is 500 ppm fast.
const RATE: f64 = 8004.0;
const CODINGS: &str =
    "1,\"UNSIGNED PCM\",8,0,8000,0,0\r\n129,\"IMA ADPCM\",4,0,8000,0,0\r\n131,\"Mu-Law\",8,0,8000,0,0";

pub enum FromLine {
    Sample(i16),
    Event(u8),
}

/// What a reset undoes.
#[derive(Default)]
pub struct Profile {
    no_echo: bool,
    pub voice: bool,
    pub caller_id: bool,
    mu_law: bool,
    pub off_hook: bool,
    /// When audio began, and the samples since.
    duplex: Option<(Instant, usize)>,
}

#[derive(Default)]
pub struct State {
    /// The master, and a slave that keeps it from hanging up between the gateway's openings.
    terminal: Option<(OwnedFd, OwnedFd)>,
    pub profile: Profile,
    pub commands: Vec<String>,
    pub from_line: VecDeque<FromLine>,
    pub to_line: Vec<i16>,
    /// The share of what is played that the line returns.
    pub echo: f32,
    buffer: VecDeque<i16>,
    command: Vec<u8>,
    escaped: bool,
    output: Vec<u8>,
}

pub struct Modem {
    link: PathBuf,
    state: Arc<Mutex<State>>,
}

impl Modem {
    /// Plugs in at `link`, as udev would name it.
    pub fn start(link: &Path) -> Self {
        let modem = Self { link: link.into(), state: Arc::default() };
        modem.plug_in();
        let state = Arc::downgrade(&modem.state);
        std::thread::spawn(move || {
            while state.upgrade().is_some_and(|state| state.lock().map(|mut state| state.poll()).is_ok()) {
                std::thread::sleep(Duration::from_millis(10));
            }
        });
        modem
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn plug_in(&self) {
        let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK).unwrap();
        let name = ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
        let slave = rustix::fs::open(&name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
        let mut modes = tcgetattr(&slave).unwrap();
        modes.make_raw();
        tcsetattr(&slave, OptionalActions::Now, &modes).unwrap();
        self.state().terminal = Some((master, slave));
        std::os::unix::fs::symlink(name, &self.link).unwrap();
    }

    pub fn pull_out(&self) {
        std::fs::remove_file(&self.link).unwrap();
        *self.state() = State::default();
    }
}

impl State {
    pub fn reset(&mut self) {
        self.profile = Profile::default();
    }

    pub fn report(&mut self, event: u8) {
        self.output.extend([DLE, event]);
    }

    pub fn reply(&mut self, text: &str) {
        self.output.extend(format!("\r\n{text}\r\n").bytes());
    }

    fn poll(&mut self) {
        let mut bytes = [0; 8192];
        let Some((master, _)) = &self.terminal else { return };
        let count = rustix::io::read(master, &mut bytes).unwrap_or(0);
        bytes[..count].iter().for_each(|&byte| self.take(byte));
        self.convert();
        if let Some((master, _)) = &self.terminal {
            let sent = rustix::io::write(master, &self.output).unwrap_or(0);
            self.output.drain(..sent);
        }
    }

    fn take(&mut self, byte: u8) {
        if self.profile.duplex.is_none() {
            return self.type_in(byte);
        }
        match (std::mem::take(&mut self.escaped), byte) {
            (false, DLE) => self.escaped = true,
            (false, _) | (true, DLE) => self.buffer.push_back(Law::Mu.decode(byte)),
            (true, b'^') => {
                self.profile.duplex = None;
                self.report(0x03);
                self.reply("OK");
            }
            (true, _) => {}
        }
    }

    fn type_in(&mut self, byte: u8) {
        self.output.extend((!self.profile.no_echo).then_some(byte));
        if byte != b'\r' {
            return self.command.push((byte & 0x7F).to_ascii_uppercase());
        }
        let line = String::from_utf8(std::mem::take(&mut self.command)).unwrap();
        if let Some((_, command)) = line.split_once("AT") {
            self.commands.push(command.into());
            let result = self.execute(command);
            self.reply(&result);
        }
    }

    fn execute(&mut self, command: &str) -> String {
        let profile = &mut self.profile;
        match command {
            "Z" => self.reset(),
            "E0V1Q0" => profile.no_echo = true,
            "S0=0" | "&D2" | "X1" | "+GCI=3D" | "+IFC=2,2" => {}
            "+FCLASS=8" => profile.voice = true,
            "+FCLASS?" => return format!("{}\r\n\r\nOK", if profile.voice { 8 } else { 0 }),
            "+VCID=1" => profile.caller_id = true,
            _ if !profile.voice => return "ERROR".into(),
            "+VSD=128,0" | "+VIT=0" | "+VRN=0" => {}
            "+VSM=?" => return format!("{CODINGS}\r\n\r\nOK"),
            "+VSM=131,8000" => profile.mu_law = true,
            "+VLS=1" => profile.off_hook = true,
            // Like some real ones, it leaves voice mode when it hangs up.
            "+VLS=0" => *profile = Profile { no_echo: profile.no_echo, ..Profile::default() },
            "+VTR" if profile.off_hook && profile.mu_law => {
                profile.duplex = Some((Instant::now(), 0));
                self.buffer.clear();
                return "CONNECT".into();
            }
            _ if command.starts_with("DP") && profile.off_hook => {}
            _ => return "ERROR".into(),
        }
        "OK".into()
    }

    /// Passes the samples that its clock has made due, both ways.
    fn convert(&mut self) {
        let Some((began, done)) = &mut self.profile.duplex else { return };
        let due = (began.elapsed().as_secs_f64() * RATE) as usize;
        for _ in std::mem::replace(done, due)..due {
            let played = self.buffer.pop_front();
            self.to_line.extend(played);
            let heard = loop {
                match self.from_line.pop_front() {
                    Some(FromLine::Event(code)) => self.report(code),
                    Some(FromLine::Sample(sample)) => break sample,
                    None => break 0,
                }
            };
            let byte = Law::Mu.encode(heard.saturating_add((self.echo * f32::from(played.unwrap_or(0))) as i16));
            self.output.extend(std::iter::repeat_n(byte, if byte == DLE { 2 } else { 1 }));
        }
    }
}
