//! Whatever CometBFT would halt on fails as a transaction, and a block emits the net difference.

use orrery::prelude::*;
use orrery::proto::tendermint::types::{
    AbciParams, BlockParams, ConsensusParams, EvidenceParams, ValidatorParams,
};
use orrery::tx::Draft;
use orrery::{Application, ValidatorKey};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_validators::proto::*;
use orrery_validators::{Validators, ValidatorsModule};
use serde_json::json;

use super::chain::{A, B, Chain, address, genesis, sign, validator, verdict};

/// One validator, of key 1 and power 10, with A as the authority.
fn governed(app: HandlersContext) -> Chain {
    Chain::start(
        app,
        PureCore::new(),
        genesis(json!({"validators": {"authority": address(A).to_string()}})),
    )
}

fn power(key: u8, power: i64) -> Draft {
    Draft::new(&MsgSetValidator {
        authority: address(A).to_string(),
        ed25519_pub_key: vec![key; 32],
        power,
    })
}

fn params(params: ConsensusParams) -> Draft {
    Draft::new(&MsgSetConsensusParams { authority: address(A).to_string(), params: Some(params) })
}

/// Runs the drafts in one block.
fn block(chain: &Chain, drafts: &[Draft]) -> (Vec<String>, orrery::abci::ResponseFinalizeBlock) {
    let txs: Vec<_> = drafts
        .iter()
        .zip(chain.sequence(A)..)
        .map(|(draft, sequence)| sign(draft, A, sequence))
        .collect();
    let response = chain.block(&txs);
    (response.tx_results.iter().map(verdict).collect(), response)
}

#[test]
fn only_the_authority_changes_the_set() {
    let by_b = MsgSetValidator {
        authority: address(B).to_string(),
        ed25519_pub_key: vec![2; 32],
        power: 1,
    };
    assert_eq!(verdict(&governed(nameservice::app()).run(B, &by_b)), "sdk 4");
    assert_eq!(verdict(&Chain::stock().run(B, &by_b)), "sdk 4");
}

#[test]
fn removing_a_stranger_or_the_last_validator_fails_and_a_change_undone_emits_nothing() {
    let chain = governed(nameservice::app());
    let (verdicts, response) = block(
        &chain,
        &[
            power(9, 0),
            power(1, 0),
            power(2, -1),
            power(2, 5),
            power(2, 0),
            power(1, 11),
            power(1, 10),
        ],
    );
    assert_eq!(verdicts, ["sdk 38", "sdk 18", "sdk 18", "ok", "ok", "ok", "ok"]);
    assert_eq!(response.validator_updates, []);
}

#[test]
fn a_key_that_is_set_twice_has_one_update_and_one_seat() {
    let chain = governed(nameservice::app());
    assert_eq!(
        block(&chain, &[power(3, 5), power(2, 1), power(3, 6), power(1, 0)]).1.validator_updates,
        [validator(1, 0), validator(2, 1), validator(3, 6)]
    );
    assert_eq!(block(&chain, &[power(3, 6)]).1.validator_updates, []);
    let set: QueryValidatorsResponse = chain.query("/orrery.validators.v1.Query/Validators", &());
    assert_eq!(
        set.validators.iter().map(|each| (each.pub_key[0], each.power)).collect::<Vec<_>>(),
        [(2, 1), (3, 6)]
    );
    let one: QueryPowerResponse = chain.query(
        "/orrery.validators.v1.Query/Power",
        &QueryPowerRequest { ed25519_pub_key: vec![3; 32] },
    );
    assert_eq!(one.power, 6);
}

#[test]
fn the_transaction_that_takes_the_total_power_too_far_fails() {
    let chain = governed(nameservice::app());
    let (verdicts, response) = block(
        &chain,
        &[power(1, 1 << 59), power(2, 1 << 59), power(2, i64::MAX), power(2, (1 << 59) - 1)],
    );
    assert_eq!(verdicts, ["ok", "sdk 18", "sdk 18", "ok"]);
    assert_eq!(
        response.validator_updates.iter().map(|update| update.power).sum::<i64>(),
        (1 << 60) - 1
    );
}

#[test]
fn a_key_of_the_wrong_length_or_type_fails() {
    let chain = governed(nameservice::app());
    assert_eq!(
        verdict(&chain.run(
            A,
            &MsgSetValidator {
                authority: address(A).to_string(),
                ed25519_pub_key: vec![2; 4],
                power: 1
            }
        )),
        "sdk 8"
    );
    let only = |kind: &str| {
        params(ConsensusParams {
            validator: Some(ValidatorParams { pub_key_types: vec![kind.into()] }),
            ..Default::default()
        })
    };
    assert_eq!(block(&chain, &[only("secp256k1"), power(2, 1)]).0, ["ok", "sdk 8"]);
    // CometBFT would still judge this block's updates by the parameters that it began with.
    assert_eq!(block(&chain, &[only("ed25519"), power(2, 1)]).0, ["ok", "sdk 8"]);
    assert_eq!(block(&chain, &[power(2, 1), only("rsa")]).0, ["ok", "sdk 18"]);
}

#[test]
fn parameters_that_would_halt_or_lock_the_chain_fail() {
    let chain = governed(nameservice::app());
    let sized = |max_bytes, max_gas| {
        params(ConsensusParams {
            block: Some(BlockParams { max_bytes, max_gas }),
            ..Default::default()
        })
    };
    let no_age =
        params(ConsensusParams { evidence: Some(EvidenceParams::default()), ..Default::default() });
    // The default evidence alone takes 1 MiB.
    let (verdicts, response) = block(
        &chain,
        &[
            sized(0, -1),
            sized(1 << 20, -1),
            sized(104_857_601, -1),
            sized(-1, -2),
            sized(-1, 0),
            no_age,
        ],
    );
    assert_eq!((verdicts, response.consensus_param_updates), (vec!["sdk 18".into(); 6], None));

    let updated = block(&chain, &[sized(2 << 20, 5_000_000)]).1.consensus_param_updates.unwrap();
    assert_eq!(
        (updated.block.unwrap().max_gas, updated.evidence.unwrap().max_bytes),
        (5_000_000, 1 << 20)
    );
    let mut greedy = power(2, 1);
    greedy.gas_limit = 5_000_001;
    assert_eq!(chain.check(&sign(&greedy, A, chain.sequence(A))).code, 41);
}

#[test]
fn vote_extensions_start_in_the_future_and_then_stay() {
    let chain = governed(nameservice::app());
    let from = |height| {
        params(ConsensusParams {
            abci: Some(AbciParams { vote_extensions_enable_height: height }),
            ..Default::default()
        })
    };
    assert_eq!(
        block(&chain, &[from(-1), from(2), from(9), from(3)]).0,
        ["sdk 18", "sdk 18", "ok", "ok"]
    );
    assert_eq!(block(&chain, &[from(0), from(9), from(3)]).0, ["sdk 18", "sdk 18", "ok"]);
    let exported = chain.app.export(None).unwrap();
    assert_eq!(
        exported.consensus_params.unwrap().abci.unwrap().vote_extensions_enable_height,
        exported.initial_height
    );
}

struct Booster;

#[module(name = "booster", uses(Validators))]
impl Booster {
    #[end_block]
    fn boost(fx: &mut impl Validators) -> Result<()> {
        let key = ValidatorKey::Ed25519([1; 32]);
        fx.set_validator(&key, fx.validator_power(&key)? + 1)
    }
}

#[test]
fn two_modules_that_change_one_validator_give_one_update() {
    let modules = ModuleList::new()
        .with(AuthModule::default())
        .with(BankModule)
        .with(ValidatorsModule)
        .with(Booster);
    let chain = governed(HandlersContext::new(modules).ante_handler(base_ante_handler()));
    assert_eq!(block(&chain, &[power(1, 50)]).1.validator_updates, [validator(1, 51)]);
}

#[test]
fn init_chain_answers_with_the_validators_that_it_was_given() {
    let chain = Chain::resume(nameservice::app(), PureCore::new());
    assert_eq!(chain.app.init_chain(genesis(json!({}))).validators, [validator(1, 10)]);
    assert_eq!(chain.block(&[]).validator_updates, []);
}
