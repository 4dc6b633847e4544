//! Vouchers, their paths over several hops, and the queries about them.

use orrery::proto::cosmos::bank::v1beta1::{QueryDenomMetadataRequest, QueryDenomMetadataResponse};
use orrery_ibc::Payload;
use orrery_testkit::ibc::C;
use orrery_transfer::proto::{
    DenomTrace, Hop, QueryDenomHashRequest, QueryDenomHashResponse, QueryDenomRequest,
    QueryDenomResponse, QueryDenomTraceRequest, QueryDenomTraceResponse, QueryDenomTracesRequest,
    QueryDenomTracesResponse, QueryDenomsRequest, QueryDenomsResponse,
};
use orrery_transfer::{DenomPath, PacketData, TransferError};

use crate::*;

fn denom_in(packet: &TestPacket) -> String {
    PacketData::from_bytes(&packet.data).expect("the module wrote it").denom
}

#[test]
fn a_coin_goes_round_three_chains_and_unwinds() {
    let (mut net, ab) = pair();
    net.add(TestChain::builder(app()));
    let hops = [ab, net.open(B, C, "transfer"), net.open(C, A, "transfer")];

    let (mut path, mut denoms) = ("stake".to_owned(), vec!["stake".to_owned()]);
    for hop in &hops {
        let token = format!("100{}", denoms.last().unwrap());
        assert_eq!(denom_in(&deliver(&mut net, hop, ["alice", "alice"], &token)), path);
        assert_eq!(escrowed(&net, &hop.a, denoms.last().unwrap()), (100, 100));
        path = via(&hop.b, &path);
        denoms.push(voucher(&path));
    }
    // Having come home by another way, it is a voucher still.
    assert_eq!(
        [held(&net, A, "alice", &denoms[3]), held(&net, A, "alice", "stake")],
        [100, FUNDS - 100]
    );

    for (hop, denoms) in hops.iter().zip(denoms.windows(2)).rev() {
        deliver(&mut net, &hop.reversed(), ["alice", "alice"], &format!("100{}", denoms[1]));
        assert_eq!(supply(&net[hop.b.chain], &denoms[1]), "0");
        assert_eq!(escrowed(&net, &hop.a, &denoms[0]), (0, 0));
    }
    assert_eq!(held(&net, A, "alice", "stake"), FUNDS);
}

#[test]
fn a_voucher_that_goes_back_by_another_channel_is_escrowed() {
    let (mut net, first) = pair();
    let second = net.open_beside(&first, "transfer").reversed();
    deliver(&mut net, &first, ["alice", "bob"], "100stake");
    let path = via(&first.b, "stake");
    deliver(&mut net, &second, ["bob", "alice"], &format!("100{}", voucher(&path)));
    assert_eq!(escrowed(&net, &second.a, &voucher(&path)), (100, 100));
    assert_eq!(held(&net, A, "alice", &voucher(&via(&second.b, &path))), 100);
    assert_eq!(escrowed(&net, &first.a, "stake"), (100, 100));
}

#[test]
fn a_base_keeps_its_slashes_and_the_packet_home_names_what_came() {
    let (mut net, path) = pair();
    for (sent, hops, base) in [
        ("gamm/pool/1", 1, "gamm/pool/1"),
        ("factory/abc/gold", 1, "factory/abc/gold"),
        ("transfer/channel-7/factory/abc/gold", 2, "factory/abc/gold"),
        ("transfer/08-wasm-1369/0xC02a", 2, "0xC02a"),
        ("transfer/channel-7", 1, "transfer/channel-7"),
        ("ibc/AB", 1, "ibc/AB"),
        ("x", 1, "x"),
        ("//\"<a>\\/", 1, "//\"<a>\\/"),
    ] {
        assert_eq!(claim(&mut net, &path, "5", sent).1, SUCCESS);
        let (whole, hash) = (via(&path.b, sent), voucher(&via(&path.b, sent)));
        let found: QueryDenomResponse =
            net[B].query(&QueryDenomRequest { hash: hash.clone() }).unwrap();
        let origin = found.denom.unwrap();
        assert_eq!((origin.trace.len(), &*origin.base), (hops, base));

        let message = transfer(&net, &path.reversed(), ["bob", "alice"], &format!("5{hash}"));
        assert_eq!(denom_in(&send(&mut net, &path.reversed(), &message)), whole);
        assert_eq!(supply(&net[B], &hash), "0");
    }
}

#[test]
fn a_native_coin_with_slashes_goes_and_comes_back() {
    let (mut net, path) = pair_with("9factory/abc/gold-1");
    deliver(&mut net, &path, ["alice", "bob"], "9factory/abc/gold-1");
    let token = format!("9{}", voucher(&via(&path.b, "factory/abc/gold-1")));
    deliver(&mut net, &path.reversed(), ["bob", "alice"], &token);
    assert_eq!(held(&net, A, "alice", "factory/abc/gold-1"), 9);
}

#[test]
fn a_native_coin_that_reads_as_a_path_cannot_leave() {
    // The first would take B's own stake out of its escrow.
    let denoms = [via(&pair().1.a, "stake"), "transfer/channel-7".into(), "gamm/pool-1/x".into()];
    for denom in denoms {
        let (mut net, path) = pair_with(&format!("9{denom}"));
        let message = transfer(&net, &path, ["alice", "bob"], &format!("9{denom}"));
        net[A].assert_fails(&message, TransferError::AmbiguousDenom(denom.parse().unwrap()));
    }
}

#[test]
fn the_queries_and_the_bank_describe_a_voucher() {
    let (mut net, path) = pair();
    claim(&mut net, &path, "5", "transfer/channel-7/uatom");
    let whole = via(&path.b, "transfer/channel-7/uatom");
    let (chain, denom) = (&net[B], voucher(&whole));

    let hop = |channel: &str| Hop { port_id: "transfer".into(), channel_id: channel.into() };
    let all: QueryDenomsResponse = chain.query(&QueryDenomsRequest::default()).unwrap();
    assert_eq!(all.denoms[0].trace, [hop(&path.b.channel), hop("channel-7")]);
    let trace = DenomTrace { path: via(&path.b, "transfer/channel-7"), base_denom: "uatom".into() };
    let all: QueryDenomTracesResponse = chain.query(&QueryDenomTracesRequest::default()).unwrap();
    assert_eq!(all.denom_traces, std::slice::from_ref(&trace));
    for hash in [denom.clone(), denom[4..].to_lowercase()] {
        let one: QueryDenomTraceResponse = chain.query(&QueryDenomTraceRequest { hash }).unwrap();
        assert_eq!(one.denom_trace.as_ref(), Some(&trace));
    }
    let hash = |trace| chain.query::<QueryDenomHashResponse>(&QueryDenomHashRequest { trace });
    assert_eq!(hash(whole.clone()).unwrap().hash, denom[4..]);
    assert!(hash(via(&path.b, "other")).unwrap_err().is(Code::KEY_NOT_FOUND));
    let one = |hash| chain.query::<QueryDenomResponse>(&QueryDenomRequest { hash }).unwrap_err();
    assert!(one(voucher("other")).is(Code::KEY_NOT_FOUND));
    assert!(one("ibc/AB".into()).is(Code::INVALID_REQUEST));

    let shown: QueryDenomMetadataResponse =
        chain.query(&QueryDenomMetadataRequest { denom }).unwrap();
    let shown = shown.metadata.unwrap();
    assert_eq!(
        [&*shown.display, &shown.symbol, &shown.denom_units[0].denom],
        [&*whole, "UATOM", "uatom"]
    );
}

#[test]
fn an_escrow_has_the_address_that_it_has_on_the_cosmos_hub() {
    let mut net = Network::new();
    let ids = json!({"ibc": {"channel_genesis": {"next_channel_sequence": "141"}}});
    net.add(TestChain::builder(app()).genesis(ids));
    net.add(TestChain::builder(app()));
    let path = net.open(A, B, "transfer");
    assert_eq!(path.a.channel, "channel-141");
    assert_eq!(escrow(&net, &path.a).to_string(), "cosmos1x54ltnyg88k0ejmk8ytwrhd3ltm84xehrnlslf");

    let request =
        QueryEscrowAddressRequest { port_id: "transfer".into(), channel_id: "channel-9".into() };
    assert!(
        net[A].query::<QueryEscrowAddressResponse>(&request).unwrap_err().is(Code::KEY_NOT_FOUND)
    );
}

#[test]
fn every_short_path_is_written_back_as_it_was_read() {
    let words = ["", "transfer", "channel-7", "ibc", "a-", "-1"];
    for number in 0..words.len().pow(5) {
        let word = |place| words[number / words.len().pow(place) % words.len()];
        let text = Vec::from_iter((0..5).map(word)).join("/");
        let path: DenomPath = text.parse().unwrap();
        let origin: orrery_transfer::proto::Denom = path.clone().to_wire();
        assert!(!origin.base.is_empty(), "{text}");
        assert_eq!(orrery::parse::<DenomPath, _>(origin, &Default::default()).unwrap(), path);
    }
}
