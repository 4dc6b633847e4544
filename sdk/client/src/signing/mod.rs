//! Signing: direct, amino and multisig, in one place or passed from hand to hand.

mod file;
mod sender;

use std::fmt;

use orrery::crypto::{PublicKey, SecretKey};
use orrery::proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::mode_info::{Multi, Single, Sum};
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, ModeInfo, SignerInfo, TxRaw};
use orrery::proto::prost::Message;
use orrery::tx::{Draft, direct_sign_bytes};
use orrery::{Address, Description};

pub(crate) use sender::Nonce;
pub use sender::Sender;

use crate::text::bare;
use crate::{Account, Error, Result};

/// The length of a signature, which a simulation leaves room for.
const SIGNATURE_BYTES: usize = 64;
/// The most keys of a transaction's signers, counting each member of a multisig.
const MAX_KEYS: usize = 100;

/// A transaction that is settled in everything but its signatures.
///
/// It holds the chain id and each signer's numbers, so signing it needs no network.
/// [`Client::prepare`](crate::Client::prepare) makes one from the chain, and
/// [`PartialTx::to_json`] is the form in which it is passed on.
#[derive(Clone)]
pub struct PartialTx {
    app: Description,
    chain_id: String,
    draft: Draft,
    slots: Vec<Slot>,
}

/// One signer's place in a transaction.
#[derive(Debug, Clone)]
struct Slot {
    key: PublicKey,
    account: Account,
    mode: SignMode,
    /// By single keys: this slot's own, or its members'.
    signatures: Vec<(PublicKey, Vec<u8>)>,
}

impl PartialTx {
    /// A transaction with the draft's own gas and fee, and no signatures. `signers` may be in any
    /// order, and must be exactly those whom the messages and the fee need.
    ///
    /// If one is a multisig, all sign in amino mode, since a direct signature would have to cover
    /// which members sign.
    pub fn new(
        app: &Description,
        chain_id: &str,
        draft: &Draft,
        signers: &[(Sender, Account)],
    ) -> Result<Self> {
        if chain_id.is_empty() || bare(chain_id) != chain_id {
            return Err(Error::invalid("the chain id is empty, or has spaces around it"));
        }
        let keys: u64 = signers.iter().map(|(sender, _)| sender.public_key().key_count()).sum();
        if keys > MAX_KEYS as u64 {
            return Err(too_many_keys());
        }
        let needed = needed_signers(app, draft)?;
        let address = |sender: &Sender| sender.public_key().address(app.profile().prefix);
        if let Some((extra, _)) = signers.iter().find(|(each, _)| !needed.contains(&address(each)))
        {
            let extra = address(extra);
            return Err(Error::invalid(format_args!(
                "{extra} is not a signer of this transaction"
            )));
        }
        let shared = signers.iter().any(|(sender, _)| sender.public_key().as_multisig().is_some());
        let slot = |needed: &Address| {
            let found = signers.iter().find(|(sender, _)| address(sender) == *needed);
            let (sender, account) = found.ok_or_else(|| {
                Error::invalid(format_args!("{needed} must sign too, and its key was not given"))
            })?;
            let amino = shared || sender.is_amino();
            let mode = if amino { SignMode::LegacyAminoJson } else { SignMode::Direct };
            let key = sender.public_key().clone();
            Ok(Slot { key, account: *account, mode, signatures: Vec::new() })
        };
        let slots = needed.iter().map(slot).collect::<Result<_>>()?;
        let tx = Self { app: app.clone(), chain_id: chain_id.into(), draft: draft.clone(), slots };
        // What can't be signed is refused now, before it is passed around.
        tx.slots.iter().try_for_each(|slot| tx.sign_bytes(slot).map(drop))?;
        Ok(tx)
    }

    /// The chain that it is for.
    pub fn chain_id(&self) -> &str {
        &self.chain_id
    }

    /// Its messages, memo, gas and fee.
    pub fn draft(&self) -> &Draft {
        &self.draft
    }

    /// The signers that have not signed, or of whose members too few have.
    pub fn missing(&self) -> Vec<Address> {
        let missing = self.slots.iter().filter(|slot| slot.credential(&slot.key, false).is_none());
        missing.map(|slot| self.address(&slot.key)).collect()
    }

    /// Signs for every signer that `key` is, or is a member of. The same key always gives the same
    /// signature.
    pub fn sign(&mut self, key: &SecretKey) -> Result<()> {
        if self.sign_with(key.public_key(), |message| Ok(key.sign(message)))? {
            return Ok(());
        }
        let address = self.address(key.public_key());
        Err(Error::invalid(format_args!("{address} is neither a signer nor a member of one")))
    }

    /// Takes over the signatures of another copy of the same transaction.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let terms = |tx: &Self| -> Vec<_> {
            tx.slots.iter().map(|slot| (slot.key.clone(), slot.account, slot.mode)).collect()
        };
        if (&self.chain_id, &self.draft, terms(self))
            != (&other.chain_id, &other.draft, terms(other))
        {
            return Err(Error::invalid("it is not a copy of the same transaction"));
        }
        for (slot, theirs) in self.slots.iter_mut().zip(&other.slots) {
            theirs.signatures.iter().for_each(|(key, bytes)| slot.put(key, bytes.clone()));
        }
        Ok(())
    }

    /// The bytes to broadcast. A multisig carries as many signatures as its threshold, and no more.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode(false)
    }

    /// The bytes to simulate, with blanks for signatures.
    pub(crate) fn to_simulation(&self) -> Result<Vec<u8>> {
        self.encode(true)
    }

    /// Signs with every secret of every sender, in place of any earlier signatures.
    pub(crate) fn sign_as(&mut self, senders: &[Sender]) -> Result<Nonce> {
        let nonce = Nonce::of(self.app.profile().scheme);
        for key in senders.iter().flat_map(Sender::secrets) {
            self.sign_with(key.public_key(), |message| nonce.sign(key, message))?;
        }
        Ok(nonce)
    }

    pub(crate) fn accounts(&self) -> impl Iterator<Item = (Address, Account)> {
        self.slots.iter().map(|slot| (self.address(&slot.key), slot.account))
    }

    /// Changes a signer's sequence, which voids every signature.
    pub(crate) fn set_sequence(&mut self, address: &Address, sequence: u64) {
        for slot in &mut self.slots {
            slot.signatures.clear();
            if slot.key.address(address.prefix()) == *address {
                slot.account.sequence = sequence;
            }
        }
    }

    fn address(&self, key: &PublicKey) -> Address {
        key.address(self.app.profile().prefix)
    }

    /// Says whether the key had anything to sign.
    fn sign_with(
        &mut self,
        key: &PublicKey,
        sign: impl Fn(&[u8]) -> Result<Vec<u8>>,
    ) -> Result<bool> {
        let mut signed = false;
        for at in 0..self.slots.len() {
            if includes(&self.slots[at].key, key) {
                let signature = sign(&self.sign_bytes(&self.slots[at])?)?;
                self.slots[at].put(key, signature);
                signed = true;
            }
        }
        Ok(signed)
    }

    fn sign_bytes(&self, slot: &Slot) -> Result<Vec<u8>> {
        let (body, Account { number, sequence }) = (self.draft.to_body(), slot.account);
        if slot.mode == SignMode::Direct {
            // Every key is single here, so the auth info does not depend on any signature.
            let auth_info = self.credentials(true)?.0.encode_to_vec();
            return Ok(direct_sign_bytes(
                &body.encode_to_vec(),
                &auth_info,
                &self.chain_id,
                number,
            ));
        }
        let fee = self.draft.to_fee();
        (self.app.schema().amino_sign_bytes(&body, &fee, &self.chain_id, number, sequence))
            .map_err(Error::invalid)
    }

    fn credentials(&self, blank: bool) -> Result<(AuthInfo, Vec<Vec<u8>>)> {
        let credential = |slot: &Slot| {
            let (mode, signature) = slot.credential(&slot.key, blank).ok_or_else(|| {
                let address = self.address(&slot.key);
                Error::Invalid(match (slot.key.as_multisig(), slot.signatures.len()) {
                    (Some((threshold, _)), count) => {
                        format!("{threshold} members of {address} must sign, and {count} did")
                    }
                    (None, _) => format!("{address} has not signed"),
                })
            })?;
            let (public_key, sequence) = (Some(slot.key.to_any()), slot.account.sequence);
            Ok((SignerInfo { public_key, mode_info: Some(mode), sequence }, signature))
        };
        let (signer_infos, signatures) =
            self.slots.iter().map(credential).collect::<Result<_>>()?;
        Ok((AuthInfo { signer_infos, fee: Some(self.draft.to_fee()), tip: None }, signatures))
    }

    fn encode(&self, blank: bool) -> Result<Vec<u8>> {
        let (auth_info, signatures) = self.credentials(blank)?;
        let body_bytes = self.draft.to_body().encode_to_vec();
        Ok(TxRaw { body_bytes, auth_info_bytes: auth_info.encode_to_vec(), signatures }
            .encode_to_vec())
    }
}

impl Slot {
    fn put(&mut self, key: &PublicKey, signature: Vec<u8>) {
        self.signatures.retain(|(signer, _)| signer != key);
        self.signatures.push((key.clone(), signature));
    }

    /// The mode and signature of `key`, which is this slot's or lies within it, if it is complete.
    fn credential(&self, key: &PublicKey, blank: bool) -> Option<(ModeInfo, Vec<u8>)> {
        let Some((threshold, members)) = key.as_multisig() else {
            let signature = match self.signatures.iter().find(|(signer, _)| signer == key) {
                _ if blank => vec![0; SIGNATURE_BYTES],
                found => found?.1.clone(),
            };
            let sum = Some(Sum::Single(Single { mode: self.mode.into() }));
            return Some((ModeInfo { sum }, signature));
        };
        let mut elems = vec![0; members.len().div_ceil(8)];
        let (mut mode_infos, mut signatures) = (Vec::new(), Vec::new());
        let signed = members.iter().enumerate();
        let signed = signed.filter_map(|(at, member)| Some((at, self.credential(member, blank)?)));
        for (at, (mode, signature)) in signed.take(threshold as usize) {
            elems[at / 8] |= 0x80 >> (at % 8);
            mode_infos.push(mode);
            signatures.push(signature);
        }
        (signatures.len() == threshold as usize).then(|| {
            let bits = CompactBitArray { extra_bits_stored: (members.len() % 8) as u32, elems };
            let sum = Some(Sum::Multi(Multi { bitarray: Some(bits), mode_infos }));
            (ModeInfo { sum }, MultiSignature { signatures }.encode_to_vec())
        })
    }
}

impl fmt::Debug for PartialTx {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut shown = f.debug_struct("PartialTx");
        shown.field("chain_id", &self.chain_id).field("draft", &self.draft);
        shown.field("signers", &self.slots).finish_non_exhaustive()
    }
}

fn too_many_keys() -> Error {
    Error::invalid(format_args!("a transaction may have at most {MAX_KEYS} keys and signatures"))
}

/// Whether `single` is `key`, or a member of it at any depth.
fn includes(key: &PublicKey, single: &PublicKey) -> bool {
    match key.as_multisig() {
        Some((_, members)) => members.iter().any(|member| includes(member, single)),
        None => key == single,
    }
}

/// The messages' signers in order of first mention, and then the fee's payer.
fn needed_signers(app: &Description, draft: &Draft) -> Result<Vec<Address>> {
    let mut named = Vec::new();
    for message in &draft.messages {
        let url = &message.type_url;
        let shape = url.strip_prefix('/').and_then(|name| app.schema().shape(name));
        let shape = shape.filter(|shape| !app.schema().signer_fields(*shape).is_empty());
        let shape =
            shape.ok_or_else(|| Error::invalid(format_args!("this app has no message {url}")))?;
        app.schema()
            .signers(shape, &message.value, |text| named.push(text))
            .map_err(Error::invalid)?;
    }
    if named.is_empty() {
        return Err(Error::invalid("a transaction needs at least one message with a signer"));
    }
    let parsed = named.into_iter().map(|text| Address::parse(text, app.profile().prefix));
    let mut needed = Vec::new();
    for address in parsed.chain(draft.payer.map(Ok)) {
        let address =
            address.map_err(|e| Error::invalid(format_args!("a signer: {}", e.detail())))?;
        if !needed.contains(&address) {
            needed.push(address);
        }
        if needed.len() > MAX_KEYS {
            return Err(too_many_keys());
        }
    }
    Ok(needed)
}
