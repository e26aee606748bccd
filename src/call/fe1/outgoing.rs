//! Calling a telephone, on each line of a hunt group in turn (actions 101 to 109, 117 and 123).

use std::time::Duration;

use polgate_dsp::progress::Kind;

use super::bridge::Word;
use super::{Call, Role, Room, State};
use crate::call::floor::Terms;
use crate::call::site::Site;
use crate::dialplan::Outgoing;
use crate::terms::{CallerNumber, Cause, Direction, LineCommand, LineId, Listening, MediaCommand, Party};

/// Without a wait for dial tone, the pause between off-hook and dialling.
const BLIND_PAUSE: Duration = Duration::from_secs(2);

pub struct Hunt {
    pub phase: Phase,
    number: String,
    presented: Option<String>,
    /// The lines that have not been tried.
    lines: Vec<LineId>,
    ring: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// No line is seized: the next is in its guard time.
    Guard,
    DialTone,
    Dialling,
    Calling,
    Ringing,
}

impl Call {
    /// A call that the gateway places for the sake of another party.
    pub(super) fn towards(site: &Site, role: Role, outgoing: Outgoing, presented: Option<String>) -> Self {
        let mut call = Self::new(site, site.ids.next(), Direction::Outgoing, role, Room::Any);
        call.journal.record.dialled = outgoing.number.clone();
        call.prepare_hunt(site, outgoing, presented);
        call
    }

    pub(super) fn prepare_hunt(&mut self, site: &Site, outgoing: Outgoing, presented: Option<String>) {
        let Outgoing { rule, number, lines, keying, max_priority, call_limit, .. } = outgoing;
        self.journal.record.rule = rule;
        self.journal.record.destination = number.clone();
        self.telephone = CallerNumber::Known(number.clone());
        self.terms = Terms { keying, max_priority, ..Terms::default() };
        self.limit = call_limit.map_or(self.limit, |limit| site.now + limit);
        let ring =
            if let Role::OnCall(summons) = &self.role { summons.list.ring } else { self.rules.timers.line_answer };
        let hunt = Hunt { phase: Phase::Guard, number, presented, lines: site.hunt_group(&lines), ring };
        self.enter(site, State::Hunting(hunt), None);
    }

    pub(super) fn phase(&self) -> Option<Phase> {
        if let State::Hunting(hunt) = &self.state { Some(hunt.phase) } else { None }
    }

    fn set_phase(&mut self, site: &Site, phase: Phase) {
        let State::Hunting(hunt) = &mut self.state else { return };
        let lasts = match phase {
            // The wait for an answer runs from the dialling, however late the ringing is heard.
            Phase::Ringing => None,
            Phase::DialTone => Some(self.rules.timers.reply),
            _ => Some(hunt.ring),
        };
        hunt.phase = phase;
        self.timeout = lasts.map(|lasts| site.now + lasts).or(self.timeout);
    }

    /// Actions 101 and 106. `cause` is the last line's, which stands if no other is left.
    pub(super) fn try_next_line(&mut self, site: &mut Site, cause: Cause) {
        self.release_line(site, cause);
        let State::Hunting(hunt) = &mut self.state else { return };
        hunt.lines.retain(|line| site.lines[line.0].works(site.now) && site.lines[line.0].has_room());
        let free_at = |line: &LineId| site.lines[line.0].free_at.max(site.now);
        let Some((index, at)) = hunt.lines.iter().map(free_at).enumerate().min_by_key(|&(_, at)| at) else {
            return self.end(site, cause, Party::Gateway);
        };
        if at > site.now {
            (hunt.phase, self.timeout) = (Phase::Guard, Some(at));
            return;
        }
        let (line, number) = (hunt.lines.remove(index), hunt.number.clone());
        let settings = &site.lines[line.0].settings;
        let (analogue, presented) = (settings.kind.is_analogue(), hunt.presented.clone().or(settings.number.clone()));
        self.occupy(site, line);
        let name = &self.journal.record.line;
        self.tell_telephone(
            site,
            if analogue { format!("off-hook on {name}") } else { format!("dial {number} on {name}") },
        );
        site.line(line, LineCommand::Seize { call: self.id, number, presented });
        self.set_phase(site, if analogue { Phase::DialTone } else { Phase::Calling });
        if !analogue {
            self.connect_if_direct(site);
        }
    }

    pub(super) fn on_seized(&mut self, site: &mut Site) {
        site.media(MediaCommand::Listen(self.id, Listening::Talking));
        if self.phase() == Some(Phase::DialTone) {
            let waits = self.line_settings(site).is_some_and(|line| line.wait_for_dial_tone);
            self.timeout = Some(site.now + if waits { self.rules.timers.dial_tone } else { BLIND_PAUSE });
        }
        self.on_early_audio(site);
    }

    /// Actions 103 and 107.
    fn dial(&mut self, site: &mut Site) {
        let (Some(line), State::Hunting(hunt)) = (self.line.as_ref().map(|line| line.id), &self.state) else { return };
        self.tell_telephone(site, format!("dial {}", hunt.number));
        site.line(line, LineCommand::Dial(self.id));
        self.set_phase(site, Phase::Dialling);
        self.connect_if_direct(site);
    }

    pub(super) fn on_dialled(&mut self, site: &mut Site) {
        if self.phase() == Some(Phase::Dialling) {
            self.set_phase(site, Phase::Calling);
        }
    }

    pub(super) fn on_call_progress(&mut self, site: &mut Site, phase: Phase, tone: Kind) {
        let cause = match (tone, phase) {
            // Action 102.
            (Kind::Dial, Phase::DialTone) => {
                self.by_telephone(site, "dial tone");
                self.line.iter().for_each(|line| site.line_works(line.id));
                return self.dial(site);
            }
            (_, Phase::DialTone) => return self.on_line_refusal(site, Cause::Congestion),
            (Kind::Ringback, _) => return self.on_alerting(site),
            (Kind::Busy, _) => Cause::Busy,
            (Kind::Congestion, _) => Cause::Congestion,
            (Kind::Sit | Kind::Disconnect, _) => Cause::UnknownNumber,
            _ => return,
        };
        // Action 123.
        self.by_telephone(site, format!("{cause} tone"));
        self.end(site, cause, Party::Telephone);
    }

    /// A line that fails before the telephone rings leaves the call to the next (case L4).
    pub(super) fn on_line_refusal(&mut self, site: &mut Site, cause: Cause) {
        self.by_telephone(site, format!("refused: {cause}"));
        let lines_fault =
            matches!(cause, Cause::Glare | Cause::LineFault | Cause::Congestion | Cause::NoRoute | Cause::Shutdown);
        if lines_fault && self.phase() != Some(Phase::Ringing) {
            // On `Glare` the edge keeps the caller, and offers it as a call of its own.
            self.release_line(site, cause);
            self.try_next_line(site, if cause == Cause::Glare { Cause::Congestion } else { cause });
        } else {
            self.end(site, cause, Party::Telephone);
        }
    }

    /// Actions 104 and 108.
    pub(super) fn on_alerting(&mut self, site: &mut Site) {
        if matches!(self.phase(), Some(Phase::Calling | Phase::Dialling)) {
            self.by_telephone(site, "alert tone");
            self.set_phase(site, Phase::Ringing);
            self.alert_radio(site);
            self.tell_peer(site, Word::Ringing);
        }
    }

    /// Actions 105 and 109.
    pub(super) fn on_answer(&mut self, site: &mut Site, sign: &str) {
        self.by_telephone(site, sign);
        self.mark_answered(site);
        match self.role {
            Role::OnCall(_) => self.ask_confirmation(site),
            Role::Bridge => self.join_bridge(site, true),
            Role::Transferee => {
                self.enter(site, State::Connecting, Some(self.rules.timers.reply));
                self.tell_peer(site, Word::Answered);
            }
            _ => self.connect_radio(site),
        }
    }

    pub(super) fn on_hunt_timeout(&mut self, site: &mut Site) {
        let blind = self.line_settings(site).is_some_and(|line| !line.wait_for_dial_tone);
        match (self.phase(), &self.line) {
            (Some(Phase::DialTone), Some(line)) if blind && line.has_audio => self.dial(site),
            (Some(Phase::DialTone), Some(line)) => {
                site.suspend_line(line.id);
                self.remark(site, "no dial tone");
                self.try_next_line(site, Cause::LineFault);
            }
            (Some(Phase::Guard), _) => self.try_next_line(site, Cause::Congestion),
            // Action 117.
            _ => self.end(site, Cause::NoAnswer, Party::Gateway),
        }
    }
}
