//! A bounded load on loopback: many calls with speech both ways, through a gateway of its own and
//! then through a bare UDP relay, with all the audio compared.

mod conversation;
mod generator;
mod process;
pub mod relay;

use std::fmt::{self, Write as _};
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::path::PathBuf;
use std::time::Duration;

use conversation::{Conversation, Verdict};
use generator::Generator;
use process::Child;
use serde::Serialize;

use crate::console::Client;

pub const MOST_CALLS: usize = 1500;
const PLAN: &str =
    "[[rule]]\nname = 'load'\nmatch = '_XXXX'\nto = 'og:33/1/${EXTEN}'\ndialling = 'both'\nopen = true\n";

pub struct Load {
    pub calls: usize,
    pub duration: Duration,
    /// Zero runs without the canceller. With it, each line returns an echo.
    pub echo_tail_ms: u16,
    /// What callers and radios say, in turn.
    pub sentences: Vec<Vec<i16>>,
    /// Where the audio of calls with a flaw is written.
    pub keep: Option<PathBuf>,
}

#[derive(Debug, Serialize)]
pub struct Report {
    calls: usize,
    seconds: u64,
    echo_tail_ms: u16,
    #[serde(flatten)]
    verdict: Verdict,
    late_frames_percent: f64,
    /// The generator's own late frames while only the relay ran: what the machine does to any program.
    machine_late_percent: f64,
    /// Processor time for one second of one call.
    gateway_cpu_us: f64,
    relay_cpu_us: f64,
    cpu_ratio: f64,
    /// Resident memory with the gates connected and no call, and what each call adds.
    idle_kb: u64,
    kb_a_call: u64,
}

impl Load {
    pub fn run(&self) -> io::Result<Report> {
        let folder = tempfile::tempdir()?;
        let mut generator = Generator::new(self.conversations()?)?;
        std::fs::write(folder.path().join("plan.toml"), PLAN)?;
        let config = folder.path().join("polgate.toml");
        std::fs::write(&config, self.configuration(&generator)?)?;

        let (gateway, ready) = Child::start(&["run".as_ref(), "--config".as_ref(), config.as_ref()], "")?;
        let places: Vec<_> = ready.split([' ', ',', '/']).filter_map(|word| word.parse::<SocketAddr>().ok()).collect();
        let &[sip, console] = &places[..] else { return Err(io::Error::other(format!("the gateway said: {ready}"))) };
        generator.connect_gates()?;
        let idle_kb = gateway.resident_kb()?;
        generator.place_calls(sip)?;
        let before = frame_counts(console)?;
        let (gateway_cpu, _) = gateway.cpu_during(|| generator.talk(self.duration))?;
        let (after, busy_kb) = (frame_counts(console)?, gateway.resident_kb()?);
        generator.hang_up();
        drop(gateway);
        let verdict = generator.conversations.iter().map(|call| self.judge(call)).sum::<io::Result<_>>()?;

        let (relay_cpu, machine_late_percent) = self.through_relay()?;
        let a_call_second = |cpu: Duration| cpu.as_secs_f64() * 1e6 / self.duration.as_secs_f64() / self.calls as f64;
        Ok(Report {
            calls: self.calls,
            seconds: self.duration.as_secs(),
            echo_tail_ms: self.echo_tail_ms,
            verdict,
            late_frames_percent: 100.0 * (after.1 - before.1) / (after.0 - before.0).max(1.0),
            machine_late_percent,
            gateway_cpu_us: a_call_second(gateway_cpu),
            relay_cpu_us: a_call_second(relay_cpu),
            cpu_ratio: gateway_cpu.as_secs_f64() / relay_cpu.as_secs_f64().max(1e-6),
            idle_kb,
            kb_a_call: busy_kb.saturating_sub(idle_kb) / self.calls as u64,
        })
    }

    fn judge(&self, call: &Conversation) -> io::Result<Verdict> {
        let verdict = call.judge();
        if let Some(folder) = self.keep.as_ref().filter(|_| verdict.flawed > 0) {
            std::fs::create_dir_all(folder)?;
            call.keep(folder).map_err(|error| io::Error::other(format!("{error:#}")))?;
        }
        Ok(verdict)
    }

    fn conversations(&self) -> io::Result<Vec<Conversation<'_>>> {
        (0..self.calls)
            .map(|number| Conversation::new(number, &self.sentences, self.duration, self.echo_tail_ms > 0))
            .collect()
    }

    /// One fixed gate for each call.
    fn configuration(&self, generator: &Generator) -> io::Result<String> {
        let mut text = format!(
            "dialplan = 'plan.toml'\nrecords = 'calls.db'\nlimits.max_calls = {}\n\
             [lines.load]\nzone = 'fr'\necho_tail_ms = {}\nsip = {{ listen = '127.0.0.1:0', allow = ['127.0.0.1'] }}\n\
             [networks.home]\nmcc = 33\nnc = 1\n",
            self.calls, self.echo_tail_ms
        );
        for (number, call) in generator.conversations.iter().enumerate() {
            let (d, b) = (generator.d_channel(number)?, call.radio.address()?);
            let group = number + 1;
            writeln!(
                text,
                "gates.g{number} = {{ fixed = 'og:33/1/{group}', r6 = {{ d_peer = '{d}', b_peer = '{b}' }} }}"
            )
            .ok();
        }
        Ok(text)
    }

    fn through_relay(&self) -> io::Result<(Duration, f64)> {
        let mut generator = Generator::new(self.conversations()?)?;
        let ends = generator
            .conversations
            .iter()
            .map(|call| Ok(format!("{} {}\n", call.phone.address()?, call.radio.address()?)));
        let (relay, ready) =
            Child::start(&["load".as_ref(), "--relay".as_ref()], &ends.collect::<io::Result<String>>()?)?;
        let mut ports = ready.split(' ').filter_map(|word| word.parse().ok());
        for call in &mut generator.conversations {
            (call.phone.peer, call.radio.peer) = (ports.next(), ports.next());
        }
        relay.cpu_during(|| generator.talk(self.duration))
    }
}

fn loopback_socket() -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    socket.set_nonblocking(true)?;
    Ok(socket)
}

/// All frames and late frames, from the gateway's metrics.
fn frame_counts(console: SocketAddr) -> io::Result<(f64, f64)> {
    let metrics = Client::new(&format!("http://{console}"), None).and_then(|client| client.download("/metrics"));
    let metrics = metrics.map_err(|error| io::Error::other(error.to_string()))?;
    let value = |name: &str| {
        String::from_utf8_lossy(&metrics).lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok())
    };
    let counts = value("polgate_frames_total").zip(value("polgate_late_frames_total"));
    counts.ok_or_else(|| io::Error::other("the gateway's metrics have no frame counts"))
}

impl Report {
    pub fn lost_words(&self) -> bool {
        self.verdict.flawed > 0
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { calls, seconds, echo_tail_ms, verdict, gateway_cpu_us, relay_cpu_us, cpu_ratio, .. } = self;
        let echo =
            if *echo_tail_ms > 0 { format!("an echo tail of {echo_tail_ms} ms") } else { "no echo canceller".into() };
        writeln!(f, "{calls} calls for {seconds} s, with {echo}")?;
        let Verdict { sentences, with_gaps, flawed, .. } = verdict;
        writeln!(
            f,
            "sentences    {} of {sentences} whole; {with_gaps} with a gap for a late packet",
            sentences - flawed
        )?;
        verdict.flaws.iter().try_for_each(|flaw| writeln!(f, "             {flaw}"))?;
        let Self { late_frames_percent: late, machine_late_percent: machine, .. } = self;
        writeln!(f, "late frames  {late:.3}%; the generator beside the relay {machine:.3}%")?;
        writeln!(
            f,
            "processor    {gateway_cpu_us:.0} us a call a second; a bare relay {relay_cpu_us:.0} us; {cpu_ratio:.2} times"
        )?;
        write!(f, "memory       {:.1} MB idle, {} kB a call", self.idle_kb as f64 / 1000.0, self.kb_a_call)
    }
}
