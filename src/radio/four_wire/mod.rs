//! A four-wire gate, which a donor radio also gives: audio through a sound card, and PTT, TI and
//! RD on contacts.

mod edge;
mod keying;
#[cfg(test)]
mod tests;
mod voice;

use std::path::Path;

use serde::Deserialize;
use tokio::runtime::Handle;

use crate::device::card::{BUFFER_MS, Selection};
use crate::device::contacts::{Input, Output, Place, check_distinct};
use crate::device::{Hardware, check_range, default, poll_until_closed};
use crate::link::{GateLink, StartedGate};
use crate::text::Mistake;

/// `[networks.NAME.gates.NAME.four_wire]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    card: String,
    #[serde(default = "default::<1>")]
    channel_in: u32,
    #[serde(default = "default::<1>")]
    channel_out: u32,
    #[serde(default = "default::<BUFFER_MS>")]
    buffer_ms: u32,
    contacts: String,
    ptt: Output,
    ti: Option<Input>,
    rd: Option<Input>,
    #[serde(default = "default::<700>")]
    ti_delay_ms: u32,
    #[serde(default = "default::<800>")]
    rd_hang_ms: u32,
    #[serde(default = "default::<100>")]
    ptt_tail_ms: u32,
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        Place::parse(&self.contacts, folder)?;
        check_distinct(&[("ti", self.ti), ("rd", self.rd)])?;
        // The floor gives up on a grant after 3 s.
        check_range("ti_delay_ms", self.ti_delay_ms, 0..=2500)?;
        check_range("rd_hang_ms", self.rd_hang_ms, 100..=5000)?;
        check_range("ptt_tail_ms", self.ptt_tail_ms, 0..=1000)?;
        self.selection().check()
    }

    fn selection(&self) -> Selection {
        let Self { channel_in, channel_out, buffer_ms, .. } = *self;
        Selection { card: self.card.clone(), channel_in, channel_out, buffer_ms }
    }
}

pub async fn start(settings: &Settings, folder: &Path, link: GateLink) -> Result<StartedGate, Mistake> {
    settings.check(folder)?;
    let hardware = Hardware::new(Place::parse(&settings.contacts, folder)?, settings.ptt, settings.selection());
    Ok(spawn(settings, hardware, link))
}

fn spawn(settings: &Settings, hardware: Hardware, link: GateLink) -> StartedGate {
    let (edge, port) = edge::Edge::new(settings, hardware.jack.clone(), link.reporter, Handle::current());
    StartedGate { port, task: tokio::task::spawn_blocking(move || poll_until_closed(hardware, link.commands, edge)) }
}
