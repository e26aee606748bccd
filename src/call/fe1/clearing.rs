//! Clearing from either side, or from the gateway (5.2.2.9 to 5.2.2.11, actions 121 to 123).

use std::time::Duration;

use super::bridge::Word;
use super::{Call, State};
use crate::call::floor::Act;
use crate::call::site::Site;
use crate::terms::{AlarmKind, Cause, End, LineCommand, MediaCommand, Party};

/// Longer than held speech can wait and then take to send.
const LONGEST_DRAIN: Duration = Duration::from_secs(30);

impl Call {
    /// Action 121.
    pub(super) fn on_release(&mut self, site: &mut Site, cause: Cause) {
        self.by_radio(site, format!("RELEASE {cause}"));
        self.leave_radio(site, None);
        self.fail(site, cause, Party::Radio);
    }

    /// Ends the call, and first lets a telephone that is listening hear why.
    pub(super) fn fail(&mut self, site: &mut Site, cause: Cause, by: Party) {
        if !self
            .line
            .as_ref()
            .is_some_and(|line| line.has_audio && line.answered && site.lines[line.id.0].is_telephone())
        {
            return self.end(site, cause, by);
        }
        if !self.hears_its_end() {
            self.let_go(site, cause, by);
            self.play(site, cause.meaning().tone);
            let (timers, through) = (&self.rules.timers, self.journal.record.connected_ms.is_some());
            self.enter(site, State::Tone, Some(if through { timers.disconnect_tone } else { timers.failure_tone }));
        }
    }

    /// Ends the call at once.
    pub(super) fn end(&mut self, site: &mut Site, cause: Cause, by: Party) {
        let cause = self.let_go(site, cause, by);
        self.release_line(site, cause);
        self.state = State::Idle;
        self.summon_next(site);
    }

    pub(super) fn abort(&mut self, site: &mut Site, cause: Cause) {
        if cause == Cause::Preempted {
            self.fail(site, cause, Party::Gateway)
        } else {
            self.end(site, cause, Party::Gateway)
        }
    }

    /// Ends a call whose own code has panicked. Its PTT, gate and line are released as always.
    pub fn abandon(&mut self, site: &mut Site) {
        site.raise(
            AlarmKind::Internal,
            "gateway",
            format!("a fault ended call {}; please report the log's lines", self.id),
        );
        self.end(site, Cause::Internal, Party::Gateway);
    }

    /// The line has gone. Speech that is still held goes out before the radio side is released.
    pub(super) fn finish_without_line(&mut self, site: &mut Site) {
        self.journal.stop_clock(site.now);
        match self.state {
            // A transfer does not need the party who asked for it.
            State::Transferring => {}
            State::Active(_) => {
                self.enter(site, State::Draining, Some(LONGEST_DRAIN));
                self.act(site, Act::HangUp);
            }
            _ => return self.end(site, Cause::Normal, Party::Telephone),
        }
        self.journal.publish(site);
    }

    /// Lets go of all but the line, and gives the cause that stands.
    fn let_go(&mut self, site: &mut Site, cause: Cause, by: Party) -> Cause {
        self.journal.blame(cause, by);
        let cause = self.journal.record.cause.unwrap_or(cause);
        self.leave_radio(site, Some(cause));
        self.tell_peer(site, Word::Ended(cause));
        if self.peer.take().is_some() {
            site.media(MediaCommand::Hear(self.id, None));
        }
        cause
    }

    /// With a cause, the network is told.
    pub(super) fn leave_radio(&mut self, site: &mut Site, cause: Option<Cause>) {
        let Some(radio) = self.radio.take() else { return };
        if site.floor_of(radio.gate).talker() == Some(End::Call(self.id)) && !radio.duplex {
            self.tell_radio(site, "TX-CEASED");
        }
        site.on_floor(radio.gate, |floor, step| floor.remove(step, self.id));
        if site.gates[radio.gate.0].user.is_some_and(|(user, _)| user == self.id) {
            cause.into_iter().for_each(|cause| self.tell_radio(site, format!("RELEASE {cause}")));
            site.free_gate(radio.gate, cause);
        }
    }

    pub(super) fn go_on_hook(&mut self, site: &mut Site, cause: Cause) {
        if let Some(line) = self.line.take() {
            let refusal = matches!(self.state, State::New);
            self.tell_telephone(site, if refusal { format!("refused: {cause}") } else { "on-hook".into() });
            site.line(line.id, LineCommand::Release(self.id, cause));
            site.vacate_line(line.id);
        }
    }

    pub(super) fn release_line(&mut self, site: &mut Site, cause: Cause) {
        self.go_on_hook(site, cause);
        site.media(MediaCommand::Close(self.id));
    }
}
