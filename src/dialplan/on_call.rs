//! Who is rung for a radio's emergency or call-me-back status.

use std::collections::BTreeSet;
use std::time::Duration;

use super::condition::{Conditions, Subject};
use super::file::{OnCallKeys, Status};
use super::incoming::DEFAULT_MAX_PRIORITY;
use super::keys::tidy;
use super::outgoing::{Outgoing, from_radios, is_telephone_number, no_telephone_number};
use super::reader::{Fault, Place, Reader};
use crate::address::Address;
use crate::terms::Priority;

/// Telephones to ring in turn until one is answered and confirms.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OnCall {
    pub name: String,
    pub telephones: Vec<Outgoing>,
    /// How many times the list is gone through.
    pub rounds: u32,
    /// How long each telephone rings.
    pub ring: Duration,
    /// The channel to join if the status names none.
    pub channel: Option<Address>,
}

pub struct OnCallLists(Vec<(Status, Conditions, OnCall)>);

impl OnCallLists {
    pub fn read(all: Vec<OnCallKeys>, reader: &mut Reader) -> Result<Self, Fault> {
        let (mut lists, mut served) = (Vec::new(), BTreeSet::new());
        for (index, mut keys) in all.into_iter().enumerate() {
            let (place, status) = (Place::of("on_call").at(index), keys.status);
            let conditions = from_radios(&place, keys.from.take())?;
            if !served.insert((status == Status::Emergency, conditions.clone())) {
                let remedy = "join the two lists, or give each its own `from`";
                return place.at("status").refuse("another list has this status from the same radios", remedy);
            }
            lists.push((status, conditions, read_list(&place, keys, reader)?));
        }
        Ok(Self(lists))
    }

    /// The list whose `from` names the radio most closely.
    pub fn find(&self, status: Status, radio: &Subject) -> Option<&OnCall> {
        let lists = self.0.iter().filter(|(served, ..)| *served == status);
        let fits = lists.filter_map(|(_, conditions, list)| Some((conditions.fit(radio)?, list)));
        fits.min_by_key(|&(fit, list)| (fit, &list.name)).map(|(_, list)| list)
    }
}

fn read_list(place: &Place, keys: OnCallKeys, reader: &mut Reader) -> Result<OnCall, Fault> {
    reader.check_name(place, &keys.name)?;
    if keys.channel.as_ref().is_some_and(|channel| !channel.is_group()) {
        return place.at("channel").refuse("a channel is a group", "use `group:`, `og:` or `federal:`");
    }
    let usual_priority = if keys.status == Status::Emergency { Priority::Emergency } else { DEFAULT_MAX_PRIORITY };
    let call = Outgoing {
        rule: keys.name.clone(),
        number: String::new(),
        lines: reader.line_list(&place.at("hunt"), keys.hunt)?,
        keying: keys.keying,
        max_priority: keys.max_priority.unwrap_or(usual_priority),
        call_limit: place.call_limit(keys.call_limit_s)?,
    };
    let telephone = |(index, text): (usize, String)| match tidy(&text) {
        number if is_telephone_number(&number) => Ok(Outgoing { number, ..call.clone() }),
        _ => no_telephone_number(&place.at("telephones").at(index), &text),
    };
    let telephones = place.at("telephones").list(Some(keys.telephones))?.into_iter().enumerate().map(telephone);
    Ok(OnCall {
        name: keys.name,
        telephones: telephones.collect::<Result<_, _>>()?,
        rounds: place.at("rounds").within(keys.rounds.unwrap_or(2), 1..=100)?,
        ring: Duration::from_secs(place.at("ring_s").within(keys.ring_s.unwrap_or(30), 1..=300)?.into()),
        channel: keys.channel,
    })
}
