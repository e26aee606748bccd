//! The results as JUnit XML, which CI servers read.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesDecl, BytesText, Event};

use super::{Report, Verdict};

pub fn write(suite: &str, reports: &[Report], out: impl Write) -> io::Result<()> {
    let count = |element| {
        reports.iter().filter(|report| problem(report).is_some_and(|(name, _)| name == element)).count().to_string()
    };
    let (suite, tests, failures, errors) =
        (printable(suite), reports.len().to_string(), count("failure"), count("error"));
    let totals = [("name", &*suite), ("tests", &tests), ("failures", &failures), ("errors", &errors)];
    let mut xml = Writer::new_with_indent(out, b' ', 2);
    xml.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
    xml.create_element("testsuites").write_inner_content(|xml| {
        let cases = |xml: &mut Writer<_>| reports.iter().try_for_each(|report| case(xml, &suite, report));
        xml.create_element("testsuite").with_attributes(totals).write_inner_content(cases).map(drop)
    })?;
    writeln!(xml.get_mut())?;
    xml.get_mut().flush()
}

fn case(xml: &mut Writer<impl Write>, suite: &str, report: &Report) -> io::Result<()> {
    let (name, time) = (printable(&report.name), format!("{:.3}", report.took.as_secs_f64()));
    let case = xml.create_element("testcase").with_attributes([("classname", suite), ("name", &name), ("time", &time)]);
    let Some((element, text)) = problem(report) else { return case.write_empty().map(drop) };
    let text = printable(&text);
    let message = ("message", text.lines().next().unwrap_or_default());
    case.write_inner_content(|xml| {
        xml.create_element(element).with_attribute(message).write_text_content(BytesText::new(&text)).map(drop)
    })
    .map(drop)
}

fn problem(report: &Report) -> Option<(&'static str, String)> {
    match &report.verdict {
        Verdict::Same | Verdict::Blessed => None,
        Verdict::Differs(lines) => Some(("failure", lines.join("\n"))),
        Verdict::Unusable(error) => Some(("error", format!("{error:#}"))),
    }
}

/// XML cannot hold most control characters, even escaped.
fn printable(text: &str) -> String {
    text.replace(|letter: char| letter.is_control() && letter != '\n', "?")
}
