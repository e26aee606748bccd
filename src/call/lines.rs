//! The lines' health, and hunting among them.

use super::site::Site;
use super::{LineKind, LineSettings, Output};
use crate::terms::{AlarmKind, LineCommand, LineId, Time};

pub struct Line {
    pub settings: LineSettings,
    /// Its edge says that it works.
    pub ready: bool,
    pub blocked: bool,
    pub calls: usize,
    /// It gave no dial tone, and is out of its hunt groups until this time.
    pub suspended_until: Time,
    /// The end of its guard time.
    pub free_at: Time,
    accepting: bool,
}

impl Line {
    pub fn new(settings: LineSettings) -> Self {
        let (suspended_until, free_at) = (Time::ZERO, Time::ZERO);
        Self { settings, ready: false, blocked: false, calls: 0, suspended_until, free_at, accepting: true }
    }

    pub fn has_room(&self) -> bool {
        !self.blocked && self.calls < self.settings.max_calls
    }

    pub fn works(&self, now: Time) -> bool {
        self.ready && self.suspended_until <= now
    }

    pub fn is_telephone(&self) -> bool {
        self.settings.kind != LineKind::Desk
    }
}

impl Site {
    pub fn line(&mut self, line: LineId, command: LineCommand) {
        self.output(Output::Line(line, command));
    }

    pub fn set_line_fault(&mut self, id: LineId, fault: Option<String>) {
        let line = &mut self.lines[id.0];
        line.ready = fault.is_none();
        let name = line.settings.name.clone();
        match fault {
            Some(reason) => self.raise(AlarmKind::LineFault, name, reason),
            None => self.line_works(id),
        }
    }

    /// The line has shown that it is connected to an exchange.
    pub fn line_works(&mut self, id: LineId) {
        let line = &mut self.lines[id.0];
        line.suspended_until = Time::ZERO;
        if line.ready {
            let name = line.settings.name.clone();
            self.lower(AlarmKind::LineFault, name);
        }
    }

    pub fn suspend_line(&mut self, id: LineId) {
        let retry = self.rules.timers.line_retry;
        self.lines[id.0].suspended_until = self.now + retry;
        let text = format!("no dial tone; check the cable and the zone. It is tried again after {} s", retry.as_secs());
        self.raise(AlarmKind::LineFault, self.lines[id.0].settings.name.clone(), text);
    }

    /// The named lines in their order, or with no names every line.
    pub fn hunt_group(&self, names: &[String]) -> Vec<LineId> {
        let lines = || self.lines.iter().enumerate().filter(|(_, line)| line.is_telephone());
        if names.is_empty() {
            return lines().map(|(index, _)| LineId(index)).collect();
        }
        let find = |name: &String| lines().find(|(_, line)| line.settings.name == *name);
        names.iter().filter_map(find).map(|(index, _)| LineId(index)).collect()
    }

    pub fn vacate_line(&mut self, id: LineId) {
        let line = &mut self.lines[id.0];
        line.calls = line.calls.saturating_sub(1);
        if line.settings.kind.is_analogue() {
            line.free_at = self.now + self.rules.timers.line_guard;
        }
    }

    /// Tells each line that needs to know whether the gateway can take its calls.
    pub fn tell_lines(&mut self, gateway_accepts: bool) {
        for (index, line) in self.lines.iter_mut().enumerate() {
            let accepting = gateway_accepts && line.has_room();
            if line.settings.kind == LineKind::Sip && std::mem::replace(&mut line.accepting, accepting) != accepting {
                self.outputs.push_back(Output::Line(LineId(index), LineCommand::Accepting(accepting)));
            }
        }
    }
}
