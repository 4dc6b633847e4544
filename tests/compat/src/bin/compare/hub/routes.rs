//! The new modules' REST routes, asked of both chains in the state that the run left.

use cosmrs::proto::cosmos::authz::v1beta1::{GenericAuthorization, Grant, MsgGrant};
use cosmrs::proto::cosmos::feegrant::v1beta1::{BasicAllowance, MsgGrantAllowance};
use cosmrs::proto::cosmos::gov::v1::{MsgSubmitProposal, MsgVote, ProposalStatus};
use cosmrs::proto::cosmos::staking::v1beta1::{MsgBeginRedelegate, MsgUndelegate};
use cosmrs::{AccountId, Any};
use serde_json::Value;

use super::engine::address;
use super::genesis::{AUTHORITY, FUNDED, account, consensus_key, operator};
use super::script::{Script, coin, pack, stake, url};
use crate::findings::{Contrast, Findings};
use crate::rest::{contrast, http};
use crate::{Both, Fallible};

/// Under `/cosmos/`. A word in capitals stands for an address or a number.
const GETS: &[&str] = &[
    "auth/v1beta1/accounts/VESTING",
    "auth/v1beta1/accounts?pagination.limit=200",
    "bank/v1beta1/spendable_balances/VESTING",
    "staking/v1beta1/params",
    "staking/v1beta1/pool",
    "staking/v1beta1/validators",
    "staking/v1beta1/validators?status=BOND_STATUS_BONDED&pagination.limit=500",
    "staking/v1beta1/validators?status=nonsense",
    "staking/v1beta1/validators/OPERATOR",
    "staking/v1beta1/validators/UNKNOWN",
    "staking/v1beta1/validators/OPERATOR/delegations",
    "staking/v1beta1/validators/OPERATOR/delegations/ALICE",
    "staking/v1beta1/validators/OPERATOR/delegations/STRANGER",
    "staking/v1beta1/validators/OPERATOR/delegations/ALICE/unbonding_delegation",
    "staking/v1beta1/validators/OPERATOR/unbonding_delegations",
    "staking/v1beta1/delegations/ALICE",
    "staking/v1beta1/delegations/STRANGER",
    "staking/v1beta1/delegators/ALICE/unbonding_delegations",
    "staking/v1beta1/delegators/ALICE/redelegations",
    "staking/v1beta1/delegators/ALICE/validators",
    "staking/v1beta1/delegators/ALICE/validators/OPERATOR",
    "staking/v1beta1/historical_info/1",
    "slashing/v1beta1/params",
    "slashing/v1beta1/signing_infos",
    "slashing/v1beta1/signing_infos/CONSENSUS",
    "distribution/v1beta1/params",
    "distribution/v1beta1/community_pool",
    "distribution/v1beta1/validators/OPERATOR",
    "distribution/v1beta1/validators/OPERATOR/commission",
    "distribution/v1beta1/validators/UNKNOWN/commission",
    "distribution/v1beta1/validators/OPERATOR/outstanding_rewards",
    "distribution/v1beta1/validators/OPERATOR/slashes?ending_height=99999",
    "distribution/v1beta1/delegators/ALICE/rewards",
    "distribution/v1beta1/delegators/STRANGER/rewards",
    "distribution/v1beta1/delegators/ALICE/rewards/OPERATOR",
    "distribution/v1beta1/delegators/STRANGER/rewards/OPERATOR",
    "distribution/v1beta1/delegators/ALICE/validators",
    "distribution/v1beta1/delegators/ALICE/withdraw_address",
    "mint/v1beta1/params",
    "mint/v1beta1/inflation",
    "mint/v1beta1/annual_provisions",
    "gov/v1/params/voting",
    "gov/v1/params/deposit",
    "gov/v1/params/tallying",
    "gov/v1/proposals?pagination.limit=500",
    "gov/v1/proposals?proposal_status=3&pagination.reverse=true&pagination.count_total=true",
    "gov/v1/proposals/PROPOSAL",
    "gov/v1/proposals/99999",
    "gov/v1/proposals/PROPOSAL/tally",
    "gov/v1/proposals/PROPOSAL/deposits",
    "gov/v1/proposals/PROPOSAL/deposits/ALICE",
    "gov/v1/proposals/PROPOSAL/votes",
    "gov/v1/proposals/PROPOSAL/votes/ALICE",
    "gov/v1/proposals/PROPOSAL/votes/STRANGER",
    "authz/v1beta1/grants?granter=ALICE&grantee=GRANTEE",
    "authz/v1beta1/grants/granter/ALICE",
    "authz/v1beta1/grants/grantee/GRANTEE",
    "feegrant/v1beta1/allowance/ALICE/GRANTEE",
    "feegrant/v1beta1/allowance/ALICE/STRANGER",
    "feegrant/v1beta1/allowances/GRANTEE",
    "feegrant/v1beta1/issued/ALICE",
    "upgrade/v1beta1/current_plan",
];

/// Keys that are known to differ, and that turn up in whichever replies the seed makes them.
const LEFT_OUT: [&str; 4] = ["key_rotation_fee", "max_supply", "time", "unbonding_ids"];
const GRANTEE: usize = 500;
const STRANGER: usize = 501;

fn latest_proposal(script: &Script<'_>) -> u64 {
    script.proposals(ProposalStatus::VotingPeriod).last().map_or(0, |proposal| proposal.id)
}

/// Makes a message from what the earlier ones left.
type Step = fn(&Script<'_>, String) -> Any;

/// Messages of the first validator, each for a block of its own, after which no list above is empty.
pub const PREPARATIONS: &[Step] = &[
    |_, who| {
        let (validator_address, amount) = (operator(&who), Some(coin(5, "stake")));
        pack(&MsgUndelegate { delegator_address: who, validator_address, amount })
    },
    |script, who| {
        let own = operator(&who);
        let mut others = script.validators().into_iter().filter(|it| it.tokens != "0");
        let other = others.find(|it| it.operator_address != own).unwrap_or_default();
        pack(&MsgBeginRedelegate {
            delegator_address: who,
            validator_src_address: own,
            validator_dst_address: other.operator_address,
            amount: Some(coin(5, "stake")),
        })
    },
    |_, granter| {
        let authorization = Some(pack(&GenericAuthorization { msg: url::<MsgVote>() }));
        let grant = Some(Grant { authorization, expiration: None });
        pack(&MsgGrant { granter, grantee: account(GRANTEE).address, grant })
    },
    |_, granter| {
        let allowance = Some(pack(&BasicAllowance { spend_limit: stake(5), expiration: None }));
        pack(&MsgGrantAllowance { granter, grantee: account(GRANTEE).address, allowance })
    },
    |_, proposer| {
        let [metadata, title, summary] = ["none", "The last", "For REST"].map(String::from);
        let messages = vec![orrery_compat::send(AUTHORITY, &proposer, "1 stake")];
        let (initial_deposit, expedited) = (stake(10_000), false);
        pack(&MsgSubmitProposal {
            messages,
            initial_deposit,
            proposer,
            metadata,
            title,
            summary,
            expedited,
        })
    },
    |script, voter| {
        let proposal_id = latest_proposal(script);
        pack(&MsgVote { proposal_id, voter, option: 1, metadata: String::new() })
    },
];

pub fn compare(addresses: &Both<String>, script: &Script<'_>, findings: &mut Findings) -> Fallible {
    let words = [
        ("ALICE", account(0).address),
        ("OPERATOR", operator(&account(0).address)),
        ("CONSENSUS", AccountId::new("cosmosvalcons", &address(&consensus_key(0)))?.to_string()),
        ("VESTING", account(FUNDED - 1).address),
        ("GRANTEE", account(GRANTEE).address),
        ("STRANGER", account(STRANGER).address),
        ("UNKNOWN", operator(&account(STRANGER).address)),
        ("PROPOSAL", latest_proposal(script).to_string()),
    ];
    for subject in GETS {
        let path = format!("/cosmos/{subject}");
        let path = words.iter().fold(path, |path, (word, value)| path.replace(word, value));
        let mut replies = [http(&addresses[0], &path, None)?, http(&addresses[1], &path, None)?];
        for key in LEFT_OUT {
            let [theirs, ours] = replies.each_mut().map(|(_, body)| take_all(body, key));
            if theirs != ours && replies[0].0 == replies[1].0 {
                findings.record("keys that are left out", key, Contrast::of("value"));
            }
        }
        findings.record("REST replies", subject, contrast(&replies));
    }
    Ok(())
}

/// Removes a key at every depth, and gives its values.
fn take_all(value: &mut Value, key: &str) -> Vec<Value> {
    let own = value.as_object_mut().and_then(|members| members.remove(key));
    let within: Vec<_> = match value {
        Value::Object(members) => members.values_mut().collect(),
        Value::Array(items) => items.iter_mut().collect(),
        _ => Vec::new(),
    };
    own.into_iter().chain(within.into_iter().flat_map(|value| take_all(value, key))).collect()
}
