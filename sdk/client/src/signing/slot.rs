//! One signer of a transaction, and the signatures that it has so far.

use orrery::Address;
use orrery::crypto::PublicKey;
use orrery::proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::ModeInfo;
use orrery::proto::cosmos::tx::v1beta1::mode_info::{Multi, Single, Sum};
use orrery::proto::prost::Message;

use crate::Account;

/// The length of a signature, which a simulation leaves room for.
const SIGNATURE_BYTES: usize = 64;

/// One signer's place in a transaction.
#[derive(Debug, Clone)]
pub(super) struct Slot {
    pub(super) address: Address,
    /// `None` until someone who has it signs: an account shows its key with its first transaction.
    pub(super) key: Option<PublicKey>,
    pub(super) account: Account,
    pub(super) mode: SignMode,
    /// By single keys: this slot's own, or its members'.
    pub(super) signatures: Vec<(PublicKey, Vec<u8>)>,
}

impl Slot {
    pub(super) fn new(
        address: Address,
        key: Option<PublicKey>,
        account: Account,
        amino: bool,
    ) -> Self {
        let mode = if amino { SignMode::LegacyAminoJson } else { SignMode::Direct };
        Self { address, key, account, mode, signatures: Vec::new() }
    }

    pub(super) fn includes(&self, single: &PublicKey) -> bool {
        self.key.as_ref().is_some_and(|key| includes(key, single))
    }

    /// This signer's mode and signature, if it is complete. A simulation needs no key.
    pub(super) fn own_credential(&self, blank: bool) -> Option<(ModeInfo, Vec<u8>)> {
        match &self.key {
            Some(key) => self.credential(key, blank),
            None => blank.then(|| (self.single_mode(), vec![0; SIGNATURE_BYTES])),
        }
    }

    fn single_mode(&self) -> ModeInfo {
        ModeInfo { sum: Some(Sum::Single(Single { mode: self.mode.into() })) }
    }

    pub(super) fn put(&mut self, key: &PublicKey, signature: Vec<u8>) {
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
            return Some((self.single_mode(), signature));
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

/// Whether `single` is `key`, or a member of it at any depth.
fn includes(key: &PublicKey, single: &PublicKey) -> bool {
    match key.as_multisig() {
        Some((_, members)) => members.iter().any(|member| includes(member, single)),
        None => key == single,
    }
}
