//! Speech and music from Debian's Asterisk sound packages, read through sox.

use std::{
    env, fs,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread,
};

use crate::Outcome;

/// The voices that the detectors were tuned on.
pub const VOICES: [&str; 3] = ["sounds/en_US_f_Allison", "sounds/es_MX_f_Allison", "sounds/fr_CA_f_June"];
pub const OTHER_VOICES: [&str; 2] = ["sounds/it_IT_m_Carlo", "sounds/ru_RU_f_IvrvoiceRU"];
pub const MUSIC: [&str; 1] = ["moh"];
const RAW: [&str; 7] = ["-t", "s16", "-r", "8000", "-c", "1", "-"];
const GSM: [&str; 7] = ["-t", "gsm", "-r", "8000", "-c", "1", "-"];
/// Parts of the names of prompts that are not speech.
const NOT_SPEECH: [&str; 6] = ["beep", "2tone", "confbridge-join.", "confbridge-leave.", "tt-monkeys.", "silence"];

/// The recordings in a folder of `/usr/share/asterisk`, or of `$ASTERISK_DATA`, in order.
pub fn files(folder: &str) -> Outcome<Vec<PathBuf>> {
    let folder = Path::new(&env::var_os("ASTERISK_DATA").unwrap_or("/usr/share/asterisk".into())).join(folder);
    let entries = fs::read_dir(&folder)
        .map_err(|error| format!("{}: {error}; install the packages that docs/dsp.md names", folder.display()))?;
    let mut files = entries.map(|entry| Ok(entry?.path())).collect::<Outcome<Vec<_>>>()?;
    files.retain(|file| {
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        name.ends_with(".wav") && !NOT_SPEECH.iter().any(|part| name.contains(part))
    });
    files.sort();
    Ok(files)
}

/// The files, end to end.
pub fn read(files: &[PathBuf]) -> Outcome<Vec<i16>> {
    Ok(samples(&run(sox().args(files).args(RAW), &[])?))
}

/// Applies sox's effects, such as `speed 1.3`.
pub fn transform(audio: &[i16], effects: &str) -> Outcome<Vec<i16>> {
    Ok(samples(&run(sox().args(RAW).args(RAW).args(effects.split(' ')), &bytes(audio))?))
}

/// Encodes in GSM full rate, and decodes.
pub fn through_gsm(audio: &[i16]) -> Outcome<Vec<i16>> {
    let coded = run(sox().args(RAW).args(GSM), &bytes(audio))?;
    Ok(samples(&run(sox().args(GSM).args(RAW), &coded)?))
}

fn sox() -> Command {
    let mut command = Command::new("sox");
    command.args(["-V1", "-R", "-D"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    command
}

fn run(command: &mut Command, input: &[u8]) -> Outcome<Vec<u8>> {
    let mut child = command.spawn().map_err(|error| format!("sox: {error}; install sox"))?;
    let mut pipe = child.stdin.take().ok_or("sox has no input")?;
    let output = thread::scope(|scope| {
        // If sox stops reading, its status says so.
        scope.spawn(move || pipe.write_all(input));
        child.wait_with_output()
    })?;
    if output.status.success() { Ok(output.stdout) } else { Err(format!("sox: {}", output.status).into()) }
}

fn bytes(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|sample| sample.to_ne_bytes()).collect()
}

fn samples(bytes: &[u8]) -> Vec<i16> {
    bytes.as_chunks().0.iter().copied().map(i16::from_ne_bytes).collect()
}
