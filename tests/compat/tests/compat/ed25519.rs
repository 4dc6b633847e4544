//! An app whose accounts sign with Ed25519.

use cosmrs::crypto::PublicKey;
use cosmrs::proto::cosmos::tx::v1beta1::{SignDoc, TxRaw};
use cosmrs::proto::prost::Message;
use ed25519_consensus::SigningKey;
use orrery::crypto::Ed25519;
use orrery::{HandlersContext, ModuleList, PureCore};
use orrery_auth::AuthModule;
use orrery_bank::BankModule;
use orrery_compat::{CHAIN_ID, Cast, FUNDS, Node, Sketch, app_state, init_request};

use crate::chain::Chain;

fn secret() -> SigningKey {
    SigningKey::from([7; 32])
}

fn public() -> PublicKey {
    let bytes = secret().verification_key().to_bytes();
    cosmrs::tendermint::PublicKey::from_raw_ed25519(&bytes).unwrap().into()
}

/// Signs as account number 0.
fn sign(raw: &mut TxRaw) {
    let document = SignDoc {
        body_bytes: raw.body_bytes.clone(),
        auth_info_bytes: raw.auth_info_bytes.clone(),
        chain_id: CHAIN_ID.into(),
        account_number: 0,
    };
    raw.signatures[0] = secret().sign(&document.encode_to_vec()).to_bytes().to_vec();
}

/// A chain on which alice has the Ed25519 key, and her send.
fn setting() -> (Chain, Cast, Sketch) {
    let mut cast = Cast::new(0);
    let id = cosmrs::tendermint::account::Id::from(cosmrs::tendermint::PublicKey::from(public()));
    cast.alice.address = cosmrs::AccountId::new("cosmos", id.as_bytes()).unwrap().to_string();
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule);
    let app =
        HandlersContext::<Ed25519, _>::new(modules).ante_handler(orrery_ante::base_ante_handler());
    let genesis = init_request(&app_state(std::slice::from_ref(&cast)));
    let chain = Chain::start(app.compile_to_core(PureCore::new()).unwrap(), genesis);
    let mut tx = cast.scene(2, 100).from(&cast.alice);
    tx.edit = |info| info.signer_infos[0].public_key = Some(public().into());
    tx.tamper = sign;
    (chain, cast, tx)
}

#[test]
fn its_key_signs_and_is_stored() {
    let (mut chain, cast, tx) = setting();
    assert_eq!(chain.check(&tx.bytes()).log, "");
    chain.run(&tx);
    let alice = chain.holding(&cast.alice.address);
    assert_eq!((alice.amount("stake"), alice.key), (FUNDS - 5100, Some(public().into())));
}

#[test]
fn a_forged_signature_and_a_secp256k1_key_are_refused() {
    let (mut chain, cast, mut forged) = setting();
    forged.tamper = |raw| {
        sign(raw);
        raw.signatures[0][5] ^= 1;
    };
    let results = chain.block(&[forged.bytes(), cast.scene(2, 1).from(&cast.carol).bytes()]);
    assert_eq!([results[0].code, results[1].code], [4, 8]);
    assert!(results[1].log.contains("this chain takes /cosmos.crypto.ed25519.PubKey"));
}
