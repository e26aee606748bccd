//! Establishment, release and re-establishment (Q.921 5.5 and 5.7).

use super::{Link, LinkOutput, N200, State, T200, T203, Transfer};
use crate::terms::Time;
use crate::wire::r6::{Control, Frame, Unnumbered};

impl Link {
    pub(super) fn on_unnumbered(&mut self, kind: Unnumbered, poll: bool, now: Time) {
        match (kind, &self.state) {
            // In a collision, 5.5.4.1 waits for our own UA too. But our SABME may have gone out before the
            // peer was there, and if it did not, it arrives ahead of this UA. So waiting only costs T200.
            (Unnumbered::Sabme, _) => {
                self.respond(Unnumbered::Ua, poll);
                self.become_established(now);
            }
            (Unnumbered::Ua, State::Establishing) if poll => self.become_established(now),
            (Unnumbered::Disc, State::Established(_)) => {
                self.respond(Unnumbered::Ua, poll);
                self.fail("the other end released the data link", now);
            }
            (Unnumbered::Disc, _) => self.respond(Unnumbered::Dm, poll),
            (Unnumbered::Dm, State::Establishing) if poll => self.fail("the other end refuses the data link", now),
            (Unnumbered::Dm, State::Released) if !poll && self.sends_sabme => self.establish(now),
            (Unnumbered::Dm, State::Established(_)) if !poll || self.retries > 0 => {
                self.reset("the other end has lost the data link", now);
            }
            (Unnumbered::Frmr, State::Established(_)) => self.reset("the other end rejected a frame", now),
            // 5.8.7: other unsolicited responses change nothing. QSIG uses neither UI nor XID.
            _ => {}
        }
    }

    /// A peer that still believes in the link learns otherwise from DM.
    pub(super) fn on_numbered_without_link(&mut self, frame: Frame) {
        if matches!(self.state, State::Released) && frame.is_command && frame.poll {
            self.respond(Unnumbered::Dm, true);
        }
    }

    /// The layer below has gone or come back.
    pub fn start_afresh(&mut self, now: Time) {
        self.reset("the D channel was opened again", now);
    }

    /// An end that sends no SABME asks for one with DM.
    pub(super) fn establish(&mut self, now: Time) {
        if self.sends_sabme {
            (self.state, self.retries) = (State::Establishing, 0);
            self.send_sabme(now);
        } else {
            self.respond(Unnumbered::Dm, false);
            self.timer = now + T200 * (N200 + 1);
        }
    }

    /// The link is permanent, so its establishment is tried for ever.
    pub(super) fn retry_establishment(&mut self, now: Time) {
        if !self.sends_sabme {
            self.report_silence("the other end has not set up the data link");
            self.establish(now);
        } else if matches!(self.state, State::Released) {
            self.establish(now);
        } else if self.retries < N200 {
            self.retries += 1;
            self.send_sabme(now);
        } else {
            self.report_silence("the data link gets no answer");
            self.establish(now);
        }
    }

    /// 5.7.1: after an error the link starts afresh.
    pub(super) fn reset(&mut self, reason: &'static str, now: Time) {
        self.fail(reason, now);
        self.establish(now);
    }

    fn report_silence(&mut self, reason: &'static str) {
        let both_sides_alike =
            "both ends play the same LAPD side, or the line is looped; the gate must be the user side";
        let reason = if std::mem::take(&mut self.saw_wrong_side) { both_sides_alike } else { reason };
        self.outputs.push_back(LinkOutput::Failed(reason));
    }

    fn fail(&mut self, reason: &'static str, now: Time) {
        self.state = State::Released;
        self.start_t200(now);
        self.outputs.push_back(LinkOutput::Failed(reason));
    }

    fn become_established(&mut self, now: Time) {
        self.state = State::Established(Transfer::default());
        (self.retries, self.timer, self.saw_wrong_side) = (0, now + T203, false);
        self.outputs.push_back(LinkOutput::Established);
    }

    fn send_sabme(&mut self, now: Time) {
        self.transmit(true, true, Control::Unnumbered(Unnumbered::Sabme));
        self.start_t200(now);
    }

    fn respond(&mut self, kind: Unnumbered, is_final: bool) {
        self.transmit(false, is_final, Control::Unnumbered(kind));
    }
}
