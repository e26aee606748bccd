//! Building the radios.

use std::collections::hash_map::{Entry, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use polgate_dsp::speech::utterance;

use super::file::{self, File};
use super::named;
use super::networks::home_of;
use crate::analysis::read_audio;
use crate::sim::model::{Behaviour, Radio, World};
use crate::text::Mistake;
use crate::wire::voice_channel::STANDARD;

const ANSWER_TIME: Duration = Duration::from_millis(500);
const PARROT_PAUSE: Duration = Duration::from_millis(300);
const TALKER_PAUSE: Duration = Duration::from_secs(4);
const VOICE_LENGTH: Duration = Duration::from_millis(2500);
const VOICE_DBM0: f32 = -16.0;
/// Radios with no `say` share this many synthetic voices.
const VOICES: usize = 8;
const MAX_SAY: Duration = Duration::from_secs(120);

/// Returns where each radio that records does so.
pub fn build(file: &File, folder: &Path, world: &mut World) -> Result<Vec<(usize, PathBuf)>, Mistake> {
    let seeds = 0..file.radios.len().min(VOICES) as u64;
    let voices: Vec<Arc<[i16]>> = seeds.map(|seed| utterance(2100 + seed, VOICE_LENGTH, VOICE_DBM0).into()).collect();
    let mut said = HashMap::<PathBuf, Arc<[i16]>>::new();
    let mut recordings: Vec<(usize, PathBuf)> = Vec::new();
    for (index, (name, radio)) in file.radios.iter().enumerate() {
        let within = |mistake: Mistake| mistake.within(&["radios", name]);
        let voice = match radio.say.as_ref().map(|say| said.entry(folder.join(say))) {
            Some(Entry::Occupied(known)) => known.get().clone(),
            Some(Entry::Vacant(new)) => {
                let voice = read_voice(new.key()).map_err(within)?;
                new.insert(voice).clone()
            }
            None => voices[index % VOICES].clone(),
        };
        add(file, name, radio, voice, world).map_err(within)?;
        let Some(record) = &radio.record else { continue };
        let is_said = file.radios.values().any(|other| other.say.as_ref() == Some(record));
        if is_said || recordings.iter().any(|(_, other)| *other == folder.join(record)) {
            return Err(within(Mistake::new(
                &["record"],
                "this file has another use here",
                "give it a file of its own",
            )));
        }
        recordings.push((index, folder.join(record)));
    }
    Ok(recordings)
}

fn read_voice(path: &Path) -> Result<Arc<[i16]>, Mistake> {
    match read_audio(path, MAX_SAY) {
        Ok(samples) if samples.is_empty() => Err(Mistake::new(&["say"], "this recording is empty", "name another")),
        Ok(samples) => Ok(samples.into()),
        Err(error) => Err(Mistake::new(&["say"], error.problem(), error.remedy())),
    }
}

fn add(file: &File, name: &str, radio: &file::Radio, voice: Arc<[i16]>, world: &mut World) -> Result<(), Mistake> {
    let home = home(file, radio, world)?;
    let long = |address: &crate::address::Address| address.long(world.networks[home].mcc, world.networks[home].nc);
    let (address, forward) = (long(&radio.address), radio.forward.as_ref().map(long));
    if address.is_group() || world.radios.iter().any(|other| other.address == address) {
        return Err(Mistake::new(
            &["address"],
            "this is a group's address, or another radio's",
            "give each radio its own",
        ));
    } else if radio.priority.is_some_and(|priority| priority > 15) {
        return Err(Mistake::new(&["priority"], "a transmit priority has four bits", "give 0 to 15"));
    }
    let groups = radio.groups.iter().map(|group| Ok(&named("group", "groups", group, &file.groups)?.1.address));
    let groups = groups.collect::<Result<Vec<_>, Mistake>>()?;
    for (_, group) in world.groups.iter_mut().filter(|(address, _)| groups.contains(address)) {
        group.members.insert(world.radios.len());
    }
    let visiting =
        radio.visiting.as_ref().map(|name| named("network", "visiting", name, &file.networks)).transpose()?;
    let channel = radio.channel.as_ref().map(|name| named("channel", "channel", name, &file.channels)).transpose()?;
    let pause = if radio.behaviour == Behaviour::Talk { TALKER_PAUSE } else { PARROT_PAUSE };
    world.radios.push(Radio {
        name: name.to_owned(),
        address,
        home,
        location: visiting.map_or(home, |(network, _)| network),
        cell: radio.cell.clone(),
        behaviour: radio.behaviour,
        on: radio.behaviour != Behaviour::Absent,
        disabled: false,
        group: groups.first().map(|&group| group.clone()),
        channel: channel.map(|(_, channel)| channel.address.clone()),
        forward,
        refuse: radio.refuse,
        answer_time: radio.answer_s.map_or(ANSWER_TIME, |time| time.0),
        queue_time: radio.queue_s.map_or(Duration::ZERO, |time| time.0),
        pause: radio.pause_s.map_or(pause, |time| time.0),
        priority: radio.priority.unwrap_or(STANDARD),
        error_percent: 0,
        duplex: radio.duplex,
        records: radio.record.is_some(),
        voice,
        state: Default::default(),
    });
    Ok(())
}

fn home(file: &File, radio: &file::Radio, world: &World) -> Result<usize, Mistake> {
    let given = radio.network.as_ref().map(|name| named("network", "network", name, &file.networks)).transpose()?;
    match (home_of(&radio.address, world)?, given.map(|(network, _)| network)) {
        (Some(home), Some(given)) if home != given => Err(Mistake::new(
            &["network"],
            "the address names another network",
            "for a radio that has migrated, use `visiting`",
        )),
        (Some(home), _) | (None, Some(home)) => Ok(home),
        (None, None) if world.networks.len() == 1 => Ok(0),
        (None, None) => Err(Mistake::new(&["address"], "this address names no network", "add the radio's `network`")),
    }
}
