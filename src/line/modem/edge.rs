//! Runs the dialogue and the line's signalling on a real port.

use std::time::Duration;

use dasp::Sample;
use polgate_dsp::{FRAME, RATE};
use tokio::time::{sleep, timeout};
use tracing::warn;

use super::Settings;
use super::caller::Keyed;
use super::dialogue::{Dialogue, Event};
use super::terminal::Terminal;
use crate::device::RETRY;
use crate::device::audio::{Capture, Jack, Playback};
use crate::device::fxo::{Action, Dial, Line};
use crate::link::{Clock, LineLink};
use crate::terms::{LegEvent, earliest};

/// A modem's converters share one clock, so it is sent one sample for each that it sends. This
/// much silence goes first, to keep its buffer from running dry: 80 ms.
const LEAD: usize = 4 * FRAME;
/// The lead grows by a frame at each underrun, up to 200 ms.
const MAX_LEAD: usize = 10 * FRAME;
const HANG_UP: Duration = Duration::from_millis(800);

pub async fn run(settings: Settings, link: LineLink) {
    let line = Line::new(link.reporter.ids.clone(), settings.rings, settings.dial);
    let mut edge = Edge { settings, link, line, clock: Clock::start(), jack: Jack::default(), warned: false };
    loop {
        let outcome = match Terminal::open(&edge.settings.device, edge.settings.baud).await {
            Ok(terminal) => Session::new(&mut edge, terminal).serve().await,
            Err(error) => Err(error.to_string()),
        };
        let Err(reason) = outcome else { return };
        edge.line.down(format!("modem {}: {reason}", edge.settings.device.display()));
        if !edge.wait_to_retry().await {
            return;
        }
    }
}

/// What outlasts a failure of the modem.
struct Edge {
    settings: Settings,
    link: LineLink,
    line: Line,
    clock: Clock,
    jack: Jack,
    warned: bool,
}

impl Edge {
    /// False if the gateway has stopped.
    async fn wait_to_retry(&mut self) -> bool {
        let mut rest = std::pin::pin!(sleep(RETRY));
        loop {
            while let Some(action) = self.line.next_action() {
                if let Action::Report(event) = action {
                    self.link.reporter.report(event).await;
                }
            }
            tokio::select! {
                () = &mut rest => return true,
                command = self.link.commands.recv() => match command {
                    Some(command) => self.line.obey(self.clock.now(), command),
                    None => return false,
                },
            }
        }
    }
}

/// One opening of the port.
struct Session<'a> {
    edge: &'a mut Edge,
    terminal: Terminal,
    dialogue: Dialogue,
    capture: Capture,
    playback: Playback,
    lead: usize,
    keyed: Keyed,
    off_hook: bool,
    dialling: Option<Dial>,
}

impl<'a> Session<'a> {
    fn new(edge: &'a mut Edge, terminal: Terminal) -> Self {
        Self {
            terminal,
            dialogue: Dialogue::new(edge.clock.now(), &edge.settings.init),
            capture: Capture::new(&edge.jack, RATE as u32),
            playback: Playback::new(&edge.jack, RATE as u32),
            lead: LEAD,
            keyed: Keyed::default(),
            off_hook: false,
            dialling: None,
            edge,
        }
    }

    /// Ends well when the gateway stops.
    async fn serve(mut self) -> Result<(), String> {
        let (clock, mut bytes) = (self.edge.clock, [0; 4096]);
        loop {
            let deadline = earliest([self.dialogue.deadline(), self.edge.line.deadline()]);
            tokio::select! {
                biased;
                command = self.edge.link.commands.recv() => match command {
                    Some(command) => self.edge.line.obey(clock.now(), command),
                    None => break,
                },
                count = self.terminal.exchange(&mut self.dialogue.output, &mut bytes) => {
                    self.dialogue.receive(clock.now(), &bytes[..count.map_err(|error| error.to_string())?]);
                }
                () = clock.sleep_until(deadline) => {}
            }
            self.dialogue.advance(clock.now());
            self.edge.line.advance(clock.now());
            while let Some(event) = self.dialogue.events.pop_front() {
                self.hear(event)?;
            }
            self.pass_audio();
            while let Some(action) = self.edge.line.next_action() {
                self.act(action).await;
            }
        }
        timeout(HANG_UP, self.finish(&mut bytes)).await.ok();
        Ok(())
    }

    /// Hangs up in words, since a USB modem may take no notice of DTR.
    async fn finish(&mut self, bytes: &mut [u8]) {
        let clock = self.edge.clock;
        if self.off_hook {
            self.dialogue.on_hook(clock.now());
        }
        while self.dialogue.is_busy() {
            let deadline = self.dialogue.deadline();
            tokio::select! {
                count = self.terminal.exchange(&mut self.dialogue.output, bytes) => match count {
                    Ok(count) => self.dialogue.receive(clock.now(), &bytes[..count]),
                    Err(_) => return,
                },
                () = clock.sleep_until(deadline) => self.dialogue.advance(clock.now()),
            }
        }
    }

    fn hear(&mut self, event: Event) -> Result<(), String> {
        let Edge { line, settings, link, clock, jack, warned } = &mut *self.edge;
        let (now, name) = (clock.now(), &link.reporter.name);
        match event {
            Event::Failed(reason) => return Err(reason),
            Event::Ready => line.up(),
            Event::WasReset => warn!(line = name, "the modem had reset, and is set up again"),
            Event::NoCallerId if std::mem::replace(warned, true) => {}
            Event::NoCallerId => warn!(line = name, "the modem refuses AT+VCID=1, so calls may have no caller ID"),
            Event::Ring => {
                self.keyed.ring(now).into_iter().for_each(|found| line.decoded(now, found));
                line.ring(now);
            }
            Event::Caller(field) => line.identify(now, |caller| field.apply(caller)),
            Event::OnHookKey(key) => self.keyed.key(now, key).into_iter().for_each(|found| line.decoded(now, found)),
            Event::Signal(LegEvent::Key(_)) if settings.ignore_reported_keys => {}
            Event::Signal(event) => line.signal(now, event),
            Event::Streaming => {
                line.connected();
                jack.set_device_buffering(LEAD);
                self.dialogue.say(std::iter::repeat_n(0, self.lead));
                self.end_dialling(Dial::Pulse);
            }
            Event::Underrun if self.lead < MAX_LEAD => {
                self.lead += FRAME;
                self.dialogue.say(std::iter::repeat_n(0, FRAME));
            }
            Event::Underrun => {}
        }
        Ok(())
    }

    fn pass_audio(&mut self) {
        let count = self.dialogue.heard.len();
        self.capture.push(self.dialogue.heard.drain(..).map(Sample::to_sample));
        // After a stall the modem has run dry, and sending all that it missed would only add delay.
        self.dialogue.say(self.playback.pull(count.min(MAX_LEAD)).map(Sample::to_sample));
        if !self.edge.jack.is_playing() {
            self.end_dialling(Dial::Tone);
        }
    }

    fn end_dialling(&mut self, kind: Dial) {
        if self.dialling.take_if(|dialling| *dialling == kind).is_some() {
            self.edge.jack.deafen(false);
            self.edge.line.dialled(self.edge.clock.now());
        }
    }

    async fn act(&mut self, action: Action) {
        let Edge { link, jack, settings, clock, .. } = &*self.edge;
        match action {
            Action::Report(event) => link.reporter.report(event).await,
            Action::Attach(call) => link.reporter.attach(call, Box::new(jack.plug())).await,
            Action::OffHook => {
                (self.off_hook, self.lead) = (true, LEAD);
                self.dialogue.off_hook(clock.now());
            }
            Action::OnHook => {
                (self.off_hook, self.dialling) = (false, None);
                drop(jack.listen());
                self.dialogue.on_hook(clock.now());
            }
            Action::Dial(number) => {
                self.dialling = Some(settings.dial);
                jack.deafen(true);
                match settings.dial {
                    Dial::Tone => jack.play(number.tones()),
                    Dial::Pulse => self.dialogue.pulse(clock.now(), number),
                }
            }
        }
    }
}
