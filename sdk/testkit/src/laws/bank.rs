//! The laws of `Bank` and `Mint`.

use orrery::Core;
use orrery::prelude::*;
use orrery_bank::{Bank, Mint};
use proptest::prelude::{Strategy, any};
use proptest::sample::select;

use super::{Broken, Laws};

const DENOMS: [&str; 2] = ["iron", "salt"];
/// Rows of a [`Sheet`] after those of the three signers.
const ESCROW: usize = 3;
const SUPPLY: usize = 4;

struct Teller;

#[module(name = "bank_laws", uses(Bank, Mint))]
impl Teller {
    #[account("bank_laws")]
    const ESCROW: ModuleAccount<Self>;

    /// A block function is what lets a module join a finished app.
    #[begin_block]
    fn join(_fx: &mut impl Block) -> Result<()> {
        Ok(())
    }
}

/// An amount of each denom.
type Amounts = [u128; 2];
/// What each signer holds, what the escrow holds, and the supply.
type Sheet = [[Amount; 2]; 5];

/// Sometimes nothing, often affordable, and sometimes not.
fn amounts() -> impl Strategy<Value = Amounts> {
    let one = || (select(&[0, 1, 1, 1, 100][..]), 1..20_u128).prop_map(|(scale, n)| scale * n);
    [one(), one()]
}

fn coins(amounts: Amounts) -> Result<Coins> {
    format!("{}{},{}{}", amounts[0], DENOMS[0], amounts[1], DENOMS[1]).parse()
}

fn sheet(fx: &Fx<'_, Teller>, signers: &[Signer<'_>]) -> Result<Sheet> {
    let mut sheet = Sheet::default();
    for (column, denom) in DENOMS.iter().enumerate() {
        let denom = denom.parse()?;
        let holders = signers.iter().map(Signer::address).chain([fx.address_of(Teller::ESCROW)]);
        for (row, holder) in holders.enumerate() {
            sheet[row][column] = fx.balance(&holder, &denom)?;
        }
        sheet[SUPPLY][column] = fx.supply(&denom)?;
    }
    Ok(sheet)
}

type Observed = (Result<(), Code>, Sheet);

/// What an operation gives and leaves on the sheet. It is undone, since a model writes nothing.
fn observe(
    fx: &mut Fx<'_, Teller>,
    signers: &[Signer<'_>],
    operation: impl FnOnce(&mut Fx<'_, Teller>) -> Result<()>,
) -> Result<Observed> {
    fx.sandbox(|fx| Ok((operation(fx).map_err(|error| error.code()), sheet(fx, signers)?)))
}

/// What arithmetic says of taking the amounts from some rows and then adding them to others.
fn model(before: Sheet, from: &[usize], to: &[usize], amounts: Amounts) -> Result<Observed> {
    let mut after = before;
    for (column, amount) in amounts.map(Amount::from).into_iter().enumerate() {
        for &row in from {
            let Ok(left) = after[row][column].try_sub(amount) else {
                return Ok((Err(Code::INSUFFICIENT_FUNDS), before));
            };
            after[row][column] = left;
        }
        for &row in to {
            after[row][column] = after[row][column].try_add(amount)?;
        }
    }
    Ok((Ok(()), after))
}

/// Checks whatever interprets `Bank` and `Mint` in an app, on an empty core and a default genesis.
///
/// ```
/// use orrery::prelude::*;
/// use orrery_testkit::{FakeBank, alone, laws};
///
/// laws::bank(alone(ModuleList::new().with(FakeBank)), PureCore::new())?;
/// # Ok::<(), laws::Broken>(())
/// ```
pub fn bank<S>(app: HandlersContext<S>, core: impl Core) -> Result<(), Broken> {
    let who = || 0..3_usize;
    Laws::<Teller>::new(app.begin_blocker(Teller), core, "{}")?
        .given([1..20_u128, 1..20_u128], |fx, signers, &amounts| {
            signers.iter().try_for_each(|signer| fx.mint(signer, &coins(amounts)?))
        })
        .equal(
            "minting adds to the balance and to the supply",
            (who(), amounts()),
            |fx, s, &(to, amounts)| observe(fx, s, |fx| fx.mint(&s[to], &coins(amounts)?)),
            |fx, s, &(to, amounts)| model(sheet(fx, s)?, &[], &[to, SUPPLY], amounts),
        )?
        .equal(
            "a send moves all of its coins or none, even to the sender",
            (who(), who(), amounts()),
            |fx, s, &(from, to, amounts)| {
                observe(fx, s, |fx| fx.send(&s[from], &s[to], &coins(amounts)?))
            },
            |fx, s, &(from, to, amounts)| model(sheet(fx, s)?, &[from], &[to], amounts),
        )?
        .equal(
            "a whole balance can be sent, and no more",
            (who(), who(), 0..2_u128),
            |fx, s, &(from, to, excess)| {
                let all = sheet(fx, s)?[from].map(|held| held.to_u128().unwrap_or(0) + excess);
                observe(fx, s, |fx| fx.send(&s[from], &s[to], &coins(all)?))
            },
            |fx, s, &(from, to, excess)| {
                let before = sheet(fx, s)?;
                model(
                    before,
                    &[from],
                    &[to],
                    before[from].map(|held| held.to_u128().unwrap_or(0) + excess),
                )
            },
        )?
        .equal(
            "a send to a module reaches its account",
            (who(), amounts()),
            |fx, s, &(from, amounts)| {
                observe(fx, s, |fx| {
                    fx.send_to_module(&s[from], Teller::ESCROW.name(), &coins(amounts)?)
                })
            },
            |fx, s, &(from, amounts)| model(sheet(fx, s)?, &[from], &[ESCROW], amounts),
        )?
        .equal(
            "a module can pay out what it was paid",
            (who(), who(), amounts()),
            |fx, s, &(from, to, amounts)| {
                observe(fx, s, |fx| {
                    fx.send_to_module(&s[from], Teller::ESCROW.name(), &coins(amounts)?)?;
                    fx.as_account(Teller::ESCROW, |fx, escrow| {
                        fx.send(escrow, &s[to], &coins(amounts)?)
                    })
                })
            },
            |fx, s, &(from, to, amounts)| {
                observe(fx, s, |fx| fx.send(&s[from], &s[to], &coins(amounts)?))
            },
        )?
        .equal(
            "burning takes from the balance and from the supply",
            (who(), amounts()),
            |fx, s, &(from, amounts)| observe(fx, s, |fx| fx.burn(&s[from], &coins(amounts)?)),
            |fx, s, &(from, amounts)| model(sheet(fx, s)?, &[from, SUPPLY], &[], amounts),
        )?
        .equal(
            "moving no coins does nothing",
            (who(), who()),
            |fx, s, &(from, to)| {
                let none = Coins::default();
                fx.send(&s[from], &s[to], &none)?;
                fx.send_to_module(&s[from], Teller::ESCROW.name(), &none)?;
                fx.burn(&s[from], &none).and_then(|()| fx.mint(&s[to], &none))
            },
            |_, _, _| Ok(()),
        )?
        .equal(
            "a module's account is no recipient of a send or of minting",
            (who(), any::<bool>()),
            |fx, s, &(from, minted)| {
                let (escrow, coins) = (fx.address_of(Teller::ESCROW), coins([1, 0])?);
                if minted { fx.mint(&escrow, &coins) } else { fx.send(&s[from], &escrow, &coins) }
            },
            |_, _, _| Err(Code::UNAUTHORIZED.because("it is a module's account")),
        )?
        .equal(
            "only a declared account is a module's",
            who(),
            |fx, s, &from| fx.send_to_module(&s[from], "undeclared", &coins([1, 0])?),
            |_, _, _| Err(Code::UNKNOWN_ADDRESS.because("no module declares it")),
        )?
        .equal(
            "the supply cannot overflow",
            who(),
            |fx, s, &to| {
                let all = Coin { amount: Amount::MAX, denom: DENOMS[0].parse()? };
                Ok(fx.mint(&s[to], &all.into()).is_ok())
            },
            |_, _, _| Ok(false),
        )?;
    Ok(())
}
