//! Signing: direct, amino and multisig, in one place or passed from hand to hand.

mod file;
mod sender;
mod slot;

use std::fmt;

use orrery::crypto::{PublicKey, SecretKey};
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, SignerInfo, TxRaw};
use orrery::proto::prost::Message;
use orrery::tx::{Draft, direct_sign_bytes};
use orrery::{Address, Coins, Description, OperatorAddress};

pub(crate) use sender::Nonce;
pub use sender::Sender;
use slot::Slot;

use crate::text::bare;
use crate::{Account, Error, Refusal, Result};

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
        let slot = |(sender, account): &(Sender, Account)| {
            let key = sender.public_key().clone();
            Slot::new(key.address(app.profile().prefix), Some(key), *account, sender.is_amino())
        };
        Self::with_slots(app, chain_id, draft, &Vec::from_iter(signers.iter().map(slot)))
    }

    /// As [`PartialTx::new`], for signers whose keys may be unknown. [`PartialTx::sign`] or
    /// [`PartialTx::set_key`] fills each in later.
    ///
    /// Several signers sign in amino mode if a key is unknown, since a direct signature covers
    /// every signer's key.
    pub fn for_accounts(
        app: &Description,
        chain_id: &str,
        draft: &Draft,
        signers: &[(Address, Option<PublicKey>, Account)],
        amino: bool,
    ) -> Result<Self> {
        let slots = signers.iter().cloned();
        let slots = slots.map(|(address, key, account)| Slot::new(address, key, account, amino));
        Self::with_slots(app, chain_id, draft, &Vec::from_iter(slots))
    }

    fn with_slots(
        app: &Description,
        chain_id: &str,
        draft: &Draft,
        given: &[Slot],
    ) -> Result<Self> {
        if chain_id.is_empty() || bare(chain_id) != chain_id {
            return Err(Error::invalid("the chain id is empty, or has spaces around it"));
        }
        let needed = Self::signers_of(app, draft)?;
        for Slot { address, key, .. } in given {
            if key.as_ref().is_some_and(|key| key.address(address.prefix()) != *address) {
                return Err(Error::invalid(format_args!(
                    "the key given for {address} is another's"
                )));
            } else if !needed.contains(address) {
                return Err(Error::invalid(format_args!(
                    "{address} is not a signer of this transaction"
                )));
            }
        }
        let slot = |needed: &Address| {
            given.iter().find(|slot| slot.address == *needed).cloned().ok_or_else(|| {
                Error::invalid(format_args!("{needed} must sign too, and its key was not given"))
            })
        };
        let mut slots = needed.iter().map(slot).collect::<Result<Vec<_>>>()?;
        if draft.unordered {
            slots.iter_mut().for_each(|slot| slot.account.sequence = 0);
        }
        let (app, chain_id, draft) = (app.clone(), chain_id.into(), draft.clone());
        let mut tx = Self { app, chain_id, draft, slots };
        tx.settle_modes()?;
        Ok(tx)
    }

    /// Chooses amino mode where direct mode cannot work. What can't be signed is refused now,
    /// before it is passed around.
    fn settle_modes(&mut self) -> Result<()> {
        let keys = || self.slots.iter().map(|slot| slot.key.as_ref());
        if keys().map(|key| key.map_or(1, PublicKey::key_count)).sum::<u64>() > MAX_KEYS as u64 {
            return Err(too_many_keys());
        }
        let is_shared = self.slots.len() > 1;
        if keys().any(|key| key.map_or(is_shared, |key| key.as_multisig().is_some())) {
            self.slots.iter_mut().for_each(|slot| slot.mode = SignMode::LegacyAminoJson);
        }
        self.slots.iter().try_for_each(|slot| self.sign_bytes(slot).map(drop))
    }

    /// Who must sign a draft: its messages' signers in order of first mention, and then its payer.
    pub fn signers_of(app: &Description, draft: &Draft) -> Result<Vec<Address>> {
        let mut named = Vec::new();
        for message in &draft.messages {
            let url = &message.type_url;
            let shape = url.strip_prefix('/').and_then(|name| app.schema().shape(name));
            let shape = shape.filter(|shape| !app.schema().signer_fields(*shape).is_empty());
            let shape = shape
                .ok_or_else(|| Error::invalid(format_args!("this app has no message {url}")))?;
            app.schema()
                .signers_by_kind(shape, &message.value, |text, kind| named.push((text, kind)))
                .map_err(Error::invalid)?;
        }
        if named.is_empty() {
            return Err(Error::invalid("a transaction needs at least one message with a signer"));
        }
        let parsed = named.into_iter().map(|(text, is_operator)| match is_operator {
            true => OperatorAddress::parse(text, app.profile().prefix).map(|it| it.account()),
            false => Address::parse(text, app.profile().prefix),
        });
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

    /// Gives the key to the signer whose address it has, if that signer's key was unknown.
    pub fn set_key(&mut self, key: &PublicKey) -> Result<()> {
        let address = self.address(key);
        match self.slots.iter_mut().find(|slot| slot.address == address && slot.key.is_none()) {
            Some(slot) => slot.key = Some(key.clone()),
            None => return Ok(()),
        }
        self.settle_modes()
    }

    /// Runs each message's own checks, which need no state, as a node would. A client does so before
    /// it prices, simulates or submits, so that a secret in the wrong field reaches no node.
    pub fn check_messages(&self) -> Result<()> {
        let check = |message| self.app.check_message(message).map_err(Refusal::from);
        Ok(self.draft.messages.iter().try_for_each(check)?)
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
        let missing = self.slots.iter().filter(|slot| slot.own_credential(false).is_none());
        missing.map(|slot| slot.address).collect()
    }

    /// Signs for every signer that `key` is, or is a member of. The same key always gives the same
    /// signature.
    pub fn sign(&mut self, key: &SecretKey) -> Result<()> {
        self.set_key(key.public_key())?;
        if self.sign_with(key.public_key(), |message| Ok(key.sign(message)))? {
            return Ok(());
        }
        let address = self.address(key.public_key());
        Err(Error::invalid(format_args!("{address} is neither a signer nor a member of one")))
    }

    /// Takes over the signatures of another copy of the same transaction.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let (mut ours, mut other) = (self.clone(), other.clone());
        other.slots.iter().flat_map(|slot| &slot.key).try_for_each(|key| ours.set_key(key))?;
        ours.slots.iter().flat_map(|slot| &slot.key).try_for_each(|key| other.set_key(key))?;
        let terms = |tx: &Self| -> Vec<_> {
            tx.slots.iter().map(|slot| (slot.address, slot.account, slot.mode)).collect()
        };
        if (&ours.chain_id, &ours.draft, terms(&ours))
            != (&other.chain_id, &other.draft, terms(&other))
        {
            return Err(Error::invalid("it is not a copy of the same transaction"));
        }
        *self = ours;
        for (slot, theirs) in self.slots.iter_mut().zip(&other.slots) {
            theirs.signatures.iter().for_each(|(key, bytes)| slot.put(key, bytes.clone()));
        }
        Ok(())
    }

    /// Adds a signature that `key` made elsewhere, as a signer or as a member of one, if it fits.
    pub fn add_signature(&mut self, key: &PublicKey, signature: &[u8]) -> Result<()> {
        self.set_key(key)?;
        for at in 0..self.slots.len() {
            if self.slots[at].includes(key)
                && self.admit(at, key, &self.sign_bytes(&self.slots[at])?, signature.into()).is_ok()
            {
                return Ok(());
            }
        }
        Err(Error::invalid(format_args!(
            "the signature by {} does not fit this transaction, chain, account number and sequence",
            self.address(key)
        )))
    }

    /// The bytes to broadcast. A multisig carries as many signatures as its threshold, and no more.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.encode(false)
    }

    /// The bytes to simulate, with blanks for signatures.
    #[doc(hidden)]
    pub fn to_simulation(&self) -> Result<Vec<u8>> {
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

    /// Each signer, in order, with the numbers that its signature covers.
    pub fn accounts(&self) -> impl Iterator<Item = (Address, Account)> {
        self.slots.iter().map(|slot| (slot.address, slot.account))
    }

    /// Whose coins pay the fee.
    pub(crate) fn payer(&self) -> Address {
        self.draft.granter.or(self.draft.payer).unwrap_or(self.slots[0].address)
    }

    /// Changes the gas limit and the fee, which voids every signature.
    pub(crate) fn set_cost(&mut self, gas_limit: u64, fee: Coins) {
        (self.draft.gas_limit, self.draft.fee) = (gas_limit, fee);
        self.slots.iter_mut().for_each(|slot| slot.signatures.clear());
    }

    /// Changes a signer's sequence, which voids every signature.
    pub(crate) fn set_sequence(&mut self, address: &Address, sequence: u64) {
        for slot in &mut self.slots {
            slot.signatures.clear();
            if slot.address == *address {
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
            if self.slots[at].includes(key) {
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
            let (mode, signature) = slot.own_credential(blank).ok_or_else(|| {
                let (address, key) = (slot.address, slot.key.as_ref());
                Error::Invalid(
                    match (key.and_then(PublicKey::as_multisig), slot.signatures.len()) {
                        (Some((threshold, _)), count) => {
                            format!("{threshold} members of {address} must sign, and {count} did")
                        }
                        (None, _) => format!("{address} has not signed"),
                    },
                )
            })?;
            let public_key = slot.key.as_ref().map(PublicKey::to_any);
            let sequence = slot.account.sequence;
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
