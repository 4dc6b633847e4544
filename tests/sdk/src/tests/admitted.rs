//! A block's result depends on the types that the modules use, and on no other that is compiled in.

use std::sync::atomic::{AtomicUsize, Ordering};

use orrery::crypto::{Scheme, SecretKey};
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{MsgSend, QueryBalanceRequest};
use orrery::proto::cosmos::crypto::ed25519;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, SignDoc, SimulateRequest, TxBody, TxRaw};
use orrery::proto::{Any, Described};
use orrery::tx::{Draft, Signing};
use orrery::{Application, Bytes};
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use prost::Message;

use super::chain::{A, B, CHAIN_ID, Chain, address, genesis, key, send, sign, verdict};
use super::probe::Probe;
use crate::proto::{Label, OwnKey, Parcel, QueryPeekRequest};

/// A's next send of one coin, changed by `edit` and then signed.
fn edited(chain: &Chain, edit: impl FnOnce(&mut TxBody, &mut AuthInfo)) -> Bytes {
    let raw =
        TxRaw::decode(sign(&Draft::new(&send(A, address(B), 1)), A, chain.sequence(A))).unwrap();
    let mut body = TxBody::decode(&*raw.body_bytes).unwrap();
    let mut info = AuthInfo::decode(&*raw.auth_info_bytes).unwrap();
    edit(&mut body, &mut info);
    let (body_bytes, auth_info_bytes) = (body.encode_to_vec(), info.encode_to_vec());
    let doc = SignDoc { body_bytes, auth_info_bytes, chain_id: CHAIN_ID.into(), account_number: 0 };
    let signatures = vec![SecretKey::sign(&key(A), &doc.encode_to_vec())];
    TxRaw { body_bytes: doc.body_bytes, auth_info_bytes: doc.auth_info_bytes, signatures }
        .encode_to_vec()
        .into()
}

/// The verdicts on an empty value of this type as a send's non-critical option, and as a message.
fn verdicts(chain: &Chain, type_url: &str) -> [String; 2] {
    let any = || Any { type_url: type_url.into(), value: Vec::new() };
    let run = |tx| verdict(&chain.block(&[tx]).tx_results[0]);
    [
        run(edited(chain, |body, _| body.non_critical_extension_options.push(any()))),
        run(edited(chain, |body, _| body.messages = vec![any()])),
    ]
}

fn base() -> HandlersContext {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}

#[test]
fn a_type_that_no_message_reaches_is_unknown_whether_or_not_the_program_has_it() {
    let chain = Chain::stock();
    for url in [
        QueryBalanceRequest::TYPE_URL,
        "/orrery.nameservice.v1.QueryWhoisRequest",
        "/cosmos.bank.v1beta1.MsgSendResponse",
        "/cosmos.bank.v1beta1.GenesisState",
        "/cosmos.tx.v1beta1.TxBody",
        "/cosmos.base.v1beta1.DecCoin",
        "/cosmos.staking.v1beta1.MsgDelegate",
        "/cosmos.gov.v1.MsgVote",
        "/ibc.core.client.v1.MsgCreateClient",
    ] {
        assert_eq!(verdicts(&chain, url), ["sdk 2", "sdk 2"], "{url}");
    }
    assert_eq!(chain.balance(B), 1000);
}

#[test]
fn messages_the_types_of_their_fields_and_keys_are_admitted() {
    let chain = Chain::stock();
    assert_eq!(verdicts(&chain, MsgSend::TYPE_URL)[0], "ok");
    for url in ["/cosmos.base.v1beta1.Coin", ed25519::PubKey::TYPE_URL] {
        assert_eq!(verdicts(&chain, url), ["ok", "sdk 6"], "{url}");
    }
}

struct Post;

#[module(name = "post", types(Parcel))]
impl Post {}

#[test]
fn a_module_admits_a_type_by_declaring_it() {
    let undeclared = Chain::of(Probe::new(|_, _, _| Ok(())).app());
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Post);
    let declared = Chain::of(HandlersContext::new(modules).ante_handler(base_ante_handler()));
    for url in [Parcel::TYPE_URL, Label::TYPE_URL] {
        assert_eq!(verdicts(&undeclared, url)[0], "sdk 2");
        assert_eq!(verdicts(&declared, url)[0], "ok");
    }
    assert_eq!(verdicts(&declared, QueryPeekRequest::TYPE_URL)[0], "sdk 2");
}

#[test]
fn the_nameservices_outline_is_pinned() {
    orrery_testkit::assert_outline(nameservice::app(), "../../apps/nameservice/outline.txt");
}

struct Silent;

#[module(name = "extra")]
impl Silent {}

struct Revised;

#[module(name = "extra", version = 2)]
impl Revised {}

#[test]
fn the_fingerprint_follows_the_wiring_and_the_admitted_types() {
    fn with<R>(modules: ModuleList<R>) -> HandlersContext<Secp256k1, R> {
        HandlersContext::new(modules)
    }
    let stock = || ModuleList::new().with(AuthModule::default()).with(BankModule);
    let apps = [
        base(),
        base().prefix("other".parse().unwrap()),
        with(stock().with(Silent)).ante_handler(base_ante_handler()),
        with(stock().with(Revised)).ante_handler(base_ante_handler()),
        with(stock().with(Silent).with(Post)).ante_handler(base_ante_handler()),
        with(stock().with(Post).with(Silent)).ante_handler(base_ante_handler()),
    ];
    let prints = apps.map(|app| app.describe().unwrap().fingerprint());
    assert_eq!(std::collections::BTreeSet::from(prints).len(), prints.len());
    assert_eq!(base().describe().unwrap().fingerprint(), prints[0]);

    let outline = Probe::new(|_, _, _| Ok(())).app().describe().unwrap().outline();
    assert!(
        outline.contains("orrery.probe.v1.MsgRun, signer sender\n  1 sender: string\n"),
        "{outline}"
    );
    assert!(!outline.contains("Query") && !outline.contains("Parcel"), "{outline}");
}

#[test]
fn a_message_is_checked_without_a_chain() {
    let app = nameservice::app().describe().unwrap();
    let code = |any: Any| app.check_message(&any).err().map(|error| error.code());
    assert_eq!(code(send(A, address(B), 1).to_any()), None);
    assert_eq!(code(send(A, "nobody", 1).to_any()), Some(Code::INVALID_ADDRESS));
    assert_eq!(code(QueryBalanceRequest::default().to_any()), Some(Code::TX_DECODE));
}

#[test]
fn only_a_simulation_takes_an_empty_key_of_another_kind() {
    let chain = Chain::stock();
    let empty = ed25519::PubKey::default().to_any();
    let tx = edited(&chain, |_, info| info.signer_infos[0].public_key = Some(empty));
    let request = SimulateRequest { tx_bytes: tx.to_vec(), ..Default::default() };
    let simulated = chain.ask("/cosmos.tx.v1beta1.Service/Simulate", &request, 0);
    assert_eq!(simulated.code, 0, "{}", simulated.log);
    assert_eq!(verdict(&chain.block(&[tx]).tx_results[0]), "sdk 8");
}

/// secp256k1 under a type URL of its own.
#[derive(Debug, Default)]
struct OwnScheme;

/// How many signatures any thread has verified under [`OwnScheme`]. One test alone signs under it.
static VERIFIED: AtomicUsize = AtomicUsize::new(0);

impl Scheme for OwnScheme {
    fn type_url(&self) -> &'static str {
        OwnKey::TYPE_URL
    }

    fn amino_prefix(&self) -> [u8; 4] {
        [1, 2, 3, 4]
    }

    fn key_len(&self) -> usize {
        Secp256k1.key_len()
    }

    fn address(&self, key: &[u8]) -> [u8; 20] {
        Secp256k1.address(key)
    }

    fn verify(&self, key: &[u8], message: &[u8], signature: &[u8]) -> bool {
        VERIFIED.fetch_add(1, Ordering::Relaxed);
        Secp256k1.verify(key, message, signature)
    }

    fn public_key(&self, secret: &[u8; 32]) -> Option<Vec<u8>> {
        Secp256k1.public_key(secret)
    }

    fn sign(&self, secret: &[u8; 32], message: &[u8]) -> Vec<u8> {
        Secp256k1.sign(secret, message)
    }
}

struct Keys;

#[module(name = "keys", types(OwnKey))]
impl Keys {}

#[test]
fn a_scheme_whose_key_type_no_module_has_is_refused() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let app = HandlersContext::<OwnScheme, _>::new(modules).ante_handler(base_ante_handler());
    let halt = app.describe().err().unwrap().to_string();
    assert!(halt.contains("/orrery.probe.v1.OwnKey") && halt.contains("types(..)"), "{halt}");
}

#[test]
fn a_scheme_of_its_own_signs_and_no_thread_verifies_a_signature_that_gas_does_not_cover() {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Keys);
    let app = HandlersContext::<OwnScheme, _>::new(modules).ante_handler(base_ante_handler());
    let (dir, mut settings) = (tempfile::tempdir().unwrap(), orrery_rocksdb::Settings::default());
    settings.threads = 2;
    let core = orrery_rocksdb::RocksCore::open_with(dir.path().join("db"), &settings).unwrap();
    let chain = Chain { app: app.compile_to_core(core).unwrap() };
    chain.app.init_chain(genesis(serde_json::json!({})));
    chain.block(&[]);

    let key = SecretKey::new(&OwnScheme, &[A + 1; 32]).unwrap();
    let with_gas = |gas_limit| -> Bytes {
        let mut draft = Draft::new(&send(A, address(B), 1));
        draft.gas_limit = gas_limit;
        draft.sign(CHAIN_ID, &[Signing { key: &key, account_number: 0, sequence: 0 }]).into()
    };
    let results = chain.block(&vec![with_gas(999); 50]).tx_results;
    assert!(results.iter().all(|result| verdict(result) == "sdk 11"));
    assert_eq!(VERIFIED.load(Ordering::Relaxed), 0);

    assert_eq!(verdict(&chain.block(&[with_gas(200_000)]).tx_results[0]), "ok");
    assert_eq!((VERIFIED.load(Ordering::Relaxed), chain.balance(B)), (1, 1001));
}
