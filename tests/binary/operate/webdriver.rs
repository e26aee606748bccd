//! Headless Chromium, driven through ChromeDriver by the W3C WebDriver protocol.

use base64::Engine;
use serde_json::{Value, json};

use crate::support::{PATIENCE, Process, Site, eventually, free_port};

pub const TAB: &str = "\u{E004}";
pub const ENTER: &str = "\u{E007}";
pub const ESCAPE: &str = "\u{E00C}";

pub struct Browser {
    agent: ureq::Agent,
    session: String,
    _driver: Process,
}

impl Browser {
    /// Downloads go to the site's folder.
    pub fn start(site: &Site) -> Self {
        let port = free_port();
        let _driver = site.spawn("chromedriver", &mut site.command("chromedriver", &[&format!("--port={port}")]));
        let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false);
        let agent: ureq::Agent = config.timeout_global(Some(4 * PATIENCE)).build().into();
        eventually("chromedriver", || agent.get(format!("http://127.0.0.1:{port}/status")).call().ok());

        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-dev-shm-usage",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
            "--hide-scrollbars",
        ];
        if rustix::process::geteuid().is_root() {
            flags.push("--no-sandbox");
        }
        let options = json!({ "args": flags, "prefs": { "download.default_directory": site.path("") } });
        let wanted = json!({ "goog:chromeOptions": options, "goog:loggingPrefs": { "browser": "SEVERE" } });
        let mut browser = Self { agent, session: format!("http://127.0.0.1:{port}/session"), _driver };
        let opened = browser.post("", json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session += &format!("/{}", opened["sessionId"].as_str().unwrap());
        browser
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let mut response = self.agent.post(format!("{}{path}", self.session)).send(body.to_string()).unwrap();
        let mut reply: Value = serde_json::from_slice(&response.body_mut().read_to_vec().unwrap()).unwrap();
        assert!(response.status().is_success(), "{path} {body}: {}", reply["value"]["message"]);
        reply["value"].take()
    }

    fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.post("/goog/cdp/execute", json!({ "cmd": command, "params": parameters }))
    }

    pub fn open(&self, url: &str) {
        self.post("/url", json!({ "url": url }));
    }

    /// `scheme` is `light` or `dark`.
    pub fn screen(&self, width: u32, height: u32, scheme: &str) {
        let size = json!({ "width": width, "height": height, "deviceScaleFactor": 1, "mobile": false });
        self.devtools("Emulation.setDeviceMetricsOverride", size);
        self.devtools(
            "Emulation.setEmulatedMedia",
            json!({ "features": [{ "name": "prefers-color-scheme", "value": scheme }] }),
        );
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({ "script": format!("return {expression}"), "args": [] }))
    }

    #[track_caller]
    pub fn wait_until(&self, expression: &str) {
        eventually(expression, || (self.evaluate(expression) == true).then_some(()));
    }

    /// Waits until the element is on show with this text in it.
    #[track_caller]
    pub fn sees(&self, selector: &str, text: &str) {
        let (selector, text) = (json!(selector), json!(text));
        self.wait_until(&format!(
            "[...document.querySelectorAll({selector})].some(e => e.checkVisibility() && e.innerText.includes({text}))"
        ));
    }

    pub fn press(&self, keys: &str) {
        let strokes =
            keys.chars().flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({ "type": kind, "value": key })));
        self.post(
            "/actions",
            json!({ "actions": [{ "type": "key", "id": "keys", "actions": Vec::from_iter(strokes) }] }),
        );
    }

    pub fn has_focus(&self, selector: &str) -> bool {
        self.evaluate(&format!("document.activeElement.matches({})", json!(selector))) == true
    }

    /// Reaches the element by the Tab key alone.
    #[track_caller]
    pub fn tab_to(&self, selector: &str) {
        self.sees(selector, "");
        for _ in 0..60 {
            if self.has_focus(selector) {
                return;
            }
            self.press(TAB);
        }
        panic!("the Tab key never reaches {selector}");
    }

    #[track_caller]
    pub fn activate(&self, selector: &str) {
        self.tab_to(selector);
        self.press(ENTER);
    }

    /// Checks that nothing sticks out sideways, and leaves a screenshot in `target/tmp/console`.
    #[track_caller]
    pub fn photograph(&self, name: &str) {
        let picture = self.devtools("Page.captureScreenshot", json!({}));
        let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("console");
        std::fs::create_dir_all(&folder).unwrap();
        let png = base64::engine::general_purpose::STANDARD.decode(picture["data"].as_str().unwrap()).unwrap();
        std::fs::write(folder.join(format!("{name}.png")), png).unwrap();
        assert_eq!(self.evaluate("document.documentElement.scrollWidth <= innerWidth"), true, "{name} is too wide");
    }

    /// Exceptions, breaches of the content security policy and failed requests, since the last call.
    pub fn errors(&self) -> Vec<String> {
        let log = self.post("/se/log", json!({ "type": "browser" }));
        log.as_array().unwrap().iter().map(|entry| entry["message"].to_string()).collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.agent.delete(&self.session).call().ok();
    }
}
