//! A telephone hands its radio to another radio or telephone (PAS 0001-5-1 5.2.2.5). If that
//! fails, the call goes on as it was.

use polgate_dsp::Key;

use super::bridge::Word;
use super::incoming::MOST_KEYS;
use super::keypad::Keypad;
use super::{Call, RadioLeg, Role, State};
use crate::call::floor::Act;
use crate::call::site::Site;
use crate::dialplan::{Choice, Destination, Dialled};
use crate::terms::{Cause, Listening, MediaCommand, Party, Priority, Service};
use crate::wire::service::ToNetwork;

impl Call {
    /// Only a call that a radio has placed can be transferred.
    pub(super) fn is_radios_call(&self) -> bool {
        matches!(self.role, Role::ForRadio(..) | Role::Transferee)
    }

    pub(super) fn begin_transfer(&mut self, site: &mut Site) {
        self.by_telephone(site, "transfer code");
        self.act(site, Act::CodeOver);
        self.act(site, Act::Hold(true));
        self.play(site, "dial");
        site.media(MediaCommand::Listen(self.id, Listening::Dialling));
        let expires = Some(site.now + self.rules.timers.first_key);
        self.state = State::Active(Keypad { dialling: true, expires, ..Keypad::default() });
    }

    /// With no key, the time for one has run out.
    pub(super) fn on_transfer_key(&mut self, site: &mut Site, key: Option<Key>) {
        let State::Active(keypad) = &mut self.state else { return };
        keypad.keys.extend(key.map(Key::as_char));
        keypad.expires = Some(site.now + self.rules.timers.next_key);
        let keys = keypad.keys.clone();
        let ended = key.is_none() || keys.len() >= MOST_KEYS;
        self.hush(site);
        let dialled = self.rules.plan.dial(self.origin(), &keys, ended);
        if matches!(dialled, Dialled::More) && !ended {
            return;
        }
        self.by_telephone(site, format!("transfer to {keys}"));
        self.hash_ignored_until = site.now + self.rules.timers.late_hash;
        site.media(MediaCommand::Listen(self.id, Listening::Talking));
        let timers = self.rules.timers;
        self.enter(site, State::Transferring, Some(timers.radio_answer.max(timers.line_answer) + timers.reply));
        match dialled {
            // A transfer must not be a way round a PIN.
            Dialled::Chosen(Choice { pins: Some(_), .. }) => self.transfer_failed(site, Cause::Barred),
            Dialled::Chosen(Choice { destination: Destination::Telephone(outgoing), .. }) => {
                self.call_peer(site, Role::Transferee, outgoing);
            }
            Dialled::Chosen(Choice { destination: Destination::Radio(target), .. }) => {
                match self.rules.router.routes(&target, None) {
                    Ok(_) if target.service == Service::Individual => {
                        let to = self.rules.router.long(&target.to, None);
                        self.send(site, format!("transfer to {to}"), |call| ToNetwork::Transfer { call, to });
                    }
                    Ok(_) => self.transfer_failed(site, Cause::NotOffered),
                    Err(cause) => self.transfer_failed(site, cause),
                }
            }
            Dialled::More | Dialled::Invalid => self.transfer_failed(site, Cause::InvalidNumber),
        }
    }

    pub(super) fn transfer_failed(&mut self, site: &mut Site, cause: Cause) {
        self.remark(site, format!("the transfer failed: {cause}"));
        self.tell_peer(site, Word::Ended(cause));
        self.peer = None;
        if self.line.is_none() {
            return self.end(site, cause, Party::Telephone);
        }
        self.enter_active(site);
        self.act(site, Act::Hold(false));
        self.play(site, "tx-interrupt");
    }

    /// The gate changes hands at once, so that it is never without an owner.
    pub(super) fn hand_over(&mut self, site: &mut Site) {
        let (Some(peer), Some(radio)) = (self.peer, self.radio) else { return };
        self.tell_peer(site, Word::Take(RadioLeg { on_floor: false, ..radio }));
        (self.peer, self.radio) = (None, None);
        site.on_floor(radio.gate, |floor, step| floor.remove(step, self.id));
        let gate = &site.gates[radio.gate.0];
        if let Some(reference) = gate.reference {
            site.take_gate(radio.gate, peer, gate.user.map_or(Priority::Normal, |(_, priority)| priority), reference);
        }
        self.journal.record.cause = None;
        self.fail(site, Cause::Transferred, Party::Telephone);
    }

    pub(super) fn take_over(&mut self, site: &mut Site, radio: RadioLeg) {
        self.peer = None;
        self.use_gate(site, radio);
        self.remark(site, format!("takes over gate {}", self.journal.record.gate));
        self.put_through(site);
    }
}
