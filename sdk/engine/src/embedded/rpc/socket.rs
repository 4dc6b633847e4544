//! The WebSocket. Each connection follows the block store at its own pace, so a slow one costs no
//! memory, holds up nobody and misses nothing.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::ws::{Message, WebSocket};
use serde_json::{Value, json};
use tendermint_abci::Application;
use tokio::time::{Instant, sleep_until};

use super::events::{self, Subscription};
use super::{Args, Outcome, Request, Rpc, call, envelope, unparsable};
use crate::embedded::query::{MAX_QUERY_BYTES, Query};

const MAX_SUBSCRIPTIONS: usize = 5;
/// A client that takes nothing for this long is disconnected.
const SEND_TIMEOUT: Duration = Duration::from_secs(10);
/// Pings keep a quiet connection open, and find one whose client has gone.
const PING_INTERVAL: Duration = Duration::from_secs(20);

pub(super) struct Session<A> {
    rpc: Arc<Rpc<A>>,
    socket: WebSocket,
    subscriptions: Vec<Subscription>,
    /// The last height whose events have been sent.
    cursor: i64,
    next_ping: Instant,
}

impl<A: Application> Session<A> {
    /// Runs until either side closes.
    pub(super) async fn run(rpc: Arc<Rpc<A>>, socket: WebSocket) {
        let (cursor, next_ping) = (rpc.chain.height(), Instant::now() + PING_INTERVAL);
        let mut session = Self { rpc, socket, subscriptions: Vec::new(), cursor, next_ping };
        while session.step().await.is_some() {}
        session.send(Message::Close(None)).await;
    }

    async fn step(&mut self) -> Option<()> {
        tokio::select! {
            message = self.socket.recv() => match message?.ok()? {
                Message::Close(_) => None,
                Message::Ping(_) | Message::Pong(_) => Some(()),
                request => self.answer(&request.into_data()).await,
            },
            tip = self.rpc.chain.reach(self.cursor + 1) => self.notify(tip?).await,
            () = sleep_until(self.next_ping) => {
                self.next_ping = Instant::now() + PING_INTERVAL;
                self.send(Message::Ping(Default::default())).await
            }
        }
    }

    async fn send(&mut self, message: Message) -> Option<()> {
        tokio::time::timeout(SEND_TIMEOUT, self.socket.send(message)).await.ok()?.ok()
    }

    async fn notify(&mut self, tip: i64) -> Option<()> {
        if self.subscriptions.is_empty() {
            self.cursor = tip;
            return Some(());
        }
        self.cursor += 1;
        let (chain, height, wanted) =
            (self.rpc.chain.clone(), self.cursor, self.subscriptions.clone());
        let messages =
            tokio::task::spawn_blocking(move || events::notifications(&chain, height, &wanted));
        for message in messages.await.ok()?.ok()? {
            self.send(message.into()).await?;
        }
        Some(())
    }

    async fn answer(&mut self, request: &[u8]) -> Option<()> {
        let response = match serde_json::from_slice(request) {
            Err(error) => envelope(&Value::Null, Err(unparsable(error))),
            Ok(Request { id: Value::Null, .. }) => return Some(()),
            Ok(Request { id, method, params }) => {
                let args = Args::Json(params);
                let outcome = match method.as_str() {
                    "subscribe" => self.subscribe(&id, args),
                    "unsubscribe" => {
                        parse(args).and_then(|(text, _)| self.unsubscribe(Some(&text)))
                    }
                    "unsubscribe_all" => self.unsubscribe(None),
                    _ => self.rpc.run(move |chain| call(chain, &method, args)).await,
                };
                envelope(&id, outcome)
            }
        };
        self.send(response.to_string().into()).await
    }

    fn subscribe(&mut self, id: &Value, args: Args) -> Outcome {
        if self.subscriptions.len() >= MAX_SUBSCRIPTIONS {
            return Err(format!("max_subscriptions_per_client {MAX_SUBSCRIPTIONS} reached").into());
        }
        let (text, query) = parse(args)?;
        if self.subscriptions.iter().any(|subscription| subscription.text == text) {
            return Err("already subscribed".into());
        }
        let after = self.rpc.chain.height();
        self.subscriptions.push(Subscription { id: id.clone(), text, query, after });
        Ok(json!({}))
    }

    /// Ends the subscription with this query, or all of them.
    fn unsubscribe(&mut self, text: Option<&str>) -> Outcome {
        let before = self.subscriptions.len();
        self.subscriptions.retain(|kept| text.is_some_and(|text| kept.text != text));
        if self.subscriptions.len() == before {
            return Err("subscription not found".into());
        }
        Ok(json!({}))
    }
}

fn parse(args: Args) -> Outcome<(String, Query)> {
    let text = args.named(&["query"])?.text("query")?;
    let query = Query::parse(&text).map_err(|error| match text.len() {
        ..=MAX_QUERY_BYTES => format!("failed to parse query: {error}"),
        _ => error,
    })?;
    Ok((text, query))
}
