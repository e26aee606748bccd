//! A sound card and a line interface as an FXO port.

mod edge;
mod sense;
#[cfg(test)]
mod tests;

use std::path::Path;

use serde::Deserialize;
use tokio::runtime::Handle;
use tokio::task::JoinHandle;

use crate::device::card::{BUFFER_MS, Selection};
use crate::device::contacts::{Input, Output, Place, check_distinct};
use crate::device::fxo::{Dial, RINGS};
use crate::device::{Hardware, check_range, default, poll_until_closed};
use crate::link::{LineLink, StartedLine};
use crate::text::Mistake;

/// `[lines.NAME.soundcard]`.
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
    hook: Output,
    ring: Input,
    loop_current: Option<Input>,
    polarity: Option<Input>,
    #[serde(default = "default::<2>")]
    rings: u32,
    #[serde(default)]
    dial: Dial,
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        Place::parse(&self.contacts, folder)?;
        check_distinct(&[("ring", Some(self.ring)), ("loop_current", self.loop_current), ("polarity", self.polarity)])?;
        check_range("rings", self.rings, RINGS)?;
        self.selection().check()
    }

    fn selection(&self) -> Selection {
        let Self { channel_in, channel_out, buffer_ms, .. } = *self;
        Selection { card: self.card.clone(), channel_in, channel_out, buffer_ms }
    }
}

pub async fn start(settings: &Settings, folder: &Path, link: LineLink) -> Result<StartedLine, Mistake> {
    settings.check(folder)?;
    let hardware = Hardware::new(Place::parse(&settings.contacts, folder)?, settings.hook, settings.selection());
    Ok(StartedLine { place: settings.card.clone(), task: spawn(settings, hardware, link) })
}

fn spawn(settings: &Settings, hardware: Hardware, link: LineLink) -> JoinHandle<()> {
    let edge = edge::Edge::new(settings, hardware.jack.clone(), link.reporter, Handle::current());
    tokio::task::spawn_blocking(move || poll_until_closed(hardware, link.commands, edge))
}
