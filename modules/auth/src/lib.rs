//! Accounts: a number, a sequence and a public key for each address, as `cosmos.auth.v1beta1`.
//!
//! An account is created when it first receives coins. The accounts that modules declare exist from
//! genesis. Whether an address is a module's follows from the app and is not stored, so a module
//! that an upgrade adds takes over its address even if someone has funded it.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::{Auth, AuthModule};
//!
//! pub struct Veterans;
//!
//! #[module(name = "veterans", uses(Auth))]
//! impl Veterans {
//!     fn qualifies(fx: &impl Auth, who: &Address) -> Result<bool> {
//!         Ok(fx.account(who)?.is_some_and(|account| account.sequence >= 100))
//!     }
//! }
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(Veterans);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod genesis;
mod kinds;
mod params;

use orrery::crypto::PublicKey;
use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{self as proto, *};
use orrery::proto::{Any, Described};
use orrery::{Existing, Export, Funding};

use self::genesis::Genesis;
pub use self::kinds::*;
pub use self::params::check_params;

/// What the chain knows of an address.
#[derive(Clone, Debug, Default, PartialEq, Eq, Value)]
#[non_exhaustive]
pub struct Account {
    /// Its place in the order of creation. Signatures cover it.
    pub number: u64,
    /// How many transactions it has signed.
    pub sequence: u64,
    /// Its key, once it has signed.
    pub key: Option<PublicKey>,
}

/// Reading and creating accounts.
#[effect]
pub trait Auth {
    /// The account at an address, if there is one.
    fn account(&self, address: &Address) -> Result<Option<Account>>;

    /// Creates the account at an address, unless there is one.
    fn ensure_account(&mut self, address: &Address) -> Result<()>;

    /// Uses up the signer's sequence, and stores its key if the account has none yet.
    fn record_signature(&mut self, signer: &Signer, key: &PublicKey) -> Result<()>;

    /// The limits and prices of the ante-handler.
    fn auth_params(&self) -> Result<Params>;
}

/// Storing keys, for a module that guards against replays by other means than the sequence.
#[effect]
pub trait AccountKeys {
    /// Stores the signer's key if its account has none yet, and leaves its sequence as it is.
    fn record_key(&mut self, signer: &Signer, key: &PublicKey) -> Result<()>;
}

/// Changing the limits and prices of the ante-handler.
#[effect]
pub trait AuthAdmin {
    /// Replaces all the parameters, if they pass [`check_params`].
    fn set_auth_params(&mut self, params: &Params) -> Result<()>;
}

/// The module `auth`, which provides [`Auth`], [`AccountKeys`] and [`AuthAdmin`].
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct AuthModule {}

#[module(name = "auth", provides(Auth, AccountKeys, AuthAdmin), calls(AccountKinds))]
impl AuthModule {
    #[state(1)]
    const ACCOUNTS: Map<Self, Address, Account>;
    #[state(2)]
    const NEXT_NUMBER: Sequence<Self>;
    #[state(3)]
    const PARAMS: Var<Self, Params>;

    #[genesis(GenesisState)]
    fn genesis(fx: &mut (impl Store<Self> + Chain + AccountKinds), genesis: Genesis) -> Result<()> {
        Self::PARAMS.set(fx, &genesis.params)?;
        Self::NEXT_NUMBER.set(fx, genesis.next_number)?;
        for (index, listed) in genesis.accounts.iter().enumerate() {
            Self::ACCOUNTS.set(fx, &listed.address, &listed.account)?;
            if let Some(account) = &listed.other_kind {
                kinds::import(fx, &listed.address, account)
                    .map_err(|error| error.context(format_args!("accounts[{index}]")))?;
            }
        }
        Self::create_module_accounts(fx)
    }

    #[fund]
    fn fund(genesis: &mut GenesisState, funding: &mut Funding) -> Result<()> {
        // A list that is to be kept stays whole, since the bank creates the accounts that it lacks.
        if funding.existing() != Existing::Keep || genesis.accounts.is_empty() {
            genesis::enrol(genesis, funding.addresses());
        }
        Ok(())
    }

    #[export]
    fn export(fx: &(impl Store<Self> + Chain + AccountKinds)) -> Result<Export<'_, GenesisState>> {
        let accounts = Self::ACCOUNTS.all().iter(fx).map(|entry| to_any(fx, entry?));
        let state = GenesisState {
            params: Self::PARAMS.get(fx)?,
            accounts: Vec::new(),
            next_account_number: Self::NEXT_NUMBER.peek(fx)?,
        };
        Ok(Export::new(state).list(|state| &mut state.accounts, accounts))
    }

    /// In every block, since an upgrade may have added a module.
    #[begin_block]
    fn create_module_accounts(fx: &mut (impl Store<Self> + Chain)) -> Result<()> {
        let declared = fx.module_accounts().to_vec();
        declared.iter().try_for_each(|account| Self::create(fx, &account.address))
    }

    #[query(QueryAccountRequest)]
    fn account(
        fx: &(impl Store<Self> + Chain + AccountKinds),
        address: Address,
    ) -> Result<QueryAccountResponse> {
        Ok(QueryAccountResponse { account: Some(to_any(fx, Self::find(fx, address)?)?) })
    }

    #[query]
    fn accounts(
        fx: &(impl Store<Self> + Chain + AccountKinds),
        pagination: Page,
    ) -> Result<QueryAccountsResponse> {
        let (entries, pagination) = Self::ACCOUNTS.all().page(fx, pagination)?;
        let accounts = entries.into_iter().map(|entry| to_any(fx, entry)).collect::<Result<_>>()?;
        Ok(QueryAccountsResponse { accounts, pagination })
    }

    #[query]
    fn account_info(fx: &impl Store<Self>, address: Address) -> Result<QueryAccountInfoResponse> {
        Ok(QueryAccountInfoResponse { info: Some(to_base(Self::find(fx, address)?)) })
    }

    #[query]
    fn module_accounts(
        fx: &(impl Store<Self> + Chain + AccountKinds),
    ) -> Result<QueryModuleAccountsResponse> {
        let mut declared = fx.module_accounts().to_vec();
        declared.sort_by_key(|account| account.name);
        let accounts = declared.iter().map(|each| to_any(fx, Self::find(fx, each.address)?));
        Ok(QueryModuleAccountsResponse { accounts: accounts.collect::<Result<_>>()? })
    }

    #[query]
    fn module_account_by_name(
        fx: &(impl Store<Self> + Chain + AccountKinds),
        name: String,
    ) -> Result<QueryModuleAccountByNameResponse> {
        let Some(declared) = fx.module_accounts().iter().find(|each| each.name == name) else {
            return Err(Code::KEY_NOT_FOUND.because(format_args!("account {name:?} not found")));
        };
        let account = to_any(fx, Self::find(fx, declared.address)?)?;
        Ok(QueryModuleAccountByNameResponse { account: Some(account) })
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { params: Self::PARAMS.get(fx)? })
    }

    #[query(Bech32PrefixRequest)]
    fn bech32_prefix(fx: &impl Chain) -> Result<Bech32PrefixResponse> {
        Ok(Bech32PrefixResponse { bech32_prefix: fx.profile().prefix.to_string() })
    }

    #[invariant]
    fn numbers_are_unique(fx: &impl Store<Self>) -> Result<()> {
        let numbers = Self::ACCOUNTS.all().iter(fx).map(|entry| Ok(entry?.1.number));
        let mut numbers = numbers.collect::<Result<Vec<_>>>()?;
        numbers.sort_unstable();
        numbers.push(Self::NEXT_NUMBER.peek(fx)?);
        match numbers.windows(2).find(|pair| pair[0] >= pair[1]) {
            Some(pair) => {
                Err(Code::LOGIC
                    .because(format_args!("the account number {} is given twice", pair[1])))
            }
            None => Ok(()),
        }
    }

    fn find(fx: &impl Store<Self>, address: Address) -> Result<(Address, Account)> {
        let missing = || Code::KEY_NOT_FOUND.because(format_args!("account {address} not found"));
        Ok((address, Self::ACCOUNTS.get(fx, &address)?.ok_or_else(missing)?))
    }

    fn create(fx: &mut impl Store<Self>, address: &Address) -> Result<()> {
        if Self::ACCOUNTS.contains(fx, address)? {
            return Ok(());
        }
        let number = Self::NEXT_NUMBER.next(fx)?;
        Self::ACCOUNTS.set(fx, address, &Account { number, ..Account::default() })
    }
}

impl AuthInterpreter for AuthModule {
    fn account(&self, fx: &Fx<'_, Self>, address: &Address) -> Result<Option<Account>> {
        Self::ACCOUNTS.get(fx, address)
    }

    fn ensure_account(&self, fx: &mut Fx<'_, Self>, address: &Address) -> Result<()> {
        Self::create(fx, address)
    }

    fn record_signature(
        &self,
        fx: &mut Fx<'_, Self>,
        signer: &Signer,
        key: &PublicKey,
    ) -> Result<()> {
        let (address, mut account) = Self::find(fx, signer.address())?;
        let spent =
            || Code::WRONG_SEQUENCE.because(format_args!("{address} has used every sequence"));
        account.sequence = account.sequence.checked_add(1).ok_or_else(spent)?;
        account.key.get_or_insert_with(|| key.clone());
        Self::ACCOUNTS.set(fx, &address, &account)
    }

    fn auth_params(&self, fx: &Fx<'_, Self>) -> Result<Params> {
        Ok(Self::PARAMS.get(fx)?.unwrap_or(params::DEFAULTS))
    }
}

impl AccountKeysInterpreter for AuthModule {
    fn record_key(&self, fx: &mut Fx<'_, Self>, signer: &Signer, key: &PublicKey) -> Result<()> {
        let (address, account) = Self::find(fx, signer.address())?;
        if account.key.is_some() {
            return Ok(());
        }
        Self::ACCOUNTS.set(fx, &address, &Account { key: Some(key.clone()), ..account })
    }
}

impl AuthAdminInterpreter for AuthModule {
    fn set_auth_params(&self, fx: &mut Fx<'_, Self>, params: &Params) -> Result<()> {
        check_params(params)?;
        Self::PARAMS.set(fx, params)
    }
}

fn to_base((address, account): (Address, Account)) -> BaseAccount {
    // An account that was acted as on a development chain may have a simulation's blank key.
    let key = account.key.filter(|key| key.address(address.prefix()) == address);
    BaseAccount {
        address: address.to_string(),
        pub_key: key.to_wire(),
        account_number: account.number,
        sequence: account.sequence,
    }
}

fn to_any(fx: &(impl Chain + AccountKinds), entry: (Address, Account)) -> Result<Any> {
    let (address, base) = (entry.0, to_base(entry));
    let Some(declared) = fx.module_account(&address) else {
        return Ok(fx.wrap_account(&address, &base)?.unwrap_or_else(|| base.to_any()));
    };
    let (base_account, name) = (Some(base), declared.name.into());
    let permissions = declared.permissions.iter().map(ToString::to_string).collect();
    Ok(proto::ModuleAccount { base_account, name, permissions }.to_any())
}
