//! Whoever opens a channel can mint any amount of any number of denoms. The hub must not mind.

use orrery::proto::cosmos::bank::v1beta1::MsgSend;
use orrery_testkit::ibc::{A, B, Network, Path};
use orrery_testkit::{TestChain, TestTx, coins};
use orrery_transfer::DenomPath;

/// 2^256 - 1.
const MAX: &str = "115792089237316195423570985008687907853269984665640564039457584007913129639935";

fn pair() -> (Network, Path) {
    let mut net = Network::new();
    for _ in [A, B] {
        net.add(TestChain::builder(hub::app()).validators([("alice", 10)]).dev_genesis());
    }
    let path = net.open(A, B, "transfer");
    (net, path)
}

/// Has A claim that it sent this to bob, and gives the coin that he gets.
fn conjure(net: &mut Network, path: &Path, amount: &str, base: &str) -> String {
    let bob = net[B].account("bob");
    let data =
        format!(r#"{{"denom":"{base}","amount":"{amount}","sender":"x","receiver":"{bob}"}}"#);
    assert_eq!(net.receive_forged(path, data).1.as_deref(), Some(&br#"{"result":"AQ=="}"#[..]));
    let path: DenomPath = format!("transfer/{}/{base}", path.b.channel).parse().expect("a path");
    format!("{amount}{}", path.denom().expect("a voucher"))
}

fn payment(chain: &TestChain) -> TestTx {
    let [from_address, to_address] = chain.accounts(["bob", "carol"]).map(String::from);
    TestTx::new(&MsgSend { from_address, to_address, amount: coins("1stake") })
}

#[test]
fn a_fee_of_the_largest_voucher_halts_nothing() {
    let (mut net, path) = pair();
    let fee = conjure(&mut net, &path, MAX, "huge");
    let paying = payment(&net[B]).fee(&fee);
    net[B].send(paying);
    net[B].advance_blocks(3);
    assert_eq!(net[B].balance(net[B].module_address("fee_collector"), &fee[MAX.len()..]), 0);
}

#[test]
fn dust_adds_nothing_to_the_gas_of_its_holders_payments() {
    let (mut net, path) = pair();
    let gas = |chain: &mut TestChain| chain.send(payment(chain)).gas_used();
    let before = [gas(&mut net[B]), gas(&mut net[B])][1];
    for number in 0..20 {
        conjure(&mut net, &path, "1", &format!("dust{number}"));
    }
    assert_eq!(gas(&mut net[B]), before);
}
