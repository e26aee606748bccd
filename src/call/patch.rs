//! The record of a patch. The floor does the patching; R6-I1 cannot pass a talker's identity on,
//! so it is kept here, in one record for each spell of activity.

use std::time::Duration;

use super::PatchSettings;
use super::journal::Journal;
use super::site::Site;
use crate::terms::{Cause, Direction, GateEvent, GateId, Party, Time};

/// This much quiet ends a spell.
const QUIET: Duration = Duration::from_secs(30);
/// A busy patch still closes its record this often.
const LONGEST: Duration = Duration::from_secs(900);

pub struct Patch {
    settings: PatchSettings,
    spell: Option<Journal>,
    last_active: Time,
}

impl Patch {
    pub fn new(settings: PatchSettings) -> Self {
        Self { settings, spell: None, last_active: Time::ZERO }
    }

    pub fn deadline(&self) -> Option<Time> {
        self.spell.as_ref().map(|spell| (self.last_active + QUIET).min(spell.start() + LONGEST))
    }
}

impl Site {
    pub fn note_in_patch(&mut self, id: GateId, event: &GateEvent) {
        let index = self.gates[id.0].floor;
        let Some(patch) = self.patches.get_mut(index) else { return };
        let radio_speaks = matches!(event, GateEvent::Receive(true) | GateEvent::Talker(_));
        let Some(mut spell) = patch.spell.take().or_else(|| radio_speaks.then(|| self.open_spell(index))) else {
            return;
        };
        let gate = &self.gates[id.0].settings;
        let (name, network) = (gate.name.clone(), gate.network);
        let text = match event {
            GateEvent::Talker(address) => {
                spell.talker(self, &self.rules.router.long(address, Some(network)));
                None
            }
            GateEvent::Receive(true) => {
                spell.record.radio_turns += 1;
                Some("RD_ACT")
            }
            GateEvent::Receive(false) => Some("RD_DEACT"),
            GateEvent::Transmit(true) => Some("TI_ACT"),
            GateEvent::Transmit(false) => Some("TI_DEACT"),
            GateEvent::Down(_) => Some("lost"),
            GateEvent::Up => Some("back"),
        };
        if let Some(text) = text {
            spell.step(self, Party::Radio, Party::Gateway, format!("{name} {text}"));
        }
        (self.patches[index].spell, self.patches[index].last_active) = (Some(spell), self.now);
    }

    fn open_spell(&mut self, index: usize) -> Journal {
        let settings = &self.patches[index].settings;
        let gates = || settings.gates.iter().map(|gate| &self.gates[gate.0].settings);
        let mut spell = Journal::new(self.ids.next(), Direction::Patch, self.now);
        spell.record.rule = settings.name.clone();
        spell.record.gate = gates().map(|gate| gate.name.as_str()).collect::<Vec<_>>().join(" ");
        let groups: Vec<_> = gates().filter_map(|gate| gate.fixed.as_ref().map(ToString::to_string)).collect();
        spell.record.destination = groups.join(" ");
        spell.connect(self);
        spell
    }

    /// Closes the spells that are over, or with a cause all of them.
    pub fn close_spells(&mut self, all: Option<Cause>) {
        for index in 0..self.patches.len() {
            let over = all.is_some() || self.patches[index].deadline().is_some_and(|deadline| deadline <= self.now);
            if let Some(mut spell) = self.patches[index].spell.take_if(|_| over) {
                spell.blame(all.unwrap_or(Cause::Inactivity), Party::Gateway);
                spell.stop_clock(self.patches[index].last_active);
                spell.close(self);
            }
        }
    }
}
