//! The same ABCI queries for both chains, whose answers must match to the byte.

use cosmrs::proto::cosmos::base::query::v1beta1::PageRequest;
use cosmrs::proto::prost::Message;
use orrery::abci::RequestQuery;
use orrery_compat::{Cast, FEE_COLLECTOR, Node, code, field};

use crate::Both;
use crate::findings::{Contrast, Findings};
use crate::socket::Socket;

pub fn compare(chains: &Both<Socket>, cast: &Cast, findings: &mut Findings) {
    let text = |number, text: &str| field(number, text.as_bytes());
    let (alice, stranger) = (text(1, &cast.alice.address), text(1, &cast.stranger.address));
    let of_alice = |rest: Vec<u8>| [alice.clone(), rest].concat();
    let page = |limit, offset, count_total, reverse, key: &[u8]| {
        let page = PageRequest { key: key.into(), offset, limit, count_total, reverse };
        of_alice(field(2, &page.encode_to_vec()))
    };
    let auth = vec![
        ("Account", "that has signed", alice.clone()),
        ("Account", "that has not signed", text(1, &cast.bob.address)),
        ("Account", "in upper case", text(1, &cast.bob.address.to_uppercase())),
        ("Account", "of a module", text(1, FEE_COLLECTOR)),
        ("Account", "that is unknown", stranger.clone()),
        ("Account", "that is malformed", text(1, "nobody")),
        ("Account", "with no address", vec![]),
        ("AccountInfo", "that has signed", alice.clone()),
        ("AccountInfo", "that is unknown", stranger.clone()),
        ("ModuleAccounts", "of auth", vec![]),
        ("ModuleAccountByName", "of the fees", text(1, "fee_collector")),
        ("Params", "of auth", vec![]),
        ("Bech32Prefix", "of auth", vec![]),
    ];
    let bank = vec![
        ("Balance", "that is held", of_alice(text(2, "stake"))),
        ("Balance", "of zero", of_alice(text(2, "gold"))),
        ("Balance", "of an unknown account", [stranger.clone(), text(2, "stake")].concat()),
        ("Balance", "of a malformed denom", of_alice(text(2, "9!"))),
        ("Balance", "with no denom", alice.clone()),
        ("Balance", "from bytes that are no request", vec![0xff]),
        ("AllBalances", "of a holder", alice.clone()),
        ("AllBalances", "of an unknown account", stranger.clone()),
        ("AllBalances", "of a malformed address", text(1, "nobody")),
        ("AllBalances", "with a limit to spare", page(5, 0, false, false, b"")),
        ("AllBalances", "with a limit of one", page(1, 0, true, false, b"")),
        ("AllBalances", "with an offset", page(5, 1, true, false, b"")),
        ("AllBalances", "with an offset past the end", page(5, 9, true, false, b"")),
        ("AllBalances", "in reverse", page(5, 0, true, true, b"")),
        ("AllBalances", "with a key and an offset", page(5, 1, false, false, b"stake")),
        ("AllBalances", "with a made-up key", page(5, 0, false, false, b"b")),
        ("AllBalances", "with resolve_denom", of_alice(vec![3 << 3, 1])),
        ("SpendableBalances", "of a holder", alice.clone()),
        ("SpendableBalanceByDenom", "of a holder", of_alice(text(2, "stake"))),
        ("TotalSupply", "of the bank", vec![]),
        ("SupplyOf", "a denom", text(1, "stake")),
        ("SupplyOf", "an unknown denom", text(1, "gold")),
        ("SupplyOf", "a malformed denom", text(1, "9!")),
        ("DenomMetadata", "that is there", text(1, "atom")),
        ("DenomMetadata", "that is missing", text(1, "gold")),
        ("DenomsMetadata", "of the bank", vec![]),
        ("Params", "of the bank", vec![]),
        ("Nothing", "of the bank", vec![]),
    ];
    let mut ask = |subject: String, path: String, data: Vec<u8>, height| {
        let request = RequestQuery { path, data: data.into(), height, prove: false };
        let responses = chains.each_ref().map(|chain| chain.answer(request.clone()));
        let mut contrast = Contrast::default();
        contrast.exact("query", &responses.each_ref().map(|it| code(&it.codespace, it.code)));
        let logs = responses.each_ref().map(|it| &it.log);
        contrast.note("log", logs);
        contrast.whole("NotFound", logs.map(|log| log.contains("rpc error: code = NotFound")));
        if responses.iter().all(|response| response.code == 0) {
            contrast.whole("height", responses.each_ref().map(|it| it.height));
            contrast.whole("value", responses.each_ref().map(|it| &it.value));
        }
        findings.record("queries", &subject, contrast);
    };
    for (module, queries) in [("auth", auth), ("bank", bank)] {
        for (method, what, data) in queries {
            ask(
                format!("{method} {what}"),
                format!("/cosmos.{module}.v1beta1.Query/{method}"),
                data,
                0,
            );
        }
    }
    for height in [1, 1000, -1] {
        let path = "/cosmos.bank.v1beta1.Query/AllBalances".into();
        ask(format!("AllBalances at height {height}"), path, alice.clone(), height);
    }
}
