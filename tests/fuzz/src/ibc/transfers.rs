//! A transfer's packet, from a chain that lies. It can take no more than the channel's escrow.

use orrery_ibc::Payload;
use orrery_testkit::ibc::A;
use orrery_transfer::PacketData;
use serde_json::json;

use super::setting::SETTING;

pub fn run(input: &[u8]) -> bool {
    let Ok(data) = PacketData::from_bytes(input) else { return false };
    assert_eq!(PacketData::from_bytes(&data.to_bytes()).ok().as_ref(), Some(&data));

    // The test chain checks the invariants, of which one covers the escrow and one the supply.
    let mut net = SETTING.net.fork();
    let (outcome, written) = net.receive_forged(&SETTING.path.reversed(), input);
    assert!(outcome.is_ok(), "{outcome}");
    let answer = orrery_ibc::read_acknowledgement(&written.expect("every packet is answered"));
    let is_taken = answer.expect("the chain reads its own answers").is_ok();
    let diff = outcome.block().diff();
    let moved_coins = diff.changes().iter().any(|change| change.module == "bank");
    assert!(is_taken || !moved_coins, "{outcome}");
    is_taken
}

pub fn seeds() -> Vec<Vec<u8>> {
    let receiver = SETTING.net[A].account("bob").to_string();
    let home = format!("transfer/{}/stake", SETTING.path.b.channel);
    let seeds =
        [(&*home, "200", ""), ("gamm/pool/1", "5", "é"), ("transfer/channel-7/uatom", "1", "{}")];
    let packet = |(denom, amount, memo)| json!({"denom": denom, "amount": amount, "sender": "x", "receiver": receiver, "memo": memo});
    seeds.map(|seed| packet(seed).to_string().into()).into()
}
