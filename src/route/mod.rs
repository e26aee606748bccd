//! Which network a call is asked of, and how that network is to be told (PAS 0001-10-1).

mod caller;
mod check;
mod explain;
mod isi;
mod priority;
mod settings;
mod system;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use caller::present_caller;
pub use explain::{explain, explain_number};
use settings::Standard;
pub use settings::{NetworkSettings, Remote, Routing};
use system::System;

use crate::address::{Address, Domain};
use crate::terms::{Cause, NetworkId, Priority, Target};
use crate::text::{Mistake, quote};

/// One way to a destination.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// Where the gate is.
    pub network: NetworkId,
    /// The call as that network is to be told it.
    pub target: Target,
    /// The call priority on the scale of the called system.
    pub priority: u8,
    /// Whether that network must take the call over an ISI.
    pub isi: bool,
}

#[derive(Clone, Debug)]
pub struct Router {
    /// The networks with gates, in the order of their `NetworkId`s, and then the remote systems.
    systems: Vec<System>,
    network_count: usize,
    home: Option<NetworkId>,
    owners: BTreeMap<Domain, usize>,
}

impl Router {
    /// A mistake's path starts at the root of the configuration.
    pub fn new(
        networks: &BTreeMap<String, NetworkSettings>,
        remotes: &BTreeMap<String, Remote>,
    ) -> Result<Self, Mistake> {
        let own = networks.iter().map(|(name, settings)| System::network(name, settings, networks));
        let others = remotes.iter().map(|(name, keys)| System::remote(name, keys, networks));
        let systems = own.chain(others).collect::<Result<Vec<_>, _>>()?;
        let mut owners = BTreeMap::new();
        for (index, system) in systems.iter().enumerate() {
            if let Some(other) = system.domains.iter().find_map(|&domain| owners.insert(domain, index)) {
                let table = if index < networks.len() { "networks" } else { "remotes" };
                let problem = format!("{} has the same addresses", quote(&systems[other].name));
                return Err(Mistake::new(&[table, &system.name, "nc"], problem, "give each system its own codes"));
            }
        }
        Ok(Self { systems, network_count: networks.len(), home: find_home(networks)?, owners })
    }

    /// The home network's MCC and NC.
    pub fn home(&self) -> Option<(u8, u8)> {
        self.code(self.home?)
    }

    /// Best first, fall-backs after. `visiting` is where a migrated user now is (6.3.1.3).
    /// The error is `Barred`, `NotOffered` or `NoRoute`.
    pub fn routes(&self, target: &Target, visiting: Option<(u8, u8)>) -> Result<Vec<Route>, Cause> {
        let long = |address: &Address| self.long(address, None);
        let target = Target { to: long(&target.to), with: target.with.iter().map(long).collect(), ..target.clone() };
        let owner = self.owner(target.to.domain());
        let called = visiting.map_or(owner, |(mcc, nc)| self.owner(Domain::Tetrapol { mcc, nc }));
        if called.is_some_and(|system| self.systems[system].bars(target.service)) {
            return Err(Cause::Barred);
        }
        let (mut routes, mut refusal) = (Vec::<Route>::new(), None);
        for (network, system) in self.ways(&target.to, called) {
            match self.route(&target, network, system) {
                Ok(route) if routes.iter().all(|known| known.network != network) => routes.push(route),
                Ok(_) => {}
                Err(cause) => refusal = refusal.or(Some(cause)),
            }
        }
        if routes.is_empty() { Err(refusal.unwrap_or(Cause::NoRoute)) } else { Ok(routes) }
    }

    /// A short address made long: by `network`'s MCC and NC, or with None by the home network's.
    pub fn long(&self, address: &Address, network: Option<NetworkId>) -> Address {
        match network.or(self.home).and_then(|network| self.code(network)) {
            Some((mcc, nc)) => address.long(mcc, nc),
            None => address.clone(),
        }
    }

    /// A call priority that arrives on `network`, as ours.
    pub fn incoming_priority(&self, network: NetworkId, priority: u8) -> Priority {
        self.systems.get(network.0).map(|system| system.priorities.ours(priority)).unwrap_or_default()
    }

    fn code(&self, network: NetworkId) -> Option<(u8, u8)> {
        self.systems.get(network.0)?.code()
    }

    fn has_fixed_gate(&self, network: NetworkId, to: &Address) -> bool {
        self.systems[network.0].fixed.contains(to)
    }

    /// The system that such addresses belong to. Telephones and dispatchers are the home network's to reach.
    fn owner(&self, domain: Domain) -> Option<usize> {
        let at_home = matches!(domain, Domain::Pstn | Domain::Other { npi: 1 });
        self.owners.get(&domain).copied().or(self.home.filter(|_| at_home).map(|home| home.0))
    }

    /// Each network that could be asked, best first, with the system in which its gate meets the call.
    fn ways(&self, to: &Address, called: Option<usize>) -> Vec<(NetworkId, usize)> {
        let networks = || self.home.into_iter().chain((0..self.network_count).map(NetworkId));
        let mut direct: Vec<NetworkId> = networks().filter(|&network| self.has_fixed_gate(network, to)).collect();
        direct.extend(called.filter(|&system| system < self.network_count).map(NetworkId));
        // 6.3.2.3: a federal group is set up on one network, which extends it to the others.
        if to.domain() == Domain::Federal {
            direct.extend(networks().filter(|network| self.systems[network.0].standard == Standard::Tetrapol));
        }
        let over_isi =
            called.into_iter().flat_map(|system| self.systems[system].via.iter().map(move |&via| (via, system)));
        direct.into_iter().map(|network| (network, network.0)).chain(over_isi).collect()
    }

    /// `target` has long addresses.
    fn route(&self, target: &Target, network: NetworkId, system: usize) -> Result<Route, Cause> {
        let mut told = self.towards(target, network, system)?;
        for party in &target.with {
            if party.domain() != Domain::Federal {
                self.towards(target, network, self.owner(party.domain()).ok_or(Cause::NoRoute)?)?;
            }
        }
        let isi = system != network.0;
        if let Some((mcc, nc)) = self.code(network) {
            // 6.3.1.4: over the ISI the called address is long, even one of the asking network's own.
            for address in told.with.iter_mut().chain((!isi).then_some(&mut told.to)) {
                *address = address.short(mcc, nc);
            }
        }
        Ok(Route { network, priority: self.systems[system].priorities.theirs(told.priority), target: told, isi })
    }

    /// The call as `network` takes it to `system`.
    fn towards(&self, target: &Target, network: NetworkId, system: usize) -> Result<Target, Cause> {
        let called = &self.systems[system];
        if called.bars(target.service) || self.systems[network.0].bars(target.service) {
            Err(Cause::Barred)
        } else if system == network.0 {
            Ok(target.clone())
        } else if called.via.contains(&network) {
            isi::across(target, called.standard).ok_or(Cause::NotOffered)
        } else {
            Err(Cause::NoRoute)
        }
    }
}

/// The network that says so, or the only one, or the one named `home`.
fn find_home(networks: &BTreeMap<String, NetworkSettings>) -> Result<Option<NetworkId>, Mistake> {
    let mut marked = networks.iter().enumerate().filter(|(_, (_, settings))| settings.routing.home);
    match (marked.next(), marked.next(), networks.keys().position(|name| name == "home")) {
        (_, Some((_, (name, _))), _) => Err(Mistake::new(
            &["networks", name, "routing", "home"],
            "two networks are home",
            "keep `home = true` on one",
        )),
        (Some((index, _)), ..) | (_, _, Some(index)) => Ok(Some(NetworkId(index))),
        _ if networks.len() > 1 => Err(Mistake::new(
            &["networks"],
            "no network is home, so a short address has no meaning",
            "name one `home`, or set `home = true` in its [networks.NAME.routing] table",
        )),
        _ => Ok((networks.len() == 1).then_some(NetworkId(0))),
    }
}
