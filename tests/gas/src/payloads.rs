//! What a transaction can ask for, with each message at its densest in bytes and in work.

use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, MsgSend, Output};
use orrery::proto::cosmos::base::v1beta1::Coin;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery::proto::tendermint::types::ConsensusParams;
use orrery::proto::{Any, Described};
use orrery_faucet::proto::MsgFaucet;
use orrery_nameservice::proto::{MsgBuyName, MsgDeleteName, MsgSetName};
use orrery_validators::proto::{MsgSetConsensusParams, MsgSetValidator};

use crate::chain::{ACCOUNTS, Chain, DENOMS, NAMES, denom, digest};

/// Makes messages for the sender with this address.
pub type Payload = fn(&mut Chain, &str) -> Vec<Any>;

const MANY: u64 = 300;

pub fn coin(amount: u64, denom: &str) -> Coin {
    Coin { denom: denom.into(), amount: amount.to_string() }
}

pub fn burn(owner: String) -> Any {
    MsgBurn { owner, amount: vec![coin(1, "stake")] }.to_any()
}

fn send(from: &str, to_address: String, amount: Vec<Coin>) -> Any {
    MsgSend { from_address: from.into(), to_address, amount }.to_any()
}

pub fn plain_send(chain: &mut Chain, from: &str) -> Vec<Any> {
    let to = chain.below(ACCOUNTS);
    vec![send(from, chain.address(to), vec![coin(1, "stake")])]
}

fn every_denom() -> Vec<Coin> {
    (0..DENOMS).map(|at| coin(1, &denom(at))).collect()
}

fn multi_send(chain: &mut Chain, from: &str, to: fn(&mut Chain) -> String) -> Vec<Any> {
    let outputs = (0..MANY).map(|_| Output { address: to(chain), coins: vec![coin(1, "stake")] });
    let inputs = vec![Input { address: from.into(), coins: vec![coin(MANY, "stake")] }];
    vec![MsgMultiSend { inputs, outputs: outputs.collect() }.to_any()]
}

fn many<M: Described>(chain: &mut Chain, make: impl Fn(&mut Chain) -> M) -> Vec<Any> {
    (0..MANY).map(|_| make(chain).to_any()).collect()
}

fn set_names(chain: &mut Chain, from: &str, value: &str) -> Vec<Any> {
    many(chain, |chain| MsgSetName {
        owner: from.into(),
        name: chain.below(NAMES).to_string(),
        value: value.into(),
    })
}

fn buy_names(chain: &mut Chain, from: &str) -> Vec<MsgBuyName> {
    let buy = |_| MsgBuyName {
        buyer: from.into(),
        name: format!("{:x}_", chain.fresh()),
        value: "v".into(),
        bid: Some(coin(0, "stake")),
    };
    (0..MANY).map(buy).collect()
}

pub const PAYLOADS: &[(&str, Payload)] = &[
    ("one send", plain_send),
    ("one burn", |_, from| vec![burn(from.into())]),
    ("many sends", |chain, from| (0..MANY).flat_map(|_| plain_send(chain, from)).collect()),
    ("many burns", |_, from| (0..MANY).map(|_| burn(from.into())).collect()),
    ("a multi-send to new accounts", |chain, from| {
        multi_send(chain, from, |chain| {
            let number = chain.fresh();
            chain.address(number)
        })
    }),
    ("a multi-send in upper case", |chain, from| {
        multi_send(chain, from, |chain| {
            let number = chain.below(ACCOUNTS);
            chain.address(number).to_uppercase()
        })
    }),
    ("every denom to a new account", |chain, from| {
        let number = chain.fresh();
        vec![send(from, chain.address(number), every_denom())]
    }),
    ("a burn of every denom", |_, from| {
        vec![MsgBurn { owner: from.into(), amount: every_denom() }.to_any()]
    }),
    ("many faucet requests", |chain, from| {
        many(chain, |chain| {
            let number = chain.fresh();
            let (to, amount) = (chain.address(number), Some(coin(1, "stake")));
            MsgFaucet { sender: from.into(), to, amount }
        })
    }),
    ("many free names", |chain, from| {
        buy_names(chain, from).iter().map(Described::to_any).collect()
    }),
    ("names bought and deleted", |chain, from| {
        let both = |buy: MsgBuyName| {
            [buy.to_any(), MsgDeleteName { owner: from.into(), name: buy.name }.to_any()]
        };
        buy_names(chain, from).into_iter().flat_map(both).collect()
    }),
    ("short values", |chain, from| set_names(chain, from, "w")),
    ("long values that amino escapes", |chain, from| set_names(chain, from, &"\u{1}".repeat(1024))),
    ("many powers", |chain, from| {
        many(chain, |chain| MsgSetValidator {
            authority: from.into(),
            ed25519_pub_key: digest(chain.below(5000)).into(),
            power: 1 + chain.below(9) as i64,
        })
    }),
    ("many consensus parameters", |chain, from| {
        let params = Some(ConsensusParams::default());
        many(chain, |_| MsgSetConsensusParams { authority: from.into(), params: params.clone() })
    }),
];
