//! A message in `MsgExec` meets the checks that it would meet alone, however deep it is.

use orrery::{MessageFilter, MessageFilterHandler};
use orrery_testkit::TestTx;

use super::*;

/// Turns off sends of the denom `frozen`.
struct Freeze;

#[module(name = "freeze", handles(MessageFilter))]
impl Freeze {}

impl MessageFilterHandler for Freeze {
    fn check_message(&self, _: &Fx<'_, Self>, message: &Any, _: &[Address]) -> Result<()> {
        let sent = MsgSend::from_any(message).unwrap_or_default().amount;
        let is_frozen = sent.iter().any(|coin| coin.denom == "frozen");
        ensure!(!is_frozen, Code::NOT_SUPPORTED.because("that denom is frozen"));
        Ok(())
    }
}

fn wrapped(grantee: Account, message: Any, levels: usize) -> MsgExec {
    exec(grantee, [(1..levels).fold(message, |inner, _| exec(grantee, [inner]).to_any())])
}

#[test]
fn a_malformed_a_forbidden_and_anothers_message_fail_once_and_twice_wrapped() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let modules = modules.with(Router).with(AuthzModule).with(Freeze);
    let app: HandlersContext = HandlersContext::new(modules).ante_handler(base_ante_handler());
    let mut chain = TestChain::builder(app).fund("dave", "9frozen,9stake").start();
    let [bob, carol, dave] = chain.accounts(["bob", "carol", "dave"]);
    chain.send(&grant(dave, bob, generic::<MsgSend>()));

    let valid = MsgSend::from_any(&send(dave, bob, "1stake")).unwrap();
    let malformed = MsgSend { to_address: "nobody".into(), ..valid.clone() };
    let forbidden = MsgSend { amount: coins("1frozen"), ..valid };
    for (message, code) in [(malformed, "sdk 7"), (forbidden, "sdk 37")] {
        assert_eq!(refusal(&mut chain, &message), code);
        for levels in [1, 2] {
            assert_eq!(refusal(&mut chain, &wrapped(bob, message.to_any(), levels)), code);
        }
    }
    for levels in [1, 2] {
        let theft = wrapped(bob, send(carol, bob, "1stake"), levels);
        assert_eq!(refusal(&mut chain, &theft), "authz 2");
    }
    // To name the victim as the inner grantee gains nothing.
    let disguised = exec(carol, [send(carol, bob, "1stake")]).to_any();
    assert_eq!(refusal(&mut chain, &exec(bob, [disguised])), "authz 2");
}

#[test]
fn depth_is_refused_while_decoding_and_inner_messages_pay_gas() {
    let (mut chain, [_, bob, carol]) = start();
    let pay = || send(bob, carol, "1stake");
    let gas = [1, 2, 14].map(|levels| chain.send(&wrapped(bob, pay(), levels)).gas_used());
    assert!(gas[0] < gas[1] && gas[1] < gas[2], "{gas:?}");
    chain.assert_fails(&wrapped(bob, pay(), 15), Code::TX_DECODE);

    let many = TestTx::new(&exec(bob, vec![pay(); 20])).gas(150_000);
    chain.assert_fails(many, Code::OUT_OF_GAS);
}

#[test]
fn a_spend_and_its_limit_change_together() {
    let (mut chain, [alice, bob, carol]) = start();
    chain.send(&grant(alice, bob, up_to("5atom,100stake")));
    let pay = |amount| send(alice, carol, amount);

    // Alice has no atom, so that send fails once the grant has allowed it.
    chain.assert_fails(&exec(bob, [pay("60stake"), pay("1atom")]), Code::INSUFFICIENT_FUNDS);
    let inner = exec(bob, [pay("60stake")]).to_any();
    chain.assert_fails(&exec(bob, [pay("60stake"), inner]), Code::INSUFFICIENT_FUNDS);

    chain.send(&exec(bob, [pay("60stake")]));
    chain.assert_fails(&exec(bob, [pay("60stake")]), Code::INSUFFICIENT_FUNDS);
    assert_eq!(given(&chain, alice), [up_to("5atom,40stake")]);
}
