//! The jobs. Each checks that the node really did the work.

use orrery::proto::cosmos::bank::v1beta1::{
    QueryAllBalancesRequest, QueryAllBalancesResponse, QueryBalanceResponse,
};
use orrery::proto::cosmos::base::query::v1beta1::{PageRequest, PageResponse};
use orrery::tx::Draft;
use orrery_nameservice::proto::{
    MsgDeleteName, QueryNamesByOwnerRequest, QueryNamesByOwnerResponse,
};
use serde_json::Value;

use super::meter::{Cost, Meter, Round, processes};
use super::{Job, export};
use crate::Result;
use crate::rig::accounts::{
    Account, BALANCE, FUNDS, NAMES_BY_OWNER, State, balance_of, coin, stranger,
};
use crate::rig::{Chain, Grpc, Http, Node, PATIENCE, wait_for};

const ACCOUNTS: &[usize] = &[2000, 20_000, 200_000];
const MESSAGES: &[usize] = &[50, 500, 5000];
const DENOMS: &[usize] = &[100, 1000, 10_000];
const NAMES: &[usize] = &[1000, 10_000, 100_000];
const CONNECTIONS: &[usize] = &[25, 250];
/// Small transactions share a block, so that they outweigh its fixed cost.
const SMALL_TXS: usize = 50;
const QUERIES_A_CONNECTION: usize = 10;
const AMPLE_GAS: u64 = 1_000_000_000;

const fn linear(
    name: &'static str,
    sizes: &'static [usize],
    measure: fn(&Meter<'_>, usize) -> Result<Cost>,
) -> Job {
    Job { name, sizes, growth: 10.0, measure }
}

pub const JOBS: &[Job] = &[
    linear("Genesis accounts: `genesis validate`", ACCOUNTS, |m, n| by_accounts(m, n, validate)),
    linear("Genesis accounts: InitChain and first commit", ACCOUNTS, |m, n| {
        by_accounts(m, n, begin)
    }),
    linear("Accounts: `export`", export::ACCOUNTS, export::measure),
    linear("Messages in a transaction", MESSAGES, messages),
    linear("Denoms in an account: a send of all", DENOMS, |m, n| send_denoms(m, n, n)),
    Job {
        growth: 1.0,
        ..linear("Denoms in an account: a send of one", DENOMS, |m, n| send_denoms(m, n, 1))
    },
    linear("Denoms in an account: every page of AllBalances", DENOMS, list_denoms),
    Job {
        growth: 1.0,
        ..linear("Names of one owner: buying and deleting one more", NAMES, one_more_name)
    },
    linear("Names of one owner: every page", NAMES, list_names),
    linear("Connections: gRPC, ten queries on each", CONNECTIONS, grpc_connections),
    linear("Connections: REST, ten queries on each", CONNECTIONS, rest_connections),
];

/// What these accounts add to the cost with none.
fn by_accounts(
    meter: &Meter<'_>,
    count: usize,
    measure: fn(&Meter<'_>, Value) -> Result<Cost>,
) -> Result<Cost> {
    let with = |count| {
        let mut state = State::of_one();
        (0..count).for_each(|number| state.fund(&stranger(number), &["stake"]));
        measure(meter, state.into_json())
    };
    Ok(with(count)? - with(0)?)
}

fn validate(meter: &Meter<'_>, state: Value) -> Result<Cost> {
    let home = meter.site.home()?;
    home.init(|genesis| genesis["app_state"] = state)?;
    processes(|| Ok(home.run("genesis validate")?.peak_memory))
}

fn begin(meter: &Meter<'_>, state: Value) -> Result<Cost> {
    processes(|| {
        let home = meter.site.home()?;
        let (node, abci) = Node::start(&home, "")?;
        node.process.within(PATIENCE, || Chain::resume(abci)?.begin(&state))?;
        node.process.peak_memory()
    })
}

fn messages(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    let signer = Account::new(0);
    let sends = (0..count).map(|to| signer.send(&stranger(to), vec![coin(1, "stake")]));
    repeat(meter, State::of_one(), sends.fold(Draft::default(), |draft, send| draft.and(&send)), 1)
}

fn denoms(count: usize) -> (State, Vec<String>) {
    let denoms: Vec<_> = (0..count).map(|number| format!("coin{number:06}")).collect();
    let mut state = State::default();
    state.fund(&Account::new(0).address, &denoms);
    (state, denoms)
}

fn send_denoms(meter: &Meter<'_>, held: usize, sent: usize) -> Result<Cost> {
    let (state, denoms) = denoms(held);
    let coins = denoms[held - sent..].iter().map(|denom| coin(1, denom)).collect();
    let draft = Draft::new(&Account::new(0).send(&stranger(0), coins));
    repeat(meter, state, draft, SMALL_TXS.div_ceil(sent))
}

/// The cost of a transaction, of which each block has this many.
fn repeat(meter: &Meter<'_>, state: State, mut draft: Draft, jobs: usize) -> Result<Cost> {
    draft.gas_limit = AMPLE_GAS;
    meter.node(state, |_, chain| {
        chain.deliver(vec![draft.clone(); jobs])?;
        Ok(Round { jobs, blocks: 1 })
    })
}

fn list_denoms(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    meter.node(denoms(count).0, |_, chain| {
        every_page(count, |pagination| {
            let address = chain.signer.address.clone();
            let request = QueryAllBalancesRequest { address, pagination, ..Default::default() };
            let page: QueryAllBalancesResponse =
                chain.query("/cosmos.bank.v1beta1.Query/AllBalances", &request)?;
            Ok((page.balances.len(), page.pagination))
        })
    })
}

fn names(count: usize) -> State {
    let (mut state, owner) = (State::of_one(), Account::new(0).address);
    (0..count).for_each(|number| state.name(&format!("name-{number}"), "192.0.2.1", &owner));
    state
}

fn one_more_name(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    let (signer, mut bought) = (Account::new(0), count);
    meter.node(names(count), |_, chain| {
        // The first round gives the memory, which is to be that of one name.
        let jobs = if bought == count { 1 } else { SMALL_TXS };
        let more = (bought..bought + jobs).map(|number| format!("name-{number}"));
        chain.deliver(more.clone().map(|name| Draft::new(&signer.buy(&name, "192.0.2.1", 1))))?;
        let delete = |name| Draft::new(&MsgDeleteName { owner: signer.address.clone(), name });
        chain.deliver(more.map(delete))?;
        bought += jobs;
        Ok(Round { jobs, blocks: 2 })
    })
}

fn list_names(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    meter.node(names(count), |_, chain| {
        every_page(count, |pagination| {
            let request =
                QueryNamesByOwnerRequest { owner: chain.signer.address.clone(), pagination };
            let page: QueryNamesByOwnerResponse = chain.query(NAMES_BY_OWNER, &request)?;
            Ok((page.names.len(), page.pagination))
        })
    })
}

/// Follows the page keys of a list that must have `count` entries.
fn every_page(
    count: usize,
    mut ask: impl FnMut(Option<PageRequest>) -> Result<(usize, Option<PageResponse>)>,
) -> Result<Round> {
    let (mut key, mut found) = (Vec::new(), 0);
    while found == 0 || !key.is_empty() {
        let (entries, page) = ask(Some(PageRequest { key, ..Default::default() }))?;
        check!(entries > 0, "a page is empty");
        (key, found) = (page.unwrap_or_default().next_key, found + entries);
    }
    check!(found == count, "the pages have {found} of {count} entries");
    Ok(Round::ONE_READ)
}

fn grpc_connections(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    let request = balance_of(&Account::new(0).address, "stake");
    connections(
        meter,
        count,
        |node| Grpc::connect(node.ports.grpc()),
        |grpc| {
            let answer: QueryBalanceResponse = grpc.query(BALANCE, &request)?;
            Ok(answer.balance.unwrap_or_default().amount)
        },
    )
}

fn rest_connections(meter: &Meter<'_>, count: usize) -> Result<Cost> {
    let path =
        format!("/cosmos/bank/v1beta1/balances/{}/by_denom?denom=stake", Account::new(0).address);
    connections(
        meter,
        count,
        |node| Http::connect(node.ports.rest()),
        |http| {
            Ok(http.get(&path)?.json()?["balance"]["amount"]
                .as_str()
                .unwrap_or_default()
                .to_owned())
        },
    )
}

/// Opens all the connections, asks for a balance on each in turn, and closes them.
fn connections<C>(
    meter: &Meter<'_>,
    count: usize,
    connect: impl Fn(&Node) -> Result<C>,
    balance: impl Fn(&mut C) -> Result<String>,
) -> Result<Cost> {
    meter.node(State::of_one(), |node, _| {
        let (before, mut open) = (node.process.sockets()?, Vec::new());
        for turn in 0..count * QUERIES_A_CONNECTION {
            if turn < count {
                open.push(connect(node)?);
            }
            let amount = balance(&mut open[turn % count])?;
            check!(amount == FUNDS.to_string(), "the balance is {amount:?}");
        }
        drop(open);
        wait_for("the node to close its sockets", PATIENCE, || {
            Ok((node.process.sockets()? <= before).then_some(Round::ONE_READ))
        })
    })
}
