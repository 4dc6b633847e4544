//! The WebSocket. Each connection follows the block store at its own pace, so a slow one holds up
//! nobody. It misses nothing unless it is disconnected.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use serde_json::{Value, json};
use tendermint_abci::Application;
use tokio::time::{Instant, sleep_until};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

use super::events::Subscription;
use super::{Args, MAX_REQUEST_BYTES, Outcome, Request, Rpc, call, envelope, unparsable};
use crate::embedded::query::{MAX_QUERY_BYTES, Query};

const MAX_SUBSCRIPTIONS: usize = 5;
/// A client that takes nothing for this long is disconnected.
const SEND_TIMEOUT: Duration = Duration::from_secs(10);
/// A socket copies each frame that it sends, so an event goes in frames no longer than this.
const MAX_FRAME_BYTES: usize = 64 << 10;
/// Pings keep a quiet connection open, and find one whose client has gone.
const PING_INTERVAL: Duration = Duration::from_secs(20);

pub(super) struct Session<A> {
    rpc: Arc<Rpc<A>>,
    socket: WebSocketStream<TokioIo<Upgraded>>,
    subscriptions: Vec<Subscription>,
    /// The last height whose events have been sent.
    cursor: i64,
    next_ping: Instant,
}

impl<A: Application> Session<A> {
    /// Runs until either side closes.
    pub(super) async fn run(rpc: Arc<Rpc<A>>, connection: Upgraded) {
        let limit = Some(MAX_REQUEST_BYTES);
        let limits = WebSocketConfig::default().max_frame_size(limit).max_message_size(limit);
        let socket =
            WebSocketStream::from_raw_socket(TokioIo::new(connection), Role::Server, Some(limits))
                .await;
        let (cursor, next_ping) = (rpc.chain.height(), Instant::now() + PING_INTERVAL);
        let mut session = Self { rpc, socket, subscriptions: Vec::new(), cursor, next_ping };
        while session.step().await.is_some() {}
        session.send(Message::Close(None)).await;
    }

    async fn step(&mut self) -> Option<()> {
        tokio::select! {
            message = self.socket.next() => match message?.ok()? {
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
        let (rpc, height, wanted) = (self.rpc.clone(), self.cursor, self.subscriptions.clone());
        let found =
            tokio::task::spawn_blocking(move || rpc.feed.messages(&rpc.chain, height, &wanted));
        let (block, messages) = found.await.ok()?.ok()?;
        for (head, rest) in messages {
            tokio::select! {
                biased;
                sent = self.send_in_frames(&head, rest) => sent?,
                () = block.evicted() => return None,
            }
        }
        Some(())
    }

    async fn send_in_frames(&mut self, head: &str, mut rest: Bytes) -> Option<()> {
        let mut next = || (rest.split_to(rest.len().min(MAX_FRAME_BYTES)), rest.is_empty());
        let (start, mut is_last) = next();
        let first =
            Frame::message([head.as_bytes(), &start].concat(), OpCode::Data(Data::Text), is_last);
        self.send(Message::Frame(first)).await?;
        while !is_last {
            let piece;
            (piece, is_last) = next();
            self.send(Message::Frame(Frame::message(piece, OpCode::Data(Data::Continue), is_last)))
                .await?;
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
