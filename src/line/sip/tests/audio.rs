//! A call's RTP and RTCP on real sockets. Loopback delivers a datagram before `send` returns.

use polgate_dsp::g711::Law;
use rtcp_types::{Compound, Packet};

use super::*;
use crate::media::rtp::{Format, Session};

/// Something that sends and receives RTP.
struct Talker {
    socket: std::net::UdpSocket,
    session: Session,
}

impl Talker {
    fn at(host: &str) -> Self {
        let socket = std::net::UdpSocket::bind((host, 0)).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self { socket, session: Session::new(Format::A_LAW, fastrand::u64(..)) }
    }

    fn address(&self) -> SocketAddr {
        self.socket.local_addr().unwrap()
    }

    /// `level` is one that A-law carries exactly.
    fn say(&mut self, level: i16, to: SocketAddr) {
        self.session.send(&[level; FRAME], |packet| drop(self.socket.send_to(packet, to)));
    }

    /// The packets that have come since the last time.
    fn packets(&self) -> Vec<Vec<u8>> {
        let mut datagram = [0; 1500];
        std::iter::from_fn(|| self.socket.recv(&mut datagram).ok().map(|length| datagram[..length].to_vec())).collect()
    }
}

async fn in_call(keys: &str, offer: &str) -> (Bench, Far, SocketAddr) {
    let mut bench = Bench::ready(keys).await;
    let mut far = Far::of(&bench).await;
    let invite = far.invite().with_body(SDP, offer);
    let (_, answer) = bench.connect(&mut far, &invite).await;
    (bench, far, answer.media_address().unwrap())
}

#[tokio::test]
async fn r1_audio_goes_to_where_it_comes_from_and_other_senders_are_ignored() {
    let (private, mut phone, mut third) = (Talker::at("127.0.0.9"), Talker::at("127.0.0.1"), Talker::at("127.0.0.1"));
    let (mut bench, _far, gateway) = in_call("allow = ['127.0.0.1']", &sdp(private.address())).await;
    let mut stranger = Talker::at("127.0.0.2");
    stranger.say(504, gateway);
    assert_eq!((bench.tick(8), private.packets().len()), ([0; FRAME], 1));
    for _ in 0..5 {
        phone.say(1008, gateway);
        third.say(504, gateway);
        assert_eq!(bench.tick(8), [1008; FRAME]);
    }
    for _ in 0..50 {
        third.say(504, gateway);
        assert_ne!(bench.tick(8), [504; FRAME]);
    }
    assert_eq!([&phone, &private, &third, &stranger].map(|talker| talker.packets().len()), [55, 0, 0, 0]);
}

#[tokio::test]
async fn the_signalled_address_wins_and_a_re_invite_moves_it() {
    let [mut early, mut first, mut second] = [(); 3].map(|()| Talker::at("127.0.0.1"));
    let (mut bench, mut far, gateway) = in_call("", &sdp(first.address())).await;
    early.say(504, gateway);
    bench.tick(8);
    first.say(1008, gateway);
    assert_eq!(bench.tick(8), [1008; FRAME]);
    let offer =
        sdp(second.address()).replace("AVP 8 101", "AVP 0 8 96").replace("rtpmap:101", "rtpmap:96") + "a=ptime:10\r\n";
    let invite = far.script.request("INVITE").with_body(SDP, &offer);
    assert!(far.exchange(&invite).await.body().contains("RTP/AVP 0 96\r\n"));
    bench.tick(0);
    second.say(-504, gateway);
    assert!(bench.port.as_mut().unwrap().send_key(polgate_dsp::Key::from_char('1').unwrap()));
    assert_eq!(bench.tick(0), [-504; FRAME]);
    let packets = second.packets();
    assert_eq!(
        packets.iter().map(|packet| (packet[1] & 127, packet.len())).collect::<Vec<_>>(),
        [(0, 92), (0, 92), (96, 16)]
    );
    assert_eq!((packets[0][12], first.packets().len()), (Law::Mu.encode(0), 1));
    assert_eq!(far.ask("BYE").await, 200);
    bench.expect(&[LegEvent::Released(Cause::Normal)]).await;
    bench.tick(0);
    assert!(second.packets().is_empty(), "a port that outlives its call is silent");
}

#[tokio::test]
async fn r4_a_call_is_cleared_when_its_audio_stops_but_not_on_hold() {
    let mut phone = Talker::at("127.0.0.1");
    let (mut bench, mut far, gateway) = in_call("", &sdp(phone.address())).await;
    for _ in 0..4 {
        for _ in 0..10 {
            phone.say(8, gateway);
            bench.tick(8);
        }
        skip(20).await;
        assert_eq!(far.ask("OPTIONS").await, 200);
    }
    for (direction, is_held, wait_s) in [("sendonly", true, 100), ("sendrecv", false, 31)] {
        let update = far.script.request("UPDATE").with_body(SDP, &sdp(phone.address()).replace("sendrecv", direction));
        assert_eq!(far.status_of(update).await, 200);
        bench.expect(&[LegEvent::Hold(is_held)]).await;
        skip(wait_s).await;
    }
    bench.expect(&[LegEvent::Released(Cause::MediaTimeout)]).await;
    assert!(far.request("BYE").await.header("Reason").contains("cause=102"));
}

#[tokio::test]
async fn rtcp_reports_what_was_sent_and_lost() {
    let (mut phone, reports) = (Talker::at("127.0.0.1"), UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let offer = format!("{}a=rtcp:{}\r\n", sdp(phone.address()), reports.local_addr().unwrap().port());
    let (mut bench, _far, gateway) = in_call("", &offer).await;
    for tick in 0..=20 {
        phone.say(8, if tick % 10 == 5 { NOWHERE } else { gateway });
        bench.tick(8);
    }
    skip(4).await;
    let mut datagram = [0; 1500];
    let (length, source) = soon(reports.recv_from(&mut datagram)).await.unwrap();
    let packets: Vec<_> = Compound::parse(&datagram[..length]).unwrap().map(Result::unwrap).collect();
    let [Packet::Sr(report), Packet::Sdes(_)] = &packets[..] else { panic!("{packets:?}") };
    let block = report.report_blocks().next().unwrap();
    assert_eq!((report.packet_count(), report.octet_count(), source.port()), (20, 3200, gateway.port() + 1));
    assert_eq!((block.ssrc(), block.cumulative_lost(), block.fraction_lost()), (phone.session.totals().ssrc, 2, 24));
}

#[tokio::test]
async fn srtp_hides_our_audio_and_shuts_out_what_is_plain_forged_or_replayed() {
    use rtc_srtp::protection_profile::ProtectionProfile::Aes128CmHmacSha1_32;
    let mut phone = Talker::at("127.0.0.1");
    let keys = "a=crypto:1 AEAD_AES_256_GCM inline:AAAA\r\na=crypto:2 AES_CM_128_HMAC_SHA1_32 inline:";
    let offer = format!("{}{keys}{}|2^31\r\n", sdp(phone.address()).replace("AVP", "SAVP"), "A".repeat(40));
    let (mut bench, mut far, gateway) = in_call("srtp = 'require'", &offer).await;
    for _ in 0..200 {
        phone.session = Session::new(Format::A_LAW, fastrand::u64(..));
        phone.say(504, gateway);
        assert_eq!(bench.tick(8), [0; FRAME]);
    }
    assert!(phone.packets().iter().all(|packet| packet.len() == 176 && packet[12..172] != [Law::A.encode(8); FRAME]));
    let provider = rtc_srtp::crypto::default_provider().unwrap();
    let mut context =
        rtc_srtp::context::Context::new(&[0; 16], &[0; 14], Aes128CmHmacSha1_32, None, None, provider.crypto())
            .unwrap();
    phone.session.send(&[1008; FRAME], |packet| {
        let sealed = context.encrypt_rtp(packet).unwrap();
        (0..2).for_each(|_| drop(phone.socket.send_to(&sealed, gateway)));
    });
    assert_eq!(allocation_counter::measure(|| assert_eq!(bench.tick(8), [1008; FRAME])).count_total, 0);
    assert_eq!(bench.port.as_ref().unwrap().quality().packets, 1);
    let downgrade = far.script.invite(phone.address());
    assert_eq!(far.status_of(downgrade).await, 488);
}

#[tokio::test]
async fn a_port_allocates_nothing_for_a_frame() {
    let mut phone = Talker::at("127.0.0.1");
    let (mut bench, _far, gateway) = in_call("", &sdp(phone.address())).await;
    let allocations = allocation_counter::measure(|| {
        for _ in 0..30 {
            phone.say(1008, gateway);
            assert_eq!(bench.tick(8), [1008; FRAME]);
        }
    });
    assert_eq!(allocations.count_total, 0);
}

#[test]
fn a_fixed_port_hears_only_its_peer_and_marks_its_packets() {
    for is_known in [true, false] {
        let (mut gate, mut stranger) = (Talker::at("127.0.0.1"), Talker::at("127.0.0.2"));
        let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
        let (address, twin) = (socket.local_addr().unwrap(), socket.try_clone().unwrap());
        let mut port = crate::udp::fixed_port(socket, is_known.then(|| gate.address())).unwrap();
        for _ in 0..3 {
            gate.say(1008, address);
            stranger.say(504, address);
            let mut frame = [0; FRAME];
            port.receive(&mut frame, &mut KeyEdges::new());
            port.send(&frame);
            assert_eq!(frame, [1008; FRAME]);
        }
        assert_eq!([gate.packets().len(), stranger.packets().len()], [3, 0]);
        assert_eq!(socket2::SockRef::from(&twin).tos_v4().unwrap(), 0xB8);
    }
}
