//! One call. `incoming` and `outgoing` set it up, `established` keeps and clears it, and this file
//! serves the far end's requests, which may come at any stage.

mod established;
mod incoming;
mod outgoing;
mod timer;

use std::sync::Arc;

use rsipstack::sip::{Method, Request, Response};
use tokio::sync::watch;
use tokio::time::Instant;

pub use self::incoming::Incoming;
pub use self::outgoing::place;
pub use self::timer::SessionTimer;
use super::Line;
use super::dialog::Dialog;
use super::directory::Mailbox;
use super::media::{Agreed, Media, Mismatch};
use super::syntax::{self, Compose, Fields};
use super::transaction::{Asked, TIMEOUT};
use crate::terms::{CallId, Cause, LegEvent, LineEvent};

/// What the network brings to a call. Boxed, since each call's inbox sets room aside for 32.
pub enum Input {
    Request(Box<Asked>),
    Cancel,
    Ack(Box<Request>),
    /// To an INVITE of ours, or the final one to an UPDATE.
    Response(Box<Response>),
}

/// The call logic's latest word on a call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Wait,
    Answer,
    Release(Cause),
}

impl Order {
    /// A release is final. True if anything changed.
    pub fn supersede(&mut self, next: Self) -> bool {
        let changes = !matches!(self, Self::Release(_)) && *self != next;
        if changes {
            *self = next;
        }
        changes
    }
}

/// A call's tie to the call logic.
#[derive(Clone)]
pub struct Leg {
    line: Arc<Line>,
    id: CallId,
    orders: watch::Receiver<Order>,
}

impl Leg {
    pub(super) fn new(line: Arc<Line>, id: CallId, orders: watch::Receiver<Order>) -> Self {
        Self { line, id, orders }
    }

    pub async fn tell(&self, event: LegEvent) {
        self.line.reporter.report(LineEvent::Leg(self.id, event)).await;
    }

    /// Waits for an order that `is_awaited`. A line that stops releases its calls.
    async fn order(&mut self, is_awaited: impl FnMut(&Order) -> bool) -> Order {
        self.orders.wait_for(is_awaited).await.map_or(Order::Release(Cause::Shutdown), |order| *order)
    }

    async fn released(&mut self) -> Cause {
        match self.order(|order| matches!(order, Order::Release(_))).await {
            Order::Release(cause) => cause,
            Order::Wait | Order::Answer => unreachable!("only a release was awaited"),
        }
    }
}

/// Whose offer awaits its answer (RFC 3264 4).
#[derive(Clone, Copy, PartialEq, Eq)]
enum Offer {
    Settled,
    Ours,
    Theirs,
}

struct Call {
    leg: Leg,
    mailbox: Mailbox,
    dialog: Dialog,
    media: Media,
    timer: SessionTimer,
    offer: Offer,
    /// The number of the INVITE whose 2xx is not acknowledged yet, and when to give up on it.
    unacknowledged: Option<(u32, Instant)>,
    /// Our INVITE or UPDATE that awaits its final response, and how often it has been challenged.
    pending: Option<(Request, u32)>,
    /// The latest ACK that we sent, for a 2xx that comes again.
    ack: Option<Request>,
    takes_update: bool,
    is_answered: bool,
    is_held: bool,
}

impl Call {
    fn new(leg: Leg, mailbox: Mailbox, dialog: Dialog, media: Media) -> Self {
        let timer = SessionTimer::new(leg.line.settings().session_expires_s);
        Self {
            leg,
            mailbox,
            dialog,
            media,
            timer,
            offer: Offer::Settled,
            unacknowledged: None,
            pending: None,
            ack: None,
            takes_update: false,
            is_answered: false,
            is_held: false,
        }
    }

    /// Responds to a request within the dialog. If it was a BYE, gives its cause.
    async fn serve(&mut self, asked: &Asked) -> Option<Cause> {
        let request = &asked.request;
        if let Err(status) = self.dialog.admit(request) {
            asked.respond(self.dialog.response(request, status));
            return None;
        }
        if self.dialog.flow.is_closed() && asked.flow.transport() == self.dialog.flow.transport() {
            self.dialog.flow = asked.flow.clone();
        }
        let response = match request.method {
            Method::Invite | Method::Update => self.renegotiate(request).await,
            Method::Info => self.take_key(request).await,
            Method::Options => self.dialog.response(request, 200).with_capabilities(),
            _ => self.dialog.response(request, 200),
        };
        asked.respond(response);
        (request.method == Method::Bye).then(|| syntax::cause_in(request).unwrap_or(Cause::Normal))
    }

    async fn take_key(&mut self, info: &Request) -> Response {
        match syntax::key_in(info) {
            Ok(key) => {
                if let Some(key) = key {
                    self.leg.tell(LegEvent::Key(key)).await;
                }
                self.dialog.response(info, 200)
            }
            Err(status) => {
                self.dialog.response(info, status).with("Accept", "application/dtmf-relay, application/dtmf")
            }
        }
    }

    /// A re-INVITE or UPDATE (RFC 3261 14.2, RFC 3311 5.2). A refusal leaves the session as it was.
    async fn renegotiate(&mut self, request: &Request) -> Response {
        let offer = syntax::sdp_in(request, &request.body).ok().flatten();
        let is_invite = request.method == Method::Invite;
        if is_invite || offer.is_some() {
            if self.offer == Offer::Theirs {
                return self.dialog.response(request, 500).with("Retry-After", fastrand::u8(1..=10));
            }
            if self.offer == Offer::Ours || is_invite && !self.is_answered {
                return self.dialog.response(request, 491);
            }
        }
        match offer.map(|offer| self.media.sdp.answer(&offer)).transpose() {
            Ok(answer) => {
                self.dialog.retarget(request);
                self.accept(request, answer).await
            }
            Err(mismatch) => self.not_acceptable(request, mismatch),
        }
    }

    /// The 2xx to an INVITE or UPDATE. An INVITE that made no offer is given ours.
    async fn accept(&mut self, request: &Request, answer: Option<(String, Agreed)>) -> Response {
        let response = self.timer.grant(request, self.dialog.response(request, 200)).with_capabilities();
        self.takes_update |= request.names("Allow", "UPDATE");
        if request.method == Method::Invite {
            self.unacknowledged = request.number("CSeq").zip(Some(Instant::now() + TIMEOUT));
        }
        match answer {
            Some((sdp, agreed)) => {
                self.settle(agreed).await;
                response.with_sdp(&sdp)
            }
            None if request.method == Method::Invite => {
                self.offer = Offer::Ours;
                response.with_sdp(&self.media.sdp.offer())
            }
            None => response,
        }
    }

    fn not_acceptable(&self, request: &Request, mismatch: Mismatch) -> Response {
        self.complain(mismatch);
        self.dialog
            .response(request, 488)
            .with("Warning", format!("{} polgate \"{mismatch}\"", mismatch.warning_code()))
    }

    fn complain(&self, what: impl std::fmt::Display) {
        self.leg.line.complain(&self.dialog.flow, format_args!("call {}: {what}", self.leg.id));
    }

    /// Takes the answer to our offer from the body of `message`.
    async fn take_answer(&mut self, message: &impl Fields, body: &[u8]) -> Result<(), Mismatch> {
        let sdp = syntax::sdp_in(message, body).ok().flatten().ok_or(Mismatch::Malformed)?;
        let agreed = self.media.sdp.take_answer(&sdp)?;
        self.settle(agreed).await;
        Ok(())
    }

    /// Puts an agreement into effect. The first gives the call logic its audio.
    async fn settle(&mut self, agreed: Agreed) {
        self.offer = Offer::Settled;
        // A call that only sends from the start is an announcement, not a call on hold.
        let is_held = !agreed.they_receive && (self.is_answered && self.media.has_been_two_way() || !agreed.they_send);
        if let Some(port) = self.media.apply(agreed) {
            self.leg.line.reporter.attach(self.leg.id, port).await;
        }
        if std::mem::replace(&mut self.is_held, is_held) != is_held {
            self.leg.tell(LegEvent::Hold(is_held)).await;
        }
    }
}
