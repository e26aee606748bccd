//! A call from a telephone, up to where its destination is known (5.2.2.3, actions 111 to 113).

use polgate_dsp::Key;

use super::{Call, Role, Room, State};
use crate::call::floor::Terms;
use crate::call::site::Site;
use crate::dialplan::{Choice, Destination, Dialled, Origin};
use crate::terms::{
    CallId, Called, Caller, CallerNumber, Cause, Direction, Keying, LineCommand, LineId, Listening, MediaCommand,
    Party, Priority, Target,
};

/// The most keys of a number with its codes, or of a PIN.
pub const MOST_KEYS: usize = 64;
const PIN_TRIES: u8 = 3;

impl Call {
    pub fn offered(site: &Site, id: CallId, line: LineId, caller: Caller, called: Called, room: Room) -> Self {
        let mut call = Self::new(site, id, Direction::Incoming, Role::Caller { line, called }, room);
        call.journal.record.caller = match &caller.number {
            CallerNumber::Known(number) => number,
            CallerNumber::Withheld => "withheld",
            CallerNumber::Unavailable => "unavailable",
            CallerNumber::Corrupt => "corrupt",
        }
        .into();
        call.journal.record.caller_name = caller.name.unwrap_or_default();
        call.telephone = caller.number;
        call
    }

    /// Action 111.
    pub(super) fn begin_incoming(&mut self, site: &mut Site, line: LineId, called: &Called) {
        // An analogue line that rings is free, whatever a call that is about to lose it believes.
        let line_state = &site.lines[line.0];
        let (blocked, full) = (line_state.blocked, !line_state.has_room() && !line_state.settings.kind.is_analogue());
        self.occupy(site, line);
        self.by_telephone(site, "PSTN ALERT");
        let choice = match called {
            Called::Gateway => self.rules.plan.direct(self.origin(), None),
            Called::Number(number) => self.rules.plan.direct(self.origin(), Some(number)),
            Called::Target(target) => Some(dispatchers_choice(target.clone())),
        };
        if let (Called::Number(number), Some(_)) = (called, &choice) {
            self.journal.record.dialled = number.clone();
        }
        let may_be_emergency = choice.as_ref().map_or(self.rules.plan.has_emergency_route(), |choice| choice.emergency);
        match self.room {
            _ if blocked => self.end(site, Cause::Operator, Party::Gateway),
            Room::None(cause) => self.end(site, cause, Party::Gateway),
            room if full || (room == Room::Emergency && !may_be_emergency) => {
                self.end(site, Cause::Congestion, Party::Gateway)
            }
            _ => {
                self.tell_telephone(site, "off-hook");
                site.line(line, LineCommand::Answer(self.id));
                site.line_works(line);
                self.enter(site, State::Answering(choice), Some(self.rules.timers.reply));
            }
        }
    }

    pub(super) fn origin(&self) -> Origin<'_> {
        let caller = if let CallerNumber::Known(number) = &self.telephone { Some(number.as_str()) } else { None };
        Origin { line: &self.journal.record.line, caller }
    }

    /// Action 112, or one-step dialling (4.6.3.5).
    pub(super) fn on_off_hook(&mut self, site: &mut Site, choice: Option<Choice>) {
        self.mark_answered(site);
        if let Some(choice) = choice {
            return self.on_choice(site, choice);
        }
        site.media(MediaCommand::Listen(self.id, Listening::Dialling));
        self.play(site, "dial");
        self.enter(site, State::Dialling(String::new()), Some(self.rules.timers.first_key));
    }

    pub(super) fn on_dialled_key(&mut self, site: &mut Site, key: Key) {
        let (State::Dialling(keys) | State::Pin { keys, .. }) = &mut self.state else { return };
        if key.as_char() == '#' && keys.is_empty() && site.now < self.hash_ignored_until {
            return;
        }
        keys.push(key.as_char());
        let full = keys.len() >= MOST_KEYS;
        self.hush(site);
        self.timeout = Some(site.now + self.rules.timers.first_key);
        match self.state {
            State::Pin { .. } if full || key.as_char() == '#' => self.check_pin(site),
            State::Dialling(_) => self.look_up(site, full),
            _ => {}
        }
    }

    /// The wait for the next key runs from when this one is let go (case P3).
    pub(super) fn on_key_let_go(&mut self, site: &Site) {
        if matches!(&self.state, State::Dialling(keys) | State::Pin { keys, .. } if !keys.is_empty()) {
            self.timeout = Some(site.now + self.rules.timers.next_key);
        }
    }

    pub(super) fn on_keys_timeout(&mut self, site: &mut Site) {
        match &self.state {
            State::Dialling(keys) if keys.is_empty() => self.fail(site, Cause::NoNumber, Party::Gateway),
            State::Pin { keys, .. } if keys.is_empty() => self.fail(site, Cause::WrongPin, Party::Gateway),
            State::Pin { .. } => self.check_pin(site),
            _ => self.look_up(site, true),
        }
    }

    fn look_up(&mut self, site: &mut Site, ended: bool) {
        let State::Dialling(keys) = &self.state else { return };
        let dialled = self.rules.plan.dial(self.origin(), keys, ended);
        let (shown, by_hash) = (format!("TETRA DIALLING {keys}"), keys.ends_with('#'));
        self.journal.record.dialled =
            keys.strip_suffix('#').filter(|number| !number.contains(['*', '#'])).unwrap_or(keys).into();
        if matches!(dialled, Dialled::More) && !ended {
            return;
        }
        self.by_telephone(site, shown);
        if !by_hash {
            self.hash_ignored_until = site.now + self.rules.timers.late_hash;
        }
        match dialled {
            Dialled::Chosen(choice) => self.on_choice(site, choice),
            Dialled::More | Dialled::Invalid => self.fail(site, Cause::InvalidNumber, Party::Gateway),
        }
    }

    fn on_choice(&mut self, site: &mut Site, choice: Choice) {
        self.journal.record.rule = choice.rule.clone();
        self.journal.record.destination = match &choice.destination {
            Destination::Radio(target) => self.rules.router.long(&target.to, None).to_string(),
            Destination::Telephone(outgoing) => outgoing.number.clone(),
        };
        if self.room == Room::Emergency && !choice.emergency {
            self.fail(site, Cause::Congestion, Party::Gateway);
        } else if choice.pins.is_none() || choice.emergency {
            self.go(site, choice);
        } else {
            self.ask_pin(site, choice, 0);
        }
    }

    fn ask_pin(&mut self, site: &mut Site, choice: Choice, tries: u8) {
        if site.lockouts.is_locked(pin_set(&choice)) {
            return self.fail(site, Cause::LockedOut, Party::Gateway);
        }
        if tries == PIN_TRIES {
            return self.fail(site, Cause::WrongPin, Party::Gateway);
        }
        site.media(MediaCommand::Listen(self.id, Listening::Secret));
        self.play(site, "pin");
        self.enter(site, State::Pin { choice, keys: String::new(), tries }, Some(self.rules.timers.first_key));
    }

    fn check_pin(&mut self, site: &mut Site) {
        let State::Pin { choice, keys, tries } = &self.state else { return };
        let (choice, tries) = (choice.clone(), *tries);
        // Callers who were already keying when the rule locked must not get further guesses.
        if site.lockouts.is_locked(pin_set(&choice)) {
            return self.fail(site, Cause::LockedOut, Party::Gateway);
        }
        if choice.pins.as_ref().is_some_and(|pins| pins.accepts(keys.trim_end_matches('#'))) {
            self.by_telephone(site, "right PIN");
            self.go(site, choice);
        } else {
            self.by_telephone(site, "wrong PIN");
            site.count_wrong_pin(pin_set(&choice));
            self.ask_pin(site, choice, tries + 1);
        }
    }

    fn go(&mut self, site: &mut Site, choice: Choice) {
        site.media(MediaCommand::Listen(self.id, Listening::Talking));
        self.emergency = choice.emergency;
        self.limit = choice.call_limit.map_or(self.limit, |limit| site.now + limit);
        self.terms = Terms {
            keying: choice.keying,
            max_priority: choice.max_priority,
            unlimited: choice.unlimited_talk,
            duplex: false,
        };
        match choice.destination {
            Destination::Radio(target) => self.set_up(site, target),
            Destination::Telephone(outgoing) => self.bridge(site, outgoing),
        }
    }
}

fn pin_set(choice: &Choice) -> &str {
    choice.pins.as_ref().map_or("", |pins| pins.name())
}

/// A dispatcher has been authorised by the console, and needs no rule.
fn dispatchers_choice(target: Target) -> Choice {
    Choice {
        rule: "dispatch".into(),
        emergency: target.priority == Priority::Emergency,
        max_priority: target.priority.max(Priority::High),
        destination: Destination::Radio(target),
        keying: Keying::Voice,
        pins: None,
        call_limit: None,
        unlimited_talk: false,
    }
}
