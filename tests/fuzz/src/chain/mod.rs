//! What consensus parses.

mod encodings;
mod genesis;
mod queries;
mod setting;
mod text;
mod transactions;

pub(crate) use self::genesis::imports_stably;
pub(crate) use self::setting::assert_civil;
use crate::Target;

pub(crate) const TARGETS: &[Target] = &[
    Target { name: "transactions", run: transactions::run, seeds: transactions::seeds },
    Target { name: "queries", run: queries::run, seeds: queries::seeds },
    Target { name: "coins", run: text::coins, seeds: text::coin_seeds },
    Target { name: "addresses", run: text::addresses, seeds: text::address_seeds },
    Target { name: "key-encodings", run: encodings::run, seeds: encodings::seeds },
    Target { name: "genesis", run: genesis::run, seeds: genesis::seeds },
];
