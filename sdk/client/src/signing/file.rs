//! A partly signed transaction as JSON, which its signers can read before they sign.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::crypto::PublicKey;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Schema};
use orrery::tx::Draft;
use orrery::{Address, Description};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::{MAX_KEYS, PartialTx, SignMode, Slot, too_many_keys};
use crate::text::{Number, Versioned, bare, check_format, json_fault};
use crate::{Account, Error, Result};

/// The version of the format that is written, and the newest that is read.
const FORMAT: u64 = 1;
/// Well above the JSON of the largest transaction that CometBFT takes.
const MAX_BYTES: usize = 16 << 20;
const ANY: &str = "google.protobuf.Any";
const DIRECT: &str = "direct";
const AMINO_JSON: &str = "amino-json";

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Number,
    chain_id: String,
    messages: Vec<Box<RawValue>>,
    memo: String,
    timeout_height: Number,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    timeout_time: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    unordered: bool,
    gas_limit: Number,
    fee: String,
    fee_payer: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fee_granter: Option<String>,
    signers: Vec<Signer>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Signer {
    address: String,
    public_key: Option<Box<RawValue>>,
    account_number: Number,
    sequence: Number,
    sign_mode: String,
    signatures: Vec<Signature>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Signature {
    public_key: Box<RawValue>,
    signature: String,
}

impl Number {
    /// As a string, which JavaScript does not round.
    fn of(number: u64) -> Self {
        Self::Text(number.to_string())
    }

    fn read(&self, name: &str) -> Result<u64> {
        self.get().ok_or_else(|| Error::invalid(format_args!("its {name} is not a whole number")))
    }
}

impl PartialTx {
    /// The transaction with the signatures that it has so far.
    pub fn to_json(&self) -> Result<String> {
        let schema = self.app.schema();
        let signature = |(key, signature): &(PublicKey, Vec<u8>)| {
            let signature = BASE64_STANDARD.encode(signature);
            Ok(Signature { public_key: write_any(schema, &key.to_any())?, signature })
        };
        let signer = |slot: &Slot| {
            let public_key = slot.key.as_ref().map(|key| write_any(schema, &key.to_any()));
            Ok(Signer {
                address: slot.address.to_string(),
                public_key: public_key.transpose()?,
                account_number: Number::of(slot.account.number),
                sequence: Number::of(slot.account.sequence),
                sign_mode: if slot.mode == SignMode::Direct { DIRECT } else { AMINO_JSON }.into(),
                signatures: slot.signatures.iter().map(signature).collect::<Result<_>>()?,
            })
        };
        let messages = self.draft.messages.iter().map(|message| write_any(schema, message));
        let file = File {
            format: Number::Bare(FORMAT),
            chain_id: self.chain_id.clone(),
            messages: messages.collect::<Result<_>>()?,
            memo: self.draft.memo.clone(),
            timeout_height: Number::of(self.draft.timeout_height),
            timeout_time: self.draft.timeout_time.map(|time| time.to_string()),
            unordered: self.draft.unordered,
            gas_limit: Number::of(self.draft.gas_limit),
            fee: self.draft.fee.to_string(),
            fee_payer: self.draft.payer.as_ref().map(Address::to_string),
            fee_granter: self.draft.granter.as_ref().map(Address::to_string),
            signers: self.slots.iter().map(signer).collect::<Result<_>>()?,
        };
        serde_json::to_string(&file).map_err(Error::invalid)
    }

    /// Reads what [`PartialTx::to_json`] wrote, and checks every signature in it.
    pub fn from_json(app: &Description, json: &str) -> Result<Self> {
        if json.len() > MAX_BYTES {
            return Err(Error::invalid(format_args!("it is over {MAX_BYTES} bytes long")));
        }
        let misread = |error| {
            Error::invalid(format_args!("it is not a transaction to sign: {}", json_fault(&error)))
        };
        let Versioned { format } = serde_json::from_str(json).map_err(misread)?;
        check_format(&format, FORMAT).map_err(Error::Invalid)?;
        let file: File = serde_json::from_str(json).map_err(misread)?;
        let signatures: usize = file.signers.iter().map(|signer| signer.signatures.len()).sum();
        if signatures.max(file.signers.len()) > MAX_KEYS {
            return Err(too_many_keys());
        }

        let (schema, profile) = (app.schema(), app.profile());
        let detail = |error: orrery::Error| Error::invalid(error.detail());
        let address = |text: &str| Address::parse(bare(text), profile.prefix).map_err(detail);
        let key =
            |json| PublicKey::from_any(&read_any(schema, json)?, profile.scheme).map_err(detail);
        let mut draft = Draft::default();
        let messages = file.messages.iter().map(|message| read_any(schema, message));
        draft.messages = messages.collect::<Result<_>>()?;
        draft.memo = file.memo;
        draft.timeout_height = file.timeout_height.read("timeout_height")?;
        draft.gas_limit = file.gas_limit.read("gas_limit")?;
        draft.fee = bare(&file.fee).parse().map_err(detail)?;
        draft.payer = file.fee_payer.as_deref().map(address).transpose()?;
        draft.granter = file.fee_granter.as_deref().map(address).transpose()?;
        let timeout_time = file.timeout_time.map(|text| bare(&text).parse());
        draft.timeout_time = timeout_time.transpose().map_err(detail)?;
        draft.unordered = file.unordered;

        let mut signers = Vec::new();
        for signer in &file.signers {
            let number = signer.account_number.read("account_number")?;
            let account = Account { number, sequence: signer.sequence.read("sequence")? };
            let amino = match &*bare(&signer.sign_mode).to_ascii_lowercase() {
                DIRECT => false,
                AMINO_JSON => true,
                _ => return Err(Error::invalid("a sign_mode is neither direct nor amino-json")),
            };
            let public_key = signer.public_key.as_deref().map(key).transpose()?;
            signers.push(Slot::new(address(&signer.address)?, public_key, account, amino));
        }
        let mut tx = Self::with_slots(app, bare(&file.chain_id), &draft, &signers)?;
        if !tx.slots.iter().map(|slot| slot.address).eq(signers.iter().map(|slot| slot.address)) {
            return Err(Error::invalid(
                "its signers are repeated, or out of their messages' order",
            ));
        }
        for (at, signer) in file.signers.iter().enumerate() {
            let message = tx.sign_bytes(&tx.slots[at])?;
            for Signature { public_key, signature } in &signer.signatures {
                let signature = BASE64_STANDARD.decode(bare(signature)).unwrap_or_default();
                tx.admit(at, &key(public_key)?, &message, signature)?;
            }
        }
        Ok(tx)
    }

    pub(super) fn admit(
        &mut self,
        at: usize,
        key: &PublicKey,
        message: &[u8],
        signature: Vec<u8>,
    ) -> Result<()> {
        let scheme = self.app.profile().scheme;
        let single = key.as_single().filter(|_| self.slots[at].includes(key));
        if !single.is_some_and(|single| scheme.verify(single, message, &signature)) {
            return Err(Error::invalid(format_args!(
                "the signature by {} does not fit; the file was changed after it was signed",
                self.address(key)
            )));
        }
        self.slots[at].put(key, signature);
        Ok(())
    }
}

fn write_any(schema: &Schema, any: &Any) -> Result<Box<RawValue>> {
    let json = schema.to_json(ANY, &any.encode_to_vec()).map_err(Error::invalid)?;
    to_raw_value(&json).map_err(Error::invalid)
}

fn read_any(schema: &Schema, json: &RawValue) -> Result<Any> {
    let bytes = schema.from_json(ANY, json.get()).map_err(|faults| {
        Error::Invalid(faults.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
    })?;
    Any::decode(bytes.as_slice()).map_err(Error::invalid)
}
