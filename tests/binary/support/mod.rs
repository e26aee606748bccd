//! Running the binary and other programs in a scratch folder.

use std::fs::{self, File};
use std::net::{TcpListener, UdpSocket};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::sync::atomic::{AtomicU16, Ordering};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

/// Generous, so that a busy machine fails no test.
pub const PATIENCE: Duration = Duration::from_secs(30);

/// Telephones reach the radios 10XX, and radios any number that begins with 0.
pub const TWO_WAY_PLAN: &str = r#"
[[rule]]
name = "radios"
match = "_10XX"
to = "rfsi:00000${EXTEN}"

[[outgoing]]
name = "telephones"
match = "_0X."
"#;

/// A loopback port that is free for UDP and TCP, below the range that the kernel hands out.
pub fn free_port() -> u16 {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let base = 10_000 + (std::process::id() % 40) as u16 * 500;
    std::iter::repeat_with(|| base + TAKEN.fetch_add(2, Ordering::Relaxed) % 2000)
        .take(1000)
        .find(|&port| UdpSocket::bind(("127.0.0.1", port)).is_ok() && TcpListener::bind(("127.0.0.1", port)).is_ok())
        .expect("a free port")
}

/// Polls `probe` until it gives a value, and fails after [`PATIENCE`].
#[track_caller]
pub fn eventually<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = probe() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A scratch folder in which programs run.
pub struct Site(TempDir);

impl Site {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    pub fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(args).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    pub fn polgate(&self, args: &[&str]) -> Command {
        self.command(env!("CARGO_BIN_EXE_polgate"), args)
    }

    /// Runs polgate to its end.
    pub fn run(&self, args: &[&str]) -> Finished {
        Finished::of(&mut self.polgate(args))
    }

    /// Starts a program, with its output in `name.out` and `name.err`.
    pub fn spawn(&self, name: &str, command: &mut Command) -> Process {
        let (stdout, stderr) = (self.path(&format!("{name}.out")), self.path(&format!("{name}.err")));
        command.stdout(File::create(&stdout).unwrap()).stderr(File::create(&stderr).unwrap());
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
        Process { child, stdout, stderr }
    }

    /// Starts `polgate run` or `polgate sim`, and waits for its `ready` line.
    pub fn start(&self, name: &str, command: &mut Command) -> Process {
        let mut process = self.spawn(name, command);
        eventually("the ready line", || {
            assert!(process.child.try_wait().unwrap().is_none(), "{name} exited");
            process.stdout().lines().any(|line| line.starts_with("ready")).then_some(())
        });
        process
    }
}

#[derive(Debug)]
pub struct Finished {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    pub fn of(command: &mut Command) -> Self {
        let Output { status, stdout, stderr } = command.output().unwrap();
        let text = |bytes: Vec<u8>| String::from_utf8_lossy(&bytes).into_owned();
        Self { status: status.code().expect("no signal"), stdout: text(stdout), stderr: text(stderr) }
    }
}

/// A program that is stopped when this is dropped. A failing test prints its output.
pub struct Process {
    child: Child,
    stdout: PathBuf,
    stderr: PathBuf,
}

impl Process {
    pub fn stdout(&self) -> String {
        read(&self.stdout)
    }

    pub fn stderr(&self) -> String {
        read(&self.stderr)
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the program to exit", || self.child.try_wait().unwrap())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            // A gentle stop first, so that a program with children of its own takes them along.
            self.signal(Signal::TERM);
            let deadline = Instant::now() + Duration::from_secs(3);
            while matches!(self.child.try_wait(), Ok(None)) && Instant::now() < deadline {
                std::thread::sleep(Duration::from_millis(10));
            }
            self.child.kill().ok();
            self.child.wait().ok();
        }
        if std::thread::panicking() {
            eprintln!("--- {}\n{}{}", self.stderr.display(), self.stdout(), self.stderr());
        }
    }
}

fn read(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}
