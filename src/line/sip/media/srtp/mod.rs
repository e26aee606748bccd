//! SRTP (RFC 3711) with keys in the session description (RFC 4568).
//!
//! The ciphers are those of `aes`, `ctr` and `ring`. The packets' framing is ours, because rtc-srtp allocates a
//! buffer for each packet; the tests hold ours to its bytes.

mod cipher;
mod packet;
#[cfg(test)]
mod tests;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
pub use cipher::Purpose;
use packet::{Opener, Sealer};

/// The key and then the salt.
pub type MasterKey = [u8; 30];

/// AES-128 in counter mode with HMAC-SHA1, by the bits in its tag.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Suite {
    Tag80,
    Tag32,
}

impl Suite {
    fn name(self) -> &'static str {
        match self {
            Self::Tag80 => "AES_CM_128_HMAC_SHA1_80",
            Self::Tag32 => "AES_CM_128_HMAC_SHA1_32",
        }
    }
}

/// The value of `a=crypto`.
#[derive(Clone)]
pub struct Crypto {
    pub tag: u32,
    pub suite: Suite,
    pub key: MasterKey,
}

impl Crypto {
    /// None for another suite, a key identifier, or a parameter that weakens or changes the protection.
    pub fn parse(value: &str) -> Option<Self> {
        let mut words = value.split_whitespace();
        let (tag, name, key) = (words.next()?.parse().ok()?, words.next()?, words.next()?.strip_prefix("inline:")?);
        let suite = [Suite::Tag80, Suite::Tag32].into_iter().find(|suite| suite.name() == name)?;
        let is_plain = !key.contains([':', ';']) && words.all(|word| word.starts_with("WSH=") || word.starts_with('-'));
        let key = BASE64_STANDARD.decode(key.split('|').next()?).ok()?.try_into().ok()?;
        is_plain.then_some(Self { tag, suite, key })
    }

    pub fn emit(&self) -> String {
        format!("{} {} inline:{}", self.tag, self.suite.name(), BASE64_STANDARD.encode(self.key))
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct Keys {
    pub suite: Suite,
    pub ours: MasterKey,
    pub theirs: MasterKey,
}

/// Both directions of RTP, or of RTCP.
pub struct Protection {
    keys: Keys,
    pub sealer: Sealer,
    pub opener: Opener,
}

impl Protection {
    pub fn new(keys: &Keys, purpose: Purpose) -> Box<Self> {
        let sealer = Sealer::new(keys.suite, &keys.ours, purpose);
        let opener = Opener::new(keys.suite, &keys.theirs, purpose);
        Box::new(Self { keys: keys.clone(), sealer, opener })
    }

    /// Replaces `current`. A direction whose key stays keeps its counters, which must never repeat.
    pub fn succeed(current: &mut Option<Box<Self>>, mut next: Option<Box<Self>>) {
        if let (Some(current), Some(next)) = (current.as_mut(), next.as_mut())
            && current.keys.suite == next.keys.suite
        {
            if current.keys.ours == next.keys.ours {
                std::mem::swap(&mut current.sealer, &mut next.sealer);
            }
            if current.keys.theirs == next.keys.theirs {
                std::mem::swap(&mut current.opener, &mut next.opener);
            }
        }
        *current = next;
    }
}
