//! The consensus parameters.

use orrery::proto::Duration;
use orrery::proto::tendermint::types::{AbciParams, BlockParams, EvidenceParams, ValidatorParams};
use orrery_params::UpdateConsensusParams;
use orrery_params::proto::cosmos_consensus_v1::MsgUpdateParams;
use orrery_testkit::{Account, TestChain};

use crate::{app, assert_refused};

pub fn update(authority: Account) -> MsgUpdateParams {
    let max_age_duration = Some(Duration { seconds: 3600, nanos: 0 });
    MsgUpdateParams {
        authority: authority.into(),
        block: Some(BlockParams { max_bytes: 2_000_000, max_gas: 30_000_000 }),
        evidence: Some(EvidenceParams {
            max_age_num_blocks: 1000,
            max_age_duration,
            max_bytes: 50_000,
        }),
        validator: Some(ValidatorParams { pub_key_types: vec!["ed25519".into()] }),
        abci: None,
    }
}

#[test]
fn a_change_reaches_cometbft_at_the_end_of_its_block() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");
    let outcome = chain.send(&update(alice));
    assert_eq!(outcome.event::<UpdateConsensusParams>().authority, alice);
    let sent = outcome.block().abci().consensus_param_updates.clone().unwrap();
    assert_eq!(
        (sent.block.unwrap().max_gas, sent.evidence.unwrap().max_bytes),
        (30_000_000, 50_000)
    );
}

#[test]
fn what_would_halt_the_chain_or_could_not_be_undone_is_refused_by_its_field() {
    let mut chain = TestChain::new(app());
    let good = update(chain.account("alice"));
    let block = |max_bytes, max_gas| MsgUpdateParams {
        block: Some(BlockParams { max_bytes, max_gas }),
        ..good.clone()
    };
    let keys = |kind: &str| MsgUpdateParams {
        validator: Some(ValidatorParams { pub_key_types: vec![kind.into()] }),
        ..good.clone()
    };
    let abci = Some(AbciParams { vote_extensions_enable_height: 1 });
    for (message, fault) in [
        (block(60_000, -1), "block.max_bytes: 60000"),
        (block(101 << 20, -1), "block.max_bytes: "),
        (block(2_000_000, 999_999), "block.max_gas: 999999"),
        (MsgUpdateParams { block: None, ..good.clone() }, "block.max_bytes: 0"),
        (MsgUpdateParams { evidence: None, ..good.clone() }, "evidence.max_age_num_blocks: "),
        (MsgUpdateParams { validator: None, ..good.clone() }, "validator.pub_key_types: "),
        (keys("sr25519"), "validator.pub_key_types: must list"),
        (keys("secp256k1"), "validator.pub_key_types: must keep ed25519"),
        (MsgUpdateParams { abci, ..good.clone() }, "abci.vote_extensions_enable_height: "),
    ] {
        assert_refused(&mut chain, &message, fault);
    }
}
