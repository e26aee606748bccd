//! The one task that owns the call logic, and moves its inputs and outputs.

use std::sync::Arc;

use tokio::sync::{mpsc, watch};
use tracing::info;

use super::Order;
use super::edges::Edges;
use super::reporting::Reporting;
use super::shards::Shards;
use crate::call::{Exchange, Input, Output, Rules};
use crate::config::Config;
use crate::link::{Clock, FromEdge};
use crate::terms::{Alarm, AlarmKind, Cause, LegEvent, LineEvent};

/// Reports taken at once. Gates' indications among them count as having collided.
const BATCH: usize = 256;

pub struct Hub {
    pub exchange: Exchange,
    pub edges: Edges,
    pub shards: Shards,
    pub reporting: Reporting,
    pub clock: Clock,
    pub rules: watch::Sender<Arc<Rules>>,
    /// The configuration that the gateway started with.
    pub config: Config,
}

impl Hub {
    pub async fn run(mut self, mut reports: mpsc::Receiver<FromEdge>, mut orders: mpsc::Receiver<Order>) {
        let mut batch = Vec::new();
        while !self.exchange.is_drained() {
            let deadline = self.exchange.deadline();
            tokio::select! {
                1.. = reports.recv_many(&mut batch, BATCH) => self.on_reports(&mut batch),
                () = self.shards.bell() => self.on_media(),
                () = self.clock.sleep_until(deadline) => {
                    // What the frame path has found may be what the deadline was waiting for.
                    self.on_media();
                    self.exchange.tick(self.clock.now());
                }
                order = orders.recv() => self.on_order(order.unwrap_or(Order::Stop)),
            }
            self.carry_out();
        }
        self.exchange.stop(self.clock.now());
        self.carry_out();
        drop((reports, orders));
        self.edges.close().await;
        let (shards, reporting) = (self.shards, self.reporting);
        tokio::task::spawn_blocking(move || (shards.stop(), reporting.close())).await.ok();
    }

    fn on_reports(&mut self, batch: &mut Vec<FromEdge>) {
        let mut indications = Vec::new();
        for report in batch.drain(..) {
            let input = match report {
                FromEdge::Gate(gate, event) => {
                    indications.push((gate, event));
                    continue;
                }
                FromEdge::Line(line, event) => Input::Line(line, event),
                FromEdge::Audio(line, call, port) if self.exchange.awaits_audio(line, call) => {
                    self.shards.attach(line, call, port);
                    Input::Line(line, LineEvent::Leg(call, LegEvent::Audio))
                }
                FromEdge::Audio(..) => continue,
                FromEdge::Service(network, event) => {
                    self.edges.desk.hear(network, &event);
                    Input::Service(network, event)
                }
            };
            self.handle(Input::Gates(std::mem::take(&mut indications)));
            self.handle(input);
        }
        self.handle(Input::Gates(indications));
    }

    fn on_media(&mut self) {
        while let Some(event) = self.shards.next_event() {
            self.handle(Input::Media(event));
        }
        let (frames, late) = self.shards.take_frame_counts();
        self.reporting.metrics.frames(frames, late);
    }

    fn handle(&mut self, input: Input) {
        if !matches!(&input, Input::Gates(indications) if indications.is_empty()) {
            self.exchange.handle(self.clock.now(), input);
            self.carry_out();
        }
    }

    fn on_order(&mut self, order: Order) {
        let (exchange, now) = (&mut self.exchange, self.clock.now());
        match order {
            Order::Status(reply) => drop(reply.send(exchange.status(now))),
            Order::Call(call, reply) => drop(reply.send(exchange.record(now, call))),
            Order::Clear(call, reply) => {
                reply.send(exchange.clear(now, call, Cause::Operator)).ok();
            }
            Order::Block(line, blocked, reply) => {
                let known = exchange.block(now, &line, blocked);
                known.then(|| info!(line, blocked, "an operator changed a line"));
                reply.send(known).ok();
            }
            Order::Drain(draining) => {
                info!(draining, "an operator changed the drain mode");
                exchange.drain(now, draining);
            }
            Order::Raise(alarm) => exchange.raise(alarm),
            Order::Lower(kind, subject) => exchange.lower(kind, &subject),
            Order::Send(network, message) => drop(self.edges.service(network, message)),
            Order::Reload(config) => self.reload(&config),
            Order::Stop => exchange.stop(now),
        }
    }

    /// Calls that are up keep their rules (case P5).
    fn reload(&mut self, new: &Config) {
        let subject = self.config.name().to_owned();
        self.exchange.lower(AlarmKind::Reload, &subject);
        let mut rules = new.rules.clone();
        if !new.file.networks.keys().eq(self.config.file.networks.keys()) {
            // Routes name networks by their places, which must be those that are running.
            let router = self.rules.borrow().router.clone();
            rules = Arc::new(Rules { plan: rules.plan.clone(), router, timers: rules.timers });
        }
        self.exchange.reload(rules.clone());
        self.rules.send_replace(rules);
        self.shards.reload(new);
        info!("reloaded {subject}");
        if let Some(part) = self.config.needs_restart_for(new) {
            let text = format!("the changes to `{part}` take effect at the next start; the rest is in force");
            self.exchange.raise(Alarm { kind: AlarmKind::Reload, subject, text });
        }
    }

    fn carry_out(&mut self) {
        while let Some(output) = self.exchange.next_output() {
            let taken = match output {
                Output::Line(line, command) => self.edges.line(line, command),
                Output::Gate(gate, command) => self.edges.gate(gate, command),
                Output::Service(network, message) => self.edges.service(network, message),
                Output::Media(command) => {
                    self.shards.command(command);
                    continue;
                }
                news => {
                    self.reporting.report(news);
                    continue;
                }
            };
            if taken.is_err() {
                let text = "a line, a gate or service control has stopped taking commands; restart the gateway".into();
                self.exchange.raise(Alarm { kind: AlarmKind::Internal, subject: "edges".into(), text });
            }
        }
    }
}
