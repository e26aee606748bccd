//! The words that every other module shares: time, identities, causes, signals and reports.

mod alarm;
mod audio;
mod cause;
mod ids;
mod record;
mod signal;
mod status;
mod target;
mod time;

pub use alarm::{Alarm, AlarmKind};
pub use audio::{Detection, End, Feed, GateUse, Listening, MediaCommand, MediaEvent, Meters, Speech};
pub use cause::Cause;
pub use ids::{CallId, CallIds, GateId, LineId, NetworkId};
pub use record::{Direction, KeyMargin, Party, Quality, Record, Step};
pub use signal::{Called, Caller, CallerNumber, GateCommand, GateEvent, LegEvent, LineCommand, LineEvent};
pub use status::{CallStatus, GateStatus, LineState, LineStatus, NetworkStatus, Status};
pub use target::{Keying, Priority, Service, Target};
pub use time::{Time, earliest};
