//! Call logic: FE1 of ETS 300 392-4-1, the floor and line supervision.
//!
//! [`Exchange`] is a value. Give it an input and the time, take its outputs, and ask for its next
//! deadline. It sees neither a sample nor a SIP message.

mod agenda;
mod alarms;
mod exchange;
mod fe1;
mod floor;
mod gates;
mod journal;
mod lines;
mod lockout;
mod networks;
mod patch;
mod settings;
mod site;
mod status;
pub mod timers;

use std::time::Duration;

pub use exchange::Exchange;
pub use settings::{
    AnswerSign, GateSettings, HangUpSign, Layout, Limits, LineKind, LineSettings, NetworkSettings, PatchSettings, Rules,
};

use crate::terms::{
    Alarm, CallId, GateCommand, GateEvent, GateId, LineCommand, LineEvent, LineId, MediaCommand, MediaEvent, NetworkId,
    Record, Step,
};
use crate::wire::service::{ServiceEvent, ToNetwork};

#[derive(Clone, Debug)]
pub enum Input {
    Line(LineId, LineEvent),
    /// Indications that arrived together, each gate's in order.
    Gates(Vec<(GateId, GateEvent)>),
    Service(NetworkId, ServiceEvent),
    Media(MediaEvent),
}

#[derive(Clone, Debug)]
pub enum Output {
    Line(LineId, LineCommand),
    Gate(GateId, GateCommand),
    Service(NetworkId, ToNetwork),
    Media(MediaCommand),
    /// A call's record as it stands: at its start, when it is through, and when its line is released.
    Progress(Box<Record>),
    /// A call's final record. Each call gives exactly one.
    Ended(Box<Record>),
    Step(CallId, Step),
    Raised(Alarm),
    Lowered(Alarm),
    /// A gate took this long to grant PTT.
    Granted(Duration),
}
