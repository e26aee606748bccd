//! Which media thread has which call. A gate stays where it starts, and a call moves to what it hears.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::os::unix::net::UnixDatagram;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rtrb::PushError;

use super::media_thread::{FrameCounts, Job, MediaThread, News};
use super::recorder::Recorder;
use super::scheduling;
use crate::config::{Config, LineAudio};
use crate::link::Clock;
use crate::media::{AudioPort, Channel, Leg, Shard, TICK};
use crate::terms::{CallId, End, GateId, LineId, MediaCommand, MediaEvent};

/// Gates are dealt to the threads in runs of this many. One thread serves them with time to spare, and sharing them
/// would only warm more caches.
const GATES_A_THREAD: usize = 64;

struct Place {
    shard: usize,
    /// While the leg is on its way to `shard`: the move's number, and the commands that wait for it.
    moving: Option<(u64, Vec<MediaCommand>)>,
}

pub struct Shards {
    threads: Vec<MediaThread>,
    /// Jobs that a full ring has not taken yet. They go within a frame or two.
    backlog: VecDeque<(usize, Job)>,
    gates: Vec<usize>,
    calls: HashMap<CallId, Place>,
    moves: u64,
    lines: Vec<LineAudio>,
    recorder: Recorder,
    bell: tokio::net::UnixDatagram,
    counts: Arc<FrameCounts>,
}

impl Shards {
    pub fn start(config: &Config, ports: Vec<Box<dyn AudioPort>>, clock: Clock) -> io::Result<Self> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let count = (ports.len() / GATES_A_THREAD + 2).min(cores);
        let patch_of = |gate| config.layout.patches.iter().find(|patch| patch.gates.contains(&GateId(gate)));
        let first_of = |gate| patch_of(gate).map_or(gate, |patch| patch.gates[0].0);
        let gates: Vec<_> = (0..ports.len()).map(|gate| first_of(gate) / GATES_A_THREAD % count).collect();
        let mut channels: Vec<_> = (0..count).map(|_| Vec::new()).collect();
        for (gate, port) in ports.into_iter().enumerate() {
            channels[gates[gate]].push(Channel::new(GateId(gate), port, patch_of(gate).is_some()));
        }
        let (bell, ringer) = UnixDatagram::pair()?;
        bell.set_nonblocking(true)?;
        ringer.set_nonblocking(true)?;
        let (counts, most_calls) = (Arc::<FrameCounts>::default(), config.layout.limits.most_calls());
        // Busy threads that wake together may be put on one processor, where the second would be late.
        let all_have_gates = channels.iter().all(|channels| !channels.is_empty());
        let processors = Some(scheduling::processors()).filter(|all| all_have_gates && all.len() == count);
        let spawn = |(index, channels): (usize, _)| {
            let shard = Shard::new(channels, config.sounds.clone(), most_calls);
            let processor = processors.as_ref().map(|all| all[index]);
            MediaThread::spawn(shard, processor, most_calls, clock, ringer.try_clone()?, counts.clone())
        };
        Ok(Self {
            threads: channels.into_iter().enumerate().map(spawn).collect::<io::Result<_>>()?,
            backlog: VecDeque::new(),
            gates,
            calls: HashMap::new(),
            moves: 0,
            lines: config.line_audio.clone(),
            recorder: Recorder::start()?,
            bell: tokio::net::UnixDatagram::from_std(bell)?,
            counts,
        })
    }

    /// New calls get the new gains, zones and recording, if the lines are still the same ones.
    pub fn reload(&mut self, config: &Config) {
        if config.line_audio.iter().map(|line| &line.name).eq(self.lines.iter().map(|line| &line.name)) {
            self.lines = config.line_audio.clone();
        }
        (0..self.threads.len()).for_each(|shard| self.send(shard, Job::Sounds(config.sounds.clone())));
    }

    pub fn attach(&mut self, line: LineId, call: CallId, port: Box<dyn AudioPort>) {
        let audio = &self.lines[line.0];
        let tap = audio.record.as_ref().and_then(|settings| self.recorder.tap(settings, &audio.name, call));
        let (leg, shard) = (Leg::new(call, port, tap, &audio.leg), call.0 as usize % self.threads.len());
        self.calls.insert(call, Place { shard, moving: None });
        self.send(shard, Job::Put(leg));
    }

    pub fn command(&mut self, command: MediaCommand) {
        let call = match command.addressee() {
            End::Gate(gate) => return self.send(self.gates[gate.0], Job::Apply(command)),
            End::Call(call) => call,
        };
        let wanted = match command {
            MediaCommand::Hear(_, Some(End::Gate(gate))) => Some(self.gates[gate.0]),
            MediaCommand::Hear(_, Some(End::Call(other))) => self.calls.get(&other).map(|place| place.shard),
            _ => None,
        };
        let Some(place) = self.calls.get_mut(&call) else { return };
        let (from, to) = (place.shard, wanted.unwrap_or(place.shard));
        place.shard = to;
        match &mut place.moving {
            _ if command == MediaCommand::Close(call) => {
                self.calls.remove(&call);
                self.send(from, Job::Apply(command));
            }
            Some((_, waiting)) => waiting.push(command),
            None if from == to => self.send(to, Job::Apply(command)),
            None => {
                self.moves += 1;
                place.moving = Some((self.moves, vec![command]));
                self.send(from, Job::Take(call, self.moves));
            }
        }
    }

    /// Returns when a media thread has news, or when waiting jobs may fit.
    pub async fn bell(&mut self) {
        let mut ring = [0];
        tokio::select! {
            _ = self.bell.recv(&mut ring) => {}
            () = tokio::time::sleep(TICK), if !self.backlog.is_empty() => {}
        }
    }

    pub fn next_event(&mut self) -> Option<MediaEvent> {
        self.flush();
        loop {
            match self.threads.iter_mut().find_map(|thread| thread.news.pop().ok())? {
                News::Event(event) => return Some(event),
                News::Taken(leg, number) => self.arrive(leg, number),
                News::Closed(_) | News::OldSounds(_) => {}
            }
        }
    }

    /// A leg whose call has ended on the way is dropped.
    fn arrive(&mut self, leg: Box<Leg>, number: u64) {
        let Some(place) = self.calls.get_mut(&leg.call()) else { return };
        let Some((_, waiting)) = place.moving.take_if(|(awaited, _)| *awaited == number) else { return };
        let shard = place.shard;
        self.send(shard, Job::Put(leg));
        waiting.into_iter().for_each(|command| self.send(shard, Job::Apply(command)));
    }

    fn send(&mut self, shard: usize, job: Job) {
        self.backlog.push_back((shard, job));
        self.flush();
    }

    fn flush(&mut self) {
        while let Some((shard, job)) = self.backlog.pop_front() {
            if let Err(PushError::Full(job)) = self.threads[shard].jobs.push(job) {
                return self.backlog.push_front((shard, job));
            }
        }
    }

    /// All frames, and late ones, since the last time.
    pub fn take_frame_counts(&self) -> (u64, u64) {
        (self.counts.all.swap(0, Ordering::Relaxed), self.counts.late.swap(0, Ordering::Relaxed))
    }

    pub fn stop(self) {
        let threads: Vec<_> = self.threads.into_iter().map(|thread| thread.thread).collect();
        threads.into_iter().for_each(|thread| drop(thread.join()));
        self.recorder.stop();
    }
}
