//! What a module learns of the last commit, and of the extensions that a proposer passes on.

use orrery::abci::response_process_proposal::ProposalStatus;
use orrery::abci::{
    CommitInfo, ExtendedCommitInfo, ExtendedVoteInfo, RequestExtendVote, RequestFinalizeBlock,
    RequestInitChain, RequestPrepareProposal, RequestProcessProposal, Validator, ValidatorUpdate,
    VoteInfo,
};
use orrery::crypto::{Ed25519, Scheme};
use orrery::prelude::*;
use orrery::{Application, Bytes, Consensus, Emitted, Proposal, ValidatorKey};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use serde_json::json;
use tendermint_proto::v0_38::crypto::{PublicKey, public_key};
use tendermint_proto::v0_38::types::BlockIdFlag;

use super::chain::{CHAIN_ID, Chain, genesis};
use super::probe::refusal;

const ROUND: u8 = 3;
/// The block that removes validator 2.
const REMOVAL: u64 = 5;

#[derive(Debug, Event)]
struct Seen {
    text: String,
}

/// Its votes say `say`, and it accepts those that say `fair`.
struct Feed {
    say: &'static str,
}

#[module(name = "feed", uses(Consensus))]
impl Feed {
    #[extend_vote]
    fn extend(&self, _fx: &impl Block) -> Result<Vec<u8>> {
        Ok(self.say.into())
    }

    /// It knows its validators, as a real check might.
    #[verify_vote_extension]
    fn verify(_fx: &impl Block, validator: &[u8], extension: &[u8]) -> Result<()> {
        let known = [1, 2].iter().any(|who| key(*who).address() == validator);
        if known && extension.starts_with(b"fair") { Ok(()) } else { Err(refusal()) }
    }

    #[prepare_proposal]
    fn prepare(fx: &impl Block, proposal: &mut Proposal) -> Result<()> {
        proposal.txs.insert(0, fx.pack_extensions());
        Ok(())
    }

    #[process_proposal]
    fn process(fx: &impl Block, txs: &[Bytes]) -> Result<()> {
        fx.verify_extensions(&txs[0]).map(drop)
    }

    #[begin_block]
    fn begin(fx: &mut (impl Block + Consensus + Events)) -> Result<()> {
        let packed = fx.txs().first().cloned().unwrap_or_default();
        let said = fx.verify_extensions(&packed)?.into_iter();
        let said =
            said.map(|vote| format!("{}:{}", vote.power, String::from_utf8_lossy(&vote.extension)));
        let flags: Vec<_> = fx.votes().iter().map(|vote| (vote.signed, vote.absent)).collect();
        let hashes = [fx.block_hash(), fx.next_validators_hash(), fx.previous_app_hash()];
        for text in [
            said.collect::<Vec<_>>().join(" "),
            format!("{flags:?} in round {}", fx.last_commit_round()),
            hashes.map(hex::encode).join(" "),
        ] {
            fx.emit(Seen { text });
        }
        if fx.height() == REMOVAL { fx.set_power(&key(2), 0) } else { Ok(()) }
    }
}

fn key(who: u8) -> ValidatorKey {
    ValidatorKey::ed25519(&Ed25519.public_key(&[who; 32]).unwrap()).unwrap()
}

fn two_validators() -> RequestInitChain {
    let validators = [1, 2].map(|who| ValidatorUpdate {
        pub_key: Some(PublicKey {
            sum: Some(public_key::Sum::Ed25519(key(who).as_bytes().into())),
        }),
        power: who.into(),
    });
    RequestInitChain { validators: validators.into(), ..genesis(json!({})) }
}

fn app(say: &'static str) -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Feed { say });
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn start(say: &'static str) -> Chain {
    Chain::start(app(say), PureCore::new(), two_validators())
}

fn validator(who: u8) -> Option<Validator> {
    Some(Validator { address: key(who).address().to_vec().into(), power: who.into() })
}

/// A vote with an extension, signed as CometBFT signs one: a length, then four fields.
fn extended(who: u8, text: &str, height: u8, round: u8) -> ExtendedVoteInfo {
    let text_field = |tag: u8, text: &str| [&[tag, text.len() as u8], text.as_bytes()].concat();
    let number_field = |tag: u8, number: u8| vec![tag, number, 0, 0, 0, 0, 0, 0, 0];
    let fields = [
        text_field(0x0a, text),
        number_field(0x11, height),
        number_field(0x19, round),
        text_field(0x22, CHAIN_ID),
    ]
    .concat();
    ExtendedVoteInfo {
        validator: validator(who),
        vote_extension: text.to_owned().into(),
        extension_signature: Ed25519
            .sign(&[who; 32], &[&[fields.len() as u8], &fields[..]].concat())
            .into(),
        block_id_flag: BlockIdFlag::Commit.into(),
    }
}

fn commit(flags: &[BlockIdFlag]) -> Option<CommitInfo> {
    let votes = (1..)
        .zip(flags)
        .map(|(who, flag)| VoteInfo { validator: validator(who), block_id_flag: (*flag).into() });
    Some(CommitInfo { round: ROUND.into(), votes: votes.collect() })
}

fn packed(chain: &Chain, votes: &[ExtendedVoteInfo]) -> Bytes {
    let local_last_commit = Some(ExtendedCommitInfo { round: ROUND.into(), votes: votes.to_vec() });
    let request =
        RequestPrepareProposal { local_last_commit, max_tx_bytes: 1 << 20, ..Default::default() };
    chain.app.prepare_proposal(request).txs.remove(0)
}

fn accepts(chain: &Chain, packed: &Bytes, flags: &[BlockIdFlag]) -> bool {
    let request = RequestProcessProposal {
        txs: vec![packed.clone()],
        proposed_last_commit: commit(flags),
        ..Default::default()
    };
    chain.app.process_proposal(request).status() == ProposalStatus::Accept
}

/// What the module saw of the next block: the extensions, the votes, and the hashes.
fn seen(chain: &Chain, packed: Bytes, flags: &[BlockIdFlag]) -> Vec<String> {
    let response = chain.app.finalize_block(RequestFinalizeBlock {
        height: chain.height() + 1,
        txs: vec![packed],
        decided_last_commit: commit(flags),
        hash: vec![0xaa].into(),
        next_validators_hash: vec![0xbb].into(),
        ..Default::default()
    });
    let events = response.events.into_iter().map(Emitted::from);
    events.filter_map(|event| event.decode()).map(|Seen { text }| text).collect()
}

const BOTH: [BlockIdFlag; 2] = [BlockIdFlag::Commit; 2];

#[test]
fn a_nil_vote_is_not_an_absent_one() {
    let flags = [BlockIdFlag::Commit, BlockIdFlag::Nil, BlockIdFlag::Absent];
    assert_eq!(
        seen(&start("fair"), Bytes::new(), &flags)[1],
        "[(true, false), (false, false), (false, true)] in round 3"
    );
}

#[test]
fn a_block_has_its_headers_hashes_from_the_first_on() {
    let chain = Chain::resume(app("fair"), PureCore::new());
    let at_genesis = chain.app.init_chain(two_validators()).app_hash;
    assert_eq!(seen(&chain, Bytes::new(), &[])[2], format!("aa bb {}", hex::encode(at_genesis)));
    chain.app.commit();
    assert_eq!(seen(&chain, Bytes::new(), &[])[2], format!("aa bb {}", hex::encode(chain.hash())));
}

#[test]
fn a_proposer_can_pass_on_only_what_validators_signed_for_the_last_commit() {
    let chain = start("fair");
    let votes = [extended(1, "fair 10", 1, ROUND), extended(2, "fair 20", 1, ROUND)];
    let honest = packed(&chain, &votes);
    assert!(accepts(&chain, &honest, &BOTH));
    assert_eq!(seen(&chain, honest.clone(), &BOTH)[0], "1:fair 10 2:fair 20");

    let made_up = ExtendedVoteInfo { vote_extension: "fair 99".into(), ..votes[0].clone() };
    let stolen = ExtendedVoteInfo { validator: validator(2), ..votes[0].clone() };
    for (name, forged) in [
        ("another text", packed(&chain, &[made_up])),
        ("another's signature", packed(&chain, &[stolen])),
        ("another height", packed(&chain, &[extended(1, "fair 10", 2, ROUND)])),
        ("another round", packed(&chain, &[extended(1, "fair 10", 1, ROUND + 1)])),
        ("a vote twice", packed(&chain, &[votes[0].clone(), votes[0].clone()])),
        ("cut short", honest.slice(..honest.len() - 1)),
        ("no extensions at all", "prices".into()),
    ] {
        assert!(!accepts(&chain, &forged, &BOTH), "{name}");
    }
    assert!(!accepts(&chain, &honest, &[BlockIdFlag::Commit, BlockIdFlag::Nil]));
}

#[test]
fn a_late_extension_that_fails_the_modules_check_is_not_passed_on() {
    let chain = start("fair");
    chain.block(&[]);
    let votes = [extended(1, "foul", 2, ROUND), extended(2, "fair", 2, ROUND)];
    assert_eq!(seen(&chain, packed(&chain, &votes), &BOTH)[0], "2:fair");
}

#[test]
fn a_removed_validators_last_extensions_still_count() {
    let chain = start("fair");
    while chain.height() <= REMOVAL.cast_signed() {
        chain.block(&[]);
    }
    let votes = [extended(2, "fair", REMOVAL as u8 + 1, ROUND)];
    assert_eq!(seen(&chain, packed(&chain, &votes), &BOTH)[0], "2:fair");
}

#[test]
fn a_node_sends_no_extension_that_it_would_refuse() {
    let sent = |say| start(say).app.extend_vote(RequestExtendVote::default()).vote_extension;
    assert_eq!([sent("fair"), sent("foul")], ["fair", ""]);
}
