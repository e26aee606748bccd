//! Joins the line's signalling to its contacts and its card.

use std::collections::VecDeque;
use std::time::Duration;

use polgate_dsp::FRAME;
use polgate_dsp::caller_id::{Receiver, Signalling};
use rtrb::Consumer;
use tokio::runtime::Handle;

use super::Settings;
use super::sense::{LoopSense, RingSense, Sensed};
use crate::device::audio::Jack;
use crate::device::contacts::Levels;
use crate::device::fxo::{Action, Dial, Line};
use crate::device::{Change, Polled, millis};
use crate::link::Reporter;
use crate::terms::{Cause, LegEvent, LineCommand, LineId, Time};

pub struct Edge {
    settings: Settings,
    line: Line,
    jack: Jack,
    hook: Hook,
    hardware_works: bool,
    reporter: Reporter<LineId>,
    runtime: Handle,
}

enum Hook {
    On { ring: RingSense, audio: Consumer<i16>, caller_id: Box<Receiver> },
    Off { sense: LoopSense, dialling: Option<Dialling> },
}

impl Hook {
    fn on(jack: &Jack) -> Self {
        Self::On {
            ring: RingSense::default(),
            audio: jack.listen(),
            caller_id: Box::new(Receiver::new(Signalling::Any)),
        }
    }
}

/// The loop's steps. Each is timed from its real start, so that a late poll never swallows a pulse.
struct Dialling {
    steps: VecDeque<(bool, Duration)>,
    closed: bool,
    until: Time,
}

impl Edge {
    pub fn new(settings: &Settings, jack: Jack, reporter: Reporter<LineId>, runtime: Handle) -> Self {
        let line = Line::new(reporter.ids.clone(), settings.rings, settings.dial);
        Self { settings: settings.clone(), line, hook: Hook::on(&jack), hardware_works: false, jack, reporter, runtime }
    }

    fn watch(&mut self, now: Time, levels: Levels) {
        match &mut self.hook {
            Hook::On { ring, audio, caller_id } => {
                let mut frame = [0; FRAME];
                while audio.pop_entire_slice(&mut frame).is_ok() {
                    caller_id.push(&frame, |found| self.line.decoded(now, found));
                }
                if ring.update(now, self.settings.ring.is_active(levels)) {
                    self.line.ring(now);
                }
                if ring.is_stuck() {
                    self.line.down("the `ring` contact is always active; check its wiring and its `!`".into());
                } else if self.hardware_works {
                    self.line.up();
                }
            }
            // Our own pulses break the loop.
            Hook::Off { dialling: Some(Dialling { steps, .. }), .. } if !steps.is_empty() => {}
            Hook::Off { sense, .. } => {
                let current = self.settings.loop_current.is_none_or(|contact| contact.is_active(levels));
                let polarity = self.settings.polarity.is_some_and(|contact| contact.is_active(levels));
                match sense.update(now, current, polarity) {
                    Some(Sensed::NoCurrent) => self.line.abort(Cause::LineFault),
                    Some(Sensed::Break) => self.line.signal(now, LegEvent::LoopBreak),
                    Some(Sensed::Reversal) => self.line.signal(now, LegEvent::PolarityReversal),
                    None => {}
                }
            }
        }
    }

    fn dial(&mut self, now: Time) {
        let Hook::Off { dialling: slot, .. } = &mut self.hook else { return };
        let Some(dialling) = slot.as_mut().filter(|dialling| now >= dialling.until && !self.jack.is_playing()) else {
            return;
        };
        if let Some((closed, length)) = dialling.steps.pop_front() {
            (dialling.closed, dialling.until) = (closed, now + length);
        } else {
            *slot = None;
            self.jack.deafen(false);
            self.line.dialled(now);
        }
    }

    fn act(&mut self, now: Time, action: Action) {
        match action {
            Action::Report(event) => self.runtime.block_on(self.reporter.report(event)),
            Action::Attach(call) => self.runtime.block_on(self.reporter.attach(call, Box::new(self.jack.plug()))),
            Action::OffHook => {
                self.hook = Hook::Off { sense: LoopSense::new(now), dialling: None };
                self.line.connected();
            }
            Action::OnHook => self.hook = Hook::on(&self.jack),
            Action::Dial(number) => {
                let Hook::Off { dialling, .. } = &mut self.hook else { return };
                self.jack.deafen(true);
                let steps = match self.settings.dial {
                    Dial::Pulse => number.pulses(),
                    Dial::Tone => {
                        self.jack.play(number.tones());
                        // The last key's echo passes through the card's buffer twice.
                        vec![(true, millis(self.settings.buffer_ms))]
                    }
                };
                *dialling = Some(Dialling { steps: steps.into(), closed: true, until: now });
            }
        }
    }
}

impl Polled for Edge {
    type Command = LineCommand;

    fn change(&mut self, change: Change) {
        self.hardware_works = change == Change::Up;
        if let Change::Down(reason) = change {
            self.hook = Hook::on(&self.jack);
            self.line.down(reason);
        }
    }

    fn obey(&mut self, now: Time, command: LineCommand) {
        if let (LineCommand::Seize { .. }, Hook::On { ring, .. }) = (&command, &self.hook)
            && ring.is_stirring()
        {
            self.line.ring(now);
        }
        self.line.obey(now, command);
    }

    fn step(&mut self, now: Time, levels: Levels) -> bool {
        self.watch(now, levels);
        self.dial(now);
        self.line.advance(now);
        while let Some(action) = self.line.next_action() {
            self.act(now, action);
        }
        matches!(&self.hook, Hook::Off { dialling, .. } if dialling.as_ref().is_none_or(|dialling| dialling.closed))
    }
}
