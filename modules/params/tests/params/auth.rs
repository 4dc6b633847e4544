//! Auth's parameters.

use orrery::crypto::PublicKey;
use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{Params, QueryParamsRequest, QueryParamsResponse};
use orrery::{Dispatch, Router};
use orrery_ante::base_ante_handler;
use orrery_auth::{AccountKeys, Auth, AuthModule};
use orrery_bank::BankModule;
use orrery_params::ParamsModule;
use orrery_params::proto::cosmos_auth_v1beta1::MsgUpdateParams;
use orrery_testkit::{Account, TestChain, TestTx};

use crate::{app, assert_refused};

pub const USUAL: Params = Params {
    max_memo_characters: 256,
    tx_sig_limit: 7,
    tx_size_cost_per_byte: 10,
    sig_verify_cost_ed25519: 590,
    sig_verify_cost_secp256k1: 1000,
};

pub fn update(authority: Account, params: Params) -> MsgUpdateParams {
    MsgUpdateParams { authority: authority.into(), params: Some(params) }
}

#[test]
fn a_change_holds_from_the_next_transaction_and_the_harshest_can_be_undone() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");
    let harshest = Params {
        max_memo_characters: 1,
        tx_sig_limit: 1,
        tx_size_cost_per_byte: 100,
        sig_verify_cost_ed25519: 50_000,
        sig_verify_cost_secp256k1: 50_000,
    };
    chain.send(&update(alice, harshest));
    let answer: QueryParamsResponse = chain.query(&QueryParamsRequest {}).unwrap();
    assert_eq!(answer.params, Some(harshest));

    let undo = TestTx::new(&update(alice, USUAL)).gas(1_000_000);
    chain.assert_fails(undo.clone().memo("ab"), Code::MEMO_TOO_LARGE);
    chain.send(undo);
}

#[test]
fn a_set_that_is_partial_or_too_dear_is_refused_by_its_field() {
    let mut chain = TestChain::new(app());
    let alice = chain.account("alice");
    for (params, fault) in [
        (
            Params { max_memo_characters: 512, ..Params::default() },
            "params: tx_sig_limit: must be positive",
        ),
        (Params { max_memo_characters: 0, ..USUAL }, "max_memo_characters: must be positive"),
        (Params { tx_size_cost_per_byte: 101, ..USUAL }, "tx_size_cost_per_byte: 101 is above"),
        (Params { sig_verify_cost_secp256k1: u64::MAX, ..USUAL }, "sig_verify_cost_secp256k1: "),
        (Params { sig_verify_cost_ed25519: 50_001, ..USUAL }, "sig_verify_cost_ed25519: "),
    ] {
        assert_refused(&mut chain, &update(alice, params), fault);
    }
}

#[test]
fn an_authority_that_is_a_multisig_cannot_lock_itself_out() -> Result<()> {
    let plain = TestChain::new(app());
    let members = ["alice", "bob", "carol"].map(|name| plain.key(name).public_key().clone());
    let key = PublicKey::multisig(2, members.into())?;
    let council = key.address(Prefix::COSMOS);
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Router);
    let app: HandlersContext =
        HandlersContext::new(modules.with(ParamsModule)).ante_handler(base_ante_handler());

    // The test chain signs for no multisig, so a rig stores the key and runs the message.
    let mut rig = TestChain::new(app.authority(council)).rig();
    rig.run::<AuthModule, _>(&[council], |fx, signers| {
        fx.ensure_account(&council)?;
        fx.record_key(&signers[0], &key)
    })
    .result?;
    let mut set_limit = |tx_sig_limit| {
        let message = MsgUpdateParams {
            authority: council.to_string(),
            params: Some(Params { tx_sig_limit, ..USUAL }),
        };
        rig.run::<Router, _>(&[council], |fx, signers| {
            let call = fx.parse_message(&message.to_any())?;
            fx.dispatch(&call, &[&signers[0]]).map(drop)
        })
        .result
    };
    assert!(set_limit(2).unwrap_err().detail().contains("tx_sig_limit: 2 would lock out"));
    set_limit(3)
}
