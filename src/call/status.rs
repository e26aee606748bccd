//! The exchange's state, as the console shows it.

use super::Exchange;
use super::site::Site;
use crate::terms::{CallId, End, GateId, GateStatus, LineState, LineStatus, NetworkStatus, Record, Status, Time};

impl Exchange {
    pub fn status(&self, now: Time) -> Status {
        let site = &self.site;
        let telephones = || site.lines.iter().filter(|line| line.is_telephone());
        let lines = telephones().map(|line| LineStatus {
            name: line.settings.name.clone(),
            kind: line.settings.kind.name().into(),
            state: match (line.blocked, line.works(now)) {
                (true, _) => LineState::Blocked,
                (_, true) => LineState::Ready,
                _ => LineState::Faulty,
            },
            calls: line.calls,
        });
        let networks = site.networks.iter().map(|network| NetworkStatus {
            name: network.settings.name.clone(),
            service_up: network.settings.has_service_control.then_some(network.up),
        });
        let gates = site.gates.iter().enumerate().map(|(index, gate)| GateStatus {
            name: gate.settings.name.clone(),
            fixed: gate.settings.fixed.as_ref().map(ToString::to_string),
            up: gate.is_up(),
            ptt: site.floors[gate.floor].holds_ptt(GateId(index)),
            talker: site.talker_on(GateId(index)),
            calls: site.floors[gate.floor].callers().len().max(gate.user.is_some().into()),
        });
        Status {
            healthy: site.can_serve() && telephones().any(|line| line.ready && !line.blocked),
            draining: site.draining,
            lines: lines.collect(),
            networks: networks.collect(),
            gates: gates.collect(),
            calls: self.calls.values().map(|call| call.status(site, now)).collect(),
            alarms: site.alarms.values().cloned().collect(),
        }
    }

    pub fn record(&self, now: Time, call: CallId) -> Option<Record> {
        self.calls.get(&call).map(|call| call.journal.snapshot(now))
    }
}

impl Site {
    /// Whether a new call could reach some radio.
    pub fn can_serve(&self) -> bool {
        let mut gates = self.gates.iter().filter(|gate| gate.is_up());
        !self.draining && gates.any(|gate| gate.settings.fixed.is_some() || self.networks[gate.settings.network.0].up)
    }

    pub fn talker_on(&self, gate: GateId) -> Option<String> {
        self.floor_of(gate).talker().map(|talker| match talker {
            End::Call(call) => format!("call {call}"),
            End::Gate(gate) => self.gates[gate.0].talker.as_ref().map_or("radio".into(), ToString::to_string),
        })
    }
}
