//! SIP's text: what rsipstack's parser is given, and what is read from its headers.

mod address;
mod framing;
mod meaning;

use rsipstack::sip::headers::make_header;
use rsipstack::sip::{HasHeaders, Header, Host, Method, Request, Response, StatusCode, Uri, Version};

pub use self::address::{NameAddress, UriParts, escape_user, parameter, split_list};
pub use self::framing::{Framed, MAX_MESSAGE, Parsed, blank_secrets, call_id_of, frame, parse};
pub use self::meaning::{caller_of, cause_in, key_in, reason, sdp_in};

pub const PRODUCT: &str = concat!("polgate/", env!("CARGO_PKG_VERSION"));
pub const SDP: &str = "application/sdp";
const METHODS: &str = "INVITE, ACK, CANCEL, BYE, OPTIONS, INFO, UPDATE";

/// Headers by name, in either case, as they were written.
pub trait Fields: HasHeaders {
    fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.headers().iter().filter(move |header| header.name().eq_ignore_ascii_case(name)).map(Header::value)
    }

    /// Empty if there is none.
    fn field(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    /// The members of a header that may be repeated or be a list.
    fn members(&self, name: &str) -> impl Iterator<Item = &str> {
        self.all(name).flat_map(split_list)
    }

    fn names(&self, name: &str, token: &str) -> bool {
        self.members(name).any(|member| member.eq_ignore_ascii_case(token))
    }

    /// The number with which a header begins.
    fn number(&self, name: &str) -> Option<u32> {
        self.field(name).split([';', ' ', '\t']).next()?.parse().ok()
    }

    /// The method that CSeq names.
    fn transaction_method(&self) -> Option<Method> {
        self.field("CSeq").split_whitespace().nth(1)?.parse().ok()
    }

    /// Of `From` or `To`.
    fn tag(&self, name: &str) -> Option<&str> {
        parameter(NameAddress::parse(self.field(name)).parameters, "tag")
    }
}

impl<T: HasHeaders> Fields for T {}

/// Builds a request or a response, a header at a time.
pub trait Compose: HasHeaders + Sized {
    fn set_body(&mut self, body: Vec<u8>);

    fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.headers_mut().push(make_header(name, value.to_string()));
        self
    }

    /// In place of the header's first value, if it has one.
    fn replacing(mut self, name: &str, value: impl ToString) -> Self {
        let existing = self.headers_mut().iter_mut().find(|header| header.name().eq_ignore_ascii_case(name));
        match existing {
            Some(header) => *header = make_header(name, value.to_string()),
            None => return self.with(name, value),
        }
        self
    }

    fn with_sdp(mut self, sdp: &str) -> Self {
        self.set_body(sdp.into());
        self.with("Content-Type", SDP).replacing("Content-Length", sdp.len())
    }

    fn with_capabilities(self) -> Self {
        self.with("Allow", METHODS).with("Supported", "timer").with("Accept", format!("{SDP}, application/dtmf-relay"))
    }
}

impl Compose for Request {
    fn set_body(&mut self, body: Vec<u8>) {
        self.body = body;
    }
}

impl Compose for Response {
    fn set_body(&mut self, body: Vec<u8>) {
        self.body = body;
    }
}

/// A URI that is written out exactly as given. rsipstack would escape its escapes again.
pub fn verbatim(uri: &str) -> Uri {
    let mut verbatim = Uri::default();
    verbatim.host_with_port.host = Host::Domain(uri.into());
    verbatim
}

/// A request with only the headers that are the same in all.
pub fn request(method: Method, uri: &str) -> Request {
    Request { method, uri: verbatim(uri), version: Version::V2, headers: Default::default(), body: Vec::new() }
        .with("Max-Forwards", 70)
        .with("User-Agent", PRODUCT)
        .with("Content-Length", 0)
}

/// RFC 3261 8.2.6. `tag` goes on a `To` that has none.
pub fn response(request: &Request, status: u16, tag: &str) -> Response {
    let makes_dialog = request.method == Method::Invite && (101..300).contains(&status);
    let copied = request.headers.iter().filter(|header| match header {
        Header::Via(_) | Header::From(_) | Header::To(_) | Header::CallId(_) | Header::CSeq(_) => true,
        Header::RecordRoute(_) => makes_dialog,
        _ => false,
    });
    let headers = copied.cloned().collect::<Vec<_>>().into();
    let response = Response { status_code: StatusCode::from(status), headers, ..Response::default() }
        .with("Server", PRODUCT)
        .with("Content-Length", 0);
    if status == 100 || request.tag("To").is_some() {
        return response;
    }
    response.replacing("To", format!("{};tag={tag}", request.field("To")))
}

/// Bytes that nobody can guess.
pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    ring::rand::SecureRandom::fill(&ring::rand::SystemRandom::new(), &mut bytes)
        .expect("the system has random numbers");
    bytes
}

/// For a tag, a branch or a Call-ID. Knowing them is what lets a request into a call.
pub fn token() -> String {
    format!("{:016x}", u64::from_ne_bytes(random_bytes()))
}
