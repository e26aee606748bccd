//! SRTP (RFC 3711) with keys in the session description (RFC 4568).
//!
//! rtc-srtp returns each packet in a new buffer, so a secure call allocates twice a frame.

use arrayvec::ArrayVec;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::BytesMut;
use rtc_srtp::context::Context;
use rtc_srtp::option::{srtcp_replay_protection, srtp_replay_protection};
use rtc_srtp::protection_profile::ProtectionProfile;

const KEY_BYTES: usize = 16;
const REPLAY_WINDOW: usize = 128;
/// The sources that one key may have. rtc-srtp never forgets one.
const MAX_SOURCES: usize = 64;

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

pub fn context(suite: Suite, key: &MasterKey) -> Context {
    let profile = match suite {
        Suite::Tag80 => ProtectionProfile::Aes128CmHmacSha1_80,
        Suite::Tag32 => ProtectionProfile::Aes128CmHmacSha1_32,
    };
    let provider = rtc_srtp::crypto::default_provider().expect("rtc-srtp is built with ring");
    let (key, salt) = key.split_at(KEY_BYTES);
    let (rtp, rtcp) = (srtp_replay_protection(REPLAY_WINDOW), srtcp_replay_protection(REPLAY_WINDOW));
    Context::new(key, salt, profile, Some(rtp), Some(rtcp), provider.crypto()).expect("the key fits its suite")
}

/// Opens the far end's packets. rtc-srtp keeps state for a source before it checks the packet, so a
/// new source is tried on a spare context, which is thrown away when forgeries have filled it.
pub struct Opener {
    suite: Suite,
    key: MasterKey,
    proven: Context,
    sources: ArrayVec<u32, MAX_SOURCES>,
    spare: Context,
    trials: usize,
}

impl Opener {
    pub fn new(suite: Suite, key: MasterKey) -> Self {
        Self {
            suite,
            key,
            proven: context(suite, &key),
            sources: ArrayVec::new(),
            spare: context(suite, &key),
            trials: 0,
        }
    }

    /// None if `open` finds that the packet is forged or replayed.
    pub fn open(&mut self, ssrc: u32, open: impl Fn(&mut Context) -> Option<BytesMut>) -> Option<BytesMut> {
        if !self.sources.contains(&ssrc) {
            self.trials += 1;
            if self.trials.is_multiple_of(MAX_SOURCES) {
                self.spare = context(self.suite, &self.key);
            }
            open(&mut self.spare)?;
            self.sources.try_push(ssrc).ok()?;
        }
        open(&mut self.proven)
    }
}

/// Both directions of RTP, or of RTCP.
pub struct Protection {
    keys: Keys,
    pub sealer: Context,
    pub opener: Opener,
}

impl Protection {
    pub fn new(keys: &Keys) -> Box<Self> {
        let (sealer, opener) = (context(keys.suite, &keys.ours), Opener::new(keys.suite, keys.theirs));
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
