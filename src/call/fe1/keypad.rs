//! Keys in a call that is through: `*75x` (6.2.16), `#`, the dial plan's own codes, and keys for
//! the radio (4.6.2.5).

use polgate_dsp::Key;

use super::{Call, State};
use crate::call::floor::Act;
use crate::call::site::Site;
use crate::terms::{Keying, Priority, Time};
use crate::wire::service::ToNetwork;

/// Table 16.
const DEMANDS: [(&str, Priority); 4] = [
    ("*759", Priority::Normal),
    ("*752", Priority::High),
    ("*751", Priority::Preemptive),
    ("*750", Priority::Emergency),
];

#[derive(Default)]
pub struct Keypad {
    /// The start of a code, or the number of a transfer.
    pub keys: String,
    pub dialling: bool,
    pub expires: Option<Time>,
    /// A `#` before this time is a part of the `*75x` before it.
    pub hash_until: Time,
}

impl Call {
    pub(super) fn on_key_in_call(&mut self, site: &mut Site, key: Key) {
        let transferable = self.is_radios_call();
        let State::Active(keypad) = &mut self.state else { return };
        let ignored_until = std::mem::take(&mut self.hash_ignored_until).max(std::mem::take(&mut keypad.hash_until));
        if key.as_char() == '#' && site.now < ignored_until {
            return;
        }
        if keypad.dialling {
            return self.on_transfer_key(site, Some(key));
        }
        let keys = format!("{}{key}", keypad.keys);
        let rules = self.rules.clone();
        let transfer = rules.plan.codes().transfer.as_deref().filter(|_| transferable);
        let demands = DEMANDS.iter().filter(|_| !self.terms.duplex);
        let mut codes = demands.clone().map(|(code, _)| *code).chain(transfer);
        if let Some(&(_, priority)) = demands.into_iter().find(|(code, _)| *code == keys) {
            *keypad = Keypad { hash_until: site.now + self.rules.timers.code_hash, ..Keypad::default() };
            self.by_telephone(site, format!("TETRA TX-DEMAND {keys}"));
            self.act(site, Act::Demand(priority));
            self.act(site, Act::CodeOver);
        } else if transfer == Some(&keys) {
            self.begin_transfer(site);
        } else if codes.any(|code| code.starts_with(&keys)) {
            (keypad.keys, keypad.expires) = (keys, Some(site.now + self.rules.timers.code_key));
            self.act(site, Act::CodeKey);
        } else if keys.len() > 1 {
            self.give_up_code(site);
            self.on_key_in_call(site, key);
        } else {
            self.on_lone_key(site, key);
        }
    }

    /// The gap between a code's keys, and before its `#`, runs from when a key is let go.
    pub(super) fn on_key_up_in_call(&mut self, site: &Site) {
        let State::Active(keypad) = &mut self.state else { return };
        let timers = &self.rules.timers;
        let gap = if keypad.dialling { timers.next_key } else { timers.code_key };
        keypad.expires = keypad.expires.map(|expires| expires.max(site.now + gap));
        if site.now < keypad.hash_until {
            keypad.hash_until = site.now + timers.code_hash;
        }
    }

    fn on_lone_key(&mut self, site: &mut Site, key: Key) {
        let codes = self.rules.plan.codes();
        if self.terms.duplex {
            self.inform(site, key.to_string());
        } else if key.as_char() == '#' {
            self.by_telephone(site, "TETRA TX-CEASED #");
            self.act(site, Act::Cease);
        } else if key == codes.skip && self.radio.is_some_and(|radio| radio.scan) {
            self.send(site, "skip", |call| ToNetwork::Skip { call });
        } else if key == codes.toggle && self.terms.keying == Keying::Toggle {
            self.by_telephone(site, "toggle key");
            self.act(site, Act::Toggle);
        } else {
            self.inform(site, key.to_string());
        }
    }

    fn inform(&mut self, site: &mut Site, keys: String) {
        if self.radio.is_some_and(|radio| radio.private) {
            self.send(site, "INFORM", |call| ToNetwork::Inform { call, keys });
        }
    }

    pub(super) fn expire_code(&mut self, site: &mut Site) {
        match &self.state {
            State::Active(keypad) if keypad.expires.is_none_or(|expires| expires > site.now) => {}
            State::Active(keypad) if keypad.dialling => self.on_transfer_key(site, None),
            State::Active(_) => self.give_up_code(site),
            _ => {}
        }
    }

    /// A lone `*` may be speech that sounded like one (case K5), and changes nothing on the floor.
    fn give_up_code(&mut self, site: &mut Site) {
        let State::Active(keypad) = &mut self.state else { return };
        let keys = std::mem::take(keypad).keys;
        self.inform(site, keys);
        self.act(site, Act::CodeOver);
    }
}
