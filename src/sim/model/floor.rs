//! Voice sessions (PAS 0001-3-4 clause 4): each block time, every communication's parties contend and listen.

use std::collections::BTreeMap;
use std::time::Duration;

use super::air::{Block, Party};
use super::selector::{Counts, SCH_TI_BLOCK, SUPERFRAME, Selector};
use super::terminal::TerminalTimers;
use super::{Comm, TICK, World};
use crate::address::Address;
use crate::terms::{Cause, Service, Time};
use crate::wire::voice_channel::Lsdu;

/// T650 of a line-connected terminal (5.4.1).
const LINE_T650: Duration = Duration::from_millis(20);

/// What the floor needs to know of a communication.
pub struct Profile {
    pub name: String,
    /// The network that arbitrates (PAS 0001-10-1 5.2.4).
    pub master: usize,
    pub service: Service,
    pub priority: u8,
    /// T610, T620 or T630, and T611, T621 or T631.
    pub limits: (Duration, Duration),
    /// In a broadcast, the only party that may transmit.
    pub sole_talker: Option<Party>,
}

#[derive(Default)]
pub struct Session {
    /// When it became active, or will (PAS 0001-5-1 5.1.2.15).
    active_from: Option<Time>,
    pub activating_group: Option<Address>,
    quiet_since: Time,
    /// One for the master and all that it reaches, and one for each network that is cut off from it.
    selectors: BTreeMap<usize, Selector>,
    /// The last downlink frame of each selector, so that a trace shows only changes.
    traced: BTreeMap<usize, Option<Lsdu>>,
}

impl Session {
    pub fn is_active(&self, now: Time) -> bool {
        self.active_from.is_some_and(|from| from <= now)
    }

    pub fn has_talker(&self) -> bool {
        self.selectors.values().any(|selector| selector.talker().is_some())
    }

    pub fn is_free(&self) -> bool {
        self.selectors.values().all(Selector::is_free)
    }
}

impl World {
    pub(super) fn carry(&mut self) {
        let mut sessions = std::mem::take(&mut self.sessions);
        let mut ended = Vec::new();
        for (comm, parties) in self.gather() {
            let Some(profile) = self.profile(&comm) else { continue };
            let mut session = sessions.remove(&comm).unwrap_or(Session { quiet_since: self.now, ..Session::default() });
            self.prompt_talkative(&session, &parties);
            self.activate(&mut session, &comm, &profile, &parties);
            if session.is_active(self.now) {
                self.carry_session(&mut session, &comm, &profile, &parties);
                ended.extend(self.expire(&mut session, &profile, &parties).map(|cause| (comm.clone(), cause)));
            }
            self.sessions.insert(comm, session);
        }
        for (comm, cause) in ended {
            match comm {
                Comm::Private(number) => self.end_private(number, cause),
                Comm::Group(group) => drop(self.end_group_call(&group, cause)),
            }
        }
        for (index, gate) in self.gates.iter_mut().enumerate() {
            gate.indicate(&mut self.out, index);
        }
    }

    /// Puts each radio and gate in the communication where it now belongs.
    fn gather(&mut self) -> BTreeMap<Comm, Vec<Party>> {
        let mut parties: BTreeMap<Comm, Vec<Party>> = BTreeMap::new();
        for index in 0..self.gates.len() {
            let comm = self.comm_of_gate(index);
            comm.iter().for_each(|comm| parties.entry(comm.clone()).or_default().push(Party::Gate(index)));
            self.gates[index].move_to(comm);
        }
        for index in 0..self.radios.len() {
            let comm = self.comm_of_radio(index);
            comm.iter().for_each(|comm| parties.entry(comm.clone()).or_default().push(Party::Radio(index)));
            self.radios[index].move_to(comm, self.now, &mut self.out, index);
        }
        parties
    }

    fn profile(&self, comm: &Comm) -> Option<Profile> {
        match comm {
            Comm::Group(address) => self.group_profile(address),
            Comm::Private(number) => self.private_profile(*number),
        }
    }

    /// Of the radios that talk unbidden, the one that has waited longest speaks once its pause is over.
    fn prompt_talkative(&mut self, session: &Session, parties: &[Party]) {
        let waiting = radios(parties).filter_map(|radio| Some((self.radios[radio].talkative_since()?, radio)));
        let Some((_, next)) = waiting.min() else { return };
        let quiet = !parties.iter().any(|&party| self.wants_channel(party));
        if quiet && self.now - session.quiet_since >= self.radios[next].pause.max(TICK) {
            self.radios[next].take_turn(self.now);
        }
    }

    /// A private call is active throughout. A group is activated by a press of a PTT.
    fn activate(&mut self, session: &mut Session, comm: &Comm, profile: &Profile, parties: &[Party]) {
        if session.active_from.is_some() {
            return;
        }
        if matches!(comm, Comm::Private(_)) {
            session.active_from = Some(self.now);
        } else if let Some(&party) = parties.iter().find(|&&party| self.may_ask(party, profile)) {
            let from = self.now + self.networks[self.network_of(party)].activation_time;
            (session.active_from, session.quiet_since) = (Some(from), from);
            session.activating_group = radios(&[party]).find_map(|radio| self.radios[radio].group.clone());
        }
    }

    fn expire(&mut self, session: &mut Session, profile: &Profile, parties: &[Party]) -> Option<Cause> {
        let cause = match profile.limits {
            (_, longest) if self.now - session.active_from? > longest => Cause::TimeLimit,
            (idle, _) if self.now - session.quiet_since > idle => Cause::Inactivity,
            _ => return None,
        };
        self.out.note(format!("{}: the voice session ends ({cause})", profile.name));
        *session = Session { quiet_since: session.quiet_since, ..Session::default() };
        for &party in parties {
            match party {
                Party::Radio(radio) => self.radios[radio].leave_channel(self.now, &mut self.out, radio),
                Party::Gate(gate) => self.gates[gate].leave_channel(),
            }
        }
        Some(cause)
    }

    fn carry_session(&mut self, session: &mut Session, comm: &Comm, profile: &Profile, parties: &[Party]) {
        if let (true, &[Party::Gate(gate), Party::Radio(radio)]) = (self.is_duplex(comm), parties) {
            let said = self.radios[radio].converse(self.gates[gate].input.as_ref(), &mut self.out, radio);
            self.gates[gate].converse(said);
            session.quiet_since = self.now;
            return;
        }
        // A network that loses the ISI goes on by itself until the link is back (PAS 0001-10-1 6.2.2.6).
        let mut islands: BTreeMap<usize, Vec<Party>> = BTreeMap::new();
        for &party in parties {
            let network = self.network_of(party);
            let arbiter = if self.isi.joins(profile.master, network) { profile.master } else { network };
            islands.entry(arbiter).or_default().push(party);
        }
        session.selectors.retain(|arbiter, _| islands.contains_key(arbiter));
        for (arbiter, parties) in islands {
            let downlink = self.contend(session.selectors.entry(arbiter).or_default(), arbiter, profile, &parties);
            if self.trace && session.traced.insert(arbiter, downlink.lsdu()) != Some(downlink.lsdu()) {
                self.trace_block(&profile.name, &downlink);
            }
        }
        if !session.is_free() {
            session.quiet_since = self.now;
        }
    }

    /// One block time under one selector (PAS 0001-3-4 5.2).
    fn contend(&mut self, selector: &mut Selector, arbiter: usize, profile: &Profile, parties: &[Party]) -> Block {
        let (before, was_free) = (selector.talker(), selector.is_free());
        let mut uplinks = Vec::new();
        for &party in parties.iter().filter(|&&party| profile.sole_talker.is_none_or(|sole| sole == party)) {
            let block = self.uplink(party, before, parties);
            uplinks.extend(
                block.filter(|block| self.is_forwarded(party, block, before, arbiter)).map(|block| (party, block)),
            );
        }
        let disconnected = before.is_some_and(|(talker, _)| self.has_alarm(talker));
        let downlink = selector.step(&uplinks, Counts { n600: self.timers.n600, n601: self.timers.n601 }, disconnected);
        let talker = selector.talker().map(|(talker, _)| talker);
        if let Some(talker) = talker.filter(|&talker| before.is_none_or(|(before, _)| before != talker)) {
            self.hand_over(&profile.name, before.map(|(before, _)| before), talker);
        } else if selector.is_free() && !was_free {
            self.out.note(format!("{}: the channel is free", profile.name));
        }
        for &party in parties {
            match party {
                Party::Radio(radio) => self.radios[radio].downlink(&downlink, self.now, &mut self.out, radio),
                Party::Gate(gate) => self.gates[gate].downlink(&downlink, talker == Some(party), self.now),
            }
        }
        downlink
    }

    fn uplink(&mut self, party: Party, talker: Option<(Party, u8)>, parties: &[Party]) -> Option<Block> {
        let network = self.network_of(party);
        let timers =
            TerminalTimers { t600: self.timers.t600_s.0, t640: self.timers.t640_s.0, t650: self.timers.t650_s.0 };
        // A gate is told who is selected, so it needs no T640 to keep from hearing itself.
        let line_timers = TerminalTimers { t640: Duration::ZERO, t650: LINE_T650, ..timers };
        let block = match party {
            Party::Gate(gate) => self.gates[gate].uplink(self.now, line_timers, talker.map(|talker| talker.1)),
            Party::Radio(radio) => {
                // A short address would mean another radio in another network.
                let local = self.wants_channel(party) && parties.iter().all(|&other| self.network_of(other) == network);
                let shown = if local { self.short(radio, network) } else { self.radios[radio].address.clone() };
                let listening = (self.blocks % SUPERFRAME).wrapping_sub(SCH_TI_BLOCK.into()) < 2;
                let stolen = listening && self.networks[network].sch_ti_gaps;
                self.radios[radio].uplink(self.now, timers, &shown).filter(|_| !stolen)
            }
        }?;
        if self.trace && !block.is_transparent() {
            self.trace_block(&self.party_name(party), &block);
        }
        Some(block)
    }

    /// PAS 0001-10-1 5.6: a request from the talker's own network goes to the master only if its priority is higher.
    fn is_forwarded(&mut self, party: Party, block: &Block, talker: Option<(Party, u8)>, arbiter: usize) -> bool {
        let network = self.network_of(party);
        let Some(Lsdu::UpStartSpeech { priority }) = block.lsdu().filter(|_| network != arbiter) else { return true };
        let kept = talker.is_some_and(|(talker, held)| self.network_of(talker) == network && priority <= held);
        let fate = if kept { "is not forwarded over" } else { "crosses" };
        self.out.note(format!("the request of {} {fate} the ISI", self.party_name(party)));
        !kept
    }

    fn hand_over(&mut self, name: &str, from: Option<Party>, to: Party) {
        let over = from.map(|from| format!(", over {}", self.party_name(from))).unwrap_or_default();
        self.out.note(format!("{name}: {} talks{over}", self.party_name(to)));
        if let Some(Party::Radio(radio)) = from {
            self.radios[radio].interrupt();
        }
    }

    fn trace_block(&mut self, sender: &str, block: &Block) {
        if let (Block::Data(frame), Some(lsdu)) = (block, block.lsdu()) {
            let octets: Vec<String> = frame.iter().map(|octet| format!("{octet:02X}")).collect();
            self.out.note(format!("{sender}: {} {}", lsdu.name(), octets.join(" ")));
        }
    }

    fn may_ask(&self, party: Party, profile: &Profile) -> bool {
        profile.sole_talker.is_none_or(|sole| sole == party) && self.wants_channel(party)
    }

    fn wants_channel(&self, party: Party) -> bool {
        match party {
            Party::Radio(radio) => self.radios[radio].wants_channel(self.now),
            Party::Gate(gate) => self.gates[gate].wants_channel(self.now),
        }
    }

    fn has_alarm(&self, party: Party) -> bool {
        let alarms = &self.networks[self.network_of(party)].alarms;
        radios(&[party]).any(|radio| self.radios[radio].cell.as_ref().is_some_and(|cell| alarms.contains_key(cell)))
    }

    fn network_of(&self, party: Party) -> usize {
        match party {
            Party::Radio(radio) => self.radios[radio].location,
            Party::Gate(gate) => self.gates[gate].network,
        }
    }

    fn party_name(&self, party: Party) -> String {
        match party {
            Party::Radio(radio) => self.radios[radio].name.clone(),
            Party::Gate(gate) => self.gate_name(gate),
        }
    }

    /// As the gateway writes it: `network/gate`.
    pub fn gate_name(&self, gate: usize) -> String {
        format!("{}/{}", self.networks[self.gates[gate].network].name, self.gates[gate].name)
    }
}

fn radios(parties: &[Party]) -> impl Iterator<Item = usize> {
    parties.iter().filter_map(|party| match party {
        Party::Radio(radio) => Some(*radio),
        Party::Gate(_) => None,
    })
}
