use orrery::Rounding::{Down, HalfEven, Up};
use orrery::{Amount, Code, Coins, Decimal, DecimalCoins, Result};

use super::{assert_fails, read};

#[test]
fn coins_add_and_subtract_denom_by_denom() -> Result<()> {
    let (held, other): (Coins, Coins) = (read("5atom,10stake"), read("1aaa,7atom,2btc,10stake"));
    assert_eq!(held.try_add(&other)?.to_string(), "1aaa,12atom,2btc,20stake");
    assert_eq!(other.try_sub(&held)?.to_string(), "1aaa,2atom,2btc");
    assert_eq!(held.saturating_sub(&read("9atom,1btc,4stake")).to_string(), "6stake");
    assert_eq!(other.capped_by(&read("5atom,20stake,3zinc")).to_string(), "5atom,10stake");
    assert!(other.covers(&held) && !held.covers(&other) && held.covers(&Coins::default()));
    assert_fails(held.try_sub(&other), Code::INVALID_COINS, "0aaa is smaller than 1aaa");
    let most = Coins::of(Amount::MAX, &read("atom"));
    assert_eq!(most.try_add(&held).unwrap_err().code(), Code::INVALID_COINS);
    Ok(())
}

#[test]
fn a_part_of_some_coins_is_rounded_in_each_denom() -> Result<()> {
    let (coins, half): (Coins, _) = (read("1atom,3stake"), Decimal::new(5, 1));
    assert_eq!(coins.try_mul(half, Down)?.to_string(), "1stake");
    assert_eq!(coins.try_mul(half, HalfEven)?.to_string(), "2stake");
    assert_eq!(coins.try_mul(half, Up)?.to_string(), "1atom,2stake");
    assert_eq!(coins.mul_div(2.into(), 3.into(), Down)?.to_string(), "2stake");
    assert_eq!(coins.try_mul(-1, Up).unwrap_err().code(), Code::INVALID_COINS);
    Ok(())
}

#[test]
fn decimal_coins_split_into_whole_coins_and_change() {
    let owed: DecimalCoins = read("2stake, 0.25atom, 1.5btc, 0dust");
    assert_eq!(owed.split(), (read("1btc,2stake"), read("0.25atom,0.5btc")));
    let (whole, change) = read::<DecimalCoins>(&format!("{}atom", Decimal::MAX)).split();
    assert_eq!((whole[0].amount, change), (Amount::MAX, read("0.999999999999999999atom")));
}

#[test]
fn decimal_coins_are_never_negative() {
    let (owed, code): (DecimalCoins, _) = (read("0.5atom"), Code::INVALID_COINS);
    assert_fails("-1atom".parse::<DecimalCoins>(), code, "-1.000000000000000000atom is negative");
    assert_fails(owed.try_mul(-2, Down), code, "-1.000000000000000000atom is negative");
    let short = "0.500000000000000000atom is smaller than 0.600000000000000000atom";
    assert_fails(owed.try_sub(&read("0.6atom")), code, short);
    assert_eq!(owed.try_div(0, Down).unwrap_err().code(), Code::INVALID_REQUEST);
    assert!(owed.try_sub(&owed).unwrap().is_empty());
}

#[test]
fn a_change_in_place_that_fails_changes_nothing() -> Result<()> {
    let (mut coins, mut amount, mut decimal): (Coins, Amount, _) =
        (read("5atom"), 5.into(), Decimal::ONE);
    coins.increase(&read("1aaa,2atom"))?;
    coins.decrease(&read("3atom"))?;
    assert!(coins.decrease(&read("1aaa,5atom")).is_err());
    amount.increase(2.into())?;
    amount.decrease(3.into())?;
    assert!(amount.decrease(5.into()).is_err());
    decimal.increase(2)?;
    decimal.decrease(Decimal::new(35, 1))?;
    assert!(decimal.decrease(Decimal::MAX).is_err());
    assert_eq!((coins, amount, decimal), (read("1aaa,4atom"), 4.into(), read("-0.5")));
    Ok(())
}
