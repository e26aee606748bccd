//! `polgate status`, and how the commands that talk to a running gateway find it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::Value;

use super::{Failure, Outcome};
use crate::config::{self, Outline};
use crate::console::{Client, ClientError};
use crate::records::printable;
use crate::terms::{LineState, Status};

/// The built-in default's console, and the packaged configuration's.
const DEFAULT_CONSOLE: &str = "127.0.0.1:8470";
const TOKEN_VARIABLE: &str = "POLGATE_TOKEN";

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    gateway: Remote,
    /// Print the API's JSON
    #[arg(long)]
    json: bool,
}

/// The flags that name a running gateway.
#[derive(clap::Args)]
pub(super) struct Remote {
    /// The gateway's configuration, which gives its console's address and token
    #[arg(long, value_name = "FILE", conflicts_with = "url")]
    config: Option<PathBuf>,
    /// The console's address [default: http://127.0.0.1:8470]
    #[arg(long)]
    url: Option<String>,
    /// The console's token. Other users can read a command line, so prefer the variable
    #[arg(long, env = TOKEN_VARIABLE, hide_env_values = true)]
    token: Option<String>,
}

impl Remote {
    pub fn of(config: &Path) -> Self {
        Self { config: Some(config.to_owned()), url: None, token: std::env::var(TOKEN_VARIABLE).ok() }
    }

    pub fn client(&self) -> Result<Client, Failure> {
        let Some(path) = &self.config else {
            let url = self.url.clone().or_else(|| std::env::var("POLGATE__CONSOLE__LISTEN").ok());
            return Ok(Client::new(url.as_deref().unwrap_or(DEFAULT_CONSOLE), self.token.as_deref())?);
        };
        let unusable =
            |problem: &str, remedy: &str| Failure::unusable(format!("{}: {problem}; {remedy}", path.display()));
        let Outline { console, folder, .. } = config::outline(path).map_err(Failure::unusable)?;
        let url = console.url().ok_or_else(|| {
            unusable(
                "the console has no fixed port",
                "give [console] a `listen` with one, or use --url with the address on the `ready` line",
            )
        })?;
        let token = match &self.token {
            Some(token) => Some(token.clone()),
            None => console.token(&folder).map_err(|mistake| unusable(&mistake.problem, &mistake.remedy))?,
        };
        Ok(Client::new(&url, token.as_deref())?)
    }
}

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::Url(_) | ClientError::Refused { status: 400 | 422, .. } => Self::unusable(error),
            ClientError::Refused { status: 401, .. } => {
                Self::failed(format!("{error}; set POLGATE_TOKEN, or use --config"))
            }
            _ => Self::failed(error),
        }
    }
}

/// Exits 1 unless the gateway can serve calls.
pub fn run(args: Args) -> Outcome {
    let reply: Value = args.gateway.client()?.get("/api/v1/status")?;
    let status =
        Status::deserialize(&reply).map_err(|error| Failure::failed(format!("the status cannot be read: {error}")))?;
    let mut out = io::stdout().lock();
    if args.json {
        writeln!(out, "{reply}")?;
    } else {
        describe(&mut out, &status)?;
    }
    if status.healthy { Ok(()) } else { Err(Failure::failed("")) }
}

fn describe(out: &mut impl Write, status: &Status) -> io::Result<()> {
    let state = match status {
        Status { draining: true, .. } => "draining: new calls are refused",
        Status { healthy: true, .. } => "in service",
        _ => "out of service: calls need a ready line and a gate that is up",
    };
    writeln!(out, "{state}")?;
    let up = |up: bool| if up { "up" } else { "down" }.to_owned();
    let alarms = status.alarms.iter().map(|alarm| [alarm.subject.clone(), alarm.text.clone()]);
    table(out, ["ALARM", ""], alarms)?;
    let lines = status.lines.iter().map(|line| {
        let state = match line.state {
            LineState::Ready => "ready",
            LineState::Faulty => "faulty",
            LineState::Blocked => "blocked",
        };
        [line.name.clone(), line.kind.clone(), state.into(), line.calls.to_string()]
    });
    table(out, ["LINE", "KIND", "STATE", "CALLS"], lines)?;
    let networks = status.networks.iter().filter_map(|network| Some([network.name.clone(), up(network.service_up?)]));
    table(out, ["NETWORK", "SERVICE CONTROL"], networks)?;
    let gates = status.gates.iter().map(|gate| {
        let group = gate.fixed.clone().unwrap_or_else(|| "pooled".into());
        [gate.name.clone(), group, up(gate.up), gate.calls.to_string(), gate.talker.clone().unwrap_or_default()]
    });
    table(out, ["GATE", "GROUP", "STATE", "CALLS", "FLOOR"], gates)?;
    let calls = status.calls.iter().map(|call| {
        let record = &call.record;
        let (id, length, talker) = (record.id.to_string(), clock(record.duration_ms), call.talker.clone());
        [id, record.caller.clone(), record.destination.clone(), call.state.clone(), length, talker.unwrap_or_default()]
    });
    table(out, ["CALL", "CALLER", "DESTINATION", "STATE", "LENGTH", "FLOOR"], calls)
}

/// Minutes and seconds.
pub(super) fn clock(ms: u64) -> String {
    format!("{}:{:02}", ms / 60_000, ms / 1000 % 60)
}

/// Aligned columns after a blank line, or nothing if there are no rows.
pub(super) fn table<const N: usize>(
    out: &mut impl Write,
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let rows: Vec<_> =
        [headings.map(String::from)].into_iter().chain(rows.map(|row| row.map(|cell| printable(&cell)))).collect();
    if rows.len() == 1 {
        return Ok(());
    }
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).fold(0, usize::max));
    writeln!(out)?;
    rows.iter().try_for_each(|row| {
        let line: String = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count())))
            .collect();
        writeln!(out, "{}", line.trim_end())
    })
}
