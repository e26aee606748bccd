//! One supervisor for every kind of line: what its signals and its sounds mean in each state.

use std::time::Duration;

use polgate_dsp::Key;
use polgate_dsp::progress::Kind;

use super::outgoing::Phase;
use super::{Call, LineLeg, State};
use crate::call::floor::Act;
use crate::call::site::Site;
use crate::call::{AnswerSign, HangUpSign};
use crate::terms::{Cause, Detection, Direction, LegEvent, LineId, MediaCommand, Party, Speech, Time};

/// Going off-hook can itself break the loop or reverse it (case L5).
const SETTLING: Duration = Duration::from_secs(1);
/// Speech that began longer ago than this is not taken on to the floor from its start.
const UNDER_WAY: Duration = Duration::from_secs(3);

/// What the line has been doing.
#[derive(Default)]
pub struct Watch {
    /// When silence will mean hang-up.
    pub silent_at: Option<Time>,
    settled_at: Time,
    /// A reversal for the answer is still to come, though speech may have told of it first.
    awaits_reversal: bool,
    held: bool,
    /// The last key, if it was of the number. Only those are recorded: others may be a secret.
    key_of_number: Option<Key>,
    /// The latest span of speech since the call was dialled or answered.
    span: Vec<Speech>,
}

impl Watch {
    /// What a floor must know when the caller joins it.
    pub fn acts_so_far(&self, now: Time) -> Vec<Act> {
        let speech: &[Speech] = match self.span[..] {
            [Speech::Start(_), .., Speech::End(end)] if now - end > SETTLING => &[],
            [Speech::Start(start), ..] if now - start <= UNDER_WAY => &self.span,
            _ => &[],
        };
        speech.iter().copied().map(Act::Speech).chain(self.held.then_some(Act::Hold(true))).collect()
    }
}

impl Call {
    pub(super) fn occupy(&mut self, site: &mut Site, id: LineId) {
        let line = &mut site.lines[id.0];
        line.calls += 1;
        self.journal.record.line = line.settings.name.clone();
        let outgoing = self.journal.record.direction == Direction::Outgoing;
        let awaits_reversal = outgoing && line.settings.answer_on.contains(&AnswerSign::Polarity);
        let watch = Watch { settled_at: site.now + SETTLING, awaits_reversal, ..Watch::default() };
        self.line = Some(LineLeg { id, has_audio: false, answered: false, watch });
    }

    pub fn awaits_audio(&self, id: LineId) -> bool {
        self.line.as_ref().is_some_and(|line| line.id == id && !line.has_audio)
    }

    pub(super) fn mark_answered(&mut self, site: &Site) {
        self.line.iter_mut().for_each(|line| line.answered = true);
        self.watch_for_silence(site, true);
    }

    fn hangs_up_on(&self, site: &Site, sign: HangUpSign) -> bool {
        self.line_settings(site).is_some_and(|line| line.hang_up_on.contains(&sign))
    }

    /// Only a line with no signalling of its own needs to guess.
    fn answers_on(&self, site: &Site, sign: AnswerSign) -> bool {
        let guesses =
            self.line_settings(site).is_some_and(|line| line.kind.is_analogue() && line.answer_on.contains(&sign));
        guesses && matches!(self.phase(), Some(Phase::Calling | Phase::Ringing))
    }

    fn watch_for_silence(&mut self, site: &Site, silent: bool) {
        let watched = silent && self.hangs_up_on(site, HangUpSign::Silence);
        if let Some(line) = &mut self.line {
            line.watch.silent_at = (watched && line.answered).then_some(site.now + self.rules.timers.line_silence);
        }
    }

    pub(super) fn on_leg(&mut self, site: &mut Site, id: LineId, event: LegEvent) {
        // A line that the hunt has left may still have something to say.
        let Some(line) = self.line.as_mut().filter(|line| line.id == id) else { return };
        let (answered, settled) = (line.answered, site.now >= line.watch.settled_at);
        match event {
            LegEvent::Audio => {
                line.has_audio = true;
                match &mut self.state {
                    State::Answering(choice) => {
                        let choice = choice.take();
                        self.on_off_hook(site, choice);
                    }
                    _ => self.on_seized(site),
                }
            }
            LegEvent::Dialled => self.on_dialled(site),
            LegEvent::Alerting => self.on_alerting(site),
            LegEvent::Answered if !answered => self.on_answer(site, "answer"),
            LegEvent::Key(key) => site.media(MediaCommand::Pressed(self.id, key)),
            LegEvent::Hold(held) if line.watch.held != held => {
                line.watch.held = held;
                self.by_telephone(site, if held { "hold" } else { "retrieve" });
                self.act(site, Act::Hold(held));
            }
            LegEvent::LoopBreak if answered && settled && self.hangs_up_on(site, HangUpSign::LoopBreak) => {
                self.on_hang_up_sign(site, Cause::LoopBreak);
            }
            LegEvent::PolarityReversal if settled => self.on_reversal(site),
            LegEvent::Released(cause) => {
                site.vacate_line(id);
                self.on_line_gone(site, cause);
            }
            _ => {}
        }
    }

    /// Case L5: at seizure it is ignored, the next answers, and the one after clears.
    fn on_reversal(&mut self, site: &mut Site) {
        let answers = self.answers_on(site, AnswerSign::Polarity);
        let Some(line) = self.line.as_mut().filter(|line| answers || line.answered) else { return };
        let awaited = std::mem::take(&mut line.watch.awaits_reversal);
        if answers {
            self.on_answer(site, "answer, by polarity");
        } else if !awaited && self.hangs_up_on(site, HangUpSign::Polarity) {
            self.on_hang_up_sign(site, Cause::Polarity);
        }
    }

    pub(super) fn on_heard(&mut self, site: &mut Site, detection: Detection) {
        match detection {
            Detection::Meters(meters) => {
                self.journal.record.quality = meters.quality;
                self.levels_dbm0 = (meters.from_line_dbm0, meters.to_line_dbm0);
            }
            Detection::Failed => self.abandon(site),
            _ if self.line.as_ref().is_none_or(|line| !line.has_audio) => {}
            Detection::Speech(speech) => self.on_speech(site, speech),
            Detection::KeyDown(key) => self.on_key(site, key),
            Detection::KeyUp(margin) => {
                let of_number = self.line.as_ref().and_then(|line| line.watch.key_of_number).map(Key::as_char);
                if let Some(margin) = margin.filter(|margin| Some(margin.key) == of_number) {
                    self.journal.key(site.now, margin);
                }
                self.on_key_let_go(site);
                self.on_key_up_in_call(site);
            }
            Detection::Tone(kind) => self.on_tone(site, kind),
            Detection::ToneEnd(Kind::Ringback) if self.answers_on(site, AnswerSign::RingbackEnd) => {
                self.on_answer(site, "answer, by the end of ringback");
            }
            Detection::ToneEnd(_) => {}
        }
    }

    fn on_key(&mut self, site: &mut Site, key: Key) {
        self.watch_for_silence(site, true);
        // What was said before a key of the number was not meant for the radios.
        if let Some(line) = &mut self.line {
            line.watch.span.clear();
            line.watch.key_of_number = matches!(self.state, State::Dialling(_)).then_some(key);
        }
        match self.state {
            State::Dialling(_) | State::Pin { .. } => self.on_dialled_key(site, key),
            State::Active(_) => self.on_key_in_call(site, key),
            State::Confirming => self.on_confirmation(site, key),
            State::Bridged => self.peer.iter().for_each(|&peer| site.media(MediaCommand::SendKey(peer, key))),
            _ => {}
        }
    }

    fn on_speech(&mut self, site: &mut Site, speech: Speech) {
        let Some(Watch { span, .. }) = self.line.as_mut().map(|line| &mut line.watch) else { return };
        if matches!(speech, Speech::Start(_)) || span.len() > 2 {
            span.clear();
        }
        span.push(speech);
        let was_sure = span.contains(&Speech::Sure);
        self.act(site, Act::Speech(speech));
        match speech {
            // Case L4: somebody is on the line already.
            Speech::Sure if self.phase() == Some(Phase::DialTone) => self.on_line_refusal(site, Cause::Glare),
            Speech::Sure if self.answers_on(site, AnswerSign::Speech) => self.on_answer(site, "answer, by speech"),
            Speech::Sure => self.watch_for_silence(site, false),
            Speech::End(_) if was_sure => self.watch_for_silence(site, true),
            Speech::Start(_) | Speech::End(_) => {}
        }
    }

    fn on_tone(&mut self, site: &mut Site, kind: Kind) {
        if let Some(phase) = self.phase() {
            return self.on_call_progress(site, phase, kind);
        }
        // A PABX may beep at a call that it holds.
        let held = self.line.as_ref().is_some_and(|line| line.watch.held);
        if held || kind == Kind::Ringback || !self.hangs_up_on(site, HangUpSign::Tone) {
            return;
        }
        // Case L3: the caller had gone before we answered.
        let abandoned = kind == Kind::Dial && self.journal.record.turns == 0;
        self.on_hang_up_sign(site, if abandoned { Cause::Abandoned } else { Cause::DisconnectTone });
    }

    /// Action 122, in any state (cases L1 and L2).
    pub(super) fn on_hang_up_sign(&mut self, site: &mut Site, cause: Cause) {
        self.by_telephone(site, format!("hang-up: {cause}"));
        self.journal.blame(cause, Party::Telephone);
        self.go_on_hook(site, cause);
        self.finish_without_line(site);
    }

    fn on_line_gone(&mut self, site: &mut Site, cause: Cause) {
        self.line = None;
        if self.phase().is_some() {
            site.media(MediaCommand::Close(self.id));
            return self.on_line_refusal(site, cause);
        }
        let early = cause == Cause::Normal
            && self.journal.record.connected_ms.is_none()
            && self.journal.record.direction == Direction::Incoming;
        self.by_telephone(site, if cause == Cause::Normal { "on-hook".into() } else { format!("on-hook: {cause}") });
        self.journal.blame(if early { Cause::Abandoned } else { cause }, Party::Telephone);
        self.finish_without_line(site);
    }
}
