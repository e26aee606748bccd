//! One call of the load: a telephone and a radio that speak in turn, and keep what they hear.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::path::Path;
use std::time::Duration;

use polgate_dsp::FRAME;
use polgate_dsp::g711::Law;
use rtp_types::{RtpPacket, RtpPacketBuilder};
use serde::Serialize;

use super::loopback_socket;
use crate::analysis::WavFile;
use crate::rig::compare::{Comparison, compare};
use crate::text::Diagnostic;

const A_LAW_TYPE: u8 = 8;
/// Frames between two sentences: the hang time, and a little.
const GAP: usize = 60;
/// How many frames after its end a sentence is still looked for.
const SLACK: usize = 100;
/// A radio's RD_ACT comes this many frames before its speech, and RD_DEACT as many after.
const RD_MARGIN: usize = 5;
/// The line's echo is 12 dB down.
const ECHO_DIVISOR: i16 = 4;
const FLAWS_SHOWN: usize = 5;

/// One end's RTP.
pub struct Stream {
    socket: UdpSocket,
    /// Without one, it answers whoever sends to it.
    pub peer: Option<SocketAddr>,
    connected: bool,
    sent: u32,
    /// A-law, from the first frame of the talking.
    heard: Vec<u8>,
}

impl Stream {
    fn new(frames: usize) -> io::Result<Self> {
        // Written once, so that no page is first touched while the calls are timed.
        let mut heard = vec![Law::A.encode(0); (frames + SLACK) * FRAME];
        std::hint::black_box(&mut heard).clear();
        Ok(Self { socket: loopback_socket()?, peer: None, connected: false, sent: 0, heard })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    /// Once the talking has begun, it keeps what it reads, and reads no further than `frame`.
    fn receive(&mut self, frame: Option<usize>) {
        let mut datagram = [0; 512];
        while frame.is_none_or(|frame| self.heard.len() <= frame * FRAME)
            && let Ok((length, sender)) = self.socket.recv_from(&mut datagram)
        {
            if let Some(packet) =
                RtpPacket::parse(&datagram[..length]).ok().filter(|packet| packet.payload_type() == A_LAW_TYPE)
            {
                self.peer.get_or_insert(sender);
                self.heard.extend_from_slice(if frame.is_some() { packet.payload() } else { &[] });
            }
        }
    }

    fn send(&mut self, samples: &[i16]) {
        let Some(peer) = self.peer else { return };
        let (mut payload, mut datagram) = ([Law::A.encode(0); FRAME], [0; 12 + FRAME]);
        Law::A.encode_into(samples, &mut payload);
        self.sent += 1;
        let packet = RtpPacketBuilder::<&[u8], &[u8]>::new().payload_type(A_LAW_TYPE).ssrc(1);
        let packet = packet.sequence_number(self.sent as u16).timestamp(self.sent * FRAME as u32).payload(&payload[..]);
        self.connected = self.connected || self.socket.connect(peer).is_ok();
        if packet.write_into(&mut datagram).is_ok() {
            self.socket.send(&datagram).ok();
        }
    }
}

struct Sentence<'a> {
    by_radio: bool,
    /// In frames.
    start: usize,
    samples: &'a [i16],
}

impl Sentence<'_> {
    fn end(&self) -> usize {
        self.start + self.samples.len().div_ceil(FRAME)
    }
}

pub struct Conversation<'a> {
    pub phone: Stream,
    pub radio: Stream,
    number: usize,
    script: Vec<Sentence<'a>>,
    echoes: bool,
}

impl<'a> Conversation<'a> {
    /// Calls begin at different times and with different sentences, so that they are not in step.
    pub fn new(number: usize, sentences: &'a [Vec<i16>], duration: Duration, echoes: bool) -> io::Result<Self> {
        let frames = duration.as_millis() as usize / 20;
        let mut start = 2 * RD_MARGIN + number * 37 % 150;
        let script = sentences.iter().cycle().skip(number % sentences.len()).enumerate().map(|(index, samples)| {
            let sentence = Sentence { by_radio: (number + index) % 2 == 1, start, samples };
            start = sentence.end() + GAP;
            sentence
        });
        let script = script.take_while(|sentence| sentence.end() + GAP <= frames).collect();
        Ok(Self { phone: Stream::new(frames)?, radio: Stream::new(frames)?, number, script, echoes })
    }

    /// Moves one frame each way. `frame` counts from the start of the talking, and is none before it.
    /// Gives whether the radio is to be shown as receiving.
    pub fn tick(&mut self, frame: Option<usize>) -> bool {
        self.phone.receive(frame);
        self.radio.receive(frame);
        let current = frame
            .and_then(|frame| self.script.iter().find(|sentence| frame < sentence.end() + RD_MARGIN).zip(Some(frame)));
        let (mut from_phone, mut from_radio) = ([0; FRAME], [0; FRAME]);
        if let Some((sentence, frame)) = current {
            let samples =
                frame.checked_sub(sentence.start).and_then(|at| sentence.samples.get(at * FRAME..)).unwrap_or_default();
            let out = if sentence.by_radio { &mut from_radio } else { &mut from_phone };
            out.iter_mut().zip(samples).for_each(|(out, sample)| *out = *sample);
        }
        if let Some(echo) =
            frame.filter(|_| self.echoes).and_then(|frame| self.phone.heard.get(frame.checked_sub(2)? * FRAME..))
        {
            from_phone
                .iter_mut()
                .zip(echo)
                .for_each(|(out, &octet)| *out = out.saturating_add(Law::A.decode(octet) / ECHO_DIVISOR));
        }
        self.phone.send(&from_phone);
        self.radio.send(&from_radio);
        current.is_some_and(|(sentence, frame)| sentence.by_radio && frame + RD_MARGIN >= sentence.start)
    }

    /// What the telephone heard and what the radio heard, as two channels.
    pub fn keep(&self, folder: &Path) -> Result<(), Diagnostic> {
        let mut file = WavFile::create(&folder.join(format!("call-{}.wav", self.number + 1)), 2)?;
        let pairs = self.phone.heard.iter().zip(&self.radio.heard);
        file.write(
            &pairs.flat_map(|(&phone, &radio)| [phone, radio].map(|octet| Law::A.decode(octet))).collect::<Vec<_>>(),
        )?;
        file.close()
    }

    pub fn judge(&self) -> Verdict {
        let verdicts = self.script.iter().map(|sentence| {
            let heard = if sentence.by_radio { &self.phone.heard } else { &self.radio.heard };
            let window = heard
                .iter()
                .take((sentence.end() + SLACK) * FRAME)
                .skip(sentence.start.saturating_sub(SLACK / 2) * FRAME);
            let Comparison { flaw, breaks, .. } =
                compare(sentence.samples, &window.map(|&octet| Law::A.decode(octet)).collect::<Vec<_>>());
            let (number, by, at_s) =
                (self.number + 1, if sentence.by_radio { "radio" } else { "telephone" }, sentence.start / 50);
            let flaws = Vec::from_iter(flaw.map(|flaw| format!("call {number}, the {by} at {at_s} s: {flaw}")));
            Verdict { sentences: 1, with_gaps: (breaks > 0).into(), flawed: flaws.len(), flaws }
        });
        verdicts.sum()
    }
}

#[derive(Debug, Default, Serialize)]
pub struct Verdict {
    pub sentences: usize,
    /// Sentences in which a word stops for a late packet and goes on.
    pub with_gaps: usize,
    pub flawed: usize,
    /// The first few.
    pub flaws: Vec<String>,
}

impl std::iter::Sum for Verdict {
    fn sum<I: Iterator<Item = Self>>(verdicts: I) -> Self {
        verdicts.fold(Self::default(), |mut total, next| {
            (total.sentences, total.flawed) = (total.sentences + next.sentences, total.flawed + next.flawed);
            total.with_gaps += next.with_gaps;
            total.flaws.extend(next.flaws.into_iter().take(FLAWS_SHOWN - total.flaws.len()));
            total
        })
    }
}
