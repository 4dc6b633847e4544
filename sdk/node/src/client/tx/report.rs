//! What became of a transaction. The JSON is the Cosmos SDK's `TxResponse`; the text is shorter.

use std::io::{self, IsTerminal};
use std::time::Duration;

use orrery::proto::cosmos::base::abci::v1beta1::{TxMsgData, TxResponse};
use orrery::proto::cosmos::tx::v1beta1::{SimulateResponse, Tx};
use orrery::proto::prost::Message;
use orrery::proto::tendermint::abci::{Event, EventAttribute};
use orrery::proto::{Any, Described};
use orrery::{Code, Emitted};
use orrery_client::{Client, Error, PartialTx, Pending, Receipt, Refusal, Rpc, Transport, TxHash};
use serde_json::{Value, json};

use crate::client::ClientContext;
use crate::terminal::failure::{Failure, Result};
use crate::terminal::output::{Format, note};

/// The code for bytes that the node has seen.
const ALREADY_SEEN: (&str, u32) = ("sdk", 19);
/// Events that every transaction has, or that repeat a `transfer`. Text leaves them out.
const ROUTINE_EVENTS: [&str; 4] = ["tx", "message", "coin_spent", "coin_received"];

/// Refuses to send what could not be followed to its block.
pub(super) fn check_can_wait(client: &Client<Rpc>, timeout: Option<Duration>) -> Result<()> {
    timeout.map_or(Ok(()), |_| client.check_keeps_results()).map_err(|error| {
        Failure::from(error)
            .within("nothing was sent, since this node could not tell the result")
            .advising("use another --node, or --no-wait")
    })
}

/// Sends bytes that were signed once, and prints the result.
pub(super) fn broadcast(
    cx: &ClientContext,
    client: &Client<Rpc>,
    tx: &[u8],
    timeout: Option<Duration>,
) -> Result<()> {
    let error = match client.broadcast(tx) {
        Ok(pending) => return outcome(cx, client, &pending, timeout),
        Err(error) => error,
    };
    let may_be_sent =
        |why: &Refusal| why.is(Code::WRONG_SEQUENCE) || (&*why.codespace, why.code) == ALREADY_SEEN;
    if error.refusal().is_some_and(may_be_sent) {
        let advice = format!("run `query tx {}` before you sign it anew", TxHash::of(tx));
        return Err(failed(cx, error).advising(advice));
    }
    Err(failed(cx, error))
}

/// Waits for the block if there is a `timeout`, and prints the result.
pub(super) fn outcome(
    cx: &ClientContext,
    client: &Client<Rpc>,
    pending: &Pending,
    timeout: Option<Duration>,
) -> Result<()> {
    // A script that saw a failure after the fact might pay again.
    let warn = |fate: &str, failure: Failure| {
        note(format_args!("warning: transaction {} {fate}: {failure}", pending.hash()));
        Ok(())
    };
    let Some(timeout) = timeout else {
        let mut shown = json!({"txhash": pending.hash().to_string()});
        if cx.format == Format::Json {
            shown["code"] = json!(0);
        }
        if let Some(fee) = pending.fee().filter(|fee| !fee.is_empty()) {
            shown["fee"] = json!(fee.to_string());
        }
        return cx.format.print(&shown).or_else(|failure| warn("was sent", failure));
    };
    // Someone who interrupts the wait needs the hash to learn what happened.
    if io::stderr().is_terminal() {
        note(format_args!("Waiting for the block of {}", pending.hash()));
    }
    let receipt = client.wait(pending, timeout).map_err(|error| failed(cx, error))?;
    print(cx, Some(client), &receipt, false).or_else(|failure| warn("succeeded", failure))
}

/// Prints a transaction that was looked up, with its messages.
pub(in crate::client) fn found(
    cx: &ClientContext,
    client: &Client<Rpc>,
    receipt: &Receipt,
) -> Result<()> {
    if receipt.may_be_repeat() {
        note(
            "warning: its sequence was already used, so it may have succeeded in an earlier block",
        );
    }
    print(cx, Some(client), receipt, true)
}

/// The failure for stderr. A script also gets the chain's code, or the hash to look up, on stdout.
pub(super) fn failed(cx: &ClientContext, error: Error) -> Failure {
    if cx.format == Format::Json {
        // The failure below is what matters, whether or not this can be printed.
        let _ = match &error {
            Error::Failed { receipt, .. } => print(cx, None, receipt, false),
            Error::Refused(refusal) => {
                to_json(cx, &verdict(Some(refusal))).and_then(|json| cx.format.print(&json))
            }
            Error::Unconfirmed { hash, .. } => {
                cx.format.print(&json!({"txhash": hash.to_string()}))
            }
            _ => Ok(()),
        };
    }
    let advice = match error.refusal() {
        _ if matches!(error, Error::UnexpectedFee(_)) => {
            "if that is right, give it with --fees, or set --gas-prices"
        }
        Some(refusal) if refusal.is(Code::INSUFFICIENT_FEE) => {
            "make it again, with --fees or --gas-prices"
        }
        Some(refusal) if refusal.is(Code::OUT_OF_GAS) => "raise --gas or --gas-adjustment",
        _ => return error.into(),
    };
    Failure::from(error).advising(advice)
}

pub(super) fn simulated(
    cx: &ClientContext,
    tx: &PartialTx,
    response: &SimulateResponse,
) -> Result<()> {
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

fn print(
    cx: &ClientContext,
    client: Option<&Client<Rpc>>,
    receipt: &Receipt,
    whole: bool,
) -> Result<()> {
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

fn to_json<M: Described>(cx: &ClientContext, message: &M) -> Result<Value> {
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
