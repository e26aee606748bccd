//! The last ten seconds of a talker, held until the grant, with keys muted before they are sent.

use std::time::Duration;

use polgate_dsp::g711::Law;
use polgate_dsp::{FRAME, Frame, Key, prefetch};

use crate::terms::Time;

/// 10.24 s, which the floor's longest waits add up to.
const SLOTS: usize = 512;
/// A key is reported within 50 ms of its onset, so no frame leaves until three more have come.
const LOOK_AHEAD: u64 = 3;
/// Keys are muted in blocks of 5 ms.
pub const BLOCK: u64 = 40;
const BLOCKS: u64 = FRAME as u64 / BLOCK;
/// A shortened pause keeps this many frames after a word, and before the next.
const KEPT_AFTER: u64 = 4;
const KEPT_BEFORE: u64 = 6;
/// The share of a block's energy at a key's frequencies that makes it a part of that key.
const KEY_FIT: f32 = 0.6;

#[derive(Clone, Copy)]
struct Slot {
    /// When it arrived, in milliseconds that wrap. A whole `Time` would make a hold a tenth larger.
    at_ms: u32,
    pause: bool,
    /// A bit a block.
    muted: u8,
    /// A-law, as the gate will get it.
    octets: [u8; FRAME],
}

impl Slot {
    fn is_pause(&self) -> bool {
        self.pause || self.muted == (1 << BLOCKS) - 1
    }
}

/// Frames are numbered from 0 as they are pushed, and blocks likewise.
pub struct Hold {
    slots: Box<[Slot]>,
    head: u64,
    newest: Time,
}

/// What reading on gives.
pub enum Next {
    Frame,
    /// Nothing yet.
    Wait,
    /// The end has been reached.
    End,
}

impl Hold {
    pub fn new() -> Self {
        let empty = Slot { at_ms: 0, pause: true, muted: 0, octets: [0; FRAME] };
        Self { slots: vec![empty; SLOTS].into(), head: 0, newest: Time::ZERO }
    }

    /// The slot that is written next, and the one that may then leave.
    pub fn prefetch(&self) {
        prefetch(self.slot(self.head));
        prefetch(self.slot(self.head.saturating_sub(LOOK_AHEAD)));
    }

    pub fn push(&mut self, at: Time, frame: &Frame, pause: bool) {
        let slot = &mut self.slots[self.head as usize % SLOTS];
        (slot.at_ms, slot.pause, slot.muted, self.newest) = (wrapping_ms(at), pause, 0, at);
        Law::A.encode_into(frame, &mut slot.octets);
        self.head += 1;
    }

    /// The blocks pushed so far.
    pub fn blocks(&self) -> u64 {
        self.head * BLOCKS
    }

    fn oldest(&self) -> u64 {
        self.head.saturating_sub(SLOTS as u64)
    }

    fn slot(&self, frame: u64) -> &Slot {
        &self.slots[frame as usize % SLOTS]
    }

    fn arrival(&self, frame: u64) -> Time {
        self.newest - Duration::from_millis(wrapping_ms(self.newest).wrapping_sub(self.slot(frame).at_ms).into())
    }

    /// When the frame with this sample arrived.
    pub fn time_of(&self, sample: u64) -> Time {
        self.arrival((sample / FRAME as u64).clamp(self.oldest(), self.head.saturating_sub(1)))
    }

    /// The first frame that arrived at or after `time`.
    pub fn seek(&self, time: Time) -> u64 {
        (self.oldest()..self.head).rev().take_while(|&frame| self.arrival(frame) >= time).last().unwrap_or(self.head)
    }

    pub fn set_muted(&mut self, blocks: impl Iterator<Item = u64>, muted: bool) {
        let held = self.oldest() * BLOCKS..self.blocks();
        for block in blocks.filter(|block| held.contains(block)) {
            let (slot, bit) = (&mut self.slots[(block / BLOCKS) as usize % SLOTS], 1 << (block % BLOCKS));
            slot.muted = if muted { slot.muted | bit } else { slot.muted & !bit };
        }
    }

    pub fn sounds_like(&self, block: u64, key: Key) -> bool {
        let mut samples = [0; BLOCK as usize];
        Law::A.decode_into(&self.slot(block / BLOCKS).octets[(block % BLOCKS * BLOCK) as usize..], &mut samples);
        key.fit(&samples) > KEY_FIT
    }

    /// The newest frame that may leave.
    pub fn read_live(&self, out: &mut Frame) {
        match self.head.checked_sub(LOOK_AHEAD + 1) {
            Some(frame) => self.decode(frame, out),
            None => out.fill(0),
        }
    }

    /// Reads the frame at `cursor` and moves on. While behind, it skips the middles of pauses.
    pub fn read(&self, cursor: &mut u64, until: Option<Time>, now: Time, out: &mut Frame) -> Next {
        *cursor = (*cursor).clamp(self.oldest(), self.head);
        let within = |frame: u64| until.is_none_or(|until| self.arrival(frame) <= until);
        while *cursor + LOOK_AHEAD + 1 < self.head && within(*cursor) && self.is_spare(*cursor) {
            *cursor += 1;
        }
        if *cursor < self.head && !within(*cursor) {
            return Next::End;
        }
        // A line that has stopped delivering must not keep its last frames back.
        let stalled = until.is_some_and(|until| now > until + Duration::from_millis(200));
        if *cursor + LOOK_AHEAD < self.head || (stalled && *cursor < self.head) {
            self.decode(*cursor, out);
            *cursor += 1;
            return Next::Frame;
        }
        if stalled { Next::End } else { Next::Wait }
    }

    fn is_spare(&self, frame: u64) -> bool {
        let around = frame.saturating_sub(KEPT_AFTER).max(self.oldest())..(frame + KEPT_BEFORE + 1).min(self.head);
        around.into_iter().all(|frame| self.slot(frame).is_pause())
    }

    fn decode(&self, frame: u64, out: &mut Frame) {
        let slot = self.slot(frame);
        Law::A.decode_into(&slot.octets, out);
        let blocks = out.chunks_mut(BLOCK as usize).enumerate();
        blocks.filter(|(index, _)| slot.muted >> index & 1 == 1).for_each(|(_, block)| block.fill(0));
    }
}

fn wrapping_ms(time: Time) -> u32 {
    (time - Time::ZERO).as_millis() as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_right_across_the_wrap_of_the_milliseconds() {
        let (mut hold, first) = (Hold::new(), Time::ZERO + Duration::from_millis(u64::from(u32::MAX) - 95));
        let time = |frame: u32| first + Duration::from_millis(20) * frame;
        (0..10).for_each(|frame| hold.push(time(frame), &[0; FRAME], false));
        assert_eq!((hold.time_of(2 * FRAME as u64), hold.seek(time(3)), hold.seek(time(7))), (time(2), 3, 7));
    }
}
