//! The session keys of one direction of RTP or RTCP, and their use (RFC 3711 4).

use aes::Aes128Enc;
use aes::cipher::{InnerIvInit, KeyInit, StreamCipherCore};
use ctr::{CtrCore, flavors::Ctr128BE};
use ring::hmac;

use super::MasterKey;

/// The label of the encryption key. The next two are those of the authentication key and the salt (4.3.2).
#[derive(Clone, Copy)]
pub enum Purpose {
    Rtp = 0,
    Rtcp = 3,
}

pub struct Cipher {
    aes: Aes128Enc,
    /// In the place that it has in a counter.
    salt: u128,
    mac: hmac::Key,
}

impl Cipher {
    /// 4.3.1, with a key derivation rate of 0.
    pub fn new(master: &MasterKey, purpose: Purpose) -> Self {
        let (key, salt) = master.split_at(16);
        let (master, salt) = (Aes128Enc::new(key.into()), as_counter(salt));
        let [key, mac, salt] = [0, 1, 2].map(|label| {
            let mut derived = [0; 20];
            keystream(&master, salt ^ (purpose as u128 + label) << 64, &mut derived);
            derived
        });
        Self {
            aes: Aes128Enc::new(key[..16].into()),
            salt: as_counter(&salt[..14]),
            mac: hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &mac),
        }
    }

    /// Encrypts or decrypts (4.1.1).
    pub fn apply(&self, ssrc: u32, index: u64, payload: &mut [u8]) {
        keystream(&self.aes, self.salt ^ u128::from(ssrc) << 64 ^ u128::from(index) << 16, payload);
    }

    /// The whole tag of `packet` followed by `trailer` (4.2).
    pub fn tag(&self, packet: &[u8], trailer: [u8; 4]) -> hmac::Tag {
        let mut context = hmac::Context::with_key(&self.mac);
        context.update(packet);
        context.update(&trailer);
        context.sign()
    }
}

fn as_counter(salt: &[u8]) -> u128 {
    salt.iter().fold(0, |word, &octet| word << 8 | u128::from(octet)) << 16
}

fn keystream(aes: &Aes128Enc, counter: u128, data: &mut [u8]) {
    CtrCore::<_, Ctr128BE>::inner_iv_init(aes, &counter.to_be_bytes().into()).apply_keystream_partial(data.into());
}
