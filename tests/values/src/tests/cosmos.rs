//! Against figures that the Cosmos SDK gave. tests/vectors/decimals writes them.

use std::collections::BTreeMap;

use orrery::Rounding::{Down, HalfEven, Up};
use orrery::{Bytes, Decimal, DecimalCoins, Result, Wire};

use super::{parse, read};

fn text(result: Result<impl ToString>) -> Option<String> {
    result.ok().map(|number| number.to_string())
}

/// The SDK adds one to the last place of an inexact quotient, even of a negative one.
fn quo_round_up(a: Decimal, b: Decimal) -> Result<Decimal> {
    let inexact = a.abs().try_div(b.abs(), Up).ok() != a.abs().try_div(b.abs(), Down).ok();
    let up = a.try_div(b, Up)?;
    if inexact && up.is_negative() { up.try_add(Decimal::SMALLEST) } else { Ok(up) }
}

#[test]
fn every_operation_gives_the_digits_of_the_cosmos_sdk() {
    let rows: Vec<BTreeMap<String, Option<String>>> =
        serde_json::from_str(include_str!("../../../vectors/decimals.json")).unwrap();
    assert!(rows.len() > 100);
    for row in rows {
        let [a, b]: [Decimal; 2] = ["a", "b"].map(|name| read(row[name].as_ref().unwrap()));
        let whole = b.abs().to_amount(Down).unwrap();
        let scaled: Bytes = a.to_wire();
        assert_eq!(parse::<Decimal, _>(scaled.clone()).unwrap(), a);
        let ours = BTreeMap::from([
            ("a", Some(a.to_string())),
            ("b", Some(b.to_string())),
            ("Marshal", String::from_utf8(scaled.into()).ok()),
            ("Add", text(a.try_add(b))),
            ("Sub", text(a.try_sub(b))),
            ("Mul", text(a.try_mul(b, HalfEven))),
            ("MulTruncate", text(a.try_mul(b, Down))),
            ("MulRoundUp", text(a.try_mul(b, Up))),
            ("MulInt", text(a.times(whole))),
            ("Quo", text(a.try_div(b, HalfEven))),
            ("QuoTruncate", text(a.try_div(b, Down))),
            ("QuoRoundUp", text(quo_round_up(a, b))),
            ("QuoInt", text(a.try_div(whole, Down))),
            ("Ceil", text(a.round(Up))),
            ("TruncateDec", text(a.round(Down))),
            ("TruncateInt", text(a.abs().to_amount(Down))),
            ("RoundInt", text(a.abs().to_amount(HalfEven))),
            ("Power0", text(a.try_pow(0))),
            ("Power7", text(a.try_pow(7))),
            ("ApproxSqrt", text(a.abs().approx_root(2))),
            ("ApproxRoot3", text(a.approx_root(3))),
        ]);
        assert_eq!(ours.len(), row.len());
        for (operation, result) in ours {
            assert_eq!(result, row[operation], "{operation} of {a} and {b}");
        }
    }
}

#[test]
fn fees_are_shared_out_as_in_the_cosmos_sdk() -> Result<()> {
    let taxed = read::<DecimalCoins>("1000stake").try_mul(Decimal::new(98, 2), Down)?;
    let reward = taxed.try_mul(Decimal::ratio(1, 3, Down)?, Down)?;
    assert_eq!(reward.to_string(), "326.666666666666666340stake");
    let commission = reward.try_mul(Decimal::new(1, 1), HalfEven)?;
    assert_eq!(commission.to_string(), "32.666666666666666634stake");
    let each = reward.try_sub(&commission)?.try_div(1_000_000, Down)?;
    assert_eq!(each.try_mul(1_000_000, Down)?.split().0, read("293stake"));
    Ok(())
}
