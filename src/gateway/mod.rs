//! Joins the edges, the call logic and the media threads.

mod control;
mod edges;
mod hub;
mod media_thread;
mod recorder;
mod reporting;
mod scheduling;
mod shards;

use std::net::SocketAddr;
use std::sync::Arc;

pub use control::{Control, Order, Stopped};
use edges::Edges;
use hub::Hub;
use reporting::Reporting;
use shards::Shards;
use tokio::sync::{mpsc, watch};
use tokio::task::JoinHandle;

use crate::call::{Exchange, Rules};
use crate::capture::Capture;
use crate::config::Config;
use crate::dialplan::Origin;
use crate::link::Clock;
use crate::terms::CallIds;
use crate::text::{Diagnostic, Mistake};
use crate::{console, records, route};

/// Reports from all edges that may wait for the call logic. An edge waits when it is full.
const EDGE_QUEUE: usize = 4096;
const ORDER_QUEUE: usize = 256;

/// A gateway that is running.
pub struct Gateway {
    control: Control,
    lines: Vec<(String, String)>,
    console: (SocketAddr, JoinHandle<()>),
    hub: JoinHandle<()>,
}

impl Gateway {
    /// Returns once every port is open. Gates and trunks may still be connecting.
    pub async fn start(config: Config) -> Result<Self, Diagnostic> {
        let blame = |keys: &[&str], mistake: Mistake| config.locate(&mistake.within(keys));
        allow_many_files();
        let (orders, order_queue) = mpsc::channel(ORDER_QUEUE);
        let (reports, report_queue) = mpsc::channel(EDGE_QUEUE);
        let (control, capture, metrics) = (Control(orders), Capture::default(), console::Metrics::default());

        let ids = CallIds::default();
        let open = |path| records::Writer::open(path, config.file.retention_days, control.clone());
        let path = config.records();
        let writer = path.as_deref().map(open).transpose().map_err(|error| {
            blame(
                &["records"],
                Mistake::new(&[], error.to_string(), "name a file in a folder that the gateway can write"),
            )
        })?;
        writer.iter().for_each(|writer| ids.skip_past(writer.last_id()));
        let (edges, opened) =
            Edges::start(&config, &control, &reports, &ids, &capture).await.map_err(|m| blame(&[], m))?;

        let (rules, current_rules) = watch::channel(config.rules.clone());
        let parts = console::Parts {
            control: control.clone(),
            metrics: metrics.clone(),
            capture,
            records: path,
            explain: Arc::new(move |digits| explain(&current_rules.borrow().clone(), digits)),
            dispatch: edges.desk.routes(),
        };
        let console =
            console::start(&config.file.console, &config.folder, parts).map_err(|m| blame(&["console"], m))?;

        let clock = Clock::start();
        let shards = Shards::start(&config, opened.ports, clock).map_err(|error| {
            blame(
                &[],
                Mistake::new(&[], format!("cannot start the media threads: {error}"), "raise the process's limits"),
            )
        })?;
        let exchange = Exchange::new(config.layout.clone(), config.rules.clone(), ids);
        let hub = Hub { exchange, edges, shards, reporting: Reporting::new(writer, metrics), clock, rules, config };
        Ok(Self { control, lines: opened.places, console, hub: tokio::spawn(hub.run(report_queue, order_queue)) })
    }

    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Each line's name, and where it listens.
    pub fn lines(&self) -> &[(String, String)] {
        &self.lines
    }

    pub fn line_place(&self, name: &str) -> Option<&str> {
        self.lines.iter().find(|(line, _)| line == name).map(|(_, place)| place.as_str())
    }

    pub fn console_address(&self) -> SocketAddr {
        self.console.0
    }

    /// Returns when the gateway has drained, or has ended for another reason.
    pub async fn ended(&self) {
        self.control.0.closed().await;
    }

    /// Releases every PTT, clears every call and writes its record. False if the gateway had failed.
    pub async fn stop(self) -> bool {
        self.control.order(Order::Stop).await.ok();
        let orderly = self.hub.await.is_ok();
        if !orderly {
            // The edges have seen their queues close, and are releasing their PTTs and calls.
            tokio::time::sleep(edges::CLOSING).await;
        }
        self.console.1.abort();
        orderly
    }
}

fn explain(rules: &Rules, digits: &str) -> serde_json::Value {
    let explanation = route::explain(&rules.plan, Some(&rules.router), Origin { line: "", caller: None }, digits);
    serde_json::to_value(explanation).unwrap_or_default()
}

/// A call and a gate take two sockets each, which the usual soft limit of 1024 does not allow for.
pub fn allow_many_files() {
    use rustix::process::{Resource, getrlimit, setrlimit};
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    setrlimit(Resource::Nofile, limit).ok();
}
