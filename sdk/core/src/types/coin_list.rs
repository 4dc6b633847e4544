//! What [`Coins`](super::Coins) and [`DecimalCoins`](super::DecimalCoins) have in common.

/// Gives `$list`, a `SmallVec` of `$coin`s that are sorted by denom, unique and positive, its
/// constructor, its arithmetic and its text.
macro_rules! coin_list {
    ($list:ident, $coin:ident, $number:ident) => {
        impl $list {
            /// Sorts the coins and drops the zeros. A denom that comes twice is an error, and so is
            /// a negative amount.
            pub fn new(coins: impl IntoIterator<Item = $coin>) -> Result<Self> {
                let mut coins: SmallVec<[$coin; 1]> = coins.into_iter().collect();
                coins.sort_by(|a, b| a.denom.cmp(&b.denom));
                if let Some(pair) = coins.windows(2).find(|pair| pair[0].denom == pair[1].denom) {
                    let detail = format_args!("the denom {} is listed twice", pair[0].denom);
                    return Err(Code::INVALID_COINS.because(detail));
                }
                Self::of_sorted(coins)
            }

            /// The amount of one denom, which is zero if it is absent.
            pub fn amount_of(&self, denom: &Denom) -> $number {
                let found = self.0.binary_search_by(|coin| coin.denom.cmp(denom));
                found.map_or($number::ZERO, |at| self.0[at].amount)
            }

            /// Whether this has at least as much of each denom as `other`.
            pub fn covers(&self, other: &Self) -> bool {
                other.iter().all(|coin| self.amount_of(&coin.denom) >= coin.amount)
            }

            /// The sum in each denom.
            pub fn try_add(&self, other: &Self) -> Result<Self> {
                let mut sum = self.clone();
                for coin in other {
                    match self.0.binary_search_by(|own| own.denom.cmp(&coin.denom)) {
                        Ok(at) => sum.0[at].amount.increase(coin.amount)?,
                        Err(_) => sum.0.push(coin.clone()),
                    }
                }
                sum.0.sort_by(|a, b| a.denom.cmp(&b.denom));
                Ok(sum)
            }

            /// Adds in place. An error leaves the coins as they were.
            pub fn increase(&mut self, by: &Self) -> Result<()> {
                self.try_add(by).map(|sum| *self = sum)
            }

            /// Subtracts in place. An error leaves the coins as they were.
            pub fn decrease(&mut self, by: &Self) -> Result<()> {
                self.try_sub(by).map(|difference| *self = difference)
            }

            /// The difference in each denom, or `sdk` 10 if one falls below zero.
            pub fn try_sub(&self, other: &Self) -> Result<Self> {
                let short = other.iter().find(|coin| self.amount_of(&coin.denom) < coin.amount);
                let Some(coin) = short else { return Ok(self.saturating_sub(other)) };
                let held = self.amount_of(&coin.denom);
                let detail = format_args!("{held}{} is smaller than {coin}", coin.denom);
                Err(Code::INVALID_COINS.because(detail))
            }

            /// The difference in each denom, or zero where it would fall below that.
            #[must_use]
            pub fn saturating_sub(&self, other: &Self) -> Self {
                self.map(|coin| {
                    coin.amount
                        .try_sub(coin.amount.min(other.amount_of(&coin.denom)))
                        .expect("no more is taken than there is")
                })
            }

            /// The lesser amount in each denom.
            #[must_use]
            pub fn capped_by(&self, other: &Self) -> Self {
                self.map(|coin| coin.amount.min(other.amount_of(&coin.denom)))
            }

            /// The same denoms with other amounts, none of them negative.
            fn map(&self, amount: impl Fn(&$coin) -> $number) -> Self {
                let coins = self
                    .iter()
                    .map(|coin| $coin { amount: amount(coin), denom: coin.denom.clone() });
                Self(coins.filter(|coin| !coin.amount.is_zero()).collect())
            }

            fn try_map(&self, amount: impl Fn(&$coin) -> Result<$number>) -> Result<Self> {
                let mut coins = self.0.clone();
                for coin in &mut coins {
                    coin.amount = amount(coin)?;
                }
                Self::of_sorted(coins)
            }

            fn of_sorted(mut coins: SmallVec<[$coin; 1]>) -> Result<Self> {
                if let Some(coin) = coins.iter().find(|coin| coin.amount < $number::ZERO) {
                    return Err(Code::INVALID_COINS.because(format_args!("{coin} is negative")));
                }
                coins.retain(|coin| !coin.amount.is_zero());
                Ok(Self(coins))
            }

            /// The coins as they are, if they are sorted, unique and positive.
            pub(crate) fn canonical(coins: SmallVec<[$coin; 1]>) -> Option<Self> {
                let is_canonical = coins.is_sorted_by(|a, b| a.denom < b.denom)
                    && coins.iter().all(|coin| coin.amount > $number::ZERO);
                is_canonical.then_some(Self(coins))
            }
        }

        impl std::ops::Deref for $list {
            type Target = [$coin];

            fn deref(&self) -> &[$coin] {
                &self.0
            }
        }

        impl<'a> IntoIterator for &'a $list {
            type Item = &'a $coin;
            type IntoIter = std::slice::Iter<'a, $coin>;

            fn into_iter(self) -> Self::IntoIter {
                self.0.iter()
            }
        }

        impl FromStr for $coin {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                let (amount, denom) = split_coin(text)?;
                Ok(Self { amount: amount.parse()?, denom })
            }
        }

        impl Display for $coin {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                Display::fmt(&self.amount, f)?;
                Display::fmt(&self.denom, f)
            }
        }

        impl FromStr for $list {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                if text.trim().is_empty() {
                    return Ok(Self::default());
                }
                Self::new(text.split(',').map(str::parse).collect::<Result<Vec<$coin>>>()?)
            }
        }

        impl Display for $list {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                for (index, coin) in self.iter().enumerate() {
                    if index > 0 {
                        f.write_str(",")?;
                    }
                    Display::fmt(coin, f)?;
                }
                Ok(())
            }
        }

        impl fmt::Debug for $list {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, "[{self}]")
            }
        }
    };
}

pub(super) use coin_list;
