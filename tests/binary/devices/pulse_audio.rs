//! A stereo sound card made of two null sinks on a private PulseAudio server.

use std::cell::RefCell;
use std::process::{Child, Command};

use crate::support::{Process, Site, eventually};

pub const CARD: &str = "virtual";
const RAW: [&str; 4] = ["--raw", "--format=s16le", "--rate=8000", "--channels=2"];

/// The tests use its second channel, with a steady tone on the first that must never get in.
pub struct VirtualCard<'a> {
    site: &'a Site,
    player: RefCell<Option<Child>>,
    /// The recorder, and the server.
    running: RefCell<Option<[Process; 2]>>,
}

impl<'a> VirtualCard<'a> {
    pub fn new(site: &'a Site) -> Self {
        let card = Self { site, player: RefCell::default(), running: RefCell::default() };
        let end = |device| format!("{{ type pulse server \"{}\" device {device} }}", card.server());
        let ends = format!("playback.pcm {} capture.pcm {}", end("out"), end("in.monitor"));
        site.write(
            "alsa.conf",
            format!("pcm.{CARD} {{ type asym {ends} hint {{ show on description \"Null sinks\" }} }}"),
        );
        site.write("client.conf", "autospawn = no");
        card.unplug(false);
        card
    }

    fn server(&self) -> String {
        format!("unix:{}", self.site.path("pulse.socket").display())
    }

    /// Keeps a program from any sound system but this one.
    pub fn environment(&self) -> Vec<(&'static str, String)> {
        let path = |name| self.site.path(name).display().to_string();
        let mut variables = vec![("ALSA_CONFIG_PATH", path("alsa.conf")), ("PULSE_CLIENTCONFIG", path("client.conf"))];
        variables.extend(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"].map(|name| (name, path(""))));
        variables.extend([
            ("PULSE_SERVER", self.server()),
            ("DBUS_SESSION_BUS_ADDRESS", format!("unix:path={}", path("none"))),
        ]);
        variables
    }

    fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = self.site.command(program, args);
        command.envs(self.environment());
        command
    }

    pub fn unplug(&self, unplugged: bool) {
        self.stop_playing();
        self.running.take();
        if unplugged {
            return;
        }
        let socket = self.site.path("pulse.socket");
        let mut daemon =
            self.command("pulseaudio", &["-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"]);
        daemon.args(["--realtime=no", "--high-priority=no", "--disable-shm=yes"]);
        for sink in ["in", "out"] {
            daemon.args(["-L", &format!("module-null-sink sink_name={sink} rate=48000 channels=2 norewinds=1")]);
        }
        daemon.args(["-L", &format!("module-native-protocol-unix auth-anonymous=1 socket={}", socket.display())]);
        let server = self.site.spawn("pulseaudio", &mut daemon);
        eventually("PulseAudio", || self.command("pactl", &["info"]).output().unwrap().status.success().then_some(()));
        let recorder = self
            .site
            .spawn("parec", self.command("parec", &RAW).args(["-d", "out.monitor", "--latency-msec=50", "heard.raw"]));
        self.running.replace(Some([recorder, server]));
    }

    pub fn play(&self, samples: &[i16]) {
        self.stop_playing();
        let other = super::exchange::tone(&[1000.0], 1, -10.0).into_iter().cycle();
        let bytes: Vec<u8> =
            other.zip(samples).flat_map(|(other, &ours)| [other, ours]).flat_map(i16::to_le_bytes).collect();
        self.site.write("play.raw", bytes);
        let player = self.command("pacat", &RAW).args(["-d", "in", "play.raw"]).spawn().unwrap();
        self.player.replace(Some(player));
    }

    pub fn is_playing(&self) -> bool {
        self.player.borrow_mut().as_mut().is_some_and(|player| player.try_wait().unwrap().is_none())
    }

    fn stop_playing(&self) {
        if let Some(mut player) = self.player.take() {
            player.kill().and_then(|()| player.wait()).unwrap();
        }
    }

    pub fn heard(&self) -> Vec<i16> {
        let bytes = std::fs::read(self.site.path("heard.raw")).unwrap_or_default();
        let mut samples = Vec::with_capacity(bytes.len() / 4);
        for frame in bytes.as_chunks::<4>().0 {
            assert!(frame[0] | frame[1] == 0, "sound on the channel that is not ours");
            samples.push(i16::from_le_bytes([frame[2], frame[3]]));
        }
        samples
    }
}

impl Drop for VirtualCard<'_> {
    fn drop(&mut self) {
        self.stop_playing();
    }
}
