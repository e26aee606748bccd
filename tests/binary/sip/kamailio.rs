//! Kamailio as a registrar, and as the dispatcher in `packaging/kamailio`.

use polgate::rig::phone::Error::Refused;
use rustix::process::Signal;

use super::sipp::sipp;
use super::*;
use crate::support::PATIENCE;

/// Returns once it answers OPTIONS. `config` is relative to the repository.
fn kamailio(site: &Site, config: &str) -> Process {
    let config = Path::new(env!("CARGO_MANIFEST_DIR")).join(config);
    let process =
        site.spawn("kamailio", site.command("kamailio", &["-DD", "-E", "-Y", ".", "-m", "32", "-f"]).arg(config));
    let probe = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    probe.set_read_timeout(Some(Duration::from_millis(200))).unwrap();
    let mut dialog =
        polgate::rig::phone::signalling::Dialog::calling(probe.local_addr().unwrap(), "probe", GATEWAY, "probe");
    eventually("Kamailio to answer", || {
        probe.send_to(dialog.request("OPTIONS").text().as_bytes(), GATEWAY).unwrap();
        probe.recv(&mut [0; 1500]).ok()
    });
    process
}

#[test]
#[ignore = "needs kamailio"]
fn calls_go_each_way_through_a_registrar() {
    isolated("kamailio::calls_go_each_way_through_a_registrar", |site| {
        let _registrar = kamailio(site, "tests/binary/sip/registrar.cfg");
        let phone = Phone::at(([127, 0, 0, 1], 5070).into(), NUMBER).unwrap();
        assert!(matches!(phone.call(GATEWAY, "radio"), Err(Refused(404))));
        site.write("password", "a-password\n");
        let sip = "listen = '127.0.0.1:5062'\ntrunks = ['127.0.0.1']\nregister = true\nusername = 'radio'\npassword.file = 'password'";
        let mut installation = Installation::start(site, sip);
        phone.call(GATEWAY, "radio").unwrap();
        phone.press("1001");
        await_connection(site, "127.0.0.1:8470");
        converse(&phone, 1);
        phone.hang_up().unwrap();
        records(site, 1);

        // The first registration has run out by now, so this call rests on a renewed one.
        installation.tell_radio(&format!("dial parrot {NUMBER}"));
        assert_eq!(phone.wait_for_call(PATIENCE).unwrap().called(), NUMBER);
        phone.answer();
        converse(&phone, 2);
        installation.tell_radio("hang-up parrot");
        assert!(phone.wait_for_hang_up(PATIENCE).unwrap().header("Reason").contains("cause=16"));
        drop(installation);
        assert!(matches!(phone.call(GATEWAY, "radio"), Err(Refused(404))), "the registration is withdrawn");
    });
}

/// One of the two in `dispatcher.list`, with a simulated network of its own.
struct Member {
    process: Process,
    console: String,
}

impl Member {
    fn start(site: &Site, port: u16, max_calls: usize) -> Self {
        let (mut command, console) = (site.polgate(&["run"]), format!("127.0.0.1:{}", port + 3000));
        command
            .env("POLGATE__LINES__PABX__SIP__LISTEN", format!("127.0.0.1:{port}"))
            .env("POLGATE__CONSOLE__LISTEN", &console);
        let process =
            site.start(&format!("gateway-{port}"), command.env("POLGATE__LIMITS__MAX_CALLS", max_calls.to_string()));
        await_service(site, &console);
        Self { process, console }
    }

    fn calls(&self, site: &Site) -> usize {
        status(site, &self.console)["calls"].as_array().unwrap().len()
    }
}

fn calls(count: usize) -> Vec<Phone> {
    let call = |_| Phone::new().inspect(|phone| phone.call(GATEWAY, "gateway").unwrap()).unwrap();
    (0..count).map(call).collect()
}

fn dispatcher(site: &Site) -> Process {
    kamailio(site, "packaging/kamailio/kamailio.cfg")
}

#[test]
#[ignore = "needs kamailio and sipp"]
fn when_one_gateway_is_killed_under_load_the_others_calls_go_on_and_new_calls_succeed() {
    isolated("kamailio::when_one_gateway_is_killed_under_load_the_others_calls_go_on_and_new_calls_succeed", |site| {
        let (mut doomed, survivor) = (Member::start(site, 5062, 500), Member::start(site, 5064, 500));
        let _dispatcher = dispatcher(site);
        let phones = calls(4);
        assert_eq!([doomed.calls(site), survivor.calls(site)], [2, 2]);
        phones.iter().for_each(|phone| phone.press("1001"));
        await_connection(site, &survivor.console);
        let _load = sipp(site, "load", &format!("-sn uac -s gateway -p 5070 -r 20 -m 200 -d 2000 {GATEWAY}"));
        eventually("the load", || (doomed.calls(site) >= 10).then_some(()));
        phones.iter().for_each(|phone| phone.start_saying(&recital(&words(1))));
        doomed.process.signal(Signal::KILL);
        doomed.process.wait();

        // The first of these come before Kamailio knows, and are passed on when the dead one stays silent.
        let heard_before: Vec<_> = phones.iter().map(|phone| phone.heard().len()).collect();
        let newcomers = calls(8);
        newcomers[0].press("1001");
        let going_on: Vec<_> =
            phones.iter().zip(heard_before).filter(|(phone, before)| phone.heard().len() > before + RATE / 2).collect();
        assert_eq!(going_on.len(), 2);
        going_on.iter().for_each(|(phone, _)| await_words(&words(1), || phone.heard()));
        converse(&newcomers[0], 2);
        going_on.iter().for_each(|(phone, _)| phone.hang_up().unwrap());
    });
}

#[test]
#[ignore = "needs kamailio"]
fn a_full_or_draining_gateway_is_skipped() {
    isolated("kamailio::a_full_or_draining_gateway_is_skipped", |site| {
        let (small, large) = (Member::start(site, 5062, 1), Member::start(site, 5064, 500));
        let _dispatcher = dispatcher(site);
        let mut held = calls(2);
        let goes_to_large_alone = || {
            let (before, probes) = (small.calls(site), calls(4));
            let is_skipped = small.calls(site) == before;
            probes.iter().for_each(|phone| phone.hang_up().unwrap());
            is_skipped.then_some(())
        };
        eventually("the full gateway to be skipped", goes_to_large_alone);

        // With one full and one draining, a call still reaches the room that is kept for emergencies.
        large.process.signal(Signal::USR1);
        eventually("the drain", || (status(site, &large.console)["draining"] == true).then_some(()));
        std::thread::sleep(Duration::from_secs(2));
        held.extend(calls(2));
        assert_eq!([small.calls(site), large.calls(site)], [3, 1]);
    });
}
