//! The other chain lies. It can cost this one no more than its own channel's escrow.

use orrery_testkit::coins;
use orrery_testkit::ibc::{C, Terms};
use orrery_transfer::events::TimedOut;
use orrery_vesting::proto::MsgCreatePermanentLockedAccount;

use crate::*;

/// The packet was refused with this code, and left only its receipt and its acknowledgement.
#[track_caller]
fn assert_refused((outcome, ack): (Outcome, String), code: &str) {
    assert_eq!(ack, refusal(code), "{outcome}");
    let diff = outcome.block().diff();
    let kept = |module| diff.changes().iter().filter(|change| change.module == module).count();
    assert_eq!([kept("ibc"), kept("bank"), kept("transfer")], [2, 0, 0], "{outcome}");
    let kinds = Vec::from_iter(outcome.emitted().iter().map(|event| event.kind().to_owned()));
    for kind in ["transfer", "coinbase", "denomination", "fungible_token_packet"] {
        assert!(!kinds.iter().any(|each| each == kind), "{outcome}");
    }
}

#[test]
fn a_channel_gives_back_no_more_than_left_by_it() {
    let (mut net, out) = pair();
    net.add(TestChain::builder(app()));
    let (home, other) = (out.reversed(), net.open(C, A, "transfer"));
    deliver(&mut net, &out, ["alice", "bob"], "100stake");
    for gift in [0, 5] {
        assert_refused(claim(&mut net, &other, "100", &via(&other.a, "stake")), "transfer/102");
        assert_refused(claim(&mut net, &other, "1", &via(&other.a, "stake")), "transfer/102");
        assert_refused(claim(&mut net, &home, "101", &via(&home.a, "stake")), "transfer/102");
        assert_eq!(escrowed(&net, &out.a, "stake"), (100 + gift, 100));
        for end in [&out.a, &other.b] {
            let address = escrow(&net, end).to_string();
            pay(&mut net, address, "5stake");
        }
    }
    // Another channel's hop is only a part of a new voucher's path.
    assert_eq!(claim(&mut net, &other, "100", &via(&home.a, "stake")).1, SUCCESS);
    assert_eq!(held(&net, A, "bob", "stake"), FUNDS);
}

#[test]
fn a_voucher_is_released_only_by_the_path_under_which_it_left() {
    let (mut net, ab) = pair();
    net.add(TestChain::builder(app()));
    let bc = net.open(B, C, "transfer");
    deliver(&mut net, &ab, ["alice", "bob"], "100stake");
    let (path, cb) = (via(&ab.b, "stake"), bc.reversed());
    deliver(&mut net, &bc, ["bob", "bob"], &format!("100{}", voucher(&path)));
    assert_refused(claim(&mut net, &cb, "100", &via(&cb.a, &voucher(&path))), "transfer/100");
    assert_eq!(claim(&mut net, &cb, "100", &via(&cb.a, &path)).1, SUCCESS);
}

#[test]
fn a_receiver_that_cannot_be_paid_leaves_no_voucher() {
    let (mut net, path) = pair();
    let foreign = Address::new(&[1; 20], "osmo".parse().unwrap()).unwrap().to_string();
    let module = |name| net[B].module_address(name).to_string();
    for (receiver, code) in [
        (module("fee_collector"), "sdk/4"),
        (module("transfer"), "sdk/4"),
        (foreign, "sdk/7"),
        ("cosmos1nobody".into(), "sdk/7"),
        (String::new(), "sdk/7"),
    ] {
        let data = json!({"denom": "gold", "amount": "5", "sender": "x", "receiver": receiver});
        assert_refused(claim_bytes(&mut net, &path, &data.to_string()), code);
    }
}

#[test]
fn a_malformed_packet_is_refused() {
    let (mut net, path) = pair();
    let bob = net[B].account("bob");
    let good = format!(r#"{{"denom":"gold","amount":"5","sender":"x","receiver":"{bob}"}}"#);
    let with = |member: &str| good.replacen('{', &format!("{{{member},"), 1);
    for (data, code) in [
        ("gold".into(), "sdk/29"),
        ("{}".into(), "sdk/29"),
        (format!(r#"["gold","5","x","{bob}",""]"#), "sdk/29"),
        (good.clone() + "{}", "sdk/29"),
        (with(r#""amount":"6""#), "sdk/29"),
        (with(&format!(r#""memo":"{}""#, "x".repeat(32_769))), "transfer/11"),
        (good.replace(r#""5""#, "5"), "sdk/29"),
        (good.replace(r#""x""#, r#"" ""#), "sdk/29"),
    ] {
        assert_refused(claim_bytes(&mut net, &path, &data), code);
    }
    for amount in ["-5", "05", "0x5", "5.0", "", &format!("{MAX}0")] {
        assert_refused(claim(&mut net, &path, amount, "gold"), "sdk/10");
    }
    assert_refused(claim(&mut net, &path, "0", "gold"), "sdk/29");
    assert_refused(claim(&mut net, &path, "5", ""), "sdk/29");
    for denom in [" ", "a\nb", "a\0", "\u{202e}mota", "аtom", &"x".repeat(1024), &via(&path.a, "")]
    {
        assert_refused(claim(&mut net, &path, "5", denom), "transfer/3");
    }
    // Other implementations write these.
    for data in [with(r#""memo":null"#), with(r#""memo":"""#), with(r#""later":[1]"#)] {
        assert_eq!(claim_bytes(&mut net, &path, &data).1, SUCCESS);
    }
}

#[test]
fn a_voucher_with_the_longest_path_can_go_on_and_come_back() {
    let (mut net, ab) = pair();
    net.add(TestChain::builder(app()));
    let bc = net.open(B, C, "transfer");
    let base = "x".repeat(1024 - via(&ab.b, "").len());
    assert_eq!(claim(&mut net, &ab, "5", &base).1, SUCCESS);
    let path = via(&ab.b, &base);
    let message = transfer(&net, &bc, ["bob", "bob"], &format!("5{}", voucher(&path)));
    send(&mut net, &bc, &message);
    // As from ibc-go, which has no limit on a path.
    assert_eq!(claim(&mut net, &bc.reversed(), "5", &via(&bc.b, &path)).1, SUCCESS);
    assert_eq!(held(&net, B, "bob", &voucher(&path)), 5);
}

#[test]
fn a_full_supply_refuses_more_and_delays_only_that_vouchers_refund() {
    let (mut net, path) = pair();
    let (gold, back) = (voucher(&via(&path.b, "gold")), path.reversed());
    assert_eq!(claim(&mut net, &path, MAX, "gold").1, SUCCESS);
    assert_refused(claim(&mut net, &path, "1", "gold"), "sdk/10");

    let message = transfer(&net, &back, ["bob", "alice"], &format!("1{gold}"));
    let packet = send(&mut net, &back, &message);
    assert_eq!(claim(&mut net, &path, "1", "gold").1, SUCCESS);
    net.expire(&packet);
    assert!(net.time_out(&packet).failed_with(Code::INVALID_COINS));

    let message = transfer(&net, &back, ["bob", "alice"], &format!("1{gold}"));
    send(&mut net, &back, &message);
    assert_eq!(net.time_out(&packet).events::<TimedOut>().len(), 1);
    assert_eq!(supply(&net[B], &gold), MAX);
}

#[test]
fn a_channel_cannot_mint_a_denom_that_the_genesis_holds() {
    let taken = voucher(&via(&pair().1.a, "gold"));
    let (mut net, path) = pair_with(&format!("9{taken}"));
    assert_refused(claim(&mut net, &path.reversed(), "5", "gold"), "transfer/101");
}

#[test]
fn coins_that_are_locked_at_an_escrows_address_hold_up_nothing() {
    let (mut net, path) = pair();
    let (from_address, to_address) =
        (net[A].account("carol").into(), escrow(&net, &path.a).to_string());
    let amount = coins("500stake");
    net[A].send(&MsgCreatePermanentLockedAccount { from_address, to_address, amount });
    deliver(&mut net, &path, ["alice", "bob"], "100stake");
    let token = format!("100{}", voucher(&via(&path.b, "stake")));
    deliver(&mut net, &path.reversed(), ["bob", "alice"], &token);
    assert_eq!(escrowed(&net, &path.a, "stake"), (500, 0));
}

#[test]
fn a_channel_is_unordered_has_one_version_and_is_closed_by_no_user() {
    let (mut net, path) = pair();
    assert!(net.try_open_beside(&path, Terms::port("transfer").ordered()).is_err());
    assert!(net.try_open_beside(&path, Terms::port("transfer").version("ics20-2")).is_err());
    assert!(net.try_close(&path).unwrap_err().is(Code::UNAUTHORIZED));
}
