//! Bytes and denoms that ibc-go 11.2.0's own functions gave.

use orrery_transfer::DenomPath;
use orrery_transfer::events::{Acknowledged, Received};

use crate::*;

#[test]
fn its_packet_mints_the_voucher_that_it_would_mint() {
    let (mut net, path) = pair();
    assert_eq!(path.b.channel, "channel-10");
    let data = r#"{"denom":"transfer/channel-7/factory/abc/gold","amount":"12","sender":"far1x","receiver":"BOB","memo":"{\"a\": \"\u003cé\u003e \u0026 \u2028\"}"}"#;
    let data = data.replace("BOB", &net[B].account("bob").to_string());
    let (outcome, ack) = claim_bytes(&mut net, &path, &data);
    assert_eq!(
        (&*ack, &*outcome.event::<Received>().memo),
        (SUCCESS, "{\"a\": \"<é> & \u{2028}\"}")
    );
    let voucher = "ibc/490B89E8ABE03B4D8E65D2757090149C01CA17BE204176C957EB8CA4F5AE29DE";
    assert_eq!(held(&net, B, "bob", voucher), 12);
}

#[test]
fn its_refusal_is_refunded_and_shown_as_it_shows_one() {
    let (mut net, path) = pair();
    let message = transfer(&net, &path, ["alice", "bob"], "100stake");
    let packet = send(&mut net, &path, &message);
    let ack = r#"{"error":"ABCI code: 8: error handling packet: see events for details"}"#;
    assert_eq!(
        net.acknowledge_forged(&packet, ack).event::<Acknowledged>().acknowledgement,
        r#"error:"ABCI code: 8: error handling packet: see events for details" "#
    );
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
}

#[test]
fn a_path_has_the_base_that_it_finds() {
    let base = |sent: &str| {
        format!("transfer/channel-10/{sent}").parse::<DenomPath>().unwrap().base().to_owned()
    };
    for id in ["channel-07", "08-wasm-1369", "09-localhost", "abc-1", "_-1"] {
        assert_eq!(base(&format!("aa/{id}/b")), "b", "{id}");
    }
    let too_large = ["channel-18446744073709551616", "channel-000000000000000000001"];
    for id in too_large.into_iter().chain(["a--1", "a.b-1", "pool"]) {
        assert_eq!(base(&format!("aa/{id}/b")), format!("aa/{id}/b"));
    }
}
