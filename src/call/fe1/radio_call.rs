//! The radio side of a radio's call to a telephone: by hook signalling (5.2.2.1), where CONNECT
//! waits for the answer, or by direct set-up (5.2.2.2), where the radio hears the exchange.

use super::outgoing::Phase;
use super::{Call, RadioLeg, Role, Room, State};
use crate::call::floor::Act;
use crate::call::gates::Offer;
use crate::call::site::Site;
use crate::terms::{Cause, Direction, End, MediaCommand, NetworkId, Party, Priority};
use crate::wire::service::{CallRef, RadioSetup, ToNetwork};

/// 4.6.2.12 allows no longer a number.
const MOST_DIGITS: usize = 24;

impl Call {
    pub fn from_radio(site: &Site, network: NetworkId, setup: RadioSetup, room: Room) -> Self {
        let (caller, dialled) =
            (site.rules.router.long(&setup.from, Some(network)), setup.number.chars().take(MOST_DIGITS).collect());
        let mut call = Self::new(site, site.ids.next(), Direction::Outgoing, Role::ForRadio(network, setup), room);
        (call.journal.record.caller, call.journal.record.dialled) = (caller.to_string(), dialled);
        call
    }

    pub(super) fn begin_radio_call(&mut self, site: &mut Site, network: NetworkId, setup: &RadioSetup) {
        let method = if setup.hook { "hook" } else { "direct" };
        self.by_radio(site, format!("SETUP {}, {method}", self.journal.record.dialled));
        let from = self.rules.router.long(&setup.from, Some(network));
        self.emergency = self.rules.router.incoming_priority(network, setup.priority) == Priority::Emergency;
        let dialable = (1..=MOST_DIGITS).contains(&setup.number.len())
            && setup.number.bytes().all(|key| b"0123456789*#".contains(&key));
        let outgoing = match self.room {
            Room::None(cause) => Err(cause),
            Room::Emergency if !self.emergency => Err(Cause::Congestion),
            _ if !dialable => Err(Cause::InvalidNumber),
            _ => self.rules.plan.outgoing(&from, &setup.number),
        };
        match outgoing {
            Ok(outgoing) => {
                self.prepare_hunt(site, outgoing, self.rules.plan.number_of(&from));
                self.set_network_limit(site, setup.timeout_s);
                self.take_gate_for_radio(site);
            }
            Err(cause) => self.refuse_radio(site, network, setup.call, cause),
        }
    }

    pub(super) fn take_gate_for_radio(&mut self, site: &mut Site) {
        let Role::ForRadio(network, RadioSetup { call, duplex, priority, .. }) = self.role else { return };
        let priority = self.rules.router.incoming_priority(network, priority);
        match site.offer(network, None, duplex, priority) {
            Offer::Free(gate) => {
                site.take_gate(gate, self.id, priority, call);
                let settings = &site.gates[gate.0].settings;
                let (duplex, name) = (duplex && settings.duplex, settings.short_name().to_owned());
                self.use_gate(site, RadioLeg { gate, on_floor: false, private: true, duplex, scan: false });
                self.send(site, "CALL PROCEEDING", |call| ToNetwork::Proceeding { call, gate: name });
                self.try_next_line(site, Cause::Congestion);
            }
            Offer::Preempt(victim) => self.preempt(site, victim),
            Offer::Nothing(cause) => self.refuse_radio(site, network, call, cause),
        }
    }

    fn refuse_radio(&mut self, site: &mut Site, network: NetworkId, call: CallRef, cause: Cause) {
        self.tell_radio(site, format!("RELEASE {cause}"));
        site.send(network, ToNetwork::Release { call, cause });
        self.end(site, cause, Party::Gateway);
    }

    /// Sends a message about the call's pooled gate, if it has one.
    pub(super) fn send(
        &mut self,
        site: &mut Site,
        text: impl Into<String>,
        message: impl FnOnce(CallRef) -> ToNetwork,
    ) {
        let Some(gate) = self.radio.map(|radio| &site.gates[radio.gate.0]).filter(|gate| gate.user.is_some()) else {
            return;
        };
        if let (network, Some(call)) = (gate.settings.network, gate.reference) {
            self.tell_radio(site, text);
            site.send(network, message(call));
        }
    }

    fn send_connect(&mut self, site: &mut Site) {
        if let Some(radio) = self.radio.filter(|_| !std::mem::replace(&mut self.connect_sent, true)) {
            self.send(site, "CONNECT", |call| ToNetwork::Connect { call, duplex: radio.duplex });
        }
    }

    /// Action 107.
    pub(super) fn connect_if_direct(&mut self, site: &mut Site) {
        if matches!(&self.role, Role::ForRadio(_, setup) if !setup.hook) {
            self.send_connect(site);
        }
    }

    /// Action 104, or 108 on a line that signals its ringing and sends no tone.
    pub(super) fn alert_radio(&mut self, site: &mut Site) {
        match self.radio {
            Some(_) if !self.connect_sent => self.send(site, "ALERT", |call| ToNetwork::Alert { call }),
            Some(radio) if radio.on_floor && self.line.as_ref().is_some_and(|line| !line.has_audio) => {
                site.media(MediaCommand::Play(End::Gate(radio.gate), Some("alert")));
            }
            _ => {}
        }
    }

    /// The exchange's own audio takes the place of our alert tone.
    pub(super) fn on_early_audio(&mut self, site: &mut Site) {
        if let Some(radio) = self.radio.filter(|radio| radio.on_floor) {
            site.media(MediaCommand::Play(End::Gate(radio.gate), None));
            site.media(MediaCommand::Hear(self.id, site.floor_of(radio.gate).heard()));
        }
    }

    /// Actions 105 and 109.
    pub(super) fn connect_radio(&mut self, site: &mut Site) {
        if self.radio.is_some_and(|radio| radio.on_floor) {
            self.act(site, Act::Pass(false));
            self.put_through(site);
        } else {
            self.send_connect(site);
            self.enter(site, State::Connecting, Some(self.rules.timers.reply));
        }
    }

    pub(super) fn on_connect_ack(&mut self, site: &mut Site) {
        if !self.connect_sent || self.radio.is_none_or(|radio| radio.on_floor) {
            return;
        }
        self.by_radio(site, "CONNECT-ACKNOWLEDGE");
        if matches!(self.state, State::Connecting) {
            return self.put_through(site);
        }
        self.join_floor(site);
        self.act(site, Act::Pass(true));
        if self.phase() == Some(Phase::Ringing) {
            self.alert_radio(site);
        }
    }
}
