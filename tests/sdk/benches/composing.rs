//! What a dispatched message and an unhandled hook cost. Compare figures of one run only.

use std::hint::black_box;
use std::time::{Duration, Instant};

use orrery::abci::RequestFinalizeBlock;
use orrery::harness::Rig;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery::proto::{Any, Described};
use orrery::tx::Draft;
use orrery::{Application, Router};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_sdk_tests::proto::MsgRelay;
use orrery_sdk_tests::relay::Relay;
use orrery_testkit::{TestChain, TestTx, coins};

/// Each figure is the quickest of this many rounds, which other work on the machine disturbs least.
const ROUNDS: usize = if cfg!(debug_assertions) { 2 } else { 200 };
/// So many go in one transaction that its signature counts for little.
const SENDS: usize = 1000;
const CALLS: u64 = 100_000;

#[hook]
trait Unhandled {
    fn ask(&self, number: u64) -> Result<Option<u64>>;
    fn tell(&mut self, number: u64) -> Result<()>;
}

struct Caller;

#[module(name = "caller", calls(Unhandled))]
impl Caller {}

/// The time and the gas of FinalizeBlock, from the transaction's bytes to its result.
fn finalize(chain: &TestChain, messages: &[Any]) -> (Duration, i64) {
    let mut chain = chain.fork();
    let mut draft = Draft::default();
    draft.messages = messages.to_vec();
    let txs = vec![chain.sign(TestTx::from(draft).gas(50_000_000)).into()];
    let request = RequestFinalizeBlock { txs, ..chain.next_block_mut().clone() };
    let start = Instant::now();
    let response = chain.app().finalize_block(request);
    let time = start.elapsed();
    let result = &response.tx_results[0];
    assert_eq!(result.code, 0, "{}", result.log);
    (time, result.gas_used)
}

fn dispatching() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let app: HandlersContext =
        HandlersContext::new(modules.with(Router).with(Relay)).ante_handler(base_ante_handler());
    let chain = TestChain::new(app);
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let send =
        MsgSend { from_address: alice.into(), to_address: bob.into(), amount: coins("1stake") };
    let sends = vec![send.to_any(); SENDS];
    let relay = |messages| MsgRelay { sender: alice.into(), messages }.to_any();
    let cases = [
        ("a transaction's own", sends.clone()),
        ("dispatched", vec![relay(sends)]),
        ("dispatched, with a wrapping message for each", vec![relay(vec![send.to_any()]); SENDS]),
    ];

    let mut best = [(Duration::MAX, 0); 3];
    for _ in 0..ROUNDS {
        for ((_, messages), best) in cases.iter().zip(&mut best) {
            *best = finalize(&chain, messages).min(*best);
        }
    }
    let (own_time, own_gas) = best[0];
    for ((label, _), (time, gas)) in cases.iter().zip(best) {
        println!(
            "a send, {label}: {:.2?} ({:.2} times), {} gas ({:.2} times)",
            time / SENDS as u32,
            time.div_duration_f64(own_time),
            gas / SENDS as i64,
            gas as f64 / own_gas as f64,
        );
    }
}

fn per_call(label: &str, rig: &mut Rig, call: impl Fn(&mut Fx<'_, Caller>, u64) -> Result<()>) {
    let round = |_| {
        let start = Instant::now();
        let run =
            rig.run(&[], |fx, _| (0..CALLS).try_for_each(|n| call(black_box(fx), black_box(n))));
        let time = start.elapsed();
        run.result.expect("an unhandled hook does not fail");
        (time, run.gas)
    };
    let (time, gas) = (0..ROUNDS).map(round).min().expect("there are rounds");
    println!("{label}: {:.2} ns, {gas} gas", time.as_nanos() as f64 / CALLS as f64);
}

fn main() -> Result<(), orrery::Halt> {
    dispatching();
    let app = HandlersContext::<Secp256k1, _>::new(ModuleList::new().with(Caller));
    let mut rig = Rig::new(app, PureCore::new(), "{}")?;
    rig.set_tracing(false);
    per_call("the loop alone", &mut rig, |_, _| Ok(()));
    per_call("an unhandled hook that reads", &mut rig, |fx, n| fx.ask(n).map(drop));
    per_call("an unhandled hook that writes", &mut rig, |fx, n| fx.tell(n));
    Ok(())
}
