//! Records what a line heard and was sent, as `NAME.wav` and `NAME.far.wav`, which `analyze --far`
//! and `regress --bless` take as they are. The media thread only fills a ring.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Duration;

use hound::{SampleFormat, WavSpec, WavWriter};
use polgate_dsp::{FRAME, Frame, RATE};
use rtrb::{Consumer, Producer, RingBuffer};
use tracing::warn;

use crate::config::RecordTable;
use crate::media::Tap;
use crate::terms::CallId;

/// Two seconds. A disk that stalls for longer leaves a hole in the recording, and none in the call.
const RING_FRAMES: usize = 100;
const EVERY: Duration = Duration::from_millis(200);
const BYTES_A_FRAME: u64 = 4 * FRAME as u64;

type Pair = [Frame; 2];

struct Ring(Producer<Pair>);

impl Tap for Ring {
    fn copy(&mut self, heard: &Frame, sent: &Frame) {
        self.0.push([*heard, *sent]).ok();
    }
}

struct Order {
    settings: RecordTable,
    name: String,
    ring: Consumer<Pair>,
}

pub struct Recorder {
    orders: SyncSender<Order>,
    thread: JoinHandle<()>,
}

impl Recorder {
    pub fn start() -> io::Result<Self> {
        let (orders, queue) = sync_channel(256);
        Ok(Self { orders, thread: std::thread::Builder::new().name("recorder".into()).spawn(move || run(&queue))? })
    }

    pub fn tap(&self, settings: &RecordTable, line: &str, call: CallId) -> Option<Box<dyn Tap>> {
        let (producer, ring) = RingBuffer::new(RING_FRAMES);
        let name = format!("{}-{line}-{call}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"));
        self.orders.try_send(Order { settings: settings.clone(), name, ring }).ok()?;
        Some(Box::new(Ring(producer)))
    }

    /// Finishes the files.
    pub fn stop(self) {
        drop(self.orders);
        self.thread.join().ok();
    }
}

struct Recording {
    order: Order,
    files: [WavWriter<BufWriter<File>>; 2],
}

/// What each folder holds. A full one keeps its recordings, and takes no more until some are removed.
#[derive(Default)]
struct Folders {
    bytes: HashMap<PathBuf, u64>,
    /// The last failure, which is not logged again.
    complaint: String,
}

fn run(orders: &Receiver<Order>) {
    let (mut recordings, mut folders) = (Vec::new(), Folders::default());
    loop {
        let next = if recordings.is_empty() { orders.recv().map_err(Into::into) } else { orders.recv_timeout(EVERY) };
        let stopping = matches!(next, Err(RecvTimeoutError::Disconnected));
        if let Ok(order) = next {
            let opened = folders.open(order);
            recordings.extend(folders.note(opened));
        }
        recordings.retain_mut(|recording| {
            let goes_on = folders.write(recording);
            folders.note(goes_on).unwrap_or(false)
        });
        if stopping {
            return;
        }
    }
}

impl Folders {
    fn open(&mut self, order: Order) -> io::Result<Recording> {
        let folder = &order.settings.folder;
        fs::create_dir_all(folder)?;
        let sizes = fs::read_dir(folder)?.filter_map(|entry| entry.and_then(|entry| entry.metadata()).ok());
        self.bytes.insert(folder.clone(), sizes.map(|file| file.len()).sum());
        self.spend(&order.settings)?;
        let files =
            [create(folder, &format!("{}.wav", order.name))?, create(folder, &format!("{}.far.wav", order.name))?];
        Ok(Recording { order, files })
    }

    fn spend(&mut self, settings: &RecordTable) -> io::Result<()> {
        let bytes = self.bytes.entry(settings.folder.clone()).or_default();
        *bytes += BYTES_A_FRAME;
        if *bytes > u64::from(settings.max_mb) * 1_000_000 {
            let (folder, limit) = (settings.folder.display(), settings.max_mb);
            return Err(io::Error::other(format!(
                "{folder} holds its {limit} MB; remove recordings or raise `max_mb`"
            )));
        }
        Ok(())
    }

    /// False once the call is over.
    fn write(&mut self, recording: &mut Recording) -> io::Result<bool> {
        let over = recording.order.ring.is_abandoned();
        while let Ok(pair) = recording.order.ring.pop() {
            self.spend(&recording.order.settings)?;
            for (file, frame) in recording.files.iter_mut().zip(pair) {
                frame.into_iter().try_for_each(|sample| file.write_sample(sample)).map_err(io::Error::other)?;
            }
        }
        recording.files.iter_mut().try_for_each(WavWriter::flush).map_err(io::Error::other)?;
        Ok(!over)
    }

    fn note<T>(&mut self, result: io::Result<T>) -> Option<T> {
        let complain = |error: io::Error| {
            if std::mem::replace(&mut self.complaint, error.to_string()) != self.complaint {
                warn!("a line is not being recorded: {error}");
            }
        };
        result.map_err(complain).ok()
    }
}

fn create(folder: &Path, name: &str) -> io::Result<WavWriter<BufWriter<File>>> {
    let spec = WavSpec { channels: 1, sample_rate: RATE as u32, bits_per_sample: 16, sample_format: SampleFormat::Int };
    WavWriter::create(folder.join(name), spec).map_err(io::Error::other)
}
