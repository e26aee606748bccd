//! `polgate demo`.

use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use polgate_dsp::speech::utterance;

use super::{Failure, Outcome, block_on};
use crate::analysis::{WavFile, read_audio, unwritable};
use crate::config::Config;
use crate::dialplan::Plan;
use crate::gateway::{Control, Gateway};
use crate::records::{Reader, ladder};
use crate::rig::compare::compare;
use crate::rig::phone::Phone;
use crate::sim::{self, Running};
use crate::terms::{CallId, Record, Status};
use crate::text::{Diagnostic, Source};

const GATEWAY: &str = r#"
records = "calls.db"

[console]
listen = "127.0.0.1:0"

[lines.pabx]
zone = "fr"
sip = { listen = "127.0.0.1:0", allow = ["127.0.0.1"] }
"#;
/// The built-in default's radio that repeats what it hears.
const NUMBER: &str = "1001";
const RADIO: &str = "parrot";
const TURN: Duration = Duration::from_millis(2400);
/// How long the caller listens before dialling, before speaking and before hanging up.
const BREATH: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(15);

#[derive(clap::Args)]
pub struct Args {
    /// The folder for caller.wav and radio.wav
    #[arg(long, value_name = "DIR", default_value = ".")]
    out: PathBuf,
}

pub fn run(Args { out }: Args) -> Outcome {
    std::fs::create_dir_all(&out).map_err(|error| Failure::unusable(unwritable(&out, error)))?;
    let (caller_wav, radio_wav) = (out.join("caller.wav"), out.join("radio.wav"));
    let mut caller_file = WavFile::create(&caller_wav, 1).map_err(Failure::unusable)?;
    writeln!(
        io::stderr(),
        "A SIP telephone calls simulated radio {NUMBER}, which repeats what it hears. This takes 10 s."
    )?;
    let said = utterance(1, TURN, -16.0);
    block_on(async {
        let (record, caller_heard) = stage(&said, &radio_wav).await?;
        caller_file.write(&caller_heard).and_then(|()| caller_file.close()).map_err(Failure::failed)?;
        let radio_heard = read_audio(&radio_wav, 4 * PATIENCE).map_err(Failure::failed)?;
        writeln!(io::stdout(), "{}\n", ladder(&record.ladder).trim_end())?;
        let outward = verify(&radio_wav, "the caller's turn", &said, &radio_heard);
        outward.and(verify(&caller_wav, "the radio's reply", &said, &caller_heard))
    })
}

fn verify(file: &Path, what: &str, said: &[i16], heard: &[i16]) -> Outcome {
    let found = compare(said, heard);
    writeln!(io::stdout(), "{}: {what}: {found}", file.display())?;
    if found.is_whole() { Ok(()) } else { Err(Failure::failed(format!("{what} did not arrive whole"))) }
}

/// Starts both ends, places the call, and stops them. Returns its record and what the caller heard.
async fn stage(said: &[i16], radio_wav: &Path) -> Result<(Record, Vec<i16>), Failure> {
    let mut description = sim::default_description();
    description.record(RADIO, radio_wav);
    let network = Running::start(description).await.map_err(Failure::unusable)?;
    let scratch = Scratch::create()?;
    let gateway =
        Gateway::start(configure(&network, &scratch.0).map_err(Failure::unusable)?).await.map_err(Failure::failed)?;
    let sip = gateway.line_place("pabx").and_then(|place| place.parse().ok());
    let called =
        call(&gateway.control(), sip.ok_or_else(|| Failure::failed("the SIP line has no address"))?, said).await;
    gateway.stop().await;
    network.stop().await;
    let heard = called?;
    let stored = Reader::open(&scratch.0.join("calls.db")).and_then(|records| records.call(CallId(1)));
    let entry = stored.map_err(Failure::failed)?.ok_or_else(|| Failure::failed("the call left no record"))?;
    Ok((entry.record, heard))
}

/// A folder for the gateway's records, which is removed when this is dropped.
struct Scratch(PathBuf);

impl Scratch {
    fn create() -> io::Result<Self> {
        let path = std::env::temp_dir().join(format!("polgate-demo-{:016x}", fastrand::u64(..)));
        std::fs::create_dir(&path).map(|()| Self(path))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.0).ok();
    }
}

fn configure(network: &Running, folder: &Path) -> Result<Config, Diagnostic> {
    let source = Source::new("the demo's configuration", format!("{GATEWAY}\n{}", network.gateway_tables()));
    Config::from_source(source, folder, Some(Plan::from_text(sim::DEFAULT_PLAN)?))
}

/// The telephone blocks this thread, which is none of those that run the gateway.
async fn call(control: &Control, sip: SocketAddr, said: &[i16]) -> Result<Vec<i16>, Failure> {
    let is_ready = |status: &Status| {
        status.gates.iter().all(|gate| gate.up)
            && status.networks.iter().all(|network| network.service_up == Some(true))
    };
    wait(control, "the gates to connect", is_ready).await?;
    let phone = Phone::new()?;
    phone.call(sip, "gateway").map_err(Failure::failed)?;
    phone.pause(BREATH);
    phone.press_tones(NUMBER);
    wait(control, "the radio to answer", |status| status.calls.iter().any(|call| call.record.connected_ms.is_some()))
        .await?;
    phone.pause(BREATH);
    phone.say(said);
    let has_replied =
        |status: &Status| status.calls.iter().any(|call| call.record.radio_turns > 0 && call.talker.is_none());
    wait(control, "the radio's reply", has_replied).await?;
    phone.pause(BREATH);
    phone.hang_up().map_err(Failure::failed)?;
    wait(control, "the call to clear", |status| status.calls.is_empty()).await?;
    Ok(phone.heard())
}

async fn wait(control: &Control, what: &str, holds: impl Fn(&Status) -> bool) -> Outcome {
    let look = async {
        while !holds(&control.status().await.map_err(Failure::failed)?) {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        Ok(())
    };
    tokio::time::timeout(PATIENCE, look).await.map_err(|_| Failure::failed(format!("gave up waiting for {what}")))?
}
