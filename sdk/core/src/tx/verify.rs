//! Checks one credential against a key: the address, the sign mode and the signatures.

use std::cell::OnceCell;
use std::sync::Arc;

use orrery_proto::CodecError;
use orrery_proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use orrery_proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery_proto::cosmos::tx::v1beta1::ModeInfo;
use orrery_proto::cosmos::tx::v1beta1::mode_info::{Multi, Sum};
use prost::Message;

use super::{Credential, Stage, direct_sign_bytes};
use crate::crypto::PublicKey;
use crate::ensure;
use crate::error::{Code, Error, Result};

/// A check that passed, with everything that it depended on besides the transaction's bytes.
pub(super) struct Verdict {
    chain_id: Arc<str>,
    account_number: u64,
    key: PublicKey,
}

pub(super) struct Check<'a> {
    stage: &'a Stage<'a>,
    credential: &'a Credential,
    account_number: u64,
    // The members of a multisig all sign the same bytes.
    direct: OnceCell<Vec<u8>>,
    amino: OnceCell<Result<Vec<u8>, CodecError>>,
}

impl<'a> Check<'a> {
    pub fn new(stage: &'a Stage<'a>, credential: &'a Credential, account_number: u64) -> Self {
        Self { stage, credential, account_number, direct: OnceCell::new(), amino: OnceCell::new() }
    }

    pub fn run(&self, key: &PublicKey) -> Result<()> {
        let Self { credential, account_number, .. } = *self;
        let chain_id = &self.stage.cx.block.chain_id;
        if credential.verdict.get().is_some_and(|passed| {
            passed.account_number == account_number
                && passed.key == *key
                && passed.chain_id == *chain_id
        }) {
            return Ok(());
        }
        let address = credential.address;
        ensure!(
            key.address(address.prefix()) == address,
            Code::INVALID_PUBKEY
                .because(format_args!("pubKey does not match signer address {address}"))
        );
        self.signature(key, &credential.mode, &credential.signature)?;
        credential.verdict.get_or_init(|| Verdict {
            chain_id: chain_id.clone(),
            account_number,
            key: key.clone(),
        });
        Ok(())
    }

    fn signature(&self, key: &PublicKey, mode: &ModeInfo, signature: &[u8]) -> Result<()> {
        match (key.as_single(), key.as_multisig(), &mode.sum) {
            (Some(key), _, Some(Sum::Single(single))) => {
                let message = self.sign_bytes(single.mode)?;
                let valid = match self.stage.verify {
                    Some(verify) => verify(key, message, signature),
                    None => self.stage.cx.app.profile.scheme.verify(key, message, signature),
                };
                if valid {
                    Ok(())
                } else {
                    Err(self.failed("unable to verify single signer signature"))
                }
            }
            (_, Some((threshold, members)), Some(Sum::Multi(multi))) => {
                self.multisig(threshold, members, multi, signature)
            }
            _ => Err(self.failed("the sign mode does not suit the kind of key")),
        }
    }

    fn multisig(
        &self,
        threshold: u32,
        members: &[PublicKey],
        multi: &Multi,
        signature: &[u8],
    ) -> Result<()> {
        let bits = multi.bitarray.as_ref().filter(|bits| bit_count(bits) == Some(members.len()));
        let bits =
            bits.ok_or_else(|| self.failed("the bit array does not have one bit for each member"))?;
        let flagged = |at: &usize| bits.elems[at / 8] & (0x80 >> (at % 8)) != 0;
        let signed: Vec<&PublicKey> =
            (0..members.len()).filter(flagged).map(|at| &members[at]).collect();
        // Nothing signs this list, so bytes added to it would raise the gas that the payer uses.
        let list =
            MultiSignature::decode(signature).ok().filter(|list| list.encode_to_vec() == signature);
        let signatures =
            list.ok_or_else(|| self.failed("the multisignature is malformed"))?.signatures;
        if signatures.len() != signed.len() || multi.mode_infos.len() != signed.len() {
            return Err(
                self.failed("there is not one signature and one mode for each flagged member")
            );
        }
        if signed.len() < threshold as usize {
            return Err(
                self.failed(&format!("{} members signed, and {threshold} must", signed.len()))
            );
        }
        let mut each = signed.iter().zip(&multi.mode_infos).zip(&signatures);
        each.try_for_each(|((member, mode), signature)| self.signature(member, mode, signature))
    }

    fn sign_bytes(&self, mode: i32) -> Result<&[u8]> {
        let Stage { cx, tx, .. } = self.stage;
        let (chain_id, number) = (&cx.block.chain_id, self.account_number);
        match SignMode::try_from(mode) {
            Ok(SignMode::Direct) => {
                let (body, auth_info) = (&tx.body_bytes, &tx.auth_info_bytes);
                Ok(self.direct.get_or_init(|| direct_sign_bytes(body, auth_info, chain_id, number)))
            }
            Ok(SignMode::LegacyAminoJson) if tx.has_unknown_fields => {
                Err(self.failed("an amino signature would not cover the body's unknown fields"))
            }
            Ok(SignMode::LegacyAminoJson) => {
                let (schema, sequence) = (&cx.app.schema, self.credential.sequence);
                let write =
                    || schema.amino_sign_bytes(&tx.body, &tx.raw_fee, chain_id, number, sequence);
                self.amino
                    .get_or_init(write)
                    .as_deref()
                    .map_err(|error| self.failed(&error.to_string()))
            }
            _ => Err(self
                .failed(&format!("sign mode {mode} is neither direct (1) nor amino JSON (127)"))),
        }
    }

    fn failed(&self, why: &str) -> Error {
        Code::UNAUTHORIZED.because(format_args!(
            "signature verification failed; please verify account number ({}), sequence ({}) and chain-id ({}): ({why})",
            self.account_number, self.credential.sequence, self.stage.cx.block.chain_id
        ))
    }
}

fn bit_count(bits: &CompactBitArray) -> Option<usize> {
    match bits.extra_bits_stored as usize {
        0 => Some(bits.elems.len() * 8),
        extra @ 1..8 => Some(bits.elems.len().checked_sub(1)? * 8 + extra),
        _ => None,
    }
}
