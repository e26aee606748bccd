//! Several networks (PAS 0001-10-1).

use super::*;

#[test]
fn a_call_crosses_one_isi_and_never_a_second() {
    let mut bench = Bench::with("zulu = { address = 'individual:49/3/000000001' }");
    for (to, outcome) in [
        ("individual:49/3/000000001", "no_route"),
        ("individual:7/7/000000001", "no_route"),
        ("individual:41/2/000000099", "unknown_number"),
        (ECHO, "connect"),
    ] {
        assert_eq!(bench.setup("a", "individual", &[to]), outcome, "{to}");
    }
    assert_eq!([bench.speak("a"), bench.talk("echo")], [["echo"], ["a"]]);
    bench.order("isi home east down", 20);
    assert_eq!([bench.outcome("a"), bench.setup("b", "individual", &[ECHO])], ["isi_down"; 2]);
}

#[test]
fn a_migrated_user_is_followed_or_the_caller_is_told_where_it_is() {
    let mut bench = Bench::new();
    bench.order("migrate alpha east", 0);
    assert_eq!(bench.setup("a", "individual", &[ALPHA]), "connect");
    bench.order("migrate echo far", 0);
    assert_eq!(bench.setup("b", "individual", &[ECHO]), "redirected");
    assert_eq!(bench.last_about("b")["redirect"], json!({ "to": ECHO, "visiting": [49, 3] }));
    bench.order("migrate echo home", 0);
    bench.order("isi home east down", 0);
    assert_eq!(bench.setup("b", "individual", &[ECHO]), "connect");
}

#[test]
fn a_forwarded_user_is_released_with_the_new_address() {
    let mut bench = Bench::with("x = { address = 'individual:41/2/000000008', forward = 'rfsi:000000005' }");
    assert_eq!(bench.setup("a", "individual", &["individual:41/2/000000008"]), "redirected");
    assert_eq!(bench.last_about("a")["redirect"], json!({ "to": ECHO }));
}

#[test]
fn a_group_is_set_up_in_part_goes_on_in_parts_and_is_whole_when_the_isi_returns() {
    let mut bench = Bench::new();
    bench.order("select alpha border", 0);
    bench.order("isi home east down", 0);
    assert_eq!(bench.setup("a", "talkgroup", &["og:41/2/2"]), "isi_down");
    assert_eq!(bench.setup("a", "talkgroup", &[BORDER]), "connect");
    assert_eq!(bench.last_about("a")["partial"], true);
    assert_eq!([bench.speak("a"), bench.talk("echo")], [["alpha"], ["foxtrot"]]);
    bench.order("isi home east up", 0);
    assert_eq!(bench.talk("echo"), ["a", "alpha", "foxtrot"]);
    assert!(bench.shown("a").contains(ECHO));
}

#[test]
fn a_request_from_the_talkers_own_network_crosses_only_with_a_higher_priority() {
    let mut bench = Bench::new();
    bench.order("talk echo 2", 1000);
    // Foxtrot misses the start of the turn, so it still takes the channel to be free.
    let foxtrot = bench.world.radios.iter_mut().find(|radio| radio.name == "foxtrot").unwrap();
    foxtrot.downlink(
        &crate::wire::voice_channel::Lsdu::ChannelFree.into(),
        Default::default(),
        &mut Default::default(),
        0,
    );
    bench.order("talk foxtrot 0.04", 300);
    assert!(bench.noted("request of foxtrot is not forwarded") && !bench.noted("foxtrot talks"));
    bench.order("talk echo 2", 1500);
    bench.order("talk foxtrot 0.2 2", 300);
    assert!(bench.noted("request of foxtrot crosses") && bench.noted("foxtrot talks, over echo"));
}

#[test]
fn open_channels_broadcasts_and_group_calls_cross_the_isi() {
    for (service, to, hearers) in [
        ("open_channel_setup", &["group:33/1/502", FIRE][..], &["echo"][..]),
        ("broadcast", &["group:33/1/502", BORDER], &["alpha", "echo", "foxtrot"]),
        ("group_call", &[BORDER], &["echo", "foxtrot"]),
    ] {
        let mut bench = Bench::new();
        assert_eq!(bench.setup("a", service, to), "connect");
        assert_eq!(bench.speak("a"), hearers, "{service}");
    }
}

#[test]
fn an_open_channel_of_emergency_priority_is_an_emergency_channel() {
    let mut bench = Bench::new();
    bench.order("status alpha emergency", 100);
    assert_eq!(bench.setup("a", "open_channel_setup", &[RESCUE]), "busy");
    let setup = json!({ "type": "setup", "call": 1, "gate": "a", "service": "open_channel_setup", "to": RESCUE, "priority": 12 });
    bench.send(setup, 200);
    assert_eq!(bench.speak("a"), ["alpha"]);
}
