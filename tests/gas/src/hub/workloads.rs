//! What the hub's accounts send. Messages are in REST's JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::abci::RequestQuery;
use orrery::{Address, Application, OperatorAddress, Prefix, Time};
use serde_json::{Value as Json, json};

use super::{DELEGATIONS_EACH, PERIOD_SECONDS, VALIDATORS};
use crate::chain::{Chain, digest};

/// How many messages or items make a long list.
const MANY: u64 = 50;
/// As deep as the decoder takes messages within messages.
const DEEPEST: usize = 13;
const DEPOSIT: &str = "100000000stake";
/// What an operator has with its own validator: that of the genesis, and one delegation.
const OWN_STAKE: &str = "2000003stake";
const SEND: &str = "/cosmos.bank.v1beta1.MsgSend";

/// The messages of one account's transaction.
pub type Messages = fn(&mut Chain, u64) -> Vec<Json>;

pub enum Senders {
    Operators,
    Others,
}

/// What a transaction has beside its messages.
#[derive(Clone, Copy, PartialEq)]
pub enum Envelope {
    Plain,
    Unordered,
    PaidByNeighbour,
}

pub struct Workload {
    pub name: &'static str,
    pub senders: Senders,
    /// What they send first, in a block that is not timed.
    pub before: Option<Messages>,
    pub messages: Messages,
    pub envelope: Envelope,
}

const fn of(name: &'static str, messages: Messages) -> Workload {
    Workload { name, senders: Senders::Others, before: None, messages, envelope: Envelope::Plain }
}

impl Workload {
    const fn after(self, before: Messages) -> Self {
        Self { before: Some(before), ..self }
    }

    const fn within(self, envelope: Envelope) -> Self {
        Self { envelope, ..self }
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
    of("an unjailing, after all the operator's stake has left and come back", |chain, from| {
        let all = |name| pair(chain, from, 0, name, json!({"amount": OWN_STAKE}));
        let unjail = message("slashing.v1beta1.MsgUnjail", json!({"validator_addr": operator(chain, from)}));
        vec![all("staking.v1beta1.MsgUndelegate"), all("staking.v1beta1.MsgDelegate"), unjail]
    })
    .by_operators(),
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
    of("a proposal of each of the authority's messages", |chain, from| {
        let decrees = decrees(chain);
        vec![proposal_of(chain, from, decrees)]
    }),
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
    of("a deposit and both votes in the older forms", |chain, from| {
        let (id, who) = (chain.proposals, chain.address(from));
        let options = Vec::from_iter((1..=4).map(|option| json!({"option": option, "weight": "0.25"})));
        vec![
            message("gov.v1beta1.MsgDeposit", json!({"proposal_id": id, "depositor": who, "amount": DEPOSIT})),
            message("gov.v1beta1.MsgVote", json!({"proposal_id": id, "voter": who, "option": 1})),
            message("gov.v1beta1.MsgVoteWeighted", json!({"proposal_id": id, "voter": who, "options": options})),
        ]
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
    of("50 sends under a grant that lists 500 recipients", |chain, from| {
        let (granter, grantee) = (chain.address(neighbour(from)), chain.address(from));
        vec![exec(&grantee, vec![send(&granter, &chain.address(0)); MANY as usize])]
    })
    .after(|chain, from| {
        let listed = Vec::from_iter((0..10 * MANY).rev().map(|number| chain.address(number)));
        let limited = message("bank.v1beta1.SendAuthorization", json!({"spend_limit": DEPOSIT, "allow_list": listed}));
        let mut grant = grant(chain, &chain.address(from), &chain.address(neighbour(from)));
        grant["grant"]["authorization"] = limited;
        vec![grant]
    }),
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
    of("50 prunings of fee allowances", |chain, from| {
        vec![message("feegrant.v1beta1.MsgPruneAllowances", json!({"pruner": chain.address(from)})); MANY as usize]
    }),
    of("a send whose fee an allowance pays", send_to_self).within(Envelope::PaidByNeighbour).after(|chain, from| {
        let mut allowance = allow(chain, from).0;
        allowance["grantee"] = chain.address(neighbour(from)).into();
        vec![allowance]
    }),
    of("an unordered send", send_to_self).within(Envelope::Unordered),
    of("a permanently locked account", |chain, from| {
        let fields = json!({"from_address": chain.address(from), "to_address": stranger(chain), "amount": "5stake"});
        vec![message("vesting.v1beta1.MsgCreatePermanentLockedAccount", fields)]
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
pub fn neighbour(account: u64) -> u64 {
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

fn send_to_self(chain: &mut Chain, from: u64) -> Vec<Json> {
    vec![send(&chain.address(from), &chain.address(from))]
}

/// A message of the authority's.
fn decree(name: &str, mut fields: Json) -> Json {
    fields["authority"] = Address::of_module("gov", Prefix::COSMOS).to_string().into();
    message(name, fields)
}

/// The messages that only a proposal can send, each with the parameters that the chain has.
fn decrees(chain: &Chain) -> Vec<Json> {
    let params = |package: &str| {
        let path = format!("/cosmos.{package}.Query/Params");
        let answer = chain.app.query(RequestQuery { path, ..RequestQuery::default() }).value;
        let response = format!("cosmos.{package}.QueryParamsResponse");
        let json = chain.app.description().schema().to_json(&response, &answer);
        json.expect("the app encoded it")["params"].take()
    };
    let update =
        |package| decree(&format!("{package}.MsgUpdateParams"), json!({"params": params(package)}));
    let packages = ["auth", "bank", "staking", "mint", "distribution", "slashing"]
        .map(|name| format!("{name}.v1beta1"));
    let mut decrees =
        Vec::from_iter(packages.iter().map(String::as_str).chain(["gov.v1"]).map(update));
    let consensus = json!({
        "block": {"max_bytes": 6 << 20, "max_gas": 200_000_000},
        "evidence": {"max_age_num_blocks": 100_000, "max_age_duration": "172800s", "max_bytes": 1 << 20},
        "validator": {"pub_key_types": ["ed25519"]},
    });
    decrees.extend([
        decree("consensus.v1.MsgUpdateParams", consensus),
        decree(
            "distribution.v1beta1.MsgCommunityPoolSpend",
            json!({"recipient": chain.address(0), "amount": "1stake"}),
        ),
        decree(
            "upgrade.v1beta1.MsgSoftwareUpgrade",
            json!({"plan": {"name": "v2", "height": 1_000_000}}),
        ),
        decree("upgrade.v1beta1.MsgCancelUpgrade", json!({})),
    ]);
    decrees
}

fn propose(chain: &mut Chain, from: u64, count: u64) -> Json {
    let switch = json!({"send_enabled": [{"denom": "stake", "enabled": true}]});
    proposal_of(chain, from, vec![decree("bank.v1beta1.MsgSetSendEnabled", switch); count as usize])
}

fn proposal_of(chain: &mut Chain, from: u64, messages: Vec<Json>) -> Json {
    chain.proposals += 1;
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
