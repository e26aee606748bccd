//! sipp, a traffic generator, calls and is called.

use pcap_file::pcap::{PcapPacket, PcapWriter};
use polgate_dsp::FRAME;
use polgate_dsp::g711::Law;

use super::*;

pub fn sipp(site: &Site, name: &str, arguments: &str) -> Process {
    let arguments: Vec<_> = ["-i", "127.0.0.1", "-nostdin"].into_iter().chain(arguments.split(' ')).collect();
    site.spawn(name, &mut site.command("sipp", &arguments))
}

/// What sipp is to say, as a capture of RTP.
fn write_speech(site: &Site, words: &[i16]) {
    let mut capture = PcapWriter::new(std::fs::File::create(site.path("say.pcap")).unwrap()).unwrap();
    for (index, frame) in recital(words).chunks(FRAME).enumerate() {
        let payload: Vec<_> = frame.iter().map(|&sample| Law::A.encode(sample)).collect();
        let rtp = rtp_types::RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(8)
            .sequence_number(index as u16)
            .timestamp((index * FRAME) as u32)
            .payload(&payload);
        // sipp reads only the types and lengths of these headers, and sends with its own.
        let ethernet = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 8, 0];
        let ip = [0x45, 0, 0, 200, 0, 0, 0, 0, 64, 17, 0, 0, 127, 0, 0, 1, 127, 0, 0, 1];
        let udp = [0x17, 0x70, 0x17, 0x70, 0, 180, 0, 0];
        let packet = [&ethernet[..], &ip, &udp, &rtp.write_vec().unwrap()].concat();
        let time = Duration::from_secs(1) + Duration::from_millis(20) * index as u32;
        capture.write_packet(&PcapPacket::new(time, packet.len() as u32, &packet[..]).unwrap()).unwrap();
    }
}

fn call_each_way(site: &Site, sip: &str, transport: &str) {
    site.write("caller.xml", include_str!("caller.xml"));
    site.write("callee.xml", include_str!("callee.xml"));
    write_speech(site, &words(2));
    let mut callee = sipp(site, "callee", &format!("-sf callee.xml -m 1 -p 5070 -mp 6100 -t {transport}"));
    let mut installation = Installation::start(site, &format!("{sip}\noptions_s = 0"));
    write_speech(site, &words(1));
    let mut caller = sipp(site, "caller", &format!("-sf caller.xml -m 1 -p 5072 -mp 6200 -t {transport} {GATEWAY}"));
    await_words(&words(1), || samples_of(&site.path("radio.wav")));
    installation.tell_radio("hang-up parrot");
    assert!(caller.wait().success());
    assert_eq!(records(site, 1)[0]["dialled"], "1001");

    installation.radio_calls_back();
    await_words(&words(2), || samples_of(&site.path("radio.wav")));
    installation.tell_radio("hang-up parrot");
    assert!(callee.wait().success());
}

#[test]
#[ignore = "needs sipp"]
fn calls_go_each_way_over_udp() {
    isolated("sipp::calls_go_each_way_over_udp", |site| {
        call_each_way(site, "listen = '127.0.0.1:5060'\ntrunks = ['127.0.0.1:5070']", "u1");
    });
}

#[test]
#[ignore = "needs sipp"]
fn calls_go_each_way_over_tcp() {
    isolated("sipp::calls_go_each_way_over_tcp", |site| {
        call_each_way(site, "tcp_listen = '127.0.0.1:5060'\ntrunks = ['127.0.0.1:5070;transport=tcp']", "t1");
    });
}

#[test]
#[ignore = "needs sipp"]
fn a_run_of_calls_leaves_none_behind_and_a_record_of_each() {
    isolated("sipp::a_run_of_calls_leaves_none_behind_and_a_record_of_each", |site| {
        let _installation = Installation::start(site, "listen = '127.0.0.1:5060'");
        assert!(
            sipp(site, "sipp", &format!("-sn uac -s gateway -p 5070 -r 100 -m 300 -d 200 {GATEWAY}")).wait().success()
        );
        records(site, 300);
        assert_eq!(status(site, "127.0.0.1:8470")["calls"], serde_json::json!([]));
    });
}
