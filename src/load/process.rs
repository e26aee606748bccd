//! A second copy of this program, and what it costs, from Linux's `/proc`.

use std::ffi::OsStr;
use std::io::{self, BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

/// Killed when it is dropped.
pub struct Child(std::process::Child);

impl Child {
    /// Gives the first line that it prints.
    pub fn start(args: &[&OsStr], input: &str) -> io::Result<(Self, String)> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(args).env_clear().env("RUST_LOG", "error").stdin(Stdio::piped()).stdout(Stdio::piped());
        let (mut child, mut line) = (Self(command.spawn()?), String::new());
        child.0.stdin.take().expect("it is piped").write_all(input.as_bytes())?;
        BufReader::new(child.0.stdout.take().expect("it is piped")).read_line(&mut line)?;
        Ok((child, line.trim_end().into()))
    }

    /// The processor time, in the program and in the kernel, that it uses while `work` runs.
    pub fn cpu_during<T>(&self, work: impl FnOnce() -> T) -> io::Result<(Duration, T)> {
        let before = self.cpu()?;
        let result = work();
        Ok((self.cpu()?.saturating_sub(before), result))
    }

    fn cpu(&self) -> io::Result<Duration> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.0.id()))?;
        let nanos = |stat: String| stat.split(' ').next()?.parse::<u64>().ok();
        let times =
            threads.filter_map(|thread| nanos(std::fs::read_to_string(thread.ok()?.path().join("schedstat")).ok()?));
        Ok(Duration::from_nanos(times.sum()))
    }

    pub fn resident_kb(&self) -> io::Result<u64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0.id()))?;
        let kib = status
            .lines()
            .find_map(|line| line.strip_prefix("VmRSS:")?.trim_end_matches("kB").trim().parse::<u64>().ok());
        kib.map(|kib| kib * 1024 / 1000).ok_or_else(|| io::Error::other("the process has ended"))
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}
