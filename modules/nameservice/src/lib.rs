//! Names that are bought, set and sold, as `orrery.nameservice.v1`.
//!
//! The first bid for a name is its deposit, which the module holds until the name is deleted.
//! Every later bid must exceed the last, and goes in whole to the owner whom it displaces.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_nameservice::{Name, NameError};
//!
//! assert_eq!("satoshi".parse::<Name>()?.as_str(), "satoshi");
//! assert!(matches!("Satoshi".parse::<Name>(), Err(NameError::InvalidName(_))));
//! # Result::<()>::Ok(())
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod params;

use std::str::FromStr;

use orrery::Export;
use orrery::prelude::*;
use orrery_bank::Bank;

pub use self::params::{NameAdmin, NameAdminInterceptor, NameAdminInterpreter, NameserviceParams};
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// Why the module refused.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum NameError {
    /// The bid, and the price that it fails to exceed.
    #[code(1, "bid {0} does not exceed the price {1}")]
    InsufficientBid(Coin, Coin),
    /// The name is free, or another's.
    #[code(2, "only the owner may set {0}")]
    UnauthorizedSet(Name),
    /// The name is free, or another's.
    #[code(3, "only the owner may delete {0}")]
    UnauthorizedDelete(Name),
    /// The start of some text that is no [`Name`].
    #[code(4, "{0:?} is not 1 to 64 of a-z 0-9 . _ -, starting with a letter or a digit")]
    InvalidName(String),
    /// The length of some text that is no [`Target`].
    #[code(5, "a value has 1 to 1024 bytes, not {0}")]
    InvalidValue(usize),
    /// The bid, and the denom that it should be in.
    #[code(6, "bid {0} is not in {1}")]
    WrongDenom(Coin, Denom),
}

/// 1 to 64 bytes of `a-z 0-9 . _ -`, starting with a letter or a digit.
#[derive(Clone, Debug, PartialEq, Eq, Text)]
pub struct Name(String);

impl FromStr for Name {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit();
        let allowed =
            text.starts_with(plain) && text.chars().all(|c| plain(c) || "._-".contains(c));
        ensure!(
            allowed && text.len() <= 64,
            NameError::InvalidName(text.chars().take(80).collect())
        );
        Ok(Self(text.into()))
    }
}

/// What a name stands for: 1 to 1,024 bytes of text.
#[derive(Clone, Debug, PartialEq, Eq, Text)]
pub struct Target(String);

impl FromStr for Target {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        ensure!((1..=1024).contains(&text.len()), NameError::InvalidValue(text.len()));
        Ok(Self(text.into()))
    }
}

orrery::events! {
    /// A name was bought by `owner`, who paid `bid`.
    NameClaimed { owner: Address, name: Name, value: Target, bid: Coin }
    /// A name's owner changed its value.
    NameRemapped { name: Name, old_value: Target, new_value: Target }
    /// A name became free, and its last owner was paid the deposit as `refund`.
    NameDeleted { name: Name, owner: Address, refund: Coin }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(Whois, unique = name)]
struct Record {
    name: Name,
    value: Target,
    owner: Address,
    price: Coin,
    deposit: Coin,
}

#[derive(Clone, Wire)]
#[wire(Params)]
struct Settings {
    denom: Option<Denom>,
}

struct ByOwner;

impl Index for ByOwner {
    type Value = Record;
    type Key = Address;

    fn key(record: &Record) -> Address {
        record.owner
    }
}

/// The names, for other modules to read.
#[effect]
pub trait Names {
    /// What a name stands for, unless it is free.
    fn resolve(&self, name: &Name) -> Result<Option<Target>>;
}

impl NamesInterpreter for Nameservice {
    fn resolve(&self, fx: &Fx<'_, Self>, name: &Name) -> Result<Option<Target>> {
        Ok(Self::WHOIS.get(fx, name)?.map(|record| record.value))
    }
}

/// The module `nameservice`.
#[derive(Debug, Default)]
pub struct Nameservice;

#[module(name = "nameservice", uses(Bank), provides(NameAdmin, Names), errors(NameError))]
impl Nameservice {
    #[state(1)]
    const WHOIS: IndexedMap<Self, Name, Record, ByOwner>;
    #[state(2)]
    const DENOM: Var<Self, Denom>;
    #[account("nameservice")]
    const DEPOSITS: ModuleAccount<Self>;

    #[msg]
    fn buy_name(
        fx: &mut (impl Store<Self> + Bank + Events + Metrics),
        buyer: Signer,
        name: Name,
        value: Target,
        bid: Coin,
    ) -> Result<()> {
        let denom = Self::DENOM.require(fx)?;
        ensure!(bid.denom == denom, NameError::WrongDenom(bid, denom));
        let deposit = match Self::WHOIS.get(fx, &name)? {
            Some(held) => {
                ensure!(
                    bid.amount > held.price.amount,
                    NameError::InsufficientBid(bid, held.price)
                );
                fx.send(&buyer, &held.owner, &bid.clone().into())?;
                held.deposit
            }
            None => {
                fx.send_to_module(&buyer, Self::DEPOSITS.name(), &bid.clone().into())?;
                bid.clone()
            }
        };
        let owner = buyer.address();
        let record = Record { name, value, owner, price: bid, deposit };
        Self::WHOIS.set(fx, &record.name, &record)?;
        fx.emit(NameClaimed { owner, name: record.name, value: record.value, bid: record.price });
        fx.count("names_bought", 1);
        Ok(())
    }

    #[msg]
    fn set_name(
        fx: &mut (impl Store<Self> + Events),
        owner: Signer,
        name: Name,
        value: Target,
    ) -> Result<()> {
        let held = Self::WHOIS.get(fx, &name)?.filter(|held| held.owner == *owner);
        let Some(mut record) = held else { return Err(NameError::UnauthorizedSet(name).into()) };
        let old_value = std::mem::replace(&mut record.value, value);
        Self::WHOIS.set(fx, &name, &record)?;
        fx.emit(NameRemapped { name, old_value, new_value: record.value });
        Ok(())
    }

    #[msg]
    fn delete_name(
        fx: &mut (impl Store<Self> + Bank + Events),
        owner: Signer,
        name: Name,
    ) -> Result<()> {
        let held = Self::WHOIS.get(fx, &name)?.filter(|held| held.owner == *owner);
        let Some(record) = held else { return Err(NameError::UnauthorizedDelete(name).into()) };
        Self::WHOIS.remove(fx, &name)?;
        let refund = record.deposit;
        fx.as_account(Self::DEPOSITS, |fx, me| fx.send(me, &owner, &refund.clone().into()))?;
        fx.emit(NameDeleted { name, owner: record.owner, refund });
        Ok(())
    }

    #[query]
    fn whois(fx: &impl Store<Self>, name: String) -> Result<QueryWhoisResponse> {
        let name: Name = name.trim().to_ascii_lowercase().parse()?;
        let record = Self::WHOIS.get(fx, &name)?;
        ensure!(record.is_some(), Code::KEY_NOT_FOUND.because(format!("name {name} not found")));
        Ok(QueryWhoisResponse { whois: record.to_wire() })
    }

    #[query]
    fn names(fx: &impl Store<Self>, pagination: Page) -> Result<QueryNamesResponse> {
        let (names, pagination) = Self::WHOIS.all().values().page(fx, pagination)?;
        Ok(QueryNamesResponse { names: names.to_wire(), pagination })
    }

    #[query]
    fn names_by_owner(
        fx: &impl Store<Self>,
        owner: Address,
        pagination: Page,
    ) -> Result<QueryNamesByOwnerResponse> {
        let (names, pagination) = Self::WHOIS.by(ByOwner, &owner).values().page(fx, pagination)?;
        Ok(QueryNamesByOwnerResponse { names: names.to_wire(), pagination })
    }

    #[query]
    fn params(fx: &impl Store<Self>) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { params: Settings { denom: Self::DENOM.get(fx)? }.to_wire() })
    }

    #[genesis]
    fn genesis(
        fx: &mut (impl Store<Self> + Chain),
        params: Settings,
        names: Vec<Record>,
    ) -> Result<()> {
        let denom = params.denom.unwrap_or_else(|| fx.profile().denom.clone());
        for (index, record) in names.iter().enumerate() {
            let invalid = |fault| Code::INVALID_REQUEST.because(format!("names[{index}]: {fault}"));
            let priced_well = record.price.denom == denom && record.deposit.denom == denom;
            ensure!(priced_well, invalid("its price and deposit must be in params.denom"));
            ensure!(fx.module_account(&record.owner).is_none(), invalid("a module cannot own it"));
            Self::WHOIS.set(fx, &record.name, record)?;
        }
        Self::DENOM.set(fx, &denom)
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<Export<'_, GenesisState>> {
        let names = Self::WHOIS.all().values().iter(fx).map(|record| Ok(record?.to_wire()));
        let state = GenesisState { params: Self::params(fx)?.params, names: Vec::new() };
        Ok(Export::new(state).list(|state| &mut state.names, names))
    }

    #[invariant]
    fn deposits_are_covered(fx: &(impl Store<Self> + Bank)) -> Result<()> {
        let mut records = Self::WHOIS.all().values().iter(fx);
        let owed =
            records.try_fold(Amount::ZERO, |sum, record| sum.try_add(record?.deposit.amount))?;
        let account = fx.address_of(Self::DEPOSITS);
        let held = fx.balance(&account, &Self::DENOM.require(fx)?)?;
        let shortfall = format!("the deposits add up to {owed}, and {account} holds {held}");
        ensure!(held >= owed, Code::LOGIC.because(shortfall));
        Ok(())
    }
}
