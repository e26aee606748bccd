//! rsipstack's transactions (RFC 3261 17), on our flows.

use std::sync::Arc;
use std::time::Duration;

use rsipstack::sip::{Method, Request, Response, SipMessage};
use rsipstack::transaction::Transaction;
use rsipstack::transaction::endpoint::{EndpointInnerRef, EndpointOption};
use rsipstack::transaction::key::{TransactionKey, TransactionRole};
use rsipstack::transaction::transaction::{TransactionEvent, TransactionEventSender};
use rsipstack::transport::SipAddr;
use rsipstack::transport::transport_layer::DomainResolver;
use tokio::sync::mpsc;
use tracing::Dispatch;
use tracing::instrument::WithSubscriber;

use super::call::Input;
use super::syntax::{self, PRODUCT};
use super::transport::{Flow, Transports};

/// 64 T1: the longest that a transaction lasts.
pub const TIMEOUT: Duration = Duration::from_secs(32);

/// rsipstack logs whole messages, with their credentials and keys, so it is given no log.
fn unlogged<F: Future>(future: F) -> impl Future<Output = F::Output> {
    future.with_subscriber(Dispatch::none())
}

/// A flow knows its peer, so no name in a message is ever looked up.
struct NoLookUp;

#[async_trait::async_trait]
impl DomainResolver for NoLookUp {
    async fn resolve(&self, target: &SipAddr) -> rsipstack::Result<SipAddr> {
        Ok(SipAddr { r#type: target.r#type, addr: std::net::IpAddr::from([0; 4]).into() })
    }
}

pub struct Transactions {
    endpoint: EndpointInnerRef,
    transports: Arc<Transports>,
}

/// A request that awaits our response.
pub struct Asked {
    pub request: Request,
    pub flow: Flow,
    responses: TransactionEventSender,
}

impl Asked {
    pub fn respond(&self, response: Response) {
        self.responses.send(TransactionEvent::Respond(response)).ok();
    }
}

impl Transactions {
    pub fn start(transports: &Arc<Transports>) -> Self {
        // The call logic decides how long a telephone rings, and the call acknowledges its own 2xx.
        let option = EndpointOption { timerc: Duration::from_secs(3600), auto_ack_2xx: false, ..Default::default() };
        let mut builder = rsipstack::EndpointBuilder::new();
        let endpoint =
            builder.with_user_agent(PRODUCT).with_option(option).with_domain_resolver(Box::new(NoLookUp)).build().inner;
        let timers = endpoint.clone();
        transports.spawn(unlogged(async move { timers.process_timer().await }));
        Self { endpoint, transports: transports.clone() }
    }

    pub fn running(&self) -> usize {
        self.endpoint.transactions.len()
    }

    /// Those that run, and those that are kept to answer a retransmission.
    pub fn count(&self) -> usize {
        self.running() + self.endpoint.finished_transactions.len()
    }

    /// Whether `request` is a retransmission, or an ACK or CANCEL, which its transaction takes.
    pub fn knows(&self, request: &Request, key: &TransactionKey) -> bool {
        matches!(request.method, Method::Ack | Method::Cancel)
            || self.endpoint.transactions.contains_key(key)
            || self.endpoint.finished_transactions.contains_key(key)
    }

    /// Gives a response, or a request that it [`knows`](Self::knows), to its transaction.
    pub async fn pass(&self, message: SipMessage, flow: &Flow) {
        let (connection, source) = (flow.connection().await, flow.peer().into());
        unlogged(self.endpoint.on_received_message(message, connection, &source)).await.ok();
    }

    /// Opens the transaction of a new request. An INVITE's ACK or CANCEL goes to `inbox`.
    pub async fn serve(&self, request: Request, key: TransactionKey, flow: Flow, inbox: mpsc::Sender<Input>) -> Asked {
        let mut transaction =
            Transaction::new_server(key, request.clone(), self.endpoint.clone(), Some(flow.connection().await));
        transaction.destination = Some(flow.peer().into());
        let responses = transaction.tu_sender.clone();
        self.transports.spawn(unlogged(follow_server(transaction, inbox)));
        Asked { request, flow, responses }
    }

    /// Sends a request that is no INVITE, and gives its final response: 408 if none comes.
    pub async fn ask(&self, request: Request, flow: &Flow) -> Response {
        let asking = async {
            let mut transaction = self.send(request.clone(), flow).await?;
            loop {
                match transaction.receive().await? {
                    SipMessage::Response(response) if response.status_code.code() >= 200 => return Some(response),
                    _ => {}
                }
            }
        };
        let response = tokio::select! {
            biased;
            response = unlogged(asking) => response,
            () = gone(flow) => None,
        };
        response.unwrap_or_else(|| syntax::response(&request, 408, ""))
    }

    /// Sends an INVITE, whose responses go to `inbox`. A 2xx is no part of the transaction (17.1.1.2).
    pub async fn invite(&self, request: Request, flow: &Flow, inbox: mpsc::Sender<Input>) {
        let Some(mut transaction) = unlogged(self.send(request, flow)).await else { return };
        self.transports.spawn(unlogged(async move {
            let following = async {
                while let Some(SipMessage::Response(response)) = transaction.receive().await {
                    if !(200..300).contains(&response.status_code.code()) {
                        inbox.send(Input::Response(response.into())).await.ok();
                    }
                }
            };
            tokio::select! { biased; () = following => {}, () = inbox.closed() => {} }
        }));
    }

    async fn send(&self, request: Request, flow: &Flow) -> Option<Transaction> {
        let key = TransactionKey::from_request(&request, TransactionRole::Client).ok()?;
        let mut transaction =
            Transaction::new_client(key, request, self.endpoint.clone(), Some(flow.connection().await));
        transaction.destination = Some(flow.peer().into());
        transaction.send().await.ok().map(|()| transaction)
    }
}

/// Ends once a connection has closed, and what it brought last has had time to be read.
pub async fn gone(flow: &Flow) {
    flow.closed().await;
    tokio::time::sleep(Duration::from_millis(100)).await;
}

async fn follow_server(mut transaction: Transaction, inbox: mpsc::Sender<Input>) {
    let following = async {
        while let Some(SipMessage::Request(request)) = transaction.receive().await {
            if request.method == Method::Ack {
                return Some(request);
            }
            inbox.send(Input::Cancel).await.ok();
        }
        None
    };
    // A call that ended without responding would otherwise leave its transaction for ever.
    let abandoned = async {
        inbox.closed().await;
        tokio::time::sleep(TIMEOUT).await;
    };
    if let Some(ack) = tokio::select! { ack = following => ack, () = abandoned => None } {
        drop(transaction);
        inbox.send(Input::Ack(ack.into())).await.ok();
    }
}
