//! ABCI queries.

use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery::proto::cosmos::tx::v1beta1::SimulateRequest;
use orrery_nameservice::proto::{QueryNamesByOwnerRequest, QueryNamesByOwnerResponse};
use prost::Message;

use super::Attempt::{Empty, Running};
use super::transactions::payment;
use super::{Answer, Limit, MI, Sent, timed};
use crate::Result;
use crate::rig::Chain;
use crate::rig::accounts::{BALANCE, NAMES_BY_OWNER, SIMULATE, State, coin};

const NAMES: usize = 1100;
const LOW_GAS: &str = "--query-gas 200000";

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, send: Sent| Limit::new(what, sizes, cause, Running(send));
    let on_names = |what, sizes, cause, send: Sent| Limit::new(what, sizes, cause, Empty(send));
    vec![
        limit("Query, bytes", [5 * MI, 100 * MI], "the limit is 5242880", |_, chain, size| {
            ask(chain, BALANCE, vec![0; size - BALANCE.len()])
        }),
        limit(
            "Query that is all path, bytes",
            [5 * MI, 100 * MI],
            "the limit is 5242880",
            |_, chain, size| ask(chain, &"/".repeat(size), Vec::new()),
        ),
        on_names(
            "Page, entries (it is cut)",
            [1000, usize::MAX],
            "cut to 1000, with a key",
            |_, chain, limit| {
                let request =
                    names(chain, PageRequest { limit: limit as u64, ..Default::default() })?;
                timed(|| {
                    let page: QueryNamesByOwnerResponse = chain.query(NAMES_BY_OWNER, &request)?;
                    let goes_on = page.pagination.is_some_and(|page| !page.next_key.is_empty());
                    let key = if goes_on { "a key" } else { "no key" };
                    let cut = if page.names.len() < limit { "cut to" } else { "all" };
                    Ok(format!("{cut} {}, with {key}", page.names.len()))
                })
            },
        ),
        on_names(
            "Query, entries read for 200,000 gas",
            [499, 1000],
            "out of gas",
            |_, chain, limit| {
                let request =
                    names(chain, PageRequest { limit: limit as u64, ..Default::default() })?;
                ask(chain, NAMES_BY_OWNER, request.encode_to_vec())
            },
        )
        .search_from(1)
        .flags(LOW_GAS),
        limit(
            "Simulation, messages for 200,000 gas",
            [99, 25_000],
            "out of gas",
            |_, chain, count| {
                let mut draft = payment(chain, coin(1, "stake"));
                (draft.messages, draft.gas_limit) =
                    (vec![draft.messages[0].clone(); count], 1 << 60);
                let request = SimulateRequest { tx: None, tx_bytes: chain.signer.sign(&draft) };
                ask(chain, SIMULATE, request.encode_to_vec())
            },
        )
        .search_from(1)
        .flags(LOW_GAS),
    ]
}

/// A request for the names of an owner who has more than a page holds.
fn names(chain: &mut Chain, page: PageRequest) -> Result<QueryNamesByOwnerRequest> {
    let (mut state, owner) = (State::of_one(), chain.signer.address.clone());
    if !chain.has_begun() {
        (0..NAMES).for_each(|number| state.name(&format!("name-{number}"), "value", &owner));
        chain.begin(&state.into_json())?;
    }
    Ok(QueryNamesByOwnerRequest { owner, pagination: Some(page) })
}

fn ask(chain: &mut Chain, path: &str, data: Vec<u8>) -> Result<Answer> {
    timed(|| Ok(chain.ask(path, data)?.log))
}
