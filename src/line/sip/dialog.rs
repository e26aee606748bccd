//! What two ends must remember to send each other requests (RFC 3261 12). A registration has the same.

use std::net::{IpAddr, SocketAddr};

use rsipstack::sip::{Method, Request, Response};

use super::Line;
use super::syntax::{self, Compose, Fields, NameAddress, UriParts, parameter, token};
use super::transport::{Flow, Transport};

/// A request is sent again with credentials at most this often: for a proxy, a server and an old nonce.
pub const MAX_CHALLENGES: u32 = 3;

#[derive(Clone)]
pub struct Dialog {
    pub call_id: String,
    pub local_tag: String,
    pub remote_tag: Option<String>,
    /// The values of From and To in our requests.
    local: String,
    remote: String,
    target: String,
    routes: Vec<String>,
    local_number: u32,
    remote_number: Option<u32>,
    /// The way by which the dialog began.
    pub flow: Flow,
    /// Our address in Via.
    sent_by: SocketAddr,
    pub contact: String,
}

impl Dialog {
    /// For requests to `target` that name `from` and `to`.
    pub fn outgoing(line: &Line, flow: Flow, target: &str, from: &str, to: &str) -> Self {
        let (local_tag, sent_by) = (token(), line.transports.advertised(&flow));
        let user = syntax::escape_user(line.settings().username.as_deref().unwrap_or("gateway"));
        let contact = match flow.transport() {
            Transport::Udp => format!("<sip:{user}@{sent_by}>"),
            transport => format!("<sip:{user}@{sent_by};transport={}>", transport.name()),
        };
        Self {
            call_id: token() + &token(),
            local: format!("{from};tag={local_tag}"),
            local_tag,
            remote_tag: None,
            remote: to.to_owned(),
            target: target.to_owned(),
            routes: Vec::new(),
            local_number: 0,
            remote_number: None,
            flow,
            sent_by,
            contact,
        }
    }

    /// 12.1.1.
    pub fn incoming(line: &Line, flow: Flow, invite: &Request) -> Self {
        let from = invite.field("From");
        let is_sips = flow.transport() == Transport::Tls && UriParts::parse(&invite.uri.to_string()).scheme == "sips";
        let mut dialog = Self {
            call_id: invite.field("Call-ID").to_owned(),
            remote_tag: invite.tag("From").map(str::to_owned),
            routes: invite.members("Record-Route").map(str::to_owned).collect(),
            remote_number: invite.number("CSeq"),
            ..Self::outgoing(line, flow, NameAddress::parse(from).uri, invite.field("To"), from)
        };
        if is_sips {
            dialog.contact = dialog.contact.replacen("<sip:", "<sips:", 1).replace(";transport=tls", "");
        }
        dialog.retarget(invite);
        dialog
    }

    /// The dialog that `response` to our INVITE makes (12.1.2).
    pub fn established_by(&self, response: &Response) -> Self {
        let mut dialog = self.clone();
        dialog.remote = response.field("To").to_owned();
        dialog.remote_tag = response.tag("To").map(str::to_owned);
        dialog.routes = response.members("Record-Route").map(str::to_owned).collect();
        dialog.routes.reverse();
        dialog.retarget(response);
        dialog
    }

    /// 12.2.1.2 and 12.2.2.
    pub fn retarget(&mut self, message: &impl Fields) {
        let uri = message.members("Contact").next().map(|contact| NameAddress::parse(contact).uri);
        if let Some(uri) = uri.filter(|uri| uri.contains(':') && !uri.contains(char::is_whitespace)) {
            self.target = uri.to_owned();
        }
    }

    /// Err is the status that refuses a request of another dialog, or one out of order (12.2.2).
    pub fn admit(&mut self, request: &Request) -> Result<(), u16> {
        if request.tag("From") != self.remote_tag.as_deref() {
            return Err(481);
        }
        if request.number("CSeq") <= self.remote_number {
            return Err(500);
        }
        self.remote_number = request.number("CSeq");
        Ok(())
    }

    pub fn response(&self, request: &Request, status: u16) -> Response {
        let response = syntax::response(request, status, &self.local_tag);
        let is_target_refresh = matches!(request.method, Method::Invite | Method::Update);
        if is_target_refresh && (101..300).contains(&status) {
            response.with("Contact", &self.contact)
        } else {
            response
        }
    }

    /// The next request (12.2.1.1).
    pub fn request(&mut self, method: Method) -> Request {
        self.local_number += 1;
        self.numbered(method, self.local_number)
    }

    /// The ACK of a 2xx (13.2.2.4).
    pub fn ack(&self, number: u32) -> Request {
        self.numbered(Method::Ack, number)
    }

    /// `request` as a new transaction, after a response that asked for a change.
    pub fn again(&mut self, request: Request) -> Request {
        self.local_number += 1;
        let method = request.method;
        request.replacing("Via", self.via()).replacing("CSeq", format!("{} {method}", self.local_number))
    }

    /// A copy that can send a request and repeat it, while this one goes on with later numbers.
    pub fn lend(&mut self) -> Self {
        let copy = self.clone();
        self.local_number += MAX_CHALLENGES + 1;
        copy
    }

    /// Sends a request that is no INVITE, meets any challenge, and gives the final response.
    pub async fn ask(&mut self, line: &Line, mut request: Request) -> Response {
        let (flow, mut challenges) = (self.next_hop(line).await, 0);
        loop {
            let response = line.transactions.ask(request.clone(), &flow).await;
            match line.sign(request, &response, &flow).filter(|_| challenges < MAX_CHALLENGES) {
                Some(signed) => request = self.again(signed),
                None => return response,
            }
            challenges += 1;
        }
    }

    /// The first route or the target, if that is an address which we may talk to. Otherwise, as behind
    /// a NAT, the hop that the dialog came through. A connection that has closed is opened again.
    pub async fn next_hop(&mut self, line: &Line) -> Flow {
        let uri =
            UriParts::parse(self.routes.first().map_or(self.target.as_str(), |route| NameAddress::parse(route).uri));
        let (transport, peer) = (self.flow.transport(), self.flow.peer());
        let is_trusted = |ip: IpAddr| ip == peer.ip() || ip.is_ipv4() == peer.is_ipv4() && line.settings().lists(ip);
        let named = uri.address().filter(|&ip| is_trusted(ip)).zip(uri.port_or(transport.default_port()));
        let hop = named.filter(|_| self.remote_tag.is_some()).map_or(peer, SocketAddr::from);
        if self.flow.is_closed() {
            let (hop, host) = line.trunks.at(peer.ip(), transport).unwrap_or((hop, uri.host.to_owned()));
            // Boxed, or every call would carry the room for a TLS handshake.
            if let Ok(flow) = Box::pin(line.transports.connect(transport, hop, &host)).await {
                self.flow = flow;
            }
        }
        self.flow.towards(hop)
    }

    fn via(&self) -> String {
        format!(
            "SIP/2.0/{} {};branch=z9hG4bK{};rport",
            self.flow.transport().name().to_uppercase(),
            self.sent_by,
            token()
        )
    }

    fn numbered(&self, method: Method, number: u32) -> Request {
        let first = self.routes.first().map(|route| NameAddress::parse(route).uri);
        // A strict router of RFC 2543 takes the place of the target, which goes last.
        let strict = first.filter(|uri| parameter(UriParts::parse(uri).parameters, "lr").is_none());
        let routes = self.routes.iter().skip(usize::from(strict.is_some())).cloned();
        let routes = routes.chain(strict.map(|_| format!("<{}>", self.target)));
        let request = syntax::request(method, strict.unwrap_or(&self.target)).with("Via", self.via());
        let request = routes.fold(request, |request, route| request.with("Route", route));
        let request = request
            .with("From", &self.local)
            .with("To", &self.remote)
            .with("Call-ID", &self.call_id)
            .with("CSeq", format!("{number} {method}"));
        let has_contact = matches!(method, Method::Invite | Method::Update | Method::Register);
        if has_contact { request.with("Contact", &self.contact) } else { request }
    }
}
