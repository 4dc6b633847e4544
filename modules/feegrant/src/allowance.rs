//! The kinds of allowance, and what paying a fee does to each.

use std::time::Duration;

use orrery::prelude::*;
use orrery::proto::Any;
use orrery_bank::Payment;

use crate::{FeegrantError, proto};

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
    #[wire(check = few_denoms)]
    spend_limit: Coins,
    expiration: Option<Time>,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::PeriodicAllowance)]
pub struct Periodic {
    basic: Basic,
    period: Duration,
    #[wire(check = few_denoms)]
    period_spend_limit: Payment,
    #[wire(check = few_denoms)]
    period_can_spend: Coins,
    period_reset: Time,
}

#[derive(Clone, Debug, Value, Wire)]
#[wire(proto::AllowedMsgAllowance, check = Self::check)]
pub struct Filtered {
    allowance: Allowance,
    #[wire(check = few_messages)]
    allowed_messages: Vec<String>,
}

/// What is left of an allowance after a fee.
#[derive(PartialEq)]
pub enum Left {
    Something,
    Nothing,
}

impl Allowance {
    pub fn expiration(&self) -> Option<Time> {
        match self {
            Self::Basic(basic) | Self::Periodic(Periodic { basic, .. }) => basic.expiration,
            Self::Filtered(filtered) => filtered.allowance.expiration(),
        }
    }

    /// Takes the fee of a transaction of these messages from its limits.
    pub fn spend(&mut self, fee: &Coins, messages: &[Any], now: Time) -> Result<Left> {
        if let Some(end) = self.expiration().filter(|end| *end < now) {
            return Err(FeegrantError::Expired(end).into());
        }
        match self {
            Self::Basic(basic) => basic.spend(fee),
            Self::Periodic(periodic) => {
                periodic.renew(now);
                deduct(&mut periodic.period_can_spend, fee)?;
                periodic.basic.spend(fee)
            }
            Self::Filtered(filtered) => {
                let allowed = &filtered.allowed_messages;
                for Any { type_url, .. } in messages {
                    ensure!(
                        allowed.contains(type_url),
                        FeegrantError::MessageNotAllowed(type_url.clone())
                    );
                }
                filtered.allowance.spend(fee, messages, now)
            }
        }
    }

    /// What holds of a new allowance, and may not of an exported one that has been in use.
    pub fn check_new(&self, now: Time) -> Result<()> {
        if let Some(end) = self.expiration().filter(|end| *end < now) {
            ensure!(end >= Time::default(), FeegrantError::NegativeExpiration);
            let detail =
                format_args!("expiration is before current block time: {end} is before {now}");
            return Err(Code::INVALID_REQUEST.because(detail));
        }
        match self {
            Self::Basic(_) => Ok(()),
            Self::Filtered(filtered) => filtered.allowance.check_new(now),
            Self::Periodic(Periodic {
                basic: Basic { spend_limit, .. },
                period_spend_limit,
                ..
            }) => {
                let is_covered = |coin: &Coin| !spend_limit.amount_of(&coin.denom).is_zero();
                ensure!(
                    spend_limit.is_empty() || period_spend_limit.iter().all(is_covered),
                    Code::INVALID_COINS,
                    "period_spend_limit: has a denom that basic.spend_limit lacks"
                );
                Ok(())
            }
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
        ensure!(
            !matches!(self.allowance, Allowance::Filtered(_)),
            Code::INVALID_REQUEST,
            "allowance: must be basic or periodic; give one list of messages"
        );
        Ok(())
    }
}

fn few_denoms(coins: &[Coin]) -> Result<()> {
    ensure!(coins.len() <= MAX_DENOMS, Code::INVALID_REQUEST, "has over {MAX_DENOMS} denoms");
    Ok(())
}

fn few_messages(urls: &[String]) -> Result<()> {
    ensure!(!urls.is_empty(), FeegrantError::NoMessages);
    let fits = urls.len() <= MAX_MESSAGES && urls.iter().all(|url| url.len() <= MAX_URL_BYTES);
    ensure!(
        fits,
        Code::INVALID_REQUEST,
        "may have {MAX_MESSAGES} types, of {MAX_URL_BYTES} bytes each"
    );
    Ok(())
}

fn deduct(limit: &mut Coins, fee: &Coins) -> Result<()> {
    ensure!(
        limit.covers(fee),
        FeegrantError::LimitExceeded { fee: fee.clone(), left: limit.clone() }
    );
    *limit = limit.try_sub(fee)?;
    Ok(())
}
