//! Joins the keying to its contacts and its card.

use tokio::runtime::Handle;

use super::Settings;
use super::keying::{Keying, Sensed};
use super::voice::Voice;
use crate::device::audio::Jack;
use crate::device::contacts::Levels;
use crate::device::{Change, Polled, millis};
use crate::link::Reporter;
use crate::media::AudioPort;
use crate::terms::{GateCommand, GateEvent, GateId, Time};

pub struct Edge {
    settings: Settings,
    /// None while the gate is down, so that no request outlives a fault.
    keying: Option<Keying>,
    jack: Jack,
    voice: Voice,
    reporter: Reporter<GateId>,
    runtime: Handle,
}

impl Edge {
    pub fn new(
        settings: &Settings,
        jack: Jack,
        reporter: Reporter<GateId>,
        runtime: Handle,
    ) -> (Self, Box<dyn AudioPort>) {
        let voice = Voice::default();
        let port: Box<dyn AudioPort> =
            if settings.rd.is_some() { Box::new(jack.plug()) } else { Box::new(voice.watch(jack.plug())) };
        (Self { settings: settings.clone(), keying: None, jack, voice, reporter, runtime }, port)
    }
}

impl Polled for Edge {
    type Command = GateCommand;

    fn change(&mut self, change: Change) {
        let Settings { ti_delay_ms, rd_hang_ms, .. } = self.settings;
        let event;
        (self.keying, event) = match change {
            Change::Up => (Some(Keying::new(millis(ti_delay_ms), millis(rd_hang_ms))), GateEvent::Up),
            Change::Down(reason) => (None, GateEvent::Down(reason)),
        };
        self.runtime.block_on(self.reporter.report(event));
    }

    fn obey(&mut self, _now: Time, GateCommand::Ptt(ptt): GateCommand) {
        if let Some(keying) = &mut self.keying {
            keying.request(ptt);
        }
    }

    fn step(&mut self, now: Time, levels: Levels) -> bool {
        let Settings { ti, rd, buffer_ms, ptt_tail_ms, .. } = self.settings;
        let sensed = Sensed {
            ti: ti.map(|contact| contact.is_active(levels)),
            rd: rd.map(|contact| contact.is_active(levels)),
            voice: self.voice.is_heard(),
            delay_in: self.jack.delay_in() + millis(buffer_ms),
            delay_out: self.jack.delay_out() + millis(buffer_ms + ptt_tail_ms),
        };
        let report = |event| self.runtime.block_on(self.reporter.report(event));
        self.keying.as_mut().is_some_and(|keying| keying.step(now, sensed, report))
    }
}
