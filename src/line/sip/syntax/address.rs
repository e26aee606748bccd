//! Names and URIs (RFC 3261 19.1 and 20.10), read in place.
//!
//! rsipstack's own types lose a user part that has parameters, as carriers' numbers do, and a name
//! that holds `<`.

use std::fmt::Write;
use std::net::IpAddr;

use crate::line::sip::transport::Transport;

/// The places of the characters of `text` that are outside quotes.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut quoted, mut escaped) = (false, false);
    text.char_indices().filter(move |&(_, c)| {
        let outside = !quoted && c != '"';
        quoted ^= c == '"' && !escaped;
        escaped = quoted && c == '\\' && !escaped;
        outside
    })
}

/// Splits at the commas that are outside quotes and angle brackets.
pub fn split_list(text: &str) -> impl Iterator<Item = &str> {
    let (mut bracketed, mut start) = (false, 0);
    let commas = unquoted(text).filter(move |&(_, c)| {
        bracketed = c == '<' || bracketed && c != '>';
        c == ',' && !bracketed
    });
    let ends = commas.map(|(at, _)| at).chain([text.len()]);
    ends.map(move |end| text[std::mem::replace(&mut start, end + 1)..end].trim()).filter(|member| !member.is_empty())
}

/// The value of `name` in `a=1;b;c=2`: empty if it has none.
pub fn parameter<'a>(parameters: &'a str, name: &str) -> Option<&'a str> {
    parameters.split(';').find_map(|parameter| {
        let (key, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        key.trim().eq_ignore_ascii_case(name).then(|| value.trim())
    })
}

/// `"Name" <uri>;parameters`.
pub struct NameAddress<'a> {
    name: &'a str,
    pub uri: &'a str,
    pub parameters: &'a str,
}

impl<'a> NameAddress<'a> {
    pub fn parse(text: &'a str) -> Self {
        // A quote that is never closed hides the bracket.
        match unquoted(text).find(|&(_, c)| c == '<').map(|(at, _)| at).or_else(|| text.rfind('<')) {
            Some(at) => {
                let (uri, parameters) = text[at + 1..].split_once('>').unwrap_or((&text[at + 1..], ""));
                Self { name: text[..at].trim(), uri: uri.trim(), parameters }
            }
            None => {
                let (uri, parameters) = text.split_once(';').unwrap_or((text, ""));
                Self { name: "", uri: uri.trim(), parameters }
            }
        }
    }

    /// Without its quotes and escapes.
    pub fn name(&self) -> String {
        let Some(quoted) = self.name.strip_prefix('"') else { return self.name.to_owned() };
        let mut characters = quoted.strip_suffix('"').unwrap_or(quoted).chars();
        std::iter::from_fn(|| characters.next().and_then(|c| if c == '\\' { characters.next() } else { Some(c) }))
            .collect()
    }
}

/// `scheme:user@host:port;parameters`, or `tel:user`.
pub struct UriParts<'a> {
    pub scheme: &'a str,
    pub user: Option<&'a str>,
    /// An IPv6 address keeps its brackets.
    pub host: &'a str,
    port: Option<&'a str>,
    pub parameters: &'a str,
}

impl<'a> UriParts<'a> {
    pub fn parse(uri: &'a str) -> Self {
        let (scheme, rest) = uri.split_once(':').unwrap_or(("", uri));
        if scheme.eq_ignore_ascii_case("tel") {
            return Self { scheme, user: Some(rest), host: "", port: None, parameters: "" };
        }
        let (user, rest) = rest.split_once('@').map_or((None, rest), |(user, rest)| (Some(user), rest));
        let rest = rest.split_once('?').map_or(rest, |(rest, _headers)| rest);
        let (place, parameters) = rest.split_once(';').unwrap_or((rest, ""));
        let (host, port) = match place.rsplit_once(':') {
            Some((host, port)) if !place.ends_with(']') => (host.trim(), Some(port.trim())),
            _ => (place.trim(), None),
        };
        Self { scheme, user, host, port, parameters }
    }

    /// The user part, unescaped, without its password and parameters.
    pub fn number(&self) -> Option<String> {
        let user = self.user?.split([';', ':']).next().filter(|user| !user.is_empty())?;
        let mut pieces = user.split('%');
        let mut bytes = pieces.next()?.as_bytes().to_vec();
        for piece in pieces {
            match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
                Some(byte) => bytes.extend([byte].into_iter().chain(piece[2..].bytes())),
                None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
            }
        }
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// The host, if it is no name.
    pub fn address(&self) -> Option<IpAddr> {
        match self.host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
            Some(host) => host.parse().ok().map(IpAddr::V6),
            None => self.host.parse().ok().map(IpAddr::V4),
        }
    }

    /// None if the port is no number.
    pub fn port_or(&self, default: u16) -> Option<u16> {
        self.port.map_or(Some(default), |port| port.parse().ok())
    }

    /// None if it is one that we lack.
    pub fn transport(&self) -> Option<Transport> {
        let is_secure = self.scheme.eq_ignore_ascii_case("sips");
        match parameter(self.parameters, "transport").map(str::to_ascii_lowercase).as_deref() {
            None | Some("tcp") if is_secure => Some(Transport::Tls),
            None | Some("udp") if !is_secure => Some(Transport::Udp),
            Some("tcp") => Some(Transport::Tcp),
            Some("tls") => Some(Transport::Tls),
            _ => None,
        }
    }
}

/// Any text as a user part.
pub fn escape_user(user: &str) -> String {
    user.bytes().fold(String::new(), |mut escaped, byte| {
        if byte.is_ascii_alphanumeric() || b"-_.!~*+".contains(&byte) {
            escaped.push(byte.into());
        } else {
            write!(escaped, "%{byte:02X}").expect("a string takes any text");
        }
        escaped
    })
}
