//! A relayer's message, as an `Any`. Whatever the chain accepts of the other must be true.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use orrery::Emitted;
use orrery::harness::Run;
use orrery::proto::{Any, Described};
use orrery_ibc::proto::{Header, Misbehaviour, MsgSubmitMisbehaviour};
use orrery_testkit::ibc::A;
use prost::Message;

use super::setting::SETTING;
use crate::chain::assert_civil;

/// The events that say that something was verified.
const VERIFIED: [&str; 6] = [
    "update_client",
    "recv_packet",
    "acknowledge_packet",
    "fungible_token_packet",
    "timeout_packet",
    "channel_open_try",
];

/// All that the validators of the other chain have signed, or stored.
static TRUTHS: LazyLock<BTreeSet<String>> = LazyLock::new(|| {
    let seeds = SETTING.for_clients.iter().chain(&SETTING.with_proofs);
    let ran = seeds.clone().flat_map(|message| dispatch(message).events);
    let evidence = seeds.filter_map(|any| MsgSubmitMisbehaviour::from_any(any)?.misbehaviour);
    let twins = evidence.filter_map(|any| Misbehaviour::from_any(&any)?.header_2);
    ran.filter_map(|event| claim(&event)).chain(twins.map(signed_part)).collect()
});

fn dispatch(message: &Any) -> Run<Any> {
    let mut rig = SETTING.net[A].rig();
    rig.set_tracing(false);
    rig.run_message(message)
}

/// Much of a header, such as its proposer's priority, is signed by nobody.
fn signed_part(header: Header) -> String {
    let header = header.signed_header.and_then(|signed| signed.header).unwrap_or_default();
    format!("{:?}", (header.height, header.time, header.app_hash, header.next_validators_hash))
}

fn claim(event: &Emitted) -> Option<String> {
    let Some(digits) = event.get("header") else {
        let attributes = Vec::from_iter(event.attributes());
        return VERIFIED
            .contains(&event.kind())
            .then(|| format!("{} {attributes:?}", event.kind()));
    };
    let any = Any::decode(&*hex::decode(digits).expect("it is hex")).expect("it is an `Any`");
    Some(signed_part(Header::from_any(&any).expect("it is a header")))
}

pub fn run(input: &[u8]) -> bool {
    let message = Any::decode(input).ok().filter(|any| any.type_url.starts_with("/ibc.core."));
    let Some(Run { result, events, .. }) = message.as_ref().map(dispatch) else { return false };
    if let Err(error) = &result {
        assert_civil(error.code().codespace(), &error.to_string());
    }
    for claim in events.iter().filter_map(claim) {
        assert!(TRUTHS.contains(&claim), "the chain believed {claim}");
    }
    result.is_ok()
}

pub fn client_seeds() -> Vec<Vec<u8>> {
    SETTING.for_clients.iter().map(Message::encode_to_vec).collect()
}

pub fn proof_seeds() -> Vec<Vec<u8>> {
    SETTING.with_proofs.iter().map(Message::encode_to_vec).collect()
}
