//! What each kind of allowance pays for.

use std::time::Duration;

use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery_feegrant::FeegrantError;
use orrery_feegrant::proto::PeriodicAllowance;
use orrery_testkit::{Expected, Outcome, TestChain, TestTx, coins};

use crate::{allowance, app, basic, for_sends, grant, periodic, stamp, time, using};

/// Dave holds one `coin` to send, and nothing to pay a fee with.
fn granted(allowance: &impl Described) -> TestChain {
    let builder =
        TestChain::builder(app()).fund("alice", "1000atom,1000stake").fund("dave", "1coin");
    let mut chain = builder.start();
    chain.send(&grant(&chain, allowance));
    chain
}

#[track_caller]
fn assert_refused<K>(chain: &mut TestChain, fee: &str, error: impl Expected<K>) {
    chain.assert_fails(using(chain, fee), error);
}

fn exceeds(fee: &str, left: &str) -> Result<FeegrantError> {
    Ok(FeegrantError::LimitExceeded { fee: fee.parse()?, left: left.parse()? })
}

fn grant_events(outcome: &Outcome) -> Vec<String> {
    let kinds = outcome.emitted().into_iter().map(|event| event.kind().to_owned());
    kinds.filter(|kind| kind.ends_with("_feegrant")).collect()
}

#[test]
fn a_basic_allowance_pays_until_it_is_used_up_and_is_then_gone() -> Result<()> {
    let mut chain = granted(&basic("100stake", None));
    let alice = chain.account("alice");
    let first = chain.send(using(&chain, "60stake"));
    assert_eq!(grant_events(&first), ["use_feegrant", "update_feegrant"]);
    assert!(first.emitted().iter().any(|event| event.get("fee_payer") == Some(&alice.to_string())));

    assert_refused(&mut chain, "41stake", exceeds("41stake", "40stake")?);
    assert_refused(&mut chain, "1atom", exceeds("1atom", "40stake")?);
    assert_eq!(
        grant_events(&chain.send(using(&chain, "40stake"))),
        ["revoke_feegrant", "use_feegrant"]
    );
    assert_refused(&mut chain, "1stake", Code::NOT_FOUND);
    assert_eq!(
        [*alice, chain.module_address("fee_collector")].map(|who| chain.balance(who, "stake")),
        [900, 100]
    );
    Ok(())
}

#[test]
fn an_allowance_with_no_limit_pays_what_the_granter_has() {
    let mut chain = granted(&basic("", None));
    assert_refused(&mut chain, "1001stake", Code::INSUFFICIENT_FUNDS);
    chain.send(using(&chain, "5atom,1000stake"));
    assert_eq!(allowance(&chain), Some(basic("", None).to_any()));
}

#[test]
fn a_list_of_messages_lowers_the_limit_inside_it_even_if_the_message_fails() -> Result<()> {
    let mut chain = granted(&for_sends(&basic("100stake", None)));
    chain.send(using(&chain, "60stake"));
    assert_refused(&mut chain, "60stake", exceeds("60stake", "40stake")?);

    let burn = MsgBurn { owner: chain.account("dave").into(), amount: coins("1coin") };
    chain.assert_fails(
        using(&chain, "1stake").and(&burn),
        FeegrantError::MessageNotAllowed(MsgBurn::TYPE_URL.into()),
    );
    assert_eq!(allowance(&chain), Some(for_sends(&basic("40stake", None)).to_any()));

    let [dave, bob] = chain.accounts(["dave", "bob"]).map(String::from);
    let too_much = orrery::proto::cosmos::bank::v1beta1::MsgSend {
        from_address: dave,
        to_address: bob,
        amount: coins("2coin"),
    };
    assert!(
        chain
            .try_send(using(&chain, "15stake").and(&too_much))
            .failed_with(Code::INSUFFICIENT_FUNDS)
    );
    assert_eq!(allowance(&chain), Some(for_sends(&basic("25stake", None)).to_any()));
    Ok(())
}

#[test]
fn a_periodic_allowance_is_renewed_and_saves_nothing_up() -> Result<()> {
    let mut chain = granted(&periodic("25stake", "10stake", 100));
    let state = |chain: &TestChain| {
        let left = PeriodicAllowance::from_any(&allowance(chain)?)?;
        Some((left.period_can_spend, left.period_reset?))
    };
    chain.send(using(&chain, "7stake"));
    chain.set_next_time(time(99));
    assert_refused(&mut chain, "4stake", exceeds("4stake", "3stake")?);

    // The next period follows on from the last.
    chain.set_next_time(time(100));
    assert_refused(&mut chain, "11stake", exceeds("11stake", "10stake")?);
    chain.send(using(&chain, "10stake"));
    assert_eq!(state(&chain), Some((coins(""), stamp(200))));

    // After an idle one it starts with the use, and has no more than the total's 8.
    chain.set_next_time(time(350));
    chain.send(using(&chain, "1stake"));
    assert_eq!(state(&chain), Some((coins("7stake"), stamp(450))));
    chain.send(using(&chain, "7stake"));
    assert_eq!(allowance(&chain), None);
    Ok(())
}

#[test]
fn running_short_of_one_denom_does_not_lift_the_period_limit_of_another() -> Result<()> {
    let mut chain = granted(&periodic("5atom,900stake", "5atom,10stake", 100));
    chain.send(using(&chain, "5atom"));
    chain.set_next_time(time(100));
    assert_refused(&mut chain, "11stake", exceeds("11stake", "10stake")?);
    Ok(())
}

#[test]
fn an_allowance_pays_at_its_expiration_and_not_a_nanosecond_later() -> Result<()> {
    let mut chain = granted(&basic("", Some(100)));
    let mut late = chain.fork();
    chain.set_next_time(time(100));
    chain.send(using(&chain, "1stake"));
    assert_eq!(allowance(&chain), None);

    late.set_next_time(time(100).try_add(Duration::from_nanos(1))?);
    assert_refused(&mut late, "1stake", FeegrantError::Expired(time(100)));
    Ok(())
}

#[test]
fn a_granter_pays_only_for_its_grantee_and_for_itself() {
    let mut chain = granted(&basic("", None));
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let burning = |owner: orrery_testkit::Account| {
        TestTx::new(&MsgBurn { owner: owner.into(), amount: coins("1stake") })
            .fee("5stake")
            .granter(alice)
    };
    chain.assert_fails(burning(bob), Code::NOT_FOUND);
    chain.assert_fails(using(&chain, "5stake").granter(bob), Code::NOT_FOUND);
    chain.send(burning(alice));
    assert_eq!(chain.balance(alice, "stake"), 994);
}
