//! Two calls that work together. Here, a call from line to line, which only a rule can allow (case P4).

use super::{Call, Event, RadioLeg, Role, State};
use crate::call::site::Site;
use crate::dialplan::Outgoing;
use crate::terms::{Cause, End, MediaCommand, Party};

/// What one call tells its peer.
#[derive(Debug)]
pub enum Word {
    Ringing,
    Answered,
    /// The radio is now the peer's.
    Take(RadioLeg),
    Ended(Cause),
}

impl Call {
    pub(super) fn bridge(&mut self, site: &mut Site, outgoing: Outgoing) {
        self.call_peer(site, Role::Bridge, outgoing);
        self.enter(site, State::Bridged, None);
    }

    pub(super) fn call_peer(&mut self, site: &mut Site, role: Role, outgoing: Outgoing) {
        let mut peer = Self::towards(site, role, outgoing, None);
        (peer.peer, peer.emergency) = (Some(self.id), self.emergency);
        peer.journal.record.caller = self.journal.record.caller.clone();
        self.remark(site, format!("places call {}", peer.id));
        self.peer = Some(site.spawn(peer));
    }

    pub(super) fn tell_peer(&self, site: &mut Site, word: Word) {
        if let Some(peer) = self.peer {
            site.post(peer, Event::Peer(self.id, word));
        }
    }

    pub(super) fn on_word(&mut self, site: &mut Site, word: Word) {
        let transferring = matches!(self.state, State::Transferring);
        match word {
            Word::Ringing => self.play(site, "alert"),
            Word::Answered if transferring => self.hand_over(site),
            Word::Answered => self.join_bridge(site, false),
            Word::Take(radio) => self.take_over(site, radio),
            Word::Ended(cause) if transferring => self.transfer_failed(site, cause),
            Word::Ended(cause) => self.fail(site, cause, Party::Gateway),
        }
    }

    pub(super) fn join_bridge(&mut self, site: &mut Site, first: bool) {
        self.hush(site);
        site.media(MediaCommand::Hear(self.id, self.peer.map(End::Call)));
        self.enter(site, State::Bridged, None);
        self.journal.connect(site);
        if first {
            self.tell_peer(site, Word::Answered);
        }
    }
}
