//! The PTT and TPI operations, in FACILITY messages (PAS 0001-5-2 6.6 and 8.2).

use super::elements::mandatory;
use super::{Connection, ConnectionOutput};
use crate::wire::r6::facility::{self, Component, Facility, Operation, Problem, Signal};
use crate::wire::r6::{Message, MessageType, Side, element};

/// The highest invoke identifier that table 14's one octet holds.
const MAX_INVOKE_ID: u8 = 127;

impl Connection {
    /// Does nothing unless the connection is active.
    pub fn invoke(&mut self, operation: &Operation) {
        if self.is_active() {
            self.last_invoke_id = self.last_invoke_id % MAX_INVOKE_ID + 1;
            let element = facility::invoke(self.last_invoke_id, operation, self.dialect.coding, self.dialect.oid_arcs);
            self.send(MessageType::FACILITY, vec![element]);
        }
    }

    pub(super) fn on_facility(&mut self, message: &Message) {
        if let Err(cause) = mandatory(message, element::FACILITY, Facility::parse) {
            return self.send_status(message, cause);
        }
        // This element alone may be repeated.
        let elements = message.elements.iter().filter(|element| element.id == element::FACILITY);
        for facility in elements.filter_map(|element| Facility::parse(element.contents.as_deref()?)) {
            for component in facility.components {
                self.on_component(component, facility.discards_unrecognised);
            }
        }
        self.report_blemish(message);
    }

    fn on_component(&mut self, component: Component, discards_unrecognised: bool) {
        let Component::Invoke { id, operation } = component else {
            let complaint = "the other end rejected an operation; check `coding` and `oid_arcs`";
            return self.outputs.push_back(ConnectionOutput::Complaint(complaint.to_owned()));
        };
        let problem = match operation {
            Ok(operation) if sender(&operation) != self.side => {
                return self.outputs.push_back(ConnectionOutput::Operation(operation));
            }
            Err(Problem::UnrecognisedOperation) if discards_unrecognised => return,
            Ok(_) => Problem::MistypedArgument,
            Err(problem) => problem,
        };
        // 8.2.2: with no interpretation APDU, the default is to reject.
        self.send(MessageType::FACILITY, vec![facility::reject(&id, problem)]);
    }
}

/// 6.6.2.2 and 6.6.3.
fn sender(operation: &Operation) -> Side {
    match operation {
        Operation::Ptt(Signal::PttRequest | Signal::PttRelease) => Side::Centre,
        _ => Side::Gate,
    }
}
