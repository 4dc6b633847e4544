//! A guestbook: each account may write one greeting, for a fee.

use std::str::FromStr;

use orrery::prelude::*;
use orrery::tx::Tx;
use orrery_ante::base_ante_handler;
use orrery_auth::AuthModule;
use orrery_bank::{Bank, BankModule};

use self::proto::*;

/// The types of the .proto file.
pub mod proto {
    orrery::include_proto!();
}

const FEE: u128 = 10;
const MAX_GREETING_BYTES: usize = 140;

/// Why the guestbook refused.
#[derive(Debug, ModuleError)]
pub enum GuestbookError {
    /// The greeting is empty or too long.
    #[code(1, "a greeting has 1 to {MAX_GREETING_BYTES} bytes, not {0}")]
    BadLength(usize),
    /// The guest has an entry, from this height.
    #[code(2, "{0} already wrote, at height {1}")]
    AlreadyWrote(Address, u64),
    /// The transaction has a memo.
    #[code(3, "this chain takes no memos: write in the guestbook")]
    Memo,
}

/// Text that fits in the guestbook.
#[derive(Clone, Debug, Text)]
pub struct Greeting(String);

impl FromStr for Greeting {
    type Err = GuestbookError;

    fn from_str(text: &str) -> Result<Self, GuestbookError> {
        let fits = (1..=MAX_GREETING_BYTES).contains(&text.len());
        ensure!(fits, GuestbookError::BadLength(text.len()));
        Ok(Self(text.into()))
    }
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(GuestEntry, unique = guest)]
struct Entry {
    guest: Address,
    greeting: Greeting,
    height: u64,
}

/// A guest wrote.
#[derive(Debug, Event)]
pub struct Greeted {
    /// Who.
    pub guest: Address,
    /// What it paid.
    pub fee: Coin,
}

/// The module `guestbook`.
pub struct Guestbook;

#[module(name = "guestbook", uses(Bank), errors(GuestbookError))]
impl Guestbook {
    #[state(1)]
    const ENTRIES: Map<Self, Address, Entry>;
    #[account("guestbook")]
    const TILL: ModuleAccount<Self>;

    #[msg]
    fn write(
        fx: &mut (impl Store<Self> + Bank + Block + Chain + Events),
        guest: Signer,
        greeting: Greeting,
    ) -> Result<()> {
        if let Some(entry) = Self::ENTRIES.get(fx, &guest)? {
            return Err(GuestbookError::AlreadyWrote(entry.guest, entry.height).into());
        }
        let entry = Entry { guest: guest.address(), greeting, height: fx.height() };
        Self::ENTRIES.set(fx, &guest, &entry)?;

        let fee = Coin { denom: fx.profile().denom.clone(), amount: FEE.into() };
        fx.send_to_module(&guest, Self::TILL.name(), &fee.clone().into())?;
        fx.emit(Greeted { guest: guest.address(), fee });
        Ok(())
    }

    #[query]
    fn entries(fx: &impl Store<Self>, pagination: Page) -> Result<QueryEntriesResponse> {
        let (entries, pagination) = Self::ENTRIES.all().values().page(fx, pagination)?;
        Ok(QueryEntriesResponse { entries: entries.to_wire(), pagination })
    }

    #[ante]
    fn refuse_memos(_fx: &impl Block, tx: &Tx) -> Result<()> {
        ensure!(tx.memo().is_empty(), GuestbookError::Memo);
        Ok(())
    }

    #[genesis]
    fn genesis(fx: &mut impl Store<Self>, entries: Vec<Entry>) -> Result<()> {
        entries.iter().try_for_each(|entry| Self::ENTRIES.set(fx, &entry.guest, entry))
    }

    #[export]
    fn export(fx: &impl Store<Self>) -> Result<GenesisState> {
        Ok(GenesisState { entries: Self::ENTRIES.all().values().to_vec(fx)?.to_wire() })
    }
}

/// The app, ready for any core.
pub fn app() -> HandlersContext<Secp256k1> {
    let modules = ModuleList::new().with(AuthModule::default()).with(BankModule).with(Guestbook);
    HandlersContext::new(modules).ante_handler(base_ante_handler())
}
