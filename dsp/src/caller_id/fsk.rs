//! The 1200-baud receiver. It only looks for the mark tone until one comes, which also tells the
//! two modems apart.

use std::array;
use std::f32::consts::TAU;
use std::sync::LazyLock;

use num_complex::Complex32;

use super::message::{self, LONGEST, Message};
use super::{CallerId, Number};
use crate::RATE;
use crate::level::power_from_dbm0;
use crate::progress::frames::Framer;
use crate::spectrum::dot;

/// 10 ms, which holds whole cycles of all four tones.
const BLOCK: usize = 80;
/// Mark and space, of Bell 202 and of V.23.
const MODEMS: [[f32; 2]; 2] = [[1200.0, 2200.0], [1300.0, 2100.0]];
const FLOOR_DBM0: f32 = -45.0;
const MARK_SHARE: f32 = 0.6;
const MARK_BLOCKS: u8 = 3;
const BIT: f32 = RATE as f32 / 1200.0;
/// The correlators' length: one bit.
const TAPS: usize = 7;
/// The carrier has gone when a block has this part of the mark's power.
const CARRIER_LOST: f32 = 0.1;
/// Well-framed bytes that make a failed message corrupt, rather than chance.
const CORRUPT_BYTES: usize = 6;
/// Badly framed bytes after which there is no modem.
const MAX_FRAMING_ERRORS: usize = 8;

type Wave = [[f32; BLOCK]; 2];

/// The cosine and the sine of each tone of each modem.
static WAVES: LazyLock<[[Wave; 2]; 2]> = LazyLock::new(|| {
    let wave = |hz: f32| [f32::cos, f32::sin].map(|f| array::from_fn(|n| f(TAU * hz * n as f32 / RATE as f32)));
    MODEMS.map(|tones| tones.map(wave))
});

#[derive(Clone)]
pub(super) struct Receiver {
    blocks: Framer<BLOCK>,
    line: Line,
}

#[derive(Clone)]
struct Line {
    waves: &'static [[Wave; 2]; 2],
    floor: f32,
    /// The block, after the last two samples of the one before.
    samples: [f32; BLOCK + 2],
    mark_blocks: u8,
    burst: Option<Burst>,
}

impl Receiver {
    pub fn new() -> Self {
        // The filter in `hear` gives a mark about 4.5 dB.
        let floor = power_from_dbm0(FLOOR_DBM0 + 4.5) * BLOCK as f32;
        Self {
            blocks: Framer::new(),
            line: Line { waves: &WAVES, floor, samples: [0.0; _], mark_blocks: 0, burst: None },
        }
    }

    pub fn push(&mut self, samples: &[i16], report: &mut dyn FnMut(CallerId)) {
        self.blocks.push(samples, |block| match block {
            Some(block) => self.line.hear(block, report),
            None => self.line.hang_up(report),
        });
    }

    pub fn lost(&mut self, samples: usize, report: &mut dyn FnMut(CallerId)) {
        if self.blocks.skip(samples) > 0 {
            self.line.hang_up(report);
        }
    }
}

impl Line {
    fn hear(&mut self, block: &[i16; BLOCK], report: &mut dyn FnMut(CallerId)) {
        self.samples.copy_within(BLOCK.., 0);
        for (to, &sample) in self.samples[2..].iter_mut().zip(block) {
            *to = f32::from(sample);
        }
        // This takes out DC, hum and ringing, and passes mark and space within 2 dB of each other.
        let filtered: [f32; BLOCK] = array::from_fn(|n| self.samples[n + 2] - self.samples[n]);
        let energy = dot(&filtered, &filtered);
        let Some(burst) = &mut self.burst else { return self.look_for_mark(&filtered, energy) };
        match burst.demodulate(&filtered) {
            Some(message) => {
                self.burst = None;
                if let Message::Call(caller) = message {
                    report(caller);
                }
            }
            None if burst.is_over(energy) => self.hang_up(report),
            None => {}
        }
    }

    fn look_for_mark(&mut self, block: &[f32; BLOCK], energy: f32) {
        let is_mark = |[[cosine, sine], _]: &&[Wave; 2]| {
            (dot(block, cosine).powi(2) + dot(block, sine).powi(2)) * 2.0 >= MARK_SHARE * energy * BLOCK as f32
        };
        let modem = if energy >= self.floor { self.waves.iter().find(is_mark) } else { None };
        self.mark_blocks = if modem.is_some() { self.mark_blocks + 1 } else { 0 };
        if let Some(waves) = modem.filter(|_| self.mark_blocks == MARK_BLOCKS) {
            self.mark_blocks = 0;
            self.burst = Some(Burst::new(waves, energy, block));
        }
    }

    fn hang_up(&mut self, report: &mut dyn FnMut(CallerId)) {
        self.mark_blocks = 0;
        if self.burst.take().is_some_and(|burst| burst.uart.is_modem()) {
            report(Number::Corrupt.into());
        }
    }
}

/// From the mark tone to the end of the carrier.
#[derive(Clone)]
struct Burst {
    waves: &'static [Wave; 2],
    mark_energy: f32,
    /// The latest samples, times mark and times space.
    products: [[Complex32; 2]; TAPS],
    oldest: usize,
    uart: Uart,
}

impl Burst {
    fn new(waves: &'static [Wave; 2], mark_energy: f32, mark: &[f32; BLOCK]) -> Self {
        let uart = Uart { bytes: [0; LONGEST], count: 0, framing_errors: 0, last: 0.0, byte: None };
        let mut burst = Self { waves, mark_energy, products: Default::default(), oldest: 0, uart };
        for (n, &sample) in mark.iter().enumerate().skip(BLOCK - TAPS) {
            burst.uart.last = burst.discriminate(n, sample);
        }
        burst
    }

    /// Above zero for mark.
    fn discriminate(&mut self, n: usize, sample: f32) -> f32 {
        self.products[self.oldest] =
            self.waves.each_ref().map(|[cosine, sine]| Complex32::new(cosine[n], sine[n]) * sample);
        self.oldest = (self.oldest + 1) % TAPS;
        let power = |tone: usize| self.products.iter().map(|product| product[tone]).sum::<Complex32>().norm_sqr();
        power(0).sqrt() - power(1).sqrt()
    }

    fn demodulate(&mut self, block: &[f32; BLOCK]) -> Option<Message> {
        block.iter().enumerate().find_map(|(n, &sample)| {
            let value = self.discriminate(n, sample);
            self.uart.push(value).and_then(message::parse)
        })
    }

    fn is_over(&self, energy: f32) -> bool {
        energy < CARRIER_LOST * self.mark_energy
            || self.uart.count == LONGEST
            || self.uart.framing_errors > MAX_FRAMING_ERRORS
    }
}

/// Start bit, eight data bits from the lowest, and stop bit; timed afresh from each start bit.
#[derive(Clone)]
struct Uart {
    bytes: [u8; LONGEST],
    count: usize,
    framing_errors: usize,
    last: f32,
    byte: Option<Byte>,
}

#[derive(Clone, Copy)]
struct Byte {
    /// Samples to the middle of the next bit.
    wait: f32,
    bits: u16,
    count: u8,
}

impl Uart {
    /// Returns the bytes so far when one more is complete.
    fn push(&mut self, value: f32) -> Option<&[u8]> {
        let last = std::mem::replace(&mut self.last, value);
        let Some(byte) = &mut self.byte else {
            if last >= 0.0 && value < 0.0 {
                self.byte = Some(Byte { wait: BIT / 2.0 - value / (value - last), bits: 0, count: 0 });
            }
            return None;
        };
        byte.wait -= 1.0;
        if byte.wait > 0.0 {
            return None;
        }
        let is_mark = value + byte.wait * (value - last) > 0.0;
        *byte =
            Byte { wait: byte.wait + BIT, bits: byte.bits | u16::from(is_mark) << byte.count, count: byte.count + 1 };
        let Byte { bits, count, .. } = self.byte.take_if(|byte| byte.count == 10 || byte.bits & 1 == 1)?;
        if count < 10 {
            return None;
        }
        self.framing_errors += usize::from(!is_mark);
        *self.bytes.get_mut(self.count)? = (bits >> 1) as u8;
        self.count += 1;
        Some(&self.bytes[..self.count])
    }

    /// Noise frames half its bytes well by chance.
    fn is_modem(&self) -> bool {
        self.count >= CORRUPT_BYTES + 4 * self.framing_errors
    }
}
