//! A partly signed transaction as JSON, which its signers can read before they sign.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::crypto::PublicKey;
use orrery::proto::prost::Message;
use orrery::proto::{Any, Schema};
use orrery::tx::Draft;
use orrery::{Address, Description};
use serde::{Deserialize, Serialize};
use serde_json::value::{RawValue, to_raw_value};

use super::{PartialTx, Sender, SignMode, Slot, includes};
use crate::{Account, Error, Result};

/// The version of the format that is written, and the newest that is read.
const FORMAT: u32 = 1;
const ANY: &str = "google.protobuf.Any";

#[derive(Deserialize)]
struct Version {
    format: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: u32,
    chain_id: String,
    messages: Vec<Box<RawValue>>,
    memo: String,
    timeout_height: Number,
    gas_limit: Number,
    fee: String,
    fee_payer: Option<String>,
    signers: Vec<Signer>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Signer {
    address: String,
    public_key: Box<RawValue>,
    account_number: Number,
    sequence: Number,
    sign_mode: Mode,
    signatures: Vec<Signature>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Signature {
    public_key: Box<RawValue>,
    signature: String,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Mode {
    Direct,
    AminoJson,
}

/// Written as a string, which JavaScript does not round, and read from either form.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Number {
    Text(String),
    Bare(u64),
}

impl Number {
    fn of(number: u64) -> Self {
        Self::Text(number.to_string())
    }

    fn read(&self, name: &str) -> Result<u64> {
        match self {
            Self::Bare(number) => Ok(*number),
            Self::Text(text) => (text.trim().parse())
                .map_err(|_| Error::invalid(format_args!("{name}: {text:?} is not a number"))),
        }
    }
}

impl PartialTx {
    /// The most signers, and the most signatures for one of them, that a file may hold.
    pub const MAX_SIGNERS: usize = 100;

    /// The transaction with the signatures that it has so far.
    pub fn to_json(&self) -> Result<String> {
        let schema = self.app.schema();
        let signature = |(key, signature): &(PublicKey, Vec<u8>)| {
            let signature = BASE64_STANDARD.encode(signature);
            Ok(Signature { public_key: write_any(schema, &key.to_any())?, signature })
        };
        let signer = |slot: &Slot| {
            Ok(Signer {
                address: self.address(&slot.key).to_string(),
                public_key: write_any(schema, &slot.key.to_any())?,
                account_number: Number::of(slot.account.number),
                sequence: Number::of(slot.account.sequence),
                sign_mode: if slot.mode == SignMode::Direct {
                    Mode::Direct
                } else {
                    Mode::AminoJson
                },
                signatures: slot.signatures.iter().map(signature).collect::<Result<_>>()?,
            })
        };
        let messages = self.draft.messages.iter().map(|message| write_any(schema, message));
        let file = File {
            format: FORMAT,
            chain_id: self.chain_id.clone(),
            messages: messages.collect::<Result<_>>()?,
            memo: self.draft.memo.clone(),
            timeout_height: Number::of(self.draft.timeout_height),
            gas_limit: Number::of(self.draft.gas_limit),
            fee: self.draft.fee.to_string(),
            fee_payer: self.draft.payer.as_ref().map(Address::to_string),
            signers: self.slots.iter().map(signer).collect::<Result<_>>()?,
        };
        serde_json::to_string(&file).map_err(Error::invalid)
    }

    /// Reads what [`PartialTx::to_json`] wrote, and checks every signature in it.
    pub fn from_json(app: &Description, json: &str) -> Result<Self> {
        let json = json.trim_start_matches('\u{feff}');
        let misread = |e| Error::invalid(format_args!("it is not a transaction to sign: {e}"));
        let Version { format } = serde_json::from_str(json).map_err(misread)?;
        if format != FORMAT {
            let message =
                format!("its format is {format}, and this program reads {FORMAT}; upgrade");
            return Err(Error::Invalid(message));
        }
        let file: File = serde_json::from_str(json).map_err(misread)?;
        let counts = file.signers.iter().map(|signer| signer.signatures.len());
        if counts.chain([file.signers.len()]).any(|count| count > Self::MAX_SIGNERS) {
            let message = format!("it has over {} signers or signatures", Self::MAX_SIGNERS);
            return Err(Error::Invalid(message));
        }

        let (schema, profile) = (app.schema(), app.profile());
        let detail = |error: orrery::Error| Error::invalid(error.detail());
        let address = |text: &str| Address::parse(text.trim(), profile.prefix).map_err(detail);
        let key =
            |json| PublicKey::from_any(&read_any(schema, json)?, profile.scheme).map_err(detail);
        let mut draft = Draft::default();
        let messages = file.messages.iter().map(|message| read_any(schema, message));
        draft.messages = messages.collect::<Result<_>>()?;
        draft.memo = file.memo;
        draft.timeout_height = file.timeout_height.read("timeout_height")?;
        draft.gas_limit = file.gas_limit.read("gas_limit")?;
        draft.fee = file.fee.parse().map_err(detail)?;
        draft.payer = file.fee_payer.as_deref().map(address).transpose()?;

        let mut signers = Vec::new();
        for signer in &file.signers {
            let sender = Sender::new(key(&signer.public_key)?);
            let stated = address(&signer.address)?;
            if sender.public_key().address(profile.prefix) != stated {
                return Err(Error::invalid(format_args!(
                    "the key given for {stated} is another's"
                )));
            }
            let number = signer.account_number.read("account_number")?;
            let account = Account { number, sequence: signer.sequence.read("sequence")? };
            let amino = signer.sign_mode == Mode::AminoJson;
            signers.push((if amino { sender.amino() } else { sender }, account));
        }
        let mut tx = Self::new(app, &file.chain_id, &draft, &signers)?;
        if !tx.slots.iter().map(|slot| &slot.key).eq(signers.iter().map(|(s, _)| s.public_key())) {
            return Err(Error::invalid(
                "its signers are repeated, or out of their messages' order",
            ));
        }
        for (at, signer) in file.signers.iter().enumerate() {
            for Signature { public_key, signature } in &signer.signatures {
                let signature = BASE64_STANDARD.decode(signature.trim()).unwrap_or_default();
                tx.admit(at, &key(public_key)?, signature)?;
            }
        }
        Ok(tx)
    }

    fn admit(&mut self, at: usize, key: &PublicKey, signature: Vec<u8>) -> Result<()> {
        let (scheme, message) = (self.app.profile().scheme, self.sign_bytes(&self.slots[at])?);
        let single = key.as_single().filter(|_| includes(&self.slots[at].key, key));
        if !single.is_some_and(|single| scheme.verify(single, &message, &signature)) {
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
