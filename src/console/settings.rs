//! The `[console]` table.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::Path;

use serde::Deserialize;

use crate::files::Secret;
use crate::text::Mistake;

/// Long enough that guessing is hopeless without a lock-out, which would let anyone shut operators out.
const MIN_TOKEN_CHARS: usize = 16;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub listen: SocketAddr,
    pub token: Option<Secret>,
}

impl Default for Settings {
    fn default() -> Self {
        Self { listen: (Ipv4Addr::LOCALHOST, 0).into(), token: None }
    }
}

impl Settings {
    pub fn check(&self, folder: &Path) -> Result<(), Mistake> {
        self.token(folder).map(drop)
    }

    /// The token that requests must carry. Only a console on loopback may have none.
    pub fn token(&self, folder: &Path) -> Result<Option<String>, Mistake> {
        const MAKE_ONE: &str = "make one with `head -c 24 /dev/urandom | base64 > console.token`";
        let Some(secret) = &self.token else {
            if self.listen.ip().to_canonical().is_loopback() {
                return Ok(None);
            }
            let remedy = format!("listen on 127.0.0.1, or add `token = {{ file = \"console.token\" }}`; {MAKE_ONE}");
            return Err(Mistake::new(&["listen"], "a console beyond loopback needs a token", remedy));
        };
        let token = secret.read(folder).map_err(|mistake| mistake.within(&["token"]))?.trim().to_owned();
        if token.len() < MIN_TOKEN_CHARS || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            let problem = format!("the token must be {MIN_TOKEN_CHARS} or more ASCII characters, with no space");
            return Err(Mistake::new(&["token"], problem, MAKE_ONE));
        }
        Ok(Some(token))
    }

    /// Where a program on this machine finds the console. None if its port is left to chance.
    pub fn url(&self) -> Option<String> {
        let mut address = self.listen;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        (address.port() != 0).then(|| format!("http://{address}"))
    }
}
