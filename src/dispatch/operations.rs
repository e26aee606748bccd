//! Operations that need no gate: one request to a network, and its reply.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use tokio::sync::oneshot;

use super::api::OperationOrder;
use super::audit::Action;
use super::monitoring::NetworkView;
use super::settings::Grant;
use super::{Body, Desk, Refusal, lock};
use crate::gateway::Order;
use crate::terms::NetworkId;
use crate::wire::service::ToNetwork;
use crate::wire::service::dispatch::{Answer, Operation, Reply, Request};

const REPLY_TIME: Duration = Duration::from_secs(5);
const MAX_PENDING: usize = 32;
/// Keeps a request well within one line of service control.
const MAX_ADDRESSES: usize = 500;

/// The requests that wait for their replies.
#[derive(Default)]
pub struct Pending {
    last_id: u64,
    waiting: BTreeMap<(NetworkId, u64), oneshot::Sender<Answer>>,
}

impl Pending {
    fn expect(&mut self, network: NetworkId) -> Result<(u64, oneshot::Receiver<Answer>), Refusal> {
        self.waiting.retain(|_, asker| !asker.is_closed());
        if self.waiting.len() >= MAX_PENDING {
            let problem = format!("{MAX_PENDING} operations wait for their replies, which is the limit");
            return Err(Refusal(StatusCode::TOO_MANY_REQUESTS, problem));
        }
        let (asker, answer) = oneshot::channel();
        self.last_id += 1;
        self.waiting.insert((network, self.last_id), asker);
        Ok((self.last_id, answer))
    }

    pub fn answer(&mut self, network: NetworkId, reply: &Reply) {
        if let Some(asker) = self.waiting.remove(&(network, reply.id)) {
            asker.send(reply.answer.clone()).ok();
        }
    }

    pub fn abandon(&mut self, network: NetworkId) {
        self.waiting.retain(|&(asked, _), _| asked != network);
    }
}

pub async fn post(State(desk): State<Desk>, order: Body<OperationOrder>) -> Result<Json<Answer>, Refusal> {
    let OperationOrder { network, dispatcher_token, operation } = order?.0;
    check(&operation)?;
    let network = choose(&lock(&desk.networks), network.as_deref())?;
    if let Some(grant) = Grant::for_operation(&operation) {
        let fields = serde_json::json!(operation);
        let field = |name: &str| fields[name].as_str().unwrap_or_default().to_owned();
        let action = Action { action: field("operation"), target: field("terminal"), call: None };
        desk.guard.allow(dispatcher_token.as_deref(), grant, action).await?;
    }
    let (id, answer) = lock(&desk.pending).expect(network)?;
    desk.control.order(Order::Send(network, ToNetwork::Request(Request { id, operation }))).await?;
    let answer = tokio::time::timeout(REPLY_TIME, answer).await.ok().and_then(Result::ok);
    let silent = "the network did not reply; the operation may or may not have been done";
    answer.map(Json).ok_or_else(|| Refusal(StatusCode::GATEWAY_TIMEOUT, silent.into()))
}

fn check(operation: &Operation) -> Result<(), Refusal> {
    let addresses = match operation {
        Operation::SetUpChannel { priority: 16.., .. } => return Err(Refusal::bad_request("`priority` is 0 to 15")),
        Operation::SetUpChannel { groups, .. } => groups.len(),
        Operation::CreateGroup { members, .. } => members.len(),
        Operation::ChangeGroup { add, remove, .. } => add.len() + remove.len(),
        _ => 0,
    };
    if addresses > MAX_ADDRESSES {
        return Err(Refusal::bad_request(format!("an operation takes at most {MAX_ADDRESSES} addresses")));
    }
    Ok(())
}

fn choose(networks: &[NetworkView], name: Option<&str>) -> Result<NetworkId, Refusal> {
    let names = || networks.iter().map(NetworkView::name).collect::<Vec<_>>().join(", ");
    let fits = |network: &NetworkView| name.is_none_or(|name| network.name() == name);
    if !networks.iter().any(fits) {
        return Err(Refusal::bad_request(format!("there is no such network; the networks are {}", names())));
    }
    let mut usable = networks.iter().enumerate().filter(|(_, network)| fits(network) && network.has_service());
    match (usable.next(), usable.next()) {
        (Some(_), Some(_)) => Err(Refusal::bad_request(format!("name the network: one of {}", names()))),
        (Some((index, network)), None) if network.is_up() => Ok(NetworkId(index)),
        _ => Err(Refusal(StatusCode::SERVICE_UNAVAILABLE, "the network's service control is not connected".into())),
    }
}
