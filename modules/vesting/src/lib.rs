//! Accounts whose coins unlock over time, as `cosmos.vesting.v1beta1`.
//!
//! Locked coins can be delegated and not spent. The bank asks this module at every debit, through
//! [`Locks`], and auth shows its accounts in queries and in the genesis, through [`AccountKinds`].
//!
//! ```
//! use orrery::prelude::*;
//! use orrery_auth::AuthModule;
//! use orrery_bank::BankModule;
//! use orrery_vesting::VestingModule;
//!
//! let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(VestingModule);
//! ```

#![deny(clippy::float_arithmetic, clippy::iter_over_hash_type)]

mod account;

use std::mem::take;

use orrery::Funding;
use orrery::full_prelude::*;
use orrery::proto::cosmos::auth::v1beta1::{self as auth, BaseAccount};
use orrery_auth::{AccountKinds, AccountKindsHandler, Auth};
use orrery_bank::{Balances, Bank, BankError, Locks, LocksHandler, Payment};

use self::account::{Period, Stretch, VestingAccount};
use self::proto::*;

/// The module's messages.
pub mod proto {
    orrery::include_proto!();
}

/// What an account has delegated, by whether the coins were locked then.
#[derive(Debug, Value)]
struct Delegated {
    free: Coins,
    vesting: Coins,
}

/// The module `vesting`.
#[derive(Debug, Default)]
pub struct VestingModule;

type Vesting<'a> = Fx<'a, VestingModule>;

// Auth imports and exports the accounts.
#[module(
    name = "vesting",
    uses(Auth, Bank, Balances),
    handles(Locks, AccountKinds),
    empty_genesis(GenesisState)
)]
impl VestingModule {
    #[state(1)]
    const ACCOUNTS: Map<Self, Address, VestingAccount>;
    /// Every vesting account has an entry, so any other account's debit costs one read.
    #[state(2)]
    const DELEGATED: Map<Self, Address, Delegated>;
    /// The schedules again, in pieces, so that a debit costs the same however many periods there are.
    #[state(3)]
    const STRETCHES: Map<Self, (Address, Denom, u64), Stretch>;

    #[msg]
    fn create_vesting_account(
        fx: &mut Vesting,
        from: Signer,
        to_address: Address,
        amount: Payment,
        end_time: u64,
        delayed: bool,
    ) -> Result<()> {
        let start = (!delayed).then(|| seconds(fx.time()));
        Self::create(fx, &from, &to_address, VestingAccount::timed(amount, start, end_time)?)
    }

    #[msg]
    fn create_permanent_locked_account(
        fx: &mut Vesting,
        from: Signer,
        to_address: Address,
        amount: Payment,
    ) -> Result<()> {
        Self::create(fx, &from, &to_address, VestingAccount::permanent(amount))
    }

    #[msg]
    fn create_periodic_vesting_account(
        fx: &mut Vesting,
        from: Signer,
        to_address: Address,
        start_time: NonZeroU64,
        vesting_periods: Vec<Period>,
    ) -> Result<()> {
        let account = VestingAccount::periodic(start_time.get(), vesting_periods)?;
        Self::create(fx, &from, &to_address, account)
    }

    /// Turns the plain accounts that auth has just listed into vesting ones.
    #[fund]
    fn fund(genesis: &mut auth::GenesisState, funding: &mut Funding) -> Result<()> {
        let Some(terms) = funding.take_vesting() else { return Ok(()) };
        let (start, end) = (terms.start.map(seconds), seconds(terms.end));
        let mut account = VestingAccount::timed(Payment(terms.amount), start, end)?;
        for address in funding.addresses().map(Address::to_string) {
            let plain = genesis.accounts.iter_mut().find_map(|listed| {
                let base = BaseAccount::from_any(listed)?;
                base.address.trim().eq_ignore_ascii_case(&address).then_some((listed, base))
            });
            let taken = "is a vesting or module account already; choose another address";
            let Some((listed, base)) = plain else {
                bail!(Code::INVALID_REQUEST, "{address} {taken}")
            };
            account.base_mut().base_account = Some(base);
            *listed = account.clone().to_wire();
        }
        Ok(())
    }

    #[invariant]
    fn locked_coins_are_held_or_delegated(fx: &(impl Store<Self> + Block + Bank)) -> Result<()> {
        for entry in Self::ACCOUNTS.all().iter(fx) {
            let (who, account) = entry?;
            for Coin { denom, .. } in &account.base().original_vesting.0 {
                let (held, locked) = (fx.balance(&who, denom)?, Self::locked(fx, &who, denom)?);
                let detail = format_args!("{who} holds {held}{denom}, and {locked} must be locked");
                ensure!(held >= locked, Code::LOGIC.because(detail));
            }
        }
        Ok(())
    }

    fn create(
        fx: &mut Vesting,
        from: &Signer,
        to: &Address,
        account: VestingAccount,
    ) -> Result<()> {
        let coins = &account.base().original_vesting.0;
        fx.require_sendable(coins)?;
        ensure!(fx.may_receive(to)?, BankError::ModuleRecipient(*to));
        require!(fx.account(to)?.is_none(), "account {to} already exists");
        fx.send(from, to, coins)?;
        Self::store(fx, to, account)
    }

    fn store(fx: &mut impl Store<Self>, who: &Address, mut account: VestingAccount) -> Result<()> {
        let base = account.base_mut();
        base.base_account = None;
        let (free, vesting) = (take(&mut base.delegated_free), take(&mut base.delegated_vesting));
        Self::DELEGATED.set(fx, who, &Delegated { free, vesting })?;
        for (denom, end, stretch) in account.stretches()? {
            Self::STRETCHES.set(fx, &(*who, denom, end), &stretch)?;
        }
        Self::ACCOUNTS.set(fx, who, &account)
    }

    /// What is still vesting, less the vesting coins that are away in delegations.
    fn locked(fx: &(impl Store<Self> + Block), who: &Address, denom: &Denom) -> Result<Amount> {
        let Some(delegated) = Self::DELEGATED.get(fx, who)? else { return Ok(Amount::ZERO) };
        let now = seconds(fx.time());
        let unfinished = (*who, denom.clone(), now + 1)..=(*who, denom.clone(), u64::MAX);
        let Some(((_, _, end), stretch)) = Self::STRETCHES.range(unfinished).next(fx)? else {
            return Ok(Amount::ZERO);
        };
        Ok(stretch.vesting(now, end)?.saturating_sub(delegated.vesting.amount_of(denom)))
    }
}

impl LocksHandler for VestingModule {
    fn locked(&self, fx: &Vesting, who: &Address, denom: &Denom) -> Result<Option<Amount>> {
        Ok(Some(Self::locked(fx, who, denom)?).filter(|locked| !locked.is_zero()))
    }

    /// Locked coins are delegated first.
    fn bonded(&self, fx: &mut Vesting, who: &Address, coins: &Coins) -> Result<()> {
        let Some(mut delegated) = Self::DELEGATED.get(fx, who)? else { return Ok(()) };
        for Coin { amount, denom } in coins {
            let locked = Self::locked(fx, who, denom)?.min(*amount);
            delegated.vesting.increase(&Coins::of(locked, denom))?;
            delegated.free.increase(&Coins::of(amount.try_sub(locked)?, denom))?;
        }
        Self::DELEGATED.set(fx, who, &delegated)
    }

    /// Free coins come back first, so a slash falls on the locked ones.
    fn unbonded(&self, fx: &mut Vesting, who: &Address, coins: &Coins) -> Result<()> {
        let Some(Delegated { free, vesting }) = Self::DELEGATED.get(fx, who)? else {
            return Ok(());
        };
        let vesting = vesting.saturating_sub(&coins.saturating_sub(&free));
        Self::DELEGATED.set(fx, who, &Delegated { free: free.saturating_sub(coins), vesting })
    }
}

impl AccountKindsHandler for VestingModule {
    fn wrap_account(
        &self,
        fx: &Vesting,
        who: &Address,
        plain: &BaseAccount,
    ) -> Result<Option<Any>> {
        let Some(mut account) = Self::ACCOUNTS.get(fx, who)? else { return Ok(None) };
        let base = account.base_mut();
        base.base_account = Some(plain.clone());
        if let Some(Delegated { free, vesting }) = Self::DELEGATED.get(fx, who)? {
            (base.delegated_free, base.delegated_vesting) = (free, vesting);
        }
        Ok(Some(account.to_wire()))
    }

    fn import_account(&self, fx: &mut Vesting, who: &Address, account: &Any) -> Result<Option<()>> {
        if !account.type_url.starts_with("/cosmos.vesting.v1beta1.") {
            return Ok(None);
        }
        ensure!(fx.module_account(who).is_none(), BankError::ModuleRecipient(*who));
        let account = orrery::parse_leniently(account.clone(), fx.profile())?;
        Self::store(fx, who, account).map(Some)
    }
}

/// Whole seconds since 1970, which is how schedules count.
fn seconds(time: Time) -> u64 {
    time.unix_seconds().max(0).unsigned_abs()
}
