//! The queries of auth and bank, in `cosmrs`'s types.

use std::collections::BTreeSet;

use cosmrs::proto::cosmos::auth::v1beta1::{self as auth, BaseAccount, ModuleAccount};
use cosmrs::proto::cosmos::bank::v1beta1 as bank;
use cosmrs::proto::cosmos::base::query::v1beta1::{PageRequest, PageResponse};
use cosmrs::proto::prost::Message;
use orrery::abci::RequestQuery;
use orrery_compat::{FEE_COLLECTOR, Key, Node, Sketch, field, init_request, text};
use serde_json::{Value, json};

use crate::chain::{Chain, nameservice};

/// Asks with a request whose fields 1, 2 and so on are these strings.
fn ask<T: Message + Default>(chain: &Chain, method: &str, fields: &[&str]) -> Result<T, String> {
    let request = fields.iter().zip(1..).flat_map(|(text, number)| field(number, text.as_bytes()));
    let (module, method) = method.split_once('/').unwrap();
    let response =
        chain.ask(&format!("/cosmos.{module}.v1beta1.Query/{method}"), request.collect());
    match response.code {
        0 => Ok(T::decode(&*response.value).unwrap()),
        code => Err(format!("{code} {}", response.log)),
    }
}

#[test]
fn an_account_has_its_key_once_it_has_signed() {
    let (mut chain, cast) = Chain::funded();
    let account = |chain: &Chain| {
        let found: auth::QueryAccountResponse =
            ask(chain, "auth/Account", &[&cast.carol.address]).unwrap();
        let any = found.account.unwrap();
        assert_eq!(any.type_url, "/cosmos.auth.v1beta1.BaseAccount");
        BaseAccount::decode(&*any.value).unwrap()
    };
    let address = cast.carol.address.clone();
    let unused = BaseAccount { address, pub_key: None, account_number: 2, sequence: 0 };
    assert_eq!(account(&chain), unused);
    chain.run(&cast.scene(2, 1).from(&cast.carol));
    let used = BaseAccount { pub_key: Some(cast.carol.key.to_any()), sequence: 1, ..unused };
    assert_eq!(account(&chain), used);
}

#[test]
fn a_missing_account_has_the_log_that_cosmjs_takes_for_null() {
    let (chain, cast) = Chain::funded();
    let address = &cast.stranger.address;
    for method in ["auth/Account", "auth/AccountInfo"] {
        assert_eq!(
            ask::<()>(&chain, method, &[address]).unwrap_err(),
            format!(
                "22 rpc error: code = NotFound desc = account {address} not found: key not found"
            )
        );
    }
}

#[test]
fn new_accounts_take_the_next_numbers() {
    let (mut chain, cast) = Chain::funded();
    let modules: auth::QueryModuleAccountsResponse =
        ask(&chain, "auth/ModuleAccounts", &[]).unwrap();
    let (scene, next) = (cast.scene(2, 1), 8 + modules.accounts.len() as u64);
    let mut tx = Sketch::new(&cast.alice, scene.to(&scene.newcomer));
    tx.body.messages.extend([scene.to(&scene.newcomer), scene.to(&cast.stranger.address)]);
    chain.run(&tx);
    let number = |address| chain.account(address).unwrap().account_number;
    assert_eq!([number(&scene.newcomer), number(&cast.stranger.address)], [next, next + 1]);
}

#[test]
fn the_fee_collector_is_a_module_account_at_the_cosmos_sdks_address() {
    let (chain, _) = Chain::funded();
    let found: auth::QueryAccountResponse = ask(&chain, "auth/Account", &[FEE_COLLECTOR]).unwrap();
    let any = found.account.unwrap();
    assert_eq!(any.type_url, "/cosmos.auth.v1beta1.ModuleAccount");
    assert_eq!(ModuleAccount::decode(&*any.value).unwrap().name, "fee_collector");
    let all: auth::QueryModuleAccountsResponse = ask(&chain, "auth/ModuleAccounts", &[]).unwrap();
    assert!(all.accounts.contains(&any));
}

#[test]
fn the_parameters_are_the_cosmos_sdks_defaults() {
    let (chain, _) = Chain::funded();
    let expected = auth::Params {
        max_memo_characters: 256,
        tx_sig_limit: 7,
        tx_size_cost_per_byte: 10,
        sig_verify_cost_ed25519: 590,
        sig_verify_cost_secp256k1: 1000,
    };
    let params: auth::QueryParamsResponse = ask(&chain, "auth/Params", &[]).unwrap();
    assert_eq!(params.params, Some(expected));
    let params: bank::QueryParamsResponse = ask(&chain, "bank/Params", &[]).unwrap();
    assert!(params.params.unwrap().default_send_enabled);
    let prefix: auth::Bech32PrefixResponse = ask(&chain, "auth/Bech32Prefix", &[]).unwrap();
    assert_eq!(prefix.bech32_prefix, "cosmos");
}

#[test]
fn a_balance_or_supply_of_nothing_is_zero_of_that_denom() {
    let (chain, cast) = Chain::funded();
    let balance = |address: &str, denom| {
        let found: bank::QueryBalanceResponse =
            ask(&chain, "bank/Balance", &[address, denom]).unwrap();
        text(found.balance.as_slice())
    };
    assert_eq!(balance(&cast.alice.address, "atom"), "1000000000atom");
    assert_eq!(balance(&cast.alice.address, "gold"), "0gold");
    assert_eq!(balance(&cast.stranger.address, "atom"), "0atom");
    let supply: bank::QuerySupplyOfResponse = ask(&chain, "bank/SupplyOf", &["gold"]).unwrap();
    assert_eq!(text(supply.amount.as_slice()), "0gold");
    let supply: bank::QueryTotalSupplyResponse = ask(&chain, "bank/TotalSupply", &[]).unwrap();
    assert_eq!(text(&supply.supply), "8000000000atom,8000000000stake");
    let spendable: bank::QuerySpendableBalancesResponse =
        ask(&chain, "bank/SpendableBalances", &[&cast.bob.address]).unwrap();
    assert_eq!(text(&spendable.balances), "1000000000atom,1000000000stake");
}

#[test]
fn metadata_comes_from_the_genesis() {
    let (chain, _) = Chain::funded();
    let one: bank::QueryDenomMetadataResponse =
        ask(&chain, "bank/DenomMetadata", &["atom"]).unwrap();
    assert_eq!(one.metadata.as_ref().unwrap().symbol, "ATOM");
    let all: bank::QueryDenomsMetadataResponse = ask(&chain, "bank/DenomsMetadata", &[]).unwrap();
    assert_eq!(all.metadatas, one.metadata.as_slice());
    let missing = ask::<()>(&chain, "bank/DenomMetadata", &["gold"]).unwrap_err();
    assert!(missing.starts_with("22 rpc error: code = NotFound"), "{missing}");
}

#[test]
fn a_malformed_request_is_an_invalid_argument_that_names_the_field() {
    let (chain, cast) = Chain::funded();
    for (method, fields, name) in [
        ("auth/Account", &["nobody"][..], "address"),
        ("bank/AllBalances", &[], "address"),
        ("bank/Balance", &[&cast.alice.address, "9!"], "denom"),
        ("bank/SupplyOf", &[], "denom"),
    ] {
        let error = ask::<()>(&chain, method, fields).unwrap_err();
        let start = format!("18 rpc error: code = InvalidArgument desc = {name}: ");
        assert!(error.starts_with(&start), "{error}");
    }
}

#[test]
fn a_query_reads_the_height_that_it_names() {
    let (mut chain, cast) = Chain::funded();
    chain.run(&cast.scene(2, 100).from(&cast.alice));
    let at = |height| {
        let data = [field(1, cast.bob.address.as_bytes()), field(2, b"stake")].concat().into();
        let path = "/cosmos.bank.v1beta1.Query/Balance".into();
        let response = chain.answer(RequestQuery { path, data, height, prove: false });
        let balance = bank::QueryBalanceResponse::decode(&*response.value).unwrap().balance;
        (response.code, response.height, text(balance.as_slice()))
    };
    assert_eq!(at(1), (0, 1, "1000000000stake".into()));
    assert_eq!(at(0), (0, 2, "1000000100stake".into()));
    assert_eq!(at(3).0, 26);
}

/// One holder of 1coin000 to 1coin119, and a way to ask for a page of them.
fn pager() -> impl Fn(PageRequest) -> Result<(String, PageResponse), String> {
    let address = Key::named("collector of coins").address();
    let coins: Value =
        (0..120).map(|n| json!({"denom": format!("coin{n:03}"), "amount": "1"})).collect();
    let state = json!({"bank": {"balances": [{"address": address, "coins": coins}]}});
    let chain = Chain::start(nameservice(), init_request(&state));
    move |page| {
        let (address, pagination) = (address.clone(), Some(page));
        let request = bank::QueryAllBalancesRequest { address, pagination, resolve_denom: false };
        let found: bank::QueryAllBalancesResponse =
            chain.call("bank.v1beta1.Query/AllBalances", &request)?;
        Ok((text(&found.balances), found.pagination.unwrap()))
    }
}

#[test]
fn pages_go_by_key_or_offset_in_either_direction() {
    let page = pager();
    let two = PageRequest { limit: 2, ..PageRequest::default() };
    let (first, more) = page(PageRequest { count_total: true, ..two.clone() }).unwrap();
    assert_eq!((&*first, more.total), ("1coin000,1coin001", 120));
    assert_eq!(
        page(PageRequest { key: more.next_key, ..two.clone() }).unwrap().0,
        "1coin002,1coin003"
    );
    let (last, more) = page(PageRequest { offset: 118, ..two.clone() }).unwrap();
    assert_eq!((&*last, more.next_key.len()), ("1coin118,1coin119", 0));

    let back = PageRequest { reverse: true, ..two };
    let (first, more) = page(back.clone()).unwrap();
    assert_eq!(first, "1coin119,1coin118");
    assert_eq!(page(PageRequest { key: more.next_key, ..back }).unwrap().0, "1coin117,1coin116");
    assert_eq!(page(PageRequest::default()).unwrap().0.split(',').count(), 100);
}

#[test]
fn a_page_key_that_was_never_given_is_refused() {
    let page = pager();
    let made_up =
        page(PageRequest { key: b"coin005".into(), ..PageRequest::default() }).unwrap_err();
    assert!(made_up.starts_with("sdk 18") && made_up.contains("pagination.key"), "{made_up}");
    let key = page(PageRequest::default()).unwrap().1.next_key;
    let both = page(PageRequest { key, offset: 1, ..PageRequest::default() }).unwrap_err();
    assert!(both.contains("a key or an offset"), "{both}");
}

#[test]
fn paging_through_the_accounts_finds_each_once() {
    let (chain, mut cast) = Chain::funded();
    let (mut found, mut key) = (Vec::new(), Vec::new());
    loop {
        let pagination = Some(PageRequest { key, limit: 3, ..PageRequest::default() });
        let page: auth::QueryAccountsResponse = chain
            .call("auth.v1beta1.Query/Accounts", &auth::QueryAccountsRequest { pagination })
            .unwrap();
        let plain = page.accounts.iter().filter(|any| any.type_url.ends_with(".BaseAccount"));
        found.extend(plain.map(|any| BaseAccount::decode(&*any.value).unwrap().address));
        key = page.pagination.unwrap().next_key;
        if key.is_empty() {
            break;
        }
    }
    assert_eq!(found.len(), 8);
    assert_eq!(BTreeSet::from_iter(found), cast.funded().map(|seat| seat.address.clone()).into());
}
