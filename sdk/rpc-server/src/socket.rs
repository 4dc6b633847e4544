//! The WebSocket. Each connection follows the index at its own pace, so a slow one holds up
//! nobody. It misses nothing unless it is disconnected.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{iter, select_all};
use futures_util::{SinkExt, StreamExt};
use hyper::upgrade::Upgraded;
use hyper_util::rt::TokioIo;
use orrery_gateway::{Allowance, Stream};
use orrery_index::{MAX_QUERY_BYTES, Query};
use serde_json::{Value, json};
use tokio::sync::watch;
use tokio::time::{Instant, sleep_until};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::frame::Frame;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{Data, OpCode};
use tokio_tungstenite::tungstenite::protocol::{Role, WebSocketConfig};

use crate::call::{Request, envelope, unparsable, written};
use crate::cometbft::unreachable;
use crate::events::Subscription;
use crate::{Args, Engine, Failure, Outcome, Server};

/// A client that takes nothing for this long is disconnected.
const SEND_TIMEOUT: Duration = Duration::from_secs(10);
/// A socket copies each frame that it sends, so an event goes in frames no longer than this.
const MAX_FRAME_BYTES: usize = 64 << 10;
/// Pings keep a quiet connection open, and find one whose client has gone.
const PING_INTERVAL: Duration = Duration::from_secs(20);

/// What a session has to deal with next.
enum Next {
    Request(Message),
    Relayed(Message),
    Block(i64),
    Ping,
}

pub(crate) struct Session {
    server: Arc<Server>,
    allowance: Allowance,
    socket: WebSocketStream<TokioIo<Upgraded>>,
    subscriptions: Vec<Subscription>,
    /// The subscriptions that CometBFT serves, each by its query and on a connection of its own.
    relayed: Vec<(String, WebSocketStream<Stream>)>,
    committed: watch::Receiver<i64>,
    /// The last height whose events have been sent.
    cursor: i64,
    next_ping: Instant,
}

impl Session {
    /// Runs until either side closes.
    pub(crate) async fn run(server: Arc<Server>, allowance: Allowance, connection: Upgraded) {
        let limit = Some(server.settings.max_body_bytes);
        let limits = WebSocketConfig::default().max_frame_size(limit).max_message_size(limit);
        let socket =
            WebSocketStream::from_raw_socket(TokioIo::new(connection), Role::Server, Some(limits))
                .await;
        let (mut running, index) = (server.running.clone(), &server.index);
        let (committed, cursor, next_ping) =
            (index.watch(), index.height(), Instant::now() + PING_INTERVAL);
        let (subscriptions, relayed) = (Vec::new(), Vec::new());
        let mut session = Self {
            server,
            allowance,
            socket,
            subscriptions,
            relayed,
            committed,
            cursor,
            next_ping,
        };
        tokio::select! {
            () = async { while session.step().await.is_some() {} } => {}
            _ = running.changed() => {}
        }
        // The server may be waiting to be dropped, so the farewell does not hold it.
        let mut socket = { session }.socket;
        tokio::spawn(async move { tokio::time::timeout(SEND_TIMEOUT, socket.close(None)).await });
    }

    async fn step(&mut self) -> Option<()> {
        let (cursor, committed) = (self.cursor, &mut self.committed);
        let mut relayed = select_all(
            self.relayed.iter_mut().map(|(_, socket)| socket.map(Some).chain(iter([None]))),
        );
        let next_block =
            async { committed.wait_for(|tip| *tip > cursor).await.ok().map(|tip| *tip) };
        let next = tokio::select! {
            message = self.socket.next() => Next::Request(message?.ok()?),
            Some(message) = relayed.next() => Next::Relayed(message?.ok()?),
            tip = next_block => Next::Block(tip?),
            () = sleep_until(self.next_ping) => Next::Ping,
        };
        drop(relayed);
        match next {
            Next::Request(Message::Close(_)) | Next::Relayed(Message::Close(_)) => None,
            Next::Request(request @ (Message::Text(_) | Message::Binary(_))) => {
                self.answer(&request.into_data()).await
            }
            Next::Relayed(event @ Message::Text(_)) => self.send(event).await,
            Next::Request(_) | Next::Relayed(_) => Some(()),
            Next::Block(tip) => self.notify(tip).await,
            Next::Ping => {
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
        let (server, height, wanted) =
            (self.server.clone(), self.cursor + 1, self.subscriptions.clone());
        let found =
            tokio::task::spawn_blocking(move || server.feed.messages(&server, height, &wanted));
        let Ok((block, messages)) = found.await.ok()? else {
            // A chain may begin at any height, and so may a node that joins by state sync.
            return (height == 1 && tip > 1).then(|| self.cursor = tip - 1);
        };
        self.cursor = height;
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
                let done = |()| written(&json!({}));
                let outcome = match (self.allowance.take(1), method.as_str()) {
                    (Err(why), _) => Err(why.into()),
                    (_, "subscribe") => self.subscribe(&id, args).await.and_then(done),
                    (_, "unsubscribe") => parse(args)
                        .and_then(|(text, _)| self.unsubscribe(Some(&text)))
                        .and_then(done),
                    (_, "unsubscribe_all") => self.unsubscribe(None).and_then(done),
                    _ => self.server.run(move |server| server.answer(&method, args)).await,
                };
                envelope(&id, outcome)
            }
        };
        match self.server.unread.hold(response.into()) {
            Ok(response) => self.send_in_frames("", response).await,
            Err(_) => None,
        }
    }

    fn queries(&self) -> impl Iterator<Item = &String> {
        self.subscriptions
            .iter()
            .map(|it| &it.text)
            .chain(self.relayed.iter().map(|(text, _)| text))
    }

    async fn subscribe(&mut self, id: &Value, args: Args) -> Outcome<()> {
        let max = self.server.settings.max_subscriptions_per_client;
        if self.queries().count() >= max {
            return Err(format!("max_subscriptions_per_client {max} reached").into());
        }
        let (text, query) = parse(args)?;
        if self.queries().any(|known| *known == text) {
            return Err("already subscribed".into());
        }
        let subscription =
            Subscription { id: id.clone(), text, query, after: self.server.index.height() };
        match &self.server.engine {
            Engine::CometBft(cometbft) if subscription.is_about_consensus() => {
                let mut socket = cometbft.websocket().await.map_err(unreachable)?;
                subscribe_on(&mut socket, &subscription).await?;
                self.relayed.push((subscription.text, socket));
            }
            _ => self.subscriptions.push(subscription),
        }
        Ok(())
    }

    /// Ends the subscription with this query, or all of them.
    fn unsubscribe(&mut self, text: Option<&str>) -> Outcome<()> {
        let before = self.queries().count();
        let stays = |known: &String| text.is_some_and(|text| known != text);
        self.subscriptions.retain(|it| stays(&it.text));
        self.relayed.retain(|(known, _)| stays(known));
        if self.queries().count() == before {
            return Err("subscription not found".into());
        }
        Ok(())
    }
}

/// Subscribes at CometBFT, and waits for it to agree. Events that overtake the answer are dropped.
async fn subscribe_on(socket: &mut WebSocketStream<Stream>, wanted: &Subscription) -> Outcome<()> {
    let params = json!({ "query": wanted.text });
    let call =
        json!({ "jsonrpc": "2.0", "id": wanted.id, "method": "subscribe", "params": params });
    socket.send(call.to_string().into()).await.map_err(|error| error.to_string())?;
    while let Some(Ok(message)) = socket.next().await {
        let mut answer: Value = serde_json::from_slice(&message.into_data()).unwrap_or_default();
        if answer["result"] == json!({}) {
            return Ok(());
        } else if answer["error"].is_object() {
            return Err(Failure::Relayed(answer["error"].take()));
        }
    }
    Err("CometBFT closed the connection".into())
}

fn parse(args: Args) -> Outcome<(String, Query)> {
    let text = args.named(&["query"])?.text("query")?;
    let query = Query::parse(&text).map_err(|error| match text.len() {
        ..=MAX_QUERY_BYTES => format!("failed to parse query: {error}"),
        _ => error,
    })?;
    Ok((text, query))
}
