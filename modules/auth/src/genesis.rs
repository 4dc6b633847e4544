//! Parsing the module's genesis, which has the Cosmos SDK's shape.

use std::collections::{BTreeMap, BTreeSet};

use orrery::Parser;
use orrery::crypto::PublicKey;
use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{self as proto, BaseAccount, GenesisState, Params};
use orrery::proto::{Any, Described};

use crate::params::with_defaults;
use crate::{Account, base_account, kinds, to_base};

/// Clients hold account numbers in signed 64 bits, and new accounts need room above the listed ones.
const MAX_NUMBER: u64 = 1 << 62;

#[derive(Clone)]
pub struct Genesis {
    pub params: Params,
    pub accounts: Vec<Listed>,
    pub next_number: u64,
}

#[derive(Clone)]
pub struct Listed {
    pub address: Address,
    pub account: Account,
    /// The whole entry, if it is of a kind that another module has to import.
    pub other_kind: Option<Any>,
}

impl Wire<GenesisState> for Genesis {
    fn parse(form: GenesisState, parser: &mut Parser<'_>) -> Option<Self> {
        let accounts: Vec<Listed> = parser.field("accounts", form.accounts)?;
        let mut holders = BTreeMap::new();
        let mut valid = true;
        for (index, Listed { account: Account { number, .. }, .. }) in accounts.iter().enumerate() {
            let fault = match holders.insert(*number, index) {
                Some(first) => format!("{number} is also the number of entry {first}"),
                None if *number > MAX_NUMBER => format!("{number} is above {MAX_NUMBER}"),
                None => continue,
            };
            parser.refuse(
                &format!("accounts[{index}].account_number"),
                Code::INVALID_REQUEST.because(fault),
            );
            valid = false;
        }
        if form.next_account_number > MAX_NUMBER {
            parser.refuse(
                "next_account_number",
                Code::INVALID_REQUEST.because(format_args!("is above {MAX_NUMBER}")),
            );
            valid = false;
        }
        let after_listed = holders.last_key_value().map_or(0, |(last, _)| last.saturating_add(1));
        let next_number = after_listed.max(form.next_account_number);
        valid.then(|| Self {
            params: with_defaults(form.params.unwrap_or_default()),
            accounts,
            next_number,
        })
    }

    fn to_wire(self) -> GenesisState {
        GenesisState {
            params: Some(self.params),
            accounts: self.accounts.to_wire(),
            next_account_number: self.next_number,
        }
    }
}

/// Gives the next numbers to those of the addresses that have no account.
pub fn enrol<'a>(genesis: &mut GenesisState, addresses: impl Iterator<Item = &'a Address>) {
    let (mut listed, mut next) = (BTreeSet::new(), genesis.next_account_number);
    for account in genesis.accounts.iter().filter_map(base_account) {
        listed.insert(account.address.trim().to_ascii_lowercase());
        next = next.max(account.account_number.saturating_add(1));
    }
    for address in addresses.map(Address::to_string).filter(|address| !listed.contains(address)) {
        genesis
            .accounts
            .push(BaseAccount { address, account_number: next, ..Default::default() }.to_any());
        next = next.saturating_add(1);
    }
}

impl Wire<Any> for Listed {
    fn parse(form: Any, parser: &mut Parser<'_>) -> Option<Self> {
        if let Some(base) = BaseAccount::from_any(&form) {
            return Wire::parse(base, parser);
        }
        let Some(module) = proto::ModuleAccount::from_any(&form) else {
            let Some(base) = base_account(&form) else {
                parser.refuse("@type", kinds::unknown(&form));
                return None;
            };
            return Some(Self { other_kind: Some(form), ..parser.field("base_account", base)? });
        };
        let listed: Self = parser.field("base_account", module.base_account.unwrap_or_default())?;
        let derived = Address::of_module(&module.name, listed.address.prefix());
        if listed.address != derived {
            let detail =
                format_args!("the module account {:?} has the address {derived}", module.name);
            parser.refuse("base_account.address", Code::INVALID_ADDRESS.because(detail));
            return None;
        }
        Some(listed)
    }

    fn to_wire(self) -> Any {
        self.other_kind.unwrap_or_else(|| to_base((self.address, self.account)).to_any())
    }

    fn identity(&self) -> Option<(&'static str, Vec<u8>)> {
        Some(("address", self.address.as_bytes().to_vec()))
    }
}

impl Wire<BaseAccount> for Listed {
    fn parse(form: BaseAccount, parser: &mut Parser<'_>) -> Option<Self> {
        let address = parser.field::<Address, _>("address", form.address);
        let key = parser.field::<Option<PublicKey>, _>("pub_key", form.pub_key);
        let (address, key) = (address?, key?);
        if key.as_ref().is_some_and(|key| key.address(address.prefix()) != address) {
            parser.refuse(
                "pub_key",
                Code::INVALID_PUBKEY.because(format_args!("is not the key of {address}")),
            );
            return None;
        }
        Some(Self {
            address,
            account: Account { number: form.account_number, sequence: form.sequence, key },
            other_kind: None,
        })
    }

    fn to_wire(self) -> BaseAccount {
        to_base((self.address, self.account))
    }
}
