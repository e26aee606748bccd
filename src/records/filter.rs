//! Which calls a search wants, from the words that an operator types.

use jiff::civil::{Date, DateTime};
use jiff::tz::TimeZone;
use jiff::{Span, Timestamp, ZonedDateTime};

use crate::terms::Cause;

#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Calls that began at or after this.
    pub since: Option<Timestamp>,
    /// Calls that began before this.
    pub until: Option<Timestamp>,
    /// Any part of the caller, its name, what was dialled, or the destination.
    pub number: Option<String>,
    /// Any of these; if there are none, any cause.
    pub causes: Vec<Cause>,
}

/// A date alone means the start of that day.
pub fn parse_since(text: &str) -> Result<Timestamp, String> {
    parse_moment(text, &ZonedDateTime::now(), false)
}

/// A date alone means the end of that day.
pub fn parse_until(text: &str) -> Result<Timestamp, String> {
    parse_moment(text, &ZonedDateTime::now(), true)
}

fn parse_moment(text: &str, now: &ZonedDateTime, day_end: bool) -> Result<Timestamp, String> {
    let text = text.trim();
    let day = |date: Date| local(if day_end { date.tomorrow().ok()? } else { date }.into(), now.time_zone());
    let moment = match text {
        "today" => day(now.date()),
        "yesterday" => now.date().yesterday().ok().and_then(day),
        _ if !text.contains([':', 'T', 't']) && text.parse::<Date>().is_ok() => text.parse().ok().and_then(day),
        _ => (text.parse().ok())
            .or_else(|| local(text.parse().ok()?, now.time_zone()))
            .or_else(|| Some(now.checked_sub(text.parse::<Span>().ok()?.abs()).ok()?.timestamp())),
    };
    moment.ok_or_else(|| {
        format!("{text:?} is not a time; write 2026-03-01, \"2026-03-01 14:30\", 2026-03-01T13:30Z, today, or 2h for two hours ago")
    })
}

fn local(clock: DateTime, zone: &TimeZone) -> Option<Timestamp> {
    zone.to_timestamp(clock).ok()
}

pub fn parse_cause(text: &str) -> Result<Cause, String> {
    let wanted = text.trim().to_lowercase().replace(['-', ' '], "_");
    Cause::ALL.iter().copied().find(|cause| cause.meaning().name == wanted).ok_or_else(|| {
        let names: Vec<_> = Cause::ALL.iter().map(|cause| cause.meaning().name).collect();
        format!("{text:?} is not a cause; the causes are {}", names.join(", "))
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn now() -> ZonedDateTime {
        "2026-03-10T12:00:00+01:00[+01:00]".parse().unwrap()
    }

    #[test]
    fn times_are_local_unless_they_say_otherwise() {
        for (text, day_end, expected) in [
            ("2026-03-01", false, "2026-02-28T23:00:00Z"),
            ("2026-03-01", true, "2026-03-01T23:00:00Z"),
            (" 2026-03-01 14:30 ", true, "2026-03-01T13:30:00Z"),
            ("2026-03-01T13:30Z", false, "2026-03-01T13:30:00Z"),
            ("2026-03-01T13:30:00-05:00", false, "2026-03-01T18:30:00Z"),
            ("today", false, "2026-03-09T23:00:00Z"),
            ("yesterday", true, "2026-03-09T23:00:00Z"),
            ("2h", false, "2026-03-10T09:00:00Z"),
            ("7 days ago", false, "2026-03-03T11:00:00Z"),
        ] {
            assert_eq!(parse_moment(text, &now(), day_end).unwrap().to_string(), expected, "{text}");
        }
    }

    #[test]
    fn a_date_that_could_be_read_two_ways_is_refused() {
        assert!(parse_moment("01/02/2026", &now(), false).unwrap_err().contains("write 2026-03-01"));
    }

    #[test]
    fn causes_are_read_as_people_write_them() {
        assert_eq!(parse_cause(" No-Answer"), Ok(Cause::NoAnswer));
        assert!(parse_cause("bussy").unwrap_err().contains("normal, busy"));
    }

    proptest! {
        #![proptest_config(crate::text::fuzzing())]

        #[test]
        fn fuzz_times(text in "[-+0-9:TZ dhy]{0,24}|9999-12-3[01]|\\PC{0,12}", second in 0..4_000_000_000_i64) {
            parse_moment(&text, &now(), true).ok();
            let moment = Timestamp::from_second(second).unwrap();
            prop_assert_eq!(parse_moment(&moment.to_string(), &now(), true), Ok(moment));
        }
    }
}
