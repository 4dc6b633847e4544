//! Parsing protobuf fields into the types that handlers take, with every fault reported at once.

mod answers;
mod forms;
pub(crate) mod generated;
mod numbers;

use std::fmt::Display;

pub use self::answers::Paged;
use crate::error::{Error, Result};
use crate::types::Profile;

/// How many faults one validation lists. For a genesis it counts the rest.
const MAX_FAULTS: usize = 100;

/// A type that travels as the protobuf field or message `F`.
///
/// A handler's parameters are parsed with this before it runs, in CheckTx and again in the block,
/// so a type that refuses bad values is all the validation that a message needs.
///
/// ```
/// use orrery::prelude::*;
/// use orrery::proto::cosmos::bank::v1beta1::Output;
///
/// #[derive(Clone, Debug, Wire)]
/// #[wire(Output)]
/// struct Payout {
///     address: Address,
///     coins: Coins,
/// }
///
/// let output = Output { address: "nobody".into(), coins: vec![Default::default()] };
/// let error = orrery::parse::<Payout, _>(output, &Default::default()).unwrap_err();
/// assert!(error.detail().starts_with("address: "));
/// assert!(error.detail().contains("; coins[0].amount: "));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be parsed from a protobuf field that is generated as `{F}`",
    label = "this type does not fit the .proto field",
    note = "a `string` parses into `String`, `Address`, `Denom`, `Amount`, `Decimal` or a `#[derive(Text)]` type; a `Coin` into `Coin`; a `repeated Coin` into `Coins`; an enum into its generated type; a message into a `#[derive(Wire)]` type"
)]
pub trait Wire<F>: Clone + Send + Sync + 'static {
    /// Parses the field. It returns `None` only after telling the parser of a fault.
    fn parse(form: F, parser: &mut Parser<'_>) -> Option<Self>;

    /// The field, for a response or an export.
    fn to_wire(self) -> F;

    /// A field's name, and its value as bytes, if no two values in a list may share that field.
    fn identity(&self) -> Option<(&'static str, Vec<u8>)> {
        None
    }
}

/// Parses one protobuf value outside a handler. The error lists every fault, under the first's code.
pub fn parse<T: Wire<F>, F>(form: F, profile: &Profile) -> Result<T> {
    let mut parser = Parser::new(profile);
    let value = T::parse(form, &mut parser);
    parser.finish(value)
}

/// Parses as [`parse`] does, but forgives spaces and the order of coins. It is for a part of another
/// module's genesis. Any code can call it, so it makes no [`Mandate`](crate::Mandate).
///
/// ```
/// use orrery::{Address, Code, Mandate, parse_leniently};
///
/// let text = || String::from(" cosmos17xpfvakm2amg962yls6f84z3kell8c5lserqta ");
/// assert!(parse_leniently::<Address, _>(text(), &Default::default()).is_ok());
/// let forged = parse_leniently::<Mandate<()>, _>(text(), &Default::default());
/// assert_eq!(forged.unwrap_err().code(), Code::UNAUTHORIZED);
/// ```
pub fn parse_leniently<T: Wire<F>, F>(form: F, profile: &Profile) -> Result<T> {
    let mut parser = Parser { lenient: true, ..Parser::new(profile) };
    let value = T::parse(form, &mut parser);
    parser.finish(value)
}

/// Runs `run` on each item of the list `field`, until one fails. The error then names that item.
///
/// ```
/// use orrery::{Code, ensure, for_each_item};
///
/// let result = for_each_item("ages", [30, 200], |age| {
///     ensure!(age < 150, Code::INVALID_REQUEST, "{age} is too old");
///     Ok(())
/// });
/// assert_eq!(result.unwrap_err().to_string(), "ages[1]: 200 is too old: invalid request");
/// ```
pub fn for_each_item<T>(
    field: &str,
    items: impl IntoIterator<Item = T>,
    mut run: impl FnMut(T) -> Result<()>,
) -> Result<()> {
    items.into_iter().enumerate().try_for_each(|(index, item)| {
        run(item).map_err(|error| error.context(format_args!("{field}[{index}]")))
    })
}

/// Collects the faults of one message or genesis, each with the path of its field.
pub struct Parser<'a> {
    profile: &'a Profile,
    /// People write a genesis, so there spaces and the order of coins are forgiven.
    lenient: bool,
    /// Whether the SDK itself is importing a genesis, which speaks for every account.
    is_genesis: bool,
    faults: Vec<(String, Error)>,
    unlisted: usize,
    /// How many `Any` fields the one being parsed lies within.
    unpacking: usize,
}

impl<'a> Parser<'a> {
    pub(crate) fn new(profile: &'a Profile) -> Self {
        Self {
            profile,
            lenient: false,
            is_genesis: false,
            faults: Vec::new(),
            unlisted: 0,
            unpacking: 0,
        }
    }

    pub(crate) fn for_genesis(profile: &'a Profile) -> Self {
        Self { lenient: true, is_genesis: true, ..Self::new(profile) }
    }

    pub(crate) fn is_genesis(&self) -> bool {
        self.is_genesis
    }

    /// The app's prefix, default denom and signature scheme.
    pub fn profile(&self) -> &'a Profile {
        self.profile
    }

    /// Parses the field with this name.
    pub fn field<T: Wire<F>, F>(&mut self, name: &str, form: F) -> Option<T> {
        self.within(name, |parser| T::parse(form, parser))
    }

    /// Records an error as a fault of the field being parsed.
    pub fn check<T>(&mut self, result: Result<T, impl Into<Error>>) -> Option<T> {
        result.map_err(|error| self.fault(error.into())).ok()
    }

    /// Records a fault of the field at this path, within the one being parsed.
    pub fn refuse(&mut self, path: &str, error: impl Into<Error>) {
        self.within(path, |parser| parser.fault(error.into()));
    }

    fn fault(&mut self, error: Error) {
        if self.faults.len() < MAX_FAULTS {
            self.faults.push((String::new(), error));
        } else {
            self.unlisted += 1;
        }
    }

    /// Whether to look no further. Nobody pays for the faults of a message, so few are worded.
    pub(crate) fn has_enough(&self) -> bool {
        self.unlisted > 0 && !self.lenient
    }

    /// Paths are built on the way out, so that valid input pays nothing for them.
    fn within<T>(&mut self, step: impl Display, run: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.faults.len();
        let value = run(self);
        for (path, _) in &mut self.faults[before..] {
            let dot = if path.is_empty() || path.starts_with('[') { "" } else { "." };
            *path = format!("{step}{dot}{path}");
        }
        value
    }

    fn tidy<'t>(&self, text: &'t str) -> &'t str {
        if self.lenient { text.trim() } else { text }
    }

    /// Each fault's path and detail.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (&str, String)> {
        let listed = self.faults.iter().map(|(path, error)| (&**path, error.detail().to_owned()));
        let rest = (self.unlisted > 0).then(|| match self.has_enough() {
            true => ("", "and more faults".into()),
            false => ("", format!("and {} more faults", self.unlisted)),
        });
        listed.chain(rest)
    }

    pub(crate) fn finish<T>(self, value: Option<T>) -> Result<T> {
        if self.faults.is_empty() {
            let silent =
                || crate::Code::LOGIC.because("a parser refused a field and gave no reason");
            return value.ok_or_else(silent);
        }
        let lines = self.lines().map(|(path, detail)| match path {
            "" => detail,
            path => format!("{path}: {detail}"),
        });
        let detail = lines.collect::<Vec<_>>().join("; ");
        let (_, first) = self.faults.into_iter().next().expect("there is a fault");
        Err(first.with_detail(detail))
    }
}
