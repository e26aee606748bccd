//! baresip, a softphone, speaks to the parrot and records its own words coming back.

use std::net::TcpStream;

use super::*;

const CONFIG: &str = "
module_path /usr/lib/baresip/modules
sip_listen 127.0.0.1:5070
net_interface 127.0.0.1
dns_server 127.0.0.1:9
audio_source aufile,say.wav
audio_player aubridge,nowhere
audio_alert aubridge,nowhere
snd_path .
ctrl_tcp_listen 127.0.0.1:4444
module g711.so
module aufile.so
module aubridge.so
module sndfile.so
module srtp.so
module_tmp account.so
module_app menu.so
module_app ctrl_tcp.so
";

struct Baresip {
    process: Process,
    control: TcpStream,
}

impl Baresip {
    /// It answers by itself, and says `words(1)` every few seconds of each call.
    fn start(site: &Site, account: &str, more_config: &str) -> Self {
        site.write("config", format!("{CONFIG}{more_config}"));
        site.write("accounts", format!("{account};regint=0;answermode=auto\n"));
        let format = hound::WavSpec {
            channels: 1,
            sample_rate: 8000,
            bits_per_sample: 16,
            sample_format: hound::SampleFormat::Int,
        };
        let mut file = hound::WavWriter::create(site.path("say.wav"), format).unwrap();
        recital(&words(1)).into_iter().for_each(|sample| file.write_sample(sample).unwrap());
        file.finalize().unwrap();
        let process = site.spawn("baresip", &mut site.command("baresip", &["-f", "."]));
        Self { process, control: eventually("baresip to start", || TcpStream::connect("127.0.0.1:4444").ok()) }
    }

    fn command(&mut self, command: &str, params: &str) {
        let json = serde_json::json!({ "command": command, "params": params }).to_string();
        self.control.write_all(format!("{}:{json},", json.len()).as_bytes()).unwrap();
    }

    fn await_log(&self, text: &str, times: usize) {
        eventually(text, || (self.process.stdout().matches(text).count() >= times).then_some(()));
    }

    /// In its `call`th call.
    fn await_own_words(&self, site: &Site, call: usize) {
        self.await_log("dumping decode audio to ", call);
        let log = self.process.stdout();
        let name = log.rsplit("dumping decode audio to ").next().unwrap().lines().next().unwrap();
        await_words(&words(1), || samples_of(&site.path(name)));
    }

    fn call_parrot(&mut self, site: &Site, uri: &str) {
        self.command("dial", uri);
        self.await_log("Call established", 1);
        for key in "1001".chars() {
            std::thread::sleep(Duration::from_millis(250));
            self.command("sndcode", &key.to_string());
        }
        self.await_own_words(site, 1);
        self.command("hangup", "");
    }
}

#[test]
#[ignore = "needs baresip"]
fn baresip_dials_1001_on_the_built_in_default_and_hears_its_own_words() {
    isolated("baresip::baresip_dials_1001_on_the_built_in_default_and_hears_its_own_words", |site| {
        let _gateway = site.start("gateway", &mut site.polgate(&["run"]));
        await_service(site, "127.0.0.1:8470");
        Baresip::start(site, "<sip:phone@127.0.0.1>", "").call_parrot(site, "sip:gateway@127.0.0.1");
    });
}

/// baresip calls the radio, and then the radio calls baresip.
fn call_each_way(site: &Site, mut baresip: Baresip, sip: &str, uri: &str) -> Baresip {
    let mut installation = Installation::start(site, &format!("{sip}\nusers.{NUMBER} = 'a-password'"));
    baresip.call_parrot(site, uri);
    records(site, 1);
    installation.radio_calls_back();
    baresip.await_own_words(site, 2);
    installation.tell_radio("hang-up parrot");
    let records = records(site, 2);
    assert_eq!([&records[0]["dialled"], &records[1]["dialled"]], ["1001", NUMBER]);
    assert!(records.iter().all(|record| record["cause"] == "normal"), "{records:?}");
    baresip.await_log("terminated", 2);
    let log = installation.gateway.stderr();
    assert!(["a-password", "inline:", "response="].iter().all(|secret| !log.contains(secret)), "{log}");
    baresip
}

#[test]
#[ignore = "needs baresip"]
fn calls_go_each_way_over_udp_with_a_password() {
    isolated("baresip::calls_go_each_way_over_udp_with_a_password", |site| {
        let baresip = Baresip::start(site, &format!("<sip:{NUMBER}@127.0.0.1>;auth_pass=a-password;ptime=30"), "");
        call_each_way(site, baresip, "listen = '127.0.0.1:5060'\ntrunks = ['127.0.0.1:5070']", "sip:gateway@127.0.0.1");
    });
}

#[test]
#[ignore = "needs baresip"]
fn calls_go_each_way_over_tls_with_srtp() {
    isolated("baresip::calls_go_each_way_over_tls_with_srtp", |site| {
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        site.write("both.pem", made.cert.pem() + &made.signing_key.serialize_pem());
        let account = format!("<sip:{NUMBER}@127.0.0.1;transport=tls>;auth_pass=a-password;mediaenc=srtp-mand");
        let baresip = Baresip::start(site, &account, "sip_certificate both.pem\nsip_cafile both.pem\n");
        let sip = "tls_listen = '127.0.0.1:5061'\ncertificate = 'both.pem'\nprivate_key = 'both.pem'\nca = 'both.pem'\n\
                   trunks = ['127.0.0.1:5071;transport=tls']\nsrtp = 'require'";
        call_each_way(site, baresip, sip, "sip:gateway@127.0.0.1:5061;transport=tls").await_log("SRTP is Enabled", 2);
    });
}
