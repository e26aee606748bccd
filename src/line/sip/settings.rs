//! The table `[lines.NAME.sip]`.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use ipnet::IpNet;
use serde::Deserialize;

use super::auth::Account;
use super::syntax::UriParts;
use super::transport::{Tls, Transport};
use crate::files::Secret;
use crate::text::{Mistake, quote};
use crate::udp::VOICE_DSCP;

const MAX_TRUNKS: usize = 16;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Settings {
    /// SIP over UDP.
    pub listen: Option<Listen>,
    pub tcp_listen: Option<Listen>,
    pub tls_listen: Option<Listen>,
    pub certificate: Option<PathBuf>,
    pub private_key: Option<PathBuf>,
    /// Vouches for a trunk's certificate, in place of the system's authorities.
    pub ca: Option<PathBuf>,
    /// What a NAT in front of the gateway is seen as.
    pub public_address: Option<IpAddr>,
    pub allow: Vec<Range>,
    /// Callers' names and passwords.
    pub users: BTreeMap<String, Secret>,
    /// Where outgoing calls go, best first.
    pub trunks: Vec<TrunkAddress>,
    pub domain: Option<String>,
    pub username: Option<String>,
    pub password: Option<Secret>,
    pub register: bool,
    pub register_s: u32,
    pub options_s: u32,
    pub session_expires_s: u32,
    pub media_timeout_s: u32,
    pub srtp: SrtpPolicy,
    pub rtp_ports: [u16; 2],
    pub latch: bool,
    pub media_dscp: u8,
    pub signalling_dscp: u8,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            listen: None,
            tcp_listen: None,
            tls_listen: None,
            certificate: None,
            private_key: None,
            ca: None,
            public_address: None,
            allow: Vec::new(),
            users: BTreeMap::new(),
            trunks: Vec::new(),
            domain: None,
            username: None,
            password: None,
            register: false,
            register_s: 300,
            options_s: 15,
            session_expires_s: 1800,
            media_timeout_s: 30,
            srtp: SrtpPolicy::Accept,
            rtp_ports: [32768, 60999],
            latch: true,
            media_dscp: VOICE_DSCP,
            signalling_dscp: 24,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SrtpPolicy {
    Off,
    /// Used when the far end offers it.
    Accept,
    Require,
}

/// An address and a port to listen on.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Listen(pub SocketAddr);

impl TryFrom<String> for Listen {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.trim().parse().map(Self).map_err(|_| {
            format!(
                r#"{} is not an IP address with a port; write it as "192.0.2.1:5060" or "[::1]:5060""#,
                quote(&text)
            )
        })
    }
}

/// An address, or a range in CIDR notation.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct Range(IpNet);

impl TryFrom<String> for Range {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let single = || text.trim().parse::<IpAddr>().map(|address| address.to_canonical().into());
        text.trim().parse().or_else(|_| single()).map(Self).map_err(|_| {
            format!(r#"{} is not an IP address or range; write it as "192.0.2.7" or "192.0.2.0/24""#, quote(&text))
        })
    }
}

/// `host`, `host:port` or `sip:host:port;transport=tcp`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct TrunkAddress {
    /// An IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
    pub transport: Transport,
}

impl TryFrom<String> for TrunkAddress {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let text = text.trim();
        let has_scheme = ["sip:", "sips:"].iter().any(|scheme| text.to_ascii_lowercase().starts_with(scheme));
        let uri = if has_scheme { text.to_owned() } else { format!("sip:{text}") };
        let parts = UriParts::parse(&uri);
        let port = parts.transport().and_then(|transport| parts.port_or(transport.default_port()));
        match (parts.transport(), port) {
            (Some(transport), Some(port @ 1..)) if parts.user.is_none() && is_host(parts.host) => {
                Ok(Self { host: parts.host.to_owned(), port, transport })
            }
            // The text is not shown, since people put passwords in such URIs.
            _ => Err(r#"this is not a trunk's address; write it as "192.0.2.7:5060" or "sip:pabx.example:5061;transport=tls", with no user"#.into()),
        }
    }
}

fn is_host(text: &str) -> bool {
    let is_name =
        (1..=253).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
    is_name || UriParts::parse(&format!("sip:{text}")).address().is_some()
}

/// What the settings name, read from files and the environment.
pub struct Loaded {
    pub account: Option<Account>,
    pub users: BTreeMap<String, String>,
    pub tls: Tls,
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        self.load(folder).map(drop)
    }

    pub(super) fn load(&self, folder: &Path) -> Result<Loaded, Mistake> {
        self.check_listeners()?;
        self.check_trunks()?;
        self.check_numbers()?;
        let read = |secret: &Secret, path: &[&str]| secret.read(folder).map_err(|mistake| mistake.within(path));
        let account = match (&self.username, &self.password) {
            (Some(name), Some(password)) => {
                Some(Account { name: name.clone(), password: read(password, &["password"])? })
            }
            (None, Some(_)) => return Err(Mistake::new(&["password"], "this password has no name", "add `username`")),
            (_, None) => None,
        };
        let users = self.users.iter().map(|(name, secret)| Ok((name.clone(), read(secret, &["users", name])?)));
        Ok(Loaded { account, users: users.collect::<Result<_, _>>()?, tls: Tls::load(self, folder)? })
    }

    /// Whether `allow` names `address`.
    pub(super) fn lists(&self, address: IpAddr) -> bool {
        self.allow.iter().any(|range| range.0.contains(&address.to_canonical()))
    }

    /// Whether `allow` lets `address` call in. An empty list leaves that to `users`, or to loopback.
    pub(super) fn allows(&self, address: IpAddr) -> bool {
        self.lists(address) || self.allow.is_empty() && (!self.users.is_empty() || address.to_canonical().is_loopback())
    }

    pub(super) fn listeners(&self) -> impl Iterator<Item = (&'static str, Transport, SocketAddr)> {
        [
            ("listen", Transport::Udp, self.listen),
            ("tcp_listen", Transport::Tcp, self.tcp_listen),
            ("tls_listen", Transport::Tls, self.tls_listen),
        ]
        .into_iter()
        .filter_map(|(key, transport, listen)| Some((key, transport, listen?.0)))
    }

    fn check_listeners(&self) -> Result<(), Mistake> {
        if self.listeners().next().is_none() && self.trunks.is_empty() {
            return Err(Mistake::new(&[], "this line listens nowhere", r#"add listen = "127.0.0.1:5060""#));
        }
        let exposed = self.listeners().find(|(.., address)| !address.ip().to_canonical().is_loopback());
        let has_streams_only = self.listeners().next().is_none();
        if !self.allow.is_empty() || !self.users.is_empty() || exposed.is_none() && !has_streams_only {
            return Ok(());
        }
        Err(Mistake::new(
            &[exposed.map_or("trunks", |(key, ..)| key)],
            "this line reaches beyond loopback, and does not say who may call",
            r#"add allow = ["ADDRESS"] with the PABX's address, or `users` with passwords"#,
        ))
    }

    fn check_trunks(&self) -> Result<(), Mistake> {
        let refuse = |key, problem: &str, remedy: &str| Err(Mistake::new(&[key], problem, remedy));
        if self.trunks.len() > MAX_TRUNKS {
            return refuse(
                "trunks",
                &format!("a line has at most {MAX_TRUNKS} trunks"),
                "put the rest on another line",
            );
        }
        if self.listen.is_none() && self.trunks.iter().any(|trunk| trunk.transport == Transport::Udp) {
            return refuse(
                "trunks",
                "a trunk over UDP needs a UDP port",
                "add `listen`, or `;transport=tcp` to the trunk",
            );
        }
        if self.register && (self.trunks.is_empty() || self.username.is_none()) {
            return refuse("register", "there is no account to register", "add `trunks` and `username`");
        }
        if self.domain.as_deref().is_some_and(|domain| !is_host(domain)) {
            return refuse("domain", "this is not a host's name", r#"write it as "sip.example.org", with no port"#);
        }
        let is_unfit = |c: char| c.is_control() || "\"\\".contains(c);
        if self.username.as_deref().is_some_and(|name| name.is_empty() || name.contains(is_unfit)) {
            return refuse("username", "this name cannot be sent", "write it without quotes or backslashes");
        }
        Ok(())
    }

    fn check_numbers(&self) -> Result<(), Mistake> {
        let numbers: [(&str, u32, RangeInclusive<u32>); 6] = [
            ("register_s", self.register_s, 10..=86_400),
            ("options_s", self.options_s, 0..=3600),
            ("session_expires_s", self.session_expires_s, 90..=86_400),
            ("media_timeout_s", self.media_timeout_s, 0..=3600),
            ("media_dscp", self.media_dscp.into(), 0..=63),
            ("signalling_dscp", self.signalling_dscp.into(), 0..=63),
        ];
        if let Some((key, value, range)) = numbers.into_iter().find(|(_, value, range)| !range.contains(value)) {
            let remedy = format!("give a number from {} to {}", range.start(), range.end());
            return Err(Mistake::new(&[key], format!("{value} is out of range for `{key}`"), remedy));
        }
        if self.rtp_ports[0] < 1024 || self.rtp_pairs().is_empty() {
            let remedy = "give the first and the last port, from 1024 up, with two for each call: [10000, 10999]";
            return Err(Mistake::new(&["rtp_ports"], "this range has no pair of ports for a call", remedy));
        }
        Ok(())
    }

    /// Halves of the even ports in `rtp_ports` that have an odd one after them (RFC 3550 11).
    pub(super) fn rtp_pairs(&self) -> std::ops::Range<u16> {
        self.rtp_ports[0].div_ceil(2)..self.rtp_ports[1].div_ceil(2)
    }
}
