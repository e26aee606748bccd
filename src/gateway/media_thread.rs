//! The thread that runs one shard. It meets the rest of the gateway only through wait-free rings,
//! counters, and a socket that it rings like a bell.

use std::io;
use std::os::unix::net::UnixDatagram;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rtrb::{Consumer, Producer, RingBuffer};

use super::scheduling;
use crate::link::Clock;
use crate::media::{Leg, Shard, Sounds, TICK};
use crate::terms::{CallId, Detection, MediaCommand, MediaEvent, Time};

/// After a longer stall, the missed frames are skipped rather than hurried through.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(1);
/// News that can wait rings the bell once in this many frames, which spares the call logic most of its wake-ups.
const FRAMES_A_BELL: u32 = 10;
/// Ring entries for each call: many seconds of its events.
const ENTRIES_A_CALL: usize = 32;

pub enum Job {
    Apply(MediaCommand),
    Put(Box<Leg>),
    /// Give a leg back after this frame, for the move with this number.
    Take(CallId, u64),
    Sounds(Arc<Sounds>),
}

pub enum News {
    Event(MediaEvent),
    Taken(Box<Leg>, u64),
    /// To be dropped off the media thread.
    Closed(#[expect(dead_code, reason = "it is only dropped")] Box<Leg>),
    OldSounds(#[expect(dead_code, reason = "it is only dropped")] Arc<Sounds>),
}

/// Frames of all calls since they were last read, and those done over 20 ms after they were due.
#[derive(Default)]
pub struct FrameCounts {
    pub all: AtomicU64,
    pub late: AtomicU64,
}

/// The thread ends when `jobs` is dropped.
pub struct MediaThread {
    pub jobs: Producer<Job>,
    pub news: Consumer<News>,
    pub thread: JoinHandle<()>,
}

struct Worker {
    shard: Shard,
    jobs: Consumer<Job>,
    news: Producer<News>,
    bell: UnixDatagram,
    counts: Arc<FrameCounts>,
    leaving: Vec<(CallId, u64)>,
    /// Frames since the bell last rang.
    quiet_frames: u32,
}

impl MediaThread {
    pub fn spawn(
        shard: Shard,
        processor: Option<usize>,
        most_calls: usize,
        clock: Clock,
        bell: UnixDatagram,
        counts: Arc<FrameCounts>,
    ) -> io::Result<Self> {
        let entries = (most_calls * ENTRIES_A_CALL).max(4096);
        let ((jobs, job_ring), (news_ring, news)) = (RingBuffer::new(entries / 4), RingBuffer::new(entries));
        let worker = Worker {
            shard,
            jobs: job_ring,
            news: news_ring,
            bell,
            counts,
            leaving: Vec::with_capacity(most_calls),
            quiet_frames: 0,
        };
        let thread = std::thread::Builder::new().name("media".into()).spawn(move || worker.run(clock, processor))?;
        Ok(Self { jobs, news, thread })
    }
}

impl Worker {
    fn run(mut self, clock: Clock, processor: Option<usize>) {
        scheduling::favour_this_thread(processor);
        let mut due = Time::ZERO;
        while !self.jobs.is_abandoned() {
            due += TICK;
            std::thread::sleep(clock.instant(due).saturating_duration_since(Instant::now()));
            while clock.instant(due).elapsed() > LONGEST_CATCH_UP {
                due += LONGEST_CATCH_UP;
            }
            self.frame(due);
            let frames = self.shard.calls() as u64;
            self.counts.all.fetch_add(frames, Ordering::Relaxed);
            if clock.instant(due).elapsed() > TICK {
                self.counts.late.fetch_add(frames, Ordering::Relaxed);
            }
        }
    }

    fn frame(&mut self, now: Time) {
        let Self { shard, news, .. } = self;
        // A full ring means that the call logic has stopped. Its timers bound what it then misses.
        let mut urgent = false;
        let mut tell = |item| {
            urgent |= !matches!(item, News::Event(MediaEvent::Call(_, Detection::Meters(_))));
            news.push(item).ok();
        };
        while let Ok(job) = self.jobs.pop() {
            match job {
                Job::Apply(command) => {
                    let closed = shard.apply(now, command, &mut |event| tell(News::Event(event)));
                    closed.into_iter().for_each(|leg| tell(News::Closed(leg)));
                }
                Job::Put(leg) => shard.put(leg),
                Job::Take(call, number) => self.leaving.push((call, number)),
                Job::Sounds(sounds) => tell(News::OldSounds(shard.set_sounds(sounds))),
            }
        }
        shard.tick(now, &mut |event| tell(News::Event(event)));
        // All shards share one clock, so a leg that leaves now misses no frame.
        for (call, number) in self.leaving.drain(..) {
            shard.take(call).into_iter().for_each(|leg| tell(News::Taken(leg, number)));
        }
        self.quiet_frames = self.quiet_frames.saturating_add(1);
        if urgent || self.quiet_frames >= FRAMES_A_BELL && news.slots() < news.buffer().capacity() {
            self.quiet_frames = 0;
            self.bell.send(&[0]).ok();
        }
    }
}
