//! The language of event queries, against a second reading of CometBFT's grammar, by tokens.

use orrery_index::Query;

use super::{Part, owned};

/// A query, and after a NUL a value to try it on.
pub(super) const QUERY: Part = (query, || {
    owned(&[
        "tm.event='Tx' AND tx.height>=5 AND tx.height < 7.5\x006",
        "a.b CONTAINS 'lic' AND _c EXISTS\0alice",
        "a.b = 10.\x00010stake",
        "a.b <= DATE 2020-02-29\x002020-02-28",
        "a.b > TIME 2020-01-01T12:00:00+01:00\x009999-12-31T23:59:59.5-01:00",
    ])
});

#[derive(Debug, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Sign(&'a str),
    Text(&'a str),
    Number(&'a str),
    /// Whether it is a real date or time is left open.
    Moment,
}

fn tokens(mut rest: &str) -> Option<Vec<Token<'_>>> {
    fn span(text: &str, within: impl Fn(char) -> bool) -> (&str, &str) {
        text.split_at(text.find(|c| !within(c)).unwrap_or(text.len()))
    }
    let mut tokens = Vec::new();
    loop {
        rest = rest.trim_start();
        let Some(first) = rest.chars().next() else { return Some(tokens) };
        let (token, after) = match first {
            '0'..='9' => {
                let (_, after) = span(rest, |c| c.is_ascii_digit());
                let after =
                    after.strip_prefix('.').map_or(after, |f| span(f, |c| c.is_ascii_digit()).1);
                (Token::Number(&rest[..rest.len() - after.len()]), after)
            }
            '\'' => rest[1..].split_once('\'').map(|(text, after)| (Token::Text(text), after))?,
            '<' | '>' if rest[1..].starts_with('=') => (Token::Sign(&rest[..2]), &rest[2..]),
            '<' | '>' | '=' => (Token::Sign(&rest[..1]), &rest[1..]),
            _ if first == '_' || first.is_alphanumeric() => {
                match span(rest, |c| c.is_alphanumeric() || "._-".contains(c)) {
                    (word @ ("DATE" | "TIME"), after) if after.starts_with(' ') => {
                        let signs = if word == "DATE" { "-" } else { "-T:+Z" };
                        (
                            Token::Moment,
                            span(&after[1..], |c| c.is_ascii_digit() || signs.contains(c)).1,
                        )
                    }
                    (word, after) => (Token::Word(word), after),
                }
            }
            _ => return None,
        };
        tokens.push(token);
        rest = after;
    }
}

/// A condition's attribute, and whether it holds for `value` if that is simple to say.
fn judge<'a>(condition: &[Token<'a>], value: &str) -> Option<(&'a str, Option<bool>)> {
    let [Token::Word(tag), test @ ..] = condition else { return None };
    let verdict = match test {
        [Token::Word("EXISTS")] => Some(true),
        [Token::Word("CONTAINS"), Token::Text(part)] => Some(value.contains(part)),
        [Token::Sign("="), Token::Text(text)] => Some(value == *text),
        [Token::Sign(_), Token::Moment] => None,
        [Token::Sign(sign), Token::Number(operand)] => {
            let value = value.parse::<u128>().ok().filter(|_| !value.starts_with('+'));
            value.zip(operand.parse::<u128>().ok()).map(|(value, operand)| {
                sign.contains(
                    ['<', '=', '>'][usize::from(value >= operand) + usize::from(value > operand)],
                )
            })
        }
        _ => return None,
    };
    (!["EXISTS", "CONTAINS"].contains(tag)).then_some((tag, verdict))
}

fn query(input: &[u8]) -> bool {
    let Ok(input) = str::from_utf8(input) else { return false };
    let (text, value) = input.split_once('\0').unwrap_or((input, ""));
    let tokens = tokens(text).unwrap_or_default();
    let conditions = tokens.split(|token| *token == Token::Word("AND"));
    let expected: Option<Vec<_>> = conditions.map(|condition| judge(condition, value)).collect();
    let Ok(query) = Query::parse(text) else {
        assert!(expected.is_none() || text.len() > 512 || tokens.contains(&Token::Moment));
        return false;
    };
    let expected = expected.expect("CometBFT takes it too");
    let attributes = expected.iter().map(|(tag, _)| ((*tag).to_owned(), vec![value.to_owned()]));
    let matches = query.matches(&attributes.collect());
    // A tag that is another's type also stands for an empty value.
    let is_type =
        |tag| expected.iter().any(|(other, _)| other.rsplit_once('.').unzip().0 == Some(tag));
    let verdicts = expected.iter().map(|(tag, verdict)| verdict.filter(|_| !is_type(*tag)));
    if let Some(verdicts) = verdicts.collect::<Option<Vec<_>>>() {
        assert_eq!(matches, verdicts.iter().all(|holds| *holds));
    }
    true
}
