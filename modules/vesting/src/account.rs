//! The kinds of vesting account, and the schedule that each stands for. Times are in seconds since 1970.

use orrery::Rounding::HalfEven;

use crate::*;

/// The latest time that the messages can hold, and the end of a lock that has none.
const NEVER: u64 = i64::MAX.unsigned_abs();

#[derive(Clone, Debug, Value, Wire)]
#[wire(Any, check = Self::check)]
pub enum VestingAccount {
    #[wire(proto::ContinuousVestingAccount)]
    Continuous(Continuous),
    #[wire(proto::DelayedVestingAccount)]
    Delayed(Plain),
    #[wire(proto::PeriodicVestingAccount)]
    Periodic(Periodic),
    #[wire(proto::PermanentLockedAccount)]
    Permanent(Plain),
}

/// What every kind has. Auth's part and the delegations are stored apart, and filled in for a query.
#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::BaseVestingAccount)]
pub struct Base {
    pub base_account: Option<BaseAccount>,
    pub original_vesting: Payment,
    pub delegated_free: Coins,
    pub delegated_vesting: Coins,
    end_time: u64,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::DelayedVestingAccount)]
#[wire(proto::PermanentLockedAccount)]
pub struct Plain {
    #[wire(name = base_vesting_account)]
    base: Base,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::ContinuousVestingAccount)]
pub struct Continuous {
    #[wire(name = base_vesting_account)]
    base: Base,
    start_time: u64,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::PeriodicVestingAccount)]
pub struct Periodic {
    #[wire(name = base_vesting_account)]
    base: Base,
    start_time: u64,
    vesting_periods: Vec<Period>,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::Period)]
pub struct Period {
    length: NonZeroU64,
    amount: Payment,
}

/// A stretch of one denom's schedule, which lasts until the time that it is stored under.
#[derive(Debug, PartialEq, Value)]
pub struct Stretch {
    /// What is still vesting when it begins.
    amount: Amount,
    /// From when that falls evenly to nothing. With `None` it stays until the stretch ends.
    falls_from: Option<u64>,
}

impl Stretch {
    /// What is still vesting at a time before `end`, rounded as in the Cosmos SDK.
    pub fn vesting(&self, now: u64, end: u64) -> Result<Amount> {
        let Some(start) = self.falls_from.filter(|start| *start < now) else {
            return Ok(self.amount);
        };
        let vested =
            Decimal::ratio(now - start, end - start, HalfEven)?.of(self.amount, HalfEven)?;
        self.amount.try_sub(vested)
    }
}

impl Base {
    fn new(original_vesting: Payment, end_time: u64) -> Self {
        let (delegated_free, delegated_vesting) = Default::default();
        Self { base_account: None, original_vesting, delegated_free, delegated_vesting, end_time }
    }
}

impl VestingAccount {
    /// A continuous account if it has a start, and otherwise a delayed one.
    pub fn timed(amount: Payment, start: Option<u64>, end: u64) -> Result<Self> {
        let base = Base::new(amount, end);
        let account = match start {
            Some(start_time) => Self::Continuous(Continuous { base, start_time }),
            None => Self::Delayed(Plain { base }),
        };
        account.check().map(|()| account)
    }

    pub fn periodic(start_time: u64, vesting_periods: Vec<Period>) -> Result<Self> {
        let (total, end) = add_up(start_time, &vesting_periods)?;
        let base = Base::new(Payment(total), end);
        Ok(Self::Periodic(Periodic { base, start_time, vesting_periods }))
    }

    pub fn permanent(amount: Payment) -> Self {
        Self::Permanent(Plain { base: Base::new(amount, 0) })
    }

    pub fn base(&self) -> &Base {
        let (Self::Continuous(Continuous { base, .. })
        | Self::Periodic(Periodic { base, .. })
        | Self::Delayed(Plain { base })
        | Self::Permanent(Plain { base })) = self;
        base
    }

    pub fn base_mut(&mut self) -> &mut Base {
        let (Self::Continuous(Continuous { base, .. })
        | Self::Periodic(Periodic { base, .. })
        | Self::Delayed(Plain { base })
        | Self::Permanent(Plain { base })) = self;
        base
    }

    /// Its schedule, by denom and by the time at which each stretch ends.
    pub fn stretches(&self) -> Result<Vec<(Denom, u64, Stretch)>> {
        let Base { original_vesting: Payment(coins), end_time, .. } = self.base();
        let (end, falls_from) = match self {
            Self::Continuous(account) => (*end_time, Some(account.start_time)),
            Self::Delayed(_) => (*end_time, None),
            Self::Permanent(_) => (NEVER, None),
            Self::Periodic(account) => return steps(*end_time, &account.vesting_periods),
        };
        let whole =
            |coin: &Coin| (coin.denom.clone(), end, Stretch { amount: coin.amount, falls_from });
        Ok(coins.iter().map(whole).collect())
    }

    fn check(&self) -> Result<()> {
        let Base { original_vesting, delegated_vesting: away, end_time: end, .. } = self.base();
        let original = &original_vesting.0;
        require!(!original.is_empty(), "original_vesting: there are no coins");
        let is_covered = original.covers(away);
        require!(is_covered, "delegated_vesting: {away} is more than the original {original}");
        match self {
            Self::Continuous(Continuous { start_time: start, .. }) => {
                require!(end > start, "end_time: {end} must be after the start, which is {start}");
            }
            Self::Delayed(_) => require!(*end > 0, "end_time: must be positive"),
            Self::Permanent(_) => {
                require!(*end == 0, "end_time: must be 0, since the lock never ends");
            }
            Self::Periodic(account) => {
                let (total, last) = add_up(account.start_time, &account.vesting_periods)?;
                require!(last == *end, "end_time: is {end}, and the periods end at {last}");
                let agrees = total == *original;
                require!(
                    agrees,
                    "original_vesting: is {original}, and the periods add up to {total}"
                );
            }
        }
        Ok(())
    }
}

/// The coins of all the periods, and when the last one ends.
fn add_up(start: u64, periods: &[Period]) -> Result<(Coins, u64)> {
    let end = periods.iter().fold(start, |end, period| end.saturating_add(period.length.get()));
    require!(!periods.is_empty(), "vesting_periods: there are none");
    require!(end <= NEVER, "vesting_periods: they end after {NEVER}");
    let total = Coins::sum(periods.iter().flat_map(|period| period.amount.0.iter().cloned()));
    Ok((total.context("vesting_periods")?, end))
}

/// Until a period ends, its coins and those of all later periods are vesting.
fn steps(mut end: u64, periods: &[Period]) -> Result<Vec<(Denom, u64, Stretch)>> {
    let (mut later, mut steps) = (BTreeMap::<&Denom, Amount>::new(), Vec::new());
    for period in periods.iter().rev() {
        for coin in &period.amount.0 {
            let amount = later.entry(&coin.denom).or_default();
            amount.increase(coin.amount)?;
            steps.push((coin.denom.clone(), end, Stretch { amount: *amount, falls_from: None }));
        }
        end -= period.length.get();
    }
    Ok(steps)
}
