//! The console in Chromium during real calls, by keyboard alone.

use std::io::Write;
use std::time::Duration;

use polgate::rig::phone::Phone;
use polgate_dsp::speech::utterance;
use rustix::process::Signal;

use super::webdriver::{Browser, ENTER, ESCAPE};
use super::{Station, converse, edit};
use crate::support::{PATIENCE, eventually};

const TOKEN: &str = "0123456789abcdef";
const MARKUP: &str = "<img src=x onerror=alert(1)>";

fn named_call(station: &Station, name: &str, number: &str) -> Phone {
    let phone = Phone::at("127.0.0.1:0".parse().unwrap(), number).unwrap().named(name);
    phone.call(station.sip, "gateway").unwrap();
    phone
}

/// Photographs the view on a telephone's screen, a tablet's and a desk's.
fn photograph(browser: &Browser, name: &str, height: u32) {
    browser.screen(360, 1400, "dark");
    browser.photograph(&format!("{name}-narrow"));
    browser.screen(820, 1100, "light");
    browser.photograph(&format!("{name}-tablet"));
    browser.screen(1280, height, "light");
    browser.photograph(name);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn an_operator_watches_clears_searches_and_explains() {
    let station = Station::new();
    edit(&station.site, "polgate.toml", r#"# token = { file = "console.token" }"#, &format!("token = '{TOKEN}'"));
    let mut gateway = station.start();
    let browser = Browser::start(&station.site);
    browser.open(&format!("http://{}/", station.console));

    signs_in(&browser);
    let phone = watches_calls(&station, &browser);
    clears_a_call(&browser, &phone);
    blocks_a_line(&station, &browser);
    finds_why_a_call_failed(&station, &browser);
    reads_a_ladder(&station, &browser);
    explains_numbers(&browser);
    acknowledges_an_emergency(&station, &browser);
    assert_eq!(browser.errors(), [""; 0]);

    browser.activate("nav a[href='#live']");
    station.site.write("plan.toml", "[[rule");
    gateway.signal(Signal::HUP);
    browser.sees("#alarms", "plan.toml:1");
    photograph(&browser, "alarm", 800);
    gateway.signal(Signal::TERM);
    gateway.wait();
    browser.sees("#problem", "does not answer");
    browser.sees("#health", "No contact");
}

fn signs_in(browser: &Browser) {
    browser.tab_to("#sign-in input");
    browser.press(&format!("wrong{ENTER}"));
    browser.sees("#problem", "not the console’s token");
    photograph(browser, "sign-in", 500);
    browser.press(&format!("{TOKEN}{ENTER}"));
    browser.sees("#health", "In service");
    browser.sees("#live", "No call is in progress");
    assert!(browser.errors().iter().all(|error| error.contains("401")));
}

/// Leaves call 1 up.
fn watches_calls(station: &Station, browser: &Browser) -> Phone {
    let phone = named_call(station, "Duty officer", "0199001234");
    phone.press_tones("1001");
    station.until_through("1001");
    converse(&phone, 4);
    let listener = named_call(station, "North Hospital", "+33199005678");
    listener.press("2101");
    browser.sees("tr[data-key='2']", "individual:33/1/00000101");
    phone.start_saying(&utterance(5, Duration::from_secs(20), -16.0));
    browser.sees("tr[data-key='1']", "This telephone");
    browser.wait_until("document.querySelector(`tr[data-key='1'] meter`).value > -30");
    photograph(browser, "live", 800);
    listener.hang_up().unwrap();
    phone
}

fn clears_a_call(browser: &Browser, phone: &Phone) {
    let button = "button[aria-label='Clear call 1']";
    browser.activate(button);
    browser.sees("dialog", "Clear call 1?");
    browser.photograph("confirm");
    browser.press(ESCAPE);
    phone.pause(Duration::from_secs(1));
    assert!(phone.is_connected() && browser.has_focus(button), "cancelling and polling keep the call and the focus");
    browser.press(ENTER);
    browser.activate("#confirm-yes");
    phone.wait_for_hang_up(PATIENCE).unwrap();
    browser.sees("#live", "No call is in progress");
}

fn blocks_a_line(station: &Station, browser: &Browser) {
    browser.activate("button[aria-label='Block line pabx']");
    browser.activate("#confirm-yes");
    browser.sees("#health", "Out of service");
    assert!(Phone::new().unwrap().call(station.sip, "gateway").is_err());
    browser.activate("button[aria-label='Unblock line pabx']");
    browser.sees("#health", "In service");
}

fn finds_why_a_call_failed(station: &Station, browser: &Browser) {
    let phone = named_call(station, MARKUP, "0199009999");
    browser.sees("#live", MARKUP);
    phone.press("1002");
    phone.pause(Duration::from_secs(3));
    phone.hang_up().unwrap();
    station.records(4);

    browser.activate("nav a[href='#history']");
    browser.sees("#history", "Duty officer");
    photograph(browser, "history", 640);
    browser.tab_to("#search input");
    browser.press(&format!("00 99 99{ENTER}"));
    browser.wait_until("document.querySelectorAll('#history tbody tr').length === 1");
    browser.sees("#history", MARKUP);
    browser.activate("#history a");
    browser.sees("#call .notice", "The called party is busy");
    browser.sees("#call", MARKUP);
    assert_eq!(browser.evaluate("document.querySelectorAll('main img').length"), 0);
}

fn reads_a_ladder(station: &Station, browser: &Browser) {
    browser.open(&format!("http://{}/#call/1", station.console));
    browser.sees("#call .notice", "An operator cleared the call");
    browser.sees(".ladder", "TX-DEMAND");
    browser.wait_until("document.querySelectorAll('#call td[data-label=Twist]').length === 4");
    photograph(browser, "call", 1100);
    browser.activate("button[data-action=capture]");
    let is_pcapng = |file: &Vec<u8>| file.starts_with(b"\n\r\r\n");
    eventually("the download", || std::fs::read(station.site.path("call-1.pcapng")).ok().filter(is_pcapng));
}

fn explains_numbers(browser: &Browser) {
    browser.activate("nav a[href='#plan']");
    browser.tab_to("#explain input");
    browser.press(&format!("2101{ENTER}"));
    browser.sees("#plan", "2101 reaches og:33/1/101");
    photograph(browser, "plan", 640);
    browser.press(&format!("7{ENTER}"));
    browser.sees("#plan", "21017 is refused");
}

/// The plan has nobody on call, so nobody confirms it.
fn acknowledges_an_emergency(station: &Station, browser: &Browser) {
    browser.activate("nav a[href='#radio']");
    browser.sees("#radio", "000001001");
    writeln!(&station.orders, "status parrot emergency").unwrap();
    browser.sees("#radio .pill", "Emergency");
    browser.sees("#alarms", "Unconfirmed");
    photograph(browser, "radio", 800);
    browser.activate("#alarms button");
    browser.activate("#confirm-yes");
    browser.wait_until("document.querySelector('#alarms').childElementCount === 0");
}
