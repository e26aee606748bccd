//! A call that is through: its place on the floor, and the tones of each turn (5.2.2.6 to
//! 5.2.2.8, actions 118 to 120 and 124).

use polgate_dsp::Key;

use super::incoming::MOST_KEYS;
use super::keypad::Keypad;
use super::{Call, State};
use crate::call::floor::{Act, Note};
use crate::call::journal::millis;
use crate::call::site::Site;
use crate::terms::{Cause, MediaCommand, Party, Time};

impl Call {
    /// Action 116.
    pub(super) fn put_through(&mut self, site: &mut Site) {
        self.hush(site);
        self.enter_active(site);
        self.join_floor(site);
        self.journal.connect(site);
    }

    pub(super) fn enter_active(&mut self, site: &Site) {
        self.enter(site, State::Active(Keypad::default()), None);
        self.note_activity(site);
    }

    /// Speech that is already under way joins with the caller, so that it keeps its start.
    pub(super) fn join_floor(&mut self, site: &mut Site) {
        let Some(radio) = self.radio.as_mut().filter(|radio| !radio.on_floor) else { return };
        (radio.on_floor, self.terms.duplex) = (true, radio.duplex);
        let (id, terms) = (self.id, self.terms);
        site.on_floor(radio.gate, |floor, step| floor.join(step, id, terms));
        let under_way = self.line.as_ref().map(|line| line.watch.acts_so_far(site.now));
        under_way.into_iter().flatten().for_each(|act| self.act(site, act));
    }

    pub(super) fn act(&mut self, site: &mut Site, act: Act) {
        if let Some(radio) = self.radio.filter(|radio| radio.on_floor) {
            site.on_floor(radio.gate, |floor, step| floor.act(step, self.id, act));
        }
    }

    fn note_activity(&mut self, site: &Site) {
        if matches!(self.state, State::Active(_)) && !self.emergency {
            self.timeout = Some(site.now + self.rules.timers.inactivity);
        }
    }

    pub(super) fn on_inactivity(&mut self, site: &mut Site) {
        match self.radio.and_then(|radio| site.floor_of(radio.gate).talker()) {
            Some(_) => self.note_activity(site),
            None => self.fail(site, Cause::Inactivity, Party::Gateway),
        }
    }

    pub(super) fn on_note(&mut self, site: &mut Site, note: Note) {
        let record = &mut self.journal.record;
        match note {
            Note::Dropped(length) => record.speech_dropped_ms += millis(length),
            _ if self.radio.is_none() => {}
            // Action 119.
            Note::Demanded { priority, cuts } => {
                record.preemptions += u32::from(cuts);
                self.hash_ignored_until = Time::ZERO;
                let over = if cuts { ", over the talker" } else { "" };
                self.tell_radio(site, format!("TX-DEMAND {}{over}", priority.name()));
            }
            Note::Queued(priority) => self.remark(site, format!("the {} request waits", priority.name())),
            // Action 120.
            Note::Granted { waited } => {
                record.turns += 1;
                record.floor_wait_ms += millis(waited);
                self.by_radio(site, "TX-GRANTED");
                self.signal_turn(site, "tx-granted");
            }
            Note::GrantedOther { radio } => {
                record.radio_turns += u32::from(radio);
                self.by_radio(site, if radio { "TX-GRANTED to a radio" } else { "TX-GRANTED to another caller" });
                self.signal_turn(site, "tx-granted-other");
            }
            Note::Talker(gate, address) => {
                let address = self.rules.router.long(&address, Some(site.gates[gate.0].settings.network));
                self.journal.talker(site, &address);
            }
            Note::Released => self.tell_radio(site, "TX-CEASED"),
            // Action 118.
            Note::Ceased => {
                self.by_radio(site, "TX-CEASED");
                self.signal_turn(site, "tx-ceased");
            }
            // Action 124.
            Note::Interrupted(why) => {
                self.remark(site, format!("TX-INTERRUPT: {why}"));
                self.signal_turn(site, "tx-interrupt");
            }
            Note::Warning => self.signal_turn(site, "talk-warning"),
            Note::Left => self.end(site, Cause::Normal, Party::Telephone),
            Note::Lost => self.fail(site, Cause::GateFault, Party::Gateway),
        }
    }

    fn signal_turn(&mut self, site: &mut Site, tone: &'static str) {
        if matches!(&self.state, State::Active(keypad) if !keypad.dialling) {
            self.play(site, tone);
        }
        self.note_activity(site);
    }

    /// INFORM request (4.6.2.5). The keys may be a secret of the called service, so they are not noted.
    pub(super) fn on_inform(&mut self, site: &mut Site, keys: &str, timeout_s: Option<u32>) {
        self.by_radio(site, "INFORM");
        self.set_network_limit(site, timeout_s);
        keys.chars()
            .take(MOST_KEYS)
            .filter_map(Key::from_char)
            .for_each(|key| site.media(MediaCommand::SendKey(self.id, key)));
    }
}
