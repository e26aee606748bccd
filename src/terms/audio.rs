//! What the call logic tells the frame path, and what it is told back. Neither holds a sample.

use polgate_dsp::Key;
use polgate_dsp::progress::Kind;

use super::{CallId, GateId, KeyMargin, Quality, Time};

/// Either end of the frame path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    Call(CallId),
    Gate(GateId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MediaCommand {
    /// Mixes the named sound into what is sent to this end, in place of the last one.
    Play(End, Option<&'static str>),
    /// Whom a caller hears. Of a gate, that is whoever is on the air, unless it is the caller.
    Hear(CallId, Option<End>),
    Listen(CallId, Listening),
    /// A press that came by signalling, to be merged with what is heard in band.
    Pressed(CallId, Key),
    SendKey(CallId, Key),
    Close(CallId),
    Use(GateId, GateUse),
    /// Starts sending held audio to a gate, moves the end of what is sent, or stops.
    Feed(GateId, Option<Feed>),
}

impl MediaCommand {
    pub fn addressee(self) -> End {
        match self {
            Self::Play(end, _) => end,
            Self::Use(gate, _) | Self::Feed(gate, _) => End::Gate(gate),
            Self::Hear(call, _)
            | Self::Listen(call, _)
            | Self::Pressed(call, _)
            | Self::SendKey(call, _)
            | Self::Close(call) => End::Call(call),
        }
    }
}

/// The span of one end's audio that goes on the air.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Feed {
    pub source: End,
    pub from: Time,
    /// None while the turn is open.
    pub until: Option<Time>,
}

/// What a line's keys are for just now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listening {
    Dialling,
    /// As `Dialling`, but nothing may be recorded.
    Secret,
    Talking,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GateUse {
    Idle,
    Simplex,
    Duplex,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MediaEvent {
    Call(CallId, Detection),
    /// All that was held up to this time has been sent to the gate.
    Drained(GateId, Time),
    /// The gate's audio port has panicked, and has been switched off.
    GateFailed(GateId),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Detection {
    Speech(Speech),
    /// Once a press, in however many ways it came.
    KeyDown(Key),
    KeyUp(Option<KeyMargin>),
    Tone(Kind),
    ToneEnd(Kind),
    Meters(Meters),
    /// The call's frame path has panicked, and has been switched off.
    Failed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Speech {
    /// A voice began at this time. It may be echo.
    Start(Time),
    /// It is no echo.
    Sure,
    End(Time),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Meters {
    pub quality: Quality,
    pub from_line_dbm0: f32,
    pub to_line_dbm0: f32,
}
