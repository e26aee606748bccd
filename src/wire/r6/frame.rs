//! LAPD frames (Q.921 clause 3) for SAPI 0 and TEI 0, modulo 128, without flags or FCS.

/// N201: the longest message, in octets (PAS 0001-5-2 4.2.3.2).
const MAX_MESSAGE: usize = 260;
/// The longest frame, in octets.
pub const MAX_FRAME: usize = MAX_MESSAGE + 4;

const COMMAND_RESPONSE: u8 = 0x02;
const TEI_0: u8 = 0x01;
const UNNUMBERED_POLL: u8 = 0x10;

/// An end of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// The dispatch centre: LAPD's network side.
    Centre,
    /// The access gate: LAPD's user side.
    Gate,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Centre => Self::Gate,
            Self::Gate => Self::Centre,
        }
    }
}

/// A sequence number, modulo 128.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sequence(u8);

impl Sequence {
    pub fn plus(self, frames: usize) -> Self {
        Self(((usize::from(self.0) + frames) % 128) as u8)
    }

    /// How many frames ahead of `earlier` this is.
    pub fn since(self, earlier: Self) -> usize {
        usize::from(self.0.wrapping_sub(earlier.0) % 128)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Supervisory {
    Rr = 0x01,
    Rnr = 0x05,
    Rej = 0x09,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unnumbered {
    Sabme = 0x6F,
    Dm = 0x0F,
    Ui = 0x03,
    Disc = 0x43,
    Ua = 0x63,
    Frmr = 0x87,
    Xid = 0xAF,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Control {
    /// N(S) and N(R).
    Information(Sequence, Sequence),
    /// With N(R).
    Supervisory(Supervisory, Sequence),
    Unnumbered(Unnumbered),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame<'a> {
    pub is_command: bool,
    /// P in a command, F in a response.
    pub poll: bool,
    pub control: Control,
    pub payload: &'a [u8],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameError {
    /// Too short, or for another SAPI or TEI: discarded (Q.921 2.9).
    Invalid,
    /// A command that only a response can be, or the reverse: the sender plays our own side.
    WrongSide,
    /// An undefined control field or a wrong length: a frame rejection condition (Q.921 5.8.5).
    Rejected,
}

impl<'a> Frame<'a> {
    pub fn parse(octets: &'a [u8], sender: Side) -> Result<Self, FrameError> {
        let &[address @ (0 | COMMAND_RESPONSE), TEI_0, first, ref rest @ ..] = octets else {
            return Err(FrameError::Invalid);
        };
        let is_command = (address == COMMAND_RESPONSE) == (sender == Side::Centre);
        let (control, poll, payload) = if first & 3 == 3 {
            (Control::Unnumbered(unnumbered(first & !UNNUMBERED_POLL)?), first & UNNUMBERED_POLL != 0, rest)
        } else {
            let (&second, payload) = rest.split_first().ok_or(FrameError::Invalid)?;
            (numbered(first, Sequence(second >> 1))?, second & 1 != 0, payload)
        };
        Self { is_command, poll, control, payload }.checked()
    }

    /// Q.921 table 5: which frames are commands, and which may carry information.
    fn checked(self) -> Result<Self, FrameError> {
        use Unnumbered::{Disc, Dm, Frmr, Sabme, Ua, Ui, Xid};
        let (is_command, max_payload) = match self.control {
            Control::Information(..) | Control::Unnumbered(Ui) => (true, MAX_MESSAGE),
            Control::Supervisory(..) => (self.is_command, 0),
            Control::Unnumbered(Sabme | Disc) => (true, 0),
            Control::Unnumbered(Ua | Dm) => (false, 0),
            Control::Unnumbered(Frmr) => (false, MAX_MESSAGE),
            Control::Unnumbered(Xid) => (self.is_command, MAX_MESSAGE),
        };
        if is_command != self.is_command {
            Err(FrameError::WrongSide)
        } else if self.payload.len() > max_payload {
            Err(FrameError::Rejected)
        } else {
            Ok(self)
        }
    }

    pub fn emit(&self, sender: Side) -> Vec<u8> {
        let address = if self.is_command == (sender == Side::Centre) { COMMAND_RESPONSE } else { 0 };
        let poll = u8::from(self.poll);
        let mut octets = vec![address, TEI_0];
        match self.control {
            Control::Information(sent, received) => octets.extend([sent.0 << 1, received.0 << 1 | poll]),
            Control::Supervisory(kind, received) => octets.extend([kind as u8, received.0 << 1 | poll]),
            Control::Unnumbered(kind) => octets.push(kind as u8 | (poll * UNNUMBERED_POLL)),
        }
        octets.extend(self.payload);
        octets
    }
}

fn numbered(first: u8, received: Sequence) -> Result<Control, FrameError> {
    if first & 1 == 0 {
        return Ok(Control::Information(Sequence(first >> 1), received));
    }
    let kind = [Supervisory::Rr, Supervisory::Rnr, Supervisory::Rej].into_iter().find(|&kind| kind as u8 == first);
    Ok(Control::Supervisory(kind.ok_or(FrameError::Rejected)?, received))
}

fn unnumbered(code: u8) -> Result<Unnumbered, FrameError> {
    use Unnumbered::{Disc, Dm, Frmr, Sabme, Ua, Ui, Xid};
    [Sabme, Dm, Ui, Disc, Ua, Frmr, Xid].into_iter().find(|&kind| kind as u8 == code).ok_or(FrameError::Rejected)
}
