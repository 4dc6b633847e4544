use std::time::Duration;

use orrery::crypto::Ed25519;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{MsgSendResponse, QueryBalanceResponse};
use orrery_bank::events::Transfer;
use orrery_nameservice::proto::{QueryWhoisRequest, QueryWhoisResponse};
use orrery_nameservice::{NameClaimed, NameError};
use orrery_rocksdb::RocksCore;
use orrery_testkit::{TestChain, TestTx};
use sha2::{Digest, Sha256};

use crate::{assert_has, buy, panic_of, pay};

fn chain() -> TestChain {
    TestChain::new(nameservice::app())
}

#[test]
fn a_message_is_signed_run_and_answered_in_types() {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let sent = chain.send(&pay(alice, bob, "7stake"));
    assert_eq!(sent.response::<MsgSendResponse>(), MsgSendResponse {});
    let transfer = sent.event::<Transfer>();
    assert_eq!((transfer.sender, transfer.recipient), (alice.address(), bob.address()));
    assert_eq!((chain.balance(alice, "stake"), chain.balance(bob, "stake")), (999_993, 1_000_007));
    assert_eq!((chain.height(), chain.sequence(alice), chain.sequence(bob)), (2, 1, 0));
    assert_has(panic_of(|| sent.event::<NameClaimed>()), &["one name_claimed, and found 0"]);
}

#[test]
fn a_trace_is_a_tree_whose_gas_adds_up() {
    let mut chain = chain();
    let bought = chain.send(&buy(chain.account("alice"), "satoshi", "10stake"));
    chain.advance_blocks(2);
    let trace = bought.trace();
    let outermost = trace.steps().iter().filter(|step| step.depth == 0);
    assert_eq!(outermost.map(|step| step.gas).sum::<u64>(), bought.gas_used());
    assert_has(
        &bought,
        &[
            "bank: Bank.send_to_module (@alice, \"nameservice\", [10stake])",
            "nameservice: set whois[",
        ],
    );
}

#[test]
fn a_failed_send_panics_with_the_error_the_trace_and_the_diff() {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let text = panic_of(|| chain.send(TestTx::new(&pay(alice, bob, "2000000stake")).fee("3stake")));
    assert_has(
        text,
        &["[sdk 5]", "Bank.send (@alice, @bob", "FAILED", ": 1000000 -> 999997", "@fee_collector"],
    );
}

#[test]
fn several_signers_and_a_payer_each_sign_once() {
    let mut chain = chain();
    let [alice, bob, carol] = chain.accounts(["alice", "bob", "carol"]);
    let swap = TestTx::new(&pay(bob, alice, "1stake"))
        .and(&pay(alice, bob, "20stake"))
        .and(&pay(bob, alice, "2stake"));
    let sent = chain.send(swap.payer(carol).fee("5stake"));
    assert_eq!(sent.responses::<MsgSendResponse>().len(), 3);
    let all = [alice, bob, carol];
    assert_eq!(all.map(|each| chain.balance(each, "stake")), [999_983, 1_000_017, 999_995]);
    assert_eq!(all.map(|each| chain.sequence(each)), [1; 3]);
}

#[test]
fn a_block_signs_around_refusals_and_for_accounts_that_it_creates() {
    let mut chain = chain();
    let [alice, dave] = chain.accounts(["alice", "dave"]);
    let block = chain.block([
        TestTx::new(&buy(alice, "Not A Name", "1stake")),
        TestTx::new(&pay(alice, dave, "2000000stake")),
        TestTx::new(&pay(alice, dave, "10stake")),
        TestTx::new(&pay(dave, alice, "1stake")),
        TestTx::new(&pay(dave, alice, "2stake")),
    ]);
    let codes: Vec<_> = block.txs().iter().map(|tx| tx.abci().code).collect();
    assert_eq!(codes, [4, 5, 0, 0, 0]);
    assert_eq!((chain.sequence(alice), chain.balance(dave, "stake")), (2, 7));
}

#[test]
fn signatures_and_sequences_are_really_checked() {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let tx = TestTx::new(&pay(alice, bob, "1stake")).fee("2stake");
    chain.assert_fails(tx.clone().signed_by([bob]), Code::INVALID_PUBKEY);
    chain.assert_fails(tx.clone().sequence(9), Code::WRONG_SEQUENCE);
    let signed = chain.sign(tx);
    let mut forged = signed.clone();
    *forged.last_mut().unwrap() ^= 1;
    chain.assert_fails(TestTx::raw(forged), Code::UNAUTHORIZED);
    chain.send(TestTx::raw(signed.clone()));
    chain.assert_fails(TestTx::raw(signed), Code::WRONG_SEQUENCE);
}

#[test]
fn a_query_reads_any_height_and_fails_in_types() {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&buy(alice, "satoshi", "1stake"));
    chain.send(&buy(bob, "satoshi", "2stake"));
    let request = QueryWhoisRequest { name: "satoshi".into() };
    let owner = |height| {
        chain.query_at::<QueryWhoisResponse>(height, &request).map(|it| it.whois.unwrap().owner)
    };
    assert!(owner(1).unwrap_err().is(Code::KEY_NOT_FOUND));
    assert_eq!((owner(2), owner(3)), (Ok(alice.into()), Ok(bob.into())));
    assert!(owner(4).unwrap_err().is(Code::INVALID_HEIGHT));
    let refused = chain.query::<QueryWhoisResponse>(&QueryWhoisRequest { name: "a b".into() });
    assert!(refused.unwrap_err().is(NameError::InvalidName("a b".into())));
    let wrong = panic_of(|| chain.query::<QueryBalanceResponse>(&request));
    assert_has(wrong, &["gives orrery.nameservice.v1.QueryWhoisResponse, not cosmos.bank"]);
}

#[test]
fn a_fork_goes_its_own_way() {
    let mut chain = chain();
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    let mut fork = chain.fork();
    fork.send(&pay(alice, bob, "1stake"));
    assert_eq!((chain.height(), chain.balance(bob, "stake")), (1, 1_000_000));
    chain.send(&pay(alice, bob, "1stake"));
    assert_eq!(chain.app_hash(), fork.app_hash());
}

#[derive(Debug, Event)]
struct Ticked {
    height: u64,
    time: Time,
    votes: usize,
}

struct Clock;

#[module(name = "clock")]
impl Clock {
    #[end_block]
    fn tick(fx: &mut (impl Block + Events)) -> Result<()> {
        ensure!(fx.height() < 106, Code::LOGIC.because("the clock has run down"));
        assert_eq!(fx.block_hash(), &Sha256::digest(fx.height().to_be_bytes())[..]);
        fx.emit(Ticked { height: fx.height(), time: fx.time(), votes: fx.votes().len() });
        Ok(())
    }
}

#[test]
fn modules_see_the_height_and_time_that_the_test_sets() {
    let time = |text: &str| text.parse::<Time>().unwrap();
    let builder = TestChain::builder(nameservice::app().end_blocker(Clock));
    let mut chain = builder.height(100).time(time("2040-01-01T00:00:00Z")).start();
    chain.advance_blocks(3);
    assert_eq!(chain.time(), time("2040-01-01T00:00:15Z"));
    let block = chain.advance_time(Duration::from_millis(3_600_500));
    let tick = block.events::<Ticked>().remove(0);
    assert_eq!((tick.height, tick.time, tick.votes), (104, time("2040-01-01T01:00:15.5Z"), 1));
    assert!(block.diff().is_empty());
    assert_has(
        panic_of(|| chain.set_next_time(time("2039-01-01T00:00:00Z"))),
        &["is not after the last block"],
    );
    chain.next_block_mut().decided_last_commit = None;
    assert_eq!(chain.try_advance().unwrap().events::<Ticked>()[0].votes, 0);
    assert_has(chain.try_advance().unwrap_err(), &["clock::tick failed at height 106"]);
}

#[test]
fn the_builder_joins_funds_to_a_genesis_that_names_accounts() {
    let genesis = r#"{"bank": {"balances": [{"address": "@bob", "coins": [{"denom": "atom", "amount": "2"}]}]}}"#;
    let builder = TestChain::builder(nameservice::app()).fund("alice", "").fund("dave", "3atom");
    let chain = builder.genesis(format!("\u{feff}{genesis}\r\n")).start();
    let held = |name, denom| chain.balance(chain.account(name), denom);
    assert_eq!(
        [held("alice", "stake"), held("bob", "stake"), held("carol", "stake")],
        [0, 0, 1_000_000]
    );
    assert_eq!([held("bob", "atom"), held("dave", "atom")], [2, 3]);

    let invalid = TestChain::builder(nameservice::app()).genesis(r#"{"bank": 3, "bnak": {}}"#);
    assert_has(
        invalid.start_on(PureCore::new()).unwrap_err(),
        &["app_state.bank", "no module \"bnak\""],
    );
    assert_has(
        panic_of(|| TestChain::builder(nameservice::app()).genesis("[]")),
        &["not a JSON object"],
    );
}

#[test]
fn accounts_follow_the_apps_scheme_prefix_and_denom() {
    let modules =
        ModuleList::new().with(orrery_auth::AuthModule::default()).with(orrery_bank::BankModule);
    let app =
        HandlersContext::<Ed25519, _>::new(modules).ante_handler(orrery_ante::base_ante_handler());
    let mut chain =
        TestChain::new(app.prefix("moon".parse().unwrap()).denom("dust".parse().unwrap()));
    let [alice, bob] = chain.accounts(["alice", "bob"]);
    chain.send(&pay(alice, bob, "1dust"));
    assert!(bob.to_string().starts_with("moon1"));
    assert_eq!(chain.balance(bob, "dust"), 1_000_001);
}

#[test]
fn a_signer_with_no_key_is_explained() {
    let mut chain = chain();
    let mut message = buy(chain.account("alice"), "satoshi", "1stake");
    message.buyer = Address::of_module("nameservice", Prefix::COSMOS).to_string();
    assert_has(panic_of(|| chain.send(&message)), &["has no key for the signer", "signed_by"]);
}

#[test]
fn both_cores_reach_one_hash_across_a_restart() {
    let dir = tempfile::tempdir().unwrap();
    let durable =
        TestChain::builder(nameservice::app()).start_on(RocksCore::open(dir.path()).unwrap());
    let mut chains = [chain(), durable.unwrap()];
    for chain in &mut chains {
        let [alice, bob] = chain.accounts(["alice", "bob"]);
        let block = chain.block([&buy(alice, "a", "1stake"), &buy(alice, "b", "2stake")]);
        assert!(block.txs().iter().all(|tx| tx.is_ok()));
        chain.restart(nameservice::app());
        chain.send(&buy(bob, "a", "3stake"));
    }
    assert_eq!(chains[0].app_hash(), chains[1].app_hash());
}

#[test]
fn a_block_that_breaks_an_invariant_fails_the_test() {
    use orrery_planted::proto::{MsgIssue, MsgTransfer};
    let app =
        || orrery_testkit::alone(ModuleList::new().with(orrery_planted::Token { faulty: true }));
    let [mut checked, mut unchecked] =
        [TestChain::new(app()), TestChain::builder(app()).skip_invariants().start()];
    let alice = checked.account("alice");
    let txs = TestTx::new(&MsgIssue { owner: alice.into(), amount: 5 }).and(&MsgTransfer {
        from: alice.into(),
        to: alice.into(),
        amount: 2,
    });
    assert_has(checked.fork().try_block([txs.clone()]).unwrap_err(), &["7 are held of 5"]);
    let text = panic_of(|| checked.send(txs.clone()));
    assert_has(text, &["token::holdings_add_up", "MsgTransfer", "held[@alice]: nothing -> 7"]);
    unchecked.send(txs);
    assert_has(panic_of(|| unchecked.check_invariants()), &["7 are held of 5"]);
}
