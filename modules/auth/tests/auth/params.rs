//! The limits and prices of the ante-handler.

use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{Params, QueryParamsRequest, QueryParamsResponse};
use orrery_auth::{Auth, AuthAdmin, AuthModule};
use orrery_testkit::TestChain;
use serde_json::json;

use crate::app;

const USUAL: Params = Params {
    max_memo_characters: 256,
    tx_sig_limit: 7,
    tx_size_cost_per_byte: 10,
    sig_verify_cost_ed25519: 590,
    sig_verify_cost_secp256k1: 1000,
};

#[test]
fn a_parameter_that_the_genesis_leaves_out_takes_its_default() {
    let genesis = json!({"auth": {"params": {"tx_sig_limit": 3}}});
    let chain = TestChain::builder(app()).genesis(genesis).start();
    let answer: QueryParamsResponse = chain.query(&QueryParamsRequest {}).unwrap();
    assert_eq!(answer.params, Some(Params { tx_sig_limit: 3, ..USUAL }));
}

#[test]
fn a_change_is_checked_whichever_module_makes_it() -> Result<()> {
    let run = TestChain::new(app()).rig().run::<AuthModule, _>(&[], |fx, _| {
        fx.set_auth_params(&Params { tx_size_cost_per_byte: 100, ..USUAL })?;
        let bad = Params { tx_sig_limit: 0, tx_size_cost_per_byte: 101, ..USUAL };
        let refusal = fx.set_auth_params(&bad).unwrap_err();
        assert!(refusal.detail().starts_with("tx_sig_limit: must be positive"), "{refusal}");
        assert!(
            refusal.detail().contains("; tx_size_cost_per_byte: 101 is above 100"),
            "{refusal}"
        );
        fx.auth_params()
    });
    assert_eq!(run.result?, Params { tx_size_cost_per_byte: 100, ..USUAL });
    Ok(())
}
