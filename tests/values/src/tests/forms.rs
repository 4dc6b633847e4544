//! From generated messages to a module's own types, and back.

use orrery::prelude::*;
use orrery::proto::cosmos::base::v1beta1::DecCoin;
use orrery::proto::cosmos::crypto::{ed25519, secp256k1};
use orrery::proto::{Any, Described};
use orrery::{Decimal, DecimalCoins, Emitted, Fraction, ValidatorKey};

use super::{assert_fails, parse, read};
use crate::proto;

const INVALID: Code = Code::INVALID_REQUEST;

#[derive(Clone, Debug, PartialEq, Wire)]
#[wire(proto::Numbers)]
struct Numbers {
    scaled: Decimal,
    raw: Option<Fraction>,
    text: Decimal,
    owed: DecimalCoins,
}

#[test]
fn a_decimal_takes_the_form_of_its_field() {
    let tenth = Decimal::new(1, 1);
    let numbers =
        Numbers { scaled: -tenth, raw: Some(read("0.1")), text: tenth, owed: read("2atom") };
    let form = proto::Numbers {
        scaled: "-100000000000000000".into(),
        raw: "100000000000000000".into(),
        text: "0.100000000000000000".into(),
        owed: vec![DecCoin { denom: "atom".into(), amount: "2000000000000000000".into() }],
    };
    assert_eq!(Wire::<proto::Numbers>::to_wire(numbers.clone()), form);
    assert_eq!(parse::<Numbers, _>(form).unwrap(), numbers);

    let ones = proto::Numbers { scaled: "1".into(), text: "1".into(), ..Default::default() };
    let Numbers { scaled, raw, text, .. } = parse(ones).unwrap();
    assert_eq!((scaled, raw, text), (Decimal::SMALLEST, None, Decimal::ONE));
}

#[test]
fn a_scaled_field_holds_plain_digits() {
    for digits in [&b""[..], b"0.1", b"010", b"0x10", b"+1", b"-", b"\xff"] {
        let form = proto::Numbers { scaled: digits.into(), text: "1".into(), ..Default::default() };
        let detail = format!(
            "scaled: the decimal {:?} is not the number times 10^18 in plain digits, as \
             500000000000000000 is 0.5",
            String::from_utf8_lossy(digits)
        );
        assert_fails(parse::<Numbers, _>(form), INVALID, &detail);
    }
}

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::Side)]
enum Side {
    Buy,
    Sell,
}

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::order::PriceOneOf)]
enum Price {
    Limit(Decimal),
    Budget(Coin),
}

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(Any)]
enum Rule {
    #[wire(proto::Cap)]
    Cap(Cap),
    #[wire(proto::Not)]
    Not(Box<Not>),
}

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::Cap)]
struct Cap {
    #[wire(check = positive)]
    most: Amount,
}

fn positive(amount: &Amount) -> Result<()> {
    ensure!(!amount.is_zero(), Code::INVALID_COINS.because("is zero"));
    Ok(())
}

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::Not)]
struct Not {
    rule: Rule,
}

#[derive(Clone, Debug, PartialEq, Value, Wire)]
#[wire(proto::Order, unique = height, ignore(note))]
struct Order {
    side: Side,
    price: Price,
    #[wire(name = creation_height)]
    height: u64,
    rule: Rule,
    #[wire(skip)]
    fills: u32,
}

fn cap(most: &str) -> Any {
    proto::Cap { most: most.into() }.to_any()
}

fn not(rule: Any) -> Any {
    proto::Not { rule: Some(rule) }.to_any()
}

fn order() -> proto::Order {
    proto::Order {
        side: 5,
        price: Some(proto::order::PriceOneOf::Limit("2.500000000000000000".into())),
        creation_height: 9,
        note: None,
        rule: Some(not(cap("3"))),
    }
}

#[test]
fn one_type_is_parsed_from_its_message_and_written_to_it() {
    let rule = Rule::Not(Box::new(Not { rule: Rule::Cap(Cap { most: 3.into() }) }));
    let own =
        Order { side: Side::Sell, price: Price::Limit(read("2.5")), height: 9, rule, fills: 0 };
    assert_eq!(
        parse::<Order, _>(proto::Order { note: Some("hi".into()), ..order() }).unwrap(),
        own
    );
    assert_eq!(Wire::<proto::Order>::to_wire(Order { fills: 4, ..own }), order());
}

#[test]
fn each_fault_names_its_field_in_the_message() {
    let price = Some(proto::order::PriceOneOf::Limit("x".into()));
    let rule = Some(not(cap("0")));
    let bad = proto::Order { side: 0, price, creation_height: -1, note: None, rule };
    let faults = "side: 0 is not one of SIDE_BUY (1), SIDE_SELL (5); \
        price.limit: the decimal \"x\" is not a number like 12, 0.5 or -0.5; \
        creation_height: -1 is negative; rule.rule.most: is zero";
    assert_fails(parse::<Order, _>(bad), INVALID, faults);

    let empty = proto::Order { side: 1, ..Default::default() };
    assert_fails(parse::<Order, _>(empty), INVALID, "price: is required; rule: is required");
    let twice = parse::<Vec<Order>, _>(vec![order(), order()]);
    assert_fails(twice, INVALID, "[1].creation_height: repeats entry 0");
}

#[derive(Clone, Debug, PartialEq, Wire)]
#[wire(proto::GenesisState)]
struct Flat {
    #[wire(name = params.least)]
    least: Fraction,
    #[wire(name = params.wait.seconds)]
    seconds: u64,
}

#[test]
fn a_field_can_come_from_a_message_within() {
    let wait = Some(orrery::proto::Duration { seconds: 3, nanos: 0 });
    let params = proto::Params { least: "0.500000000000000000".into(), wait, ..Default::default() };
    let (form, flat) =
        (proto::GenesisState { params: Some(params) }, Flat { least: read("0.5"), seconds: 3 });
    assert_eq!(parse::<Flat, _>(form.clone()).unwrap(), flat);
    assert_eq!(Wire::<proto::GenesisState>::to_wire(flat), form);
    let fault = "params.least: the decimal \"\" is not a number like 12, 0.5 or -0.5";
    assert_fails(parse::<Flat, _>(proto::GenesisState::default()), INVALID, fault);
}

#[test]
fn a_generated_enum_takes_only_its_own_numbers() {
    assert_eq!(parse::<proto::Side, _>(0).unwrap(), proto::Side::Unspecified);
    assert_eq!(parse::<proto::Side, _>(5).unwrap(), proto::Side::Sell);
    for number in [-1, 2, 77] {
        let detail = format!("{number} is not a value of the enum orrery.values.v1.Side");
        assert_fails(parse::<proto::Side, _>(number), INVALID, &detail);
    }
}

#[test]
fn an_any_holds_one_of_the_listed_types_to_a_bounded_depth() {
    let detail = "the type \"/orrery.values.v1.Order\" is not one of /orrery.values.v1.Cap, \
        /orrery.values.v1.Not";
    assert_fails(parse::<Rule, _>(order().to_any()), Code::INVALID_TYPE, detail);
    let garbled = Any { value: vec![0xff], ..cap("1") };
    assert_eq!(parse::<Rule, _>(garbled).unwrap_err().code(), Code::TX_DECODE);

    let nested = |depth| parse::<Rule, _>((1..depth).fold(cap("1"), |rule, _| not(rule)));
    assert!(nested(32).is_ok());
    for depth in [33, 2000] {
        let error = nested(depth).unwrap_err();
        assert!(error.detail().ends_with("messages nest more than 32 deep"), "{error}");
    }
}

#[test]
fn a_validators_key_travels_as_an_any() {
    for (key, any) in [
        (ValidatorKey::Ed25519([1; 32]), ed25519::PubKey { key: vec![1; 32] }.to_any()),
        (ValidatorKey::Secp256k1([2; 33]), secp256k1::PubKey { key: vec![2; 33] }.to_any()),
    ] {
        assert_eq!(Wire::<Any>::to_wire(key), any);
        assert_eq!(parse::<ValidatorKey, _>(Some(any)).unwrap(), key);
    }
    let short = secp256k1::PubKey { key: vec![2; 32] }.to_any();
    for any in [ed25519::PubKey { key: vec![1; 33] }.to_any(), short, cap("1")] {
        assert_eq!(parse::<ValidatorKey, _>(any).unwrap_err().code(), Code::INVALID_PUBKEY);
    }
}

#[derive(Debug, PartialEq, Event)]
struct Filled {
    price: Option<Decimal>,
    note: Option<String>,
}

#[test]
fn an_absent_attribute_is_left_out_of_its_event() {
    let filled = Filled { price: None, note: Some(String::new()) };
    let mut attributes = Vec::new();
    filled.attributes(&mut |key, value| attributes.push((key.into(), value.to_string())));
    assert_eq!(attributes, [("note".to_owned(), String::new())]);
    assert_eq!(Emitted::new("filled", attributes).decode(), Some(filled));

    let priced = |price: &str| Emitted::new("filled", [("price".into(), price.into())]).decode();
    assert_eq!(priced("2"), Some(Filled { price: Some(2.into()), note: None }));
    assert_eq!(priced("x"), None);
}
