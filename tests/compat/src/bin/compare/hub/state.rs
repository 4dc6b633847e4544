//! All that clients can read of a chain, as lines to compare.
//!
//! The answers are decoded into the types of `cosmrs`, which drops the fields that are newer.

use std::fmt::Debug;

use cosmrs::proto::cosmos::base::query::v1beta1::PageRequest;
use cosmrs::proto::cosmos::{
    auth, authz, bank, distribution, feegrant, gov, mint, slashing, staking, upgrade, vesting,
};
use cosmrs::proto::prost::{Message, Name};
use orrery_compat::Node;

use super::script::{Script, method};

/// How many of the latest proposals are read.
const PROPOSALS: u64 = 12;

struct Reader<'a> {
    script: &'a Script<'a>,
    lines: Vec<String>,
}

impl Reader<'_> {
    /// Asks, and writes a line for each item that `items` finds in the answer.
    fn list<Q: Name, R: Message + Default, I: IntoIterator<Item: Debug>>(
        &mut self,
        about: &str,
        request: Q,
        items: impl FnOnce(R) -> I,
    ) {
        let method = method::<Q>();
        let shown = match self.script.chain.call(&method, &request) {
            Ok(answer) => Vec::from_iter(items(answer).into_iter().map(|it| format!("{it:?}"))),
            Err(_) => vec!["fails".into()],
        };
        self.lines.extend(shown.into_iter().map(|item| format!("{method} {about} {item}")));
    }

    fn whole<R: Message + Default + Debug>(&mut self, about: &str, request: impl Name) {
        self.list(about, request, |answer: R| [answer]);
    }
}

pub fn read(script: &Script<'_>) -> Vec<String> {
    let mut reader = Reader { script, lines: Vec::new() };
    the_chain(&mut reader);
    proposals(&mut reader);
    for validator in script.validators() {
        of_validator(&mut reader, &validator.operator_address);
    }
    for account in &script.accounts {
        of_account(&mut reader, &account.address);
    }
    reader.lines
}

fn the_chain(reader: &mut Reader<'_>) {
    use {
        distribution::v1beta1 as rewards, mint::v1beta1 as minting, slashing::v1beta1 as slashes,
        staking::v1beta1 as stake,
    };
    let supply = bank::v1beta1::QueryTotalSupplyRequest::default();
    reader.list("", supply, |it: bank::v1beta1::QueryTotalSupplyResponse| it.supply);
    reader.whole::<stake::QueryParamsResponse>("", stake::QueryParamsRequest {});
    reader.whole::<stake::QueryPoolResponse>("", stake::QueryPoolRequest {});
    reader.list(
        "",
        stake::QueryValidatorsRequest::default(),
        |it: stake::QueryValidatorsResponse| {
            it.validators.into_iter().map(|it| stake::Validator { unbonding_ids: Vec::new(), ..it })
        },
    );
    reader.whole::<slashes::QueryParamsResponse>("", slashes::QueryParamsRequest {});
    let infos = slashes::QuerySigningInfosRequest::default();
    reader.list("", infos, |it: slashes::QuerySigningInfosResponse| it.info);
    reader.whole::<rewards::QueryParamsResponse>("", rewards::QueryParamsRequest {});
    reader.whole::<rewards::QueryCommunityPoolResponse>("", rewards::QueryCommunityPoolRequest {});
    reader.whole::<minting::QueryParamsResponse>("", minting::QueryParamsRequest {});
    reader.whole::<minting::QueryInflationResponse>("", minting::QueryInflationRequest {});
    let provisions = minting::QueryAnnualProvisionsRequest {};
    reader.whole::<minting::QueryAnnualProvisionsResponse>("", provisions);
    let plan = upgrade::v1beta1::QueryCurrentPlanRequest {};
    reader.list("", plan, |it: upgrade::v1beta1::QueryCurrentPlanResponse| {
        it.plan.map(|plan| (plan.name, plan.height))
    });
}

fn proposals(reader: &mut Reader<'_>) {
    use gov::v1::*;
    let params = QueryParamsRequest { params_type: "voting".into() };
    reader.list("", params, |it: QueryParamsResponse| it.params);
    let pagination = Some(PageRequest { limit: PROPOSALS, reverse: true, ..Default::default() });
    let latest = QueryProposalsRequest { pagination, ..Default::default() };
    reader.list("", latest, |it: QueryProposalsResponse| {
        // The wording of a failure is each program's own, and the parameters' fields differ.
        it.proposals.into_iter().map(|mut proposal| {
            proposal.messages.iter_mut().for_each(|message| message.value.clear());
            (std::mem::take(&mut proposal.failed_reason).is_empty(), proposal)
        })
    });
    let open = [ProposalStatus::DepositPeriod, ProposalStatus::VotingPeriod];
    for Proposal { id: proposal_id, .. } in open.map(|it| reader.script.proposals(it)).concat() {
        let about = &proposal_id.to_string();
        reader.whole::<QueryTallyResultResponse>(about, QueryTallyResultRequest { proposal_id });
        let votes = QueryVotesRequest { proposal_id, pagination: None };
        reader.list(about, votes, |it: QueryVotesResponse| it.votes);
        let deposits = QueryDepositsRequest { proposal_id, pagination: None };
        reader.list(about, deposits, |it: QueryDepositsResponse| it.deposits);
    }
}

fn of_validator(reader: &mut Reader<'_>, operator: &str) {
    use distribution::v1beta1::*;
    let address = || operator.to_owned();
    let outstanding = QueryValidatorOutstandingRewardsRequest { validator_address: address() };
    reader.whole::<QueryValidatorOutstandingRewardsResponse>(operator, outstanding);
    let commission = QueryValidatorCommissionRequest { validator_address: address() };
    reader.whole::<QueryValidatorCommissionResponse>(operator, commission);
    let slashes = QueryValidatorSlashesRequest {
        validator_address: address(),
        ending_height: u64::MAX,
        ..Default::default()
    };
    reader.list(operator, slashes, |it: QueryValidatorSlashesResponse| it.slashes);
}

fn of_account(reader: &mut Reader<'_>, who: &str) {
    use {
        authz::v1beta1::*, bank::v1beta1::*, distribution::v1beta1::*, feegrant::v1beta1::*,
        staking::v1beta1::*,
    };
    let address = || who.to_owned();
    let account = auth::v1beta1::QueryAccountRequest { address: address() };
    reader.list(who, account, |it: auth::v1beta1::QueryAccountResponse| it.account.map(unnumbered));
    let balances = QueryAllBalancesRequest { address: address(), ..Default::default() };
    reader.list(who, balances, |it: QueryAllBalancesResponse| it.balances);
    let spendable = QuerySpendableBalancesRequest { address: address(), pagination: None };
    reader.list(who, spendable, |it: QuerySpendableBalancesResponse| it.balances);

    let bonded = QueryDelegatorDelegationsRequest { delegator_addr: address(), pagination: None };
    reader.list(who, bonded, |it: QueryDelegatorDelegationsResponse| it.delegation_responses);
    let leaving =
        QueryDelegatorUnbondingDelegationsRequest { delegator_addr: address(), pagination: None };
    reader.list(who, leaving, |mut it: QueryDelegatorUnbondingDelegationsResponse| {
        let entries = it.unbonding_responses.iter_mut().flat_map(|it| &mut it.entries);
        entries.for_each(|entry| entry.unbonding_id = 0);
        it.unbonding_responses
    });
    let moving = QueryRedelegationsRequest { delegator_addr: address(), ..Default::default() };
    reader.list(who, moving, |mut it: QueryRedelegationsResponse| {
        let entries = it.redelegation_responses.iter_mut().flat_map(|it| &mut it.entries);
        entries.flat_map(|it| &mut it.redelegation_entry).for_each(|entry| entry.unbonding_id = 0);
        it.redelegation_responses
    });

    let rewards = QueryDelegationTotalRewardsRequest { delegator_address: address() };
    reader.whole::<QueryDelegationTotalRewardsResponse>(who, rewards);
    let payee = QueryDelegatorWithdrawAddressRequest { delegator_address: address() };
    reader.whole::<QueryDelegatorWithdrawAddressResponse>(who, payee);
    let grants = QueryGranterGrantsRequest { granter: address(), pagination: None };
    reader.list(who, grants, |it: QueryGranterGrantsResponse| it.grants);
    let allowances = QueryAllowancesRequest { grantee: address(), pagination: None };
    reader.list(who, allowances, |it: QueryAllowancesResponse| it.allowances);
}

/// An account of any kind, without its number. A periodic one has the fields of all other vesting kinds.
fn unnumbered(account: cosmrs::Any) -> String {
    use vesting::v1beta1::PeriodicVestingAccount;
    if let Ok(base) = account.to_msg::<auth::v1beta1::BaseAccount>() {
        return format!("{base:?}");
    }
    let mut any_kind = PeriodicVestingAccount::decode(&*account.value).unwrap_or_default();
    let bases = any_kind.base_vesting_account.iter_mut().flat_map(|it| &mut it.base_account);
    bases.for_each(|base| base.account_number = 0);
    format!("{} {any_kind:?}", account.type_url)
}
