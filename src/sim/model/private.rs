//! Individual and multi-party calls (PAS 0001-5-1 5.2 and 5.3; PAS 0001-10-1 6.2.1 and 6.3.1).

use std::time::Duration;

use super::floor::Profile;
use super::service::Part;
use super::{Behaviour, Comm, Refusal, World, refusal};
use crate::address::Address;
use crate::terms::{Cause, Service, Time};
use crate::wire::service::{CallRef, FromNetwork, Redirect};

/// How long a radio rings.
const RING_TIME: Duration = Duration::from_secs(30);
/// How long a radio waits for the telephone that it has called.
const DIAL_TIME: Duration = Duration::from_secs(120);
/// 5.3.1.1.
const MAX_CALLED: usize = 4;

pub struct Private {
    /// The radio that made the call, unless a gateway did.
    pub caller: Option<usize>,
    /// The gateway's call, if a telephone or a dispatcher is a party and not just an intruder.
    pub leg: Option<(usize, CallRef)>,
    /// The telephone, as the radios see it.
    pub telephone: Option<Address>,
    pub called: Vec<Called>,
    pub service: Service,
    pub priority: u8,
    pub master: usize,
    pub duplex: bool,
    pub connected: bool,
    pub since: Time,
}

pub struct Called {
    pub radio: usize,
    /// When it began to ring. None once it has answered.
    pub ringing: Option<Time>,
}

impl Private {
    pub fn new(master: usize, priority: u8, since: Time) -> Self {
        let service = Service::Individual;
        Self {
            caller: None,
            leg: None,
            telephone: None,
            called: Vec::new(),
            service,
            priority,
            master,
            duplex: false,
            connected: false,
            since,
        }
    }

    pub fn radios(&self) -> impl Iterator<Item = usize> {
        self.caller.into_iter().chain(self.called.iter().map(|called| called.radio))
    }

    fn is_heard_by(&self, radio: usize) -> bool {
        self.connected && !self.called.iter().any(|called| called.radio == radio && called.ringing.is_some())
    }
}

impl World {
    pub(super) fn private_of(&self, radio: usize) -> Option<u64> {
        self.privates.iter().find(|(_, call)| call.radios().any(|party| party == radio)).map(|(&number, _)| number)
    }

    pub(super) fn comm_of_radio(&self, radio: usize) -> Option<Comm> {
        match self.private_of(radio) {
            _ if !self.radios[radio].is_available() => None,
            Some(number) => self.privates[&number].is_heard_by(radio).then_some(Comm::Private(number)),
            None => self.group_of_radio(radio).map(Comm::Group),
        }
    }

    pub(super) fn is_duplex(&self, comm: &Comm) -> bool {
        matches!(comm, Comm::Private(number) if self.privates.get(number).is_some_and(|call| call.duplex))
    }

    pub(super) fn private_profile(&self, number: u64) -> Option<Profile> {
        let &Private { master, service, priority, .. } = self.privates.get(&number)?;
        let limits = self.timers.session_limits(service);
        Some(Profile { name: format!("call {number}"), master, service, priority, limits, sole_talker: None })
    }

    /// The radio that a call from `network` to `address` would ring.
    pub(super) fn locate(&self, address: &Address, network: usize) -> Result<usize, Refusal> {
        let index = self.radio_at(address, network).map_err(|_| self.unknown(address, network, "radio"))?;
        let radio = &self.radios[index];
        let redirect = |to: &Address, visiting, reason: &str| Refusal {
            redirect: Some(Redirect { to: to.clone(), visiting }),
            ..refusal(Cause::Redirected, format!("{} {reason}", radio.name))
        };
        // Only a radio's home knows where it is, unless it is here (PAS 0001-10-1 6.3.1.2).
        if radio.location != network {
            self.reach(network, radio.home)?;
        }
        if let Some(to) = &radio.forward {
            return Err(redirect(to, None, "is forwarded"));
        }
        if !self.isi.joins(network, radio.location) {
            let visited = &self.networks[radio.location];
            return Err(redirect(&radio.address, Some((visited.mcc, visited.nc)), "has migrated out of reach"));
        }
        let (cause, reason) = match radio.refuse {
            _ if radio.disabled => (Cause::Barred, "is disabled"),
            _ if !radio.on => (Cause::Unreachable, "is off or out of coverage"),
            Some(cause) => (cause, "refuses calls"),
            // 5.2.2.1: there is no call waiting.
            None if radio.behaviour == Behaviour::Busy || self.private_of(index).is_some() => (Cause::Busy, "is busy"),
            None => return Ok(index),
        };
        Err(refusal(cause, format!("{} {reason}", radio.name)))
    }

    /// Rings those of `called` that can be reached. It is refused only if none can.
    pub(super) fn ring(&mut self, mut call: Private, called: &[Address]) -> Result<u64, Refusal> {
        if called.len() > MAX_CALLED {
            return Err(refusal(
                Cause::NotOffered,
                format!("a multi-party call has at most {MAX_CALLED} called parties"),
            ));
        }
        let mut first_refusal = None;
        for address in called {
            match self.locate(address, call.master) {
                Ok(radio) if call.radios().any(|party| party == radio) => {}
                Ok(radio) => call.called.push(Called { radio, ringing: Some(self.now) }),
                Err(refused) => drop(first_refusal.get_or_insert(refused)),
            }
        }
        if call.called.is_empty() {
            return Err(first_refusal.unwrap_or_else(|| refusal(Cause::Busy, "a radio cannot call itself")));
        }
        let all_duplex = call.radios().all(|radio| self.radios[radio].duplex);
        call.duplex &= all_duplex;
        let shown = call.caller.map(|radio| &self.radios[radio].address).or(call.telephone.as_ref());
        let shown = shown.map(|address| format!(", showing {address}")).unwrap_or_default();
        for called in &call.called {
            self.out.note(format!("{} rings{shown}", self.radios[called.radio].name));
        }
        Ok(self.add_private(call))
    }

    pub(super) fn add_private(&mut self, call: Private) -> u64 {
        let number = self.next_number();
        self.privates.insert(number, call);
        number
    }

    pub(super) fn advance_privates(&mut self) {
        for radio in self.privates.values().flat_map(Private::radios).collect::<Vec<_>>() {
            let Some(call) = self.private_of(radio).map(|number| &self.privates[&number]) else { continue };
            let rung = call.called.iter().find(|called| called.radio == radio).and_then(|called| called.ringing);
            let user = &self.radios[radio];
            match rung.map(|since| self.now - since) {
                _ if !user.is_available() => self.leave_private(radio, Cause::Unreachable),
                _ if !self.isi.joins(call.master, user.location) => self.leave_private(radio, Cause::IsiDown),
                Some(rung) if rung >= RING_TIME => self.leave_private(radio, Cause::NoAnswer),
                Some(rung) if rung >= user.answer_time && user.behaviour != Behaviour::Ring => drop(self.answer(radio)),
                None if !call.connected && self.now - call.since > DIAL_TIME => {
                    self.leave_private(radio, Cause::NoAnswer)
                }
                _ => {}
            }
        }
    }

    /// False if the radio is not ringing.
    pub(super) fn answer(&mut self, radio: usize) -> bool {
        let Some(call) = self.private_of(radio).and_then(|number| self.privates.get_mut(&number)) else { return false };
        if call
            .called
            .iter_mut()
            .find(|called| called.radio == radio)
            .and_then(|called| called.ringing.take())
            .is_none()
        {
            return false;
        }
        self.out.note(format!("{} answers", self.radios[radio].name));
        if let (false, Some((network, reference))) = (std::mem::replace(&mut call.connected, true), call.leg) {
            let (duplex, timeout_s) = (call.duplex, self.timers.call_timeout_s());
            self.send(network, FromNetwork::Connect { call: reference, duplex, partial: false, timeout_s });
        }
        true
    }

    /// 5.3.1.3: the call ends with its caller, or with the last of those called.
    pub(super) fn leave_private(&mut self, radio: usize, cause: Cause) {
        let Some(number) = self.private_of(radio) else { return };
        match self.privates.get_mut(&number) {
            Some(call) if call.caller != Some(radio) && call.called.len() > 1 => {
                call.called.retain(|called| called.radio != radio);
                self.out.note(format!("{} leaves call {number} ({cause})", self.radios[radio].name));
            }
            _ => self.end_private(number, cause),
        }
    }

    pub(super) fn end_private(&mut self, number: u64, cause: Cause) {
        let Some(call) = self.privates.remove(&number) else { return };
        let names: Vec<&str> = call.radios().map(|radio| self.radios[radio].name.as_str()).collect();
        self.out.note(format!("the call of {} ends ({cause})", names.join(", ")));
        self.release_legs(|leg| matches!(leg.part, Part::In(Comm::Private(joined)) if joined == number), cause);
    }

    /// The call between radios that `radio` is in, for a dispatcher on `network` to enter or clear (5.2.2.6, 5.2.2.16).
    pub(super) fn call_between_radios(&self, radio: usize, network: usize) -> Result<u64, Refusal> {
        self.check_local(radio, network)?;
        let number = self.private_of(radio).filter(|number| self.privates[number].leg.is_none());
        let reason = || format!("{} is in no call between radios", self.radios[radio].name);
        number.ok_or_else(|| refusal(Cause::Unreachable, reason()))
    }

    /// PAS 0001-10-1 table 13: intrusion and listening do not cross the ISI.
    pub(super) fn check_local(&self, radio: usize, network: usize) -> Result<(), Refusal> {
        match self.radios[radio].location == network {
            true => Ok(()),
            false => Err(refusal(Cause::NotOffered, "this service does not cross the ISI")),
        }
    }

    /// 5.2.2.5: only a radio's individual call to the dispatch centre can be handed on.
    pub(super) fn transfer(&mut self, number: u64, to: &Address) -> Result<(), Refusal> {
        let call = self.privates.get(&number).filter(|call| call.caller.is_some() && call.leg.is_some());
        let call = call.ok_or_else(|| refusal(Cause::NotOffered, "only a call from a radio can be transferred"))?;
        let onward = Private { caller: call.caller, ..Private::new(call.master, call.priority, self.now) };
        self.ring(onward, std::slice::from_ref(to))?;
        self.end_private(number, Cause::Transferred);
        Ok(())
    }
}
