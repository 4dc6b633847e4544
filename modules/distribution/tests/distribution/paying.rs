use orrery_bank::{Balances, BalancesInterceptor};
use orrery_distribution::{DistributionError, events};
use orrery_staking::StakingError;

use super::*;

fn pay_to(chain: &TestChain, who: &str, to: Address) -> MsgSetWithdrawAddress {
    MsgSetWithdrawAddress {
        delegator_address: chain.account(who).into(),
        withdraw_address: to.to_string(),
    }
}

fn take_commission(chain: &TestChain, of: &str) -> MsgWithdrawValidatorCommission {
    MsgWithdrawValidatorCommission { validator_address: chain.validator(of).operator() }
}

fn update(chain: &TestChain, by: &str, tax: &str, is_enabled: bool) -> MsgUpdateParams {
    let community_tax = tax.parse::<orrery::Decimal>().map(Wire::to_wire).unwrap_or_default();
    let params = Params { community_tax, withdraw_addr_enabled: is_enabled, ..Params::default() };
    MsgUpdateParams { authority: chain.account(by).into(), params: Some(params) }
}

#[test]
fn commission_is_paid_in_whole_coins_and_its_fraction_stays() {
    let mut chain = start(&[1], "0");
    chain.assert_fails(&take_commission(&chain, "alice"), DistributionError::NoCommission);
    pay_fee(&mut chain, "1005stake");
    let paid = chain.send(&take_commission(&chain, "alice"));
    assert_eq!(paid.event::<events::WithdrawCommission>().amount.to_string(), "100stake");
    assert_eq!(chain.balance(chain.account("alice"), "stake"), FUNDS + 100);
    assert_eq!(commission(&chain, "alice"), exactly("0.5stake"));
}

#[test]
fn a_withdrawal_needs_a_delegation_and_writes_nothing_as_zero() {
    let mut chain = start(&[1], "0");
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    chain
        .assert_fails(&withdraw(&chain, "dave", "dave"), StakingError::NoValidator((*dave).into()));
    let missing = StakingError::NoDelegation(*dave, (*alice).into());
    chain.assert_fails(&withdraw(&chain, "dave", "alice"), missing);
    let paid = chain.send(&withdraw(&chain, "alice", "alice"));
    assert_eq!(paid.event::<events::WithdrawRewards>().amount, "0stake");
}

#[test]
fn a_withdrawal_costs_the_same_whether_or_not_it_is_its_validators_first_in_the_block() {
    let mut chain = start(&[1], "0");
    chain.send(&delegate(&chain, "carol", "alice", M));
    chain.send(&delegate(&chain, "dave", "alice", M));
    pay_fee(&mut chain, "1000stake");
    let block =
        chain.block(["carol", "dave"].map(|who| TestTx::new(&withdraw(&chain, who, "alice"))));
    let [first, second] = [0, 1].map(|at| block.txs()[at].gas_used());
    assert!(first.abs_diff(second) < first / 50, "{first} and {second}");
}

#[test]
fn rewards_and_commission_go_to_the_withdraw_address() {
    let mut chain = start(&[1], "0");
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    chain.send(&pay_to(&chain, "alice", *dave));
    pay_fee(&mut chain, "1000stake");
    chain.send(
        TestTx::new(&withdraw(&chain, "alice", "alice")).and(&take_commission(&chain, "alice")),
    );
    assert_eq!([alice, dave].map(|who| chain.balance(who, "stake")), [FUNDS, FUNDS + 1000]);

    let collector = chain.module_address("fee_collector");
    chain.assert_fails(&pay_to(&chain, "alice", collector), Code::UNAUTHORIZED);
    chain.send(&update(&chain, "alice", "0", false));
    chain
        .assert_fails(&pay_to(&chain, "alice", *alice), DistributionError::WithdrawAddressDisabled);
}

/// Stands for a later release in which an address may no longer be paid.
struct Bar(Address);

#[module(name = "bar", uses(Balances), provides(Balances))]
impl Bar {}

impl BalancesInterceptor for Bar {
    fn may_receive(&self, fx: &Fx<Self>, who: &Address) -> Result<bool> {
        Ok(*who != self.0 && fx.may_receive(who)?)
    }
}

#[test]
fn the_owner_is_paid_once_its_withdraw_address_may_not_be() {
    let mut chain = start(&[1], "0");
    let dave = *chain.account("dave");
    chain.send(&pay_to(&chain, "alice", dave));
    pay_fee(&mut chain, "1000stake");
    chain.restart(app().intercept(Bar(dave)));
    chain.send(&withdraw(&chain, "alice", "alice"));
    assert_eq!(chain.balance(chain.account("alice"), "stake"), FUNDS + 900);
}

#[test]
fn anybody_funds_the_pool_and_only_the_authority_spends_it() {
    let mut chain = start(&[1], "0");
    let [alice, bob, dave] = chain.accounts(["alice", "bob", "dave"]);
    let fund = |amount| MsgFundCommunityPool { amount: coins(amount), depositor: bob.into() };
    let spend = |by: Address, to: Address, amount| MsgCommunityPoolSpend {
        authority: by.to_string(),
        recipient: to.to_string(),
        amount: coins(amount),
    };
    chain.assert_fails(&fund(""), Code::INVALID_COINS);
    chain.send(&fund("5atom,100stake"));
    // The account holds these too, and they are not the pool's.
    pay_fee(&mut chain, "1000stake");

    chain.assert_fails(&spend(*bob, *dave, "1stake"), Code::UNAUTHORIZED);
    chain.assert_fails(
        &spend(*alice, chain.module_address("distribution"), "1stake"),
        Code::UNAUTHORIZED,
    );
    let short = DistributionError::PoolTooSmall("101stake".parse().unwrap());
    chain.assert_fails(&spend(*alice, *dave, "5atom,101stake"), short);
    chain.send(&spend(*alice, *dave, "5atom,60stake"));
    assert_eq!((chain.balance(dave, "stake"), pool(&chain)), (FUNDS + 60, exactly("40stake")));
}

#[test]
fn only_the_authority_sets_parameters_and_only_sound_ones() {
    let mut chain = start(&[1], "0");
    chain.assert_fails(&update(&chain, "bob", "0.5", true), Code::UNAUTHORIZED);
    let mut bonus = update(&chain, "alice", "0.5", true);
    bonus.params.as_mut().unwrap().bonus_proposer_reward = "1".into();
    let taxes = ["1.01", "-0.1", ""]
        .map(|tax| ("params.community_tax", update(&chain, "alice", tax, true)));
    for (field, message) in taxes.into_iter().chain([("params.bonus_proposer_reward", bonus)]) {
        let failure = chain.try_send(&message).failure().unwrap().to_string();
        assert!(failure.contains(field), "{failure}");
    }
    chain.send(&update(&chain, "alice", "1", true));
    pay_fee(&mut chain, "1000stake");
    assert_eq!(pool(&chain), exactly("1000stake"));
}
