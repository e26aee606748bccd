//! Against rtc-srtp, which shares no code with ours but the ciphers.

use proptest::prelude::*;
use rtc_srtp::context::Context;
use rtc_srtp::protection_profile::ProtectionProfile;

use super::*;

const KEY: MasterKey = *b"sixteen of a keyand then salt.";
const SUITES: [Suite; 2] = [Suite::Tag80, Suite::Tag32];

fn peer(suite: Suite) -> Context {
    let profile = match suite {
        Suite::Tag80 => ProtectionProfile::Aes128CmHmacSha1_80,
        Suite::Tag32 => ProtectionProfile::Aes128CmHmacSha1_32,
    };
    let provider = rtc_srtp::crypto::default_provider().unwrap();
    Context::new(&KEY[..16], &KEY[16..], profile, None, None, provider.crypto()).unwrap()
}

/// Every third has a contributing source and a header extension, which stay in the clear.
fn rtp(ssrc: u32, sequence: u16) -> Vec<u8> {
    let (first, more): (u8, &[u8]) =
        if sequence.is_multiple_of(3) { (0x91, &[1, 2, 3, 4, 0x12, 0x34, 0, 1, 5, 6, 7, 8]) } else { (0x80, &[]) };
    let payload = vec![sequence as u8; 1 + usize::from(sequence) % 480];
    [&[first, 8][..], &sequence.to_be_bytes(), &[0; 4], &ssrc.to_be_bytes(), more, &payload].concat()
}

fn sealed(ssrc: u32, sequence: u16) -> Vec<u8> {
    Sealer::new(Suite::Tag80, &KEY, Purpose::Rtp).seal(&rtp(ssrc, sequence)).unwrap().to_vec()
}

#[test]
fn rtp_is_sealed_and_opened_as_a_peer_does_it_over_many_rollovers() {
    for suite in SUITES {
        let (mut sealer, mut opener) = (Sealer::new(suite, &KEY, Purpose::Rtp), Opener::new(suite, &KEY, Purpose::Rtp));
        let mut peer = peer(suite);
        for index in (65_000..66_000u32).chain((66_000..400_000).step_by(997)) {
            let packet = rtp(0xCAFE_F00D, index as u16);
            let mut theirs = peer.encrypt_rtp(&packet).unwrap();
            assert_eq!(sealer.seal(&packet).unwrap()[..], theirs[..], "packet {index}");
            assert_eq!(opener.open(&mut theirs), Some(&packet[..]));
        }
    }
}

#[test]
fn rtcp_is_sealed_and_opened_as_a_peer_does_it() {
    let report = [&[0x80, 200, 0, 6, 1, 2, 3, 4][..], &[9; 20]].concat();
    for suite in SUITES {
        let (mut sealer, mut opener) =
            (Sealer::new(suite, &KEY, Purpose::Rtcp), Opener::new(suite, &KEY, Purpose::Rtcp));
        let mut peer = peer(suite);
        for _ in 0..3 {
            let theirs = peer.encrypt_rtcp(&report).unwrap();
            assert_eq!(sealer.seal(&report).unwrap()[..], theirs[..]);
            assert_eq!(opener.open(&mut theirs.clone()), Some(&report[..]));
            assert_eq!(opener.open(&mut theirs.clone()), None);
        }
    }
}

#[test]
fn a_late_packet_is_taken_once_within_128_even_across_a_rollover() {
    let (mut sealer, mut opener) =
        (Sealer::new(Suite::Tag80, &KEY, Purpose::Rtp), Opener::new(Suite::Tag80, &KEY, Purpose::Rtp));
    let packets: Vec<_> = (0..200).map(|n| sealer.seal(&rtp(7, 65_400u16.wrapping_add(n))).unwrap()).collect();
    let taken = [0, 0, 199, 199, 198, 72, 72, 71, 135, 136].map(|n| opener.open(&mut packets[n].clone()).is_some());
    assert_eq!(taken, [true, false, true, false, true, true, false, false, true, true]);
}

#[test]
fn any_changed_bit_is_refused_and_only_64_genuine_sources_are_heard() {
    let (mut opener, genuine) = (Opener::new(Suite::Tag80, &KEY, Purpose::Rtp), sealed(0, 30));
    for bit in 0..8 * genuine.len() {
        let mut forged = genuine.clone();
        forged[bit / 8] ^= 1 << (bit % 8);
        assert_eq!(opener.open(&mut forged), None);
    }
    assert_eq!((0..70).filter(|&ssrc| opener.open(&mut sealed(ssrc, 30)).is_some()).count(), 64);
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_srtp_packets(packet in prop::collection::vec(any::<u8>(), 0..100)) {
        for purpose in [Purpose::Rtp, Purpose::Rtcp] {
            let mut opener = Opener::new(Suite::Tag32, &KEY, purpose);
            prop_assert!(opener.open(&mut packet.clone()).is_none());
            if let Some(mut sealed) = Sealer::new(Suite::Tag32, &KEY, purpose).seal(&packet) {
                prop_assert_eq!(opener.open(&mut sealed), Some(&packet[..]));
            }
        }
    }
}
