//! The kinds of allowance, and what paying a fee does to each.

use crate::*;

// An allowance is read before the transaction that names it has been authenticated, so it is small.
const MAX_DENOMS: usize = 32;
const MAX_MESSAGES: usize = 100;
const MAX_URL_BYTES: usize = 200;

#[derive(Clone, Debug, Value, Wire)]
#[wire(Any)]
pub enum Allowance {
    #[wire(proto::BasicAllowance)]
    Basic(Basic),
    #[wire(proto::PeriodicAllowance)]
    Periodic(Periodic),
    #[wire(proto::AllowedMsgAllowance)]
    Filtered(Box<Filtered>),
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::BasicAllowance)]
pub struct Basic {
    /// Empty for no limit, so an allowance that is used up must be removed.
    #[wire(max_len = MAX_DENOMS)]
    spend_limit: Coins,
    expiration: Option<Time>,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::PeriodicAllowance)]
pub struct Periodic {
    basic: Basic,
    period: Duration,
    #[wire(max_len = MAX_DENOMS)]
    period_spend_limit: Payment,
    #[wire(max_len = MAX_DENOMS)]
    period_can_spend: Coins,
    period_reset: Time,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::AllowedMsgAllowance, check = Self::check)]
pub struct Filtered {
    allowance: Allowance,
    #[wire(check = check_urls)]
    allowed_messages: Vec<String>,
}

#[derive(Index)]
#[index(Allowance, end(): Time)]
pub struct ByEnd;

/// What is left of an allowance after a fee.
#[derive(PartialEq)]
pub enum Left {
    Something,
    Nothing,
}

impl Allowance {
    /// Its expiration, or the end of time.
    fn end(&self) -> Time {
        match self {
            Self::Basic(basic) => basic.expiration.unwrap_or(Time::MAX),
            Self::Periodic(periodic) => periodic.basic.expiration.unwrap_or(Time::MAX),
            Self::Filtered(filtered) => filtered.allowance.end(),
        }
    }

    /// Takes the fee of a transaction of these messages from its limits.
    pub fn spend(&mut self, fee: &Coins, messages: &[Any], now: Time) -> Result<Left> {
        ensure!(self.end() >= now, FeegrantError::Expired(self.end()));
        match self {
            Self::Basic(basic) => basic.spend(fee),
            Self::Periodic(periodic) => {
                periodic.renew(now);
                deduct(&mut periodic.period_can_spend, fee)?;
                periodic.basic.spend(fee)
            }
            Self::Filtered(filtered) => {
                for Any { type_url, .. } in messages {
                    let is_listed = filtered.allowed_messages.contains(type_url);
                    ensure!(is_listed, FeegrantError::MessageNotAllowed(type_url.clone()));
                }
                filtered.allowance.spend(fee, messages, now)
            }
        }
    }

    /// What holds of a new allowance, and may not of an exported one that has been in use.
    pub fn check_new(&self, now: Time) -> Result<()> {
        let end = self.end();
        ensure!(end >= now.min(Time::default()), FeegrantError::NegativeExpiration);
        require!(end >= now, "expiration is before current block time: {end} is before {now}");
        match self {
            Self::Basic(_) => Ok(()),
            Self::Filtered(filtered) => filtered.allowance.check_new(now),
            Self::Periodic(periodic) => periodic.check_denoms(),
        }
    }
}

impl Basic {
    fn spend(&mut self, fee: &Coins) -> Result<Left> {
        if self.spend_limit.is_empty() {
            return Ok(Left::Something);
        }
        deduct(&mut self.spend_limit, fee)?;
        Ok(if self.spend_limit.is_empty() { Left::Nothing } else { Left::Something })
    }
}

impl Periodic {
    fn check_denoms(&self) -> Result<()> {
        let total = &self.basic.spend_limit;
        let is_covered = |coin: &Coin| total.is_empty() || !total.amount_of(&coin.denom).is_zero();
        let fault = "period_spend_limit: has a denom that basic.spend_limit lacks";
        ensure!(self.period_spend_limit.iter().all(is_covered), Code::INVALID_COINS.because(fault));
        Ok(())
    }

    /// Begins a new period if this one is over. After a whole period with no use, it begins now.
    fn renew(&mut self, now: Time) {
        if now < self.period_reset {
            return;
        }
        let (total, each) = (&self.basic.spend_limit, &self.period_spend_limit.0);
        // The Cosmos SDK gives the whole total here, even of a denom whose period limit is lower.
        self.period_can_spend = if total.is_empty() { each.clone() } else { each.capped_by(total) };
        let next = self.period_reset.saturating_add(self.period);
        self.period_reset = if now > next { now.saturating_add(self.period) } else { next };
    }
}

impl Filtered {
    fn check(&self) -> Result<()> {
        // A query or an export nests an allowance more deeply than its message did.
        let is_nested = matches!(self.allowance, Allowance::Filtered(_));
        require!(!is_nested, "allowance: must be basic or periodic; give one list of messages");
        Ok(())
    }
}

fn check_urls(urls: &[String]) -> Result<()> {
    ensure!(!urls.is_empty(), FeegrantError::NoMessages);
    let fits = urls.len() <= MAX_MESSAGES && urls.iter().all(|url| url.len() <= MAX_URL_BYTES);
    require!(fits, "may have {MAX_MESSAGES} types, of {MAX_URL_BYTES} bytes each");
    Ok(())
}

fn deduct(limit: &mut Coins, fee: &Coins) -> Result<()> {
    let exceeded = FeegrantError::LimitExceeded { fee: fee.clone(), left: limit.clone() };
    limit.decrease(fee).map_err(|_| exceeded.into())
}
