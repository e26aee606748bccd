//! A sound card and its contacts, kept open through unplugging, and the thread that polls them.

use std::time::Duration;

use tokio::sync::mpsc::Receiver;
use tokio::sync::mpsc::error::TryRecvError;

use super::RETRY;
use super::audio::Jack;
use super::card::{Selection, Stream};
use super::contacts::{Contacts, Levels, Output, Place};
use crate::link::Clock;
use crate::terms::Time;

/// Short enough to see each half-cycle of 50 Hz ringing.
const POLL: Duration = Duration::from_millis(5);
/// A card that passes no audio for this long has failed, though it may not say so.
const STALL: Duration = Duration::from_secs(3);

type OpenCard = Box<dyn FnMut(&Jack) -> Result<Stream, String> + Send>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    Up,
    Down(String),
}

/// An edge's card and contacts, not yet opened.
pub struct Hardware {
    pub place: Place,
    pub output: Output,
    pub card: String,
    pub open_card: OpenCard,
    pub jack: Jack,
}

impl Hardware {
    pub fn new(place: Place, output: Output, selection: Selection) -> Self {
        let card = selection.card.clone();
        Self { place, output, card, open_card: Box::new(move |jack| selection.open(jack)), jack: Jack::default() }
    }
}

/// An edge that is driven by polling its contacts.
pub trait Polled {
    type Command;

    fn change(&mut self, change: Change);
    fn obey(&mut self, now: Time, command: Self::Command);
    /// Takes the contacts' levels, makes its reports, and says whether our contact is to be closed.
    fn step(&mut self, now: Time, levels: Levels) -> bool;
}

/// Blocks until `commands` closes. Our contact is released whenever the card or the port is down.
pub fn poll_until_closed<E: Polled>(hardware: Hardware, mut commands: Receiver<E::Command>, mut edge: E) {
    let clock = Clock::start();
    let mut open = Open { contacts: None, card: None, hardware, retry_at: Time::ZERO, state: None };
    let mut closed = false;
    loop {
        let levels = open.poll(clock, closed, |change| edge.change(change));
        let now = clock.now();
        loop {
            match commands.try_recv() {
                Ok(command) => edge.obey(now, command),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => return,
            }
        }
        let before = std::mem::replace(&mut closed, edge.step(now, levels));
        if closed == before {
            std::thread::sleep(POLL);
        }
    }
}

/// The contacts come first, so that they are dropped first: stopping a card can take time.
struct Open {
    contacts: Option<Contacts>,
    card: Option<Card>,
    hardware: Hardware,
    retry_at: Time,
    state: Option<Change>,
}

impl Open {
    fn poll(&mut self, clock: Clock, closed: bool, mut tell: impl FnMut(Change)) -> Levels {
        if clock.now() < self.retry_at {
            return Levels::default();
        }
        let (levels, state) = match self.exchange(clock, closed && self.state == Some(Change::Up)) {
            Ok(None) => return Levels::default(),
            Ok(Some(levels)) => (levels, Change::Up),
            Err(reason) => {
                self.retry_at = clock.now() + RETRY;
                (Levels::default(), Change::Down(reason))
            }
        };
        if self.state.as_ref() != Some(&state) {
            self.state = Some(state.clone());
            tell(state);
        }
        levels
    }

    /// None while a card that has just been opened has yet to pass audio.
    fn exchange(&mut self, clock: Clock, closed: bool) -> Result<Option<Levels>, String> {
        let levels = self.exchange_contacts(closed).inspect_err(|_| self.card = None)?;
        // The port stays open while the card is away, since each opening raises its outputs.
        let flowing = self.watch_card(clock).map_err(|reason| {
            self.exchange_contacts(false).ok();
            self.card = None;
            format!("sound card {}: {reason}", self.hardware.card)
        })?;
        Ok(flowing.then_some(levels))
    }

    fn exchange_contacts(&mut self, closed: bool) -> Result<Levels, String> {
        let Hardware { place, output, .. } = &self.hardware;
        let opened = self.contacts.take().map_or_else(|| Contacts::open(place, *output), Ok);
        let levels = opened.and_then(|mut contacts| {
            let levels = contacts.exchange(closed)?;
            self.contacts = Some(contacts);
            Ok(levels)
        });
        levels.map_err(|error| format!("contacts {place}: {error}"))
    }

    fn watch_card(&mut self, clock: Clock) -> Result<bool, String> {
        let jack = &self.hardware.jack;
        let card = match &mut self.card {
            Some(card) => card,
            None => {
                jack.take_fault();
                let counts = jack.progress();
                let stream = (self.hardware.open_card)(jack)?;
                self.card.insert(Card { _stream: stream, counts, moved_at: clock.now(), flowing: false })
            }
        };
        card.watch(clock.now(), jack)
    }
}

struct Card {
    _stream: Stream,
    counts: [usize; 2],
    moved_at: Time,
    flowing: bool,
}

impl Card {
    fn watch(&mut self, now: Time, jack: &Jack) -> Result<bool, String> {
        if let Some(reason) = jack.take_fault() {
            return Err(reason);
        }
        let counts = jack.progress();
        if counts[0] != self.counts[0] && counts[1] != self.counts[1] {
            (self.counts, self.moved_at, self.flowing) = (counts, now, true);
        }
        if now - self.moved_at > STALL { Err("it passes no audio".to_owned()) } else { Ok(self.flowing) }
    }
}
