//! Which addresses each service of PAS 0001-5-1 takes in a rule's `to` and `with`.

use std::ops::RangeInclusive;

use super::file::RuleKeys;
use super::numbers::{Lead, Numbers};
use super::pattern::Pattern;
use super::reader::{Fault, Place, Reader};
use crate::address::{Address, Domain};
use crate::terms::Service;

const MAX_GROUPS: usize = 16;

pub fn is_for_groups(service: Service) -> bool {
    !matches!(service, Service::Individual | Service::MultiParty)
}

fn further_parties(service: Option<Service>) -> RangeInclusive<usize> {
    match service {
        Some(Service::MultiParty) => 1..=3,
        Some(Service::Merge | Service::Scan) => 1..=MAX_GROUPS,
        Some(Service::OpenChannelSetup | Service::Broadcast | Service::EmergencyChannel) => 0..=MAX_GROUPS,
        _ => 0..=0,
    }
}

/// Checks the rule's service against its numbers, and gives its further parties.
pub fn read(rule: &Place, keys: &mut RuleKeys, numbers: &Numbers, reader: &mut Reader) -> Result<Vec<Lead>, Fault> {
    let (service_place, with_place) = (rule.at("service"), rule.at("with"));
    if keys.service.is_some_and(Service::is_restricted) {
        return service_place.refuse("this service is never offered to a telephone", "use `polgate dispatch`");
    }
    match further_parties(keys.service).into_inner() {
        (min, max) if (min..=max).contains(&keys.with.len()) => {}
        (_, 0) => {
            return with_place.refuse("this rule's service has no further parties", "remove `with`, or set `service`");
        }
        (min, max) => {
            return with_place.refuse("`with` does not suit this service", format!("list {min} to {max} addresses"));
        }
    }
    let Some(service) = keys.service else { return Ok(Vec::new()) };
    for (_, lead) in &numbers.leads {
        check_address(&service_place, service, lead)?;
    }
    let no_number = Pattern::literal("");
    let read_party = |(index, template)| {
        let lead = Lead::read(&with_place.at(index), template, numbers.pattern.as_ref().unwrap_or(&no_number), reader)?;
        check_address(&with_place.at(index), service, &lead).map(|()| lead)
    };
    keys.with.drain(..).enumerate().map(read_party).collect()
}

fn check_address(place: &Place, service: Service, lead: &Lead) -> Result<(), Fault> {
    match lead.example() {
        None => place.refuse("a call to a telephone has no radio service", "remove `service`"),
        Some(address) if suits(service, address) => Ok(()),
        Some(address) if is_for_groups(service) => place
            .refuse(format!("this service is for groups, and {address} is none"), "use `group:`, `og:` or `federal:`"),
        Some(address) => {
            place.refuse(format!("this service is for radios, and {address} is a group"), "change one of the two")
        }
    }
}

/// Another system's address may stand for a radio or a group (PAS 0001-10-1 5.5.4).
fn suits(service: Service, address: &Address) -> bool {
    matches!(address.domain(), Domain::Tetra { .. } | Domain::Other { .. })
        || address.is_group() == is_for_groups(service)
}
