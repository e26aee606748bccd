//! From an INVITE to its final response (RFC 3261 13.3).

use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use rsipstack::sip::Request;
use rsipstack::transaction::key::TransactionKey;
use tokio::time::sleep;

use super::{Call, Input, Leg, Offer, Order};
use crate::line::sip::Line;
use crate::line::sip::dialog::Dialog;
use crate::line::sip::directory::Mailbox;
use crate::line::sip::media::Media;
use crate::line::sip::syntax::{self, Compose, Fields, UriParts};
use crate::line::sip::transaction::Asked;
use crate::line::sip::transport::Flow;
use crate::terms::{CallId, Called, Cause, LegEvent, LineEvent};

/// A call that is not answered at once is said to ring, and again each minute (13.3.1.1).
const RING_AFTER: Duration = Duration::from_millis(200);
const RING_AGAIN: Duration = Duration::from_secs(60);
/// In characters. No number is as long, so the rest of a user part is dropped.
const MAX_CALLED: usize = 128;

/// An INVITE that has been admitted.
pub struct Incoming {
    pub id: CallId,
    invite: Asked,
    dialog: Dialog,
    mailbox: Mailbox,
}

impl Incoming {
    pub(in crate::line::sip) async fn open(
        line: &Arc<Line>,
        invite: Request,
        key: TransactionKey,
        flow: Flow,
        bytes: &[u8],
    ) -> Self {
        let (id, dialog) = (line.reporter.ids.next(), Dialog::incoming(line, flow.clone(), &invite));
        let mailbox = line.directory().enter(id, &dialog.call_id, &dialog.local_tag, dialog.remote_tag.as_deref());
        flow.capture_received(bytes);
        let invite = line.transactions.serve(invite, key, flow, mailbox.sender.clone()).await;
        invite.respond(dialog.response(&invite.request, 100));
        Self { id, invite, dialog, mailbox }
    }

    pub async fn run(self, leg: Leg) {
        let Self { id, invite, dialog, mailbox } = self;
        let request = &invite.request;
        tracing::debug!(call = %id, peer = %invite.flow.peer(), "INVITE");
        let number = UriParts::parse(&request.uri.to_string()).number();
        let called = number.map_or(Called::Gateway, |number| Called::Number(number.chars().take(MAX_CALLED).collect()));
        // Even a call that cannot be served is offered, so that it leaves a record.
        leg.line.reporter.report(LineEvent::Offered { call: id, caller: syntax::caller_of(request), called }).await;
        let Some(media) = Media::open(&leg.line, &invite.flow) else {
            refuse(&invite, &dialog, Cause::Congestion);
            return leg.tell(LegEvent::Released(Cause::Congestion)).await;
        };
        let mut call = Call::new(leg, mailbox, dialog, media);
        let offer = syntax::sdp_in(request, &request.body).ok().flatten();
        let answer = match offer.map(|offer| call.media.sdp.answer(&offer)).transpose() {
            Ok(answer) => answer,
            Err(mismatch) => {
                invite.respond(call.not_acceptable(request, mismatch));
                return call.leg.tell(LegEvent::Released(Cause::NotOffered)).await;
            }
        };
        call.offer = Offer::Theirs;
        if call.ring(&invite).await {
            invite.respond(call.accept(request, answer).await);
            drop(invite);
            call.converse().await;
        }
    }
}

impl Call {
    /// True once the call is to be answered. Otherwise it has been refused or given up.
    async fn ring(&mut self, invite: &Asked) -> bool {
        let mut ringing = pin!(sleep(RING_AFTER));
        let patience_s = invite.request.number("Expires").filter(|&seconds| seconds > 0).unwrap_or(u32::MAX);
        let mut expiry = pin!(sleep(Duration::from_secs(patience_s.min(86_400).into())));
        loop {
            tokio::select! {
                biased;
                Some(input) = self.mailbox.inbox.recv() => match input {
                    Input::Cancel => break,
                    Input::Request(asked) => if self.serve(&asked).await.is_some() { break },
                    Input::Ack(_) | Input::Response(_) => {}
                },
                order = self.leg.order(|order| *order != Order::Wait) => {
                    if let Order::Release(cause) = order {
                        refuse(invite, &self.dialog, cause);
                    }
                    return order == Order::Answer;
                }
                () = &mut ringing => {
                    invite.respond(self.dialog.response(&invite.request, 180));
                    ringing.set(sleep(RING_AGAIN));
                }
                () = &mut expiry => break,
            }
        }
        invite.respond(self.dialog.response(&invite.request, 487));
        self.leg.tell(LegEvent::Released(Cause::Abandoned)).await;
        false
    }
}

fn refuse(invite: &Asked, dialog: &Dialog, cause: Cause) {
    invite.respond(dialog.response(&invite.request, cause.meaning().sip).with("Reason", syntax::reason(cause)));
}
