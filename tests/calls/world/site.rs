//! The configuration and the dial plan that the tests run on.

use std::fmt::Write;
use std::path::Path;

use crate::call::LineKind;
use crate::config::Config;
use crate::dialplan::{Plan, SALT_BYTES, hash_pin};
use crate::text::Source;

pub const PIN: &str = "482915";

const PLAN: &str = r#"
rule = [
  { name = "radios", match = "_1XXX", to = "rfsi:00000${EXTEN}", dialling = "both", max_priority = "emergency" },
  { name = "groups", match = "_21XX", to = "og:33/1/${EXTEN:1}", max_priority = "emergency", open = true },
  { name = "capped", match = "_22XX", to = "og:33/1/1${EXTEN:2}", open = true },
  { name = "by code", match = "2301", to = "og:33/1/101", keying = "code", open = true },
  { name = "toggle", match = "2401", to = "og:33/1/101", keying = "toggle", open = true },
  { name = "listen", match = "2501", to = "og:33/1/101", keying = "listen_only", open = true },
  { name = "short", match = "2601", to = "og:33/1/101", call_limit_s = 20, open = true },
  { name = "scan", match = "2701", to = "og:33/1/201", service = "scan", with = ["og:33/1/202"], open = true },
  { name = "abroad", match = "_3XXX", to = "individual:41/1/00000${EXTEN}" },
  { name = "duplex", match = "_4XXX", to = "rfsi:00000${EXTEN}", duplex = true },
  { name = "pairs", match = "5500", to = "og:33/1/101", open = true },
  { name = "guarded", match = "6101", to = "og:33/1/101", pins = "staff" },
  { name = "long", match = "_7XXXXXXXXXXX", to = "og:33/1/101", open = true },
  { name = "open ended", match = "_8.", to = "og:33/1/101", open = true },
  { name = "mayday", match = "911", to = "og:33/1/999", service = "emergency_channel", emergency = true },
  { name = "extension", match = "_95XX", telephone = "${EXTEN:1}", open = true },
]
outgoing = [
  { name = "analogue", match = "_0.", hunt = ["fxo1", "fxo2"] },
  { name = "premium", match = "_089.", barred = true },
  { name = "extensions", match = "_5XX", hunt = ["pabx"] },
]
on_call = [
  { name = "duty", status = "emergency", telephones = ["501", "502"], hunt = ["pabx"], rounds = 1, ring_s = 20 },
  { name = "desk", status = "call_me_back", telephones = ["503"], hunt = ["pabx"], rounds = 1 },
]
codes = { toggle = "0", skip = "7", confirm = "1", transfer = "*2" }
lockout = { attempts = 4, duration_s = 120 }
"#;

/// A gate of the site: its network, its name, and its further keys.
pub type GateRow = (&'static str, &'static str, &'static str);

pub const GATES: &[GateRow] = &[("home", "ops", "fixed = 'og:33/1/101'"), ("home", "p1", ""), ("home", "p2", "")];

pub fn plan() -> Plan {
    static PIN_HASH: std::sync::OnceLock<String> = std::sync::OnceLock::new();
    let hash = PIN_HASH.get_or_init(|| hash_pin(PIN, &[7; SALT_BYTES]).unwrap());
    Plan::from_text(&format!("{PLAN}\npins.staff.hashes = ['{hash}']")).unwrap_or_else(|error| panic!("{error}"))
}

/// A SIP line `pabx`, analogue lines `fxo1` and `fxo2`, and these gates. `keys` are dotted keys of the top level.
pub fn config(gates: &[GateRow], keys: &str) -> Config {
    let mut text = format!("{keys}\n");
    for (port, line) in ["fxo1", "fxo2", "pabx"].into_iter().enumerate() {
        writeln!(text, "lines.{line}.zone = 'fr'\nlines.{line}.number = '0199001000'").unwrap();
        writeln!(text, "lines.{line}.sip = {{ listen = '127.0.0.1:506{port}', allow = ['127.0.0.1'] }}").unwrap();
    }
    for (network, mcc) in
        [("home", 33), ("swiss", 41)].into_iter().filter(|(name, _)| gates.iter().any(|gate| gate.0 == *name))
    {
        writeln!(text, "networks.{network}.mcc = {mcc}\nnetworks.{network}.nc = 1").unwrap();
        writeln!(text, "networks.{network}.service.address = '127.0.0.1:70{mcc}'").unwrap();
    }
    text += "networks.home.routing.home = true\n";
    for (port, (network, name, keys)) in gates.iter().enumerate() {
        let r6 = format!("r6 = {{ d_peer = '127.0.0.1:{}', b_peer = '127.0.0.1:{}' }}", 4000 + port, 6000 + port);
        writeln!(text, "networks.{network}.gates.{name} = {{ {r6}{}{keys} }}", if keys.is_empty() { "" } else { ", " })
            .unwrap();
    }
    let config = Config::from_source(Source::new("site.toml", text), Path::new(""), Some(plan()));
    let mut config = config.unwrap_or_else(|error| panic!("{error}"));
    // No edge runs here, so a line is analogue by its name alone.
    for line in config.layout.lines.iter_mut().filter(|line| line.name.starts_with("fxo")) {
        (line.kind, line.max_calls) = (LineKind::Modem, 1);
    }
    config
}
