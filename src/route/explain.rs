//! What a number would do, and why, for a person or a script.

use std::fmt;

use serde::Serialize;

use super::{Route, Router};
use crate::address::Address;
use crate::dialplan::{Choice, Destination, Dialler, Origin, Plan};
use crate::terms::{Keying, Priority, Service, Target};

#[derive(Debug, Default, Serialize)]
pub struct Explanation {
    rule: Option<String>,
    to: Option<String>,
    /// The other rules that match, best first.
    also: Vec<String>,
    /// The rules that match the number, and are not for this line or caller.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    skipped: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    call: Option<Call>,
    /// The system that the address belongs to.
    #[serde(skip_serializing_if = "Option::is_none")]
    network: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    routes: Vec<Way>,
    /// Why there would be no call.
    #[serde(skip_serializing_if = "Option::is_none")]
    refused: Option<String>,
}

#[derive(Debug, Serialize)]
struct Call {
    #[serde(flatten)]
    radio: Option<RadioCall>,
    /// The lines to hunt, for a call to a telephone. Empty for all.
    #[serde(skip_serializing_if = "Option::is_none")]
    hunt: Option<Vec<String>>,
    max_priority: Priority,
    keying: Keying,
    emergency: bool,
    pins: Option<String>,
    call_limit_s: Option<u64>,
}

#[derive(Debug, Serialize)]
struct RadioCall {
    service: Service,
    with: Vec<Address>,
    priority: Priority,
    area: Option<u8>,
    duplex: bool,
}

#[derive(Debug, Serialize)]
struct Way {
    network: String,
    isi: bool,
    service: Service,
    to: Address,
    priority: u8,
}

/// Explains the keys that a telephone dials after our dialling tone.
pub fn explain(plan: &Plan, router: Option<&Router>, origin: Origin, digits: &str) -> Explanation {
    explain_number(plan, router, Dialler::Keypad(origin), digits)
}

pub fn explain_number(plan: &Plan, router: Option<&Router>, dialler: Dialler, digits: &str) -> Explanation {
    let trace = plan.trace(dialler, digits);
    let mut matched = trace.matched.into_iter();
    let mut explanation =
        Explanation { rule: matched.next(), also: matched.collect(), skipped: trace.skipped, ..Default::default() };
    match trace.outcome {
        Err(refusal) => explanation.refused = Some(refusal.to_string()),
        Ok(choice) => {
            if let (Some(router), Destination::Radio(target)) = (router, &choice.destination) {
                explanation.add_routes(router, target);
            }
            explanation.to = Some(choice.destination.text());
            explanation.call = Some(Call::new(choice));
        }
    }
    explanation
}

impl Explanation {
    pub fn is_refused(&self) -> bool {
        self.refused.is_some()
    }

    fn add_routes(&mut self, router: &Router, target: &Target) {
        let name = |system: usize| router.systems[system].name.clone();
        let to = router.long(&target.to, None);
        self.network = router.owner(to.domain()).map(name);
        let has_gate =
            |route: &Route| router.systems[route.network.0].pooled || router.has_fixed_gate(route.network, &to);
        let way = |Route { network, target, priority, isi }| Way {
            network: name(network.0),
            isi,
            service: target.service,
            to: target.to,
            priority,
        };
        match router.routes(target, None) {
            Ok(routes) if routes.iter().any(has_gate) => {
                self.routes = routes.into_iter().filter(has_gate).map(way).collect()
            }
            Ok(_) => self.refused = Some("no gate is fixed on this address, and none is pooled".to_owned()),
            Err(cause) => self.refused = Some(cause.meaning().words.to_lowercase()),
        }
    }
}

impl Call {
    fn new(choice: Choice) -> Self {
        let (radio, hunt) = match choice.destination {
            Destination::Radio(Target { service, with, priority, area, duplex, .. }) => {
                (Some(RadioCall { service, with, priority, area, duplex }), None)
            }
            Destination::Telephone(call) => (None, Some(call.lines.to_vec())),
        };
        Self {
            radio,
            hunt,
            max_priority: choice.max_priority,
            keying: choice.keying,
            emergency: choice.emergency,
            pins: choice.pins.map(|pins| pins.name().to_owned()),
            call_limit_s: choice.call_limit.map(|limit| limit.as_secs()),
        }
    }

    fn rows(&self) -> Vec<(&'static str, Option<String>)> {
        let radio = self.radio.as_ref();
        let priority = radio.map(|radio| format!("{} to set up, ", radio.priority.name())).unwrap_or_default();
        vec![
            ("service", radio.map(|radio| word(radio.service) + if radio.duplex { ", duplex" } else { "" })),
            ("with", radio.and_then(|radio| list(&radio.with))),
            ("area", radio.and_then(|radio| radio.area).map(|area| area.to_string())),
            ("hunt", self.hunt.as_ref().map(|lines| list(lines).unwrap_or_else(|| "every line".to_owned()))),
            ("priority", Some(format!("{priority}at most {} to transmit", self.max_priority.name()))),
            ("keying", Some(word(self.keying))),
            ("PIN", self.pins.clone().or(self.emergency.then(|| "none: an emergency route".to_owned()))),
            ("limit", self.call_limit_s.map(|seconds| format!("{seconds} s"))),
        ]
    }
}

/// The name that files give to a value of one of our enums.
pub(super) fn word(value: impl Serialize) -> String {
    serde_json::to_string(&value).unwrap_or_default().trim_matches('"').to_owned()
}

fn list(items: &[impl ToString]) -> Option<String> {
    (!items.is_empty()).then(|| items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", "))
}

impl fmt::Display for Way {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { network, isi, service, to, priority } = self;
        let isi = if *isi { " and across its ISI" } else { "" };
        write!(f, "a gate on {network}{isi}: {} to {to}, call priority {priority}", word(service))
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows = vec![("rule", self.rule.clone()), ("to", self.to.clone())];
        rows.extend(self.call.iter().flat_map(Call::rows));
        rows.push(("network", self.network.clone()));
        let labels = std::iter::once("route").chain(std::iter::repeat("fall-back"));
        rows.extend(labels.zip(self.routes.iter().map(|way| Some(way.to_string()))));
        rows.push(("refused", self.refused.clone()));
        rows.push(("also", list(&self.also)));
        rows.push(("skipped", list(&self.skipped).map(|rules| rules + " (for other lines or callers)")));
        rows.into_iter().try_for_each(|(label, value)| value.map_or(Ok(()), |value| writeln!(f, "{label:<10}{value}")))
    }
}
