//! `polgate dialplan bench`: how look-ups and checking grow with a plan.

use std::collections::BTreeSet;
use std::hint::black_box;
use std::io::{self, Write};
use std::time::Duration;

use fastrand::Rng;
use rustix::time::{ClockId, clock_gettime};
use serde::Serialize;

use crate::cli::{Failure, Outcome};
use crate::dialplan::{Dialled, Origin, Plan};
use crate::text::Source;

/// Patterns and directory numbers.
const SIZES: [(usize, usize); 2] = [(10, 1_000), (1_000, 100_000)];
/// As many as the large directory has, so that no cache holds just the part that is asked for.
const LOOKUPS: usize = 100_000;
const ROUNDS: usize = 5;

#[derive(Serialize)]
struct Figures {
    patterns: usize,
    numbers: usize,
    check_ms: u128,
    directory_ns: u128,
    pattern_ns: u128,
    key_by_key_ns: u128,
}

/// A plan, and numbers to dial on it.
struct Subject {
    plan: Plan,
    listed: Vec<String>,
    matching: Vec<String>,
    figures: Figures,
}

pub fn run(json: bool) -> Outcome {
    let mut subjects = SIZES.into_iter().map(Subject::new).collect::<Result<Vec<_>, _>>()?;
    // The sizes take turns and each keeps its best round, so that other work on the machine favours neither.
    for _ in 0..ROUNDS {
        subjects.iter_mut().try_for_each(Subject::measure)?;
    }
    let mut out = io::stdout().lock();
    if json {
        return subjects.iter().try_for_each(|subject| Ok(writeln!(out, "{}", serde_json::json!(subject.figures))?));
    }
    let (small, large) = (&subjects[0].figures, &subjects[1].figures);
    writeln!(out, "{:<36}{:>10}{:>10}{:>8}", "", "small", "large", "ratio")?;
    for (label, small, large) in [
        ("patterns", small.patterns as u128, large.patterns as u128),
        ("directory numbers", small.numbers as u128, large.numbers as u128),
        ("reading and checking, ms", small.check_ms, large.check_ms),
        ("look-up in the directory, ns", small.directory_ns, large.directory_ns),
        ("look-up by a pattern, ns", small.pattern_ns, large.pattern_ns),
        ("a whole number, key by key, ns", small.key_by_key_ns, large.key_by_key_ns),
    ] {
        writeln!(out, "{label:<36}{small:>10}{large:>10}{:>8.1}", large as f64 / small.max(1) as f64)?;
    }
    Ok(())
}

impl Subject {
    /// Patterns and directory share the seven-digit numbers, and overlap at random.
    fn new((pattern_count, number_count): (usize, usize)) -> Result<Self, Failure> {
        let rng = &mut Rng::with_seed(1);
        let patterns = distinct(pattern_count, || pattern(rng));
        let numbers = distinct(number_count, || fill("XXXXXXX", rng));
        let rules =
            patterns.iter().map(|p| format!("[[rule]]\nname = '{p}'\nmatch = '_{p}'\nto = 'rfsi:10${{EXTEN}}'\n"));
        let text = rules.collect::<String>() + "[[rule]]\nname = 'directory'\ndirectory = 'directory.csv'\n";
        let csv: String = numbers.iter().map(|number| format!("{number},rfsi:20{number}\n")).collect();

        let start = cpu_time();
        let parsed = Plan::parse(&Source::new("plan.toml", text), |name| Ok(Source::new(name, &csv)));
        let (plan, check_ms) = (parsed.map_err(Failure::failed)?.0, (cpu_time() - start).as_millis());
        let mut sample = |from: &[String]| (0..LOOKUPS).map(|_| fill(&from[rng.usize(..from.len())], rng)).collect();
        let [directory_ns, pattern_ns, key_by_key_ns] = [u128::MAX; 3];
        let figures = Figures {
            patterns: pattern_count,
            numbers: number_count,
            check_ms,
            directory_ns,
            pattern_ns,
            key_by_key_ns,
        };
        Ok(Self { plan, listed: sample(&numbers), matching: sample(&patterns), figures })
    }

    fn measure(&mut self) -> Outcome {
        let whole = |number: &str| self.plan.dial(Origin::default(), number, true);
        let key_by_key = |number: &str| {
            let mut steps = (1..=number.len()).map(|keys| self.plan.dial(Origin::default(), &number[..keys], false));
            steps.find(|step| !matches!(step, Dialled::More)).unwrap_or_else(|| whole(number))
        };
        let figures = &mut self.figures;
        figures.directory_ns = figures.directory_ns.min(time(&self.listed, whole)?.as_nanos());
        figures.pattern_ns = figures.pattern_ns.min(time(&self.matching, whole)?.as_nanos());
        figures.key_by_key_ns = figures.key_by_key_ns.min(time(&self.listed, key_by_key)?.as_nanos());
        Ok(())
    }
}

/// This thread's time on a core, which leaves out its waits for one.
fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().expect("a thread's time is not negative")
}

/// The mean time of a look-up, each of which must give a call.
fn time(numbers: &[String], dial: impl Fn(&str) -> Dialled) -> Result<Duration, Failure> {
    let start = cpu_time();
    match numbers.iter().find(|number| !matches!(black_box(dial(number)), Dialled::Chosen(_))) {
        Some(number) => Err(Failure::failed(format!("the benchmark's plan has no call for {number}"))),
        None => Ok((cpu_time() - start) / numbers.len() as u32),
    }
}

fn distinct(count: usize, mut make: impl FnMut() -> String) -> Vec<String> {
    let mut made = BTreeSet::new();
    while made.len() < count {
        made.insert(make());
    }
    made.into_iter().collect()
}

/// Four places of which one in five is a wildcard, and three wildcards.
fn pattern(rng: &mut Rng) -> String {
    let place = |_| if rng.u8(..5) == 0 { ['X', 'Z', 'N'][rng.usize(..3)] } else { rng.digit(10) };
    (0..4).map(place).chain("XXX".chars()).collect()
}

/// A number that the pattern matches.
fn fill(pattern: &str, rng: &mut Rng) -> String {
    let key = |symbol| match symbol {
        'X' => rng.char('0'..='9'),
        'Z' => rng.char('1'..='9'),
        'N' => rng.char('2'..='9'),
        digit => digit,
    };
    pattern.chars().map(key).collect()
}
