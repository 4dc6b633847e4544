//! Proposals are measured as CometBFT measures them, whatever a module does to them.

use orrery::abci::response_process_proposal::ProposalStatus;
use orrery::abci::response_verify_vote_extension::VerifyStatus;
use orrery::abci::{
    ExtendedCommitInfo, ExtendedVoteInfo, RequestExtendVote, RequestPrepareProposal,
    RequestProcessProposal, RequestVerifyVoteExtension,
};
use orrery::prelude::*;
use orrery::tx::Draft;
use orrery::{Application, Bytes, Proposal};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;

use super::chain::{A, B, Chain, address, send, sign, verdict, with_max_gas};
use super::probe::refusal;

fn prepare(chain: &Chain, txs: &[Bytes], max_tx_bytes: i64) -> Vec<Bytes> {
    chain
        .app
        .prepare_proposal(RequestPrepareProposal {
            txs: txs.to_vec(),
            max_tx_bytes,
            ..Default::default()
        })
        .txs
}

fn accepts(chain: &Chain, txs: &[Bytes]) -> bool {
    let response = chain
        .app
        .process_proposal(RequestProcessProposal { txs: txs.to_vec(), ..Default::default() });
    assert_ne!(response.status(), ProposalStatus::Unknown);
    response.status() == ProposalStatus::Accept
}

fn payments(count: u64) -> Vec<Bytes> {
    (1..=count).map(|at| sign(&Draft::new(&send(A, address(B), 1)), A, at - 1)).collect()
}

#[test]
fn a_proposal_counts_the_framing_of_each_transaction() {
    let (chain, offered) = (Chain::stock(), payments(5));
    // Each has a tag, and a length of two bytes.
    let three = offered[..3].iter().map(|tx| tx.len() as i64 + 3).sum();
    let proposal = prepare(&chain, &offered, three);
    assert_eq!(proposal, offered[..3]);
    assert!(accepts(&chain, &proposal));
    assert_eq!([three - 1, 0, -1].map(|max| prepare(&chain, &offered, max).len()), [2, 0, 0]);
}

#[test]
fn one_test_of_gas_builds_and_judges_a_proposal() {
    let chain = Chain::start(nameservice::app(), PureCore::new(), with_max_gas(500_000));
    let declaring = |gas_limit, sequence| {
        let mut draft = Draft::new(&send(A, address(B), 1));
        draft.gas_limit = gas_limit;
        sign(&draft, A, sequence)
    };
    let garbage = Bytes::from_static(b"garbage");
    let offered = [
        declaring(u64::MAX, 0),
        declaring(200_000, 0),
        garbage,
        declaring(300_000, 1),
        declaring(1, 2),
    ];
    let proposal = prepare(&chain, &offered, 1 << 20);
    assert_eq!(proposal, [offered[1].clone(), offered[3].clone()]);
    assert_eq!(
        [&offered[1..4], &offered[1..], &offered[..1]].map(|txs| accepts(&chain, txs)),
        [true, false, false]
    );
    assert_eq!(
        chain.block(&offered[1..4]).tx_results.iter().map(verdict).collect::<Vec<_>>(),
        ["ok", "sdk 2", "ok"]
    );
}

/// Puts the last commit's extensions at the front of each block.
struct Oracle;

#[module(name = "oracle")]
impl Oracle {
    #[prepare_proposal]
    fn prepare(fx: &impl Block, proposal: &mut Proposal) -> Result<()> {
        proposal
            .txs
            .insert(0, fx.votes().iter().flat_map(|vote| vote.extension.to_vec()).collect());
        if fx.votes().is_empty() { Err(refusal()) } else { Ok(()) }
    }

    #[process_proposal]
    fn process(_fx: &impl Block, txs: &[Bytes]) -> Result<()> {
        if txs[0].starts_with(b"price") { Ok(()) } else { Err(refusal()) }
    }

    #[extend_vote]
    fn extend(fx: &impl Block) -> Result<Vec<u8>> {
        Ok(format!("price at {}", fx.height()).into())
    }

    #[verify_vote_extension]
    fn verify(fx: &impl Block, _validator: &[u8], extension: &[u8]) -> Result<()> {
        if extension == Self::extend(fx)? { Ok(()) } else { Err(refusal()) }
    }
}

#[test]
fn a_module_shapes_proposals_within_the_sdks_limits() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Oracle);
    let chain = Chain::of(HandlersContext::new(modules).ante_handler(base_ante_handler()));
    let vote_extension = chain.app.extend_vote(RequestExtendVote::default()).vote_extension;
    let verify = |vote_extension| {
        chain
            .app
            .verify_vote_extension(RequestVerifyVoteExtension {
                vote_extension,
                ..Default::default()
            })
            .status()
    };
    assert_eq!(
        ["price at 2", "", "lie"].map(|text| verify(text.into())),
        [VerifyStatus::Accept, VerifyStatus::Accept, VerifyStatus::Reject]
    );

    chain.block(&[]);
    let txs = payments(2);
    let local_last_commit = Some(ExtendedCommitInfo {
        round: 0,
        votes: vec![ExtendedVoteInfo { vote_extension, ..Default::default() }],
    });
    let request = RequestPrepareProposal {
        txs: txs.clone(),
        max_tx_bytes: txs.iter().map(|tx| tx.len() as i64 + 3).sum(),
        local_last_commit,
        ..Default::default()
    };
    let proposal = chain.app.prepare_proposal(request).txs;
    assert_eq!(proposal, ["price at 2".into(), txs[0].clone()]);
    assert_eq!(
        prepare(&chain, &txs, 1000),
        txs,
        "a function that fails leaves the proposal as it was"
    );
    assert_eq!(
        [&proposal, &txs, &vec![]].map(|txs| accepts(&chain, txs)),
        [true, false, false],
        "and one that panics rejects"
    );
}

#[test]
fn no_block_past_the_halt_height_is_proposed_or_voted_for() {
    let steps: [fn(&Chain); 2] =
        [|chain| drop(prepare(chain, &[], 100)), |chain| assert!(accepts(chain, &[]))];
    for step in steps {
        let mut options = orrery::Options::default();
        options.halt_height = Some(2);
        let chain = Chain { app: Chain::stock().app.with_options(options) };
        step(&chain);
        chain.block(&[]);
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| step(&chain))).is_err());
        assert_eq!(chain.app.halted().unwrap().kind(), orrery::HaltKind::Requested);
    }
}
