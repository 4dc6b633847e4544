//! A program that would misread stored bytes is refused, and one that would not is accepted.

use std::collections::BTreeMap;

use orrery::Description;
use orrery::codec::{Decoder, Value as Stored};
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{Input, Output, Params};
use orrery_testkit::{TestChain, alone};

/// An app whose module `books` has these items, among which `Row` is the type that it stores.
macro_rules! books {
    ($($item:item)*) => {{
        $($item)*

        struct Books;

        #[module(name = "books")]
        impl Books {
            #[state(1)]
            const ROWS: Map<Self, u64, Row>;

            #[genesis]
            fn genesis(fx: &mut impl Store<Self>) -> Result<()> {
                Self::ROWS.remove(fx, &0)
            }
        }

        alone(ModuleList::new().with(Books))
    }};
}

/// The same, for the fields of a struct or the variants of an enum.
macro_rules! row {
    ($kind:tt $body:tt) => {
        books!(#[derive(Debug, Value)] $kind Row $body).describe().unwrap()
    };
}

#[track_caller]
fn assert_refused(old: &Description, new: &Description, reason: &str) {
    let refusal = new.check_layout(&old.layout()).unwrap_err().to_string();
    assert!(refusal.contains(reason), "{refusal}");
}

#[test]
fn a_layout_lists_each_part_with_its_number() {
    #[derive(Debug, Value)]
    enum Side {
        Buy,
        Sell(Option<Amount>),
    }
    let layout = row!(struct { owner: Address, side: Side, below: Vec<Row> }).layout();
    let expected = "books, version 1
  1 rows: Map
    0 key: u64
    1 value: struct
      0 owner: Address
      1 side: enum
        0 Buy: variant
        1 Sell: variant
          0 Option<Amount>: Option
            0 some: Amount
      2 below: Vec
        0 item: the type 2 above
";
    assert!(layout.contains(expected), "{layout}");
}

#[test]
fn a_field_that_is_swapped_added_removed_or_retyped_is_refused() {
    let old = row!(struct { debt: u64, credit: u64 });
    let swapped = row!(struct { credit: u64, debt: u64 });
    assert_refused(&old, &swapped, "version 1, and rows.value.debt has moved from number 0 to 1");
    assert_refused(
        &old,
        &row!(struct { debt: u64, credit: u64, due: Time }),
        "rows.value.due is new",
    );
    assert_refused(&old, &row!(struct { debt: u64 }), "rows.value.credit is gone");
    assert_refused(&old, &row!(struct { debt: i64, credit: u64 }), "debt was u64 and is now i64");

    let nested = row!(struct { all: BTreeMap<u8, Box<Option<(u32, String)>>> });
    assert_refused(
        &nested,
        &row!(struct { all: BTreeMap<u8, Box<Option<(i32, String)>>> }),
        "was u32",
    );
}

#[test]
fn a_new_name_or_a_wrapper_changes_no_bytes() {
    #[derive(Debug, Value)]
    struct Cents(u64);
    let old = row!(struct { debt: u64, credit: u64 });
    row!(struct { owed: Cents, credit: u64 }).check_layout(&old.layout()).unwrap();

    #[derive(Debug, Value)]
    struct Days(u64);
    assert_refused(
        &row!(struct { pair: (Cents, Days) }),
        &row!(struct { pair: (Days, Cents) }),
        "pair.Cents has moved",
    );
}

#[test]
fn an_enum_may_gain_a_variant_at_its_end_alone() {
    let old = row!(enum { Buy, Sell });
    row!(enum { Buy, Sell, Hold(u8) }).check_layout(&old.layout()).unwrap();
    assert_refused(&old, &row!(enum { Buy, Hold, Sell }), "Sell has moved from number 1 to 2");
    assert_refused(&old, &row!(enum { Buy }), "Sell is gone");
    assert_refused(&old, &row!(enum { Buy, Sell { limit: u8 } }), "Sell.limit is new");
}

#[test]
fn a_protobuf_message_is_compared_by_its_field_numbers() {
    let old = row!(struct { payment: Input });
    row!(struct { payment: Output }).check_layout(&old.layout()).unwrap();
    let without_coins: String = old
        .layout()
        .lines()
        .take_while(|line| !line.contains("2 coins"))
        .map(|line| format!("{line}\n"))
        .collect();
    old.check_layout(&without_coins).unwrap();
    assert_refused(
        &old,
        &row!(struct { payment: Params }),
        "payment.address was string and is now repeated message",
    );
}

#[test]
fn a_hand_written_codec_is_known_by_its_name() {
    #[derive(Debug)]
    struct Nothing;

    impl Stored for Nothing {
        fn encode(&self, _: &mut Vec<u8>) {}

        fn decode(_: &mut Decoder<'_>) -> Option<Self> {
            Some(Self)
        }
    }
    assert_refused(
        &row!(struct { it: Nothing }),
        &row!(struct { it: u8 }),
        "was Nothing and is now u8",
    );
}

#[test]
fn a_damaged_layout_is_refused_with_its_line() {
    let app = row!(struct { debt: u64 });
    for (text, line) in
        [("<<<<<<< HEAD", 1), ("books, version 1\n      0 deep: u8", 2), ("  1 rows: Map", 1)]
    {
        let refusal = app.check_layout(text).unwrap_err().to_string();
        assert!(refusal.starts_with(&format!("line {line} is not part of a layout")), "{refusal}");
    }
}

#[test]
fn a_node_refuses_at_start_what_its_record_contradicts() {
    let mut chain = TestChain::new(books!(
        #[derive(Debug, Value)]
        enum Row {
            Buy,
            Sell,
        }
    ));
    let record = chain.app().check_state("").unwrap();

    chain.restart(books!(
        #[derive(Debug, Value)]
        enum Row {
            Sell,
            Buy,
        }
    ));
    assert!(chain.app().check_state(&record).unwrap_err().to_string().contains("Buy has moved"));

    chain.restart(books!(
        #[derive(Debug, Value)]
        enum Row {
            Buy,
            Sell,
            Hold,
        }
    ));
    let grown = chain.app().check_state(&record).unwrap();
    // An operator can go back to the program before.
    chain.restart(books!(
        #[derive(Debug, Value)]
        enum Row {
            Buy,
            Sell,
        }
    ));
    assert_eq!(chain.app().check_state(&grown).unwrap(), record);
}
