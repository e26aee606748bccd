//! Kamailio as a registrar, and as the dispatcher in `packaging/kamailio`.

use polgate::rig::phone::Error::Refused;
use rustix::process::Signal;

use super::sipp::sipp;
use super::*;
use crate::support::PATIENCE;

/// Returns once it answers OPTIONS. `config` is relative to the repository.
fn kamailio(site: &Site, config: &str) -> Process {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let gateways = format!("GATEWAYS=\"{}\"", root.join("packaging/kamailio/dispatcher.list").display());
    let process = site.spawn(
        "kamailio",
        site.command("kamailio", &["-DD", "-E", "-Y", ".", "-m", "32", "-A", &gateways, "-f"]).arg(root.join(config)),
    );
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
        installation.radio_calls_back();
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

    /// The calls that it has refused or cleared.
    fn ended(&self) -> usize {
        self.process.stderr().matches("call ended").count()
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
        // The calls alternate between the gateways, and a radio takes one at a time.
        phones.iter().zip(["1001", "1001", "3001", "3001"]).for_each(|(phone, radio)| phone.press(radio));
        await_connection(site, &survivor.console);
        site.write("load.xml", include_str!("load.xml"));
        let _load = sipp(site, "load", &format!("-sf load.xml -p 5070 -r 20 -m 200 {GATEWAY}"));
        eventually("the load", || (doomed.calls(site) >= 10).then_some(()));
        phones.iter().for_each(|phone| phone.start_saying(&recital(&words(1))));
        doomed.process.signal(Signal::KILL);
        doomed.process.wait();

        // The first of these come before Kamailio knows, and are passed on when the dead one stays silent.
        let mut new_load = sipp(site, "new", &format!("-sf load.xml -p 5072 -mp 6200 -r 20 -m 60 {GATEWAY}"));
        let newcomer = calls(1).remove(0);
        newcomer.press("1005");
        let heard_before: Vec<_> = phones.iter().map(|phone| phone.heard().len()).collect();
        assert!(new_load.wait().success());
        let going_on: Vec<_> =
            phones.iter().zip(heard_before).filter(|(phone, before)| phone.heard().len() > before + RATE / 2).collect();
        assert_eq!(going_on.len(), 2);
        going_on.iter().for_each(|(phone, _)| await_words(&words(1), || phone.heard()));
        converse(&newcomer, 2);
        going_on.iter().for_each(|(phone, _)| phone.hang_up().unwrap());
    });
}

#[test]
#[ignore = "needs kamailio"]
fn a_full_or_draining_gateway_is_skipped() {
    isolated("kamailio::a_full_or_draining_gateway_is_skipped", |site| {
        let (small, large) = (Member::start(site, 5062, 1), Member::start(site, 5064, 500));
        let _dispatcher = dispatcher(site);
        let held = calls(2);
        eventually("the full gateway to be skipped", || is_skipped(&small).then_some(()));

        // The call that the large one keeps stops it from exiting as it drains.
        let _kept = calls(1);
        held.iter().for_each(|phone| phone.hang_up().unwrap());
        large.process.signal(Signal::USR1);
        eventually("the drain", || (status(site, &large.console)["draining"] == true).then_some(()));
        eventually("the draining gateway to be skipped", || is_skipped(&large).then_some(()));

        // With all out, a full one is still offered the call, in case it is for an emergency route.
        let _filling = calls(1);
        std::thread::sleep(Duration::from_secs(2));
        let before = small.ended();
        assert!(matches!(Phone::new().unwrap().call(GATEWAY, "gateway"), Err(Refused(503))));
        eventually("the full gateway's refusal", || (small.ended() > before).then_some(()));
    });
}

/// Whether two calls, one after the other, succeed without coming to `member`.
fn is_skipped(member: &Member) -> bool {
    let before = member.ended();
    let call = |_| {
        let phone = Phone::new().unwrap();
        let succeeded = phone.call(GATEWAY, "gateway").and_then(|()| phone.hang_up()).is_ok();
        // A gateway that the call filled must be probed again, and its log written.
        std::thread::sleep(Duration::from_millis(1200));
        succeeded
    };
    (0..2).all(call) && member.ended() == before
}
