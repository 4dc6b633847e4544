//! Messages that are wrong whatever the state, or nearly so.

use cosmrs::Any;
use cosmrs::proto::Timestamp;
use cosmrs::proto::cosmos::authz::v1beta1::{GenericAuthorization, Grant, MsgExec, MsgGrant};
use cosmrs::proto::cosmos::bank::v1beta1::MsgSend;
use cosmrs::proto::cosmos::distribution::v1beta1::*;
use cosmrs::proto::cosmos::feegrant::v1beta1::{BasicAllowance, MsgGrantAllowance};
use cosmrs::proto::cosmos::gov::v1::{
    MsgDeposit, MsgSubmitProposal, MsgVote, MsgVoteWeighted, WeightedVoteOption,
};
use cosmrs::proto::cosmos::mint::v1beta1 as mint;
use cosmrs::proto::cosmos::staking::v1beta1::{
    MsgBeginRedelegate, MsgCreateValidator, MsgDelegate, MsgEditValidator, MsgUndelegate,
};
use cosmrs::proto::cosmos::vesting::v1beta1::{
    MsgCreatePeriodicVestingAccount, MsgCreateVestingAccount, Period,
};
use orrery_compat::{FEE_COLLECTOR, coins, field, send};

use super::genesis::{AUTHORITY, account, operator};
use super::script::{Script, coin, pack, percent, stake, url};
use super::stake::create_validator;

/// The account of `distribution`.
pub const DISTRIBUTION: &str = "cosmos1jv65s3grqf6v6jl3dp4t6c9t9rk99cd88lyufl";

/// All are from the first validator, which keeps its stake and its coins throughout a run.
pub fn all(script: &Script<'_>) -> Vec<(&'static str, Any)> {
    let who = &*script.accounts[0].address;
    [of_staking(who), of_distribution(who), of_gov(script, who), of_grants(script, who)].concat()
}

fn of_staking(who: &str) -> Vec<(&'static str, Any)> {
    let delegate = |validator: &str, amount: &str| MsgDelegate {
        delegator_address: who.into(),
        validator_address: validator.into(),
        amount: coins(amount).pop(),
    };
    let own = operator(who);
    let create = |change: fn(&mut MsgCreateValidator) -> Option<()>| {
        let mut message = create_validator(who, 999, 5, 10, 1);
        change(&mut message);
        pack(&message)
    };
    let MsgDelegate { delegator_address, validator_address, amount } = delegate(&own, "5 atom");
    let to_itself = MsgBeginRedelegate {
        delegator_address: who.into(),
        validator_src_address: own.clone(),
        validator_dst_address: own.clone(),
        amount: Some(coin(5, "stake")),
    };
    let edit = MsgEditValidator { validator_address: own.clone(), ..Default::default() };
    vec![
        ("a delegation of nothing", pack(&delegate(&own, "0 stake"))),
        ("a delegation of another denom", pack(&delegate(&own, "5 atom"))),
        ("a delegation to an account's address", pack(&delegate(who, "5 stake"))),
        ("a delegation of too much", pack(&delegate(&own, "999000000000 stake"))),
        (
            "an unbonding of another denom",
            pack(&MsgUndelegate { delegator_address, validator_address, amount }),
        ),
        ("a redelegation to the same validator", pack(&to_itself)),
        ("an edit of nothing", pack(&edit)),
        ("a validator with no key", create(|it| it.pubkey.take().map(drop))),
        ("a validator with no description", create(|it| it.description.take().map(drop))),
        (
            "a commission above its maximum",
            create(|it| it.commission.as_mut().map(|it| it.rate = percent(60))),
        ),
        (
            "a maximum commission above 1",
            create(|it| it.commission.as_mut().map(|it| it.max_rate = percent(101))),
        ),
        (
            "a stake below its own minimum",
            create(|it| it.value.as_ref().map(|_| it.min_self_delegation = "6".into())),
        ),
    ]
}

fn of_distribution(who: &str) -> Vec<(&'static str, Any)> {
    let paid_to = |to: &str| {
        pack(&MsgSetWithdrawAddress { delegator_address: who.into(), withdraw_address: to.into() })
    };
    let fund =
        |amount| pack(&MsgFundCommunityPool { amount: coins(amount), depositor: who.into() });
    let spend =
        MsgCommunityPoolSpend { authority: who.into(), recipient: who.into(), amount: stake(1) };
    let params = Params { community_tax: percent(3), ..Params::default() };
    vec![
        ("a module's account as withdraw address", paid_to(FEE_COLLECTOR)),
        ("a malformed withdraw address", paid_to("nobody")),
        ("a gift of no coins", fund("")),
        ("a gift of unsorted coins", fund("1 stake,1 atom")),
        ("a gift of too much", fund("999000000000 stake")),
        ("a send to the rewards' account", send(who, DISTRIBUTION, "1 stake")),
        ("a spend of the pool by a user", pack(&spend)),
        (
            "parameters set by a user",
            pack(&MsgUpdateParams { authority: who.into(), params: Some(params) }),
        ),
    ]
}

fn of_gov(script: &Script<'_>, who: &str) -> Vec<(&'static str, Any)> {
    let proposal = |messages: Vec<Any>| MsgSubmitProposal {
        messages,
        initial_deposit: stake(10_000),
        proposer: who.into(),
        title: "Title".into(),
        summary: "Summary".into(),
        ..MsgSubmitProposal::default()
    };
    let valid = proposal(vec![send(AUTHORITY, who, "1 stake")]);
    let no_year = mint::Params {
        mint_denom: "stake".into(),
        inflation_rate_change: percent(1),
        inflation_max: percent(2),
        inflation_min: percent(1),
        goal_bonded: percent(1),
        blocks_per_year: 0,
    };
    let no_year = script.update::<mint::MsgUpdateParams>(&no_year, &field(7, b"0"));
    let weighted = |options: &[(i32, &str)]| {
        let options = options
            .iter()
            .map(|&(option, weight)| WeightedVoteOption { option, weight: weight.into() });
        pack(&MsgVoteWeighted {
            proposal_id: 1,
            voter: who.into(),
            options: options.collect(),
            metadata: String::new(),
        })
    };
    vec![
        (
            "a proposal with no title",
            pack(&MsgSubmitProposal { title: String::new(), ..valid.clone() }),
        ),
        (
            "a proposal with a long title",
            pack(&MsgSubmitProposal { title: "t".repeat(300), ..valid.clone() }),
        ),
        (
            "a deposit of another denom",
            pack(&MsgSubmitProposal { initial_deposit: coins("5 atom,10000 stake"), ..valid }),
        ),
        ("a proposal of nothing", pack(&proposal(Vec::new()))),
        ("a proposal of a user's message", pack(&proposal(vec![send(who, who, "1 stake")]))),
        ("a proposal of a year with no blocks", pack(&proposal(vec![no_year]))),
        (
            "a deposit of nothing",
            pack(&MsgDeposit { proposal_id: 1, depositor: who.into(), amount: Vec::new() }),
        ),
        (
            "a vote with no option",
            pack(&MsgVote { proposal_id: 1, voter: who.into(), ..MsgVote::default() }),
        ),
        ("weights that add up to less than 1", weighted(&[(1, "0.5"), (2, "0.4")])),
        ("an option twice", weighted(&[(1, "0.5"), (1, "0.5")])),
    ]
}

fn of_grants(script: &Script<'_>, who: &str) -> Vec<(&'static str, Any)> {
    let (other, new) = (script.accounts[1].address.clone(), account(999).address);
    let past = Some(Timestamp { seconds: 1, nanos: 0 });
    let grant = |grantee: &str, msg: String, expiration| {
        let authorization = Some(pack(&GenericAuthorization { msg }));
        let grant = Some(Grant { authorization, expiration });
        pack(&MsgGrant { granter: who.into(), grantee: grantee.into(), grant })
    };
    let allow = |grantee: &str, expiration| {
        let allowance = Some(pack(&BasicAllowance { spend_limit: Vec::new(), expiration }));
        pack(&MsgGrantAllowance { granter: who.into(), grantee: grantee.into(), allowance })
    };
    let vest = |to: &str, amount, end_time| {
        let (from_address, to_address, amount) = (who.into(), to.into(), coins(amount));
        pack(&MsgCreateVestingAccount { from_address, to_address, amount, end_time, delayed: true })
    };
    let instant = MsgCreatePeriodicVestingAccount {
        from_address: who.into(),
        to_address: new.clone(),
        start_time: 1,
        vesting_periods: vec![Period { length: 0, amount: stake(1) }],
    };
    vec![
        ("a grant to oneself", grant(who, url::<MsgSend>(), None)),
        ("a grant of an unknown message", grant(&other, "/no.such.Msg".into(), None)),
        ("a grant that has expired", grant(&other, url::<MsgSend>(), past)),
        ("an exec of nothing", pack(&MsgExec { grantee: who.into(), msgs: Vec::new() })),
        ("an allowance for oneself", allow(who, None)),
        ("an allowance that has expired", allow(&other, past)),
        ("a vesting account of no coins", vest(&new, "", 5)),
        ("a vesting account with no end", vest(&new, "1 stake", 0)),
        ("a module's account as vesting account", vest(FEE_COLLECTOR, "1 stake", 5)),
        ("a vesting period of no length", pack(&instant)),
    ]
}
