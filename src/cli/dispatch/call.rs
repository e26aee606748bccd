//! `polgate dispatch call`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use polgate_dsp::{Key, RATE};
use tokio::signal::unix::{SignalKind, signal};

use super::by_name;
use super::sound::{Ear, Mouth};
use crate::address::Address;
use crate::cli::{Failure, Outcome, block_on};
use crate::console::Client;
use crate::dispatch::api::{self, Audio, CallOrder, CallState, Exchange, Exchanged, Placed};
use crate::terms::{Cause, Priority, Service};

const EXCHANGE_EVERY: Duration = Duration::from_millis(100);
/// Speech is sent this far ahead, so that a slow exchange leaves no gap in it.
const AHEAD_MS: u64 = 2000;
/// The most speech in one exchange, which keeps it within the console's limit on a body.
const MOST_SAMPLES: usize = 2 * RATE;
/// How long after the last sample a turn may still have to begin.
const SETTLE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct Args {
    /// A radio, a group or a channel
    to: Address,
    /// As in a dial plan, or intrusion, discreet_listening or ambience_listening [default: individual or talkgroup]
    #[arg(long, value_parser = by_name::<Service>)]
    service: Option<Service>,
    /// A further party or group, as the service says
    #[arg(long, value_name = "ADDRESS")]
    with: Vec<Address>,
    /// normal, high, preemptive or emergency
    #[arg(long, default_value = "normal", value_parser = by_name::<Priority>)]
    priority: Priority,
    /// Keys to press once the call is through, such as '*750' to pre-empt the talker
    #[arg(long, default_value = "", hide_default_value = true, value_parser = keys)]
    keys: String,
    /// Say this recording once nobody talks. With -, raw 16-bit little-endian samples at 8 kHz from standard input
    #[arg(long, value_name = "FILE")]
    say: Option<PathBuf>,
    /// Write what is heard as WAV. With -, as raw samples to standard output
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    /// Stay this long, counted from the end of --say [default: 0 with --say, else until interrupted]
    #[arg(long, value_name = "N")]
    seconds: Option<u32>,
}

fn keys(text: &str) -> Result<String, &'static str> {
    text.chars().all(|key| Key::from_char(key).is_some()).then(|| text.to_owned()).ok_or("keys are 0-9, *, # and A-D")
}

struct Call<'a> {
    client: &'a Client,
    handle: String,
    json: bool,
    keys: String,
    mouth: Option<Mouth>,
    ear: Ear,
    stay: Option<Duration>,
    state: CallState,
    has_begun: bool,
    /// When the call last had something still to do.
    busy: Instant,
}

pub fn run(args: Args, client: &Client, dispatcher_token: Option<String>, json: bool) -> Outcome {
    let Args { to, service, with, priority, keys, say, record, seconds } = args;
    if say.is_some() && service.is_some_and(Service::is_listen_only) {
        return Err(Failure::unusable("this service only listens; leave out --say"));
    } else if say.as_ref().is_some_and(|say| say.is_file() && Some(say) == record.as_ref()) {
        return Err(Failure::unusable("--record would overwrite --say; name another file"));
    }
    let mouth = say.as_deref().map(Mouth::open).transpose()?;
    let stay = seconds.or(say.map(|_| 0)).map(|seconds| Duration::from_secs(seconds.into()));
    let Placed { handle, .. } =
        client.post(api::CALLS, &CallOrder { to, service, with, priority, dispatcher_token })?;
    let (state, busy) = (CallState::default(), Instant::now());
    let mut call = Call { client, handle, json, keys, mouth, ear: Ear::Deaf, stay, state, has_begun: false, busy };
    // The file is made only now, so that a refusal leaves an earlier recording as it was.
    let held = Ear::open(record.as_deref()).and_then(|ear| {
        call.ear = ear;
        block_on(call.hold())
    });
    let hung_up = if call.state.cause.is_none() {
        call.exchange(Exchange { hang_up: true, ..Exchange::default() })
    } else {
        Ok(())
    };
    let verdict = call.verdict(service);
    held.and(hung_up).and(call.ear.close()).and(verdict)
}

impl Call<'_> {
    /// Returns when the call has ended, has done its work, or is interrupted.
    async fn hold(&mut self) -> Outcome {
        let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
        while self.state.cause.is_none() && self.stay.is_none_or(|stay| self.busy.elapsed() < stay.max(SETTLE)) {
            tokio::select! {
                () = tokio::time::sleep(EXCHANGE_EVERY) => self.step()?,
                _ = interrupt.recv() => break,
                _ = terminate.recv() => break,
            }
        }
        Ok(())
    }

    fn step(&mut self) -> Outcome {
        let keys = if self.state.connected { std::mem::take(&mut self.keys) } else { String::new() };
        // Speech over another talker would be dropped, so it waits for a free floor, or for ours after a keyed request.
        self.has_begun |= self.state.connected && keys.is_empty() && (self.state.talker.is_none() || self.is_talker());
        let room = (AHEAD_MS.saturating_sub(self.state.queued_ms) as usize * RATE / 1000).min(MOST_SAMPLES);
        let say = self.mouth.as_mut().filter(|_| self.has_begun).map(|mouth| mouth.take(room)).unwrap_or_default();
        self.exchange(Exchange { keys, say: Audio(say), ..Exchange::default() })?;
        if !self.state.connected || self.has_more_to_say() || self.is_talker() {
            self.busy = Instant::now();
        }
        Ok(())
    }

    fn is_talker(&self) -> bool {
        self.state.talker == Some(format!("call {}", self.state.call))
    }

    fn has_more_to_say(&self) -> bool {
        self.state.queued_ms > 0 || self.mouth.as_ref().is_some_and(|mouth| !mouth.is_finished())
    }

    fn exchange(&mut self, exchange: Exchange) -> Outcome {
        let Exchanged { state, heard } =
            self.client.post(api::EXCHANGE, &Exchange { handle: self.handle.clone(), ..exchange })?;
        self.ear.hear(&heard)?;
        let before = std::mem::replace(&mut self.state, state);
        let Some(news) = self.news(&before) else { return Ok(()) };
        let line = if self.json {
            serde_json::json!(self.state).to_string()
        } else {
            format!("call {}: {news}", self.state.call)
        };
        Ok(if matches!(self.ear, Ear::Pipe) {
            writeln!(io::stderr(), "{line}")
        } else {
            writeln!(io::stdout(), "{line}")
        }?)
    }

    fn news(&self, before: &CallState) -> Option<String> {
        Some(match (self.state.cause, &self.state.talker) {
            (Some(cause), _) => format!("ended ({cause})"),
            _ if self.state.connected && !before.connected => "connected".to_owned(),
            (_, talker) if *talker == before.talker => return None,
            (_, Some(_)) if self.is_talker() => "on the air".to_owned(),
            (_, Some(talker)) => format!("{talker} talks"),
            (_, None) => "the floor is free".to_owned(),
        })
    }

    /// A call fails if it ends for any reason but a hang-up, or if any of `--say` did not go out.
    fn verdict(&self, service: Option<Service>) -> Outcome {
        let CallState { connected, cause, turns, speech_dropped_ms, .. } = self.state;
        let problem = match cause {
            Some(Cause::Normal) if service == Some(Service::OpenChannelRelease) => return Ok(()),
            Some(cause) if cause != Cause::Normal => format!("{} ({cause})", cause.meaning().words),
            _ if !connected => "the call ended before it was through".to_owned(),
            _ if self.mouth.is_none() => return Ok(()),
            _ if speech_dropped_ms > 0 => format!("{speech_dropped_ms} ms of the speech did not go on the air"),
            _ if turns == 0 => "nothing went on the air: no speech was found in --say, or it got no grant".to_owned(),
            _ if self.has_more_to_say() && !self.mouth.as_ref().is_some_and(Mouth::is_live) => {
                "the call ended before all was said".to_owned()
            }
            _ => return Ok(()),
        };
        Err(Failure::failed(problem))
    }
}
