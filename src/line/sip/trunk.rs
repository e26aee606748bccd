//! The line's trunks: each is watched by OPTIONS, registered with if need be, and used while it is up.

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rsipstack::sip::{Method, Response};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::Line;
use super::dialog::Dialog;
use super::settings::TrunkAddress;
use super::syntax::{Compose, Fields, NameAddress, escape_user, parameter};
use super::transport::{Flow, Transport};
use crate::terms::LineEvent;

/// A trunk that says nothing for this long, to four copies of a datagram, is down.
pub const SILENCE: Duration = Duration::from_secs(4);
const RETRY: Duration = Duration::from_secs(2);
/// After a refused registration. Registrars lock out an account that keeps trying.
const REFUSED_RETRY: Duration = Duration::from_secs(30);
/// How often a trunk that is not watched has its name looked up again.
const UNWATCHED: Duration = Duration::from_secs(300);

#[derive(Default)]
struct State {
    /// Every address of its name.
    addresses: Vec<SocketAddr>,
    /// While it is up.
    flow: Option<Flow>,
    /// While it is down.
    fault: Option<String>,
}

pub struct Trunks {
    settings: Vec<TrunkAddress>,
    states: Mutex<Vec<State>>,
    /// What the call logic was last told. Held while telling it, which keeps the reports in order.
    reported: tokio::sync::Mutex<Option<LineEvent>>,
}

impl Trunks {
    pub fn new(settings: &[TrunkAddress]) -> Self {
        let states = Mutex::new(settings.iter().map(|_| State::default()).collect());
        Self { settings: settings.to_vec(), states, reported: Default::default() }
    }

    pub fn has_address(&self, ip: IpAddr) -> bool {
        self.states().iter().flat_map(|state| &state.addresses).any(|address| address.ip() == ip)
    }

    /// The port and the name of the trunk at `ip`.
    pub fn at(&self, ip: IpAddr, transport: Transport) -> Option<(SocketAddr, String)> {
        self.states().iter().zip(&self.settings).filter(|(_, trunk)| trunk.transport == transport).find_map(
            |(state, trunk)| Some((*state.addresses.iter().find(|address| address.ip() == ip)?, trunk.host.clone())),
        )
    }

    /// Those that are up, best first.
    pub fn usable(&self) -> Vec<(TrunkAddress, Flow)> {
        let states = self.states();
        self.settings
            .iter()
            .zip(&*states)
            .filter_map(|(trunk, state)| Some((trunk.clone(), state.flow.clone()?)))
            .collect()
    }

    /// A line is ready while any trunk is up, and if it has none.
    pub async fn report(&self, line: &Line) {
        let mut reported = self.reported.lock().await;
        let event = {
            let states = self.states();
            if states.is_empty() || states.iter().any(|state| state.flow.is_some()) {
                Some(LineEvent::Ready)
            } else {
                let faults: Option<Vec<_>> = states.iter().map(|state| state.fault.as_deref()).collect();
                faults.map(|faults| LineEvent::Faulty(faults.join("; ")))
            }
        };
        if let Some(event) = event.filter(|event| reported.as_ref() != Some(event)) {
            *reported = Some(event.clone());
            line.reporter.report(event).await;
        }
    }

    fn states(&self) -> MutexGuard<'_, Vec<State>> {
        self.states.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl TrunkAddress {
    /// The host of our URIs at this trunk.
    pub(super) fn domain(&self, line: &Line) -> String {
        line.settings().domain.clone().unwrap_or_else(|| self.host.clone())
    }

    /// The Request-URI for `user`, or for the trunk itself.
    pub(super) fn uri(&self, line: &Line, user: Option<&str>) -> String {
        let user = user.map(|user| escape_user(user) + "@").unwrap_or_default();
        let has_port = line.settings().domain.is_none() && self.port != self.transport.default_port();
        let port = if has_port { format!(":{}", self.port) } else { String::new() };
        match self.transport {
            Transport::Udp => format!("sip:{user}{}{port}", self.domain(line)),
            transport => format!("sip:{user}{}{port};transport={}", self.domain(line), transport.name()),
        }
    }
}

struct Fault {
    why: String,
    retry: Duration,
}

fn fault(why: impl ToString) -> Fault {
    Fault { why: why.to_string(), retry: RETRY }
}

/// Keeps one trunk's state true.
pub struct Watcher {
    line: Arc<Line>,
    index: usize,
    trunk: TrunkAddress,
    flow: Option<Flow>,
    /// The registration in force, and when it is to be renewed.
    registration: Option<(Dialog, Instant)>,
    /// Picks the next of a name's addresses after each fault.
    faults: usize,
}

impl Watcher {
    pub fn new(line: Arc<Line>, index: usize) -> Self {
        let trunk = line.trunks.settings[index].clone();
        Self { line, index, trunk, flow: None, registration: None, faults: 0 }
    }

    /// Watches until `closing`, and then withdraws the registration.
    pub async fn run(mut self, closing: CancellationToken) {
        closing.run_until_cancelled(self.watch()).await;
        if let Some((mut dialog, _)) = self.registration.take() {
            let request = dialog.request(Method::Register).with("Expires", 0);
            dialog.ask(&self.line, request).await;
        }
    }

    async fn watch(&mut self) {
        loop {
            let began = Instant::now();
            let outcome = self.probe().await;
            self.publish(outcome.as_ref().err()).await;
            match outcome {
                Ok((flow, next)) => {
                    tokio::select! { () = sleep_until(next) => {}, () = flow.closed() => {} }
                    // A peer that closes each connection at once is not to be hammered.
                    sleep_until(began + Duration::from_millis(500)).await;
                }
                Err(Fault { retry, .. }) => tokio::time::sleep(retry).await,
            }
        }
    }

    async fn publish(&mut self, fault: Option<&Fault>) {
        let name = format!("{}:{}", self.trunk.host, self.trunk.port);
        if fault.is_some() {
            (self.flow, self.registration) = (None, None);
            self.faults += 1;
        }
        let fault = fault.map(|fault| format!("{name} {}", fault.why));
        {
            let state = &mut self.line.trunks.states()[self.index];
            match &fault {
                Some(fault) if state.fault.is_none() => tracing::warn!(line = self.line.reporter.name, "trunk {fault}"),
                None if state.flow.is_none() => tracing::info!(line = self.line.reporter.name, "trunk {name} is up"),
                _ => {}
            }
            (state.flow, state.fault) = (self.flow.clone(), fault);
        }
        self.line.trunks.report(&self.line).await;
    }

    /// Gives the way to the trunk, and when to look again.
    async fn probe(&mut self) -> Result<(Flow, Instant), Fault> {
        let flow = self.open().await?;
        let settings = self.line.settings();
        let interval = Some(Duration::from_secs(settings.options_s.into())).filter(|interval| !interval.is_zero());
        if settings.register && self.registration.as_ref().is_none_or(|(_, due)| *due <= Instant::now()) {
            self.register(&flow).await?;
        } else if interval.is_some() {
            let mut dialog = self.dialog(&flow, false);
            let request = dialog.request(Method::Options);
            // Even a refusal shows that it is there, so a challenge needs no answer.
            let response = timeout(SILENCE, self.line.transactions.ask(request, &flow)).await;
            available(response.ok())?;
        }
        let next = Instant::now() + interval.unwrap_or(UNWATCHED);
        Ok((flow, self.registration.as_ref().map_or(next, |(_, due)| next.min(*due))))
    }

    async fn open(&mut self) -> Result<Flow, Fault> {
        let addresses = self.look_up().await?;
        if let Some(flow) = self.flow.clone().filter(|flow| !flow.is_closed() && addresses.contains(&flow.peer())) {
            return Ok(flow);
        }
        let address = addresses[self.faults % addresses.len()];
        let flow = self.line.transports.connect(self.trunk.transport, address, &self.trunk.host).await;
        self.registration = None;
        Ok(self.flow.insert(flow.map_err(|error| fault(format!("cannot be reached: {error}")))?).clone())
    }

    /// At least one address. While the name server fails, the last known ones serve.
    async fn look_up(&self) -> Result<Vec<SocketAddr>, Fault> {
        let own = self.line.settings().listen.filter(|_| self.trunk.transport == Transport::Udp).map(|listen| listen.0);
        let is_reachable = |address: &SocketAddr| {
            own.is_none_or(|own| own.is_ipv4() == address.is_ipv4() || own.is_ipv6() && own.ip().is_unspecified())
        };
        let found = timeout(SILENCE, tokio::net::lookup_host(format!("{}:{}", self.trunk.host, self.trunk.port))).await;
        let found: Vec<_> = found.into_iter().flatten().flatten().filter(is_reachable).collect();
        let known = &mut self.line.trunks.states()[self.index].addresses;
        if !found.is_empty() {
            *known = found;
        }
        Some(known.clone()).filter(|known| !known.is_empty()).ok_or(fault("has no address that this line can reach"))
    }

    fn dialog(&self, flow: &Flow, to_ourselves: bool) -> Dialog {
        let user = escape_user(self.line.settings().username.as_deref().unwrap_or("gateway"));
        let (own, target) =
            (format!("<sip:{user}@{}>", self.trunk.domain(&self.line)), self.trunk.uri(&self.line, None));
        let to = if to_ourselves { own.clone() } else { format!("<{target}>") };
        Dialog::outgoing(&self.line, flow.clone(), &target, &own, &to)
    }

    /// RFC 3261 10.2.
    async fn register(&mut self, flow: &Flow) -> Result<(), Fault> {
        let mut dialog = self.registration.take().map_or_else(|| self.dialog(flow, true), |(dialog, _)| dialog);
        let mut asked_s = self.line.settings().register_s;
        let response = loop {
            let request = dialog.request(Method::Register).with("Expires", asked_s);
            let response = available(timeout(2 * SILENCE, dialog.ask(&self.line, request)).await.ok())?;
            match (response.status_code.code(), response.number("Min-Expires")) {
                (200..300, _) => break response,
                (423, Some(least_s)) if least_s > asked_s && asked_s == self.line.settings().register_s => {
                    asked_s = least_s
                }
                (status, _) => {
                    let hint = if matches!(status, 401 | 403 | 407) { "; check `username` and `password`" } else { "" };
                    return Err(Fault {
                        why: format!("refuses the registration with {status}{hint}"),
                        retry: REFUSED_RETRY,
                    });
                }
            }
        };
        let own = NameAddress::parse(&dialog.contact).uri;
        let binding =
            response.members("Contact").map(NameAddress::parse).find(|contact| contact.uri.eq_ignore_ascii_case(own));
        let granted_s = binding.and_then(|binding| parameter(binding.parameters, "expires")?.parse().ok());
        let granted_s = granted_s.or(response.number("Expires")).unwrap_or(asked_s).clamp(2, asked_s);
        self.registration = Some((dialog, Instant::now() + Duration::from_secs(granted_s.into()) / 2));
        Ok(())
    }
}

fn available(response: Option<Response>) -> Result<Response, Fault> {
    match response.filter(|response| response.status_code.code() != 408) {
        None => Err(fault("does not answer")),
        Some(response) if response.status_code.code() == 503 => Err(fault("answers 503")),
        Some(response) => Ok(response),
    }
}
