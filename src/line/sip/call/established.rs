//! An answered call: its refreshes, its watch on the audio, and its clearing.

use std::ops::ControlFlow::{self, Break, Continue};
use std::time::Duration;

use rsipstack::sip::{Method, Request, Response};
use tokio::time::{Instant, sleep_until, timeout_at};

use super::{Call, Input, Offer};
use crate::line::sip::dialog::MAX_CHALLENGES;
use crate::line::sip::syntax::{self, Compose, Fields};
use crate::line::sip::transaction::TIMEOUT;
use crate::terms::{Cause, LegEvent};

enum End {
    /// The call logic released the call.
    Ordered(Cause),
    /// The far end sent BYE.
    Bye(Cause),
    Failed(Cause),
}

impl Call {
    /// What happens seldom is boxed, which keeps the task small for the length of the call.
    pub(super) async fn converse(mut self) {
        self.is_answered = true;
        self.media.expect_audio();
        let end = loop {
            let ack_due = self.unacknowledged.map(|(_, due)| due);
            let step = tokio::select! {
                () = sleep_until(ack_due.unwrap_or(self.timer.due)), if ack_due.is_some() => self.on_missing_ack(),
                cause = self.leg.released() => Break(End::Ordered(cause)),
                Some(input) = self.mailbox.inbox.recv() => Box::pin(self.on_input(input)).await,
                () = sleep_until(self.timer.due) => Box::pin(self.on_timer()).await,
                () = self.media.stopped(self.is_held) => Break(End::Failed(Cause::MediaTimeout)),
            };
            if let Break(end) = step {
                break end;
            }
        };
        self.media.close();
        if let End::Bye(cause) | End::Failed(cause) = end {
            tracing::debug!(call = %self.leg.id, %cause, "the SIP call is over");
            self.leg.tell(LegEvent::Released(cause)).await;
        }
        if let End::Ordered(cause) | End::Failed(cause) = end {
            Box::pin(self.hang_up(cause)).await;
        }
    }

    async fn on_input(&mut self, input: Input) -> ControlFlow<End> {
        match input {
            Input::Request(asked) => self.serve(&asked).await.map_or(Continue(()), |cause| Break(End::Bye(cause))),
            Input::Ack(ack) => self.on_ack(&ack).await,
            Input::Response(response) if response.status_code.code() >= 200 => self.on_response(&response).await,
            // A CANCEL that crossed our 2xx does nothing: the caller goes on to send BYE (9.2).
            _ => Continue(()),
        }
    }

    /// Whether `ack` is the one that was awaited.
    fn take_ack(&mut self, ack: &Request) -> bool {
        self.unacknowledged.take_if(|(number, _)| Some(*number) == ack.number("CSeq")).is_some()
    }

    /// RFC 3261 13.3.1.4.
    fn on_missing_ack(&mut self) -> ControlFlow<End> {
        self.unacknowledged = None;
        self.complain("no ACK came; check `public_address`, and that `allow` has the sender of the ACK");
        Break(End::Failed(Cause::LineFault))
    }

    async fn on_ack(&mut self, ack: &Request) -> ControlFlow<End> {
        if self.take_ack(ack)
            && self.offer == Offer::Ours
            && self.pending.is_none()
            && let Err(mismatch) = self.take_answer(ack, &ack.body).await
        {
            self.complain(mismatch);
            return Break(End::Failed(Cause::NotOffered));
        }
        Continue(())
    }

    /// Refreshes the session, by UPDATE if the far end takes it (RFC 4028 7.4).
    async fn on_timer(&mut self) -> ControlFlow<End> {
        if !self.timer.we_refresh || self.pending.is_some() {
            self.complain("the session was not refreshed");
            return Break(End::Failed(Cause::MediaTimeout));
        }
        if self.offer != Offer::Settled || self.unacknowledged.is_some() {
            self.retry_refresh();
            return Continue(());
        }
        self.timer.due = Instant::now() + TIMEOUT;
        if self.takes_update {
            let (line, inbox, mut dialog) = (self.leg.line.clone(), self.mailbox.sender.clone(), self.dialog.lend());
            let update = self.timer.propose(dialog.request(Method::Update)).with("Supported", "timer");
            self.pending = Some((update.clone(), MAX_CHALLENGES));
            self.leg.line.transports.spawn(async move {
                inbox.send(Input::Response(dialog.ask(&line, update).await.into())).await.ok();
            });
        } else {
            self.offer = Offer::Ours;
            let invite = self.timer.propose(self.dialog.request(Method::Invite)).with_capabilities();
            let invite = invite.with_sdp(&self.media.sdp.current());
            self.send_invite(invite, 0).await;
        }
        Continue(())
    }

    /// After glare (RFC 3261 14.1). The longer of its two waits serves either role.
    fn retry_refresh(&mut self) {
        self.timer.due = Instant::now() + Duration::from_millis(fastrand::u64(2100..4000));
    }

    async fn on_response(&mut self, response: &Response) -> ControlFlow<End> {
        let (status, is_invite) = (response.status_code.code(), response.transaction_method() == Some(Method::Invite));
        if is_invite && !self.awaits(response) {
            if status < 300 {
                self.on_repeated_answer(response).await;
            }
            return Continue(());
        }
        if is_invite && status >= 300 && self.try_again(response).await {
            return Continue(());
        }
        match status {
            ..300 if is_invite => {
                self.dialog.retarget(response);
                self.acknowledge(response).await;
                self.take_answer(response, &response.body).await.unwrap_or_else(|mismatch| self.complain(mismatch));
            }
            ..300 => self.timer.accept(response),
            408 | 481 => return Break(End::Failed(Cause::MediaTimeout)),
            491 => self.retry_refresh(),
            405 | 501 if std::mem::take(&mut self.takes_update) => self.retry_refresh(),
            422 if self.timer.lengthen(response) => self.retry_refresh(),
            _ => self.timer.carry_on(),
        }
        self.pending = None;
        if is_invite {
            self.offer = Offer::Settled;
        }
        Continue(())
    }

    /// Our ACK was lost, or a second telephone of a forked call has answered (13.2.2.4).
    async fn on_repeated_answer(&mut self, response: &Response) {
        let (line, number) = (self.leg.line.clone(), response.number("CSeq"));
        let Some(ack) = self.ack.clone().filter(|ack| ack.number("CSeq") == number) else { return };
        if response.tag("To") == self.dialog.remote_tag.as_deref() {
            return self.dialog.next_hop(&line).await.send(ack).await;
        }
        let mut fork = self.dialog.established_by(response);
        self.leg.line.transports.spawn(async move {
            fork.next_hop(&line).await.send(fork.ack(number.unwrap_or_default())).await;
            let bye = fork.request(Method::Bye);
            fork.ask(&line, bye).await;
        });
    }

    pub(super) async fn send_invite(&mut self, invite: Request, challenges: u32) {
        self.pending = Some((invite.clone(), challenges));
        let flow = self.dialog.next_hop(&self.leg.line).await;
        self.leg.line.transactions.invite(invite, &flow, self.mailbox.sender.clone()).await;
    }

    /// Whether `response` is to the INVITE that is pending.
    pub(super) fn awaits(&self, response: &Response) -> bool {
        self.pending.as_ref().is_some_and(|(invite, _)| {
            invite.number("CSeq") == response.number("CSeq") && response.transaction_method() == Some(invite.method)
        })
    }

    /// Sends the pending INVITE again, if `refusal` asks for credentials or for a longer session.
    pub(super) async fn try_again(&mut self, refusal: &Response) -> bool {
        let Some((invite, challenges)) = self.pending.take().filter(|pending| pending.1 < MAX_CHALLENGES) else {
            return false;
        };
        let mended = match refusal.status_code.code() {
            422 => self.timer.lengthen(refusal).then(|| self.timer.propose(invite)),
            _ => self.leg.line.sign(invite, refusal, &self.dialog.flow),
        };
        let Some(mended) = mended else { return false };
        let invite = self.dialog.again(mended);
        self.send_invite(invite, challenges + 1).await;
        true
    }

    /// Acknowledges the 2xx to the pending INVITE, with the same credentials (13.2.2.4).
    pub(super) async fn acknowledge(&mut self, response: &Response) {
        let mut ack = self.dialog.ack(response.number("CSeq").unwrap_or_default());
        if let Some((invite, _)) = self.pending.take() {
            for name in ["Authorization", "Proxy-Authorization"] {
                ack = invite.all(name).fold(ack, |ack, value| ack.with(name, value));
            }
        }
        self.timer.accept(response);
        self.takes_update |= response.names("Allow", "UPDATE");
        self.ack = Some(ack.clone());
        self.dialog.next_hop(&self.leg.line).await.send(ack).await;
    }

    /// Sends BYE, though not before our 2xx is acknowledged (15).
    pub(super) async fn hang_up(mut self, cause: Cause) {
        self.media.close();
        if let Some((_, due)) = self.unacknowledged
            && timeout_at(due, self.await_ack()).await == Ok(Break(()))
        {
            return;
        }
        let Self { leg, mut dialog, mut mailbox, .. } = self;
        mailbox.inbox.close();
        while let Ok(input) = mailbox.inbox.try_recv() {
            if let Input::Request(asked) = input {
                asked.respond(
                    dialog.response(&asked.request, if asked.request.method == Method::Bye { 200 } else { 481 }),
                );
            }
        }
        let bye = dialog.request(Method::Bye).with("Reason", syntax::reason(cause));
        dialog.ask(&leg.line, bye).await;
    }

    /// Breaks if the far end hangs up first.
    async fn await_ack(&mut self) -> ControlFlow<()> {
        while self.unacknowledged.is_some() {
            match self.mailbox.inbox.recv().await {
                Some(Input::Request(asked)) if asked.request.method == Method::Bye => {
                    asked.respond(self.dialog.response(&asked.request, 200));
                    return Break(());
                }
                Some(Input::Request(asked)) => asked.respond(self.dialog.response(&asked.request, 481)),
                Some(Input::Ack(ack)) => _ = self.take_ack(&ack),
                _ => {}
            }
        }
        Continue(())
    }
}
