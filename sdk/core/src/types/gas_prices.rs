use std::fmt::{self, Display};
use std::str::FromStr;

use ruint::aliases::U256;

use super::coins::split_coin;
use super::{Amount, Coin, Coins, Denom};
use crate::error::{Code, Error, Quoted, Result};

const PLACES: usize = 18;
const ONE: U256 = U256::from_limbs([1_000_000_000_000_000_000, 0, 0, 0]);
/// Keeps a price times any gas limit within 256 bits.
const MAX_WHOLE_DIGITS: usize = 38;
/// The rank of a fee that pays exactly the minimum price.
const RANK_SCALE: U256 = U256::from_limbs([1_000_000_000_000, 0, 0, 0]);

/// Prices for a unit of gas, to 18 decimal places. As text: `0.025stake,1atom`.
///
/// ```
/// # use orrery::GasPrices;
/// let prices: GasPrices = "0.025stake".parse()?;
/// assert_eq!(prices.fee(1001).to_string(), "26stake");
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Default, PartialEq, Eq)]
pub struct GasPrices(
    /// Each amount is in units of 10^-18.
    Coins,
);

impl GasPrices {
    /// The price of this much gas in each denom, rounded up. Empty if every price is zero.
    pub fn fee(&self, gas: u64) -> Coins {
        let fees = self.0.iter().map(|price| Coin {
            amount: Amount((price.amount.0 * U256::from(gas)).div_ceil(ONE)),
            denom: price.denom.clone(),
        });
        Coins::new(fees).expect("the denoms of prices are unique")
    }

    /// A number that orders fees by what they pay for a unit of gas, in the denom that pays most.
    ///
    /// The minimum prices are the only exchange rates that a node has. With none, only the app's
    /// own denom counts, since anyone might have plenty of another.
    pub(crate) fn rank(&self, fee: &Coins, gas: u64, own: &Denom) -> u128 {
        let times = |denom: &Denom, unit: U256| {
            let paid = fee.amount_of(denom).0.saturating_mul(ONE * RANK_SCALE);
            (paid / (unit * U256::from(gas.max(1)))).saturating_to()
        };
        let priced = self.0.iter().map(|price| times(&price.denom, price.amount.0));
        priced.max().unwrap_or_else(|| times(own, ONE))
    }
}

fn parse_price(text: &str) -> Result<Coin> {
    let (number, denom) = split_coin(text)?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
    let digits = format!("{whole}{fraction:0<PLACES$}");
    let fits = whole.len() <= MAX_WHOLE_DIGITS && fraction.len() <= PLACES;
    let plain = number != "." && digits.bytes().all(|byte| byte.is_ascii_digit());
    match U256::from_str_radix(&digits, 10) {
        Ok(units) if fits && plain => Ok(Coin { amount: Amount(units), denom }),
        _ => Err(Code::INVALID_COINS.because(format_args!(
            "the gas price {} is not a decimal number of at most {PLACES} places, as in 0.025stake",
            Quoted(text)
        ))),
    }
}

impl FromStr for GasPrices {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if matches!(text.trim(), "" | "0") {
            return Ok(Self::default());
        }
        Coins::new(text.split(',').map(parse_price).collect::<Result<Vec<_>>>()?).map(Self)
    }
}

impl Display for GasPrices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prices = self.0.iter().map(|price| {
            let (whole, fraction) = price.amount.0.div_rem(ONE);
            let number = format!("{whole}.{:0>PLACES$}", fraction.to_string());
            format!("{}{}", number.trim_end_matches('0').trim_end_matches('.'), price.denom)
        });
        f.write_str(&prices.collect::<Vec<_>>().join(","))
    }
}
