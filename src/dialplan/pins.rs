//! PINs: hashed in the plan, or in a file apart.

use std::fmt;
use std::num::NonZeroU32;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use ring::digest::{SHA256, digest};
use ring::pbkdf2::{self, PBKDF2_HMAC_SHA256};
use subtle::{Choice, ConstantTimeEq};

use super::file::{LockoutKeys, PinKeys};
use super::keys::is_digits;
use super::reader::{Fault, Place, Reader};
use crate::text::{Diagnostic, Source};

pub const SALT_BYTES: usize = 16;
const HASH_BYTES: usize = 32;
const SCHEME: &str = "pbkdf2-sha256";
/// A PIN is checked while other calls wait for their signalling, so a hash may take only a millisecond or so.
const ROUNDS: NonZeroU32 = NonZeroU32::new(2048).expect("it is not zero");
const MAX_HASHES: usize = 16;
const MAX_PINS: usize = 10_000;
const PIN_DIGITS: RangeInclusive<usize> = 4..=16;
const PIN_FORM: &str = "a PIN is 4 to 16 digits";

/// How many wrong PINs lock a set, and for how long.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lockout {
    pub attempts: u32,
    pub duration: Duration,
}

impl Lockout {
    pub(super) fn read(keys: LockoutKeys) -> Result<Self, Fault> {
        let place = Place::of("lockout");
        let attempts = place.at("attempts").within(keys.attempts.unwrap_or(5), 1..=100)?;
        let seconds = place.at("duration_s").within(keys.duration_s.unwrap_or(300), 1..=86_400)?;
        Ok(Self { attempts, duration: Duration::from_secs(seconds.into()) })
    }
}

/// A named set of PINs, any of which lets a caller through.
#[derive(Clone)]
pub struct Pins(Arc<Set>);

#[derive(Default)]
struct Set {
    name: String,
    hashes: Vec<Hash>,
    /// The PINs of a file apart, as digests, which all take the same time to compare.
    digests: Vec<Vec<u8>>,
}

struct Hash {
    salt: [u8; SALT_BYTES],
    derived: [u8; HASH_BYTES],
}

impl Pins {
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Every PIN is tried, so that the time taken tells nothing.
    pub fn accepts(&self, pin: &str) -> bool {
        let given = digest(&SHA256, pin.as_bytes());
        let hashed = self.0.hashes.iter().map(|hash| derive(pin, &hash.salt).ct_eq(&hash.derived));
        let listed = self.0.digests.iter().map(|known| known.ct_eq(given.as_ref()));
        hashed.chain(listed).fold(Choice::from(0), |any, equal| any | equal).into()
    }

    pub(super) fn read(name: &str, keys: PinKeys, reader: &mut Reader) -> Result<Self, Fault> {
        let place = Place::of("pins").at(name);
        let mut set = Set { name: name.to_owned(), ..Set::default() };
        for (index, text) in keys.hashes.iter().enumerate() {
            let remedy = "a PIN is never written in the plan: make its hash with `polgate dialplan pin`, or use `file`";
            let Some(hash) = Hash::parse(text) else {
                return place.at("hashes").at(index).refuse("this is no hash", remedy);
            };
            set.hashes.push(hash);
        }
        if let Some(file) = &keys.file {
            set.add_file(&reader.file(&place.at("file"), file)?)?;
        }
        match (set.hashes.len(), set.digests.len()) {
            (0, 0) => place.refuse("this set has no PIN", "give it `hashes`, or a `file` with one PIN a line"),
            (hashes, pins) if hashes > MAX_HASHES || pins > MAX_PINS => place.refuse(
                "this set is too large",
                format!("the limits are {MAX_HASHES} hashes, and {MAX_PINS} PINs in a `file`"),
            ),
            _ => Ok(Self(Arc::new(set))),
        }
    }
}

impl fmt::Debug for Pins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Pins({})", self.name())
    }
}

impl Set {
    /// One PIN or hash a line. A `#` begins a comment.
    fn add_file(&mut self, file: &Source) -> Result<(), Fault> {
        let mut start = 0;
        for line in file.text.split_inclusive('\n') {
            match line.split('#').next().unwrap_or_default().trim() {
                "" => {}
                pin if is_pin(pin) => self.digests.push(digest(&SHA256, pin.as_bytes()).as_ref().to_vec()),
                other => self.hashes.push(Hash::parse(other).ok_or_else(|| {
                    let remedy = format!("{PIN_FORM}, alone on its line or before a `#` comment");
                    Fault::Elsewhere(
                        file.error_at(start..start, "this is no PIN and no hash", remedy).without_excerpt(),
                    )
                })?),
            }
            if self.hashes.len() > MAX_HASHES || self.digests.len() > MAX_PINS {
                break;
            }
            start += line.len();
        }
        Ok(())
    }
}

impl Hash {
    fn parse(text: &str) -> Option<Self> {
        let (salt, derived) = text.trim().strip_prefix(&format!("{SCHEME}:{ROUNDS}:"))?.split_once(':')?;
        Some(Self {
            salt: BASE64.decode(salt).ok()?.try_into().ok()?,
            derived: BASE64.decode(derived).ok()?.try_into().ok()?,
        })
    }
}

/// Takes the excerpt out of an error in a `[pins]` table, where someone may have written a PIN.
pub fn hide(plan: &Source, error: Diagnostic) -> Diagnostic {
    let above = plan.text.lines().take(error.line().unwrap_or_default());
    match above.filter_map(|line| line.trim_start().strip_prefix('[')).last() {
        Some(table) if table.trim_start_matches(['[', ' ']).starts_with("pin") => error.without_excerpt(),
        _ => error,
    }
}

fn is_pin(text: &str) -> bool {
    is_digits(text) && PIN_DIGITS.contains(&text.len())
}

fn derive(pin: &str, salt: &[u8]) -> [u8; HASH_BYTES] {
    let mut derived = [0; HASH_BYTES];
    pbkdf2::derive(PBKDF2_HMAC_SHA256, ROUNDS, salt, pin.as_bytes(), &mut derived);
    derived
}

/// The text that stands for `pin` in a plan. The salt must be random.
pub fn hash_pin(pin: &str, salt: &[u8; SALT_BYTES]) -> Result<String, &'static str> {
    if !is_pin(pin) {
        return Err(PIN_FORM);
    }
    Ok(format!("{SCHEME}:{ROUNDS}:{}:{}", BASE64.encode(salt), BASE64.encode(derive(pin, salt))))
}
