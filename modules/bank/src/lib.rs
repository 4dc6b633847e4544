//! Balances and supply, as `cosmos.bank.v1beta1`.
//!
//! Other modules move coins through [`Bank`], which takes the owner's [`Signer`], and make them
//! through [`Mint`] or [`Issue`]. [`Balances`], [`Bond`] and [`Denoms`] serve modules such as
//! staking, and one that handles [`Locks`] can keep coins from being spent. For each denom the
//! balances always add up to the supply.
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::{Bank, BankModule};
//!
//! pub struct Jar;
//!
//! #[module(name = "jar", uses(Bank))]
//! impl Jar {
//!     #[account("jar")]
//!     const JAR: ModuleAccount<Self>;
//!
//!     fn put(fx: &mut impl Bank, from: &Signer, coins: &Coins) -> Result<()> {
//!         fx.send_to_module(from, Self::JAR.name(), coins)
//!     }
//!
//!     fn take(fx: &mut (impl Store<Self> + Bank), to: &Address, coins: &Coins) -> Result<()> {
//!         fx.as_account(Self::JAR, |fx, jar| fx.send(jar, to, coins))
//!     }
//! }
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Jar);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod effects;
pub mod events;
mod forms;
mod funding;
mod hooks;
mod ledger;

use std::collections::{BTreeMap, BTreeSet};

use orrery::prelude::*;
use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::*;
use orrery::proto::cosmos::base::query::v1beta1::PageResponse;
use orrery::proto::orrery::bank::v1::MsgBurn;
use orrery::tx::{Mode, Tx};
use orrery::{Export, ForkFunds, Funding};
use orrery_auth::Auth;

pub use self::effects::*;
pub use self::forms::Payment;
use self::forms::{Genesis, Holding, MultiSend};
pub use self::hooks::*;

/// Why the bank refused. The codes are the Cosmos SDK's.
#[derive(Debug, ModuleError)]
#[non_exhaustive]
pub enum BankError {
    /// The sender holds too little.
    #[code(Code::INSUFFICIENT_FUNDS, "spendable balance {held} is smaller than {needed}")]
    InsufficientFunds {
        /// What it may spend of the first denom that falls short.
        held: Coin,
        /// What it was to pay of that denom.
        needed: Coin,
    },
    /// The recipient is a module's account, and is not declared `payable`.
    #[code(Code::UNAUTHORIZED, "{0} is not allowed to receive funds")]
    ModuleRecipient(Address),
    /// A multi-send has no input.
    #[code(2, "no inputs to send transaction")]
    NoInputs,
    /// A multi-send has no output.
    #[code(3, "no outputs to send transaction")]
    NoOutputs,
    /// A multi-send's outputs do not add up to its input.
    #[code(4, "sum inputs != sum outputs")]
    Unbalanced,
    /// Users may not send this denom.
    #[code(5, "{0} transfers are currently disabled: send transactions are disabled")]
    SendDisabled(Denom),
    /// A multi-send has several inputs.
    #[code(9, "multiple senders not allowed")]
    MultipleSenders,
}

/// The module `bank`, which provides [`Bank`] and the other effects of this crate.
#[derive(Debug, Default)]
pub struct BankModule;

#[module(
    name = "bank",
    uses(Auth),
    provides(Bank, Balances, Mint, Issue, Bond, Denoms),
    calls(Locks, SendSwitches),
    handles(ForkFunds),
    errors(BankError)
)]
impl BankModule {
    /// A balance of zero is not stored, and likewise a supply.
    #[state(1)]
    const BALANCES: Map<Self, (Address, Denom), Amount>;
    #[state(2)]
    const SUPPLY: Map<Self, Denom, Amount>;
    #[state(3)]
    const METADATA: Map<Self, Denom, Metadata>;

    #[msg]
    fn send(
        fx: &mut (impl Bank + SendSwitches),
        from: Signer,
        to_address: Address,
        amount: Payment,
    ) -> Result<()> {
        ledger::require_sendable(fx, &amount.0)?;
        fx.send(&from, &to_address, &amount.0)
    }

    #[msg(MsgMultiSend)]
    fn multi_send(
        fx: &mut (impl Bank + SendSwitches),
        senders: Vec<Signer>,
        msg: MultiSend,
    ) -> Result<()> {
        ledger::require_sendable(fx, msg.total())?;
        msg.outputs
            .iter()
            .try_for_each(|output| fx.send(&senders[0], &output.address, &output.coins.0))
    }

    #[msg]
    fn burn(fx: &mut impl Bank, owner: Signer, amount: Payment) -> Result<()> {
        fx.burn(&owner, &amount.0)
    }

    /// Reads what a block's payments will, so that fetching it from memory or disk takes no turn.
    #[lookahead]
    fn fetch_balances(fx: &(impl Store<Self> + Chain), tx: &Tx, mode: Mode) -> Result<()> {
        let fetch =
            |who: &Address, denom: &Denom| Self::BALANCES.contains(fx, &(*who, denom.clone()));
        // One read for each, whatever the transaction claims, since this work is not paid for yet.
        tx.fee().first().map(|coin| fetch(tx.payer(), &coin.denom)).transpose()?;
        let first = tx.messages().first().filter(|_| matches!(mode, Mode::Execute));
        if let Some(send) = first.and_then(MsgSend::from_any) {
            let to = Address::parse(&send.to_address, fx.profile().prefix)?;
            send.amount.first().map(|coin| fetch(&to, &coin.denom.parse()?)).transpose()?;
        }
        Ok(())
    }

    #[query]
    fn balance(fx: &impl Bank, address: Address, denom: Denom) -> Result<QueryBalanceResponse> {
        let amount = fx.balance(&address, &denom)?;
        Ok(QueryBalanceResponse { balance: Coin { amount, denom }.to_wire() })
    }

    #[query]
    fn all_balances(
        fx: &impl Store<Self>,
        address: Address,
        pagination: Page,
        resolve_denom: bool,
    ) -> Result<QueryAllBalancesResponse> {
        ensure!(
            !resolve_denom,
            Code::INVALID_REQUEST.because("resolve_denom: is not supported; ask for DenomMetadata")
        );
        let (entries, pagination) = Self::BALANCES.prefixed(&address).page(fx, pagination)?;
        let balances =
            entries.into_iter().map(|((_, denom), amount)| Coin { amount, denom }.to_wire());
        Ok(QueryAllBalancesResponse { balances: balances.collect(), pagination })
    }

    #[query]
    fn spendable_balances(
        fx: &(impl Store<Self> + Locks),
        address: Address,
        pagination: Page,
    ) -> Result<QuerySpendableBalancesResponse> {
        let (entries, pagination) = Self::BALANCES.prefixed(&address).page(fx, pagination)?;
        let balances = entries.into_iter().map(|((_, denom), held)| {
            Ok(Coin { amount: ledger::unlocked(fx, &address, &denom, held)?, denom }.to_wire())
        });
        Ok(QuerySpendableBalancesResponse {
            balances: balances.collect::<Result<_>>()?,
            pagination,
        })
    }

    #[query]
    fn spendable_balance_by_denom(
        fx: &impl Balances,
        address: Address,
        denom: Denom,
    ) -> Result<QuerySpendableBalanceByDenomResponse> {
        let amount = fx.spendable_balance(&address, &denom)?;
        Ok(QuerySpendableBalanceByDenomResponse { balance: Coin { amount, denom }.to_wire() })
    }

    #[query]
    fn total_supply(fx: &impl Store<Self>, pagination: Page) -> Result<QueryTotalSupplyResponse> {
        let (entries, pagination) = Self::SUPPLY.all().page(fx, pagination)?;
        let supply = entries.into_iter().map(|(denom, amount)| Coin { amount, denom }.to_wire());
        Ok(QueryTotalSupplyResponse { supply: supply.collect(), pagination })
    }

    #[query]
    fn supply_of(fx: &impl Bank, denom: Denom) -> Result<QuerySupplyOfResponse> {
        Ok(QuerySupplyOfResponse { amount: Coin { amount: fx.supply(&denom)?, denom }.to_wire() })
    }

    #[query]
    fn denom_metadata(fx: &impl Store<Self>, denom: Denom) -> Result<QueryDenomMetadataResponse> {
        let metadata = Self::METADATA.get(fx, &denom)?;
        ensure!(
            metadata.is_some(),
            Code::KEY_NOT_FOUND.because(format_args!("client metadata for denom {denom}"))
        );
        Ok(QueryDenomMetadataResponse { metadata })
    }

    #[query]
    fn denoms_metadata(
        fx: &impl Store<Self>,
        pagination: Page,
    ) -> Result<QueryDenomsMetadataResponse> {
        let (entries, pagination) = Self::METADATA.all().page(fx, pagination)?;
        let metadatas = entries.into_iter().map(|(_, metadata)| metadata).collect();
        Ok(QueryDenomsMetadataResponse { metadatas, pagination })
    }

    #[query]
    fn send_enabled(
        fx: &impl SendSwitches,
        denoms: Vec<String>,
    ) -> Result<QuerySendEnabledResponse> {
        let asked = BTreeSet::from_iter(denoms);
        let mut send_enabled = fx.send_switches()?.unwrap_or_default().denoms;
        send_enabled.retain(|switch| asked.is_empty() || asked.contains(&switch.denom));
        let page = PageResponse { next_key: Vec::new(), total: send_enabled.len() as u64 };
        Ok(QuerySendEnabledResponse { send_enabled, pagination: asked.is_empty().then_some(page) })
    }

    #[query]
    fn params(fx: &impl SendSwitches) -> Result<QueryParamsResponse> {
        Ok(QueryParamsResponse { params: Some(fx.send_switches()?.unwrap_or_default().params()) })
    }

    #[genesis(GenesisState)]
    fn genesis(fx: &mut (impl Store<Self> + Auth + SendSwitches), genesis: Genesis) -> Result<()> {
        if fx.import_send_switches(&genesis.switches)?.is_none() {
            genesis.require_all_enabled()?;
        }
        for Holding { address, coins } in &genesis.balances {
            fx.ensure_account(address)?;
            for coin in coins {
                Self::BALANCES.set(fx, &(*address, coin.denom.clone()), &coin.amount)?;
            }
        }
        for coin in &genesis.supply {
            Self::SUPPLY.set(fx, &coin.denom, &coin.amount)?;
        }
        genesis
            .metadata
            .iter()
            .try_for_each(|each| Self::METADATA.set(fx, &each.base, &each.metadata))
    }

    /// Gives accounts their balances in a genesis. A module that stands in for the bank can call it too.
    #[fund]
    pub fn fund(genesis: &mut GenesisState, funding: &mut Funding) -> Result<()> {
        funding::credit(genesis, funding)
    }

    #[export]
    fn export(fx: &(impl Store<Self> + SendSwitches)) -> Result<Export<'_, GenesisState>> {
        let switches = fx.send_switches()?.unwrap_or_default();
        let (params, send_enabled) = (Some(switches.params()), switches.denoms);
        let supply = Self::SUPPLY.all().iter(fx);
        let supply =
            supply.map(|entry| entry.map(|(denom, amount)| Coin { amount, denom }.to_wire()));
        Ok(Export::new(GenesisState { params, send_enabled, ..GenesisState::default() })
            .list(|state| &mut state.balances, forms::by_holder(Self::BALANCES.all().iter(fx)))
            .list(|state| &mut state.supply, supply)
            .list(|state| &mut state.denom_metadata, Self::METADATA.all().values().iter(fx)))
    }

    #[invariant]
    fn balances_add_up_to_the_supply(fx: &impl Store<Self>) -> Result<()> {
        let mut totals = BTreeMap::<Denom, (Amount, Amount)>::new();
        for entry in Self::BALANCES.all().iter(fx) {
            let ((_, denom), amount) = entry?;
            let (held, _) = totals.entry(denom).or_default();
            *held = held.try_add(amount)?;
        }
        for entry in Self::SUPPLY.all().iter(fx) {
            let (denom, amount) = entry?;
            totals.entry(denom).or_default().1 = amount;
        }
        match totals.iter().find(|(_, (held, supply))| held != supply) {
            Some((denom, (held, supply))) => Err(Code::LOGIC.because(format_args!(
                "the balances add up to {held}{denom}, and the supply is {supply}{denom}"
            ))),
            None => Ok(()),
        }
    }
}
