//! Setting a call up towards the radios (5.2.2.3 and 5.2.2.5, actions 113 to 116), over each
//! route in turn, and after a user who has moved (PAS 0001-10-1 6.3.1.5).

use std::collections::VecDeque;
use std::time::Duration;

use super::{Call, Event, RadioLeg, State};
use crate::address::Address;
use crate::call::gates::Offer;
use crate::call::site::Site;
use crate::route::{self, Route};
use crate::terms::{CallId, Cause, GateId, Keying, Party, Priority, Service, Target};
use crate::wire::service::{FromNetwork, Redirect, Setup, ToNetwork};

/// How often one call follows a migration or a forwarding.
const MOST_REDIRECTS: usize = 4;

pub struct Attempt {
    target: Target,
    /// The routes that have not been tried.
    routes: VecDeque<Route>,
    /// Where the call has been sent so far.
    visited: Vec<(Address, Option<(u8, u8)>)>,
    /// The network has said that the radio rings, or that the call is queued.
    progressed: bool,
}

impl Call {
    pub(super) fn set_up(&mut self, site: &mut Site, target: Target) {
        if target.service.is_restricted() && self.line.as_ref().is_none_or(|line| site.lines[line.id.0].is_telephone())
        {
            return self.fail(site, Cause::Barred, Party::Gateway);
        }
        if matches!(self.rules.router.routes(&target, None), Err(Cause::Barred)) {
            return self.fail(site, Cause::Barred, Party::Gateway);
        }
        let to = self.rules.router.long(&target.to, None);
        self.emergency |= target.priority == Priority::Emergency;
        self.terms.unlimited &= !to.is_group();
        if target.service.is_listen_only() {
            self.terms.keying = Keying::ListenOnly;
        }
        let joins = matches!(
            target.service,
            Service::Talkgroup | Service::GroupCall | Service::OpenChannel | Service::EmergencyChannel
        );
        if let Some(gate) = site.fixed_gate(&to).filter(|_| joins) {
            self.use_gate(site, RadioLeg { gate, on_floor: false, private: false, duplex: false, scan: false });
            self.remark(site, format!("fixed gate {}", self.journal.record.gate));
            return self.put_through(site);
        }
        let attempt = Attempt { target, routes: VecDeque::new(), visited: vec![(to, None)], progressed: false };
        self.enter(site, State::SettingUp(attempt), None);
        self.find_routes(site, None);
    }

    pub(super) fn use_gate(&mut self, site: &Site, radio: RadioLeg) {
        self.journal.record.gate = site.gates[radio.gate.0].settings.name.clone();
        self.radio = Some(radio);
    }

    fn gate_priority(&self, asked: Priority) -> Priority {
        if self.emergency { Priority::Emergency } else { asked }
    }

    fn find_routes(&mut self, site: &mut Site, visiting: Option<(u8, u8)>) {
        let State::SettingUp(attempt) = &mut self.state else { return };
        match self.rules.router.routes(&attempt.target, visiting) {
            Ok(routes) => {
                attempt.routes = routes.into();
                self.try_next_route(site, Cause::NoRoute, Party::Gateway);
            }
            Err(cause) => self.fail(site, cause, Party::Gateway),
        }
    }

    /// Takes the first route with a free gate. Only if there is none is a call pre-empted.
    fn try_next_route(&mut self, site: &mut Site, mut cause: Cause, by: Party) {
        let State::SettingUp(Attempt { target, .. }) = &self.state else { return };
        let priority = self.gate_priority(target.priority);
        let State::SettingUp(Attempt { routes, .. }) = &mut self.state else { return };
        let mut victim = None;
        for index in 0..routes.len() {
            let Route { network, target, .. } = &routes[index];
            match site.offer(*network, Some(target), target.duplex, priority) {
                Offer::Free(gate) => {
                    let route = routes.remove(index).expect("the index is within the routes");
                    return self.send_setup(site, gate, route, priority);
                }
                Offer::Preempt(call) => victim = victim.or(Some(call)),
                Offer::Nothing(why) if cause == Cause::NoRoute => cause = why,
                Offer::Nothing(_) => {}
            }
        }
        match victim {
            Some(victim) => self.preempt(site, victim),
            None => self.fail(site, cause, by),
        }
    }

    pub(super) fn preempt(&mut self, site: &mut Site, victim: CallId) {
        self.remark(site, format!("pre-empts call {victim}"));
        self.journal.record.preemptions += 1;
        site.post(victim, Event::Abort(Cause::Preempted));
        site.post(self.id, Event::GateFreed);
    }

    pub(super) fn on_gate_freed(&mut self, site: &mut Site) {
        match self.state {
            State::SettingUp(_) => self.try_next_route(site, Cause::NoRoute, Party::Gateway),
            State::Hunting(_) => self.take_gate_for_radio(site),
            _ => {}
        }
    }

    /// Action 113.
    fn send_setup(&mut self, site: &mut Site, gate: GateId, route: Route, priority: Priority) {
        let Route { network, target, .. } = route;
        let call = site.networks[network.0].next_reference();
        let settings = &site.gates[gate.0].settings;
        let (private, scan) = (target.service == Service::Individual, target.service == Service::Scan);
        let (duplex, name) = (target.duplex && private && settings.duplex, settings.short_name().to_owned());
        site.take_gate(gate, self.id, priority, call);
        self.use_gate(site, RadioLeg { gate, on_floor: false, private, duplex, scan });
        let line = self.line_settings(site);
        let from =
            line.and_then(|line| route::present_caller(&self.telephone, line.country_code, line.number.as_deref()));
        self.tell_radio(site, format!("SETUP {}{}", target.to, if route.isi { " over the ISI" } else { "" }));
        let Target { service, to, with, area, .. } = target;
        let setup = Setup { call, gate: name, service, to, with, from, priority: route.priority, area, duplex };
        site.send(network, ToNetwork::Setup(setup));
        self.timeout = Some(site.now + self.rules.timers.reply);
    }

    pub(super) fn on_set_up_reply(&mut self, site: &mut Site, message: FromNetwork) {
        match message {
            // Action 114.
            FromNetwork::Proceeding { queued: false, .. } => self.on_progress(site, "CALL PROCEEDING", None),
            FromNetwork::Proceeding { .. } => self.on_progress(site, "CALL PROCEEDING, queued", Some("queuing")),
            // Action 115.
            FromNetwork::Alert { .. } => self.on_progress(site, "ALERT", Some("alert")),
            // Action 116.
            FromNetwork::Connect { duplex, partial, timeout_s, .. } => {
                self.by_radio(site, if partial { "CONNECT, in part" } else { "CONNECT" });
                self.radio.iter_mut().for_each(|radio| radio.duplex &= duplex);
                self.set_network_limit(site, timeout_s);
                self.put_through(site);
            }
            FromNetwork::Release { cause, redirect, .. } => self.on_refusal(site, cause, redirect),
            _ => {}
        }
    }

    fn on_progress(&mut self, site: &mut Site, text: &str, tone: Option<&'static str>) {
        self.by_radio(site, text);
        tone.into_iter().for_each(|tone| self.play(site, tone));
        if let State::SettingUp(attempt) = &mut self.state {
            // Only a tone restarts the wait a second time, so a network cannot keep a call for ever.
            if !std::mem::replace(&mut attempt.progressed, true) || tone == Some("alert") {
                self.timeout = Some(site.now + self.rules.timers.radio_answer);
            }
        }
    }

    pub(super) fn set_network_limit(&mut self, site: &Site, timeout_s: Option<u32>) {
        if let Some(seconds) = timeout_s {
            self.network_limit = (seconds > 0).then(|| site.now + Duration::from_secs(seconds.into()));
        }
    }

    fn on_refusal(&mut self, site: &mut Site, cause: Cause, redirect: Option<Redirect>) {
        self.by_radio(site, format!("RELEASE {cause}"));
        let network = self.radio.map(|radio| site.gates[radio.gate.0].settings.network);
        self.leave_radio(site, None);
        let State::SettingUp(attempt) = &mut self.state else { return };
        attempt.progressed = false;
        match (cause, redirect) {
            (Cause::Redirected, Some(Redirect { to, visiting })) => {
                let next = (self.rules.router.long(&to, network), visiting);
                if attempt.visited.contains(&next) || attempt.visited.len() > MOST_REDIRECTS {
                    return self.fail(site, cause, Party::Gateway);
                }
                attempt.target.to = next.0.clone();
                self.journal.record.destination = next.0.to_string();
                attempt.visited.push(next);
                self.find_routes(site, visiting);
            }
            (Cause::Congestion | Cause::IsiDown | Cause::NoRoute | Cause::NetworkFault, _) => {
                self.try_next_route(site, cause, Party::Radio);
            }
            _ => self.fail(site, cause, Party::Radio),
        }
    }

    pub(super) fn on_set_up_timeout(&mut self, site: &mut Site) {
        match &self.state {
            State::SettingUp(attempt) if attempt.progressed => self.fail(site, Cause::NoAnswer, Party::Gateway),
            _ => self.on_radio_fault(site, Cause::NetworkFault),
        }
    }

    /// The gate or service control has failed under the call.
    pub(super) fn on_radio_fault(&mut self, site: &mut Site, cause: Cause) {
        if matches!(self.state, State::SettingUp(_)) {
            self.leave_radio(site, Some(cause));
            self.try_next_route(site, cause, Party::Gateway);
        } else {
            self.fail(site, cause, Party::Gateway);
        }
    }
}
