//! CometBFT's language for choosing events, and what it means to a subscription.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use crate::number::Number;

/// The longest query that CometBFT takes.
pub const MAX_QUERY_BYTES: usize = 512;
/// The years that a query may name.
const YEARS: RangeInclusive<&str> = "1900"..="2999";

/// Conditions that must all hold, such as `tm.event='Tx' AND transfer.amount > 5`.
#[derive(Clone, Debug)]
pub struct Query(pub(crate) Vec<Condition>);

#[derive(Clone, Debug)]
pub(crate) struct Condition {
    /// An attribute's name, as `type.key`.
    pub(crate) tag: String,
    pub(crate) test: Test,
}

#[derive(Clone, Debug)]
pub(crate) enum Test {
    Exists,
    Contains(String),
    /// A search's `=` compares `text`, which is the operand as it was written.
    Compare {
        accepted: &'static [Ordering],
        operand: Operand,
        text: String,
    },
}

#[derive(Clone, Debug)]
pub(crate) enum Operand {
    Text,
    Number(Number),
    Date(OffsetDateTime),
    Time(OffsetDateTime),
}

const COMPARISONS: [(&str, &[Ordering]); 5] = [
    ("<=", &[Ordering::Less, Ordering::Equal]),
    (">=", &[Ordering::Greater, Ordering::Equal]),
    ("<", &[Ordering::Less]),
    (">", &[Ordering::Greater]),
    ("=", &[Ordering::Equal]),
];

impl Query {
    /// Reads a query. An error has the place of the fault.
    pub fn parse(text: &str) -> Result<Self, String> {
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

    /// Whether a subscription gets a message that has these values for each `type.key`.
    ///
    /// Unlike a search's, each condition may be met by a different event.
    pub fn matches(&self, attributes: &BTreeMap<String, Vec<String>>) -> bool {
        self.0.iter().all(|condition| {
            let mut values = attributes.get(&condition.tag).into_iter().flatten();
            // An event's type alone counts as an attribute with an empty value.
            let has_type = || {
                let mut types = attributes.keys().filter_map(|tag| tag.rsplit_once('.'));
                types.any(|(kind, _)| kind == condition.tag)
            };
            values.any(|value| condition.accepts(value)) || (condition.accepts("") && has_type())
        })
    }
}

impl Condition {
    fn accepts(&self, value: &str) -> bool {
        let (accepted, operand, text) = match &self.test {
            Test::Exists => return true,
            Test::Contains(part) => return value.contains(part),
            Test::Compare { accepted, operand, text } => (accepted, operand, text),
        };
        let order = match operand {
            Operand::Text => Some(value.cmp(text)),
            // A denomination may follow: 8stake is 8.
            Operand::Number(operand) => Number::leading(value).map(|(value, _)| value.cmp(operand)),
            Operand::Date(operand) => date(value).map(|value| value.cmp(operand)),
            Operand::Time(operand) => time(value).map(|value| value.cmp(operand)),
        };
        order.is_some_and(|order| accepted.contains(&order))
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
            let part = self.quoted().ok_or_else(|| self.expected("text in single quotes"))?;
            Test::Contains(part.to_owned())
        } else {
            let comparison = COMPARISONS.into_iter().find(|(symbol, _)| self.symbol(symbol));
            let (_, accepted) = comparison.ok_or_else(|| self.expected("a comparison"))?;
            self.comparison(accepted)?
        };
        Ok(Condition { tag, test })
    }

    fn comparison(&mut self, accepted: &'static [Ordering]) -> Result<Test, String> {
        let rest = self.rest.trim_start();
        let (operand, text) = if self.symbol("DATE ") {
            let read = self.moment("-").and_then(|text| Some((Operand::Date(date(text)?), text)));
            read.ok_or_else(|| self.expected("YYYY-MM-DD"))?
        } else if self.symbol("TIME ") {
            let read =
                self.moment("-T:+Z").and_then(|text| Some((Operand::Time(time(text)?), text)));
            read.ok_or_else(|| self.expected("YYYY-MM-DDThh:mm:ssZ"))?
        } else if let Some((number, after)) = Number::leading(rest) {
            self.rest = after;
            (Operand::Number(number), &rest[..rest.len() - after.len()])
        } else if accepted == [Ordering::Equal] {
            let text = self.quoted();
            (
                Operand::Text,
                text.ok_or_else(|| self.expected("a number, or text in single quotes"))?,
            )
        } else {
            return Err(self.expected("a number, DATE or TIME"));
        };
        Ok(Test::Compare { accepted, operand, text: text.to_owned() })
    }

    /// The digits and these signs that come next, if they start with one of the [`YEARS`].
    fn moment(&mut self, signs: &str) -> Option<&'a str> {
        let is_spaced = self.rest.starts_with(char::is_whitespace);
        let text = self.take(|c| c.is_ascii_digit() || signs.contains(c));
        (!is_spaced && YEARS.contains(&text.get(..4)?)).then_some(text)
    }

    fn quoted(&mut self) -> Option<&'a str> {
        let (text, rest) = self.rest.trim_start().strip_prefix('\'')?.split_once('\'')?;
        self.rest = rest;
        Some(text)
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

fn time(text: &str) -> Option<OffsetDateTime> {
    // Go takes no other separator, no small z and no leap second.
    let is_plain = text.get(10..11)? == "T" && text.get(17..19)? != "60" && !text.ends_with('z');
    OffsetDateTime::parse(text, &Rfc3339).ok().filter(|_| is_plain)
}

fn date(text: &str) -> Option<OffsetDateTime> {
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
    fn a_subscription_matches_across_events_and_by_type_alone() {
        let attributes = [("a.b", "1"), ("c.d", "2")];
        let attributes = attributes.map(|(tag, value)| (tag.into(), vec![value.into()])).into();
        let matches = |query| Query::parse(query).unwrap().matches(&attributes);
        assert!(matches("a.b = 1 AND c.d = 2") && matches("a EXISTS"));
        assert!(!matches("a.b = 1 AND c.d = 1") && !matches("a = 1") && !matches("b EXISTS"));
    }
}
