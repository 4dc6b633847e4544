//! What the send and stake authorizations allow.

use orrery_staking::StakingModule;
use orrery_staking::proto::stake_authorization::{Validators, ValidatorsOneOf};
use orrery_staking::proto::{
    AuthorizationType, MsgBeginRedelegate, MsgCancelUnbondingDelegation, MsgDelegate,
    MsgUndelegate, StakeAuthorization,
};
use orrery_testkit::coin;

use super::*;

fn paying(limit: &str, allow_list: impl Into<Vec<String>>) -> Any {
    SendAuthorization { spend_limit: coins(limit), allow_list: allow_list.into() }.to_any()
}

#[test]
fn a_send_authorization_keeps_its_allow_list_and_ends_when_it_is_spent() {
    let (mut chain, [alice, bob, carol]) = start();
    chain.send(&grant(alice, bob, paying("10stake", [String::from(carol).to_uppercase()])));
    chain.send(&exec(bob, [send(alice, carol, "4stake")]));
    assert_eq!(given(&chain, alice), [paying("6stake", [carol.into()])]);

    assert_eq!(refusal(&mut chain, &exec(bob, [send(alice, bob, "1stake")])), "sdk 4");
    assert_eq!(refusal(&mut chain, &exec(bob, [send(alice, carol, "7stake")])), "sdk 5");
    chain.send(&exec(bob, [send(alice, carol, "6stake")]));
    assert_eq!(given(&chain, alice), []);
}

#[test]
fn a_send_authorization_is_validated() {
    let (mut chain, [alice, bob, carol]) = start();
    let crowd = (0..800_u32).map(|n| Address::new(&n.to_be_bytes().repeat(5), Prefix::COSMOS));
    let crowd: Vec<_> = crowd.map(|address| address.unwrap().to_string()).collect();
    for (authorization, code) in [
        (SendAuthorization::default().to_any(), "sdk 10"),
        (paying("1stake", ["nobody".into()]), "sdk 7"),
        (paying("1stake", [carol.into(), carol.into()]), "bank 8"),
        (paying("1stake", crowd), "sdk 18"),
    ] {
        assert_eq!(refusal(&mut chain, &grant(alice, bob, authorization)), code);
    }
}

/// A chain whose validators are alice's and bob's, with their operator addresses.
fn staked() -> (TestChain, [Account; 2], [String; 2]) {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Router);
    let modules = modules.with(StakingModule).with(AuthzModule);
    let app: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
    let chain =
        TestChain::builder(app).validators([("alice", 10), ("bob", 10)]).dev_genesis().start();
    let operators = ["alice", "bob"].map(|name| chain.validator(name).operator());
    let accounts = chain.accounts(["carol", "bob"]);
    (chain, accounts, operators)
}

fn staking(kind: AuthorizationType, max: Option<&str>, validators: Option<ValidatorsOneOf>) -> Any {
    let max_tokens = max.and_then(coin);
    StakeAuthorization { max_tokens, validators, authorization_type: kind.into() }.to_any()
}

fn list(operator: &str) -> Validators {
    Validators { address: vec![operator.into()] }
}

fn delegate(delegator: Account, operator: &str, amount: &str) -> MsgDelegate {
    let (delegator_address, validator_address) = (delegator.into(), operator.into());
    MsgDelegate { delegator_address, validator_address, amount: coin(amount) }
}

#[test]
fn a_stake_authorization_limits_the_validators_and_the_tokens() {
    let (mut chain, [granter, grantee], [first, second]) = staked();
    let only_first = |max| {
        staking(
            AuthorizationType::Delegate,
            Some(max),
            Some(ValidatorsOneOf::AllowList(list(&first))),
        )
    };
    let bond = |operator, amount| exec(grantee, [delegate(granter, operator, amount).to_any()]);
    chain.send(&grant(granter, grantee, only_first("100stake")));
    chain.send(&bond(&first, "60stake"));
    assert_eq!(given(&chain, granter), [only_first("40stake")]);

    assert_eq!(refusal(&mut chain, &bond(&second, "1stake")), "sdk 4");
    assert_eq!(refusal(&mut chain, &bond(&first, "41stake")), "sdk 5");
    chain.send(&bond(&first, "40stake"));
    assert_eq!((given(&chain, granter), chain.balance(granter, "stake")), (vec![], 999_900));
}

#[test]
fn a_deny_list_holds_for_each_kind_in_either_case_of_letters() {
    let (mut chain, [granter, grantee], [first, second]) = staked();
    chain.send(&delegate(granter, &first, "100stake"));
    let (delegator_address, amount) = (String::from(granter), coin("10stake"));
    let undelegate = MsgUndelegate {
        delegator_address: delegator_address.clone(),
        validator_address: first.clone(),
        amount: amount.clone(),
    };
    chain.send(&undelegate);
    let cancel = MsgCancelUnbondingDelegation {
        delegator_address: delegator_address.clone(),
        validator_address: first.clone(),
        amount: amount.clone(),
        creation_height: chain.height() as i64,
    };
    let redelegate = MsgBeginRedelegate {
        delegator_address,
        validator_src_address: first.clone(),
        validator_dst_address: second.clone(),
        amount,
    };
    let shouted = delegate(granter, &first.to_uppercase(), "1stake");
    for (kind, message, named, other) in [
        (AuthorizationType::Delegate, shouted.to_any(), &first, &second),
        (AuthorizationType::Undelegate, undelegate.to_any(), &first, &second),
        (AuthorizationType::CancelUnbondingDelegation, cancel.to_any(), &first, &second),
        (AuthorizationType::Redelegate, redelegate.to_any(), &second, &first),
    ] {
        let denying =
            |operator| staking(kind, None, Some(ValidatorsOneOf::DenyList(list(operator))));
        let message = exec(grantee, [message]);
        let [mut denied, mut allowed] = [named, other].map(|operator| {
            let mut chain = chain.fork();
            chain.send(&grant(granter, grantee, denying(operator)));
            chain
        });
        assert_eq!(refusal(&mut denied, &message), "sdk 4");
        allowed.send(&message);
        assert_eq!(given(&allowed, granter), [denying(other)]);
    }
}

#[test]
fn a_stake_authorization_is_validated() {
    let (mut chain, [granter, grantee], _) = staked();
    let mut negative = StakeAuthorization { max_tokens: coin("1stake"), ..Default::default() };
    negative.max_tokens.iter_mut().for_each(|max| max.amount = "-1".into());
    let account = Some(ValidatorsOneOf::DenyList(list(&String::from(granter))));
    for (authorization, code) in [
        (staking(AuthorizationType::Unspecified, None, None), "authz 4"),
        (negative.to_any(), "authz 12"),
        (staking(AuthorizationType::Delegate, None, account), "sdk 7"),
    ] {
        assert_eq!(refusal(&mut chain, &grant(granter, grantee, authorization)), code);
    }
}
