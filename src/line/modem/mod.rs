//! A voice modem (ITU-T V.253) as an FXO port.

mod caller;
mod coding;
mod dialogue;
mod edge;
mod script;
mod stream;
mod terminal;
mod vigil;

use std::path::{Path, PathBuf};

use serde::Deserialize;

use crate::device::fxo::{Dial, RINGS};
use crate::device::{check_range, default};
use crate::link::{LineLink, StartedLine};
use crate::text::Mistake;

const MAX_INIT: usize = 16;
const MAX_COMMAND: usize = 80;

/// `[lines.NAME.modem]`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    device: PathBuf,
    #[serde(default = "default::<115_200>")]
    baud: u32,
    #[serde(default = "default::<2>")]
    rings: u32,
    #[serde(default)]
    dial: Dial,
    #[serde(default)]
    init: Vec<String>,
    #[serde(default)]
    ignore_reported_keys: bool,
}

impl Settings {
    pub fn check(&self, _folder: &Path) -> Result<(), Mistake> {
        if self.device.as_os_str().is_empty() {
            return Err(Mistake::new(
                &["device"],
                "`device` is empty",
                "give the modem's port, such as \"/dev/ttyACM0\"",
            ));
        }
        // 8000 samples a second, of ten bits each on the wire, and the shielding.
        check_range("baud", self.baud, 115_200..=921_600)?;
        check_range("rings", self.rings, RINGS)?;
        if self.init.len() > MAX_INIT {
            let problem = format!("`init` has more than {MAX_INIT} commands");
            return Err(Mistake::new(&["init"], problem, "join some of them with `;`"));
        }
        self.init.iter().find(|command| !is_command(command)).map_or(Ok(()), |command| {
            Err(Mistake::new(
                &["init"],
                format!("{} is no modem command", crate::text::quote(command)),
                format!("begin it with AT, and keep it to one line of at most {MAX_COMMAND} ASCII characters"),
            ))
        })
    }
}

fn is_command(text: &str) -> bool {
    let is_printable = text.bytes().all(|byte| byte == b' ' || byte.is_ascii_graphic());
    (text.starts_with("AT") || text.starts_with("at")) && text.len() <= MAX_COMMAND && is_printable
}

pub async fn start(settings: &Settings, folder: &Path, link: LineLink) -> Result<StartedLine, Mistake> {
    settings.check(folder)?;
    let settings = Settings { device: folder.join(&settings.device), ..settings.clone() };
    Ok(StartedLine { place: settings.device.display().to_string(), task: tokio::spawn(edge::run(settings, link)) })
}
