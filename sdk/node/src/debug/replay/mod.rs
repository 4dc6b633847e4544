//! `debug replay`: runs a stored block again from its parent's state, and keeps nothing.

mod replies;
mod report;

use clap::{Arg, ArgAction, ArgMatches, Command, value_parser};
use orrery::abci::{RequestInitChain, Validator, ValidatorUpdate};
use orrery::store::Store;
use orrery::{App, Options, PureCore, ValidatorKey};
use orrery_client::{Rpc, TxHash};
use orrery_engine::{Genesis, Home};
use tendermint_proto::v0_38::crypto::public_key::Sum;

use self::replies::Replies;
use self::report::Report;
use super::read_store;
use crate::context::Context;
use crate::terminal::output::Format;
use crate::terminal::{output, progress};
use crate::{Result, path};

/// A block's votes are those of the height before, whose validators were chosen two before that.
const VOTERS_LAG: u64 = 3;

pub(super) fn define() -> Command {
    let height = Arg::new("height").value_name("HEIGHT").required(true).help("The block");
    let tx = Arg::new("tx").long("tx").value_name("HASH").help("Trace only this transaction");
    let node = Arg::new("node").long("node").value_name("URL");
    let file = Arg::new("file")
        .long("file")
        .value_name("FILE")
        .value_parser(path::arg())
        .action(ArgAction::Append)
        .conflicts_with("node")
        .help("A saved reply to /block, in place of a node. Repeat it to add /block_results or /validators");
    Command::new("replay")
        .about("Run a block again on its parent's state, trace it, and compare it with what was committed")
        .after_help("The status is 0 if nothing differs, 1 if something does and 2 if the block can't be run.")
        .arg(height.value_parser(value_parser!(u64).range(1..)))
        .arg(tx.value_parser(|text: &str| text.parse::<TxHash>()))
        .arg(node.help("The RPC of any node that has the block [default: the home's setting]"))
        .arg(file)
}

pub(super) fn run(cx: &Context<'_>, arguments: &ArgMatches) -> Result<bool> {
    let height = *arguments.get_one("height").expect("it is required");
    let (store, config) = (read_store(&cx.home)?, cx.config()?);
    let bar = progress::bar("fetching the block", 2);
    let replies = match (arguments.get_many("file"), arguments.get_one::<String>("node")) {
        (Some(files), _) => Replies::read(files, height)?,
        (_, Some(node)) => Replies::fetch(&Rpc::new(node)?, height)?,
        _ => Replies::fetch(&Rpc::new(&config.node.0)?, height)?,
    };
    progress::next(&bar, "running the block");
    let chain = Chain {
        store,
        compile: &|store| {
            let mut options = Options::default();
            options.skip_upgrade_heights = config.unsafe_skip_upgrades.clone();
            Ok(cx.compile(PureCore::over(store))?.with_options(options))
        },
        genesis: &|| Ok(Genesis::read(&Home::at(&cx.home).genesis_file())?.init_chain()),
    };
    let report = chain.replay(height, replies, arguments.get_one("tx"))?;
    drop(bar);
    match Format::of(arguments) {
        Format::Json => Format::Json.print(&report.json())?,
        Format::Text => output::print(&report.text())?,
    }
    Ok(report.matches())
}

/// What a home knows of its chain. A genesis can be large, so it is read only if it is needed.
struct Chain<'a> {
    store: Store,
    compile: &'a dyn Fn(Store) -> Result<App>,
    genesis: &'a dyn Fn() -> Result<RequestInitChain>,
}

impl Chain<'_> {
    fn replay(&self, height: u64, mut replies: Replies, only: Option<&TxHash>) -> Result<Report> {
        let (app, parent_hash) = if replies.is_first() {
            let app = (self.compile)(Store::memory())?;
            let hash = app.try_init_chain((self.genesis)()?)?.app_hash;
            (app, hash.to_vec())
        } else {
            let parent = self.store.at(height - 1).map_err(|error| {
                format!("block {height} needs the state of the block before it, and {error}")
            })?;
            ((self.compile)(self.store.clone())?, parent.app_hash().to_vec())
        };
        let (theirs, ours) = (&replies.header()?.chain_id, app.chain_id().unwrap_or_default());
        if *theirs != ours {
            return Err(
                format!("the block is of the chain {theirs:?}, and this home of {ours:?}").into()
            );
        }
        if replies.voters.is_empty() && !replies.is_first() {
            replies.voters = self.voters(&app, height).map_err(|error| {
                format!("{error}; add the reply to /validators?height={} with --file", height - 1)
            })?;
        }

        let request = replies.request()?;
        let hashes: Vec<_> = request.txs.iter().map(|tx| TxHash::of(tx)).collect();
        if let Some(hash) = only.filter(|hash| !hashes.contains(hash)) {
            return Err(format!("block {height} has no transaction {hash}").into());
        }
        let mut report = Report::new(height, app.replay(request)?, hashes, only.copied());
        report.check_parent(&parent_hash, &replies.header()?.app_hash);
        report.check_results(replies.results.as_ref());
        report.check_state(&app.description(), &self.store, replies.results.as_ref().ok())?;
        Ok(report)
    }

    /// Who could vote for the block before `height`, in CometBFT's order, from the state alone.
    fn voters(&self, app: &App, height: u64) -> Result<Vec<Validator>> {
        let chosen_at = height.saturating_sub(VOTERS_LAG);
        let members = match app.validators(Some(chosen_at)) {
            Ok(members) => members,
            Err(unavailable) => {
                let genesis = (self.genesis)()?;
                if chosen_at >= genesis.initial_height.unsigned_abs() {
                    return Err(unavailable.into());
                }
                (self.compile)(Store::memory())?.try_init_chain(genesis)?.validators
            }
        };
        let mut voters: Vec<_> = members.into_iter().filter_map(voter).collect();
        voters.sort_by_key(|voter| (-voter.power, voter.address.clone()));
        Ok(voters)
    }
}

fn voter(member: ValidatorUpdate) -> Option<Validator> {
    let key = match member.pub_key?.sum? {
        Sum::Ed25519(bytes) => ValidatorKey::Ed25519(bytes.try_into().ok()?),
        Sum::Secp256k1(bytes) => ValidatorKey::Secp256k1(bytes.try_into().ok()?),
    };
    Some(Validator { address: key.address().to_vec().into(), power: member.power })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample;

    fn replayed(node: &sample::Node, store: &Store, height: u64, replies: Replies) -> Report {
        let chain = Chain {
            store: store.clone(),
            compile: &|store| Ok(sample::app_over(store)),
            genesis: &|| Ok(node.chain.genesis.init_chain()),
        };
        chain.replay(height, replies, None).unwrap()
    }

    #[test]
    fn every_block_from_the_first_replays_to_what_was_committed() {
        let node = sample::Node::start();
        let [.., last] = [1, 2, 3].map(|amount| node.send(amount));
        for height in 1..=last {
            let mut replies = Replies::fetch(&node.rpc, height).unwrap();
            // As when only the block was saved.
            replies.voters.clear();
            let report = replayed(&node, node.chain.app.store(), height, replies);
            assert!(report.matches(), "{}", report.text());
            assert_eq!(report.json()["checks"]["writes"]["status"], "match");
            assert_eq!(report.json()["checks"]["results"]["status"], "match");
            assert!(height < last || report.text().contains("/cosmos.bank.v1beta1.MsgSend"));
        }
    }

    #[test]
    fn a_write_or_a_result_that_the_block_does_not_explain_is_named() {
        let node = sample::Node::start();
        let height = node.send(5);
        let fetch = || Replies::fetch(&node.rpc, height).unwrap();
        let mut replies = fetch();
        replies.results.as_mut().unwrap().txs_results[0].gas_used = 1;
        let report = replayed(&node, node.chain.app.store(), height, replies);
        assert!(!report.matches());
        assert!(report.text().contains("transaction 0 has gas_used"), "{}", report.text());

        let mut faulty = node.chain.fork();
        let store = faulty.app.store().clone();
        store.rollback(store.latest().height() - height + 1).unwrap();
        let uncommitted = replayed(&node, &store, height, fetch());
        assert_eq!(uncommitted.json()["checks"]["writes"]["status"], "unknown");

        faulty.plant("stray", [(&b"k"[..], &b"v"[..])]);
        let report = replayed(&node, &store, height, fetch());
        let text = report.text();
        assert!(!report.matches());
        assert!(text.contains("stray 0x6b\n  replayed: (absent)\n  committed: 0x76\n"), "{text}");
        assert!(text.contains("replayed: 999995"), "{text}");
        assert_eq!(report.json()["checks"]["app_hash"]["status"], "differ");
    }
}
