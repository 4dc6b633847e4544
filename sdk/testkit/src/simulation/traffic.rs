//! Choosing a block's transactions, and the queries around it.

use std::time::Duration;

use orrery::Coin;
use orrery::abci::RequestQuery;
use orrery::proto::Any;
use orrery::proto::prost_reflect::MethodDescriptor;

use super::messages::generate;
use super::{Draw, Planned, Simulation};
use crate::TestTx;
use crate::chain::query_path;

const MAX_TXS_IN_BLOCK: u64 = 10;
const QUERIES_PER_BLOCK: usize = 4;
/// How many transactions are drawn in search of one that would succeed.
const MAX_TRIES: usize = 12;
/// The share of transactions that go into a block however they would fare, in percent.
const UNTRIED: u64 = 15;
/// The gas limit of a transaction whose needs are not known.
const BLIND_GAS: u64 = 200_000;

impl<S> Simulation<S> {
    pub(super) fn plan(&self, draw: &mut Draw<'_>) -> Planned {
        let modules = draw.chain().app().description().modules();
        let messages: Vec<_> = modules.iter().flat_map(|module| module.messages.clone()).collect();
        let queries: Vec<_> = modules.iter().flat_map(|module| module.queries.clone()).collect();
        let txs = (0..draw.below(MAX_TXS_IN_BLOCK + 1))
            .filter_map(|_| self.tx(draw, &messages))
            .collect();
        let queries = (0..QUERIES_PER_BLOCK).filter_map(|_| {
            let method = draw.pick(&queries)?;
            let data = generate(draw, &method.input())?.into();
            Some(RequestQuery { path: query_path(method), data, ..RequestQuery::default() })
        });
        let queries = queries.collect();
        // Now and then hours or weeks pass, so that deadlines are reached.
        let bits = if draw.chance(10) { 22 } else { 4 };
        Planned { after: Duration::from_secs(draw.magnitude(bits)), txs, queries }
    }

    fn tx(&self, draw: &mut Draw<'_>, methods: &[MethodDescriptor]) -> Option<TestTx> {
        let method = draw.pick(methods)?;
        let (mut tx, mut gas) = self.promising(draw, method)?;
        if draw.chance(10) {
            let method = draw.pick(methods)?;
            let (second, more) = self.promising(draw, method)?;
            tx.draft.messages.extend(second.draft.messages);
            gas += more;
        }
        // Running out of gas partway is a path of its own.
        let limit = if draw.chance(3) { draw.below(gas) } else { gas * 2 };
        let tx = tx.gas(limit);
        // A message in the name of an account that has no key here can only be a forgery.
        Some(if draw.chain().can_sign(&tx) { tx } else { tx.signed_by([draw.account()]) })
    }

    /// A transaction of one message, which most often would succeed, and the gas that it needs.
    fn promising(&self, draw: &mut Draw<'_>, method: &MethodDescriptor) -> Option<(TestTx, u64)> {
        let (untried, mut last) = (draw.chance(UNTRIED), None);
        for _ in 0..MAX_TRIES {
            let Some(message) = self.message(draw, method) else { continue };
            let mut tx = TestTx::of(vec![message]);
            if draw.chance(30) {
                tx.draft.fee =
                    Coin { amount: u128::from(draw.magnitude(12)).into(), denom: draw.denom() }
                        .into();
            }
            match if untried { Some(BLIND_GAS) } else { draw.chain().estimate(&tx) } {
                Some(gas) => return Some((tx, gas)),
                None => last = Some((tx, BLIND_GAS)),
            }
        }
        last
    }

    fn message(&self, draw: &mut Draw<'_>, method: &MethodDescriptor) -> Option<Any> {
        let input = method.input();
        let custom = self.generators.get(input.full_name()).filter(|_| draw.chance(80));
        let custom = custom.and_then(|all| draw.pick(all)).and_then(|generator| generator(draw));
        custom.or_else(|| {
            Some(Any {
                type_url: format!("/{}", input.full_name()),
                value: generate(draw, &input)?,
            })
        })
    }
}
