//! Messages of authz, feegrant and vesting.

use cosmrs::Any;
use cosmrs::proto::cosmos::authz::v1beta1::*;
use cosmrs::proto::cosmos::bank::v1beta1::{MsgSend, SendAuthorization};
use cosmrs::proto::cosmos::distribution::v1beta1::MsgWithdrawDelegatorReward;
use cosmrs::proto::cosmos::feegrant::v1beta1::{
    AllowedMsgAllowance, BasicAllowance, MsgGrantAllowance, MsgRevokeAllowance, PeriodicAllowance,
    QueryAllowancesByGranterRequest, QueryAllowancesByGranterResponse, QueryAllowancesRequest,
    QueryAllowancesResponse,
};
use cosmrs::proto::cosmos::gov::v1::MsgVote;
use cosmrs::proto::cosmos::staking::v1beta1::stake_authorization::{Policy, Validators};
use cosmrs::proto::cosmos::staking::v1beta1::{AuthorizationType, MsgDelegate, StakeAuthorization};
use cosmrs::proto::cosmos::vesting::v1beta1::*;

use super::genesis::{FUNDED, account};
use super::script::{Script, coin, pack, stake, url};

const VESTING_ACCOUNTS: usize = 16;

/// The type of message that an authorization is for.
fn permitted(authorization: &Any) -> String {
    match authorization.to_msg::<GenericAuthorization>() {
        Ok(generic) => generic.msg,
        Err(_) if authorization.type_url == url::<SendAuthorization>() => url::<MsgSend>(),
        Err(_) => url::<MsgDelegate>(),
    }
}

fn kinds() -> [String; 4] {
    [url::<MsgSend>(), url::<MsgDelegate>(), url::<MsgVote>(), url::<MsgWithdrawDelegatorReward>()]
}

impl Script<'_> {
    pub fn grant(&mut self, who: &str) -> Option<Any> {
        let authorization = match self.dice.below(4) {
            0 => {
                let spend_limit = stake(self.dice.amount(6_000_000));
                let allow_list = Vec::from_iter(self.another(who).filter(|_| self.dice.one_in(5)));
                pack(&SendAuthorization { spend_limit, allow_list })
            }
            1 => {
                let listed = Validators { address: vec![self.some_validator()?] };
                let limit = coin(self.dice.amount(40_000_000), "stake");
                pack(&StakeAuthorization {
                    max_tokens: self.dice.one_in(2).then_some(limit),
                    authorization_type: AuthorizationType::Delegate.into(),
                    validators: Some(match self.dice.one_in(3) {
                        true => Policy::AllowList(listed),
                        false => Policy::DenyList(listed),
                    }),
                })
            }
            _ => pack(&GenericAuthorization { msg: self.dice.pick(&kinds())? }),
        };
        let expiration = Some(self.later(400)).filter(|_| !self.dice.one_in(4));
        let grant = Some(Grant { authorization: Some(authorization), expiration });
        Some(pack(&MsgGrant { granter: who.into(), grantee: self.another(who)?, grant }))
    }

    pub fn exec(&mut self, who: &str) -> Option<Any> {
        let request = QueryGranteeGrantsRequest { grantee: who.into(), pagination: None };
        let mut grants = self.ask::<_, QueryGranteeGrantsResponse>(request)?.grants;
        grants.sort_by_key(|it| (it.granter.clone(), it.authorization.as_ref().map(permitted)));
        let (granter, kind) = match self.dice.pick(&grants) {
            Some(grant) => (grant.granter, permitted(&grant.authorization?)),
            None => (self.another(who).filter(|_| self.dice.one_in(10))?, url::<MsgSend>()),
        };
        let message = match kinds().iter().position(|each| *each == kind)? {
            0 => self.send(&granter),
            1 => self.delegate(&granter)?,
            2 => self.vote(&granter)?,
            _ => self.withdraw_reward(&granter)?,
        };
        let msgs = vec![message; if self.dice.one_in(4) { 2 } else { 1 }];
        Some(pack(&MsgExec { grantee: who.into(), msgs }))
    }

    pub fn revoke(&mut self, who: &str) -> Option<Any> {
        let request = QueryGranterGrantsRequest { granter: who.into(), pagination: None };
        let mut grants = self.ask::<_, QueryGranterGrantsResponse>(request)?.grants;
        grants.sort_by_key(|it| (it.grantee.clone(), it.authorization.as_ref().map(permitted)));
        let GrantAuthorization { granter, grantee, authorization, .. } = self.dice.pick(&grants)?;
        let msg_type_url = match self.dice.one_in(6) {
            true => url::<MsgVote>(),
            false => permitted(&authorization?),
        };
        Some(pack(&MsgRevoke { granter, grantee, msg_type_url }))
    }

    pub fn grant_allowance(&mut self, who: &str) -> Option<Any> {
        let basic = BasicAllowance {
            spend_limit: if self.dice.one_in(4) {
                Vec::new()
            } else {
                stake(self.dice.amount(20_000))
            },
            expiration: Some(self.later(600)).filter(|_| !self.dice.one_in(4)),
        };
        let mut allowance = pack(&basic);
        if self.dice.one_in(3) {
            let limit = stake(self.dice.amount(6_000));
            let mut periodic = PeriodicAllowance {
                basic: Some(basic),
                period: None,
                period_spend_limit: limit.clone(),
                period_can_spend: limit,
                period_reset: Some(self.later(50)),
            };
            periodic.period.get_or_insert_default().seconds = 200;
            allowance = pack(&periodic);
        }
        if self.dice.one_in(4) {
            let allowed_messages = kinds().into();
            allowance = pack(&AllowedMsgAllowance { allowance: Some(allowance), allowed_messages });
        }
        let (granter, grantee) = (who.into(), self.another(who)?);
        Some(pack(&MsgGrantAllowance { granter, grantee, allowance: Some(allowance) }))
    }

    pub fn revoke_allowance(&mut self, who: &str) -> Option<Any> {
        let request = QueryAllowancesByGranterRequest { granter: who.into(), pagination: None };
        let given: QueryAllowancesByGranterResponse = self.ask(request)?;
        let chosen = self.dice.pick(&given.allowances).map(|grant| grant.grantee);
        let grantee = chosen.or_else(|| self.another(who))?;
        Some(pack(&MsgRevokeAllowance { granter: who.into(), grantee }))
    }

    /// Somebody who has given `who` an allowance, and now and then somebody who may not have.
    pub fn fee_granter(&mut self, who: &str) -> Option<String> {
        if self.dice.one_in(40) {
            return self.another(who);
        }
        let request = QueryAllowancesRequest { grantee: who.into(), pagination: None };
        let held: QueryAllowancesResponse = self.ask(request)?;
        Some(self.dice.pick(&held.allowances)?.granter)
    }

    /// For a new account, which then sends like any other. Once there are enough, for one that exists.
    pub fn create_vesting_account(&mut self, who: &str) -> Option<Any> {
        let count = self.accounts.len();
        if count < FUNDED + VESTING_ACCOUNTS {
            self.accounts.push(account(count));
        }
        let (from_address, to_address) = (who.to_owned(), self.accounts.last()?.address.clone());
        let amount = stake(30_000_000 + self.dice.below(30_000_000));
        Some(match count % 4 {
            0 => pack(&MsgCreatePermanentLockedAccount { from_address, to_address, amount }),
            1 => {
                let period = |length| Period { length, amount: amount.clone() };
                pack(&MsgCreatePeriodicVestingAccount {
                    from_address,
                    to_address,
                    start_time: self.later(50).seconds,
                    vesting_periods: [40, 300, 200_000].map(period).into(),
                })
            }
            kind => {
                let (end_time, delayed) = (self.later(300_000).seconds, kind == 2);
                pack(&MsgCreateVestingAccount {
                    from_address,
                    to_address,
                    amount,
                    end_time,
                    delayed,
                })
            }
        })
    }
}
