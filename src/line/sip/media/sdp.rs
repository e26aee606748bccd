//! Offer and answer (RFC 3264) for one G.711 stream with telephone events.

use std::fmt::Write;
use std::net::{IpAddr, SocketAddr};

use polgate_dsp::FRAME;
use polgate_dsp::g711::Law;

use super::srtp::{Crypto, Keys, MasterKey, Suite};
use crate::line::sip::settings::SrtpPolicy;
use crate::line::sip::syntax::random_bytes;
use crate::media::rtp::{EventTypes, Format};

const EVENT_TYPE: u8 = 101;
const PLAIN: &str = "RTP/AVP";
const SECURE: &str = "RTP/SAVP";

/// Why a description cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Mismatch {
    #[error("the session description is missing or malformed")]
    Malformed,
    #[error("there is no audio stream over RTP")]
    NoAudio,
    #[error("the audio is neither PCMA nor PCMU")]
    Codec,
    #[error("the audio's address is not one that this line can reach")]
    Address,
    #[error("this line requires SRTP with SDES keys and AES_CM_128_HMAC_SHA1")]
    NeedsSrtp,
    #[error("the SRTP that is asked for is off or not supported")]
    Srtp,
}

impl Mismatch {
    /// RFC 3261 20.43.
    pub fn warning_code(self) -> u16 {
        match self {
            Self::Malformed => 399,
            Self::NoAudio => 304,
            Self::Codec => 305,
            Self::Address => 301,
            Self::NeedsSrtp | Self::Srtp => 302,
        }
    }
}

/// What an offer and its answer settle.
#[derive(Clone)]
pub struct Agreed {
    pub format: Format,
    /// None while the far end gives 0.0.0.0.
    pub rtp: Option<SocketAddr>,
    pub rtcp: Option<SocketAddr>,
    pub they_send: bool,
    pub they_receive: bool,
    pub keys: Option<Keys>,
}

/// Our side of the descriptions of one call.
pub struct Negotiation {
    local: SocketAddr,
    policy: SrtpPolicy,
    key: MasterKey,
    session_id: u32,
    version: u32,
    /// The media sections that we last sent.
    sent: String,
    /// The streams that we have refused, before and after ours. Later offers keep their places.
    refused: [String; 2],
    profile: String,
    event_type: u8,
    /// The tag and suite in use.
    crypto: Option<(u32, Suite)>,
}

impl Negotiation {
    pub fn new(local: SocketAddr, policy: SrtpPolicy) -> Self {
        let is_secure = policy == SrtpPolicy::Require;
        Self {
            local,
            policy,
            key: random_bytes(),
            session_id: fastrand::u32(..1 << 31),
            version: 0,
            sent: String::new(),
            refused: Default::default(),
            profile: if is_secure { SECURE } else { PLAIN }.into(),
            event_type: EVENT_TYPE,
            crypto: is_secure.then_some((1, Suite::Tag80)),
        }
    }

    /// All that we can do, both ways, so that a call on hold can be taken back (RFC 6337 5.3).
    pub fn offer(&mut self) -> String {
        self.describe(&[(8, Law::A), (0, Law::Mu)], Some(self.event_type), FRAME, "sendrecv")
    }

    /// The description that we last sent, unchanged (RFC 4028 7.4).
    pub fn current(&self) -> String {
        let (id, version, ip) = (self.session_id, self.version, self.local.ip());
        let family = if ip.is_ipv4() { "IP4" } else { "IP6" };
        format!("v=0\r\no=- {id} {version} IN {family} {ip}\r\ns=-\r\nc=IN {family} {ip}\r\nt=0 0\r\n{}", self.sent)
    }

    /// Takes the first audio stream that we can use, and refuses the others.
    pub fn answer(&mut self, offer: &str) -> Result<(String, Agreed), Mismatch> {
        let session = parse(offer)?;
        let (index, stream) = self.choose(&session)?;
        let refuse = |streams: &[sdp_types::Media]| {
            streams.iter().map(|stream| format!("m={} 0 {} {}\r\n", stream.media, stream.proto, stream.fmt)).collect()
        };
        self.refused = [refuse(&session.medias[..index]), refuse(&session.medias[index + 1..])];
        self.profile.clone_from(&session.medias[index].proto);
        let crypto = stream.crypto.as_ref().map(|crypto| (crypto.tag, crypto.suite));
        // New protection counts its packets afresh, which is safe only with a new key.
        if crypto.map(|crypto| crypto.1) != self.crypto.map(|crypto| crypto.1) {
            self.key = random_bytes();
        }
        self.crypto = crypto;
        self.event_type = stream.event_type.unwrap_or(self.event_type);
        let direction = match (stream.they_receive, stream.they_send) {
            (true, true) => "sendrecv",
            (true, false) => "sendonly",
            (false, true) => "recvonly",
            (false, false) => "inactive",
        };
        let answer = self.describe(&[stream.codec], stream.event_type, stream.packet_samples, direction);
        Ok((answer, self.agreement(stream)))
    }

    pub fn take_answer(&mut self, answer: &str) -> Result<Agreed, Mismatch> {
        let (_, mut stream) = self.choose(&parse(answer)?)?;
        match (self.crypto, &stream.crypto) {
            (Some((_, offered)), Some(taken)) if offered == taken.suite => {}
            (Some(_), _) => return Err(Mismatch::NeedsSrtp),
            (None, _) => stream.crypto = None,
        }
        Ok(self.agreement(stream))
    }

    fn choose(&self, session: &sdp_types::Session) -> Result<(usize, Stream), Mismatch> {
        let audio = session.medias.iter().enumerate().filter(|(_, media)| media.media == "audio" && media.port != 0);
        let streams = audio.map(|(index, media)| self.read(session, media).map(|stream| (index, stream)));
        streams.reduce(Result::or).unwrap_or(Err(Mismatch::NoAudio))
    }

    fn read(&self, session: &sdp_types::Session, media: &sdp_types::Media) -> Result<Stream, Mismatch> {
        let stream = Stream::read(session, media)?;
        if stream.rtp.is_some_and(|rtp| rtp.is_ipv4() != self.local.is_ipv4() || rtp.ip().is_multicast()) {
            return Err(Mismatch::Address);
        }
        // Keys on a plain profile are SRTP at best effort (RFC 8643).
        let crypto = stream.crypto.clone().filter(|_| self.policy != SrtpPolicy::Off);
        match media.proto.to_ascii_uppercase().as_str() {
            PLAIN | "RTP/AVPF" if crypto.is_none() && self.policy == SrtpPolicy::Require => Err(Mismatch::NeedsSrtp),
            SECURE | "RTP/SAVPF" if crypto.is_none() => Err(Mismatch::Srtp),
            PLAIN | "RTP/AVPF" | SECURE | "RTP/SAVPF" => Ok(Stream { crypto, ..stream }),
            other => Err(if other.contains("SAVP") { Mismatch::Srtp } else { Mismatch::NoAudio }),
        }
    }

    fn agreement(&self, stream: Stream) -> Agreed {
        let Stream { codec: (audio_type, law), packet_samples, rtp, rtcp, they_send, they_receive, .. } = stream;
        let events = stream.event_type.map(|theirs| EventTypes { ours: self.event_type, theirs });
        let keys = stream.crypto.map(|crypto| Keys { suite: crypto.suite, ours: self.key, theirs: crypto.key });
        Agreed { format: Format { law, audio_type, events, packet_samples }, rtp, rtcp, they_send, they_receive, keys }
    }

    fn describe(
        &mut self,
        codecs: &[(u8, Law)],
        event_type: Option<u8>,
        packet_samples: usize,
        direction: &str,
    ) -> String {
        let named = codecs.iter().map(|&(number, law)| (number, if law == Law::A { "PCMA" } else { "PCMU" }));
        let formats: Vec<_> = named.chain(event_type.map(|number| (number, "telephone-event"))).collect();
        let numbers: Vec<_> = formats.iter().map(|(number, _)| number.to_string()).collect();
        let mut lines = vec![format!("m=audio {} {} {}", self.local.port(), self.profile, numbers.join(" "))];
        lines.extend(formats.iter().map(|(number, name)| format!("a=rtpmap:{number} {name}/8000")));
        lines.extend(event_type.map(|number| format!("a=fmtp:{number} 0-15")));
        lines.extend(
            self.crypto.map(|(tag, suite)| format!("a=crypto:{}", Crypto { tag, suite, key: self.key }.emit())),
        );
        lines.extend([format!("a=ptime:{}", packet_samples / 8), format!("a={direction}")]);
        let sections = format!("{}{}\r\n{}", self.refused[0], lines.join("\r\n"), self.refused[1]);
        // The version rises exactly when the description changes (8).
        self.version += u32::from(sections != self.sent);
        self.sent = sections;
        self.current()
    }
}

/// Only the lines that matter are parsed, so that an odd origin or bandwidth costs no call.
fn parse(sdp: &str) -> Result<sdp_types::Session, Mismatch> {
    let needed = sdp.lines().map(str::trim).filter(|line| matches!(line.get(..2), Some("v=" | "c=" | "m=" | "a=")));
    let text = needed.fold(String::new(), |mut text, line| {
        writeln!(text, "{line}").expect("a string takes any text");
        text
    });
    sdp_types::Session::parse(text.as_bytes()).map_err(|_| Mismatch::Malformed)
}

/// One audio stream as the far end describes it.
struct Stream {
    codec: (u8, Law),
    event_type: Option<u8>,
    packet_samples: usize,
    rtp: Option<SocketAddr>,
    rtcp: Option<SocketAddr>,
    they_send: bool,
    they_receive: bool,
    crypto: Option<Crypto>,
}

impl Stream {
    fn read(session: &sdp_types::Session, media: &sdp_types::Media) -> Result<Self, Mismatch> {
        let values = |name: &'static str| {
            let named = media.attributes.iter().filter(move |attribute| attribute.attribute == name);
            named.filter_map(|attribute| attribute.value.as_deref())
        };
        let mut encodings = [const { None }; 128];
        (encodings[0], encodings[8]) = (Some("PCMU/8000"), Some("PCMA/8000"));
        for (number, encoding) in values("rtpmap").filter_map(|map| map.trim().split_once(' ')) {
            if let Some(known) = number.parse().ok().and_then(|number: usize| encodings.get_mut(number)) {
                *known = Some(encoding.trim().trim_end_matches("/1"));
            }
        }
        let is = |number: u8, name| {
            encodings.get(usize::from(number)).copied().flatten().is_some_and(|given| given.eq_ignore_ascii_case(name))
        };
        let mut numbers = media.fmt.split_whitespace().filter_map(|number| number.parse::<u8>().ok());
        let law_of = |number| [("PCMA/8000", Law::A), ("PCMU/8000", Law::Mu)].into_iter().find(|law| is(number, law.0));
        let codec = numbers.clone().find_map(|number| Some((number, law_of(number)?.1))).ok_or(Mismatch::Codec)?;
        let ms = |name| values(name).next().and_then(|ms| ms.trim().parse::<f32>().ok()).map(|ms| ms as usize);
        let packet_ms = ms("ptime").unwrap_or(20).min(ms("maxptime").unwrap_or(60)).clamp(10, 60);
        let connection = media.connections.first().or(session.connection.as_ref()).ok_or(Mismatch::Malformed)?;
        let ip: IpAddr = connection.connection_address.parse().map_err(|_| Mismatch::Address)?;
        // An address of 0.0.0.0 is RFC 2543's hold (8.4).
        let at = |port| Some(SocketAddr::new(ip.to_canonical(), port)).filter(|_| !ip.is_unspecified());
        let rtcp_port = values("rtcp").next().and_then(|value| value.split(' ').next()?.parse().ok());
        let mut attributes =
            media.attributes.iter().chain(&session.attributes).map(|attribute| attribute.attribute.as_str());
        let direction = attributes.find(|name| ["sendrecv", "sendonly", "recvonly", "inactive"].contains(name));
        Ok(Self {
            codec,
            event_type: numbers.find(|&number| is(number, "telephone-event/8000")),
            packet_samples: packet_ms / 10 * 80,
            rtp: at(media.port),
            rtcp: rtcp_port.or(media.port.checked_add(1)).and_then(at),
            they_send: !matches!(direction, Some("recvonly" | "inactive")),
            they_receive: !matches!(direction, Some("sendonly" | "inactive")) && !ip.is_unspecified(),
            crypto: values("crypto").find_map(Crypto::parse),
        })
    }
}
