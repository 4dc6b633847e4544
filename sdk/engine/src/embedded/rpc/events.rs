//! What a block tells subscribers.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tendermint_proto::v0_38::abci::{Event, TxResult};

use super::{Outcome, envelope, render};
use crate::embedded::chain::Chain;
use crate::embedded::merkle;
use crate::embedded::query::Query;

#[derive(Clone)]
pub(super) struct Subscription {
    /// The id of the request that subscribed, which each notification repeats.
    pub(super) id: Value,
    pub(super) text: String,
    pub(super) query: Query,
    /// The last height that had been published when it began.
    pub(super) after: i64,
}

/// The values of each `type.key`.
type Attributes = BTreeMap<String, Vec<String>>;

/// The messages that the block at `height` gives these subscriptions, in CometBFT's order.
pub(super) fn notifications<A>(
    chain: &Chain<A>,
    height: i64,
    subscriptions: &[Subscription],
) -> Outcome<Vec<String>> {
    let (record, txs) = (chain.store.record(height)?, chain.store.txs(height)?);
    let mut messages = Vec::new();
    let mut publish = |kind: &str, mut attributes: Attributes, value: &dyn Fn() -> Value| {
        attributes.entry("tm.event".to_owned()).or_default().push(kind.to_owned());
        for wants in
            subscriptions.iter().filter(|s| s.after < height && matches(&s.query, &attributes))
        {
            let data = json!({ "type": format!("tendermint/event/{kind}"), "value": value() });
            let result = json!({ "query": wants.text, "data": data, "events": attributes });
            messages.push(envelope(&wants.id, Ok(result)).to_string());
        }
    };

    let results = &record.results;
    publish("NewBlock", flatten(&results.events), &|| {
        let mut value = render::block(&record, &txs);
        value["result_finalize_block"] = render::sparse(json!({
            "events": render::block_events(&record),
            "tx_results": Value::from_iter(txs.iter().map(render::result_of)),
            "consensus_param_updates": render::param_updates(results.consensus_param_updates.as_ref()),
            "app_hash": render::base64(&results.app_hash),
        }));
        value["result_finalize_block"]["validator_updates"] =
            render::validator_updates(&results.validator_updates);
        value
    });
    publish(
        "NewBlockHeader",
        Attributes::new(),
        &|| json!({ "header": render::header(&record.header) }),
    );
    publish("NewBlockEvents", flatten(&results.events), &|| {
        json!({
            "height": height.to_string(),
            "events": render::block_events(&record),
            "num_txs": txs.len().to_string(),
        })
    });
    for tx in &txs {
        publish("Tx", tx_attributes(tx), &|| {
            json!({ "TxResult": render::sparse(json!({
                "height": height.to_string(),
                "index": tx.index,
                "tx": render::tx_bytes(&tx.tx),
                "result": render::sparse(render::result_of(tx)),
            })) })
        });
    }
    Ok(messages)
}

fn flatten(events: &[Event]) -> Attributes {
    let mut attributes = Attributes::new();
    for event in events.iter().filter(|event| !event.r#type.is_empty()) {
        for attribute in event.attributes.iter().filter(|attribute| !attribute.key.is_empty()) {
            let tag = format!("{}.{}", event.r#type, attribute.key);
            attributes.entry(tag).or_default().push(attribute.value.clone());
        }
    }
    attributes
}

fn tx_attributes(tx: &TxResult) -> Attributes {
    let mut attributes = flatten(tx.result.as_ref().map_or(&[], |result| &result.events));
    attributes.entry("tx.hash".to_owned()).or_default().push(render::hex(merkle::sha256(&tx.tx)));
    attributes.entry("tx.height".to_owned()).or_default().push(tx.height.to_string());
    attributes
}

/// Unlike a search, a subscription sees every attribute, and across events. A bare type of event
/// counts as an attribute with no value, so `transfer EXISTS` works.
fn matches(query: &Query, attributes: &Attributes) -> bool {
    query.0.iter().all(|condition| {
        attributes.iter().any(|(tag, values)| match tag.rsplit_once('.') {
            _ if *tag == condition.tag => values.iter().any(|value| condition.accepts(value)),
            Some((kind, _)) => kind == condition.tag && condition.accepts(""),
            None => false,
        })
    })
}
