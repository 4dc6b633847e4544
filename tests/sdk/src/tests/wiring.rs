//! Hooks, interceptors, the order of blockers, and the chain of stages.

use orrery::Emitted;
use orrery::abci::Event as Raw;
use orrery::prelude::*;
use orrery::tx::{Draft, Next, Signing, Tx, Verifier};
use orrery_ante::{Fees, Limits, base_ante_handler};
use orrery_auth::{Auth, AuthModule};
use orrery_bank::{Bank, BankInterceptor, BankInterpreter, BankModule};

use super::chain::{A, B, CHAIN_ID, Chain, address, key, send, verdict};
use super::probe::{Probe, note, notes, refusal, step};

#[derive(Event)]
struct Said {
    word: String,
}

fn say(fx: &mut impl Events, word: impl ToString) -> Result<()> {
    fx.emit(Said { word: word.to_string() });
    Ok(())
}

fn words(events: &[Raw]) -> String {
    let said = events.iter().filter_map(|event| Emitted::from(event.clone()).decode::<Said>());
    said.map(|said| said.word).collect::<Vec<_>>().join(" ")
}

macro_rules! app {
    ($($module:expr),*) => {
        HandlersContext::new(ModuleList::new().with(AuthModule::default()).with(BankModule)$(.with($module))*)
    };
}

macro_rules! blocker {
    ($($ty:ident $name:literal),*) => {$(
        struct $ty;

        #[module(name = $name)]
        impl $ty {
            #[begin_block]
            fn begin(fx: &mut impl Events) -> Result<()> {
                say(fx, concat!("<", $name))
            }

            #[end_block]
            fn end(fx: &mut impl Events) -> Result<()> {
                say(fx, concat!($name, ">"))
            }
        }
    )*};
}

blocker!(First "first", Second "second", Outer "outer");

#[test]
fn begin_hooks_run_in_list_order_and_end_hooks_in_reverse() {
    let listed = || app!(First, Second);
    for app in [listed().begin_blocker(Outer), listed().end_blocker(Outer)] {
        let events = Chain::of(app.ante_handler(base_ante_handler())).block(&[]).events;
        assert_eq!(words(&events), "<outer <first <second second> first> outer>");
        assert_eq!(Emitted::from(events[5].clone()).get("mode"), Some("EndBlock"));
    }
}

#[hook]
trait Ring {
    fn ring(&mut self, left: u32) -> Result<()>;
}

/// Rings as often as the block's height says, each ring within the one before.
struct Bell;

#[module(name = "bell", calls(Ring), handles(Ring))]
impl Bell {
    #[end_block]
    fn start(fx: &mut (impl Ring + Block + Events)) -> Result<()> {
        fx.ring(fx.height() as u32).or_else(|error| say(fx, error.detail()))
    }
}

impl RingHandler for Bell {
    fn ring(&self, fx: &mut Fx<'_, Self>, left: u32) -> Result<()> {
        say(fx, format!("bell{left}"))?;
        if left > 1 { fx.ring(left - 1) } else { Ok(()) }
    }
}

struct Ear;

#[module(name = "ear", handles(Ring))]
impl Ear {}

impl RingHandler for Ear {
    fn ring(&self, fx: &mut Fx<'_, Self>, left: u32) -> Result<()> {
        say(fx, format!("ear{left}"))
    }
}

#[test]
fn a_hook_reaches_every_handler_in_list_order_to_a_limited_depth() {
    let chain = Chain::of(app!(Bell, Ear).ante_handler(base_ante_handler()));
    assert_eq!(words(&chain.block(&[]).events), "bell2 bell1 ear1 ear2");
    let later: Vec<_> = (3..=9).map(|_| words(&chain.block(&[]).events)).collect();
    assert!(later[5].starts_with("bell8 "));
    assert_eq!(
        later[6], "hooks are nested more than 8 deep",
        "and what the handlers did is undone"
    );
}

struct Cap(u128);

#[module(name = "cap", uses(Bank), provides(Bank))]
impl Cap {}

impl BankInterceptor for Cap {
    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        ensure!(coins.iter().all(|coin| coin.amount <= self.0.into()), refusal());
        fx.send(from, to, coins)
    }
}

#[test]
fn an_interceptor_stands_before_other_modules_and_the_providers_own_messages() {
    let probe = Probe::new(|fx, sender, amount| {
        fx.send(sender, &address(B), &format!("{amount}stake").parse()?)
    });
    let chain = Chain::of(probe.app().intercept(Cap(50)));
    let results = [
        chain.run(A, &step(A, 50)),
        chain.run(A, &step(A, 51)),
        chain.run(A, &send(A, address(B), 51)),
        chain.run(A, &send(A, address(B), 1)),
    ];
    assert_eq!(results.each_ref().map(verdict), ["ok", "sdk 36", "sdk 36", "ok"]);
    assert_eq!(chain.balance(B), 1051);
}

struct Plenty;

#[module(name = "plenty", provides(Bank))]
impl Plenty {}

impl BankInterpreter for Plenty {
    fn balance(&self, _: &Fx<'_, Self>, _: &Address, _: &Denom) -> Result<Amount> {
        Ok(7.into())
    }

    fn supply(&self, _: &Fx<'_, Self>, _: &Denom) -> Result<Amount> {
        Ok(Amount::MAX)
    }

    fn send(&self, fx: &mut Fx<'_, Self>, _: &Signer, _: &Address, coins: &Coins) -> Result<()> {
        say(fx, coins)
    }

    fn send_to_module(&self, _: &mut Fx<'_, Self>, _: &Signer, _: &str, _: &Coins) -> Result<()> {
        Ok(())
    }

    fn burn(&self, _: &mut Fx<'_, Self>, _: &Signer, _: &Coins) -> Result<()> {
        Ok(())
    }
}

#[test]
fn a_replacement_answers_every_user_of_the_effect() {
    let chain = Chain::of(nameservice::app().replace(Plenty));
    assert_eq!(words(&chain.run(A, &send(A, address(B), 5000)).events), "5000stake");
    assert_eq!(chain.balance(B), 7);
}

#[test]
fn a_replacement_that_would_bypass_an_interceptor_is_refused() {
    let halt = nameservice::app().intercept(Watcher).replace(Plenty).describe().err().unwrap();
    let fault = "plenty replaces the effect Bank, and so would bypass its interceptor watcher";
    assert!(halt.to_string().contains(fault), "{halt}");
    let chain = Chain::of(nameservice::app().replace(Plenty).intercept(Watcher));
    assert_eq!(words(&chain.run(A, &send(A, address(B), 5)).events), "watched 5stake");
}

struct Watcher;

#[module(name = "watcher", uses(Bank), provides(Bank))]
impl Watcher {}

impl BankInterceptor for Watcher {
    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        say(fx, "watched")?;
        fx.send(from, to, coins)
    }
}

struct Wrapper;

#[module(name = "wrapper", uses(Auth))]
impl Wrapper {
    #[ante]
    fn around(fx: &mut (impl Auth + Events), payer: Signer, next: Next) -> Result<()> {
        say(fx, fx.account(&payer)?.unwrap().sequence)?;
        let _ = next.run();
        say(fx, fx.account(&payer)?.unwrap().sequence)
    }
}

#[test]
fn a_stage_acts_before_and_after_the_later_ones_and_cannot_overrule_them() {
    let chain = Chain::of(app!().ante_handler((Wrapper, base_ante_handler())));
    let tx = chain.signed(A, &send(A, address(B), 1));
    assert_eq!(words(&chain.block(std::slice::from_ref(&tx)).tx_results[0].events), "0 1");
    let replayed = chain.block(&[tx]).tx_results.remove(0);
    assert_eq!(
        (verdict(&replayed), replayed.events.len(), chain.balance(B)),
        ("sdk 32".into(), 0, 1001)
    );
}

/// Authenticates the first signer and forgets the rest.
struct Careless;

#[module(name = "careless")]
impl Careless {
    #[ante]
    fn first_only(_fx: &impl Block, tx: &Tx, verifier: Verifier) -> Result<()> {
        verifier.verify(0, tx.credentials()[0].key().unwrap(), 0)
    }
}

#[test]
fn nothing_persists_unless_every_signer_is_authenticated() {
    let chain = Chain::of(app!().ante_handler((Limits, Fees, Careless)));
    let mut draft = Draft::new(&send(A, address(A), 1)).and(&send(B, address(A), 1000));
    (draft.fee, draft.payer) = ("5stake".parse().unwrap(), Some(address(B)));
    let thief = Signing { key: &key(A), account_number: 0, sequence: 0 };
    let before = chain.hash();
    let result = chain.block(&[draft.sign(CHAIN_ID, &[thief, thief]).into()]).tx_results.remove(0);
    assert_eq!(
        result.log,
        format!("the ante-handler did not authenticate {}: unauthorized", address(B))
    );
    assert_eq!(chain.hash(), before);
}

struct Auditor;

#[module(name = "auditor")]
impl Auditor {
    #[post]
    fn audit(fx: &mut impl Events, tx: &Tx) -> Result<()> {
        ensure!(tx.memo() != "fail", refusal());
        say(fx, "audited")
    }
}

#[test]
fn a_post_handler_runs_after_the_messages_and_fails_with_them() {
    let chain = Chain::of(
        app!(Probe::new(|fx, _, step| note(fx, step)))
            .post_handler(Auditor)
            .ante_handler(base_ante_handler()),
    );
    assert_eq!(words(&chain.run(A, &step(A, 1)).events), "audited");
    let mut draft = Draft::new(&step(A, 2));
    draft.memo = "fail".into();
    assert_eq!(
        (verdict(&chain.run_draft(A, &draft)), notes(&chain), chain.sequence(A)),
        ("sdk 36".into(), vec![1], 2)
    );
}

/// Runs the later stages and undoes them, in one of two ways.
struct Undoer {
    by_failing: bool,
}

#[module(name = "undoer")]
impl Undoer {
    #[ante]
    fn undo(&self, fx: &mut impl Scope, next: Next) -> Result<()> {
        if !self.by_failing {
            return fx.sandbox(|_| next.run());
        }
        fx.attempt(|_| next.run().and(Err(super::probe::refusal()))).or(Ok(()))
    }
}

#[test]
fn a_stage_that_undoes_the_later_ones_lets_nothing_through() {
    use orrery_ante::{Fees, Signatures};
    for by_failing in [false, true] {
        let all = app!().ante_handler((Undoer { by_failing }, base_ante_handler()));
        let the_fee = app!().ante_handler((Signatures, Undoer { by_failing }, Fees));
        for chain in [all, the_fee].map(Chain::of) {
            let result = chain.run(A, &send(A, address(B), 1));
            assert_eq!((verdict(&result), chain.balance(B)), ("sdk 4".into(), 1000));
        }
    }
}
