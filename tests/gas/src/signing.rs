//! Each way to sign, from the cheapest to check to the dearest.

use orrery::Bytes;
use orrery::proto::cosmos::crypto::multisig::v1beta1::{CompactBitArray, MultiSignature};
use orrery::proto::cosmos::tx::signing::v1beta1::SignMode;
use orrery::proto::cosmos::tx::v1beta1::mode_info::{Multi, Single, Sum};
use orrery::proto::cosmos::tx::v1beta1::{
    AuthInfo, Fee, ModeInfo, SignDoc, SignerInfo, TxBody, TxRaw,
};
use prost::Message;

use crate::chain::{CHAIN_ID, Chain, MAX_KEYS, MULTISIG};
use crate::payloads::{burn, coin};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signers {
    One(u64),
    /// Accounts 0 to 6.
    Seven,
    Multisig,
}

#[derive(Clone, Copy)]
pub struct Form {
    pub signers: Signers,
    pub mode: SignMode,
    /// The account whose allowance pays the fee.
    pub granter: Option<u64>,
}

impl Form {
    pub fn direct(sender: u64) -> Self {
        Self { signers: Signers::One(sender), mode: SignMode::Direct, granter: None }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        [Signers::One(0), Signers::Seven, Signers::Multisig].into_iter().flat_map(|signers| {
            [SignMode::Direct, SignMode::LegacyAminoJson].map(|mode| Self {
                signers,
                mode,
                granter: None,
            })
        })
    }

    pub fn name(self) -> String {
        let signers = match self.signers {
            Signers::One(_) => "one signer",
            Signers::Seven => "seven signers",
            Signers::Multisig => "a multisig of seven",
        };
        format!("{signers}, {}", if self.mode == SignMode::Direct { "direct" } else { "amino" })
    }

    /// The accounts that sign. The first sends the payload.
    pub fn accounts(self) -> Vec<u64> {
        match self.signers {
            Signers::One(sender) => vec![sender],
            Signers::Seven => (0..MAX_KEYS).collect(),
            Signers::Multisig => vec![MULTISIG],
        }
    }

    /// Signs at each account's next sequence. Keys are left out, since bytes cost gas.
    pub fn sign(self, chain: &Chain, mut body: TxBody, gas_limit: u64) -> Bytes {
        let accounts = self.accounts();
        body.messages.extend(accounts[1..].iter().map(|other| burn(chain.address(*other))));
        let single = ModeInfo { sum: Some(Sum::Single(Single { mode: self.mode.into() })) };
        let mode_info = match self.signers {
            Signers::Multisig => ModeInfo {
                sum: Some(Sum::Multi(Multi {
                    bitarray: Some(CompactBitArray { extra_bits_stored: 7, elems: vec![0xfe] }),
                    mode_infos: vec![single; MAX_KEYS as usize],
                })),
            },
            _ => single,
        };
        let sequence = |account: &u64| {
            chain.sequences.get(account).copied().filter(|_| !body.unordered).unwrap_or(0)
        };
        let signer_infos = accounts.iter().map(|account| SignerInfo {
            public_key: None,
            mode_info: Some(mode_info.clone()),
            sequence: sequence(account),
        });
        let granter = self.granter.map(|granter| chain.address(granter)).unwrap_or_default();
        let fee = Fee { amount: vec![coin(1, "stake")], gas_limit, granter, ..Fee::default() };
        let auth_info =
            AuthInfo { signer_infos: signer_infos.collect(), fee: Some(fee.clone()), tip: None };
        let (body_bytes, auth_info_bytes) = (body.encode_to_vec(), auth_info.encode_to_vec());
        let signatures = accounts.iter().map(|account| {
            let document = match self.mode {
                SignMode::Direct => SignDoc {
                    body_bytes: body_bytes.clone(),
                    auth_info_bytes: auth_info_bytes.clone(),
                    chain_id: CHAIN_ID.into(),
                    account_number: *account,
                }
                .encode_to_vec(),
                _ => (chain.app.description().schema())
                    .amino_sign_bytes(&body, &fee, CHAIN_ID, *account, sequence(account))
                    .expect("every payload has an amino form"),
            };
            if self.signers != Signers::Multisig {
                return chain.keys[*account as usize].sign(&document);
            }
            let members = chain.keys[..MAX_KEYS as usize].iter().map(|key| key.sign(&document));
            MultiSignature { signatures: members.collect() }.encode_to_vec()
        });
        let signatures = signatures.collect();
        TxRaw { body_bytes, auth_info_bytes, signatures }.encode_to_vec().into()
    }
}
