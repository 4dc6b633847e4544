//! What became of a transaction. The JSON is the Cosmos SDK's `TxResponse`; the text is shorter.

use std::io::{self, IsTerminal};
use std::time::Duration;

use orrery::proto::cosmos::base::abci::v1beta1::{TxMsgData, TxResponse};
use orrery::proto::cosmos::tx::v1beta1::{SimulateResponse, Tx};
use orrery::proto::prost::Message;
use orrery::proto::tendermint::abci::{Event, EventAttribute};
use orrery::proto::{Any, Described};
use orrery::{Code, Emitted};
use orrery_client::{Client, Error, PartialTx, Pending, Receipt, Refusal, Rpc, Transport};
use serde_json::{Value, json};

use crate::client::Context;
use crate::client::failure::{Failure, Result};
use crate::client::output::{Format, note};

/// Events that every transaction has, or that repeat a `transfer`. Text leaves them out.
const ROUTINE_EVENTS: [&str; 4] = ["tx", "message", "coin_spent", "coin_received"];

/// Waits for the block if there is a `timeout`, and prints the result.
pub(super) fn outcome(
    cx: &Context,
    client: &Client<Rpc>,
    pending: &Pending,
    timeout: Option<Duration>,
) -> Result<()> {
    let Some(timeout) = timeout else {
        return cx.format.print(&json!({"txhash": pending.hash().to_string()}));
    };
    // Someone who interrupts the wait needs the hash to learn what happened.
    if io::stderr().is_terminal() {
        note(format_args!("Waiting for the block of {}", pending.hash()));
    }
    let receipt = client.wait(pending, timeout).map_err(|error| failed(cx, error))?;
    // A script that saw a failure here might pay again.
    let sent = format!("transaction {} succeeded", receipt.hash);
    print(cx, Some(client), &receipt, false).map_err(|failure| failure.within(sent))
}

/// Prints a transaction that was looked up, with its messages.
pub(in crate::client) fn found(
    cx: &Context,
    client: &Client<Rpc>,
    receipt: &Receipt,
) -> Result<()> {
    print(cx, Some(client), receipt, true)
}

/// The failure for stderr. A script also gets the chain's code, on stdout.
pub(super) fn failed(cx: &Context, error: Error) -> Failure {
    if cx.format == Format::Json {
        // The failure below is what matters, whether or not this can be printed.
        let _ = match &error {
            Error::Failed { receipt, .. } => print(cx, None, receipt, false),
            Error::Refused(refusal) => {
                to_json(cx, &verdict(Some(refusal))).and_then(|json| cx.format.print(&json))
            }
            _ => Ok(()),
        };
    }
    let advice = match error.refusal() {
        Some(refusal) if refusal.is(Code::INSUFFICIENT_FEE) => "; set --fees or --gas-prices",
        Some(refusal) if refusal.is(Code::OUT_OF_GAS) => "; raise --gas or --gas-adjustment",
        _ => "",
    };
    Failure::new(format_args!("{error}{advice}"))
}

pub(super) fn simulated(cx: &Context, tx: &PartialTx, response: &SimulateResponse) -> Result<()> {
    let (draft, json) = (tx.draft(), to_json(cx, response)?);
    let mut shown = json!({
        "gas_used": json["gas_info"]["gas_used"],
        "gas_limit": draft.gas_limit.to_string(),
        "fee": draft.fee.to_string(),
        "responses": json["result"]["msg_responses"],
        "events": json["result"]["events"],
    });
    if cx.format == Format::Text {
        shorten(&mut shown);
    }
    cx.format.print(&shown)
}

fn print(cx: &Context, client: Option<&Client<Rpc>>, receipt: &Receipt, whole: bool) -> Result<()> {
    let data = TxMsgData { msg_responses: receipt.responses.clone() };
    let signed = |number: u64| i64::try_from(number).unwrap_or(i64::MAX);
    let tx = Any { type_url: Tx::TYPE_URL.to_owned(), value: receipt.tx.clone() };
    let time = || client?.transport().header(receipt.height).ok()?.map(|header| header.time);
    let response = TxResponse {
        height: signed(receipt.height),
        txhash: receipt.hash.to_string(),
        data: hex::encode_upper(data.encode_to_vec()),
        gas_wanted: signed(receipt.gas_wanted),
        gas_used: signed(receipt.gas_used),
        // A block can hold bytes that are no transaction, and their result is still worth showing.
        tx: to_json(cx, &TxMsgData { msg_responses: vec![tx.clone()] }).ok().map(|_| tx),
        timestamp: time().map(|time| time.to_string()).unwrap_or_default(),
        events: receipt.events.iter().map(event).collect(),
        ..verdict(receipt.refusal.as_ref())
    };
    let json = to_json(cx, &response)?;
    if cx.format == Format::Json {
        return cx.format.print(&json);
    }
    let body = if whole { &json["tx"]["body"] } else { &Value::Null };
    let mut shown = json!({
        "txhash": json["txhash"],
        "height": json["height"],
        "result": receipt.refusal.as_ref().map_or("ok".to_owned(), |why| format!("failed: {why}")),
        "gas_used": json["gas_used"],
        "gas_wanted": json["gas_wanted"],
        "fee": json["tx"]["auth_info"]["fee"]["amount"],
        "memo": body["memo"],
        "messages": body["messages"],
        "responses": to_json(cx, &data)?["msg_responses"],
        "events": json["events"],
    });
    shorten(&mut shown);
    cx.format.print(&shown)
}

fn verdict(refusal: Option<&Refusal>) -> TxResponse {
    refusal.map_or_else(TxResponse::default, |refusal| TxResponse {
        codespace: refusal.codespace.clone(),
        code: refusal.code,
        raw_log: refusal.log.clone(),
        ..TxResponse::default()
    })
}

fn event(event: &Emitted) -> Event {
    let attribute = |(key, value): (&str, &str)| EventAttribute {
        key: key.to_owned(),
        value: value.to_owned(),
        index: true,
    };
    Event {
        r#type: event.kind().to_owned(),
        attributes: event.attributes().map(attribute).collect(),
    }
}

fn to_json<M: Described>(cx: &Context, message: &M) -> Result<Value> {
    Ok(cx.app.schema().to_json(M::FULL_NAME, &message.encode_to_vec())?)
}

/// Drops what a person need not read, and writes each event as its type over its attributes.
fn shorten(shown: &mut Value) {
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let brief = |event: Value| {
        let pairs =
            list(&event["attributes"]).into_iter().filter(|pair| pair["key"] != "msg_index");
        let attributes: Value =
            pairs.map(|pair| (text(&pair["key"]), pair["value"].clone())).collect();
        let kind = text(&event["type"]);
        (!ROUTINE_EVENTS.contains(&&*kind)).then(|| json!({ kind: attributes }))
    };
    shown["events"] = list(&shown["events"]).into_iter().filter_map(brief).collect();
    let has_fields = |response: &Value| response.as_object().is_some_and(|all| all.len() > 1);
    shown["responses"] = list(&shown["responses"]).into_iter().filter(has_fields).collect();
    if let Some(fields) = shown.as_object_mut() {
        fields.retain(|_, value| *value != "" && *value != json!([]));
    }
}
