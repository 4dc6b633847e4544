//! The answer that a relayer gets.

#![cfg(test)]

use orrery::Halt;
use orrery::prelude::*;
use orrery_testkit::{TestChain, alone};
use orrery_unbonding::UnbondingModule;
use orrery_unbonding::proto::{QueryParamsRequest, QueryParamsResponse};

fn seconds(genesis: &str) -> Result<i64, Halt> {
    let builder = TestChain::builder(alone(ModuleList::new().with(UnbondingModule)));
    let chain =
        builder.genesis(format!(r#"{{"unbonding": {genesis}}}"#)).start_on(PureCore::new())?;
    let answer: QueryParamsResponse = chain.query(&QueryParamsRequest {}).expect("it answers");
    Ok(answer.params.and_then(|params| params.unbonding_time).unwrap_or_default().seconds)
}

#[test]
fn the_time_is_that_of_the_genesis_or_21_days() {
    assert_eq!(seconds("{}").unwrap(), 1_814_400);
    assert_eq!(seconds(r#"{"unbonding_time": "90s"}"#).unwrap(), 90);
}

#[test]
fn a_time_that_no_client_could_have_is_refused() {
    for time in ["0s", "-5s", "9999999999s"] {
        let halt = seconds(&format!(r#"{{"unbonding_time": "{time}"}}"#)).unwrap_err();
        assert!(halt.to_string().contains("unbonding_time"), "{halt}");
    }
}
