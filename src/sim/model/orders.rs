//! Carrying out what an operator or a script tells the radios and networks to do.

use super::private::Private;
use super::service::{Leg, Part};
use super::{Comm, Refusal, SetUp, World, name_of, refusal};
use crate::address::Address;
use crate::sim::command::{Act, Command, Dial, GateFault};
use crate::terms::{Cause, Priority, Service};
use crate::wire::service::{CallRef, FromNetwork, RadioSetup, RadioStatus, StatusKind};

impl World {
    /// What cannot be done is noted, as a radio's display would show it.
    pub fn obey(&mut self, command: Command) {
        match command {
            Command::Radio(radio, act) => {
                if let Err(Refusal { cause, reason, .. }) = self.act(radio, act) {
                    self.out.note(format!("{} is refused ({cause}): {reason}", self.radios[radio].name));
                }
            }
            Command::Isi(a, b, up) => {
                self.isi.set(a, b, up);
                let (a, b) = (&self.networks[a].name, &self.networks[b].name);
                self.out.note(format!("the ISI between {a} and {b} is {}", if up { "up" } else { "down" }));
            }
            Command::Gate(index, fault) => {
                let gate = &mut self.gates[index];
                (gate.down, gate.deaf) = (fault == Some(GateFault::Down), fault == Some(GateFault::Deaf));
            }
            Command::Service(network, up) => self.networks[network].service_down = !up,
            Command::Alarm(network, station, Some(text)) => drop(self.networks[network].alarms.insert(station, text)),
            Command::Alarm(network, station, None) => drop(self.networks[network].alarms.remove(&station)),
        }
    }

    fn act(&mut self, index: usize, act: Act) -> Result<(), Refusal> {
        let radio = &mut self.radios[index];
        match act {
            Act::Power(on) => radio.on = on,
            Act::Migrate(network) => radio.location = network,
            Act::Errors(percent) => radio.error_percent = percent,
            _ if radio.disabled => return Err(refusal(Cause::Barred, "it is disabled")),
            _ if !radio.on => return Err(refusal(Cause::Unreachable, "it is off")),
            Act::Talk(length, priority) => {
                return require(radio.talk(length, priority, self.now), "too many turns wait to be said");
            }
            Act::Select(address) if self.channels.contains_key(&address) => radio.channel = Some(address),
            Act::Select(address) => {
                require(
                    self.groups.get(&address).is_some_and(|group| group.members.contains(&index)),
                    "it is no member",
                )?;
                (radio.group, radio.channel) = (Some(address), None);
            }
            Act::Answer => return require(self.answer(index), "it is not ringing"),
            Act::HangUp => self.hang_up(index)?,
            Act::Keys(keys) => self.send_keys(index, keys)?,
            Act::Status(status) => self.report(index, status)?,
            Act::Dial(_) | Act::Call(_) if self.private_of(index).is_some() => {
                return Err(refusal(Cause::Busy, "it is in a call"));
            }
            Act::Dial(dial) => self.dial(index, dial)?,
            Act::Call(radios) => self.call(index, &radios)?,
        }
        Ok(())
    }

    fn hang_up(&mut self, radio: usize) -> Result<(), Refusal> {
        require(self.private_of(radio).is_some(), "it is in no call")?;
        let ringing = self
            .privates
            .values()
            .flat_map(|call| &call.called)
            .any(|called| called.radio == radio && called.ringing.is_some());
        self.leave_private(radio, if ringing { Cause::Refused } else { Cause::Normal });
        Ok(())
    }

    fn call(&mut self, radio: usize, others: &[usize]) -> Result<(), Refusal> {
        let called: Vec<Address> = others.iter().map(|&other| self.radios[other].address.clone()).collect();
        let service = if called.len() > 1 { Service::MultiParty } else { Service::Individual };
        let call = Private::new(self.radios[radio].location, Priority::Normal.tetrapol(), self.now);
        self.ring(Private { caller: Some(radio), service, ..call }, &called).map(drop)
    }

    /// PAS 0001-5-1 5.2.1.2.
    fn dial(&mut self, radio: usize, Dial { number, hook, priority }: Dial) -> Result<(), Refusal> {
        let network = self.gateway_for(radio)?;
        let (call, duplex) = (CallRef(2 * self.next_number()), self.radios[radio].duplex);
        let private = Private {
            caller: Some(radio),
            leg: Some((network, call)),
            telephone: format!("pstn:{number}").parse().ok(),
            duplex,
            ..Private::new(network, priority, self.now)
        };
        let part = Part::In(Comm::Private(self.add_private(private)));
        self.legs.insert((network, call), Leg::new(None, Service::Individual, priority, part));
        self.out.note(format!("{} dials {number}", self.radios[radio].name));
        let (from, timeout_s) = (self.short(radio, network), self.timers.call_timeout_s());
        self.send(network, FromNetwork::Setup(RadioSetup { call, from, number, hook, priority, duplex, timeout_s }));
        Ok(())
    }

    fn send_keys(&mut self, radio: usize, keys: String) -> Result<(), Refusal> {
        let leg = self.private_of(radio).and_then(|number| self.privates[&number].leg);
        let (network, call) = leg.ok_or_else(|| refusal(Cause::Refused, "it is in no call with a telephone"))?;
        self.send(network, FromNetwork::Inform { call, keys, timeout_s: None });
        Ok(())
    }

    /// PAS 0001-5-1 6.2.1.2 and 6.2.2.1.
    fn report(&mut self, radio: usize, status: StatusKind) -> Result<(), Refusal> {
        self.out.note(format!("{} sends the status {}", self.radios[radio].name, name_of(status)));
        let channel = if status == StatusKind::Emergency { self.open_emergency(radio)? } else { None };
        let network = self.gateway_for(radio)?;
        let (from, cell) = (self.short(radio, network), self.radios[radio].cell.clone());
        self.send(network, FromNetwork::Status(RadioStatus { from, status, channel, cell }));
        Ok(())
    }

    /// PAS 0001-5-1 5.4.1.2. The radio leaves any call for it.
    fn open_emergency(&mut self, radio: usize) -> Result<Option<Address>, Refusal> {
        let network = self.radios[radio].location;
        let Some(channel) = self.networks[network].emergency_channel.clone() else { return Ok(None) };
        let wanted = SetUp::new(Service::EmergencyChannel, 0, Default::default(), network);
        self.set_up_channel(&channel, SetUp { originator: Some(radio), ..wanted })?;
        self.leave_private(radio, Cause::Preempted);
        self.radios[radio].channel = Some(channel.clone());
        Ok(Some(channel))
    }
}

fn require(holds: bool, otherwise: &str) -> Result<(), Refusal> {
    if holds { Ok(()) } else { Err(refusal(Cause::Refused, otherwise)) }
}
