//! Tells a file's format by its first bytes or, if it has no header, by its name.
//!
//! WAV headers are read here because recorders leave their lengths wrong, and so that a coding that
//! cannot be decoded is refused by name. Nothing seeks, so a pipe will do.

use std::io::{self, Cursor, Read};

use polgate_dsp::g711::Law;

use super::plain::{Coding, Order, Plain};
use super::{Decoder, Input, Layout, Refusal, compressed};

type Opened = Result<(Layout, Box<dyn Decoder>), Refusal>;

const MAGIC_BYTES: u64 = 12;
const MAX_FORMAT_BYTES: u32 = 4096;
/// Programs that write to a pipe give a length of 0, or one from here up.
const UNKNOWN_LENGTH: u32 = 0x7FFF_F000;
const EXTENSIBLE: u16 = 0xFFFE;

pub fn open(mut input: Input, extension: &str) -> Opened {
    let mut magic = Vec::new();
    input.by_ref().take(MAGIC_BYTES).read_to_end(&mut magic)?;
    let whole = |input: Input| -> Input { Box::new(Cursor::new(magic.clone()).chain(input)) };
    match (&magic[..], headerless(extension)) {
        ([], _) => Err(Refusal::Empty),
        ([b'R', b'I', b'F', b'F', .., b'W', b'A', b'V', b'E'], _) => wav(input, Order::Little),
        ([b'R' | b'B', b'F' | b'W', b'6', b'4', .., b'W', b'A', b'V', b'E'], _) => wav(input, Order::Little),
        ([b'R', b'I', b'F', b'X', .., b'W', b'A', b'V', b'E'], _) => wav(input, Order::Big),
        ([b'.', b's', b'n', b'd', ..], _) => au(whole(input)),
        (_, Some((coding, rate))) => plain("headerless", whole(input), (coding, Order::Little), (rate, 1), None),
        ([b'f', b'L', b'a', b'C', ..], _) => compressed::open("FLAC", whole(input)),
        ([b'O', b'g', b'g', b'S', ..], _) => compressed::open("Ogg", whole(input)),
        ([b'F', b'O', b'R', b'M', ..], _) => compressed::open("AIFF", whole(input)),
        _ if matches!(extension, "raw" | "pcm") => refuse("it has no header to give its rate and coding"),
        ([b'I', b'D', b'3', ..] | [0xFF, 0xE2..=0xE7 | 0xF2..=0xF7 | 0xFA..=0xFD, ..], _) => {
            compressed::open("MP3", whole(input))
        }
        _ if extension == "mp3" => compressed::open("MP3", whole(input)),
        ([_, _, _, _, b'f', b't', b'y', b'p', ..], _) => refuse("MP4 audio cannot be read"),
        ([b'#', b'!', b'A', b'M', b'R', ..], _) => refuse("AMR cannot be read"),
        _ if matches!(extension, "gsm" | "g722" | "g729" | "aac" | "wma" | "webm") => {
            refuse(format!("{} cannot be read", extension.to_uppercase()))
        }
        _ => refuse("it is not WAV, AU, AIFF, FLAC, MP3 or Ogg, and is not named .sln, .alaw or .ulaw"),
    }
}

fn refuse<T>(problem: impl Into<String>) -> Result<T, Refusal> {
    Err(Refusal::Format(problem.into()))
}

/// Asterisk's names for files with no header.
pub fn headerless(extension: &str) -> Option<(Coding, u32)> {
    let rate = match extension {
        "alaw" | "al" | "alw" => return Some((Coding::G711(Law::A), 8000)),
        "ulaw" | "ul" | "ulw" | "mu" => return Some((Coding::G711(Law::Mu), 8000)),
        "sln" | "slin" => 8000,
        "sln44" => 44_100,
        "sln12" | "sln16" | "sln24" | "sln32" | "sln48" | "sln96" | "sln192" => {
            1000 * extension[3..].parse::<u32>().ok()?
        }
        _ => return None,
    };
    Some((Coding::Signed(2), rate))
}

fn plain(
    container: &str,
    input: Input,
    (coding, order): (Coding, Order),
    (rate, channels): (u32, usize),
    bytes: Option<u64>,
) -> Opened {
    let layout = Layout { name: format!("{container}, {coding}"), rate, channels };
    Ok((layout, Box::new(Plain::new(input, coding, order, channels, bytes))))
}

fn skip(input: &mut Input, bytes: u64) -> io::Result<u64> {
    io::copy(&mut input.by_ref().take(bytes), &mut io::sink())
}

/// An unsigned number of up to four bytes.
fn number(bytes: &[u8], order: Order) -> u32 {
    let shift_in = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
    if order == Order::Big { bytes.iter().fold(0, shift_in) } else { bytes.iter().rfold(0, shift_in) }
}

fn wav(mut input: Input, order: Order) -> Opened {
    let mut format = Vec::new();
    loop {
        let mut head = [0; 8];
        input.read_exact(&mut head)?;
        let length = number(&head[4..], order);
        match &head[..4] {
            b"data" => {
                return wav_data(input, &format, order, (1..UNKNOWN_LENGTH).contains(&length).then_some(length.into()));
            }
            b"fmt " if length <= MAX_FORMAT_BYTES => {
                format.resize(length.next_multiple_of(2) as usize, 0);
                input.read_exact(&mut format)?;
            }
            _ => _ = skip(&mut input, u64::from(length).next_multiple_of(2))?,
        }
    }
}

fn wav_data(input: Input, format: &[u8], order: Order, bytes: Option<u64>) -> Opened {
    if format.len() < 16 {
        return refuse("its WAV header does not say how it is coded");
    }
    let field = |at: usize, length: usize| format.get(at..at + length).map_or(0, |bytes| number(bytes, order));
    let tag = if field(0, 2) as u16 == EXTENSIBLE { field(24, 2) } else { field(0, 2) };
    let (channels, rate, bits) = (field(2, 2) as usize, field(4, 4), field(14, 2));
    // 24-bit samples may lie in four bytes, and only the block's size says so.
    let width = (bits.div_ceil(8) as usize).max(field(12, 2) as usize / channels.max(1));
    let coding = match (tag, width) {
        (1, 1) => Coding::Unsigned,
        (1, 2..=4) => Coding::Signed(width),
        (3, 4 | 8) => Coding::Float(width),
        (6, _) => Coding::G711(Law::A),
        (7, _) => Coding::G711(Law::Mu),
        (2 | 0x11, _) => return compressed::open("WAV, ADPCM", streamed_wav(format, input, bytes)),
        (0x55, _) => return compressed::open("WAV, MP3", input),
        (0x31, _) => return refuse("WAV coded as GSM 06.10 cannot be read"),
        _ => return refuse(format!("WAV of format 0x{tag:04X} with {bits} bits a sample cannot be read")),
    };
    plain("WAV", input, (coding, order), (rate, channels), bytes)
}

/// The same data behind a header that claims no length.
fn streamed_wav(format: &[u8], data: Input, bytes: Option<u64>) -> Input {
    let length = (format.len() as u32).to_le_bytes();
    let header = [b"RIFF\xFF\xFF\xFF\xFFWAVEfmt ", &length[..], format, b"data\xFF\xFF\xFF\xFF"].concat();
    Box::new(Cursor::new(header).chain(data.take(bytes.unwrap_or(u64::MAX))))
}

fn au(mut input: Input) -> Opened {
    let mut header = [0; 24];
    input.read_exact(&mut header)?;
    let [offset, length, coding, rate, channels] = [4, 8, 12, 16, 20].map(|at| number(&header[at..at + 4], Order::Big));
    skip(&mut input, u64::from(offset).saturating_sub(header.len() as u64))?;
    let coding = match coding {
        1 => Coding::G711(Law::Mu),
        2..=5 => Coding::Signed(coding as usize - 1),
        6 => Coding::Float(4),
        7 => Coding::Float(8),
        27 => Coding::G711(Law::A),
        other => return refuse(format!("AU of coding {other} cannot be read")),
    };
    let bytes = (1..UNKNOWN_LENGTH).contains(&length).then_some(length.into());
    plain("AU", input, (coding, Order::Big), (rate, channels as usize), bytes)
}
