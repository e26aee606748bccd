//! Takes each input to the call or floor that it is for, and admits new calls.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::agenda::Agenda;
use super::fe1::{Call, Event, Room};
use super::gates::in_order_of_precedence;
use super::site::Site;
use super::{Input, Layout, Output, Rules};
use crate::terms::{
    Alarm, AlarmKind, CallId, CallIds, Cause, GateEvent, GateId, LineEvent, LineId, MediaEvent, NetworkId, Time,
    earliest,
};
use crate::wire::service::{FromNetwork, ServiceEvent};

/// Every call of one gateway, and all that they share.
pub struct Exchange {
    pub(super) site: Site,
    pub(super) calls: BTreeMap<CallId, Call>,
    calls_due: Agenda<CallId>,
}

impl Exchange {
    pub fn new(layout: Layout, rules: Arc<Rules>, ids: CallIds) -> Self {
        Self { site: Site::new(layout, rules, ids), calls: BTreeMap::new(), calls_due: Agenda::new() }
    }

    pub fn next_output(&mut self) -> Option<Output> {
        self.site.outputs.pop_front()
    }

    /// When `tick` is next needed.
    pub fn deadline(&self) -> Option<Time> {
        let site = &self.site;
        let next = [self.calls_due.next(), site.floors_due.next(), site.joins_due.next(), site.lockouts.deadline()];
        earliest(site.patches.iter().map(|patch| patch.deadline()).chain(next))
    }

    pub fn handle(&mut self, now: Time, input: Input) {
        self.at(now, |exchange| match input {
            Input::Line(line, event) => exchange.on_line(line, event),
            Input::Gates(events) => {
                for (gate, event) in in_order_of_precedence(events) {
                    exchange.site.on_gate(gate, &event);
                    exchange.deliver_mail();
                }
            }
            Input::Service(network, event) => exchange.on_service(network, event),
            Input::Media(MediaEvent::Call(call, detection)) => exchange.site.post(call, Event::Heard(detection)),
            Input::Media(MediaEvent::GateFailed(gate)) => {
                exchange.site.on_gate(gate, &GateEvent::Down("a fault stopped its audio; restart the gateway".into()));
            }
            Input::Media(MediaEvent::Drained(gate, until)) => {
                exchange.site.on_floor(gate, |floor, step| floor.drained(step, gate, until));
            }
        });
    }

    pub fn tick(&mut self, now: Time) {
        self.at(now, |Self { site, calls_due, .. }| {
            for index in site.floors_due.due(now) {
                site.on_floor_at(index, |floor, step| floor.tick(step));
            }
            calls_due.due(now).into_iter().for_each(|call| site.post(call, Event::Tick));
            site.join_due_gates();
            site.close_spells(None);
            site.expire_lockouts();
        });
    }

    /// Whether an audio port from this line is still wanted. If not, `LegEvent::Audio` is not given.
    pub fn awaits_audio(&self, line: LineId, call: CallId) -> bool {
        self.calls.get(&call).is_some_and(|call| call.awaits_audio(line))
    }

    pub fn reload(&mut self, rules: Arc<Rules>) {
        self.site.rules = rules;
    }

    /// False if no such call is up.
    pub fn clear(&mut self, now: Time, call: CallId, cause: Cause) -> bool {
        let known = self.calls.contains_key(&call);
        self.at(now, |exchange| exchange.site.post(call, Event::Abort(cause)));
        known
    }

    /// False if there is no such line.
    pub fn block(&mut self, now: Time, name: &str, blocked: bool) -> bool {
        let line = self.site.hunt_group(&[name.into()]).pop();
        self.at(now, |exchange| line.iter().for_each(|line| exchange.site.lines[line.0].blocked = blocked));
        line.is_some()
    }

    pub fn drain(&mut self, now: Time, draining: bool) {
        self.at(now, |exchange| exchange.site.draining = draining);
    }

    pub fn is_drained(&self) -> bool {
        self.site.draining && self.calls.is_empty()
    }

    /// Releases every PTT and clears every call.
    pub fn stop(&mut self, now: Time) {
        self.at(now, |exchange| {
            exchange.site.draining = true;
            exchange.calls.keys().for_each(|&call| exchange.site.post(call, Event::Abort(Cause::Shutdown)));
            exchange.deliver_mail();
            let site = &mut exchange.site;
            site.close_spells(Some(Cause::Shutdown));
            (0..site.patches.len()).for_each(|index| site.on_floor_at(index, |floor, step| floor.reset(step)));
            (0..site.gates.len()).for_each(|index| site.leave_group(GateId(index), Cause::Shutdown));
        });
    }

    pub fn raise(&mut self, alarm: Alarm) {
        self.site.raise(alarm.kind, alarm.subject, alarm.text);
    }

    pub fn lower(&mut self, kind: AlarmKind, subject: &str) {
        self.site.lower(kind, subject);
    }

    #[cfg(test)]
    pub fn panic_in(&mut self, now: Time, call: CallId) {
        self.at(now, |exchange| exchange.site.post(call, Event::Panic));
    }

    fn at(&mut self, now: Time, work: impl FnOnce(&mut Self)) {
        self.site.now = self.site.now.max(now);
        work(self);
        self.deliver_mail();
        let accepts = self.site.can_serve() && self.calls.len() < self.site.limits.max_calls;
        self.site.tell_lines(accepts);
    }

    fn on_line(&mut self, line: LineId, event: LineEvent) {
        match event {
            LineEvent::Ready => self.site.set_line_fault(line, None),
            LineEvent::Faulty(reason) => self.site.set_line_fault(line, Some(reason)),
            LineEvent::Offered { call, caller, called } => {
                let room = self.room();
                self.site.spawn(Call::offered(&self.site, call, line, caller, called, room));
            }
            LineEvent::Leg(call, event) => self.site.post(call, Event::Leg(line, event)),
        }
    }

    fn on_service(&mut self, network: NetworkId, event: ServiceEvent) {
        let message = match event {
            ServiceEvent::Up(calls) => return self.site.service_up(network, &calls),
            ServiceEvent::Down(reason) => return self.site.service_down(network, reason),
            ServiceEvent::Message(message) => message,
        };
        match message {
            FromNetwork::Setup(setup) if !self.site.networks[network.0].calls.contains_key(&setup.call) => {
                let room = self.room();
                self.site.spawn(Call::from_radio(&self.site, network, setup, room));
            }
            FromNetwork::Status(status) => Call::summon(&mut self.site, network, status),
            FromNetwork::Proceeding { call, .. }
            | FromNetwork::Alert { call }
            | FromNetwork::Connect { call, .. }
            | FromNetwork::ConnectAck { call }
            | FromNetwork::Inform { call, .. }
            | FromNetwork::Release { call, .. }
            | FromNetwork::Scanning { call, .. }
            | FromNetwork::TransferFailed { call, .. } => self.site.deliver(network, call, message),
            _ => {}
        }
    }

    /// What a new call may use. Callers who took the emergency room and are only hearing that they
    /// were refused give it up to the next.
    fn room(&mut self) -> Room {
        let limits = self.site.limits;
        if self.calls.len() >= limits.most_calls()
            && let Some(refused) = self.calls.values().find(|call| call.hears_its_end())
        {
            self.site.post(refused.id, Event::Abort(Cause::Congestion));
            self.deliver_mail();
        }
        match self.calls.len() {
            _ if self.site.draining => Room::None(Cause::Shutdown),
            count if count < limits.max_calls => Room::Any,
            count if count < limits.most_calls() => Room::Emergency,
            _ => Room::None(Cause::Congestion),
        }
    }

    fn deliver_mail(&mut self) {
        while let Some((id, event)) = self.site.mail.pop_front() {
            self.calls.extend(self.site.newborn.drain(..).map(|call| (call.id, call)));
            let Some(call) = self.calls.get_mut(&id) else { continue };
            if catch_unwind(AssertUnwindSafe(|| call.handle(&mut self.site, event))).is_err() {
                call.abandon(&mut self.site);
            }
            self.calls_due.set(id, call.deadline().filter(|_| !call.is_idle()));
            if call.is_idle() {
                self.calls.remove(&id).into_iter().for_each(|call| call.journal.close(&mut self.site));
            }
        }
    }
}
