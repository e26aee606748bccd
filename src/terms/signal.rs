//! What lines and gates of every kind tell the call logic, and what it tells them.

use polgate_dsp::Key;

use super::{CallId, Cause, Target};
use crate::address::Address;

/// Who is calling, as the line gave it. Both fields are the caller's own text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Caller {
    pub number: CallerNumber,
    pub name: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum CallerNumber {
    Known(String),
    Withheld,
    #[default]
    Unavailable,
    /// Caller ID came, and could not be read.
    Corrupt,
}

/// What an incoming call asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Called {
    /// Just the gateway, as on an analogue line.
    Gateway,
    /// The number that the caller dialled, which may name the destination (4.6.3.5).
    Number(String),
    /// A dispatcher's call, which needs no dial plan.
    Target(Target),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LineEvent {
    /// The line can carry calls. Until it first says so, it is taken to be faulty.
    Ready,
    /// The line cannot place calls, for this reason. Its edge keeps trying to recover.
    Faulty(String),
    /// PSTN ALERT. The edge waits for `Answer` or `Release`.
    Offered {
        call: CallId,
        caller: Caller,
        called: Called,
    },
    Leg(CallId, LegEvent),
}

/// What happens to one call on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LegEvent {
    /// The call's audio port is attached: after `Answer`, going off-hook, or early media.
    Audio,
    /// An analogue line has finished `Dial`.
    Dialled,
    /// Signalling says that the called telephone rings.
    Alerting,
    /// Signalling says that it has answered. `Audio` comes first.
    Answered,
    /// A whole press that came by signalling. It may come in band too.
    Key(Key),
    /// The far end holds the call, or takes it back.
    Hold(bool),
    LoopBreak,
    PolarityReversal,
    /// The call is over on the line, and the edge has forgotten it.
    Released(Cause),
}

/// A command for a call that the edge has forgotten is ignored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LineCommand {
    /// Go off-hook for an offered call.
    Answer(CallId),
    /// Begin an outgoing call. A SIP line sends its INVITE. An analogue line only goes off-hook,
    /// or gives `Released(Glare)` if it is ringing, and waits for `Dial`.
    Seize { call: CallId, number: String, presented: Option<String> },
    /// On an analogue line, dial the number of `Seize`, by tone or by pulse.
    Dial(CallId),
    /// Refuse, cancel or clear the call. No event answers it.
    Release(CallId, Cause),
    /// Whether new calls can be served. While they cannot, a SIP line answers OPTIONS with 503.
    Accepting(bool),
}

/// An access gate's indications (PAS 0001-5-2 6.6).
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum GateEvent {
    /// The gate is connected, and any PTT left from before has been released.
    Up,
    /// The gate cannot be used, for this reason. Comes before every `Up` but the first.
    Down(String),
    /// TI_ACT or TI_DEACT.
    Transmit(bool),
    /// RD_ACT or RD_DEACT.
    Receive(bool),
    /// TPI.
    Talker(Address),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GateCommand {
    /// PTT_REQUEST or PTT_RELEASE. Ignored while the gate is down.
    Ptt(bool),
}
