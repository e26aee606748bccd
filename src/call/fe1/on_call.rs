//! A radio's emergency or call-me-back status (PAS 0001-5-1 6.2.1.2) rings a list of telephones
//! until somebody confirms by key, which an answering machine cannot.

use polgate_dsp::Key;

use super::{Call, Role, State};
use crate::address::Address;
use crate::call::site::Site;
use crate::dialplan::OnCall;
use crate::terms::{AlarmKind, Cause, NetworkId, Priority, Service, Target};
use crate::wire::service::{RadioStatus, StatusKind};

/// Statuses that may be ringing at once. Beyond them, only the alarm is raised.
const MOST_SUMMONSES: usize = 100;

pub struct Summons {
    pub list: OnCall,
    radio: Address,
    emergency: bool,
    channel: Option<Address>,
    /// The calls placed before this one.
    tried: usize,
}

impl Summons {
    fn key(&self) -> (Address, bool) {
        (self.radio.clone(), self.emergency)
    }
}

impl Call {
    pub fn summon(site: &mut Site, network: NetworkId, status: RadioStatus) {
        let emergency = match status.status {
            StatusKind::Emergency => true,
            StatusKind::CallMeBack => false,
            StatusKind::User(_) => return,
        };
        let long = |address: &Address| site.rules.router.long(address, Some(network));
        let radio = long(&status.from);
        let Some(list) = site.rules.plan.on_call(emergency, &radio).cloned() else {
            if emergency {
                site.raise(
                    AlarmKind::Unconfirmed,
                    radio.to_string(),
                    "an emergency status came, and no on-call list covers it",
                );
            }
            return;
        };
        let channel = status.channel.as_ref().map(long).or(list.channel.clone());
        let summons = Summons { list, radio, emergency, channel, tried: 0 };
        // A radio repeats its status until it is answered.
        if site.summonses.insert(summons.key()) {
            ring(site, summons);
        }
    }

    pub(super) fn ask_confirmation(&mut self, site: &mut Site) {
        self.play(site, "confirm");
        self.enter(site, State::Confirming, Some(self.rules.timers.confirm));
    }

    pub(super) fn on_confirmation(&mut self, site: &mut Site, key: Key) {
        let Role::OnCall(summons) = &self.role else { return };
        if key != self.rules.plan.codes().confirm {
            return;
        }
        let priority = if summons.emergency { Priority::Emergency } else { Priority::Normal };
        let target = match summons.channel.clone().filter(|_| summons.emergency) {
            Some(channel) => Target { service: Service::EmergencyChannel, priority, ..Target::plain(channel) },
            None => Target { priority, ..Target::plain(summons.radio.clone()) },
        };
        site.lower(AlarmKind::Unconfirmed, summons.radio.to_string());
        self.terms.max_priority = self.terms.max_priority.max(priority);
        site.summonses.remove(&summons.key());
        self.role = Role::Plain;
        self.by_telephone(site, "confirmed");
        self.hush(site);
        self.set_up(site, target);
    }

    /// The call has ended. If nobody confirmed on it, the next telephone is rung.
    pub(super) fn summon_next(&mut self, site: &mut Site) {
        if let Role::OnCall(summons) = std::mem::replace(&mut self.role, Role::Plain) {
            let stopped = self.journal.record.cause == Some(Cause::Shutdown) && site.draining;
            let tried = if stopped { usize::MAX } else { summons.tried + 1 };
            ring(site, Summons { tried, ..*summons });
        }
    }
}

fn ring(site: &mut Site, summons: Summons) {
    let Summons { list, radio, emergency, tried, .. } = &summons;
    let calls = list.telephones.len().saturating_mul(list.rounds as usize);
    if *tried >= calls || site.summonses.len() > MOST_SUMMONSES {
        let status = if *emergency { "an emergency" } else { "a call-me-back" };
        site.raise(
            AlarmKind::Unconfirmed,
            radio.to_string(),
            format!("nobody on `{}` confirmed {status} status", list.name),
        );
        site.summonses.remove(&summons.key());
        return;
    }
    let telephone = list.telephones[tried % list.telephones.len()].clone();
    let (caller, presented, emergency) = (radio.to_string(), site.rules.plan.number_of(radio), *emergency);
    let mut call = Call::towards(site, Role::OnCall(Box::new(summons)), telephone, presented);
    (call.journal.record.caller, call.emergency) = (caller, emergency);
    site.spawn(call);
}
