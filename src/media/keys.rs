//! One press is one digit, and none of it goes on the air, in however many ways it comes (case K3).

use std::time::Duration;

use arrayvec::ArrayVec;
use polgate_dsp::Key;

use super::hold::{BLOCK, Hold};
use crate::terms::Time;

/// How far apart two ways of sending one press may be.
const PAIRING: Duration = Duration::from_millis(400);
/// How long after an event a converter may still leak its tone.
const LEAK: Duration = Duration::from_millis(120);
/// How far around a key its own blocks are looked for: 60 ms.
const REACH: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    InBand = 1,
    Event = 2,
    Signalled = 4,
}

struct Press {
    key: Key,
    ways: u8,
    /// When it was last known to be down.
    seen: Time,
}

/// The last few presses.
#[derive(Default)]
pub struct Presses(ArrayVec<Press, 4>);

impl Presses {
    /// Whether this is a press that has not come in another way.
    pub fn is_new(&mut self, key: Key, way: Way, now: Time) -> bool {
        let unpaired =
            |press: &&mut Press| press.key == key && press.ways & way as u8 == 0 && now - press.seen <= PAIRING;
        if let Some(press) = self.0.iter_mut().find(unpaired) {
            (press.ways, press.seen) = (press.ways | way as u8, now);
            return false;
        }
        let leaked = |press: &Press| press.key == key && press.ways != Way::InBand as u8 && now - press.seen <= LEAK;
        if way == Way::InBand && self.0.iter().any(leaked) {
            return false;
        }
        if self.0.is_full() {
            self.0.remove(0);
        }
        self.0.push(Press { key, ways: way as u8, seen: now });
        true
    }

    pub fn still_down(&mut self, key: Key, now: Time) {
        if let Some(press) = self.0.iter_mut().rfind(|press| press.key == key) {
            press.seen = now;
        }
    }
}

/// Mutes what is held of each key, and no more (case K5).
#[derive(Default)]
pub struct Muter {
    in_band: Option<Key>,
    event: Option<Key>,
    /// A key that has been let go, and the block up to which its tone may trail.
    trailing: Option<(Key, u64)>,
    /// The blocks that have been dealt with.
    done: u64,
}

impl Muter {
    pub fn key_down(&self) -> Option<Key> {
        self.event.or(self.in_band)
    }

    pub fn tone_began(&mut self, key: Key, sample: u64, hold: &mut Hold) {
        self.in_band = Some(key);
        let first = (sample / BLOCK).saturating_sub(1);
        hold.set_muted(first..hold.blocks(), true);
        mute_likenesses(key, first.saturating_sub(REACH / 3)..first, hold);
    }

    /// The end is reported late, so what followed it is given back.
    pub fn tone_ended(&mut self, key: Key, sample: u64, hold: &mut Hold) {
        self.in_band = None;
        let after = sample.div_ceil(BLOCK) + 1;
        if self.event.is_none() {
            hold.set_muted(after..hold.blocks(), false);
            mute_likenesses(key, after..hold.blocks().min(after + REACH / 3), hold);
        }
    }

    pub fn event_began(&mut self, key: Key, hold: &mut Hold) {
        self.event = Some(key);
        mute_likenesses(key, self.done.saturating_sub(REACH)..self.done, hold);
    }

    pub fn event_ended(&mut self, key: Key, hold: &Hold) {
        self.event = None;
        self.trailing = Some((key, hold.blocks() + REACH));
    }

    /// Deals with the frame that was just pushed.
    pub fn finish_frame(&mut self, hold: &mut Hold) {
        let fresh = self.done..hold.blocks();
        self.done = fresh.end;
        self.trailing.take_if(|(_, until)| *until <= fresh.start);
        if self.key_down().is_some() {
            hold.set_muted(fresh, true);
        } else if let Some((key, _)) = self.trailing {
            mute_likenesses(key, fresh.start.saturating_sub(1)..fresh.end, hold);
        }
    }
}

/// Mutes the blocks that sound like the key, and their neighbours, which may hold its edges.
fn mute_likenesses(key: Key, blocks: std::ops::Range<u64>, hold: &mut Hold) {
    for block in blocks {
        if hold.sounds_like(block, key) {
            hold.set_muted(block.saturating_sub(1)..block + 2, true);
        }
    }
}
