//! One group, whose members vote on messages that its account then sends. That account is the
//! app's authority, and can hold coins and pool shares as any other can.

use orrery::prelude::*;
use orrery::proto::Any;
use orrery::{DevChain, Dispatch};

use crate::proto::exchange_group_v1::{self as proto, *};

/// Why the group refused something.
#[derive(Debug, ModuleError)]
pub enum GroupError {
    /// Only members propose and vote.
    #[code(1, "{0} is no member")]
    NoMember(Address),
    /// No open proposal has this id.
    #[code(2, "there is no proposal {0}")]
    NoProposal(u64),
    /// A member votes once on a proposal.
    #[code(3, "{0} has voted")]
    HasVoted(Address),
    /// A proposal's message needs a signature other than the group's.
    #[code(4, "the group cannot sign for {0}")]
    OtherSigner(Address),
}

#[derive(Clone, Debug, Wire)]
#[wire(proto::Choice)]
enum Choice {
    Yes,
    No,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Proposal, unique = id)]
struct Proposal {
    id: u64,
    messages: Vec<Any>,
    yes: Vec<Address>,
    no: Vec<Address>,
}

/// The module `group`.
pub struct Group;

#[module(name = "group", uses(Dispatch), errors(GroupError), authority(Self::ACCOUNT))]
impl Group {
    #[state(1)]
    const MEMBERS: Set<Self, Address>;
    #[state(2)]
    const THRESHOLD: Var<Self, u32>;
    #[state(3)]
    const NEXT_ID: Sequence<Self>;
    #[state(4)]
    const PROPOSALS: Map<Self, u64, Proposal>;
    #[account("group", payable)]
    const ACCOUNT: ModuleAccount<Self>;

    #[msg]
    fn propose(
        fx: &mut (impl Store<Self> + Dispatch),
        proposer: Signer,
        messages: Vec<Any>,
    ) -> Result<MsgProposeResponse> {
        ensure!(Self::MEMBERS.contains(fx, &proposer)?, GroupError::NoMember(*proposer));
        for message in &messages {
            for &signer in fx.parse_message(message)?.signers() {
                ensure!(signer == fx.address_of(Self::ACCOUNT), GroupError::OtherSigner(signer));
            }
        }
        let id = Self::NEXT_ID.next(fx)?;
        Self::PROPOSALS.set(
            fx,
            &id,
            &Proposal { id, messages, yes: Vec::new(), no: Vec::new() },
        )?;
        Ok(MsgProposeResponse { id })
    }

    /// The vote that meets the threshold runs the messages, and fails if one of them does.
    #[msg]
    fn vote(
        fx: &mut (impl Store<Self> + Dispatch),
        voter: Signer,
        id: u64,
        choice: Choice,
    ) -> Result<()> {
        let (members, mut proposal) = (Self::MEMBERS.all().to_vec(fx)?, Self::find(fx, id)?);
        ensure!(members.contains(&voter), GroupError::NoMember(*voter));
        let has_voted = proposal.yes.contains(&voter) || proposal.no.contains(&voter);
        ensure!(!has_voted, GroupError::HasVoted(*voter));
        match choice {
            Choice::Yes => proposal.yes.push(*voter),
            Choice::No => proposal.no.push(*voter),
        }
        let threshold = Self::THRESHOLD.require(fx)? as usize;
        if proposal.yes.len() >= threshold {
            // First, since a message may come back to this module.
            Self::PROPOSALS.remove(fx, &id)?;
            proposal.messages.iter().try_for_each(|message| Self::send(fx, message))
        } else if proposal.no.len() + threshold > members.len() {
            Self::PROPOSALS.remove(fx, &id)
        } else {
            Self::PROPOSALS.set(fx, &id, &proposal)
        }
    }

    #[query]
    fn proposal(fx: &impl Store<Self>, id: u64) -> Result<QueryProposalResponse> {
        Ok(QueryProposalResponse { proposal: Self::find(fx, id)?.to_wire() })
    }

    #[genesis]
    fn genesis(
        fx: &mut impl Store<Self>,
        members: Vec<Address>,
        threshold: u32,
        proposals: Vec<Proposal>,
        next_id: u64,
    ) -> Result<()> {
        members.iter().try_for_each(|member| Self::MEMBERS.insert(fx, member))?;
        let count = Self::MEMBERS.all().to_vec(fx)?.len();
        ensure!(threshold as usize <= count, Code::INVALID_REQUEST, "threshold: too few members");
        proposals.iter().try_for_each(|each| Self::PROPOSALS.set(fx, &each.id, each))?;
        Self::NEXT_ID.resume(fx, next_id, proposals.iter().map(|each| each.id))?;
        Self::THRESHOLD.set(fx, &threshold.max(1))
    }

    #[dev_genesis]
    fn dev_genesis(genesis: &mut GenesisState, chain: &DevChain) -> Result<()> {
        genesis.members = chain.accounts.clone().to_wire();
        Ok(())
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState {
            members: Self::MEMBERS.all().to_wire(fx)?,
            threshold: Self::THRESHOLD.require(fx)?,
            proposals: Self::PROPOSALS.all().values().to_wire(fx)?,
            next_id: Self::NEXT_ID.peek(fx)?,
        })
    }

    fn find(fx: &impl Store<Self>, id: u64) -> Result<Proposal> {
        Ok(Self::PROPOSALS.get(fx, &id)?.ok_or(GroupError::NoProposal(id))?)
    }

    fn send(fx: &mut (impl Store<Self> + Dispatch), message: &Any) -> Result<()> {
        let call = fx.parse_message(message)?;
        fx.as_account(Self::ACCOUNT, |fx, group| fx.dispatch(&call, &[group]).map(drop))
    }
}
