//! `hub` beside cosmos-hub: the same genesis, transactions, votes and evidence for many blocks.
//!
//! One seeded script drives each chain in turn, and chooses what to send by what that chain
//! answers. So two chains that agree get the same blocks, and a recording of the Cosmos SDK's
//! answers is all that a test needs to hold Orrery to them.

mod engine;
mod genesis;
mod grants;
mod proposals;
mod refusals;
mod routes;
mod script;
mod stake;
mod state;
mod transcript;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use orrery::abci::{
    RequestFinalizeBlock, RequestInitChain, RequestQuery, ResponseFinalizeBlock, ResponseInitChain,
    ResponseQuery,
};
use orrery_compat::Node;

use self::engine::Engine;
use self::script::Script;
use self::transcript::{Entry, Transcript};
use crate::findings::Findings;
use crate::process::{Process, free_address};
use crate::socket::Socket;
use crate::{Both, Fallible};

const BLOCKS: i64 = 2_000;
/// The state is compared after every so many blocks, and their results after each.
const STATE_EVERY: i64 = 50;

/// An application, with this program in CometBFT's place.
pub trait Chain {
    fn query(&self, request: RequestQuery) -> ResponseQuery;

    fn init(&self, request: RequestInitChain) -> Fallible<ResponseInitChain>;

    /// FinalizeBlock, then Commit.
    fn run(&self, request: RequestFinalizeBlock) -> Fallible<ResponseFinalizeBlock>;
}

impl Node for dyn Chain + '_ {
    fn answer(&self, request: RequestQuery) -> ResponseQuery {
        self.query(request)
    }
}

/// Which program a chain is. Only the Cosmos SDK's parameters have fields that are newer than v0.53.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Cosmos,
    Orrery,
}

pub fn compare(
    programs: &Both<PathBuf>,
    seed: u64,
    recording: Option<&Path>,
    findings: &mut Findings,
) -> Fallible {
    let (cosmos, cosmos_rest) = start(&programs[0], &["--carry-mint", "--core=memory"])?;
    let (orrery, orrery_rest) = start(&programs[1], &[])?;
    let mut scripts =
        [Script::new(&cosmos, Side::Cosmos, seed), Script::new(&orrery, Side::Orrery, seed)];
    let mut transcripts = [Transcript::default(), Transcript::default()];
    let played = [0, 1].map(|side| play(&mut scripts[side], &mut transcripts[side]));
    transcript::list_departures(&transcripts, findings);
    let kept_step = transcript::contrast(&transcripts, findings);
    played.into_iter().try_for_each(|outcome| outcome)?;
    if let Some(file) = recording {
        fs::write(file, transcripts[0].record(seed))?;
    }
    if kept_step {
        routes::compare(&[cosmos_rest, orrery_rest], &scripts[1], findings)?;
    }
    require_variety(&transcripts[0])
}

fn start(program: &Path, flags: &[&str]) -> Fallible<(Socket, String)> {
    let [abci, rpc, grpc, rest] =
        [free_address()?, free_address()?, free_address()?, free_address()?];
    let process = Process::app(program, [&abci, &rpc, &grpc, &rest], flags)?;
    Ok((Socket::connect(process, &abci)?, rest))
}

/// Runs the whole script on one chain. If the chain halts, the transcript has what came before.
fn play(script: &mut Script<'_>, transcript: &mut Transcript) -> Fallible {
    let chain = script.chain;
    let validators = chain.init(genesis::request())?.validators;
    let mut engine = Engine::new(&validators);
    transcript.blocks.push(vec![Entry::of_validators(&validators)]);
    for height in 1..=BLOCKS {
        let mut block = engine.next_block(&mut script.dice);
        let (subjects, txs): (Vec<_>, Vec<_>) = script.transactions(&block).into_iter().unzip();
        block.txs = txs.into_iter().map(Into::into).collect();
        let response = chain.run(block).map_err(|error| format!("block {height}: {error}"))?;
        engine.apply(&response.validator_updates);
        let mut entries = transcript.entries(subjects, &response);
        if height % STATE_EVERY == 0 {
            entries.push(Entry::of_state(state::read(script)));
        }
        transcript.blocks.push(entries);
    }
    // These come last, since one chain may take a sequence where the other does not.
    let mut send_alone = |subject: &str, message| -> Fallible {
        let mut block = engine.quiet_block();
        block.txs = vec![script.sign(0, message).into()];
        let response = chain.run(block).map_err(|error| format!("{subject}: {error}"))?;
        engine.apply(&response.validator_updates);
        transcript.blocks.push(vec![Entry::of_code(subject, &response.tx_results[0])]);
        Ok(())
    };
    for step in routes::PREPARATIONS {
        send_alone("a preparation for REST", step(script, script.accounts[0].address.clone()))?;
    }
    refusals::all(script)
        .into_iter()
        .try_for_each(|(subject, message)| send_alone(subject, message))
}

/// What a run must have seen succeed or happen, or else its agreement would prove little.
const EXPECTED: &[&str] = &[
    "authz.v1beta1.MsgExec",
    "authz.v1beta1.MsgGrant",
    "authz.v1beta1.MsgRevoke",
    "distribution.v1beta1.MsgFundCommunityPool",
    "distribution.v1beta1.MsgSetWithdrawAddress",
    "distribution.v1beta1.MsgWithdrawDelegatorReward",
    "distribution.v1beta1.MsgWithdrawValidatorCommission",
    "feegrant.v1beta1.MsgGrantAllowance",
    "feegrant.v1beta1.MsgRevokeAllowance",
    "gov.v1.MsgCancelProposal",
    "gov.v1.MsgDeposit",
    "gov.v1.MsgSubmitProposal",
    "gov.v1.MsgVote",
    "gov.v1.MsgVoteWeighted",
    "gov.v1beta1.MsgDeposit",
    "gov.v1beta1.MsgSubmitProposal",
    "gov.v1beta1.MsgVote",
    "gov.v1beta1.MsgVoteWeighted",
    "slashing.v1beta1.MsgUnjail",
    "staking.v1beta1.MsgBeginRedelegate",
    "staking.v1beta1.MsgCancelUnbondingDelegation",
    "staking.v1beta1.MsgCreateValidator",
    "staking.v1beta1.MsgDelegate",
    "staking.v1beta1.MsgEditValidator",
    "staking.v1beta1.MsgUndelegate",
    "vesting.v1beta1.MsgCreatePeriodicVestingAccount",
    "vesting.v1beta1.MsgCreatePermanentLockedAccount",
    "vesting.v1beta1.MsgCreateVestingAccount",
    "an unordered transaction",
    "use_feegrant",
    "complete_redelegation",
    "complete_unbonding",
    "reason=double_sign",
    "reason=missing_signature",
    "proposal_result=expedited_proposal_rejected",
    "proposal_result=proposal_dropped",
    "proposal_result=proposal_failed",
    "proposal_result=proposal_passed",
    "proposal_result=proposal_rejected",
];

fn require_variety(transcript: &Transcript) -> Fallible {
    let mut counts = BTreeMap::from_iter(EXPECTED.iter().map(|word| (*word, 0)));
    for entry in transcript.blocks.iter().flatten().filter(|entry| entry.code == "ok") {
        let words = entry.lines.iter().flat_map(|line| line.split(' '));
        for word in words.chain([&*entry.subject]) {
            counts.get_mut(word).into_iter().for_each(|count| *count += 1);
        }
    }
    counts.iter().for_each(|(word, count)| println!("saw {count} of {word}"));
    let missing = Vec::from_iter(counts.into_iter().filter(|(_, count)| *count == 0));
    match missing.first() {
        Some((word, _)) => Err(format!("this seed never gave {word}: try another").into()),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use orrery::{App, Application, PureCore};

    use super::*;
    use crate::known;

    impl Chain for App {
        fn query(&self, request: RequestQuery) -> ResponseQuery {
            Application::query(self, request)
        }

        fn init(&self, request: RequestInitChain) -> Fallible<ResponseInitChain> {
            Ok(self.try_init_chain(request)?)
        }

        fn run(&self, request: RequestFinalizeBlock) -> Fallible<ResponseFinalizeBlock> {
            let has_invariants_checked = request.height % (5 * STATE_EVERY) == 0;
            let response = self.try_finalize_block(request)?;
            self.try_commit()?;
            if has_invariants_checked {
                self.check_invariants(None)?;
            }
            Ok(response)
        }
    }

    #[test]
    fn hub_gives_what_the_cosmos_sdk_gave_in_the_recording() -> Fallible {
        let (seed, recorded) = Transcript::read(include_str!("../../../../hub-recording.txt"))?;
        let app = ::hub::app().compile_to_core(PureCore::new())?;
        let mut played = Transcript::default();
        play(&mut Script::new(&app, Side::Orrery, seed), &mut played)?;
        require_variety(&played)?;

        let mut findings = Findings::default();
        transcript::contrast(&[recorded, played], &mut findings);
        let advice = "`tests/compat/compare hub` shows the Cosmos SDK's side in full";
        assert!(findings.report(&[known::HUB_CODES]), "{advice}");
        Ok(())
    }
}
