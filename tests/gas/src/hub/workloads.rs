//! What the hub's accounts send. Messages are in REST's JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::{Address, OperatorAddress, Prefix, Time};
use serde_json::{Value as Json, json};

use super::{DELEGATIONS_EACH, PERIOD_SECONDS, VALIDATORS};
use crate::chain::{Chain, digest};

/// How many messages or items make a long list.
const MANY: u64 = 50;
/// As deep as the decoder takes messages within messages.
const DEEPEST: usize = 13;
const DEPOSIT: &str = "100000000stake";
const SEND: &str = "/cosmos.bank.v1beta1.MsgSend";

/// The messages of one account's transaction.
pub type Messages = fn(&mut Chain, u64) -> Vec<Json>;

pub enum Senders {
    Operators,
    Others,
}

pub struct Workload {
    pub name: &'static str,
    pub senders: Senders,
    /// What they send first, in a block that is not timed.
    pub before: Option<Messages>,
    pub messages: Messages,
}

const fn of(name: &'static str, messages: Messages) -> Workload {
    Workload { name, senders: Senders::Others, before: None, messages }
}

impl Workload {
    const fn after(self, before: Messages) -> Self {
        Self { before: Some(before), ..self }
    }

    const fn by_operators(self) -> Self {
        Self { senders: Senders::Operators, ..self }
    }
}

pub static WORKLOADS: &[Workload] = &[
    of("a delegation", |chain, from| vec![delegate(chain, from, 0)]),
    of("a delegation to each of 100 validators", |chain, from| each(chain, from, delegate)),
    of("an unbonding", |chain, from| vec![undelegate(chain, from, 0)]),
    of("an unbonding from each of 100 validators", |chain, from| each(chain, from, undelegate)),
    of("50 redelegations", |chain, from| (0..MANY).map(|nth| redelegate(chain, from, nth)).collect()),
    of("100 cancelled unbondings", |chain, from| each(chain, from, cancel_unbonding))
        .after(|chain, from| each(chain, from, undelegate)),
    of("a new validator", create_validator),
    of("the longest description", edit_validator).by_operators(),
    of("a withdrawal", |chain, from| vec![withdraw(chain, from, 0)]),
    of("a withdrawal from each of 100 validators", |chain, from| each(chain, from, withdraw)),
    of("a commission", |chain, from| {
        vec![message("distribution.v1beta1.MsgWithdrawValidatorCommission", json!({"validator_address": operator(chain, from)}))]
    })
    .by_operators(),
    of("a withdraw address", |chain, from| {
        let fields = json!({"delegator_address": chain.address(from), "withdraw_address": stranger(chain)});
        vec![message("distribution.v1beta1.MsgSetWithdrawAddress", fields)]
    }),
    of("50 gifts to the community pool", |chain, from| {
        let fields = json!({"depositor": chain.address(from), "amount": "1stake"});
        vec![message("distribution.v1beta1.MsgFundCommunityPool", fields); MANY as usize]
    }),
    of("a proposal", |chain, from| vec![propose(chain, from, 1)]),
    of("a proposal of 50 messages", |chain, from| vec![propose(chain, from, MANY)]),
    of("a text proposal", |chain, from| {
        chain.proposals += 1;
        let content = message("gov.v1beta1.TextProposal", json!({"title": "t", "description": "d"}));
        let fields = json!({"proposer": chain.address(from), "content": content, "initial_deposit": DEPOSIT});
        vec![message("gov.v1beta1.MsgSubmitProposal", fields)]
    }),
    of("deposits on 50 proposals", |chain, from| {
        let deposit = |id| json!({"proposal_id": id, "depositor": chain.address(from), "amount": DEPOSIT});
        newest(chain).map(|id| message("gov.v1.MsgDeposit", deposit(id))).collect()
    })
    .after(|chain, from| vec![propose(chain, from, 1)]),
    of("a vote with 100 delegations", |chain, from| vec![vote(chain, from, chain.proposals)])
        .after(|chain, from| vec![propose(chain, from, 1)]),
    of("votes on 50 proposals, with 100 delegations", |chain, from| newest(chain).map(|id| vote(chain, from, id)).collect())
        .after(|chain, from| vec![propose(chain, from, 1)]),
    of("a weighted vote", |chain, from| {
        let options = Vec::from_iter((1..=4).map(|option| json!({"option": option, "weight": "0.25"})));
        let fields = json!({"proposal_id": chain.proposals, "voter": chain.address(from), "options": options});
        vec![message("gov.v1.MsgVoteWeighted", fields)]
    })
    .after(|chain, from| vec![propose(chain, from, 1)]),
    of("a delegation after each of 50 votes", |chain, from| {
        newest(chain).flat_map(|id| [vote(chain, from, id), delegate(chain, from, 0)]).collect()
    })
    .after(|chain, from| vec![propose(chain, from, 1)]),
    of("a cancelled proposal", |chain, from| {
        let proposal = propose(chain, from, 1);
        let fields = json!({"proposal_id": chain.proposals, "proposer": chain.address(from)});
        vec![proposal, message("gov.v1.MsgCancelProposal", fields)]
    }),
    of("50 grants that expire", |chain, from| {
        let grantees = Vec::from_iter((0..MANY).map(|_| stranger(chain)));
        grantees.iter().map(|grantee| grant(chain, &chain.address(from), grantee)).collect()
    }),
    of("a revoked grant", |chain, from| {
        let (granter, grantee) = (chain.address(from), stranger(chain));
        let fields = json!({"granter": granter, "grantee": grantee, "msg_type_url": SEND});
        vec![grant(chain, &granter, &grantee), message("authz.v1beta1.MsgRevoke", fields)]
    }),
    of("50 sends under a grant", |chain, from| {
        let (granter, grantee) = (chain.address(neighbour(from)), chain.address(from));
        vec![exec(&grantee, vec![send(&granter, &grantee); MANY as usize])]
    })
    .after(|chain, from| vec![grant(chain, &chain.address(from), &chain.address(neighbour(from)))]),
    of("50 sends, nested as deep as can be", |chain, from| {
        let from = chain.address(from);
        (0..DEEPEST).fold(vec![send(&from, &from); MANY as usize], |inner, _| vec![exec(&from, inner)])
    }),
    of("50 fee allowances that expire", |chain, from| (0..MANY).map(|_| allow(chain, from).0).collect()),
    of("a revoked fee allowance", |chain, from| {
        let (allowance, grantee) = allow(chain, from);
        let fields = json!({"granter": chain.address(from), "grantee": grantee});
        vec![allowance, message("feegrant.v1beta1.MsgRevokeAllowance", fields)]
    }),
    of("a vesting account", |chain, from| {
        let fields = json!({
            "from_address": chain.address(from), "to_address": stranger(chain), "amount": "5stake", "end_time": chain.seconds + 1000,
        });
        vec![message("vesting.v1beta1.MsgCreateVestingAccount", fields)]
    }),
    of("a vesting account of 500 periods", |chain, from| {
        let periods = vec![json!({"length": 1, "amount": "1stake"}); 10 * MANY as usize];
        let fields = json!({
            "from_address": chain.address(from), "to_address": stranger(chain), "start_time": chain.seconds, "vesting_periods": periods,
        });
        vec![message("vesting.v1beta1.MsgCreatePeriodicVestingAccount", fields)]
    }),
];

fn message(name: &str, mut fields: Json) -> Json {
    fields["@type"] = format!("/cosmos.{name}").into();
    fields
}

fn operator(chain: &Chain, account: u64) -> String {
    OperatorAddress::from(chain.public_key(account).address(Prefix::COSMOS)).to_string()
}

/// One of the validators to which an account has delegated.
fn validator(chain: &Chain, from: u64, nth: u64) -> String {
    operator(chain, (from + nth) % VALIDATORS)
}

/// Another of the accounts that send in the same block, which come in pairs.
fn neighbour(account: u64) -> u64 {
    account ^ 1
}

fn stranger(chain: &mut Chain) -> String {
    let number = chain.fresh();
    chain.address(number)
}

fn soon(chain: &Chain) -> String {
    Time::from_unix_seconds(chain.seconds + PERIOD_SECONDS).expect("it is a time").to_string()
}

fn each(chain: &Chain, from: u64, make: fn(&Chain, u64, u64) -> Json) -> Vec<Json> {
    (0..DELEGATIONS_EACH).map(|nth| make(chain, from, nth)).collect()
}

fn pair(chain: &Chain, from: u64, nth: u64, name: &str, mut fields: Json) -> Json {
    fields["delegator_address"] = chain.address(from).into();
    fields["validator_address"] = validator(chain, from, nth).into();
    message(name, fields)
}

pub fn delegate(chain: &Chain, from: u64, nth: u64) -> Json {
    pair(chain, from, nth, "staking.v1beta1.MsgDelegate", json!({"amount": "1000003stake"}))
}

fn undelegate(chain: &Chain, from: u64, nth: u64) -> Json {
    pair(chain, from, nth, "staking.v1beta1.MsgUndelegate", json!({"amount": "7stake"}))
}

/// Cancels what the block before the last began.
fn cancel_unbonding(chain: &Chain, from: u64, nth: u64) -> Json {
    let fields = json!({"amount": "7stake", "creation_height": chain.height - 1});
    pair(chain, from, nth, "staking.v1beta1.MsgCancelUnbondingDelegation", fields)
}

fn withdraw(chain: &Chain, from: u64, nth: u64) -> Json {
    pair(chain, from, nth, "distribution.v1beta1.MsgWithdrawDelegatorReward", json!({}))
}

fn redelegate(chain: &Chain, from: u64, nth: u64) -> Json {
    let fields = json!({
        "delegator_address": chain.address(from),
        "validator_src_address": validator(chain, from, nth),
        "validator_dst_address": validator(chain, from, nth + MANY),
        "amount": "7stake",
    });
    message("staking.v1beta1.MsgBeginRedelegate", fields)
}

fn create_validator(chain: &mut Chain, from: u64) -> Vec<Json> {
    let key = BASE64_STANDARD.encode(digest(chain.fresh()));
    let fields = json!({
        "description": {"moniker": "m"},
        "commission": {"rate": "0.1", "max_rate": "0.2", "max_change_rate": "0.01"},
        "min_self_delegation": "1",
        "validator_address": operator(chain, from),
        "pubkey": message("crypto.ed25519.PubKey", json!({"key": key})),
        "value": "1000000stake",
    });
    vec![message("staking.v1beta1.MsgCreateValidator", fields)]
}

fn edit_validator(chain: &mut Chain, from: u64) -> Vec<Json> {
    let text = |length| "x".repeat(length);
    let description = json!({
        "moniker": text(70), "identity": text(3000), "website": text(140), "security_contact": text(140), "details": text(280),
    });
    let fields = json!({"description": description, "validator_address": operator(chain, from)});
    vec![message("staking.v1beta1.MsgEditValidator", fields)]
}

fn send(from: &str, to: &str) -> Json {
    json!({"@type": SEND, "from_address": from, "to_address": to, "amount": "1stake"})
}

fn propose(chain: &mut Chain, from: u64, count: u64) -> Json {
    chain.proposals += 1;
    let gov = Address::of_module("gov", Prefix::COSMOS).to_string();
    let switch = json!({"authority": gov, "send_enabled": [{"denom": "stake", "enabled": true}]});
    let messages = vec![message("bank.v1beta1.MsgSetSendEnabled", switch); count as usize];
    let fields = json!({
        "proposer": chain.address(from), "messages": messages, "initial_deposit": DEPOSIT, "title": "t", "summary": "s",
    });
    message("gov.v1.MsgSubmitProposal", fields)
}

/// The ids of the last proposals.
fn newest(chain: &Chain) -> std::ops::RangeInclusive<u64> {
    (chain.proposals + 1).saturating_sub(MANY).max(1)..=chain.proposals
}

fn vote(chain: &Chain, from: u64, id: u64) -> Json {
    message(
        "gov.v1.MsgVote",
        json!({"proposal_id": id, "voter": chain.address(from), "option": "VOTE_OPTION_YES"}),
    )
}

fn grant(chain: &Chain, granter: &str, grantee: &str) -> Json {
    let authorization = message("authz.v1beta1.GenericAuthorization", json!({"msg": SEND}));
    let grant = json!({"authorization": authorization, "expiration": soon(chain)});
    message(
        "authz.v1beta1.MsgGrant",
        json!({"granter": granter, "grantee": grantee, "grant": grant}),
    )
}

fn exec(grantee: &str, messages: Vec<Json>) -> Json {
    message("authz.v1beta1.MsgExec", json!({"grantee": grantee, "msgs": messages}))
}

/// An allowance for a new account, and that account.
fn allow(chain: &mut Chain, from: u64) -> (Json, String) {
    let allowance = message("feegrant.v1beta1.BasicAllowance", json!({"expiration": soon(chain)}));
    let grantee = stranger(chain);
    let fields =
        json!({"granter": chain.address(from), "grantee": grantee, "allowance": allowance});
    (message("feegrant.v1beta1.MsgGrantAllowance", fields), grantee)
}
