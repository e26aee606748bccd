//! `polgate run`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::pin::pin;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::signal::unix::{SignalKind, signal};
use tracing::{error, info, warn};

use super::logging::{Format, Log};
use super::{Failure, Outcome, block_on};
use crate::config::Config;
use crate::dialplan::Plan;
use crate::gateway::{Control, Gateway, Order};
use crate::sim;
use crate::terms::{Alarm, AlarmKind};
use crate::text::{Diagnostic, Source};

const BUILT_IN: &str = r#"
[console]
listen = "127.0.0.1:8470"

[lines.pabx]
zone = "fr"

[lines.pabx.sip]
listen = "127.0.0.1:5060"
allow = ["127.0.0.1"]
"#;
const HEARTBEAT: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Args {
    /// The configuration. Without it: SIP on 127.0.0.1:5060, and a simulated radio network
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The form of the log on standard error. RUST_LOG chooses its levels
    #[arg(long, value_enum, default_value_t, value_name = "FORMAT")]
    log_format: Format,
}

pub fn run(args: Args) -> Outcome {
    let log = Log::start(args.log_format);
    block_on(async {
        let Some(path) = &args.config else {
            let network = sim::Running::start(sim::default_description()).await.map_err(Failure::failed)?;
            let outcome = serve(built_in(network.gateway_tables()).map_err(Failure::unusable)?, None, &log).await;
            network.stop().await;
            return outcome;
        };
        serve(Config::load(path).map_err(Failure::unusable)?, Some(path), &log).await
    })
}

fn built_in(networks: &str) -> Result<Config, Diagnostic> {
    let source = Source::new("the built-in default", format!("{BUILT_IN}\n{networks}"));
    Config::from_source(source, Path::new(""), Some(Plan::from_text(sim::DEFAULT_PLAN)?))
}

async fn serve(config: Config, path: Option<&Path>, log: &Log) -> Outcome {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (mut hang_up, mut drain) = (signal(SignalKind::hangup())?, signal(SignalKind::user_defined1())?);
    config.warnings.iter().for_each(|warning| warn!("{warning:#}"));
    let gateway = Gateway::start(config).await.map_err(Failure::unusable)?;
    let control = gateway.control();
    announce(&gateway);
    let mut heartbeat =
        tokio::time::interval(sd_notify::watchdog_enabled().map_or(HEARTBEAT, |limit| HEARTBEAT.min(limit / 3)));
    // Beside the loop, so that a slow reload holds up neither a stop nor the watchdog.
    let mut reloads = pin!(async {
        while hang_up.recv().await.is_some() {
            reload(path, &control).await;
        }
    });
    loop {
        tokio::select! {
            _ = terminate.recv() => break,
            _ = interrupt.recv() => break,
            () = gateway.ended() => break,
            () = &mut reloads => break,
            _ = drain.recv() => drop(control.order(Order::Drain(true)).await),
            _ = heartbeat.tick() => {
                log.note_left_out();
                // The watchdog is fed only while the call logic answers.
                if control.status().await.is_ok() {
                    notify(&[NotifyState::Watchdog]);
                }
            }
        }
    }
    notify(&[NotifyState::Stopping]);
    if gateway.stop().await { Ok(()) } else { Err(Failure::failed("the gateway stopped on an internal fault")) }
}

fn announce(gateway: &Gateway) {
    let lines: String = gateway.lines().iter().map(|(name, place)| format!("{name} on {place}, ")).collect();
    // A closed standard output must not stop a gateway.
    writeln!(io::stdout(), "ready: {lines}console on http://{}", gateway.console_address()).ok();
    notify(&[NotifyState::Ready]);
}

/// A broken file changes nothing (case P5).
async fn reload(path: Option<&Path>, control: &Control) {
    let Some(path) = path.map(Path::to_owned) else { return info!("the built-in default has no file to reload") };
    let now = NotifyState::monotonic_usec_now();
    notify(&[NotifyState::Reloading].into_iter().chain(now).collect::<Vec<_>>());
    let subject = path.display().to_string();
    // Not one of the runtime's threads, for which a stop would wait.
    let (done, loaded) = tokio::sync::oneshot::channel();
    std::thread::Builder::new().spawn(move || done.send(Config::load(&path)).ok()).ok();
    let order = match loaded.await {
        Ok(Ok(config)) => {
            config.warnings.iter().for_each(|warning| warn!("{warning:#}"));
            Order::Reload(Box::new(config))
        }
        Ok(Err(mistake)) => refusal(subject, &format!("{mistake:#}")),
        Err(_) => refusal(subject, "an internal fault stopped the reading"),
    };
    control.order(order).await.ok();
    notify(&[NotifyState::Ready]);
}

fn refusal(subject: String, why: &str) -> Order {
    error!("not reloaded: {why}");
    Order::Raise(Alarm { kind: AlarmKind::Reload, subject, text: format!("the old settings stay in force: {why}") })
}

/// Does nothing unless systemd has started us.
fn notify(states: &[NotifyState]) {
    sd_notify::notify(states).ok();
}
