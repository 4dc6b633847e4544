//! Stand-ins for what a module needs around it.

use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{Balance, GenesisState};
use orrery::store::Read;
use orrery::tx::{Tx, Verifier};
use orrery::{Funding, Module, parse};
use orrery_bank::{Bank, BankError, BankInterpreter, BankModule, Mint, MintInterpreter};

/// An app of these modules alone, with no accounts, fees or sequences. Signatures are still checked.
///
/// ```
/// use orrery::prelude::*;
/// use orrery_nameservice::{Nameservice, proto::MsgBuyName};
/// use orrery_testkit::{FakeBank, TestChain, alone, coin};
///
/// let mut chain = TestChain::new(alone(ModuleList::new().with(FakeBank).with(Nameservice)));
/// let alice = chain.account("alice");
/// let (name, value) = ("satoshi".to_owned(), "here".to_owned());
/// chain.send(&MsgBuyName { buyer: alice.into(), name, value, bid: coin("10stake") });
/// assert_eq!(chain.balance(alice, "stake"), 999_990);
/// ```
pub fn alone<R>(modules: ModuleList<R>) -> HandlersContext {
    HandlersContext::new(modules).ante_handler(SignaturesOnly)
}

pub(crate) struct SignaturesOnly;

#[module(name = "signatures_only")]
impl SignaturesOnly {
    #[ante]
    fn verify(_fx: &impl Block, tx: &Tx, verifier: Verifier) -> Result<()> {
        tx.credentials().iter().enumerate().try_for_each(|(index, credential)| {
            let key =
                credential.key().ok_or_else(|| Code::INVALID_PUBKEY.because("it is absent"))?;
            verifier.verify(index, key, 0)
        })
    }
}

/// `Bank` and `Mint` with no accounts, messages or events. It passes [`laws::bank`](crate::laws::bank()).
///
/// List it in place of the bank, or put it on a finished app with `replace`. A test chain funds
/// its accounts here too, and [`TestChain::balance`](crate::TestChain::balance) then reads from here.
#[derive(Debug, Default)]
pub struct FakeBank;

/// Stands where a holder's address would, in the key of a denom's supply.
const SUPPLY: &str = "supply";

#[module(name = "fake_bank", provides(Bank, Mint))]
impl FakeBank {
    /// Text, so that the test chain can read a balance at any height with no query.
    #[state]
    const AMOUNTS: RawMap<Self>;

    #[genesis(GenesisState)]
    fn genesis(fx: &mut (impl Store<Self> + Chain), balances: Vec<Balance>) -> Result<()> {
        balances.into_iter().try_for_each(|Balance { address, coins }| {
            let holder = Address::parse(&address, fx.profile().prefix)?;
            let coins = parse(coins, fx.profile())?;
            Self::change(fx, SUPPLY, &coins, Amount::try_add)?;
            Self::change(fx, &holder.to_string(), &coins, Amount::try_add)
        })
    }

    #[fund]
    fn fund(genesis: &mut GenesisState, funding: &mut Funding) -> Result<()> {
        BankModule::fund(genesis, funding)
    }

    fn amount(fx: &impl Store<Self>, holder: &str, denom: &Denom) -> Result<Amount> {
        decode(Self::AMOUNTS.get(fx, &key(holder, denom.as_str()))?)
    }

    fn change(
        fx: &mut impl Store<Self>,
        holder: &str,
        coins: &Coins,
        by: fn(Amount, Amount) -> Result<Amount>,
    ) -> Result<()> {
        coins.iter().try_for_each(|Coin { amount, denom }| {
            let (key, new) =
                (key(holder, denom.as_str()), by(Self::amount(fx, holder, denom)?, *amount)?);
            if new.is_zero() {
                return Self::AMOUNTS.remove(fx, &key);
            }
            Self::AMOUNTS.set(fx, &key, new.to_string().as_bytes())
        })
    }

    fn take(fx: &mut impl Store<Self>, from: &Signer, coins: &Coins) -> Result<()> {
        for needed in coins {
            let amount = Self::amount(fx, &from.to_string(), &needed.denom)?;
            let held = Coin { amount, denom: needed.denom.clone() };
            ensure!(
                amount >= needed.amount,
                BankError::InsufficientFunds { held, needed: needed.clone() }
            );
        }
        Self::change(fx, &from.to_string(), coins, Amount::try_sub)
    }
}

impl FakeBank {
    pub(crate) fn balance_in(state: &dyn Read, who: &Address, denom: &str) -> Result<Amount> {
        let stored = state.get(Self::NAME, &key(&who.to_string(), denom));
        decode(stored.map_err(|fault| Code::INTERNAL.because(fault))?)
    }
}

fn key(holder: &str, denom: &str) -> Vec<u8> {
    format!("{holder} {denom}").into()
}

fn decode(stored: Option<Vec<u8>>) -> Result<Amount> {
    stored.map_or(Ok(Amount::ZERO), |digits| String::from_utf8_lossy(&digits).parse())
}

impl BankInterpreter for FakeBank {
    fn balance(&self, fx: &Fx<'_, Self>, who: &Address, denom: &Denom) -> Result<Amount> {
        Self::amount(fx, &who.to_string(), denom)
    }

    fn supply(&self, fx: &Fx<'_, Self>, denom: &Denom) -> Result<Amount> {
        Self::amount(fx, SUPPLY, denom)
    }

    fn send(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        to: &Address,
        coins: &Coins,
    ) -> Result<()> {
        ensure!(fx.module_account(to).is_none(), BankError::ModuleRecipient(*to));
        Self::take(fx, from, coins)?;
        Self::change(fx, &to.to_string(), coins, Amount::try_add)
    }

    fn send_to_module(
        &self,
        fx: &mut Fx<'_, Self>,
        from: &Signer,
        account: &str,
        coins: &Coins,
    ) -> Result<()> {
        let Some(declared) = fx.module_accounts().iter().find(|each| each.name == account) else {
            return Err(Code::UNKNOWN_ADDRESS
                .because(format_args!("no module declares the account {account:?}")));
        };
        let to = declared.address.to_string();
        Self::take(fx, from, coins)?;
        Self::change(fx, &to, coins, Amount::try_add)
    }

    fn burn(&self, fx: &mut Fx<'_, Self>, from: &Signer, coins: &Coins) -> Result<()> {
        Self::take(fx, from, coins)?;
        Self::change(fx, SUPPLY, coins, Amount::try_sub)
    }
}

impl MintInterpreter for FakeBank {
    fn mint(&self, fx: &mut Fx<'_, Self>, to: &Address, coins: &Coins) -> Result<()> {
        ensure!(fx.module_account(to).is_none(), BankError::ModuleRecipient(*to));
        Self::change(fx, SUPPLY, coins, Amount::try_add)?;
        Self::change(fx, &to.to_string(), coins, Amount::try_add)
    }
}
