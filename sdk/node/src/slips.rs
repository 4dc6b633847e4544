//! Slips in a coin, a price or a denom that a person has typed.
//!
//! Almost any word is a valid denom, so a slip parses: `1e6stake` is one coin of `e6stake`. Only its
//! likeness to a denom that is known gives it away.

use std::fmt::{self, Display};

use orrery::{Coin, Denom};

/// The letters that put a denom in another unit, as in `uatom`, or multiply an amount, as in `10k`.
const UNIT_PREFIXES: &str = "afpnumk";
/// Shorter denoms differ by one letter on purpose: `usdc` and `usdt`.
const MIN_MISSPELT_LENGTH: usize = 5;

/// A denom that is not known, and resembles one that is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Slip {
    typed: Denom,
    meant: Denom,
    kind: Kind,
}

/// From the surest to the most doubtful.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Case,
    Exponent,
    LetterForDigit,
    Unit,
    Spelling,
}

/// The slip that `denom` seems to be. A denom that is known is none.
pub(crate) fn find(denom: &Denom, known: &[Denom]) -> Option<Slip> {
    if known.contains(denom) {
        return None;
    }
    let likenesses = known.iter().filter_map(|meant| Some((likeness(denom, meant)?, meant)));
    let (kind, meant) = likenesses.min_by_key(|(kind, _)| *kind)?;
    Some(Slip { typed: denom.clone(), meant: meant.clone(), kind })
}

/// Refuses a slip that cannot be right, and gives those that can, for a warning.
pub(crate) fn check(coins: &[Coin], known: &[Denom]) -> Result<Vec<Slip>, Slip> {
    let slips = coins.iter().filter_map(|coin| find(&coin.denom, known));
    slips.map(|slip| if slip.is_certain() { Err(slip) } else { Ok(slip) }).collect()
}

fn likeness(typed: &Denom, meant: &Denom) -> Option<Kind> {
    let [typed, meant] = [typed, meant].map(|denom| denom.as_str().to_ascii_lowercase());
    let is_unit = |prefix: &str| prefix.len() == 1 && UNIT_PREFIXES.contains(prefix);
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_exponent = |text: &str| {
        let power = text.strip_prefix("e-").or(text.strip_prefix('e'));
        power.is_some_and(|power| !power.is_empty() && is_digits(power))
    };
    // Numbered denoms, such as `pool/1` and `pool/2`, are alike on purpose.
    let letters = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "");
    match typed.strip_suffix(&meant) {
        Some("") => Some(Kind::Case),
        Some(before) if is_exponent(before) => Some(Kind::Exponent),
        Some(before) if is_digits(&before.replace(['o', 'l'], "")) => Some(Kind::LetterForDigit),
        Some(before) if is_unit(before) => Some(Kind::Unit),
        _ if meant.strip_suffix(&typed).is_some_and(is_unit) => Some(Kind::Unit),
        _ => (typed.len().max(meant.len()) >= MIN_MISSPELT_LENGTH
            && typed.len().abs_diff(meant.len()) <= 1
            && strsim::osa_distance(&typed, &meant) == 1
            && letters(&typed) != letters(&meant))
        .then_some(Kind::Spelling),
    }
}

impl Slip {
    /// Whether nobody could mean it.
    pub(crate) fn is_certain(&self) -> bool {
        matches!(self.kind, Kind::Case | Kind::Exponent)
    }
}

impl Display for Slip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { typed, meant, kind } = self;
        let remedy = match kind {
            Kind::Case => "keep its case",
            Kind::Exponent => "write every digit of the number, with no exponent",
            Kind::LetterForDigit => "write the number in digits alone",
            Kind::Unit => "write the amount in that unit, since none is converted",
            Kind::Spelling => "check the spelling",
        };
        write!(f, "{typed} would be a new denom; for {meant}, {remedy}")
    }
}

impl std::error::Error for Slip {}

#[cfg(test)]
mod tests {
    use orrery::{Coins, GasPrices};

    use super::*;

    fn known() -> Vec<Denom> {
        ["stake", "uatom", "usdc", "pool/1"].map(|denom| denom.parse().unwrap()).into()
    }

    #[test]
    fn a_denom_that_resembles_a_known_one_is_a_slip_of_that_one() {
        for (typed, meant, kind) in [
            ("10STAKE", "stake", Kind::Case),
            ("10uAtom", "uatom", Kind::Case),
            ("1e6stake", "stake", Kind::Exponent),
            ("1E18uatom", "uatom", Kind::Exponent),
            ("1O0stake", "stake", Kind::LetterForDigit),
            ("10kstake", "stake", Kind::Unit),
            ("10ustake", "stake", Kind::Unit),
            ("10ATOM", "uatom", Kind::Unit),
            ("10stakes", "stake", Kind::Spelling),
            ("10stak", "stake", Kind::Spelling),
            ("10satke", "stake", Kind::Spelling),
            ("10stake.", "stake", Kind::Spelling),
        ] {
            let slip = find(&typed.parse::<Coin>().unwrap().denom, &known()).expect(typed);
            assert_eq!((slip.meant.as_str(), slip.kind), (meant, kind), "{typed}");
        }
        for other in ["stake", "uosmo", "usdt", "pool/2", "pool/12", "mistake", "ether"] {
            assert_eq!(find(&other.parse().unwrap(), &known()), None);
        }
    }

    #[test]
    fn only_a_slip_that_cannot_be_right_is_refused() {
        let doubts = check(&"1gold,2stakes".parse::<Coins>().unwrap(), &known()).unwrap();
        assert_eq!(
            Vec::from_iter(doubts.iter().map(Slip::to_string)),
            ["stakes would be a new denom; for stake, check the spelling"]
        );
        let prices: GasPrices = "1e-3stake".parse().unwrap();
        assert_eq!(check(&prices.fee(1), &known()).unwrap_err().kind, Kind::Exponent);
    }
}
