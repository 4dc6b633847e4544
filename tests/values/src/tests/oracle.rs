//! Against integers of any size, and at the edges.

use num_bigint::{BigInt, Sign};
use orrery::Rounding::{self, Down, HalfEven, Up};
use orrery::codec::Key;
use orrery::{Amount, Bytes, Code, Decimal, Fraction, Result, Wire};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{assert_fails, parse, read};

const CASES: u64 = 1500;

fn one() -> BigInt {
    BigInt::from(10).pow(18)
}

fn two_to_256() -> BigInt {
    BigInt::from(1) << 256
}

/// A number under `limit`. Many are small, round or near the limit, where ties and overflows are.
fn draw(random: &mut Xoshiro256PlusPlus, limit: &BigInt) -> BigInt {
    let small = BigInt::from(random.random_range(0..12));
    let bytes: Vec<u8> = (0..random.random_range(1..=40)).map(|_| random.random()).collect();
    let number = match random.random_range(0..8) {
        0 => small,
        1 => small * one() / 4,
        2 => limit - 1 - small,
        3 => (BigInt::from(1) << (64 * random.random_range(1..5_u32))) - 1 + small % 3,
        _ => BigInt::from_bytes_be(Sign::Plus, &bytes),
    };
    number % limit
}

fn draw_units(random: &mut Xoshiro256PlusPlus) -> BigInt {
    let units = draw(random, &(two_to_256() * one()));
    if random.random_ratio(1, 3) { -units } else { units }
}

fn decimal(units: &BigInt) -> Decimal {
    parse(Bytes::from(units.to_string())).unwrap()
}

fn units(result: Result<Decimal>) -> Option<BigInt> {
    let scaled: Bytes = result.ok()?.to_wire();
    BigInt::parse_bytes(&scaled, 10)
}

fn whole(result: Result<Amount>) -> Option<BigInt> {
    Some(read(&result.ok()?.to_string()))
}

fn as_decimal(units: Option<BigInt>) -> Option<BigInt> {
    units.filter(|units| units.magnitude() < (two_to_256() * one()).magnitude())
}

fn as_amount(whole: Option<BigInt>) -> Option<BigInt> {
    whole.filter(|whole| (BigInt::ZERO..two_to_256()).contains(whole))
}

fn divide(dividend: BigInt, divisor: &BigInt, rounding: Rounding) -> Option<BigInt> {
    let cut = dividend.checked_div(divisor)?;
    let sign = dividend.sign() * divisor.sign();
    let dropped = (&dividend * one() / divisor - &cut * one()).magnitude() * 2_u8;
    let away = match rounding {
        Down => false,
        Up => sign == Sign::Plus && &cut * divisor != dividend,
        HalfEven => dropped > *one().magnitude() || dropped == *one().magnitude() && cut.bit(0),
    };
    Some(cut + BigInt::from_biguint(sign, u8::from(away).into()))
}

#[test]
fn decimals_compute_as_big_integers_do() {
    for seed in 0..CASES {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let [a, b, c] = [(); 3].map(|()| draw_units(random));
        let [x, y, z] = [&a, &b, &c].map(decimal);
        let n = draw(random, &two_to_256());
        let amount: Amount = read(&n.to_string());
        let case = format!("{x}, {y}, {z}, {amount}");

        assert_eq!(read::<Decimal>(&x.to_string()), x);
        assert_eq!((x.cmp(&y), x == y), (a.cmp(&b), a == b), "{case}");
        assert_eq!(key(x).cmp(&key(y)), a.cmp(&b), "{case}");
        assert_eq!(-x, decimal(&-&a));
        assert_eq!(units(x.try_add(y)), as_decimal(Some(&a + &b)), "{case}");
        assert_eq!(units(x.try_sub(y)), as_decimal(Some(&a - &b)), "{case}");
        assert_eq!(units(x.times(amount)), as_decimal(Some(&a * &n)), "{case}");
        assert_eq!(units(x.sqrt()), (a >= BigInt::ZERO).then(|| (&a * one()).sqrt()), "{case}");
        for way in [Down, Up, HalfEven] {
            let rounded = divide(a.clone(), &one(), way);
            for (ours, exact) in [
                (x.try_mul(y, way), divide(&a * &b, &one(), way)),
                (x.try_div(y, way), divide(&a * one(), &b, way)),
                (x.mul_div(y, z, way), divide(&a * &b, &c, way)),
                (x.try_div(amount, way), divide(a.clone(), &n, way)),
                (x.round(way), rounded.as_ref().map(|whole| whole * one())),
            ] {
                assert_eq!(units(ours), as_decimal(exact), "{way:?}: {case}");
            }
            assert_eq!(whole(x.to_amount(way)), as_amount(rounded), "{way:?}: {case}");
            let part = as_amount(divide(&a * &n, &one(), way));
            assert_eq!(whole(x.of(amount, way)), part, "{way:?}: {case}");
        }
    }
}

fn key(number: Decimal) -> Vec<u8> {
    let mut bytes = Vec::new();
    number.encode(&mut bytes, false);
    bytes
}

#[test]
fn amounts_compute_as_big_integers_do() {
    for seed in 0..CASES {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let [a, b, c] = [(); 3].map(|()| draw(random, &two_to_256()));
        let [x, y, z]: [Amount; 3] = [&a, &b, &c].map(|number| read(&number.to_string()));
        assert_eq!(whole(Ok(x.sqrt())), Some(a.sqrt()));
        assert_eq!(whole(Ok(x.geometric_mean(y))), Some((&a * &b).sqrt()));
        assert_eq!(whole(Ok(x.saturating_sub(y))), Some((&a - &b).max(BigInt::ZERO)));
        assert_eq!(whole(Amount::sum([x, y, z])), as_amount(Some(&a + &b + &c)));
        assert_eq!(x.to_u64(), a.clone().try_into().ok());
        for way in [Down, Up, HalfEven] {
            let exact = as_amount(divide(&a * &b, &c, way));
            assert_eq!(whole(x.mul_div(y, z, way)), exact, "{way:?}: {x} * {y} / {z}");
        }
    }
}

#[test]
fn integers_convert_exactly() {
    assert_eq!(Decimal::from(i64::MIN), read("-9223372036854775808"));
    assert_eq!(Decimal::new(i64::MIN, 18), read("-9.223372036854775808"));
    assert_eq!(Decimal::from(u128::MAX), read(&u128::MAX.to_string()));
    assert_eq!(
        Decimal::from(Amount::MAX).try_add(read::<Decimal>("0.999999999999999999")).unwrap(),
        Decimal::MAX
    );
    assert_eq!(Amount::from_u64(u64::MAX), read("18446744073709551615"));
    assert_eq!([read("-0"), read("-0.0"), -Decimal::ZERO], [Decimal::from(0); 3]);
}

#[test]
fn a_failed_operation_has_a_code_and_names_its_operands() {
    let (request, coins, two) = (Code::INVALID_REQUEST, Code::INVALID_COINS, Decimal::from(2));
    let by_zero = "2.000000000000000000 / 0.000000000000000000 divides by zero";
    assert_fails(two.try_div(0, Down), request, by_zero);
    let past = format!("{} + 0.000000000000000001 is not between -2^256 and 2^256", Decimal::MAX);
    assert_fails(Decimal::sum([Decimal::MAX, Decimal::SMALLEST]), request, &past);
    assert_fails((-two).sqrt(), request, "-2.000000000000000000 has no root of degree 2");
    assert_fails(two.approx_root(0), request, "2.000000000000000000 has no root of degree 0");
    assert_eq!(two.try_pow(u64::MAX).unwrap_err().code(), request);
    let negative = "-2.000000000000000000 * 3 is not between 0 and 2^256-1";
    assert_fails((-two).of(3.into(), Down), coins, negative);
    let by_zero = Amount::from(1).mul_div(2.into(), Amount::ZERO, Up);
    assert_fails(by_zero, coins, "1 * 2 / 0 is not between 0 and 2^256-1");
}

#[test]
fn text_that_is_no_plain_decimal_is_refused() {
    let refused = |text: &str, why: &str| {
        let detail = format!("the decimal {text:?} {why}");
        assert_fails(text.parse::<Decimal>(), Code::INVALID_REQUEST, &detail);
    };
    for text in
        ["", "-", ".5", "5.", "+1", "--1", "1e3", "0x10", "1_0", " 1", "1,5", "1.2.3", "1.-2", "١"]
    {
        refused(text, "is not a number like 12, 0.5 or -0.5");
    }
    refused("0.1000000000000000000", "has more than 18 places");
    refused(&two_to_256().to_string(), "is not between -2^256 and 2^256");
    assert!("9".repeat(1 << 20).parse::<Decimal>().unwrap_err().detail().len() < 250);
}

#[test]
fn a_fraction_is_from_zero_to_one() {
    assert_eq!(Fraction::new(25, 2).complement(), read("0.75"));
    assert_eq!((read("0"), read("1")), (Fraction::ZERO, Fraction::ONE));
    for text in ["1.000000000000000001", "-0.000000000000000001"] {
        let detail = format!("{text} is not between 0 and 1");
        assert_fails(text.parse::<Fraction>(), Code::INVALID_REQUEST, &detail);
    }
}
