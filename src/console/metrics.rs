//! Prometheus metrics: counts that the gateway adds to, and gauges read from its state at each scrape.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::encoding::text::{encode, encode_registry};
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;
use serde_json::json;

use crate::terms::{Cause, LineState, Record, Status};

type Label = [(&'static str, String); 1];

/// Clones share one set of counts.
#[derive(Clone)]
pub struct Metrics(Arc<Counts>);

struct Counts {
    registry: Registry,
    calls: Family<Label, Counter>,
    call_seconds: Histogram,
    grant_seconds: Histogram,
    preemptions: Counter,
    speech_dropped_seconds: Counter<f64, AtomicU64>,
    packets: Counter,
    packets_lost: Counter,
    frames: Counter,
    frames_late: Counter,
}

impl Default for Metrics {
    fn default() -> Self {
        let mut registry = Registry::with_prefix("polgate");
        macro_rules! metric {
            ($name:literal, $help:literal, $metric:expr) => {{
                let metric = $metric;
                registry.register($name, $help, metric.clone());
                metric
            }};
        }
        let counts = Counts {
            calls: metric!("calls", "Ended calls, by cause", Family::<Label, Counter>::default()),
            call_seconds: metric!(
                "call_duration_seconds",
                "The length of ended calls",
                Histogram::new([5.0, 15.0, 30.0, 60.0, 120.0, 300.0, 900.0, 3600.0])
            ),
            grant_seconds: metric!(
                "time_to_grant_seconds",
                "From a request for the floor to its grant",
                Histogram::new([0.05, 0.1, 0.2, 0.3, 0.5, 1.0, 2.0, 3.0, 10.0, 60.0])
            ),
            preemptions: metric!("preemptions", "Requests that cut a talker off", Counter::default()),
            speech_dropped_seconds: metric!(
                "speech_dropped_seconds",
                "Callers' speech that never reached the radio",
                Counter::<f64, AtomicU64>::default()
            ),
            packets: metric!("line_packets", "RTP packets received on lines", Counter::default()),
            packets_lost: metric!("line_packets_lost", "RTP packets lost on lines", Counter::default()),
            frames: metric!("frames", "20 ms frames of audio", Counter::default()),
            frames_late: metric!("late_frames", "Frames that missed their time", Counter::default()),
            registry,
        };
        // A series that starts at zero lets `rate` see its first call.
        for cause in Cause::ALL {
            counts.calls.get_or_create(&label("cause", cause.meaning().name)).inc_by(0);
        }
        Self(Arc::new(counts))
    }
}

impl Metrics {
    pub fn call_ended(&self, record: &Record) {
        let counts = &self.0;
        counts.calls.get_or_create(&label("cause", record.cause.unwrap_or(Cause::Internal).meaning().name)).inc();
        counts.call_seconds.observe(record.duration_ms as f64 / 1000.0);
        counts.preemptions.inc_by(record.preemptions.into());
        counts.speech_dropped_seconds.inc_by(record.speech_dropped_ms as f64 / 1000.0);
        counts.packets.inc_by(record.quality.packets);
        counts.packets_lost.inc_by(record.quality.lost);
    }

    /// A caller got the floor after this wait.
    pub fn granted(&self, wait: Duration) {
        self.0.grant_seconds.observe(wait.as_secs_f64());
    }

    /// Adds to the counts of frames.
    pub fn frames(&self, total: u64, late: u64) {
        self.0.frames.inc_by(total);
        self.0.frames_late.inc_by(late);
    }

    /// The OpenMetrics text.
    pub(super) fn render(&self, status: &Status) -> String {
        let mut text = String::new();
        encode_registry(&mut text, &self.0.registry)
            .and_then(|()| encode(&mut text, &gauges(status)))
            .expect("a string takes any text");
        text
    }
}

fn gauges(status: &Status) -> Registry {
    let mut registry = Registry::with_prefix("polgate");
    for (name, help, value) in [
        ("healthy", "1 while calls can be served", status.healthy.into()),
        ("draining", "1 while new calls are refused, before an exit", status.draining.into()),
        ("active_calls", "Calls that are up", status.calls.len() as i64),
    ] {
        let gauge = Gauge::<i64>::default();
        gauge.set(value);
        registry.register(name, help, gauge);
    }
    let mut family = |name: &str, help: &str, key: &'static str, rows: Vec<(&str, i64)>| {
        let family = Family::<Label, Gauge>::default();
        for (subject, value) in rows {
            family.get_or_create(&label(key, subject)).inc_by(value);
        }
        registry.register(name, help, family);
    };
    let (lines, gates) = (status.lines.iter(), status.gates.iter());
    let ready = lines.clone().map(|line| (&*line.name, (line.state == LineState::Ready).into()));
    let services = status.networks.iter().filter_map(|network| Some((&*network.name, network.service_up?.into())));
    let kinds: Vec<_> = status.alarms.iter().map(|alarm| json!(alarm.kind)).collect();
    family("build_info", "The version that runs", "version", vec![(env!("CARGO_PKG_VERSION"), 1)]);
    family("line_ready", "1 unless the line is faulty or blocked", "line", ready.collect());
    family("line_calls", "Calls on the line", "line", lines.map(|line| (&*line.name, line.calls as i64)).collect());
    family("gate_up", "1 while the gate can be used", "gate", gates.clone().map(|g| (&*g.name, g.up.into())).collect());
    family("gate_ptt", "1 while we key the gate", "gate", gates.map(|gate| (&*gate.name, gate.ptt.into())).collect());
    family("service_up", "1 while service control is connected", "network", services.collect());
    family("alarms", "Standing alarms", "kind", kinds.iter().filter_map(|kind| Some((kind.as_str()?, 1))).collect());
    registry
}

fn label(key: &'static str, value: &str) -> Label {
    [(key, value.to_owned())]
}
