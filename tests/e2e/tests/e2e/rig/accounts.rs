//! The funded accounts of a test network: the first keys of the public test phrase.

use std::sync::LazyLock;

use orrery::crypto::SecretKey;
use orrery::{Coin, Profile, Wire};
use orrery_client::keys::{Entry, HdPath, Keyring, Phrase};
use orrery_nameservice::proto::MsgBuyName;
use serde_json::{Value, json};

use super::Home;

pub const ALICE: &str = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";
pub const BOB: &str = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz";
pub const CAROL: &str = "cosmos1kng7tv83qesgvv2ze7hxlw4urfrjk8vqqnpqdt";
const NAMES: [&str; 3] = ["alice", "bob", "carol"];
const BALANCE: &str = "1000000";

/// Those of the three names, then two for background traffic. Each one's index is its account number.
pub(super) static KEYS: LazyLock<Vec<SecretKey>> = LazyLock::new(|| {
    let (profile, phrase) = (Profile::default(), Phrase::public_test());
    (0..5).map(|n| phrase.derive(&profile, &HdPath::new(&profile, n).unwrap()).unwrap()).collect()
});

pub(super) fn address(account: usize) -> String {
    KEYS[account].public_key().address(Profile::default().prefix).to_string()
}

pub(super) fn fill_keyring(home: &Home) {
    let keyring = Keyring::test(home.path(""), &Profile::default());
    for (name, key) in NAMES.into_iter().zip(&*KEYS) {
        keyring.add(&Entry::plain(name, key).unwrap()).unwrap();
    }
}

/// Gives each account 1,000,000stake, and makes alice the authority for upgrades.
pub(super) fn app_state() -> Value {
    let account = |n: usize| json!({"@type": "/cosmos.auth.v1beta1.BaseAccount", "address": address(n), "account_number": n.to_string()});
    let balance =
        |n| json!({"address": address(n), "coins": [{"denom": "stake", "amount": BALANCE}]});
    json!({
        "auth": {"accounts": Vec::from_iter((0..KEYS.len()).map(account))},
        "bank": {"balances": Vec::from_iter((0..KEYS.len()).map(balance))},
        "upgrade": {"authority": ALICE},
    })
}

/// Alice's bid of 1stake.
pub fn buy(name: &str, value: &str) -> MsgBuyName {
    let bid = Some("1stake".parse::<Coin>().unwrap().to_wire());
    MsgBuyName { buyer: ALICE.into(), name: name.into(), value: value.into(), bid }
}
