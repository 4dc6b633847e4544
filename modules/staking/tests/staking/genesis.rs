//! Gentxs, and exports.

use orrery::abci::{RequestInitChain, RequestQuery};
use orrery::{Application, Halt, PureCore};
use orrery_staking::events::{CompleteRedelegation, CompleteUnbonding};
use serde_json::Value as Json;

use super::*;

pub fn exported(chain: &TestChain) -> (RequestInitChain, Json) {
    let request = chain.app().export(None).unwrap();
    let state = serde_json::from_slice(&request.app_state_bytes).unwrap();
    (request, state)
}

/// The chain that goes on from an export, five seconds later.
pub fn import(old: &TestChain, request: &RequestInitChain) -> ChainBuilder<Secp256k1> {
    let state = str::from_utf8(&request.app_state_bytes).unwrap();
    let time = old.time().try_add(Duration::from_secs(5)).unwrap();
    TestChain::builder(app())
        .validators([("alice", 1)])
        .genesis(state)
        .height(old.height() + 1)
        .time(time)
}

/// Asserts that the next block leaves the module with the same root on a chain from its export.
#[track_caller]
pub fn assert_export_is_whole(chain: &TestChain) {
    let root = |chain: &TestChain| {
        let request = RequestQuery { path: "/store/roots".into(), ..Default::default() };
        let roots: Json = serde_json::from_slice(&chain.app().query(request).value).unwrap();
        roots["staking"].as_str().unwrap().to_owned()
    };
    let mut old = chain.fork();
    old.advance_blocks(1);
    assert_eq!(root(&import(chain, &exported(chain).0).start()), root(&old));
}

fn launch() -> ChainBuilder<Secp256k1> {
    TestChain::builder(app()).fund("alice", "5000000stake").fund("bob", "5000000stake")
}

#[track_caller]
fn assert_refused(started: Result<impl std::fmt::Debug, Halt>, words: &str) {
    let text = started.unwrap_err().to_string();
    assert!(text.contains(words), "{text}");
}

#[test]
fn gentxs_make_the_first_set_in_place_of_the_files() {
    let [alice, bob] = ["alice", "bob"].map(|name| launch().validator(name));
    let chain = launch().gentx(&create(alice, 3 * M)).gentx(&create(bob, 2 * M)).start();
    assert_eq!(chain.validator_set(), [(alice.key(), 3), (bob.key(), 2)]);
    assert_eq!(
        (chain.balance(alice.account(), "stake"), chain.sequence(alice.account())),
        (2 * M, 1)
    );
    let params =
        chain.query::<QueryParamsResponse>(&QueryParamsRequest {}).unwrap().params.unwrap();
    assert_eq!(
        (params.unbonding_time.unwrap().seconds, params.max_validators, params.max_entries),
        (1_814_400, 100, 7)
    );
}

#[test]
fn coins_that_were_sent_to_a_pools_address_before_staking_do_not_stop_the_launch() {
    let pool = Address::of_module("bonded_tokens_pool", Prefix::COSMOS).to_string();
    let genesis = json!({"bank": {"balances": [{"address": pool, "coins": "7stake"}]}});
    let chain = launch().genesis(genesis).gentx(&create(launch().validator("alice"), M)).start();
    assert_eq!(
        (chain.balance(chain.module_address("bonded_tokens_pool"), "stake"), supply(&chain)),
        (M, 11 * M)
    );
}

#[test]
fn gentxs_that_could_not_start_a_chain_are_refused_by_number() {
    let [alice, bob] = ["alice", "bob"].map(|name| launch().validator(name));
    let after_alices = |tx: orrery_testkit::TestTx| {
        launch().gentx(&create(alice, M)).gentx(tx).start_on(PureCore::new())
    };
    let same_key = MsgCreateValidator { pubkey: alice.pubkey(), ..create(bob, M) };
    assert_refused(after_alices((&same_key).into()), "gen_txs[1]");
    assert_refused(after_alices((&create(bob, 6 * M)).into()), "gen_txs[1]");
    assert_refused(
        after_alices((&delegate("bob", "alice", 1)).into()),
        "gen_txs[1]: body.messages",
    );
    let forged = orrery_testkit::TestTx::new(&create(bob, M)).signed_by([alice.account()]);
    assert_refused(after_alices(forged), "gen_txs[1]");

    let too_small = launch().validators([("alice", 1); 0]).gentx(&create(alice, M - 1));
    assert_refused(
        too_small.start_on(PureCore::new()),
        "gen_txs: no validator has the 1000000stake",
    );
    // The file's validator has no stake, so the first to bond would replace it.
    assert_refused(launch().start_on(PureCore::new()), "gen_txs: no validator has");
}

#[test]
fn an_export_in_the_middle_of_unbondings_starts_a_chain_that_finishes_them() {
    let mut old = builder(&[10, 10, 10]).start();
    old.send(&delegate("dave", "alice", 100));
    old.send(&undelegate("dave", "alice", 30));
    old.send(&redelegate("dave", "alice", "bob", 20));
    old.send(&undelegate("carol", "carol", 10 * M));
    assert_export_is_whole(&old);

    let mut chain = import(&old, &exported(&old).0).start();
    assert_eq!(chain.validator_set().len(), 2);
    let block = chain.advance_time(UNBONDING_TIME);
    let paid = block.events::<CompleteUnbonding>().into_iter().map(|each| each.amount.to_string());
    assert_eq!(Vec::from_iter(paid), ["30stake", "10000000stake"]);
    assert_eq!(block.event::<CompleteRedelegation>().amount.to_string(), "20stake");
    assert_eq!(validator(&chain, "carol"), None);
}

#[test]
fn a_genesis_that_does_not_add_up_is_refused_with_its_field() {
    let mut chain = builder(&[10, 10]).start();
    chain.send(&undelegate("alice", "alice", 30));
    let (request, good) = exported(&chain);
    let at = |path: &str| good["staking"].pointer(path).unwrap().clone();
    let edits = [
        ("/params/max_validators", json!(0), "params.max_validators"),
        ("/params/unbonding_time", json!("-1s"), "unbonding_time"),
        ("/validators/1", at("/validators/0"), "validators[1]"),
        (
            "/validators/1/consensus_pubkey",
            at("/validators/0/consensus_pubkey"),
            "validators[1]: pubkey",
        ),
        ("/validators/0/status", json!("BOND_STATUS_UNSPECIFIED"), "validators[0].status"),
        ("/validators/0/tokens", json!("5"), "bonded_tokens_pool"),
        ("/validators/0/delegator_shares", json!("0"), "validators[0]: delegator_shares"),
        ("/delegations/0/shares", json!("5"), "delegator_shares"),
        ("/delegations/0/shares", json!("-5"), "delegations[0]: shares"),
        ("/delegations/0/validator_address", json!(operator("dave")), "delegations[0]"),
        ("/delegations/1", at("/delegations/0"), "delegations[1]: repeats"),
        ("/unbonding_delegations/0/entries", json!([]), "unbonding_delegations[0]: entries"),
        ("/unbonding_delegations/0/entries/0/balance", json!("29"), "not_bonded_tokens_pool"),
        ("/last_unbonding_id", json!(u64::MAX.to_string()), "last_unbonding_id"),
    ];
    for (path, value, words) in edits {
        let mut state = good.clone();
        *state["staking"].pointer_mut(path).unwrap() = value;
        let request =
            RequestInitChain { app_state_bytes: state.to_string().into(), ..request.clone() };
        assert_refused(
            app().compile_to_core(PureCore::new()).unwrap().try_init_chain(request),
            words,
        );
    }
}
