//! The Cosmos SDK's JSON for a transaction, and for signatures that were made apart.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::crypto::PublicKey;
use orrery::proto::Described;
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::mode_info::Sum;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, Fee, Tx};
use orrery::proto::prost::Message;
use orrery::tx::Draft;
use orrery::{Coin, Coins, Description, parse};
use orrery_client::keys::parse_public_key;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::client::fields::faults;
use crate::terminal::failure::{Failure, Result, fail};

/// Go's zero time, which the Cosmos SDK writes for a transaction with no time limit.
const NO_TIME_SECONDS: i64 = -62_135_596_800;

/// Each signature, with the key that made it.
pub(super) type Signatures = Vec<(PublicKey, Vec<u8>)>;

/// One of the Cosmos SDK's files.
pub(super) enum SdkFile {
    Tx(Box<Tx>),
    Signatures(Signatures),
}

impl SdkFile {
    /// `None` if the text is not the Cosmos SDK's.
    pub(super) fn read(app: &Description, text: &str) -> Result<Option<Self>> {
        let Ok(mut members) = serde_json::from_str::<BTreeMap<String, &RawValue>>(text) else {
            return Ok(None);
        };
        let has = |name| members.contains_key(name);
        if has("format") {
            Ok(None)
        } else if has("body") {
            let text = match members.remove("@type") {
                Some(_) => &serde_json::to_string(&members).map_err(Failure::new)?,
                None => text,
            };
            let bytes = app.schema().from_json(Tx::FULL_NAME, text).map_err(|all| {
                faults(all).within("it is a Cosmos SDK transaction that this chain cannot take")
            })?;
            Ok(Some(Self::Tx(Box::new(Tx::decode(&*bytes).map_err(Failure::new)?))))
        } else if has("msg") || has("msgs") || has("value") {
            fail!("it is amino's JSON; write the transaction again, with --generate-only")
        } else if let Some(inner) = members.get("tx") {
            // As a node's answers hold it.
            Self::read(app, inner.get())
        } else if let Some(list) = members.get("signatures") {
            let list: Vec<Value> = serde_json::from_str(list.get()).unwrap_or_default();
            let signatures = list.iter().map(|each| signature(app, each));
            Ok(Some(Self::Signatures(signatures.collect::<Result<_>>()?)))
        } else {
            Ok(None)
        }
    }
}

fn signature(app: &Description, json: &Value) -> Result<(PublicKey, Vec<u8>)> {
    let bytes =
        json["data"]["single"]["signature"].as_str().map(|text| BASE64_STANDARD.decode(text));
    let Some(Ok(bytes)) = bytes else {
        fail!("it is a Cosmos SDK file of signatures, and one is not a single key's, in base64");
    };
    Ok((parse_public_key(app, &json["public_key"].to_string())?, bytes))
}

/// Whether each signer has a signature, right or not.
pub(super) fn is_signed(tx: &Tx) -> bool {
    !tx.signatures.is_empty() && tx.signatures.iter().all(|signature| !signature.is_empty())
}

/// Whether a signer has chosen amino mode.
pub(super) fn is_amino(tx: &Tx) -> bool {
    let infos = tx.auth_info.iter().flat_map(|info| &info.signer_infos);
    infos.filter_map(|info| info.mode_info.as_ref()?.sum.as_ref()).any(|mode| match mode {
        Sum::Single(single) => single.mode() == SignMode::LegacyAminoJson,
        Sum::Multi(_) => true,
    })
}

/// The signatures of the single keys that have signed.
pub(super) fn signatures(app: &Description, tx: &Tx) -> Result<Signatures> {
    let infos = tx.auth_info.iter().flat_map(|info| &info.signer_infos);
    let signed = infos.zip(&tx.signatures).filter(|(_, signature)| !signature.is_empty());
    let keyed = signed.map(|(info, signature)| {
        let key =
            info.public_key.as_ref().map(|any| PublicKey::from_any(any, app.profile().scheme));
        match key.transpose()?.filter(|key| key.as_single().is_some()) {
            Some(key) => Ok((key, signature.clone())),
            None => fail!("it has a multisig's signature, or one with no key; add --overwrite"),
        }
    });
    keyed.collect()
}

/// Its messages, memo, gas and fee. It fails if there is more, which signing would drop.
pub(super) fn draft(app: &Description, tx: &Tx) -> Result<Draft> {
    let (mut body, info) = (tx.body.clone().unwrap_or_default(), tx.auth_info.clone());
    let AuthInfo { fee, tip, .. } = info.unwrap_or_default();
    let Some(Fee { amount, gas_limit, payer, granter }) = fee else {
        fail!("it is a Cosmos SDK transaction that lacks auth_info.fee, and so a gas limit");
    };
    body.timeout_timestamp.take_if(|time| time.seconds == NO_TIME_SECONDS);
    let coins = amount
        .iter()
        .map(|coin| Ok(Coin { amount: coin.amount.parse()?, denom: coin.denom.parse()? }));
    let mut draft = Draft::default();
    draft.messages = body.messages.clone();
    draft.memo = body.memo.clone();
    draft.timeout_height = body.timeout_height;
    draft.gas_limit = gas_limit;
    draft.fee = Coins::new(coins.collect::<Result<Vec<_>>>()?)?;
    (draft.payer, draft.granter) = (parse(payer, app.profile())?, parse(granter, app.profile())?);
    draft.unordered = body.unordered;
    draft.timeout_time = parse(body.timeout_timestamp, app.profile())?;
    if draft.to_body() != body || tip.is_some() {
        fail!(
            "it is a Cosmos SDK transaction with a tip or an extension, neither of which is signed \
             here; remove that"
        );
    }
    Ok(draft)
}

/// A draft with no signers' numbers, which `tx sign` adds.
pub(super) fn unsigned(app: &Description, draft: &Draft) -> Result<Value> {
    let auth_info = Some(AuthInfo { fee: Some(draft.to_fee()), ..AuthInfo::default() });
    let tx = Tx { body: Some(draft.to_body()), auth_info, signatures: Vec::new() };
    of_bytes(app, &tx.encode_to_vec())
}

pub(super) fn of_bytes(app: &Description, tx: &[u8]) -> Result<Value> {
    Ok(app.schema().to_json(Tx::FULL_NAME, tx)?)
}
