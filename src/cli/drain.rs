//! `polgate drain`.

use std::io::{self, Write};
use std::time::Duration;

use serde_json::json;

use super::status::Remote;
use super::{Failure, Outcome};
use crate::console::{Client, ClientError};
use crate::terms::Status;

const POLL: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    gateway: Remote,
    /// Return only when the last call has ended and the gateway has stopped listening
    #[arg(long)]
    wait: bool,
    /// Take new calls again
    #[arg(long, conflicts_with = "wait")]
    cancel: bool,
}

pub fn run(args: Args) -> Outcome {
    let client = args.gateway.client()?;
    // Asked first, since an idle gateway is gone as soon as it is told.
    let calls = client.get::<Status>("/api/v1/status")?.calls.len();
    match client.post("/api/v1/drain", &json!({ "draining": !args.cancel })) {
        Ok(()) => {}
        Err(_) if !args.cancel && has_stopped(&client) => {}
        Err(error) => return Err(error.into()),
    }
    match calls {
        _ if args.cancel => writeln!(io::stdout(), "new calls are taken again")?,
        0 => writeln!(io::stdout(), "draining: no call is up, so the gateway exits now")?,
        _ => writeln!(io::stdout(), "draining: the gateway exits after the last call ({calls} up)")?,
    }
    if args.wait { wait(&client) } else { Ok(()) }
}

fn has_stopped(client: &Client) -> bool {
    std::thread::sleep(POLL);
    matches!(client.get::<Status>("/api/v1/status"), Err(ClientError::Absent(_)))
}

/// Only a refused connection shows that the gateway has gone: a slow or cut reply does not.
fn wait(client: &Client) -> Outcome {
    const MOST_FAILURES: u32 = 40;
    let mut failures = 0;
    loop {
        match client.get::<Status>("/api/v1/status") {
            Err(ClientError::Absent(_)) => return Ok(()),
            Ok(status) if status.draining => failures = 0,
            Ok(_) => return Err(Failure::failed("the drain was cancelled, or the gateway has been started again")),
            Err(error) if failures == MOST_FAILURES => return Err(error.into()),
            Err(_) => failures += 1,
        }
        std::thread::sleep(POLL);
    }
}
