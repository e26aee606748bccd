//! What each network has told of its terminals, calls and base stations (PAS 0001-5-1 clause 7).

use std::collections::{BTreeMap, VecDeque};

use axum::Json;
use axum::extract::State;

use super::api::{BaseStationAlarm, Monitoring, NetworkMonitoring, ReceivedStatus};
use super::{Desk, lock};
use crate::address::Address;
use crate::gateway::Order;
use crate::terms::{Alarm, AlarmKind};
use crate::wire::service::dispatch::{Activity, Channel, CircuitSet, Monitor, PrivateCall, Terminal};
use crate::wire::service::{FromNetwork, RadioStatus, ServiceEvent};

/// Terminals, and active groups, that are kept for each network. Further ones are left out.
const MAX_SUBJECTS: usize = 10_000;
const MAX_ALARMS: usize = 200;
const MAX_STATUSES: usize = 100;
/// Names and alarm texts are cut here.
const MAX_TEXT_CHARS: usize = 120;

pub async fn get(State(desk): State<Desk>) -> Json<Monitoring> {
    let networks = lock(&desk.networks);
    Json(Monitoring { networks: networks.iter().filter(|view| view.has_service()).map(NetworkView::show).collect() })
}

#[derive(Default)]
pub struct NetworkView {
    name: String,
    /// None for a network that has no service control.
    up: Option<bool>,
    terminals: BTreeMap<Address, Terminal>,
    private_calls: Vec<PrivateCall>,
    channels: Vec<Channel>,
    activity: BTreeMap<Address, Activity>,
    circuit_sets: Vec<CircuitSet>,
    alarms: BTreeMap<String, String>,
    statuses: VecDeque<ReceivedStatus>,
}

impl NetworkView {
    pub fn new(name: String) -> Self {
        Self { name, ..Self::default() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn has_service(&self) -> bool {
        self.up.is_some()
    }

    pub fn is_up(&self) -> bool {
        self.up == Some(true)
    }

    /// Returns the alarms to raise and lower.
    pub fn hear(&mut self, event: &ServiceEvent) -> Vec<Order> {
        match event {
            ServiceEvent::Up(_) => return self.start_afresh(),
            ServiceEvent::Down(_) => self.up = Some(false),
            ServiceEvent::Message(FromNetwork::Monitor(monitor)) => return Vec::from_iter(self.update(monitor)),
            ServiceEvent::Message(FromNetwork::Status(status)) => self.keep(status),
            ServiceEvent::Message(_) => {}
        }
        Vec::new()
    }

    /// A network tells its whole state again after each connection.
    fn start_afresh(&mut self) -> Vec<Order> {
        let lowered = self.alarms.keys().map(|station| Order::Lower(AlarmKind::BaseStation, self.subject(station)));
        let lowered = lowered.collect();
        let statuses = std::mem::take(&mut self.statuses);
        *self = Self { up: Some(true), statuses, ..Self::new(self.name.clone()) };
        lowered
    }

    fn keep(&mut self, status: &RadioStatus) {
        if self.statuses.len() == MAX_STATUSES {
            self.statuses.pop_front();
        }
        let status = RadioStatus { cell: status.cell.as_deref().map(cut), ..status.clone() };
        self.statuses.push_back(ReceivedStatus { at: jiff::Timestamp::now(), status });
    }

    fn update(&mut self, monitor: &Monitor) -> Option<Order> {
        match monitor {
            Monitor::Terminal(terminal) => {
                let terminal = Terminal { cell: terminal.cell.as_deref().map(cut), ..terminal.clone() };
                insert(&mut self.terminals, MAX_SUBJECTS, terminal.address.clone(), terminal);
            }
            Monitor::Activity(activity) if activity.active => {
                insert(&mut self.activity, MAX_SUBJECTS, activity.address.clone(), activity.clone());
            }
            Monitor::Activity(activity) => drop(self.activity.remove(&activity.address)),
            Monitor::PrivateCalls { calls } => self.private_calls.clone_from(calls),
            Monitor::Channels { channels } => self.channels.clone_from(channels),
            Monitor::CircuitSets { circuit_sets } => self.circuit_sets.clone_from(circuit_sets),
            Monitor::BaseStation { name, alarm } => return self.alarm(cut(name), alarm.as_deref().map(cut)),
        }
        None
    }

    fn alarm(&mut self, station: String, text: Option<String>) -> Option<Order> {
        let subject = self.subject(&station);
        let Some(text) = text else {
            return self.alarms.remove(&station).map(|_| Order::Lower(AlarmKind::BaseStation, subject));
        };
        let raised = Order::Raise(Alarm { kind: AlarmKind::BaseStation, subject, text: text.clone() });
        insert(&mut self.alarms, MAX_ALARMS, station, text).then_some(raised)
    }

    fn subject(&self, station: &str) -> String {
        format!("{}/{station}", self.name)
    }

    fn show(&self) -> NetworkMonitoring {
        let alarm = |(name, alarm): (&String, &String)| BaseStationAlarm { name: name.clone(), alarm: alarm.clone() };
        NetworkMonitoring {
            name: self.name.clone(),
            up: self.is_up(),
            terminals: self.terminals.values().cloned().collect(),
            private_calls: self.private_calls.clone(),
            channels: self.channels.clone(),
            activity: self.activity.values().cloned().collect(),
            circuit_sets: self.circuit_sets.clone(),
            base_station_alarms: self.alarms.iter().map(alarm).collect(),
            statuses: self.statuses.iter().cloned().collect(),
        }
    }
}

/// False if the map is full and the key is new.
fn insert<K: Ord, V>(map: &mut BTreeMap<K, V>, limit: usize, key: K, value: V) -> bool {
    let fits = map.len() < limit || map.contains_key(&key);
    if fits {
        map.insert(key, value);
    }
    fits
}

fn cut(text: &str) -> String {
    text.chars().filter(|character| !character.is_control()).take(MAX_TEXT_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn alarm(name: &str, alarm: Option<&str>) -> ServiceEvent {
        let monitor = Monitor::BaseStation { name: name.into(), alarm: alarm.map(Into::into) };
        ServiceEvent::Message(FromNetwork::Monitor(monitor))
    }

    #[test]
    fn a_base_station_alarm_outlasts_the_link_and_is_lowered_when_the_state_is_told_afresh() {
        let mut view = NetworkView::new("home".into());
        let raised = view.hear(&alarm("hill", Some("power")));
        assert!(matches!(&raised[..], [Order::Raise(alarm)] if alarm.subject == "home/hill"));
        assert!(view.hear(&ServiceEvent::Down("lost".into())).is_empty());
        assert_eq!(view.show().base_station_alarms.len(), 1);
        assert!(
            matches!(&view.hear(&ServiceEvent::Up(vec![]))[..], [Order::Lower(_, subject)] if subject == "home/hill")
        );
        assert!(view.hear(&alarm("hill", None)).is_empty());
    }

    #[test]
    fn a_status_is_kept_with_its_cell_cut() {
        let (mut view, from) = (NetworkView::new("home".into()), "rfsi:123456789".parse().unwrap());
        let status = crate::wire::service::StatusKind::Emergency;
        let status = RadioStatus { from, status, channel: None, cell: Some("x".repeat(9999)) };
        view.hear(&ServiceEvent::Message(FromNetwork::Status(status)));
        assert_eq!(view.statuses[0].status.cell.as_ref().map(String::len), Some(MAX_TEXT_CHARS));
    }

    #[test]
    fn a_network_cannot_raise_alarms_without_bound() {
        let mut view = NetworkView::new("home".into());
        let raised: usize = (0..1000).map(|n| view.hear(&alarm(&n.to_string(), Some(&"x".repeat(999)))).len()).sum();
        assert_eq!(raised, MAX_ALARMS);
        assert_eq!(view.show().base_station_alarms[0].alarm.len(), MAX_TEXT_CHARS);
    }
}
