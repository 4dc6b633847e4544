//! The queries that CometBFT answers: transactions, blocks and validator sets.

use std::path::Path;
use std::thread;
use std::time::{Duration, Instant};

use clap::{Arg, ArgMatches, Command};
use orrery::proto::Described;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery::proto::cosmos::base::tendermint::v1beta1::{
    GetBlockByHeightRequest, GetBlockByHeightResponse, GetLatestBlockRequest,
    GetLatestValidatorSetRequest, GetValidatorSetByHeightRequest, GetValidatorSetByHeightResponse,
};
use orrery::proto::cosmos::tx::v1beta1::{GetTxsEventRequest, GetTxsEventResponse, OrderBy};
use orrery_client::text::bare;
use orrery_client::{Client, Pending, Receipt, Rpc, TxHash};
use serde_json::{Value, json};

use crate::client::values::integer;
use crate::client::{ClientContext, files, number, option, required, tx};
use crate::terminal::failure::{Failure, Result, fail};

const SEARCH: &str = "/cosmos.tx.v1beta1.Service/GetTxsEvent";
const BLOCKS: &str = "/cosmos.base.tendermint.v1beta1.Service";
/// The length of a page by default, and the longest that CometBFT gives.
const PAGE_LENGTH: u64 = 100;
const PAUSE: Duration = Duration::from_millis(200);

pub(super) fn commands() -> [Command; 6] {
    let word =
        |name: &'static str, help: &'static str| Arg::new("what").value_name(name).help(help);
    let height = word("HEIGHT", "The block's height [default: the latest]");
    let kind = |kinds: &[&'static str]| {
        option("type", "KIND", "What the argument is").value_parser(kinds.to_vec())
    };
    let flag =
        option("height", "HEIGHT", "In place of the argument").conflicts_with("what").hide(true);
    let pages = [
        number::<u64>("page", "Which page to show, from 1").default_value("1"),
        number::<u64>("limit", "The length of a page").default_value(PAGE_LENGTH.to_string()),
    ];
    let search = [
        option("query", "QUERY", "Such as \"message.sender='ADDRESS' AND tx.height>5\"")
            .required_unless_present("events"),
        option("events", "EVENTS", "Conditions with & between them")
            .conflicts_with("query")
            .hide(true),
        option("order-by", "ORDER", "By height")
            .alias("order_by")
            .value_parser(["asc", "desc"])
            .ignore_case(true),
    ];
    let timeout = option("timeout", "SECONDS", "How long to wait")
        .value_parser(seconds)
        .default_value(Pending::DEFAULT_TIMEOUT.as_secs().to_string());
    [
        Command::new("tx").about("Show a transaction and its result").args([
            word("HASH", "64 hex digits, ADDRESS/SEQUENCE, or a signature").required(true),
            kind(&["hash", "acc_seq", "signature"]),
        ]),
        Command::new("txs").about("Search for transactions").args(search).args(pages.clone()),
        Command::new("wait-tx")
            .alias("event-query-tx-for")
            .about("Wait until a block holds a transaction, and show it")
            .args([word("HASH", "[default: the txhash that stdin has from `tx`]"), timeout]),
        Command::new("block").about("Show a block").args([
            word("HEIGHT|HASH", "[default: the latest]"),
            kind(&["height", "hash"]),
            flag.clone(),
        ]),
        Command::new("block-results")
            .about("Show the results and events of a block")
            .args([height.clone(), flag.clone()]),
        Command::new("comet-validator-set")
            .aliases(["cometbft-validator-set", "tendermint-validator-set"])
            .about("Show the validators that CometBFT has")
            .args([height, flag])
            .args(pages),
    ]
}

pub(super) fn run(cx: &ClientContext, name: &str, matches: &ArgMatches) -> Result<()> {
    let given = |id| matches.try_get_one::<String>(id).ok().flatten().map(|text| bare(text));
    let (what, kind) = (given("what").or(given("height")), given("type"));
    match name {
        "tx" => find(cx, bare(required(matches, "what")), kind),
        "txs" => search(cx, matches),
        "wait-tx" => wait(cx, what, *matches.get_one("timeout").expect("it has a default")),
        "block" => block(cx, what, kind),
        "block-results" => {
            let height = height_of(what)?;
            cx.format.print(&json!(cx.connect()?.transport().block_results(height)?))
        }
        _ => validators(cx, height_of(what)?, matches),
    }
}

/// As on other chains, 0 is the latest.
fn height_of(text: Option<&str>) -> Result<Option<u64>> {
    let height = text.map(integer::<i64>).transpose()?.filter(|height| *height != 0);
    height
        .map(|height| u64::try_from(height).or_else(|_| fail!("no height is negative")))
        .transpose()
}

/// Whole seconds, or a duration as Go writes one in a single unit.
fn seconds(text: &str) -> Result<Duration> {
    let text = bare(text);
    let units = [("s", 1), ("m", 60), ("h", 3600)].into_iter();
    let mut readings = units.filter_map(|(unit, length)| Some((text.strip_suffix(unit)?, length)));
    let (count, length) = readings.next().unwrap_or((text, 1));
    Ok(Duration::from_secs(integer::<u64>(count)?.saturating_mul(length)))
}

/// Asks as gRPC and REST do, so that all three give the same answer.
fn ask<R: Described>(
    cx: &ClientContext,
    client: &Client<Rpc>,
    path: &str,
    request: &impl Described,
) -> Result<Value> {
    let (schema, prefix) = (cx.app.schema(), cx.app.profile().prefix.to_string());
    let request = request.encode_to_vec();
    let answer = orrery_gateway::ask_cometbft(client.transport(), schema, &prefix, path, &request);
    Ok(schema.to_json(R::FULL_NAME, &answer.map_err(Failure::new)?)?)
}

fn receipt(client: &Client<Rpc>, hash: &TxHash) -> Result<Option<Receipt>> {
    client.receipt(hash).map_err(|error| match client.transport().status() {
        Ok(status) if !status.indexes_txs() => Failure::new(
            "this node keeps no index of transactions; ask another with --node, or read the block \
             with `query block-results HEIGHT`",
        ),
        _ => error.into(),
    })
}

fn find(cx: &ClientContext, what: &str, kind: Option<&str>) -> Result<()> {
    let (hash, client) = match kind.filter(|kind| *kind != "hash") {
        None => (Some(what.parse()?), cx.connect()?),
        Some(kind) => {
            let events = what.split(',').map(|each| format!("tx.{kind}='{each}'")).collect();
            let (request, client) =
                (GetTxsEventRequest { events, ..Default::default() }, cx.connect()?);
            let found = ask::<GetTxsEventResponse>(cx, &client, SEARCH, &request)?;
            (found["tx_responses"][0]["txhash"].as_str().map(str::parse).transpose()?, client)
        }
    };
    match hash.map(|hash| receipt(&client, &hash)).transpose()?.flatten() {
        Some(receipt) => tx::report::found(cx, &client, &receipt),
        None => fail!("tx not found: it is in no block that this node has indexed"),
    }
}

fn wait(cx: &ClientContext, what: Option<&str>, timeout: Duration) -> Result<()> {
    let hash: TxHash = match what {
        Some(hash) => hash.parse()?,
        None => {
            // In text and in JSON alike, the hash is the word after its name.
            let printed = files::read_public(Path::new("-"), &cx.wallet)?;
            let words = printed.split(|c: char| !c.is_ascii_alphanumeric());
            let mut words = words.filter(|w| !w.is_empty()).skip_while(|w| *w != "txhash");
            words.nth(1).ok_or_else(|| Failure::new("stdin has no txhash"))?.parse()?
        }
    };
    let (client, start) = (cx.connect()?, Instant::now());
    loop {
        match receipt(&client, &hash)? {
            Some(receipt) => return tx::report::found(cx, &client, &receipt),
            None if start.elapsed() < timeout => thread::sleep(PAUSE),
            None => fail!("tx not found: it is in no block after {timeout:?}"),
        }
    }
}

/// The page's number and its length.
fn page(matches: &ArgMatches) -> (u64, u64) {
    let number = |id| *matches.get_one::<u64>(id).expect("it has a default");
    let limit = Some(number("limit")).filter(|limit| *limit > 0).unwrap_or(PAGE_LENGTH);
    (number("page").max(1), limit)
}

/// Prints the Cosmos SDK's `SearchTxsResult`.
fn search(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let text = |id| matches.get_one::<String>(id).map_or("", |text| bare(text));
    let (page, limit) = page(matches);
    let limit = limit.min(PAGE_LENGTH);
    let is_newest_first = text("order-by").eq_ignore_ascii_case("desc");
    let request = GetTxsEventRequest {
        query: text("query").to_owned(),
        events: text("events").split_terminator('&').map(str::to_owned).collect(),
        order_by: if is_newest_first { OrderBy::Desc } else { OrderBy::Asc }.into(),
        page,
        limit,
        pagination: None,
    };
    let found = ask::<GetTxsEventResponse>(cx, &cx.connect()?, SEARCH, &request)?;
    let total: u64 = integer(found["total"].as_str().unwrap_or_default())?;
    cx.format.print(&json!({
        "total_count": total.to_string(),
        "count": found["tx_responses"].as_array().map_or(0, Vec::len).to_string(),
        "page_number": page.to_string(),
        "page_total": total.div_ceil(limit).to_string(),
        "limit": limit.to_string(),
        "txs": found["tx_responses"],
    }))
}

fn block(cx: &ClientContext, what: Option<&str>, kind: Option<&str>) -> Result<()> {
    let hash = what.filter(|_| kind != Some("height")).map(str::parse::<TxHash>);
    let client = cx.connect()?;
    let height = match hash {
        Some(hash) if hash.is_ok() || kind.is_some() => {
            match client.transport().block_by_hash(hash?.as_bytes())?.header() {
                Some(header) => Some(header.height),
                None => fail!("this node has no block with that hash"),
            }
        }
        _ => height_of(what)?.map(u64::cast_signed),
    };
    // The two responses have the same fields.
    type Response = GetBlockByHeightResponse;
    let answer = match height {
        Some(height) => {
            let path = format!("{BLOCKS}/GetBlockByHeight");
            ask::<Response>(cx, &client, &path, &GetBlockByHeightRequest { height })?
        }
        None => {
            let path = format!("{BLOCKS}/GetLatestBlock");
            ask::<Response>(cx, &client, &path, &GetLatestBlockRequest {})?
        }
    };
    cx.format.print(&answer["block"])
}

fn validators(cx: &ClientContext, height: Option<u64>, matches: &ArgMatches) -> Result<()> {
    let (page, limit) = page(matches);
    let offset = (page - 1).saturating_mul(limit);
    let (pagination, client) =
        (Some(PageRequest { offset, limit, ..Default::default() }), cx.connect()?);
    // The two responses have the same fields.
    type Response = GetValidatorSetByHeightResponse;
    cx.format.print(&match height.map(u64::cast_signed) {
        Some(height) => {
            let request = GetValidatorSetByHeightRequest { height, pagination };
            ask::<Response>(cx, &client, &format!("{BLOCKS}/GetValidatorSetByHeight"), &request)?
        }
        None => {
            let request = GetLatestValidatorSetRequest { pagination };
            ask::<Response>(cx, &client, &format!("{BLOCKS}/GetLatestValidatorSet"), &request)?
        }
    })
}
