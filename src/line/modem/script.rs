//! What is said to a modem, and when.

use std::time::Duration;

use super::coding::Coding;
use crate::device::fxo::Number;

const REPLY: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The stored profile may silence the reply, so none is needed.
    Reset,
    Required(String),
    /// A setting that some modems lack.
    Optional(&'static str),
    CallerId,
    ListCodings,
    /// Asks whether the modem is still in voice mode, which a reset ends.
    Probe,
    SetCoding,
    Lift,
    Duplex,
    Pulse(Number),
}

impl Step {
    pub fn command(&self, coding: Option<Coding>) -> String {
        match self {
            Self::Reset => "ATZ".into(),
            Self::Required(command) => command.clone(),
            Self::Optional(command) => (*command).into(),
            Self::CallerId => "AT+VCID=1".into(),
            Self::ListCodings => "AT+VSM=?".into(),
            Self::Probe => "AT+FCLASS?".into(),
            Self::SetCoding => format!("AT+VSM={},8000", coding.map_or(0, |coding| coding.number)),
            Self::Lift => "AT+VLS=1".into(),
            Self::Duplex => "AT+VTR".into(),
            Self::Pulse(number) => format!("ATDP{number}"),
        }
    }

    pub fn patience(&self) -> Duration {
        match self {
            Self::Pulse(number) => 2 * (REPLY + number.pulses().iter().map(|&(_, length)| length).sum::<Duration>()),
            _ => REPLY,
        }
    }

    pub fn belongs_to_call(&self) -> bool {
        matches!(self, Self::SetCoding | Self::Lift | Self::Duplex | Self::Pulse(_))
    }
}

/// All that a reset undoes.
pub fn set_up(init: &[String]) -> Vec<Step> {
    let basics = [
        Step::Required("ATE0V1Q0".into()),
        // Never answer by itself; hang up when the port closes; dial without judging the tones.
        Step::Required("ATS0=0".into()),
        Step::Optional("AT&D2"),
        Step::Optional("ATX1"),
    ];
    basics.into_iter().chain(init.iter().cloned().map(Step::Required)).chain(voice_mode()).collect()
}

/// Some modems leave voice mode when they hang up, so it is entered again.
pub fn hang_up() -> impl Iterator<Item = Step> {
    [Step::Required("AT+VLS=0".into())].into_iter().chain(voice_mode())
}

pub fn pick_up() -> [Step; 4] {
    [Step::Probe, Step::SetCoding, Step::Lift, Step::Duplex]
}

fn voice_mode() -> [Step; 7] {
    [
        Step::Required("AT+FCLASS=8".into()),
        Step::CallerId,
        // Flow control by XON and XOFF would take two values out of the audio.
        Step::Optional("AT+IFC=2,2"),
        // Neither silence nor an idle port may end a call, and dialling does not wait for an answer.
        Step::Optional("AT+VSD=128,0"),
        Step::Optional("AT+VIT=0"),
        Step::Optional("AT+VRN=0"),
        Step::ListCodings,
    ]
}
