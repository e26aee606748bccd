//! A telephone's SIP messages, with no socket or clock: one [`Dialog`] a call.
//!
//! It shares no code with the gateway's SIP line, and knows only what a call on loopback needs.

use std::net::SocketAddr;

/// The payload type of our telephone events, which is also the gateway's when it offers.
pub const EVENT_TYPE: u8 = 101;

/// A request or a response.
#[derive(Clone, Debug)]
pub struct Message(String);

impl Message {
    pub fn parse(datagram: &[u8]) -> Self {
        Self(String::from_utf8_lossy(datagram).into_owned())
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    /// None for a request.
    pub fn status(&self) -> Option<u16> {
        self.0.strip_prefix("SIP/2.0 ")?.get(..3)?.parse().ok()
    }

    /// A request's method, or that of the request which a response answers.
    pub fn method(&self) -> &str {
        self.header("CSeq").split(' ').nth(1).unwrap_or_default()
    }

    pub fn call_id(&self) -> &str {
        self.header("Call-ID")
    }

    /// The user part of a request's URI.
    pub fn called(&self) -> &str {
        user_of(self.0.split(' ').nth(1).unwrap_or_default())
    }

    /// The asserted number, or else that of `From`.
    pub fn caller(&self) -> &str {
        user_of(self.headers("P-Asserted-Identity").next().unwrap_or(self.header("From")))
    }

    /// Empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        self.headers(name).next().unwrap_or_default()
    }

    pub fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        let fields = self.0.lines().take_while(|line| !line.is_empty()).filter_map(|line| line.split_once(':'));
        fields.filter(move |field| field.0.eq_ignore_ascii_case(name)).map(|field| field.1.trim())
    }

    pub fn body(&self) -> &str {
        self.0.split_once("\r\n\r\n").map_or("", |(_, body)| body)
    }

    /// Where the sender of this session description takes its audio.
    pub fn media_address(&self) -> Option<SocketAddr> {
        let word = |prefix, index| self.body().lines().find(|line| line.starts_with(prefix))?.split(' ').nth(index);
        Some(SocketAddr::new(word("c=", 2)?.parse().ok()?, word("m=audio", 1)?.parse().ok()?))
    }

    /// With one more header.
    pub fn with(self, name: &str, value: &str) -> Self {
        Self(self.0.replacen("\r\nContent-Length:", &format!("\r\n{name}: {value}\r\nContent-Length:"), 1))
    }

    /// With this body in place of any that it has.
    pub fn with_body(self, content_type: &str, body: &str) -> Self {
        let head = self.0.lines().take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("Content-"));
        let head: String = head.flat_map(|line| [line, "\r\n"]).collect();
        Self(format!("{head}Content-Type: {content_type}\r\nContent-Length: {}\r\n\r\n{body}", body.len()))
    }

    /// The response to this request. `tag` goes on a `To` that has none.
    pub fn response(&self, status: u16, tag: &str) -> Self {
        let mut text = format!("SIP/2.0 {status} {}\r\n", if status < 300 { "OK" } else { "Refused" });
        for name in ["Via", "Record-Route", "From", "To", "Call-ID", "CSeq"] {
            for value in self.headers(name) {
                let tag = if name == "To" && !value.contains(";tag=") { format!(";tag={tag}") } else { String::new() };
                text += &format!("{name}: {value}{tag}\r\n");
            }
        }
        Self(text + "Content-Length: 0\r\n\r\n")
    }

    /// The CANCEL of this INVITE.
    pub fn cancel(&self) -> Self {
        self.in_transaction("CANCEL", self.header("To"))
    }

    fn in_transaction(&self, method: &str, to: &str) -> Self {
        let (uri, number) = (self.0.split(' ').nth(1).unwrap_or_default(), self.number());
        let (via, from, call_id) = (self.header("Via"), self.header("From"), self.call_id());
        Self(format!(
            "{method} {uri} SIP/2.0\r\nVia: {via}\r\nMax-Forwards: 70\r\nFrom: {from}\r\nTo: {to}\r\n\
             Call-ID: {call_id}\r\nCSeq: {number} {method}\r\nContent-Length: 0\r\n\r\n"
        ))
    }

    fn number(&self) -> &str {
        self.header("CSeq").split(' ').next().unwrap_or_default()
    }
}

fn user_of(address: &str) -> &str {
    address.split_once("sip:").and_then(|(_, rest)| rest.split_once('@')).map_or("", |(user, _)| user)
}

fn token() -> String {
    format!("{:016x}", fastrand::u64(..))
}

/// A-law and telephone events at `address`.
pub fn sdp(address: SocketAddr) -> String {
    let (ip, port, family) = (address.ip(), address.port(), if address.is_ipv4() { "IP4" } else { "IP6" });
    format!(
        "v=0\r\no=- 1 1 IN {family} {ip}\r\ns=-\r\nc=IN {family} {ip}\r\nt=0 0\r\nm=audio {port} RTP/AVP 8 {EVENT_TYPE}\r\n\
         a=rtpmap:8 PCMA/8000\r\na=rtpmap:{EVENT_TYPE} telephone-event/8000\r\na=sendrecv\r\n"
    )
}

/// One call's identifiers, from which its messages are made.
#[derive(Clone, Debug)]
pub struct Dialog {
    local: SocketAddr,
    call_id: String,
    tag: String,
    from: String,
    to: String,
    target: String,
    routes: Vec<String>,
    number: u32,
}

impl Dialog {
    /// A call from `caller` at `local`, to `called` at `gateway`.
    pub fn calling(local: SocketAddr, caller: &str, gateway: SocketAddr, called: &str) -> Self {
        let (tag, target) = (token(), format!("sip:{}@{gateway}", called.replace('#', "%23")));
        let (from, to) = (format!("<sip:{caller}@{local}>;tag={tag}"), format!("<{target}>"));
        Self { local, call_id: token(), tag, from, to, target, routes: Vec::new(), number: 0 }
    }

    /// The call that `invite` brings to `local`.
    pub fn called(local: SocketAddr, invite: &Message) -> Self {
        let tag = token();
        Self {
            local,
            call_id: invite.call_id().to_owned(),
            from: format!("{};tag={tag}", invite.header("To")),
            tag,
            to: invite.header("From").to_owned(),
            target: invite.header("Contact").trim_matches(['<', '>']).to_owned(),
            routes: invite.headers("Record-Route").map(str::to_owned).collect(),
            number: 0,
        }
    }

    pub fn call_id(&self) -> &str {
        &self.call_id
    }

    pub fn show_name(&mut self, name: &str) {
        self.from = format!("\"{}\" {}", name.replace('\\', r"\\").replace('"', r#"\""#), self.from);
    }

    /// An INVITE that offers audio at `media`.
    pub fn invite(&mut self, media: SocketAddr) -> Message {
        self.request("INVITE").with_body("application/sdp", &sdp(media))
    }

    /// The next request, such as `BYE`.
    pub fn request(&mut self, method: &str) -> Message {
        self.number += 1;
        self.numbered(method, &self.number.to_string())
    }

    /// The ACK of a final `response` to `invite`. A 2xx also completes the dialog.
    pub fn ack(&mut self, invite: &Message, response: &Message) -> Message {
        if response.status().is_none_or(|status| status >= 300) {
            return invite.in_transaction("ACK", response.header("To"));
        }
        if !self.to.contains(";tag=") {
            self.to = response.header("To").to_owned();
            self.target = response.header("Contact").trim_matches(['<', '>']).to_owned();
            self.routes = response.headers("Record-Route").map(str::to_owned).collect();
            self.routes.reverse();
        }
        self.numbered("ACK", invite.number())
    }

    pub fn response(&self, request: &Message, status: u16) -> Message {
        request.response(status, &self.tag).with("Contact", &format!("<sip:phone@{}>", self.local))
    }

    /// The 200 that answers `invite` with audio at `media`.
    pub fn answer(&self, invite: &Message, media: SocketAddr) -> Message {
        self.response(invite, 200).with_body("application/sdp", &sdp(media))
    }

    fn numbered(&self, method: &str, number: &str) -> Message {
        let Self { local, call_id, from, to, target, .. } = self;
        let (branch, routes) =
            (token(), self.routes.iter().flat_map(|route| ["Route: ", route, "\r\n"]).collect::<String>());
        Message(format!(
            "{method} {target} SIP/2.0\r\nVia: SIP/2.0/UDP {local};branch=z9hG4bK{branch};rport\r\nMax-Forwards: 70\r\n{routes}\
             From: {from}\r\nTo: {to}\r\nCall-ID: {call_id}\r\nCSeq: {number} {method}\r\nContact: <sip:phone@{local}>\r\n\
             Content-Length: 0\r\n\r\n"
        ))
    }
}
