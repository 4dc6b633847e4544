//! What happens on the recorded chain: every message of every stock module, succeeding and failing.

use orrery::abci::{RequestInitChain, ValidatorUpdate};
use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, MsgSend, Output};
use orrery::proto::cosmos::base::v1beta1::Coin;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery::proto::tendermint::types::{BlockParams, ConsensusParams};
use orrery_faucet::proto::MsgFaucet;
use orrery_nameservice::proto::{MsgBuyName, MsgDeleteName, MsgSetName};
use orrery_upgrade::proto::{MsgCancel, MsgSchedule};
use orrery_validators::proto::{MsgSetConsensusParams, MsgSetValidator};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tendermint_proto::v0_38::crypto::{PublicKey, public_key};

use crate::signing::Who::{self, Authority, Buyer, Multisig, Newcomer, Rival};
use crate::signing::{CHAIN_ID, Tx};

pub(crate) fn init_chain() -> RequestInitChain {
    let pub_key = Some(PublicKey { sum: Some(public_key::Sum::Ed25519(vec![1; 32])) });
    RequestInitChain {
        chain_id: CHAIN_ID.into(),
        validators: vec![ValidatorUpdate { pub_key, power: 10 }],
        initial_height: 1,
        ..RequestInitChain::default()
    }
}

pub(crate) fn app_state() -> Value {
    let funded = [Authority, Buyer, Rival];
    let accounts = funded.map(|who| {
        let (address, number) = (who.address(), (who as u8).to_string());
        json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address, "account_number": number})
    });
    let (gold, stake) = (coin_json("gold", "1".repeat(40)), coin_json("stake", "1000000".into()));
    let balances = funded.map(|who| json!({"address": who.address(), "coins": [gold, stake]}));
    // So many long denoms make a value that is stored apart from its page.
    let mut caps =
        Vec::from_iter((0..63).map(|n| coin_json(&format!("d{n:0127}"), "9".repeat(20))));
    caps.push(coin_json("stake", "1000".into()));
    json!({
        "auth": {"accounts": accounts},
        "bank": {"balances": balances},
        "faucet": {"cap_per_block": caps},
        "upgrade": {"authority": Authority.address()},
        "validators": {"authority": Authority.address()},
    })
}

fn coin_json(denom: &str, amount: String) -> Value {
    json!({"denom": denom, "amount": amount})
}

pub(crate) fn blocks() -> Vec<Vec<Tx>> {
    let crowded = crowded_names();
    let fill =
        |name: &String| buy("buy a name with a long value", Rival, name, &"x".repeat(1000), 1);
    vec![
        Vec::new(),
        bank(),
        crowded.iter().map(fill).collect(),
        names(),
        governance(),
        Vec::new(),
        signatures(),
        vec![
            delete("delete a name of the crowded shard", Rival, &crowded[0]),
            set("shorten a value of the crowded shard", Rival, &crowded[1], "short"),
            buy("buy a deleted name again", Buyer, "gone", "back", 5),
            validator("remove a validator", Authority, 2, 0),
        ],
        vec![
            faucet("use the faucet in a later block", 1000),
            delete("delete a name that changed hands", Rival, "moon"),
        ],
        vec![
            send("send in the last block", Newcomer, Buyer, 1),
            set("set in the last block", Rival, &crowded[2], "last"),
            buy("buy in the last block", Buyer, "last", "word", 9),
        ],
    ]
}

/// Names whose records share a shard, so that it needs a branch.
fn crowded_names() -> Vec<String> {
    let shard = |name: &String| Sha256::digest([&[1, 0], name.as_bytes()].concat())[0];
    (0..).map(|n| format!("n{n}")).filter(|name| shard(name) == 0).take(9).collect()
}

fn bank() -> Vec<Tx> {
    let multi_send = |about, senders: &[Who], each: u64| {
        let paid = stake(2 * each / senders.len() as u64);
        let input = |who: &Who| Input { address: who.address(), coins: vec![paid.clone()] };
        let output = |who: Who| Output { address: who.address(), coins: vec![stake(each)] };
        let inputs = senders.iter().map(input).collect();
        let message = MsgMultiSend { inputs, outputs: [Newcomer, Multisig].map(output).into() };
        Tx::new(about, Buyer, &message).with(|tx| tx.signers = senders.into())
    };
    let burn = |about, denom: &str, amount: String| {
        let amount = vec![Coin { denom: denom.into(), amount }];
        Tx::new(about, Rival, &MsgBurn { owner: Rival.address(), amount })
    };
    vec![
        send("send to a new account", Buyer, Newcomer, 5000)
            .with(|tx| tx.draft.memo = "é ☾".into()),
        send("send to oneself", Buyer, Buyer, 7),
        send("send too much", Buyer, Rival, 2_000_000).fails("sdk", 5),
        multi_send("send to two accounts", &[Buyer], 3000),
        multi_send("send too much to two accounts", &[Buyer], 600_000).fails("sdk", 5),
        multi_send("send from two accounts", &[Buyer, Rival], 1).refused("bank", 9),
        burn("burn a whole balance", "gold", "1".repeat(40)),
        burn("burn what is gone", "gold", "1".into()).fails("sdk", 5),
        faucet("use the faucet", 600),
        faucet("pass the faucet's cap", 600).fails("faucet", 3),
    ]
}

fn names() -> Vec<Tx> {
    let then =
        |first: Tx, second: Tx| first.with(|tx| tx.draft.messages.extend(second.draft.messages));
    vec![
        buy("buy a name", Buyer, "moon", "grey", 100),
        buy("bid too little", Rival, "moon", "blue", 100).fails("nameservice", 1),
        set("set a name", Buyer, "moon", "pale"),
        set("set another's name", Rival, "moon", "blue").fails("nameservice", 2),
        delete("delete another's name", Rival, "moon").fails("nameservice", 3),
        buy("outbid the owner", Rival, "moon", "blue", 101),
        then(buy("buy and set together", Buyer, "gone", "a", 3), set("", Buyer, "gone", "b")),
        then(buy("undo a purchase", Buyer, "never", "a", 3), set("", Buyer, "moon", "b"))
            .fails("nameservice", 2),
    ]
}

fn governance() -> Vec<Tx> {
    let schedule = |about, height| {
        let message = MsgSchedule { authority: Authority.address(), name: "v2".into(), height };
        Tx::new(about, Authority, &message)
    };
    let cancel = |about| Tx::new(about, Authority, &MsgCancel { authority: Authority.address() });
    let params = |about, who: Who| {
        let block = Some(BlockParams { max_bytes: 4 << 20, max_gas: 50_000_000 });
        let params = Some(ConsensusParams { block, ..ConsensusParams::default() });
        Tx::new(about, who, &MsgSetConsensusParams { authority: who.address(), params })
    };
    vec![
        schedule("schedule an upgrade in the past", 1).fails("upgrade", 2),
        schedule("schedule an upgrade", 6),
        cancel("cancel it"),
        cancel("cancel nothing").fails("upgrade", 4),
        schedule("schedule an upgrade far ahead", 1_000_000),
        validator("add a validator", Authority, 2, 5),
        validator("add a validator without authority", Buyer, 3, 5).fails("sdk", 4),
        params("limit blocks", Authority),
        params("limit blocks without authority", Buyer).fails("sdk", 4),
        delete("delete a name", Buyer, "gone"),
    ]
}

fn signatures() -> Vec<Tx> {
    let plain = |about| send(about, Buyer, Rival, 1);
    vec![
        plain("sign amino JSON").with(|tx| tx.amino = true),
        send("sign as a multisig", Multisig, Buyer, 10),
        send("sign for the first time", Newcomer, Buyer, 10),
        plain("have another pay the fee").with(|tx| {
            tx.draft.payer = orrery::Address::parse(&Rival.address(), orrery::Prefix::COSMOS).ok();
            tx.signers.push(Rival);
        }),
        plain("sign for another chain").with(|tx| tx.chain_id = "other").refused("sdk", 4),
        plain("skip a sequence").with(|tx| tx.ahead = 1).refused("sdk", 32),
        plain("come too late").with(|tx| tx.draft.timeout_height = 2).refused("sdk", 30),
        plain("run out of gas").with(|tx| tx.draft.gas_limit = 100).refused("sdk", 11),
        plain("want more gas than a block has")
            .with(|tx| tx.draft.gas_limit = 50_000_000)
            .refused("sdk", 11),
    ]
}

fn stake(amount: u64) -> Coin {
    Coin { denom: "stake".into(), amount: amount.to_string() }
}

fn send(about: &'static str, from: Who, to: Who, amount: u64) -> Tx {
    let (from_address, to_address) = (from.address(), to.address());
    Tx::new(about, from, &MsgSend { from_address, to_address, amount: vec![stake(amount)] })
}

fn faucet(about: &'static str, amount: u64) -> Tx {
    let (sender, to) = (Authority.address(), Newcomer.address());
    Tx::new(about, Authority, &MsgFaucet { sender, to, amount: Some(stake(amount)) })
}

fn buy(about: &'static str, who: Who, name: &str, value: &str, bid: u64) -> Tx {
    let (buyer, name, value) = (who.address(), name.into(), value.into());
    Tx::new(about, who, &MsgBuyName { buyer, name, value, bid: Some(stake(bid)) })
}

fn set(about: &'static str, who: Who, name: &str, value: &str) -> Tx {
    Tx::new(
        about,
        who,
        &MsgSetName { owner: who.address(), name: name.into(), value: value.into() },
    )
}

fn delete(about: &'static str, who: Who, name: &str) -> Tx {
    Tx::new(about, who, &MsgDeleteName { owner: who.address(), name: name.into() })
}

fn validator(about: &'static str, who: Who, key: u8, power: i64) -> Tx {
    let ed25519_pub_key = vec![key; 32];
    Tx::new(about, who, &MsgSetValidator { authority: who.address(), ed25519_pub_key, power })
}
