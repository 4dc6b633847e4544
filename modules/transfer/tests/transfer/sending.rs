//! Transfers that arrive, and messages that are refused.

use orrery::Dispatch;
use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::SendEnabled;
use orrery_bank::BankError;
use orrery_params::proto::MsgSetSendEnabled;
use orrery_testkit::coins;
use orrery_transfer::TransferError;
use orrery_transfer::events::{Acknowledged, IbcTransfer, Received, Verdict};
use orrery_transfer::proto::{MsgTransferResponse, MsgUpdateParams, Params};
use orrery_vesting::proto::MsgCreatePermanentLockedAccount;

use crate::*;

#[test]
fn there_and_back_restores_balances_escrow_and_supply() {
    let (mut net, path) = pair();
    let voucher = voucher(&via(&path.b, "stake"));
    deliver(&mut net, &path, ["alice", "bob"], "100stake");
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS - 100);
    assert_eq!(escrowed(&net, &path.a, "stake"), (100, 100));
    assert_eq!((held(&net, B, "bob", &voucher), &*supply(&net[B], &voucher)), (100, "100"));

    deliver(&mut net, &path.reversed(), ["bob", "alice"], &format!("30{voucher}"));
    assert_eq!(escrowed(&net, &path.a, "stake"), (70, 70));
    deliver(&mut net, &path.reversed(), ["bob", "alice"], &format!("70{voucher}"));
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
    assert_eq!(escrowed(&net, &path.a, "stake"), (0, 0));
    assert_eq!(supply(&net[B], &voucher), "0");
}

#[test]
fn the_packet_and_the_events_carry_the_memo_as_it_was_written() {
    let (mut net, path) = pair();
    let memo = "{\"a\": \"é\\\n\"}";
    let message =
        MsgTransfer { memo: memo.into(), ..transfer(&net, &path, ["alice", "bob"], "7stake") };
    let sent = net[A].send(&message);
    assert_eq!(sent.response::<MsgTransferResponse>().sequence, 1);
    let left = sent.event::<IbcTransfer>();
    assert_eq!((&*left.denom, left.amount, &*left.memo), ("stake", 7.into(), memo));

    let packet = net.packet(&sent);
    let MsgTransfer { sender, receiver, .. } = message;
    let data = format!(
        r#"{{"denom":"stake","amount":"7","sender":"{sender}","receiver":"{receiver}","memo":"{{\"a\": \"é\\\n\"}}"}}"#
    );
    assert_eq!(packet.data, data.as_bytes());
    let arrived = net.receive(&packet).event::<Received>();
    assert_eq!((arrived.receiver, &*arrived.memo, arrived.success), (receiver, memo, true));

    // One who watches for deposits must not take an acknowledgement for one.
    let answered = net.acknowledge(&packet);
    assert_eq!(answered.events::<Received>(), []);
    assert_eq!(answered.event::<Acknowledged>().acknowledgement, r#"result:"\001" "#);
    assert_eq!(answered.events::<Verdict>()[1].success.as_deref(), Some("\x01"));
}

#[test]
fn the_longest_memo_and_receiver_fit_in_a_packet() {
    let (mut net, path) = pair();
    let (memo, receiver) = ("\0".repeat(32_768), "\0".repeat(2048));
    let message =
        MsgTransfer { memo, receiver, ..transfer(&net, &path, ["alice", "bob"], "7stake") };
    let sent = net[A].send(orrery_testkit::TestTx::new(&message).gas(10_000_000));
    assert!(net.packet(&sent).data.len() > 6 * (32_768 + 2048));
}

#[test]
fn a_malformed_message_names_its_fault_and_changes_nothing() {
    let (mut net, path) = pair();
    let good = transfer(&net, &path, ["alice", "bob"], "7stake");
    let unknown = voucher("transfer/channel-9/atom");
    let mut refused = |edit: &dyn Fn(&mut MsgTransfer), code: &str, words: &str| {
        let mut message = good.clone();
        edit(&mut message);
        let failure = net[A].try_send(&message).failure().expect("it is refused").to_string();
        assert!(failure.starts_with(&format!("[{code}")) && failure.contains(words), "{failure}");
    };
    refused(&|m| m.source_port = "bank".into(), "sdk 18", "source_port: must be transfer");
    refused(&|m| m.source_channel = "channel-99".into(), "channel 3", "channel-99");
    refused(&|m| m.source_channel = "a/b".into(), "host", "source_channel");
    refused(&|m| m.token = None, "sdk 10", "token");
    refused(&|m| m.token = coin("0stake"), "transfer 5", "token: there is no stake");
    refused(&|m| m.token = coin("1000001stake"), "sdk 5", "1000000stake is smaller");
    refused(&|m| m.token = coin(&format!("1{unknown}")), "transfer 6", &unknown);
    refused(&|m| m.receiver = " ".into(), "sdk 7", "receiver: is blank");
    refused(&|m| m.receiver = "x".repeat(2049), "sdk 7", "over 2048 bytes");
    refused(&|m| m.memo = "x".repeat(32_769), "transfer 11", "not 32769");
    refused(&|m| m.encoding = "application/x-protobuf".into(), "sdk 37", "encoding");
    refused(&|m| m.timeout_height = None, "channel", "timeout");
    refused(&|m| m.timeout_timestamp = 1, "channel", "timeout");
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
    assert_eq!((escrowed(&net, &path.a, "stake"), net.in_flight().len()), ((0, 0), 0));
}

#[test]
fn the_largest_amount_is_all_that_is_spendable_and_locked_coins_stay() {
    let (mut net, path) = pair();
    let [from_address, to_address] = net[A].accounts(["alice", "dave"]).map(String::from);
    let amount = coins("500stake");
    net[A].send(&MsgCreatePermanentLockedAccount { from_address, to_address, amount });
    let all = transfer(&net, &path, ["dave", "bob"], &format!("{MAX}stake"));
    net[A].assert_fails(&all, TransferError::NoAmount("stake".parse().unwrap()));
    let locked = transfer(&net, &path, ["dave", "bob"], "1stake");
    net[A].assert_fails(&locked, Code::INSUFFICIENT_FUNDS);

    pay(&mut net, all.sender.clone(), "40stake");
    assert_eq!(net[A].send(&all).event::<IbcTransfer>().amount, 40.into());
    assert_eq!(held(&net, A, "dave", "stake"), 500);
}

#[test]
fn an_account_that_could_not_take_a_refund_cannot_send() {
    let (net, path) = pair();
    let collector = net[A].module_address("fee_collector");
    let message = transfer(&net, &path, ["alice", "bob"], "1stake");
    let message = MsgTransfer { sender: collector.to_string(), ..message };
    let run = net[A].rig().run::<Router, _>(&[collector], |fx, signers| {
        let call = fx.parse_message(&message.to_any())?;
        fx.dispatch(&call, &[&signers[0]])
    });
    assert_eq!(run.result.unwrap_err().detail(), format!("{collector} could not take a refund"));
}

#[test]
fn the_authority_turns_sending_and_receiving_off_and_refunds_go_on() {
    let (mut net, path) = pair();
    let message = transfer(&net, &path, ["alice", "bob"], "7stake");
    let packet = send(&mut net, &path, &message);

    let [bob, carol] = net[A].accounts(["bob", "carol"]).map(String::from);
    let off = |signer| MsgUpdateParams { signer, params: Some(Params::default()) };
    net[A].assert_fails(&off(bob), Code::UNAUTHORIZED);
    net[A].send(&off(carol.clone()));
    net[B].send(&off(carol));
    net[A].assert_fails(&message, TransferError::SendDisabled);
    net.relay();
    assert_eq!(net.acknowledgement(&packet), Some(refusal("transfer/8").into()));
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
}

#[test]
fn a_denom_that_the_bank_has_turned_off_cannot_leave() {
    let (mut net, path) = pair();
    let send_enabled = vec![SendEnabled { denom: "stake".into(), enabled: false }];
    let authority = net[A].account("carol").into();
    net[A].send(&MsgSetSendEnabled { authority, send_enabled, use_default_for: Vec::new() });
    let message = transfer(&net, &path, ["alice", "bob"], "7stake");
    net[A].assert_fails(&message, BankError::SendDisabled("stake".parse().unwrap()));
}
