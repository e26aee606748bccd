//! The radio systems that the gateway knows, read from the settings and checked.

use std::collections::{BTreeMap, BTreeSet};

use super::priority::Priorities;
use super::settings::{NetworkSettings, Remote, Standard, TetraCode};
use crate::address::{Address, Domain};
use crate::terms::{NetworkId, Service};
use crate::text::{Mistake, choose_from, quote};

type Networks = BTreeMap<String, NetworkSettings>;

#[derive(Clone, Debug)]
pub struct System {
    pub name: String,
    /// The addresses that are its own.
    pub domains: Vec<Domain>,
    pub standard: Standard,
    pub via: Vec<NetworkId>,
    pub priorities: Priorities,
    pub pooled: bool,
    /// What the gateway's fixed gates on it are on, as long addresses.
    pub fixed: BTreeSet<Address>,
    barred: bool,
    barred_services: Vec<Service>,
}

impl System {
    pub fn network(name: &str, settings: &NetworkSettings, networks: &Networks) -> Result<Self, Mistake> {
        let NetworkSettings { mcc, nc, pooled, fixed, routing } = settings.clone();
        let domain = tetrapol(mcc, nc).map_err(|mistake| mistake.within(&["networks", name]))?;
        let keys = Remote {
            tetra: routing.tetra,
            via: routing.via,
            barred: routing.barred,
            barred_services: routing.barred_services,
            system: routing.system,
            priorities: routing.priorities,
            ..Remote::default()
        };
        let system = Self::new(name, vec![domain], &keys, networks);
        system
            .map(|system| {
                let long = |on: Address| system.code().map(|(mcc, nc)| on.long(mcc, nc)).unwrap_or(on);
                Self { pooled, fixed: fixed.into_iter().map(long).collect(), ..system }
            })
            .map_err(|mistake| mistake.within(&["networks", name, "routing"]))
    }

    pub fn remote(name: &str, keys: &Remote, networks: &Networks) -> Result<Self, Mistake> {
        let system = || {
            if networks.contains_key(name) {
                return Err(Mistake::new(&[], "a network has this name too", "rename one, or use its `routing` table"));
            }
            if keys.via.is_empty() && !keys.barred {
                return Err(Mistake::new(
                    &["via"],
                    "no route leads to this system",
                    "list in `via` the networks with an ISI to it",
                ));
            }
            Self::new(name, remote_domains(keys)?, keys, networks)
        };
        system().map_err(|mistake| mistake.within(&["remotes", name]))
    }

    fn new(name: &str, mut domains: Vec<Domain>, keys: &Remote, networks: &Networks) -> Result<Self, Mistake> {
        domains.extend(keys.tetra.map(tetra).transpose()?);
        let standard = match (keys.system, keys.tetra, keys.npi) {
            (None | Some(Standard::Tetra), Some(_), _) => Standard::Tetra,
            (Some(_), Some(_), _) => {
                return Err(Mistake::new(&["system"], "`tetra` makes this a TETRA system", "remove one"));
            }
            (Some(standard), ..) => standard,
            (None, None, Some(_)) => Standard::Other,
            (None, None, None) => Standard::Tetrapol,
        };
        let via = keys.via.iter().enumerate().map(|(index, hop)| {
            find_hop(name, hop, networks)
                .map_err(|(problem, remedy)| Mistake::new(&["via", &index.to_string()], problem, remedy))
        });
        Ok(Self {
            name: name.to_owned(),
            domains,
            standard,
            via: via.collect::<Result<_, _>>()?,
            priorities: Priorities::of(standard, keys.priorities)?,
            pooled: false,
            fixed: BTreeSet::new(),
            barred: keys.barred,
            barred_services: keys.barred_services.clone(),
        })
    }

    /// Its MCC and NC, which every network with gates has.
    pub fn code(&self) -> Option<(u8, u8)> {
        self.domains.iter().find_map(|domain| match *domain {
            Domain::Tetrapol { mcc, nc } => Some((mcc, nc)),
            _ => None,
        })
    }

    pub fn bars(&self, service: Service) -> bool {
        self.barred || self.barred_services.contains(&service)
    }
}

fn tetrapol(mcc: u8, nc: u8) -> Result<Domain, Mistake> {
    if nc > 15 {
        return Err(Mistake::new(&["nc"], format!("{nc} is no NC"), "write 0 to 15"));
    }
    Ok(Domain::Tetrapol { mcc, nc })
}

fn tetra(TetraCode { mcc, mnc }: TetraCode) -> Result<Domain, Mistake> {
    let address = format!("tetra:{mcc}/{mnc}/1").parse::<Address>();
    address.map(|address| address.domain()).map_err(|error| Mistake::new(&["tetra"], error.problem, error.remedy))
}

fn remote_domains(keys: &Remote) -> Result<Vec<Domain>, Mistake> {
    let mut domains = match (keys.mcc, keys.nc) {
        (Some(mcc), Some(nc)) => vec![tetrapol(mcc, nc)?],
        (None, None) if keys.tetra.is_some() || keys.npi.is_some() => Vec::new(),
        _ => {
            return Err(Mistake::new(
                &[],
                "no address leads to this system",
                "give it `mcc` and `nc`, `tetra` or `npi`",
            ));
        }
    };
    match keys.npi {
        None => {}
        Some(npi @ (0 | 1 | 5 | 7)) => domains.push(Domain::Other { npi }),
        Some(npi) => {
            return Err(Mistake::new(&["npi"], format!("no `universal:` address has NPI {npi}"), "write 0, 1, 5 or 7"));
        }
    }
    Ok(domains)
}

/// The network `hop`, if a call to the system `name` can leave through it.
fn find_hop(name: &str, hop: &str, networks: &Networks) -> Result<NetworkId, (String, String)> {
    let Some((index, (_, settings))) = networks.iter().enumerate().find(|(_, (known, _))| *known == hop) else {
        let problem = format!("the gateway has no gates on {}, and a call crosses only one ISI", quote(hop));
        return Err((problem, choose_from(hop, networks.keys().map(String::as_str))));
    };
    let is_tetrapol =
        settings.routing.tetra.is_none() && matches!(settings.routing.system, None | Some(Standard::Tetrapol));
    let problem = match () {
        () if hop == name => "is this network itself",
        () if !settings.pooled => "has no pooled gate, so it cannot be asked for a call",
        () if !is_tetrapol => "is not a TETRAPOL network, so its ISI is unknown",
        () => return Ok(NetworkId(index)),
    };
    Err((format!("{} {problem}", quote(hop)), "name another network".to_owned()))
}
