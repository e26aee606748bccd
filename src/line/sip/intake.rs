//! Each message that comes: who may send it, what refuses it, and whose it is.
//!
//! Until a request is admitted it is answered statelessly, so a stranger costs no memory.

use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::sync::Arc;

use rsipstack::sip::{Method, Request, Response, SipMessage};
use rsipstack::transaction::key::{TransactionKey, TransactionRole};

use super::Line;
use super::auth::{Guard, Verdict};
use super::call::{Incoming, Input, SessionTimer};
use super::directory::Found;
use super::limits::Rate;
use super::syntax::{self, Compose, Fields, Parsed, UriParts, parameter, split_list};
use super::transport::{Flow, Transport};
use crate::terms::Cause;

/// Calls on one line, those that are being cleared included. `max_calls` normally refuses sooner.
pub const MAX_CALLS: usize = 4096;
/// New calls: 500 a second, and 1000 at once.
const NEW_CALLS: (f64, u32) = (500.0, 1000);
/// Refusals to senders outside `allow`, whose address may be forged.
const STRANGER_REPLIES: (f64, u32) = (10.0, 10);
/// Past this many transactions no call is taken, and past twice as many no request but BYE.
const MAX_TRANSACTIONS: usize = 40_000;
/// A transaction keeps its response, which repeats these headers of the request.
const REPEATED: [&str; 6] = ["Via", "From", "To", "Call-ID", "CSeq", "Record-Route"];
const MAX_REPEATED_KIB: usize = 4;

pub struct Intake {
    line: Arc<Line>,
    guard: Guard,
    new_calls: Rate,
    stranger_replies: Rate,
    /// Gives a retransmitted request the same To tag (RFC 3261 8.2.7).
    tags: RandomState,
    pub accepting: bool,
}

impl Intake {
    pub fn new(line: Arc<Line>, guard: Guard) -> Self {
        Self {
            line,
            guard,
            new_calls: Rate::new(NEW_CALLS.0, NEW_CALLS.1),
            stranger_replies: Rate::new(STRANGER_REPLIES.0, STRANGER_REPLIES.1),
            tags: RandomState::new(),
            accepting: true,
        }
    }

    /// Deals with one message, and gives the call that it begins, if any. `calls` are up already.
    pub async fn receive(&mut self, flow: Flow, bytes: &[u8], calls: usize) -> Option<Incoming> {
        if bytes.trim_ascii().is_empty() {
            return None;
        }
        let is_known = self.line.settings().allows(flow.peer().ip()) || self.line.trunks.has_address(flow.peer().ip());
        if !is_known {
            self.line.complain(&flow, "refused a message from outside `allow`");
            self.stranger_replies.take().then_some(())?;
        }
        let (request, status) = match syntax::parse(bytes) {
            None => {
                self.line.complain(&flow, "dropped a message that is not well-formed SIP");
                return None;
            }
            Some(Parsed::Message(SipMessage::Response(response))) if is_known => {
                flow.capture_received(bytes);
                self.on_response(response, &flow).await;
                return None;
            }
            Some(Parsed::Message(SipMessage::Response(_))) => return None,
            Some(Parsed::Message(SipMessage::Request(request))) => (request, None),
            Some(Parsed::UnknownMethod(request)) => (request, Some(501)),
        };
        let (request, flow) = note_source(request, &flow)?;
        match if is_known { status } else { Some(403) } {
            Some(status) => self.reply(&request, &flow, self.response(&request, status)).await,
            None => return self.on_request(request, flow, bytes, calls).await,
        }
        None
    }

    async fn on_response(&self, response: Response, flow: &Flow) {
        if (200..300).contains(&response.status_code.code())
            && response.transaction_method() == Some(Method::Invite)
            && let Found::Call(inbox) =
                self.line.directory().find(response.field("Call-ID"), response.tag("From").unwrap_or_default(), false)
        {
            inbox.try_send(Input::Response(response.clone().into())).ok();
        }
        self.line.transactions.pass(response.into(), flow).await;
    }

    async fn on_request(&mut self, request: Request, flow: Flow, bytes: &[u8], calls: usize) -> Option<Incoming> {
        let is_sound = request.transaction_method() == Some(request.method) && request.tag("From").is_some();
        let Some(key) = TransactionKey::from_request(&request, TransactionRole::Server).ok().filter(|_| is_sound)
        else {
            self.line.complain(&flow, "refused a request with a malformed Via, From or CSeq");
            self.reply(&request, &flow, self.response(&request, 400)).await;
            return None;
        };
        let is_repeat = self.line.transactions.knows(&request, &key);
        let begins_call = !is_repeat && request.method == Method::Invite && request.tag("To").is_none();
        if begins_call {
            match self.admit(&request, &flow, calls) {
                Ok(()) => return Some(Incoming::open(&self.line, request, key, flow, bytes).await),
                Err(refusal) => self.reply(&request, &flow, *refusal).await,
            }
            return None;
        }
        flow.capture_received(bytes);
        if is_repeat {
            self.line.transactions.pass(request.into(), &flow).await;
            return None;
        }
        match self.route(&request) {
            Ok(inbox) => {
                let asked = self.line.transactions.serve(request, key, flow, inbox.clone()).await;
                if let Err(refused) = inbox.try_send(Input::Request(asked.into()))
                    && let Input::Request(asked) = refused.into_inner()
                {
                    asked.respond(self.response(&asked.request, 500).with("Retry-After", 1));
                }
            }
            Err(response) => self.reply(&request, &flow, *response).await,
        }
        None
    }

    /// The call that a request is for, or else its response.
    fn route(&self, request: &Request) -> Result<tokio::sync::mpsc::Sender<Input>, Box<Response>> {
        self.inspect(request)?;
        let is_bye = request.method == Method::Bye;
        let found = request.tag("To").map(|tag| self.line.directory().find(request.field("Call-ID"), tag, is_bye));
        let has_room = is_bye || self.line.transactions.count() < 2 * MAX_TRANSACTIONS;
        Err(Box::new(match (found, request.method) {
            (Some(Found::Call(inbox)), _) if has_room => return Ok(inbox),
            (Some(Found::Call(_) | Found::TooFast), _) => self.response(request, 500).with("Retry-After", 1),
            // Both ends hung up at once.
            (Some(Found::JustEnded), Method::Bye) => self.response(request, 200),
            (None, Method::Options) if self.accepting => self.response(request, 200).with_capabilities(),
            (None, Method::Options) => self.response(request, 503),
            _ => self.response(request, 481),
        }))
    }

    /// RFC 3261 8.2.1 to 8.2.3.
    fn inspect(&self, request: &Request) -> Result<(), Box<Response>> {
        use Method::{Bye, Info, Invite, Options, Update};
        let uri = request.uri.to_string();
        let scheme = UriParts::parse(&uri).scheme;
        let unsupported: Vec<_> = request.members("Require").filter(|tag| !tag.eq_ignore_ascii_case("timer")).collect();
        let is_offer = matches!(request.method, Invite | Update);
        let is_encoded = !["", "identity"].contains(&request.field("Content-Encoding"));
        let repeated: usize = REPEATED.iter().flat_map(|name| request.all(name)).map(str::len).sum();
        Err(Box::new(if repeated > MAX_REPEATED_KIB << 10 {
            let text = format!("399 polgate \"{} may take {MAX_REPEATED_KIB} KiB together\"", REPEATED.join(", "));
            self.response(request, 513).with("Warning", text)
        } else if !matches!(request.method, Invite | Bye | Options | Info | Update) {
            self.response(request, 405).with_capabilities()
        } else if !["sip", "sips", "tel"].iter().any(|known| scheme.eq_ignore_ascii_case(known)) {
            self.response(request, 416)
        } else if !unsupported.is_empty() {
            self.response(request, 420).with("Unsupported", unsupported.join(", "))
        } else if is_offer && (is_encoded || syntax::sdp_in(request, &request.body).is_err()) {
            self.response(request, 415).with_capabilities().with("Accept-Encoding", "identity")
        } else if is_offer && SessionTimer::is_too_short(request) {
            self.response(request, 422).with("Min-SE", SessionTimer::MIN_S)
        } else {
            return Ok(());
        }))
    }

    fn admit(&mut self, invite: &Request, flow: &Flow, calls: usize) -> Result<(), Box<Response>> {
        let refusal = if self.line.settings().allows(flow.peer().ip()) {
            match self.guard.judge(invite, flow.peer().ip()) {
                Verdict::Admitted => None,
                Verdict::Challenged(challenge) => {
                    return Err(Box::new(self.response(invite, 401).with("WWW-Authenticate", challenge)));
                }
                Verdict::WrongPassword => Some("refused a call with a wrong name or password"),
                Verdict::TooManyGuesses => Some("refused a call after too many wrong passwords"),
            }
        } else {
            Some("refused a call from a trunk that is not in `allow`")
        };
        if let Some(why) = refusal {
            self.line.complain(flow, why);
            return Err(Box::new(self.response(invite, 403)));
        }
        self.inspect(invite).inspect_err(|refusal| {
            self.line.complain(flow, format_args!("refused a call with {}", refusal.status_code));
        })?;
        if self.line.directory().has_incoming(invite.field("Call-ID"), invite.tag("From")) {
            return Err(Box::new(self.response(invite, 482)));
        }
        let limit = if calls >= MAX_CALLS {
            format!("{MAX_CALLS} calls")
        } else if self.line.transactions.count() >= MAX_TRANSACTIONS {
            format!("{MAX_TRANSACTIONS} transactions")
        } else if !self.new_calls.take() {
            format!("{} calls a second", NEW_CALLS.0)
        } else {
            return Ok(());
        };
        self.line.complain(flow, format_args!("refused a call past the limit of {limit}"));
        Err(Box::new(self.response(invite, 503).with("Reason", syntax::reason(Cause::Congestion))))
    }

    fn response(&self, request: &Request, status: u16) -> Response {
        syntax::response(request, status, &format!("{:x}", self.tags.hash_one(request.field("Call-ID"))))
    }

    async fn reply(&self, request: &Request, flow: &Flow, response: Response) {
        if request.method != Method::Ack {
            flow.send(response).await;
        }
    }
}

/// Notes in the top Via where `request` came from, and gives the flow that its responses take
/// (RFC 3261 18.2, RFC 3581).
fn note_source(request: Request, flow: &Flow) -> Option<(Request, Flow)> {
    let mut hops = split_list(request.field("Via"));
    let top = hops.next()?;
    let (sent, parameters) = top.split_once(';').unwrap_or((top, ""));
    let sent_by = format!("sip:{}", sent.split_whitespace().last()?);
    let source = flow.peer();
    let mut noted = sent.to_owned();
    let is_ours = |text: &&str| parameter(text, "received").or(parameter(text, "rport")).is_some();
    noted.extend(parameters.split(';').filter(|text| !text.is_empty() && !is_ours(text)).flat_map(|text| [";", text]));
    noted += &format!(";received={}", source.ip());
    let port = if parameter(parameters, "rport").is_some() {
        noted += &format!(";rport={}", source.port());
        source.port()
    } else {
        UriParts::parse(&sent_by).port_or(Transport::Udp.default_port())?
    };
    noted.extend(hops.flat_map(|hop| [", ", hop]));
    Some((request.replacing("Via", noted), flow.towards(SocketAddr::new(source.ip(), port))))
}
