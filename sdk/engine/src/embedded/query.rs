//! CometBFT's language for choosing events: `tm.event='Tx' AND transfer.amount > 5`.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

pub(super) const MAX_QUERY_BYTES: usize = 512;
/// The years that a query may name.
const YEARS: RangeInclusive<&str> = "1900"..="2999";

/// Conditions that must all hold.
#[derive(Clone, Debug)]
pub(super) struct Query(pub(super) Vec<Condition>);

#[derive(Clone, Debug)]
pub(super) struct Condition {
    /// An attribute's name, as `type.key`.
    pub(super) tag: String,
    test: Test,
}

#[derive(Clone, Debug)]
enum Test {
    Exists,
    Contains(String),
    Is(String),
    Number(&'static [Ordering], Number),
    Date(&'static [Ordering], (i64, i32)),
    Time(&'static [Ordering], (i64, i32)),
}

/// A decimal of any size: amounts have 256 bits. The fields are in order of significance.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Number {
    digits: usize,
    whole: String,
    fraction: String,
}

const COMPARISONS: [(&str, &[Ordering]); 5] = [
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
    ("=", &[Ordering::Equal]),
];

impl Query {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        if text.len() > MAX_QUERY_BYTES {
            return Err("maximum query length exceeded".to_owned());
        }
        let mut parser = Parser { text, rest: text };
        let mut conditions = vec![parser.condition()?];
        while !parser.rest.trim_start().is_empty() {
            if !parser.keyword("AND") {
                return Err(parser.expected("AND"));
            }
            conditions.push(parser.condition()?);
        }
        Ok(Self(conditions))
    }

    /// The heights that the conditions on `tag` leave possible. They must still be applied.
    pub(super) fn heights(&self, tag: &str, all: RangeInclusive<i64>) -> RangeInclusive<i64> {
        let (mut low, mut high) = all.into_inner();
        for condition in self.0.iter().filter(|condition| condition.tag == tag) {
            if let Test::Number(accepted, number) = &condition.test {
                let bound =
                    if number.digits == 0 { 0 } else { number.whole.parse().unwrap_or(i64::MAX) };
                if !accepted.contains(&Ordering::Less) {
                    low = low.max(bound);
                }
                if !accepted.contains(&Ordering::Greater) {
                    high = high.min(bound);
                }
            }
        }
        low..=high
    }
}

impl Condition {
    pub(super) fn accepts(&self, value: &str) -> bool {
        fn compare<T: Ord>(value: Option<T>, accepted: &[Ordering], operand: &T) -> bool {
            value.is_some_and(|value| accepted.contains(&value.cmp(operand)))
        }
        match &self.test {
            Test::Exists => true,
            Test::Contains(part) => value.contains(part),
            Test::Is(text) => value == text,
            // A denomination may follow: 8stake is 8.
            Test::Number(accepted, operand) => {
                compare(number(value).map(|(n, _)| n), accepted, operand)
            }
            Test::Date(accepted, operand) => compare(date(value), accepted, operand),
            Test::Time(accepted, operand) => compare(time(value), accepted, operand),
        }
    }

    /// The text that the attribute must equal, if that is the condition.
    pub(super) fn exact_text(&self) -> Option<&str> {
        if let Test::Is(text) = &self.test { Some(text) } else { None }
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn condition(&mut self) -> Result<Condition, String> {
        let tag = self.take(is_tag_char).to_owned();
        if !tag.starts_with(|c: char| c == '_' || (c.is_alphanumeric() && !c.is_ascii_digit()))
            || ["AND", "EXISTS", "CONTAINS"].contains(&tag.as_str())
            || (["DATE", "TIME"].contains(&tag.as_str()) && self.rest.starts_with(' '))
        {
            return Err(self.expected("an attribute, such as tx.height"));
        }
        let test = if self.keyword("EXISTS") {
            Test::Exists
        } else if self.keyword("CONTAINS") {
            Test::Contains(self.quoted().ok_or_else(|| self.expected("text in single quotes"))?)
        } else {
            let comparison = COMPARISONS.into_iter().find(|(symbol, _)| self.symbol(symbol));
            let (_, accepted) = comparison.ok_or_else(|| self.expected("a comparison"))?;
            self.operand(accepted)?
        };
        Ok(Condition { tag, test })
    }

    fn operand(&mut self, accepted: &'static [Ordering]) -> Result<Test, String> {
        if self.symbol("DATE ") {
            let operand = self.moment("-").and_then(date);
            Ok(Test::Date(accepted, operand.ok_or_else(|| self.expected("YYYY-MM-DD"))?))
        } else if self.symbol("TIME ") {
            let operand = self.moment("-T:+Z").and_then(time);
            Ok(Test::Time(accepted, operand.ok_or_else(|| self.expected("YYYY-MM-DDThh:mm:ssZ"))?))
        } else if let Some((operand, rest)) = number(self.rest.trim_start()) {
            self.rest = rest;
            Ok(Test::Number(accepted, operand))
        } else if accepted == [Ordering::Equal] {
            self.quoted()
                .map(Test::Is)
                .ok_or_else(|| self.expected("a number, or text in single quotes"))
        } else {
            Err(self.expected("a number, DATE or TIME"))
        }
    }

    /// The digits and these signs that come next, if they start with one of the [`YEARS`].
    fn moment(&mut self, signs: &str) -> Option<&'a str> {
        let is_spaced = self.rest.starts_with(char::is_whitespace);
        let text = self.take(|c| c.is_ascii_digit() || signs.contains(c));
        (!is_spaced && YEARS.contains(&text.get(..4)?)).then_some(text)
    }

    fn quoted(&mut self) -> Option<String> {
        let (text, rest) = self.rest.trim_start().strip_prefix('\'')?.split_once('\'')?;
        self.rest = rest;
        Some(text.to_owned())
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let (taken, rest) = rest.split_at(rest.find(|c| !wanted(c)).unwrap_or(rest.len()));
        self.rest = rest;
        taken
    }

    fn symbol(&mut self, symbol: &str) -> bool {
        self.rest.trim_start().strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let rest = self.rest.trim_start().strip_prefix(keyword);
        rest.filter(|rest| !rest.starts_with(is_tag_char)).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> String {
        format!("offset {}: expected {what}", self.text.len() - self.rest.len())
    }
}

fn is_tag_char(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.' | '-')
}

/// The number that `text` starts with, and what follows it.
fn number(text: &str) -> Option<(Number, &str)> {
    fn digits(text: &str) -> (&str, &str) {
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()))
    }
    let (whole, rest) = Some(digits(text)).filter(|(whole, _)| !whole.is_empty())?;
    let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), digits);
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    Some((Number { digits: whole.len(), whole: whole.into(), fraction: fraction.into() }, rest))
}

fn time(text: &str) -> Option<(i64, i32)> {
    crate::parse_time(text).map(|time| (time.seconds, time.nanos))
}

fn date(text: &str) -> Option<(i64, i32)> {
    time(&format!("{text}T00:00:00Z"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_comparison_takes_and_leaves_the_right_values() {
        for (query, taken, left) in [
            ("a.b='x AND y'", "x AND y", "x"),
            ("a.b CONTAINS 'lic'", "alice", "bob"),
            ("a.b = 10", "010.0stake", "100"),
            ("a.b>9", "10", "9"),
            ("a.b <= 1.25", "1.25", "1.3"),
            ("a.b < 5", "0", "stake"),
            (
                "a.b > 99999999999999999999999998",
                "99999999999999999999999999",
                "99999999999999999999999998",
            ),
            ("a.b >= DATE 2020-02-29", "2020-03-01", "2020-02-28"),
            (
                "a.b = TIME 2020-01-01T12:00:00Z",
                "2020-01-01T13:00:00+01:00",
                "2020-01-01T13:00:00Z",
            ),
            ("a.b > TIME 2020-01-01T12:00:00Z", "9999-12-31T23:59:59-01:00", "2030"),
        ] {
            let Query(conditions) = Query::parse(query).unwrap();
            assert!(conditions[0].accepts(taken) && !conditions[0].accepts(left), "{query}");
        }
    }

    #[test]
    fn a_malformed_query_is_refused_with_its_place() {
        for (query, offset) in [
            ("", 0),
            ("a", 1),
            ("a='b", 2),
            ("a<'b'", 2),
            ("a=1 OR b=2", 3),
            ("a=1 AND", 7),
            ("é=é", 3),
        ] {
            let error = Query::parse(query).unwrap_err();
            assert!(error.starts_with(&format!("offset {offset}: expected")), "{query}: {error}");
        }
    }

    #[test]
    fn conditions_on_the_height_narrow_the_scan() {
        let heights = |query| Query::parse(query).unwrap().heights("h", 1..=100);
        assert_eq!(heights("h >= 5 AND h <= 7 AND x = 6"), 5..=7);
        assert_eq!(heights("h = 9"), 9..=9);
        assert!(heights("h > 99999999999999999999").is_empty());
    }
}
