//! The command line's way into a running gateway's API.

use std::io::ErrorKind;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use ureq::http::{Method, Request, Uri};

/// Above the time for which the console keeps a silent connection.
const PATIENCE: Duration = Duration::from_secs(35);
const MAX_REPLY_BYTES: u64 = 64 << 20;

/// Blocking.
#[derive(Clone)]
pub struct Client {
    agent: ureq::Agent,
    url: String,
    authorization: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("{0:?} is not a console's address; write it as http://127.0.0.1:8470")]
    Url(String),
    #[error("no gateway listens at {0}; start one, or name it with --config or --url")]
    Absent(String),
    #[error("the gateway at {url} does not answer: {reason}")]
    Unreachable { url: String, reason: String },
    /// The gateway's own words, and the HTTP status.
    #[error("{reason}")]
    Refused { status: u16, reason: String },
    #[error("what answers at {0} is not this version of polgate's console")]
    Foreign(String),
}

impl Client {
    /// `url` may leave out its `http://`.
    pub fn new(url: &str, token: Option<&str>) -> Result<Self, ClientError> {
        let given = url.trim().trim_end_matches('/');
        let url = if given.contains("://") { given.to_owned() } else { format!("http://{given}") };
        if !url.parse::<Uri>().is_ok_and(|uri| uri.scheme_str() == Some("http")) {
            return Err(ClientError::Url(given.to_owned()));
        }
        // No proxy and no redirect, so that the token goes only where the user said.
        let config = ureq::Agent::config_builder().proxy(None).max_redirects(0).http_status_as_error(false);
        let config = config.max_idle_connections(0).timeout_connect(Some(PATIENCE / 7)).timeout_global(Some(PATIENCE));
        let authorization = token.map(|token| format!("Bearer {}", token.trim()));
        Ok(Self { agent: config.build().into(), url, authorization })
    }

    pub fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T, ClientError> {
        self.decode(&self.download(path)?)
    }

    pub fn post<T: DeserializeOwned>(&self, path: &str, body: &impl Serialize) -> Result<T, ClientError> {
        self.send(Method::POST, path, body)
    }

    /// Sends JSON. An empty reply is read as `null`, which suits `()`.
    pub fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: &impl Serialize,
    ) -> Result<T, ClientError> {
        let body = serde_json::to_vec(body).expect("our own requests are valid JSON");
        self.decode(&self.exchange(method, path, body)?)
    }

    pub fn download(&self, path: &str) -> Result<Vec<u8>, ClientError> {
        self.exchange(Method::GET, path, Vec::new())
    }

    fn decode<T: DeserializeOwned>(&self, reply: &[u8]) -> Result<T, ClientError> {
        serde_json::from_slice(if reply.is_empty() { b"null" } else { reply }).map_err(|_| self.foreign())
    }

    fn exchange(&self, method: Method, path: &str, body: Vec<u8>) -> Result<Vec<u8>, ClientError> {
        let unreachable = |error: ureq::Error| match error {
            ureq::Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused => {
                ClientError::Absent(self.url.clone())
            }
            _ => ClientError::Unreachable { url: self.url.clone(), reason: error.to_string() },
        };
        let mut request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        if let Some(value) = &self.authorization {
            request = request.header("authorization", value);
        }
        let sent = match body.is_empty() {
            true => request.body(()).map(|request| self.agent.run(request)),
            false => {
                request.header("content-type", "application/json").body(body).map(|request| self.agent.run(request))
            }
        };
        let mut response = sent.map_err(|error| unreachable(error.into()))?.map_err(unreachable)?;
        let reply = response.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_vec().map_err(unreachable)?;
        if response.status().is_success() {
            return Ok(reply);
        }
        let refusal: Value = self.decode(&reply)?;
        let reason = crate::records::printable(refusal["error"].as_str().ok_or_else(|| self.foreign())?);
        Err(ClientError::Refused { status: response.status().as_u16(), reason })
    }

    fn foreign(&self) -> ClientError {
        ClientError::Foreign(self.url.clone())
    }
}
