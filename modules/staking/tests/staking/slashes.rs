//! A slash takes its fraction of the stake that had power at the offence, once, wherever it is now.

use orrery::abci::RequestInitChain;
use orrery_staking::events::{CompleteSlash, CompleteUnbonding};
use serde_json::Value as Json;

use super::*;
use crate::genesis::{assert_export_is_whole, exported, import};

/// Alice has 900M of her own and 100M of dave's, and bob 500M. Gives a height at which that is so.
fn offence() -> (TestChain, u64) {
    let mut chain = builder(&[900, 500]).start();
    chain.send(&delegate("dave", "alice", 100 * M));
    chain.advance_blocks(3);
    let height = chain.height();
    (chain, height)
}

/// Gives what was burned.
fn slash(chain: &mut TestChain, name: &str, height: u64) -> u128 {
    let before = supply(chain);
    chain.double_sign(chain.validator(name), height);
    chain.advance_blocks(1);
    before - supply(chain)
}

#[test]
fn stake_that_was_redelegated_and_then_undelegated_bears_its_part() {
    let (mut chain, height) = offence();
    chain.send(&redelegate("dave", "alice", "bob", 100 * M));
    chain.send(&undelegate("dave", "bob", 100 * M));
    assert_eq!(slash(&mut chain, "alice", height), 100 * M);
    assert_eq!(["alice", "bob"].map(|name| tokens(&chain, name)), [810 * M, 500 * M]);
    assert_eq!(
        chain.advance_time(UNBONDING_TIME).event::<CompleteUnbonding>().amount.to_string(),
        "90000000stake"
    );
}

#[test]
fn stake_that_was_redelegated_and_partly_undelegated_bears_it_once() {
    let (mut chain, height) = offence();
    chain.send(&redelegate("dave", "alice", "bob", 100 * M));
    chain.send(&undelegate("dave", "bob", 4 * M));
    assert_eq!(slash(&mut chain, "alice", height), 100 * M);
    assert_eq!(
        (unbonding(&chain, "dave", "bob"), staked(&chain, "dave", "bob")),
        (vec![0], 90 * M)
    );
    assert_eq!((staked(&chain, "bob", "bob"), tokens(&chain, "alice")), (500 * M, 810 * M));
}

#[test]
fn stake_that_left_before_the_offence_owes_nothing() {
    let (mut chain, _) = offence();
    chain.send(&undelegate("dave", "alice", 30 * M));
    chain.send(&redelegate("dave", "alice", "bob", 20 * M));
    chain.advance_blocks(2);
    let height = chain.send(&undelegate("dave", "alice", 40 * M)).block().height();
    assert_eq!(slash(&mut chain, "alice", height), 95 * M);
    assert_eq!(unbonding(&chain, "dave", "alice"), [30 * M, 36 * M]);
    assert_eq!(["alice", "bob"].map(|with| staked(&chain, "dave", with)), [9 * M, 20 * M]);
}

#[test]
fn an_unbonded_validator_loses_nothing() {
    let (mut chain, height) = offence();
    chain.send(&update_params(&chain, |params| params.max_validators = 1));
    chain.advance_time(UNBONDING_TIME);
    assert_eq!(slash(&mut chain, "bob", height), 0);
}

#[test]
fn rounding_never_pays_out_more_than_is_left() {
    let names = Vec::from_iter((0..100).map(|n| format!("delegator{n}")));
    let funded =
        names.iter().fold(builder(&[10, 10]), |builder, name| builder.fund(name, "30000stake"));
    let mut chain = funded.start();
    // Together they add three units of power, so the slash is a tenth of each one's stake too.
    chain.block(&Vec::from_iter(names.iter().map(|name| delegate(name, "alice", 30_000))));
    chain.send(&delegate("dave", "alice", 3));
    chain.advance_blocks(2);
    let height = chain.height();
    assert_eq!(slash(&mut chain, "alice", height), 1_300_000);
    assert_eq!(staked(&chain, "dave", "alice"), 2);

    // Two tokens cost 2.2 shares, which round down to a payment of 1 or 2 and never to 3.
    refused(&mut chain, &undelegate("dave", "alice", 3), "sdk 18", "worth only 2");
    let block =
        chain.block(&Vec::from_iter(names.iter().map(|name| undelegate(name, "alice", 27_000))));
    assert!(block.txs().iter().all(|tx| tx.is_ok()));
    chain.advance_time(UNBONDING_TIME);
    let paid: u128 = names.iter().map(|name| chain.balance(chain.account(name), "stake")).sum();
    assert!((2_699_900..=2_700_000).contains(&paid), "{paid}");
}

/// Of 4,500 accounts that each had 1,000 with alice at height 4, two in three are unbonding it and
/// the others have redelegated it to bob. Alice has 10M.
fn crowded() -> TestChain {
    let mut chain = builder(&[10, 10]).start();
    chain.advance_blocks(4);
    let (mut request, mut state) = exported(&chain);
    let mut push =
        |list: &str, item: Json| state["staking"][list].as_array_mut().unwrap().push(item);
    let [alice, bob] = ["alice", "bob"].map(operator);
    let due = chain.time().try_add(Duration::from_secs(12)).unwrap().to_string();
    for n in 0..4500_u32 {
        let who = Address::new(&n.to_be_bytes().repeat(5), Prefix::COSMOS).unwrap().to_string();
        let mut entry =
            json!({"creation_height": "4", "completion_time": due, "initial_balance": "1000"});
        if n % 3 > 0 {
            entry["balance"] = "1000".into();
            push(
                "unbonding_delegations",
                json!({"delegator_address": who, "validator_address": alice, "entries": [entry]}),
            );
        } else {
            entry["shares_dst"] = "1000".into();
            push(
                "redelegations",
                json!({
                    "delegator_address": who, "validator_src_address": alice,
                    "validator_dst_address": bob, "entries": [entry],
                }),
            );
            push(
                "delegations",
                json!({"delegator_address": who, "validator_address": bob, "shares": "1000"}),
            );
        }
    }
    let validators = state["staking"]["validators"].as_array_mut().unwrap();
    let bobs = validators.iter_mut().find(|each| each["operator_address"] == bob).unwrap();
    (bobs["tokens"], bobs["delegator_shares"]) = ("11500000".into(), "11500000".into());
    let [bonded, not_bonded] = ["bonded_tokens_pool", "not_bonded_tokens_pool"]
        .map(|name| chain.module_address(name).to_string());
    let balances = state["bank"]["balances"].as_array_mut().unwrap();
    balances.retain(|each| each["address"] != bonded);
    balances.push(json!({"address": bonded, "coins": "21500000stake"}));
    balances.push(json!({"address": not_bonded, "coins": "3000000stake"}));
    state["bank"]["supply"] = json!([]);
    request.app_state_bytes = state.to_string().into();
    import(&chain, &request).skip_invariants().start()
}

/// Has the next block slash alice for what she had at height 4.
fn accuse(chain: &mut TestChain) {
    let validator = orrery::abci::Validator {
        address: chain.validator("alice").key().address().to_vec().into(),
        power: 14,
    };
    let evidence = orrery::abci::Misbehavior {
        r#type: 1,
        validator: Some(validator),
        height: 4,
        ..Default::default()
    };
    chain.next_block_mut().misbehavior.push(evidence);
}

#[test]
fn slow_hooks_leave_a_block_room_for_fewer_records() {
    let mut chain = crowded();
    accuse(&mut chain);
    chain.advance_blocks(1);
    // This has room for the last 1,000 unbondings, and for 100 redelegations in place of 1,000.
    chain.advance_to(fallbacks::SLOW.parse().unwrap());
    assert_eq!(tokens(&chain, "bob"), 11_490_000);
    chain.advance_blocks(1);
    assert_eq!(tokens(&chain, "bob"), 11_470_000);
}

#[test]
fn a_slash_of_many_records_is_spread_over_blocks_and_nothing_gets_away_meanwhile() {
    let mut chain = crowded();
    let before = supply(&chain);
    accuse(&mut chain);
    // A block visits 2,000 entries.
    refused(&mut chain, &undelegate("alice", "alice", M), "sdk 36", "being slashed");
    assert_eq!((before - supply(&chain), tokens(&chain, "alice")), (200_000, 10 * M));
    assert_export_is_whole(&chain);
    let restarted = RequestInitChain { initial_height: 1, ..exported(&chain).0 };
    let halt =
        app().compile_to_core(PureCore::new()).unwrap().try_init_chain(restarted).unwrap_err();
    assert!(halt.to_string().contains("slashes[0]: height"), "{halt}");

    // The entries are due by now, and wait for the slash. Then 2,000 finish in a block.
    assert_eq!(chain.advance_time(Duration::from_secs(60)).events::<CompleteUnbonding>(), []);
    let block = chain.try_advance().unwrap();
    assert_eq!(block.event::<CompleteSlash>().burned_coins, 950_000.into());
    let paid = block.events::<CompleteUnbonding>();
    assert_eq!(paid.len(), 2000);
    assert!(paid.iter().all(|each| each.amount.to_string() == "900stake"));
    assert_eq!(chain.try_advance().unwrap().events::<CompleteUnbonding>().len(), 1000);
    assert_eq!((before - supply(&chain), tokens(&chain, "bob")), (1_400_000, 11_350_000));
    chain.send(&undelegate("alice", "alice", M));
    chain.check_invariants();
}
