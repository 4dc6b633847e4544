use orrery::crypto::{PublicKey, Secp256k1, SecretKey};
use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::GenesisState;
use orrery::proto::prost::Message;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_client::keys::{HdPath, Phrase};
use serde_json::{Value, json};

use super::*;

/// A module of some other author, with no `#[export]` function.
struct Council;

#[module(name = "council")]
impl Council {
    #[state(1)]
    const AUTHORITY: Var<Self, Address>;
}

fn app() -> Description {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Council);
    HandlersContext::<Secp256k1, _>::new(modules)
        .ante_handler(orrery_ante::base_ante_handler())
        .describe()
        .unwrap()
}

fn public(index: u32) -> PublicKey {
    let profile = orrery::Profile::default();
    let path = HdPath::new(&profile, index).unwrap();
    Phrase::public_test().derive(&profile, &path).unwrap().public_key().clone()
}

fn private(seed: u8) -> PublicKey {
    SecretKey::new(&Secp256k1, &[seed; 32]).unwrap().public_key().clone()
}

fn request(state: &Value) -> RequestInitChain {
    RequestInitChain { app_state_bytes: state.to_string().into(), ..Default::default() }
}

fn balances(coins: &[&str]) -> Value {
    let balance = |(coins, seed): (&&str, u8)| {
        let coins: Coins = coins.parse().unwrap();
        let coins = coins
            .iter()
            .map(|c| json!({"denom": c.denom.as_str(), "amount": c.amount.to_string()}));
        json!({"address": private(seed).address(Prefix::COSMOS).to_string(), "coins": Vec::from_iter(coins)})
    };
    coins.iter().zip(1..).map(balance).collect()
}

/// The path of each warning about the bank's genesis.
fn slips(bank: Value) -> Vec<String> {
    app().schema().from_json(GenesisState::FULL_NAME, &bank.to_string()).unwrap();
    let warnings = admit(&app(), &request(&json!({ "bank": bank })), false).unwrap();
    let paths = warnings.iter().map(|warning| warning.split_once(": ").unwrap().0);
    paths.map(|path| path.trim_start_matches("app_state.bank.").to_owned()).collect()
}

fn with_council(authority: &PublicKey) -> Value {
    // Every stored value starts with this byte.
    let mut stored = vec![1];
    orrery::codec::Value::encode(&authority.address(Prefix::COSMOS), &mut stored);
    json!({"council": {"@state": [["01", hex::encode(stored)]]}})
}

#[test]
fn a_public_authority_is_found_among_raw_entries() {
    let refusal = admit(&app(), &request(&with_council(&public(57))), false).unwrap_err();
    assert!(
        refusal.contains("app_state.council.@state[0]: ") && refusal.contains("/0/57 "),
        "{refusal}"
    );
    assert_eq!(admit(&app(), &request(&with_council(&public(57))), true).unwrap().len(), 1);
    assert_eq!(admit(&app(), &request(&with_council(&private(1))), false), Ok(Vec::new()));
}

#[test]
fn a_multisig_is_a_public_authority_if_public_keys_reach_its_threshold() {
    for (threshold, is_admitted) in [(2, false), (3, true)] {
        let key = PublicKey::multisig(threshold, vec![public(0), private(1), public(1)]).unwrap();
        let shown = app().schema().to_json("google.protobuf.Any", &key.to_any().encode_to_vec());
        let mut state = with_council(&key);
        state["auth"] = json!({"accounts": [{
            "@type": "/cosmos.auth.v1beta1.BaseAccount",
            "address": key.address(Prefix::COSMOS).to_string(),
            "pubKey": shown.unwrap(),
        }]});
        assert_eq!(admit(&app(), &request(&state), false).is_ok(), is_admitted);
    }
}

#[test]
fn of_two_denoms_that_are_alike_the_less_widely_held_is_the_slip() {
    let held = balances(&["1Gold,5stake", "1gold", "1gold,1STAKE", "1silver"]);
    assert_eq!(
        slips(json!({ "balances": held })),
        ["balances[0].coins[0].denom", "balances[2].coins[0].denom"]
    );
    let switches = json!([{"denom": "stak", "enabled": true}, {"denom": "gold", "enabled": true}]);
    assert_eq!(
        slips(json!({"balances": balances(&["1stake"]), "sendEnabled": switches})),
        ["send_enabled[0].denom", "send_enabled[1].denom"]
    );
    assert_eq!(slips(json!({"balances": balances(&["1gold"])})), ["app_state"]);
}

#[test]
fn metadata_that_would_scale_amounts_wrongly_is_a_slip() {
    let described = |display: &str, units: &[(&str, u32)], held: &str| {
        let units =
            units.iter().map(|(denom, exponent)| json!({"denom": denom, "exponent": exponent}));
        let metadata =
            json!({"base": "microfoo", "display": display, "denom_units": Vec::from_iter(units)});
        slips(json!({"balances": balances(&["1stake", held]), "denom_metadata": [metadata]}))
    };
    let unit = |index| format!("denom_metadata[0].denom_units[{index}].exponent");
    let (sound, held) = ([("foo", 6), ("microfoo", 0)], "1microfoo");
    assert_eq!(described("foo", &sound, held), [""; 0]);
    assert_eq!(described("", &[], held), [""; 0]);
    assert_eq!(described("foo", &[("microfoo", 6), ("foo", 0)], held), [unit(0), unit(1)]);
    assert_eq!(described("foo", &[("microfoo", 0), ("foo", 1_000_000)], held), [unit(1)]);
    assert_eq!(described("FOO", &sound, held), ["denom_metadata[0].display"]);
    assert_eq!(described("foo", &[("foo", 6)], held), ["denom_metadata[0].base"]);
    assert_eq!(described("foo", &sound, "1foo"), ["balances[1].coins[0].denom"]);
}

#[test]
fn a_flood_of_findings_is_counted() {
    let coins = Vec::from_iter((0..50).map(|power| format!("1e{power}stake,1stake")));
    let held = balances(&Vec::from_iter(coins.iter().map(String::as_str)));
    let warnings = admit(&app(), &request(&json!({"bank": {"balances": held}})), false).unwrap();
    assert_eq!((warnings.len(), &*warnings[20]), (21, "and 30 more of that kind"));
}
