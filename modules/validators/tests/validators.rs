//! Whatever CometBFT would halt on fails as a transaction, and a block emits the net difference.

#![cfg(test)]

use orrery::ValidatorKey;
use orrery::prelude::*;
use orrery::proto::tendermint::types::{
    AbciParams, BlockParams, ConsensusParams, EvidenceParams, ValidatorParams,
};
use orrery_testkit::{BlockOutcome, TestChain, TestTx, alone};
use orrery_validators::proto::*;
use orrery_validators::{ValidatorSet, Validators, ValidatorsModule};

fn app() -> HandlersContext {
    alone(ModuleList::new().with(ValidatorsModule))
}

/// Alice is the authority. A test chain's one validator has a key of ones, and a power of 10.
fn start(app: HandlersContext) -> TestChain {
    TestChain::builder(app).genesis(r#"{"validators": {"authority": "@alice"}}"#).start()
}

/// The validator whose key is this byte, repeated.
fn key(byte: u8) -> ValidatorKey {
    ValidatorKey::Ed25519([byte; 32])
}

fn power(chain: &TestChain, byte: u8, power: i64) -> MsgSetValidator {
    let authority = chain.account("alice").into();
    MsgSetValidator { authority, ed25519_pub_key: vec![byte; 32], power }
}

fn params(chain: &TestChain, params: ConsensusParams) -> MsgSetConsensusParams {
    MsgSetConsensusParams { authority: chain.account("alice").into(), params: Some(params) }
}

/// Sets these powers in one block, each in a transaction of its own.
fn set_powers<const N: usize>(chain: &mut TestChain, powers: [(u8, i64); N]) -> BlockOutcome {
    chain.block(&powers.map(|(byte, to)| power(chain, byte, to)))
}

/// The code of each transaction, which is 0 for a success.
fn codes(block: &BlockOutcome) -> Vec<u32> {
    block.txs().iter().map(|outcome| outcome.abci().code).collect()
}

#[test]
fn only_the_authority_changes_the_set() {
    let mut chain = start(app());
    let by_bob = MsgSetValidator { authority: chain.account("bob").into(), ..power(&chain, 2, 1) };
    chain.assert_fails(&by_bob, Code::UNAUTHORIZED);
    assert_eq!(chain.send(&power(&chain, 2, 1)).event::<ValidatorSet>().power, 1);

    TestChain::new(app()).assert_fails(&by_bob, Code::UNAUTHORIZED);
    TestChain::new(app().authority(chain.account("bob").address())).send(&by_bob);
}

#[test]
fn a_stranger_and_the_last_validator_cannot_be_removed() {
    let mut chain = start(app());
    chain.assert_fails(&power(&chain, 9, 0), Code::NOT_FOUND);
    chain.assert_fails(&power(&chain, 1, 0), Code::INVALID_REQUEST);
    chain.assert_fails(&power(&chain, 2, -1), Code::INVALID_REQUEST);
}

#[test]
fn a_block_tells_cometbft_its_net_changes() {
    let mut chain = start(app());
    let undone = set_powers(&mut chain, [(2, 5), (2, 0), (1, 11), (1, 10)]);
    assert_eq!((codes(&undone), undone.validator_updates()), (vec![0; 4], vec![]));

    let block = set_powers(&mut chain, [(3, 5), (2, 1), (3, 6), (1, 0)]);
    assert_eq!(block.validator_updates(), [(key(1), 0), (key(2), 1), (key(3), 6)]);
    assert_eq!(set_powers(&mut chain, [(3, 6)]).validator_updates(), []);

    let set: QueryValidatorsResponse = chain.query(&QueryValidatorsRequest {}).unwrap();
    let set: Vec<_> = set.validators.iter().map(|each| (each.pub_key[0], each.power)).collect();
    assert_eq!(set, [(2, 1), (3, 6)]);
    let request = QueryPowerRequest { ed25519_pub_key: vec![3; 32] };
    assert_eq!(chain.query::<QueryPowerResponse>(&request).unwrap().power, 6);
}

#[test]
fn the_total_power_stays_below_cometbfts_limit() {
    let half = 1 << 59;
    let block = set_powers(&mut start(app()), [(1, half), (2, half), (2, i64::MAX), (2, half - 1)]);
    assert_eq!(codes(&block), [0, 18, 18, 0]);
    assert_eq!(block.validator_updates(), [(key(1), half), (key(2), half - 1)]);
}

#[test]
fn a_key_has_the_length_and_a_type_that_cometbft_takes() {
    let mut chain = start(app());
    let add = power(&chain, 2, 1);
    let short = MsgSetValidator { ed25519_pub_key: vec![2; 4], ..add.clone() };
    chain.assert_fails(&short, Code::INVALID_PUBKEY);

    let [secp256k1, ed25519, rsa] = ["secp256k1", "ed25519", "rsa"].map(|kind| {
        let validator = Some(ValidatorParams { pub_key_types: vec![kind.into()] });
        TestTx::from(&params(&chain, ConsensusParams { validator, ..Default::default() }))
    });
    let add = TestTx::from(&add);
    assert_eq!(codes(&chain.block([secp256k1, add.clone()])), [0, 8]);
    // CometBFT would still judge this block's updates by the parameters that it began with.
    assert_eq!(codes(&chain.block([ed25519, add.clone()])), [0, 8]);
    assert_eq!(codes(&chain.block([add, rsa])), [0, 18]);
}

#[test]
fn parameters_that_would_halt_or_lock_the_chain_are_refused() {
    let mut chain = start(app());
    let sized = |max_bytes, max_gas| ConsensusParams {
        block: Some(BlockParams { max_bytes, max_gas }),
        ..Default::default()
    };
    let ageless =
        ConsensusParams { evidence: Some(EvidenceParams::default()), ..Default::default() };
    // The default evidence alone takes 1 MiB.
    for bad in [
        sized(0, -1),
        sized(1 << 20, -1),
        sized(104_857_601, -1),
        sized(-1, -2),
        sized(-1, 0),
        ageless,
    ] {
        let refused = chain.assert_fails(&params(&chain, bad), Code::INVALID_REQUEST);
        assert_eq!(refused.block().abci().consensus_param_updates, None);
    }

    let accepted = chain.send(&params(&chain, sized(2 << 20, 5_000_000)));
    let sent = accepted.block().abci().consensus_param_updates.clone().unwrap();
    assert_eq!(
        (sent.block.unwrap().max_gas, sent.evidence.unwrap().max_bytes),
        (5_000_000, 1 << 20)
    );
}

#[test]
fn vote_extensions_start_in_the_future_and_then_stay() {
    let mut chain = start(app());
    let [negative, never, second, third, ninth] = [-1, 0, 2, 3, 9].map(|height| {
        let abci = Some(AbciParams { vote_extensions_enable_height: height });
        params(&chain, ConsensusParams { abci, ..Default::default() })
    });
    assert_eq!(codes(&chain.block([&negative, &second, &ninth, &third])), [18, 18, 0, 0]);
    assert_eq!(codes(&chain.block([&never, &ninth, &third])), [18, 18, 0]);

    let exported = chain.app().export(None).unwrap();
    let start = exported.consensus_params.unwrap().abci.unwrap().vote_extensions_enable_height;
    assert_eq!(start, exported.initial_height);
}

/// A module of the test's own, which adds 1 to the first validator's power in each block.
struct Booster;

#[module(name = "booster", uses(Validators))]
impl Booster {
    #[end_block]
    fn boost(fx: &mut impl Validators) -> Result<()> {
        fx.set_validator(&key(1), fx.validator_power(&key(1))? + 1)
    }
}

#[test]
fn two_modules_that_change_one_validator_give_one_update() {
    let mut chain = start(alone(ModuleList::new().with(ValidatorsModule).with(Booster)));
    assert_eq!(set_powers(&mut chain, [(1, 50)]).validator_updates(), [(key(1), 51)]);
}
