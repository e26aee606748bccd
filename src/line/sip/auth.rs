//! Digest authentication (RFC 3261 22, RFC 8760): answering a trunk's challenge, and challenging callers.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use ring::hmac;
use rsipstack::sip::headers::auth::{Algorithm, AuthQop};
use rsipstack::sip::typed::tokenizers::AuthTokenizer;
use rsipstack::sip::{DigestGenerator, Request, Response};
use subtle::ConstantTimeEq;
use tokio::time::Instant;

use super::limits::Rate;
use super::syntax::{Compose, Fields, random_bytes, token, verbatim};

const REALM: &str = "polgate";
const NONCE_LIFE_S: u64 = 32;
/// An address may give ten wrong passwords at once, and then one in ten seconds.
const GUESSES: (f64, u32) = (0.1, 10);
/// The addresses whose guesses are counted apart. Any others share one count.
const MAX_GUESSERS: usize = 4096;

/// The parameters of a Digest header.
struct Digest<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Digest<'a> {
    fn parse(value: &'a str) -> Option<Self> {
        let tokens = AuthTokenizer::parse(value).ok()?;
        tokens.scheme.eq_ignore_ascii_case("Digest").then_some(Self(tokens.params))
    }

    fn get(&self, name: &str) -> Option<&'a str> {
        self.0.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|&(_, value)| value)
    }

    fn algorithm(&self) -> Option<(Algorithm, &'static str)> {
        let name = self.get("algorithm").unwrap_or("MD5");
        [(Algorithm::Md5, "MD5"), (Algorithm::Sha256, "SHA-256")]
            .into_iter()
            .find(|known| name.eq_ignore_ascii_case(known.1))
    }
}

/// What the gateway is known by at its trunks.
pub struct Account {
    pub name: String,
    pub password: String,
}

impl Account {
    /// `request` with credentials for the first challenge in `refusal` that we can meet.
    pub fn sign(&self, request: Request, refusal: &Response) -> Option<Request> {
        let (challenge_header, header) = match refusal.status_code.code() {
            401 => ("WWW-Authenticate", "Authorization"),
            407 => ("Proxy-Authenticate", "Proxy-Authorization"),
            _ => return None,
        };
        let mut challenges = refusal.all(challenge_header).filter_map(Digest::parse);
        let (challenge, credentials) =
            challenges.find_map(|challenge| self.credentials(&request, &challenge).map(|value| (challenge, value)))?;
        // A second challenge means a wrong password, unless it says that only the nonce was old.
        let is_stale = challenge.get("stale").is_some_and(|stale| stale.eq_ignore_ascii_case("true"));
        (is_stale || request.field(header).is_empty()).then(|| request.replacing(header, credentials))
    }

    fn credentials(&self, request: &Request, challenge: &Digest) -> Option<String> {
        let (realm, nonce, (algorithm, name)) =
            (challenge.get("realm")?, challenge.get("nonce")?, challenge.algorithm()?);
        let cnonce = token();
        let qop = match challenge.get("qop") {
            Some(offered) if !offered.split(',').any(|qop| qop.trim().eq_ignore_ascii_case("auth")) => return None,
            offered => offered.map(|_| AuthQop::Auth { cnonce: cnonce.clone(), nc: 1 }),
        };
        let (username, password, uri, method) = (&self.name, &self.password, &request.uri, &request.method);
        let hash =
            DigestGenerator { username, password, nonce, uri, realm, method, qop: qop.as_ref(), algorithm }.compute();
        let qop = qop.map(|_| format!(r#", qop=auth, nc=00000001, cnonce="{cnonce}""#)).unwrap_or_default();
        let opaque = challenge.get("opaque").map(|opaque| format!(r#", opaque="{opaque}""#)).unwrap_or_default();
        Some(format!(
            r#"Digest username="{username}", realm="{realm}", nonce="{nonce}", uri="{uri}", response="{hash}", algorithm={name}{qop}{opaque}"#
        ))
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Admitted,
    /// With the value of `WWW-Authenticate`.
    Challenged(String),
    WrongPassword,
    TooManyGuesses,
}

/// Checks callers' passwords. A nonce costs no memory: it signs the time, the sender and the Call-ID,
/// so credentials that were overheard open no other call.
pub struct Guard {
    users: BTreeMap<String, String>,
    key: hmac::Key,
    started: Instant,
    guesses: HashMap<Option<IpAddr>, (Rate, u64)>,
    swept_s: u64,
}

impl Guard {
    pub fn new(users: BTreeMap<String, String>) -> Self {
        let key = hmac::Key::new(hmac::HMAC_SHA256, &random_bytes::<32>());
        Self { users, key, started: Instant::now(), guesses: HashMap::new(), swept_s: 0 }
    }

    pub fn judge(&mut self, request: &Request, source: IpAddr) -> Verdict {
        if self.users.is_empty() {
            return Verdict::Admitted;
        }
        let now_s = self.started.elapsed().as_secs();
        let given =
            request.all("Authorization").filter_map(Digest::parse).find(|given| given.get("realm") == Some(REALM));
        let is_fresh = |nonce: &str| {
            let issued_s = nonce.split('.').next().and_then(|issued| issued.parse::<u64>().ok());
            issued_s.is_some_and(|issued_s| {
                let expected = self.nonce(issued_s, request, source);
                now_s.saturating_sub(issued_s) <= NONCE_LIFE_S && expected.as_bytes().ct_eq(nonce.as_bytes()).into()
            })
        };
        let Some(given) = given.as_ref().filter(|given| given.get("nonce").is_some_and(is_fresh)) else {
            let (nonce, stale) =
                (self.nonce(now_s, request, source), if given.is_some() { ", stale=true" } else { "" });
            return Verdict::Challenged(format!(
                r#"Digest realm="{REALM}", nonce="{nonce}", qop="auth", algorithm=MD5{stale}"#
            ));
        };
        let is_right = self.verify(request, given).unwrap_or(false);
        let guesses = self.guesses_of(source, now_s);
        match (guesses.is_spent(), is_right) {
            (true, _) => Verdict::TooManyGuesses,
            (false, true) => Verdict::Admitted,
            (false, false) => {
                guesses.take();
                Verdict::WrongPassword
            }
        }
    }

    fn guesses_of(&mut self, source: IpAddr, now_s: u64) -> &mut Rate {
        let refill_s = (f64::from(GUESSES.1) / GUESSES.0) as u64;
        if now_s >= self.swept_s + refill_s {
            self.swept_s = now_s;
            self.guesses.retain(|_, (_, used_s)| now_s < *used_s + refill_s);
        }
        let key = Some(source)
            .filter(|&source| self.guesses.len() < MAX_GUESSERS || self.guesses.contains_key(&Some(source)));
        let (rate, used_s) = self.guesses.entry(key).or_insert_with(|| (Rate::new(GUESSES.0, GUESSES.1), now_s));
        *used_s = now_s;
        rate
    }

    fn nonce(&self, issued_s: u64, request: &Request, source: IpAddr) -> String {
        let signature = hmac::sign(&self.key, format!("{issued_s} {source} {}", request.field("Call-ID")).as_bytes());
        format!("{issued_s}.{}", BASE64_URL_SAFE_NO_PAD.encode(&signature.as_ref()[..18]))
    }

    fn verify(&self, request: &Request, given: &Digest) -> Option<bool> {
        let username = given.get("username")?;
        let qop = match given.get("qop") {
            Some(_) => Some(AuthQop::Auth {
                cnonce: given.get("cnonce")?.into(),
                nc: u8::from_str_radix(given.get("nc")?, 16).ok()?,
            }),
            None => None,
        };
        let expected = DigestGenerator {
            username,
            password: self.users.get(username)?,
            nonce: given.get("nonce")?,
            uri: &verbatim(given.get("uri")?),
            realm: REALM,
            method: &request.method,
            qop: qop.as_ref(),
            algorithm: given.algorithm()?.0,
        };
        Some(expected.compute().as_bytes().ct_eq(given.get("response")?.to_ascii_lowercase().as_bytes()).into())
    }
}
