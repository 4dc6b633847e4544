//! The unbonding time of a chain with no staking.
//!
//! Another chain's light client trusts a set of validators for less than this time. A relayer asks
//! staking's parameters for it before it creates that client, so an app that has IBC and no staking
//! lists this module to answer in staking's place.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_unbonding::UnbondingModule;
//!
//! let modules = ModuleList::new().with(UnbondingModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

use std::time::Duration;

use orrery::prelude::*;

use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

const DEFAULT_TIME: Duration = Duration::from_hours(21 * 24);
/// Go holds no duration over 292 years, so ibc-go could not read a much longer time.
const MAX_TIME: Duration = Duration::from_hours(100 * 365 * 24);
/// Staking's default. Hermes warns of a chain that answers 0.
const HISTORICAL_ENTRIES: u32 = 10_000;

/// The module `unbonding`.
#[derive(Debug, Default)]
pub struct UnbondingModule;

#[module(name = "unbonding")]
impl UnbondingModule {
    #[state(1)]
    const TIME: Var<Self, Duration>;

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        let unbonding_time = Self::TIME.get(fx)?.to_wire();
        let params = Params { unbonding_time, historical_entries: HISTORICAL_ENTRIES };
        Ok(QueryParamsResponse { params: Some(params) })
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, unbonding_time: Option<Duration>) -> Result<()> {
        let time = unbonding_time.unwrap_or(DEFAULT_TIME);
        ensure!(
            (Duration::from_secs(1)..=MAX_TIME).contains(&time),
            Code::INVALID_REQUEST,
            "unbonding_time: must be from a second to 100 years, not {time:?}"
        );
        Self::TIME.set(fx, &time)
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { unbonding_time: Self::TIME.get(fx)?.to_wire() })
    }
}
