//! Messages that modules run: they meet all that a transaction's own do.

use orrery::abci::RequestCheckTx;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{MsgMultiSend, MsgSend, QueryBalanceRequest};
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, Tx, TxBody, TxRaw};
use orrery::proto::prost::Message;
use orrery::proto::{Any, Described};
use orrery::tx::{Draft, Signing};
use orrery::{Application, Emitted, GenesisTxs, MessageFilter, MessageFilterHandler, Router};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_testkit::{Account, Outcome, TestChain, TestTx, coins};

use super::probe::{Effects, Noted, Probe, note, refusal};
use crate::proto::{MsgDefer, MsgRecurse, MsgRelay, MsgRelayResponse, MsgRun, MsgRunResponse};
use crate::relay::{Ran, Relay};

const SUCCEED: u32 = 0;
const FAIL: u32 = 1;
const PANIC: u32 = 2;
const NEVER_END: u32 = 3;
const IGNORE_GAS: u32 = 4;
const PANIC_IN_ATTEMPT: u32 = 5;
const PANIC_OUT_OF_GAS: u32 = 6;

fn probe(fx: &mut Effects<'_>, _: &Signer, step: u32) -> Result<()> {
    note(fx, step)?;
    match step {
        FAIL => return Err(refusal()),
        PANIC => panic!("on purpose"),
        NEVER_END => loop {
            fx.charge(1000, "work")?;
        },
        IGNORE_GAS => drop(fx.charge(u64::MAX, "work")),
        PANIC_IN_ATTEMPT => drop(fx.attempt(|_| -> Result<()> { panic!("on purpose") })),
        PANIC_OUT_OF_GAS => fx.with_limit(1, |fx| -> Result<()> {
            fx.charge(2, "work").unwrap();
            Ok(())
        })?,
        _ => {}
    }
    Ok(())
}

/// Refuses to run the probe's step 9.
struct Forbidding;

#[module(name = "forbidding", handles(MessageFilter))]
impl Forbidding {}

impl MessageFilterHandler for Forbidding {
    fn check_message(&self, _: &Fx<'_, Self>, message: &Any, _: &[Address]) -> Result<()> {
        let is_forbidden = MsgRun::from_any(message).is_some_and(|run| run.step == 9);
        ensure!(!is_forbidden, Code::NOT_SUPPORTED.because("step 9 is turned off"));
        Ok(())
    }
}

fn app() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let modules = modules.with(Router).with(Probe::new(probe)).with(Relay).with(Forbidding);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

fn start() -> (TestChain, Account, Account) {
    let chain = TestChain::new(app());
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    (chain, alice, bob)
}

fn send(from: Account, to: Account) -> MsgSend {
    MsgSend { from_address: from.into(), to_address: to.into(), amount: coins("5stake") }
}

fn run(sender: Account, step: u32) -> Any {
    MsgRun { sender: sender.into(), step }.to_any()
}

fn relay(sender: Account, messages: impl Into<Vec<Any>>) -> MsgRelay {
    MsgRelay { sender: sender.into(), messages: messages.into() }
}

/// A transaction of this message within `levels` relays.
fn nested(sender: Account, message: Any, levels: usize) -> TestTx {
    let mut draft = Draft::default();
    draft.messages.push((0..levels).fold(message, |inner, _| relay(sender, [inner]).to_any()));
    TestTx::from(draft).gas(1_000_000).signed_by([sender])
}

fn defer(chain: &mut TestChain, messages: impl Into<Vec<Any>>, gas_limit: u64) -> Outcome {
    let sender = chain.account("alice").into();
    chain.send(&MsgDefer { sender, messages: messages.into(), gas_limit })
}

fn deferred_outcome(sent: &Outcome) -> String {
    sent.block().events::<Ran>().remove(0).outcome
}

/// Those from the `message` event of a type on.
fn events_from(outcome: &Outcome, type_url: &str) -> Vec<Emitted> {
    let events = outcome.emitted().into_iter();
    events.skip_while(|event| event.get("action") != Some(type_url)).collect()
}

#[test]
fn a_dispatched_message_has_the_events_steps_and_gas_of_a_transactions_own() {
    let (chain, alice, bob) = start();
    let message = send(alice, bob).to_any();
    let [own, inner] = [0, 1].map(|levels| {
        let mut chain = chain.fork();
        let outcome = chain.send(nested(alice, message.clone(), levels));
        assert_eq!(chain.balance(bob, "stake"), 1_000_005);
        outcome
    });
    let events = events_from(&own, MsgSend::TYPE_URL);
    assert_eq!(events.len(), 5);
    assert_eq!(events_from(&inner, MsgSend::TYPE_URL), events);

    let steps = |outcome: &Outcome| {
        let trace = outcome.trace();
        let steps = trace.steps().iter().skip_while(|step| step.operation != MsgSend::TYPE_URL);
        steps.map(|step| (step.operation.clone(), step.input.clone(), step.gas)).collect::<Vec<_>>()
    };
    assert!(steps(&own)[0].2 > 8000);
    assert_eq!(steps(&inner), steps(&own));

    let trace = inner.trace();
    let parsing = trace.steps().iter().find(|step| step.operation == "Dispatch.parse_message");
    assert_eq!(parsing.unwrap().gas, 10 * message.encoded_len() as u64);
}

#[test]
fn a_rig_runs_a_message_with_no_signature_and_with_its_filters() {
    let (chain, alice, _) = start();
    let mut rig = chain.rig();
    assert_eq!(rig.run_message(&run(alice, SUCCEED)).result.unwrap(), MsgRunResponse {}.to_any());
    assert_eq!(rig.run_message(&run(alice, FAIL)).result.unwrap_err().code(), Code::CONFLICT);
    assert_eq!(rig.run_message(&run(alice, 9)).result.unwrap_err().code(), Code::NOT_SUPPORTED);
    assert_eq!(rig.run(&[], |fx, _| Probe::NOTES.all().to_vec(fx)).result.unwrap(), [SUCCEED]);
}

#[test]
fn the_caller_gets_the_response() {
    let (mut chain, alice, _) = start();
    let sent = chain.send(&relay(alice, [run(alice, SUCCEED)]));
    assert_eq!(sent.response::<MsgRelayResponse>().responses, [MsgRunResponse {}.to_any()]);
}

#[test]
fn a_message_fails_at_any_depth_and_in_an_end_function_as_it_does_alone() {
    let (mut chain, alice, bob) = start();
    let mut unknown_field = send(alice, bob).to_any();
    unknown_field.value.extend([0x78, 1]);
    let cases = [
        (MsgSend { to_address: "nobody".into(), ..send(alice, bob) }.to_any(), "sdk 7"),
        (MsgMultiSend::default().to_any(), "bank 2"),
        (coins("5stake")[0].to_any(), "sdk 6"),
        (send(bob, alice).to_any(), "sdk 4"),
        (run(alice, 9), "sdk 37"),
        (run(alice, FAIL), "sdk 36"),
        (run(alice, PANIC), "undefined 111222"),
        (run(alice, PANIC_IN_ATTEMPT), "undefined 111222"),
        (run(alice, NEVER_END), "sdk 11"),
        (run(alice, IGNORE_GAS), "sdk 11"),
        (run(alice, PANIC_OUT_OF_GAS), "sdk 11"),
    ];
    for (message, code) in cases {
        for levels in 1..3 {
            let failed = chain.try_send(nested(alice, message.clone(), levels));
            let result = failed.abci();
            assert_eq!(format!("{} {}", result.codespace, result.code), code, "{failed}");
            assert_eq!(failed.events::<Noted>(), []);
        }
        // Bob's send lacks his signature, which is the ante-handler's to say.
        if code != "sdk 4" {
            let alone = chain.try_send(nested(alice, message.clone(), 0));
            assert_eq!(
                format!("{} {}", alone.abci().codespace, alone.abci().code),
                code,
                "{alone}"
            );
        }
        for gas_limit in [0, 100_000] {
            let sent = defer(&mut chain, [message.clone()], gas_limit);
            assert_eq!(deferred_outcome(&sent), code, "{sent}");
            assert_eq!(sent.block().events::<Noted>(), []);
        }
    }
    assert_eq!(chain.rig().run(&[], |fx, _| Probe::NOTES.all().to_vec(fx)).result.unwrap(), [0; 0]);
    assert_eq!(chain.balance(bob, "stake"), 1_000_000);

    // No transaction can hold these, but a module can make them.
    for message in [unknown_field, QueryBalanceRequest::default().to_any()] {
        chain.assert_fails(nested(alice, message.clone(), 0), Code::TX_DECODE);
        let parse = |fx: &mut Fx<'_, Relay>| orrery::Dispatch::parse_message(fx, &message);
        let parsed = chain.rig().run(&[], |fx, _| parse(fx));
        assert_eq!(parsed.result.unwrap_err().code(), Code::TX_DECODE);
    }
}

#[test]
fn under_a_limit_an_end_function_runs_all_of_its_messages_or_none() {
    let (mut chain, alice, bob) = start();
    let sent = defer(&mut chain, [send(alice, bob).to_any(), run(alice, PANIC)], 100_000);
    assert_eq!(deferred_outcome(&sent), "undefined 111222");
    assert_eq!(chain.balance(bob, "stake"), 1_000_000);

    let sent = defer(&mut chain, [send(alice, bob).to_any(), run(alice, SUCCEED)], 100_000);
    assert_eq!(deferred_outcome(&sent), "ok");
    assert_eq!(chain.balance(bob, "stake"), 1_000_005);
}

#[test]
fn the_mempool_refuses_a_forbidden_message_and_its_sequence_stays_free() {
    let (chain, alice, _) = start();
    let check = |step| {
        let tx = chain.sign(nested(alice, run(alice, step), 0)).into();
        chain.app().check_tx(RequestCheckTx { tx, r#type: 0 }).code
    };
    assert_eq!((check(9), check(SUCCEED)), (37, 0));
}

#[test]
fn messages_nest_sixteen_deep_and_no_deeper() {
    let (mut chain, alice, bob) = start();
    let recurse = |levels| MsgRecurse { sender: alice.into(), levels };
    chain.send(&recurse(16));
    chain.assert_fails(&recurse(17), Code::LOGIC);
    let log = chain.try_send(&recurse(u32::MAX)).abci().log.clone();
    assert!(log.contains("messages are nested more than 16 deep"), "{log}");

    // Those that one transaction spells out are refused before it pays.
    chain.send(nested(alice, send(alice, bob).to_any(), 14));
    let before = chain.sequence(alice);
    chain.assert_fails(nested(alice, send(alice, bob).to_any(), 15), Code::TX_DECODE);
    assert_eq!(chain.sequence(alice), before);

    // A module's own message may be as deep as a transaction's, and no deeper.
    let [deepest, deeper] = [14, 15].map(|levels| {
        let tx = nested(alice, send(alice, bob).to_any(), levels);
        chain.rig().run_message(&tx.messages()[0]).result.err().map(|error| error.code())
    });
    assert_eq!((deepest, deeper), (None, Some(Code::TX_DECODE)));
}

/// Bob, whose account number is not 0, sends carol 5 stake.
fn genesis_tx(chain: &TestChain, account_number: u64) -> Tx {
    let [bob, carol] = chain.accounts(["bob", "carol"]);
    let signing = Signing { key: &chain.key("bob"), account_number, sequence: 0 };
    let bytes = Draft::new(&send(bob, carol)).sign(&chain.chain_id(), &[signing]);
    let raw = TxRaw::decode(&*bytes).unwrap();
    Tx {
        body: TxBody::decode(&*raw.body_bytes).ok(),
        auth_info: AuthInfo::decode(&*raw.auth_info_bytes).ok(),
        signatures: raw.signatures,
    }
}

fn start_with(txs: &[Tx]) -> Result<TestChain, orrery::Halt> {
    let schema = app().describe()?.schema().clone();
    let txs = txs.iter().map(|tx| schema.to_json(Tx::FULL_NAME, &tx.encode_to_vec()).unwrap());
    let genesis = serde_json::json!({"relay": {"txs": txs.collect::<Vec<_>>()}});
    TestChain::builder(app()).genesis(genesis).start_on(PureCore::new())
}

#[test]
fn a_genesis_runs_transactions_that_are_signed_for_account_number_zero() {
    let (other, _, bob) = start();
    let tx = genesis_tx(&other, 0);
    let mut chain = start_with(std::slice::from_ref(&tx)).unwrap();
    assert_eq!((chain.balance(bob, "stake"), chain.sequence(bob)), (999_995, 1));
    chain.send(&send(bob, bob));

    let refusal = |txs: &[Tx]| start_with(txs).unwrap_err().to_string();
    assert!(refusal(&[genesis_tx(&other, 1)]).contains("signature verification failed"));
    assert!(refusal(&[tx.clone(), tx.clone()]).contains("account sequence mismatch"));
    assert!(refusal(&[Tx { signatures: Vec::new(), ..tx.clone() }]).contains("is not signed"));

    let later = other.rig().run::<Relay, _>(&[], |fx, _| fx.run_genesis_tx(&tx));
    assert_eq!(later.result.unwrap_err().code(), Code::LOGIC);
}

#[test]
fn only_a_genesis_can_name_a_mandate() {
    let genesis = r#"{"relay": {"mandates": ["@bob"]}}"#;
    let chain = TestChain::builder(app()).genesis(genesis).start();
    let bob = *chain.account("bob");
    let acting = chain.rig().run::<Relay, _>(&[], |fx, _| {
        let (_, mandate) = Relay::MANDATES.all().to_vec(fx)?.remove(0);
        fx.as_mandated(&mandate, |_, signer| Ok(signer.address()))
    });
    assert_eq!(acting.result.unwrap(), bob);

    let forged = orrery::parse::<orrery::Mandate<Relay>, _>(bob.to_string(), &Default::default());
    assert_eq!(forged.unwrap_err().code(), Code::UNAUTHORIZED);
}
