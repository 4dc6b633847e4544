//! The chain's accounts, and transactions from them.

use std::collections::BTreeMap;

use orrery::abci::RequestQuery;
use orrery::crypto::{PublicKey, Secp256k1, SecretKey};
use orrery::proto::Described;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::tx::Draft;
use orrery::{App, Application, Prefix};
use orrery_client::{Account, PartialTx, Sender};
use prost::Message;

use crate::{Hex, Result};

pub(crate) const CHAIN_ID: &str = "format-1";

/// An account. Its secret is no secret: it is the account's number here, 32 times.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Who {
    Authority = 1,
    Buyer,
    Rival,
    /// Not in the genesis.
    Newcomer,
    /// Any two of the first three. Not in the genesis.
    Multisig,
}

impl Who {
    fn secret(self) -> SecretKey {
        SecretKey::new(&Secp256k1, &[self as u8; 32]).expect("a small number is a secret key")
    }

    fn key(self) -> PublicKey {
        if self != Self::Multisig {
            return self.secret().public_key().clone();
        }
        let members = [Self::Authority, Self::Buyer, Self::Rival].map(Self::key);
        PublicKey::multisig(2, members.into()).expect("two of three is a multisig")
    }

    pub fn address(self) -> String {
        self.key().address(Prefix::COSMOS).to_string()
    }

    fn account(self, app: &App) -> Result<Account> {
        let response = app.query(RequestQuery {
            path: "/cosmos.auth.v1beta1.Query/AccountInfo".into(),
            data: QueryAccountInfoRequest { address: self.address() }.encode_to_vec().into(),
            ..RequestQuery::default()
        });
        let info = QueryAccountInfoResponse::decode(response.value)?.info.ok_or(response.log)?;
        Ok(Account { number: info.account_number, sequence: info.sequence })
    }
}

/// What the script means to become of a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    Succeeds,
    /// It fails with this code, but pays its fee and uses up its sequence.
    Fails(&'static str, u32),
    /// It is refused with this code, and changes nothing.
    Refused(&'static str, u32),
}

/// A transaction of the script.
pub(crate) struct Tx {
    pub about: &'static str,
    pub draft: Draft,
    pub signers: Vec<Who>,
    pub fate: Fate,
    pub amino: bool,
    pub chain_id: &'static str,
    /// How far its sequence is ahead of the right one.
    pub ahead: u64,
}

impl Tx {
    pub fn new(about: &'static str, signer: Who, message: &impl Described) -> Self {
        let mut draft = Draft::new(message);
        draft.gas_limit = 2_000_000;
        draft.fee = "50stake".parse().expect("those are coins");
        let (signers, fate) = (vec![signer], Fate::Succeeds);
        Self { about, draft, signers, fate, amino: false, chain_id: CHAIN_ID, ahead: 0 }
    }

    pub fn fails(self, codespace: &'static str, code: u32) -> Self {
        Self { fate: Fate::Fails(codespace, code), ..self }
    }

    pub fn refused(self, codespace: &'static str, code: u32) -> Self {
        Self { fate: Fate::Refused(codespace, code), ..self }
    }

    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    /// Signs it as the next of a block, in which each account has used up `sent` sequences.
    pub fn sign(&self, app: &App, sent: &mut BTreeMap<Who, u64>) -> Result<Hex> {
        let mut signers = Vec::new();
        for &who in &self.signers {
            let (mut account, sent) = (who.account(app)?, sent.entry(who).or_default());
            account.sequence += *sent + self.ahead;
            *sent += u64::from(!matches!(self.fate, Fate::Refused(..)));
            let sender = Sender::new(who.key());
            signers.push((if self.amino { sender.amino() } else { sender }, account));
        }
        let mut tx = PartialTx::new(&app.description(), self.chain_id, &self.draft, &signers)?;
        for &who in &self.signers {
            let keys =
                if who == Who::Multisig { &[Who::Authority, Who::Rival][..] } else { &[who] };
            keys.iter().try_for_each(|key| tx.sign(&key.secret()))?;
        }
        Ok(Hex(tx.to_bytes()?))
    }
}
