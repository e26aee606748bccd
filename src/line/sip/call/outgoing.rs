//! From our INVITE to its final response (RFC 3261 13.2), trying each trunk in turn.

use std::pin::pin;

use rsipstack::sip::{Method, Request, Response};
use tokio::time::{sleep, timeout};

use super::{Call, Input, Leg, Offer};
use crate::line::sip::dialog::Dialog;
use crate::line::sip::media::Media;
use crate::line::sip::settings::TrunkAddress;
use crate::line::sip::syntax::{self, Compose, Fields, escape_user};
use crate::line::sip::transaction::{TIMEOUT, gone};
use crate::line::sip::transport::Flow;
use crate::line::sip::trunk::SILENCE;
use crate::terms::{Cause, LegEvent};

/// How one trunk's attempt ended.
enum Outcome {
    Answered(Box<Response>),
    Refused(Cause),
    /// The trunk failed before the telephone rang, so another may be tried.
    TrunkFailed(Cause),
    Silent,
    Released(Cause),
}

struct Attempt {
    call: Call,
    /// The dialog as it was before any response, from which each fork's is made.
    origin: Dialog,
    /// Whether any response has come, without which there can be no CANCEL (9.1).
    is_proceeding: bool,
    is_ringing: bool,
    has_early_media: bool,
}

pub async fn place(leg: Leg, number: String, presented: Option<String>) {
    let mut cause = if leg.line.settings().trunks.is_empty() { Cause::NoRoute } else { Cause::LineFault };
    let mut trunks = leg.line.trunks.usable().into_iter().peekable();
    while let Some((trunk, flow)) = trunks.next() {
        tracing::debug!(call = %leg.id, peer = %flow.peer(), "sending INVITE");
        let Some(mut attempt) = Attempt::begin(leg.clone(), &trunk, flow, &number, presented.as_deref()).await else {
            cause = Cause::Congestion;
            break;
        };
        match attempt.outcome(trunks.peek().is_some()).await {
            Outcome::Answered(response) => return attempt.connect(&response).await,
            Outcome::Released(cause) => return attempt.cancel(cause).await,
            Outcome::Refused(cause) => return leg.tell(LegEvent::Released(cause)).await,
            Outcome::TrunkFailed(failure) => cause = failure,
            Outcome::Silent => {
                cause = Cause::LineFault;
                leg.line.transports.spawn(attempt.cancel(cause));
            }
        }
    }
    leg.tell(LegEvent::Released(cause)).await;
}

impl Attempt {
    /// None if there is no port for its audio.
    async fn begin(leg: Leg, trunk: &TrunkAddress, flow: Flow, number: &str, presented: Option<&str>) -> Option<Self> {
        let line = leg.line.clone();
        let address = |user: &str| format!("<sip:{}@{}>", escape_user(user), trunk.domain(&line));
        // A registrar knows the account by From, so the radio's number goes in the asserted identity.
        let from = address(line.settings().username.as_deref().or(presented).unwrap_or("gateway"));
        let media = Media::open(&line, &flow)?;
        let dialog = Dialog::outgoing(&line, flow, &trunk.uri(&line, Some(number)), &from, &address(number));
        let mailbox = line.directory().enter(leg.id, &dialog.call_id, &dialog.local_tag, None);
        let mut call = Call::new(leg, mailbox, dialog, media);
        let mut invite = call.timer.propose(call.dialog.request(Method::Invite)).with_capabilities();
        if let Some(presented) = presented {
            invite = invite.with("P-Asserted-Identity", address(presented));
        }
        call.offer = Offer::Ours;
        let invite = invite.with_sdp(&call.media.sdp.offer());
        call.send_invite(invite, 0).await;
        Some(Self {
            origin: call.dialog.clone(),
            call,
            is_proceeding: false,
            is_ringing: false,
            has_early_media: false,
        })
    }

    async fn outcome(&mut self, has_fallback: bool) -> Outcome {
        let patience = if has_fallback { SILENCE } else { 2 * SILENCE };
        let mut silence = pin!(sleep(patience));
        loop {
            let input = tokio::select! {
                cause = self.call.leg.released() => return Outcome::Released(cause),
                () = &mut silence, if !self.is_proceeding => return Outcome::Silent,
                () = gone(&self.origin.flow), if !self.is_proceeding => return Outcome::Silent,
                Some(input) = self.call.mailbox.inbox.recv() => input,
            };
            match input {
                Input::Response(response) if self.call.awaits(&response) => match response.status_code.code() {
                    ..200 => self.progress(&response).await,
                    200..300 => return Outcome::Answered(response),
                    _ => {
                        self.call.dialog = self.origin.clone();
                        if !self.call.try_again(&response).await {
                            return self.refusal(&response);
                        }
                        (self.origin, self.is_proceeding) = (self.call.dialog.clone(), false);
                        silence.set(sleep(patience));
                    }
                },
                Input::Request(asked) => {
                    if let Some(cause) = self.call.serve(&asked).await {
                        self.call.leg.tell(LegEvent::Released(cause)).await;
                        return Outcome::Released(cause);
                    }
                }
                _ => {}
            }
        }
    }

    async fn progress(&mut self, response: &Response) {
        self.is_proceeding = true;
        let status = response.status_code.code();
        if status > 100 && response.tag("To").is_some() {
            self.enter(response);
        }
        self.has_early_media |= self.call.take_answer(response, &response.body).await.is_ok();
        if status == 180 && !std::mem::replace(&mut self.is_ringing, true) {
            self.call.leg.tell(LegEvent::Alerting).await;
        }
    }

    fn enter(&mut self, response: &Response) {
        let is_same_fork = self.call.dialog.remote_tag.as_deref() == response.tag("To");
        self.call.dialog = if is_same_fork { &self.call.dialog } else { &self.origin }.established_by(response);
    }

    fn refusal(&self, response: &Response) -> Outcome {
        let status = response.status_code.code();
        if matches!(status, 401 | 407) {
            self.call.complain("the trunk wants other credentials; check `username` and `password`");
        }
        let by_status = if status < 400 { Cause::Redirected } else { Cause::from_sip(status) };
        let cause = syntax::cause_in(response).filter(|&cause| cause != Cause::Normal).unwrap_or(by_status);
        let has_reached_telephone = self.is_ringing || self.has_early_media;
        if matches!(status, 408 | 500..600) && !has_reached_telephone {
            Outcome::TrunkFailed(cause)
        } else {
            Outcome::Refused(cause)
        }
    }

    async fn connect(mut self, response: &Response) {
        self.enter(response);
        let mut call = self.call;
        call.acknowledge(response).await;
        // The answer may have come with the early media, and not be repeated.
        match call.take_answer(response, &response.body).await {
            Err(mismatch) if !self.has_early_media || !response.body.is_empty() => {
                call.complain(mismatch);
                call.leg.tell(LegEvent::Released(Cause::NotOffered)).await;
                call.hang_up(Cause::NotOffered).await;
            }
            _ => {
                call.leg.tell(LegEvent::Answered).await;
                call.converse().await;
            }
        }
    }

    /// Withdraws the INVITE. If the telephone is answered in the same moment, hangs up (9.1, 15).
    async fn cancel(mut self, cause: Cause) {
        self.call.media.close();
        if let Ok(Some(answer)) = timeout(TIMEOUT, self.await_end(cause)).await {
            self.enter(&answer);
            self.call.acknowledge(&answer).await;
            self.call.hang_up(cause).await;
        }
    }

    /// Gives the final response if it is a 2xx.
    async fn await_end(&mut self, cause: Cause) -> Option<Box<Response>> {
        let mut cancel = self.call.pending.as_ref().map(|(invite, _)| cancel_of(invite, cause));
        loop {
            if let Some(cancel) = cancel.take_if(|_| self.is_proceeding) {
                let (line, flow) = (self.call.leg.line.clone(), self.origin.flow.clone());
                self.call.leg.line.transports.spawn(async move { drop(line.transactions.ask(cancel, &flow).await) });
            }
            match self.call.mailbox.inbox.recv().await? {
                Input::Response(response) if self.call.awaits(&response) => match response.status_code.code() {
                    ..200 => self.is_proceeding = true,
                    status => return (status < 300).then_some(response),
                },
                Input::Request(asked) => asked.respond(self.call.dialog.response(&asked.request, 481)),
                _ => {}
            }
        }
    }
}

fn cancel_of(invite: &Request, cause: Cause) -> Request {
    let cancel = syntax::request(Method::Cancel, &invite.uri.to_string());
    let cancel =
        ["Via", "From", "To", "Call-ID"].iter().fold(cancel, |cancel, name| cancel.with(name, invite.field(name)));
    cancel
        .with("CSeq", format!("{} CANCEL", invite.number("CSeq").unwrap_or_default()))
        .with("Reason", syntax::reason(cause))
}
