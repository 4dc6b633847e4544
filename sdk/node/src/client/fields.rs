//! A request's fields as command-line arguments, and those arguments as an encoded request.

use clap::{Arg, ArgAction, ArgMatches};
use orrery::Address;
use orrery::proto::cosmos::base::query::v1beta1::PageRequest;
use orrery::proto::cosmos::base::v1beta1::Coin as WireCoin;
use orrery::proto::orrery::options::v1::Command;
use orrery::proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery::proto::{Described, JsonFault, Number, Schema};
use orrery_client::text::bare;
use serde_json::{Value, json};

use super::form::Form;
use super::options::is_scalar;
use super::services::{comment, kebab, unique};
use super::values::{
    DEADLINE, FOREIGN_ADDRESS, IBC_HEIGHT, Names, ReadFile, holds, is_word, label, pair_of,
    refine_message, short_name, whole, word,
};
use crate::terminal::failure::{Failure, Result, fail};

/// The flags of `tx` and `query` themselves. A field that wants one gets another name.
const RESERVED: &str = "help home node output keyring height prove app-hash from gas \
    gas-adjustment fees gas-prices fee-payer memo timeout-height sign-mode chain-id account-number \
    sequence offline dry-run generate-only no-wait timeout trust-node yes keyring-backend \
    log-level log-format fee-granter unordered timeout-duration";
const PAGE_FLAGS: &str = "page-key offset limit count-total reverse";
/// The length of a page whose limit is not given.
const DEFAULT_PAGE_LENGTH: u64 = 100;

/// Whether a request is a transaction's message or a query.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Msg,
    Query,
}

/// Where a field's value comes from.
#[derive(PartialEq, Eq)]
enum Source {
    /// `--from`.
    Signer,
    /// The pagination flags.
    Page,
    /// `--name`, which is true if present.
    Switch,
    /// `--name VALUE`, for a field that may be absent.
    Option,
    Position,
    /// Wherever the method's `command` option puts it.
    Form,
}

/// The arguments of one request type.
pub(super) struct Fields<'a> {
    schema: &'a Schema,
    message: MessageDescriptor,
    sources: Vec<(FieldDescriptor, Source)>,
    form: Form,
}

impl<'a> Fields<'a> {
    pub(super) fn new(
        schema: &'a Schema,
        message: MessageDescriptor,
        purpose: Purpose,
        command: &Command,
    ) -> Self {
        let shape = schema.shape(message.full_name()).filter(|_| purpose == Purpose::Msg);
        let signers = shape.map_or(&[][..], |shape| schema.signer_fields(shape));
        let page = message.fields().find(|f| holds(f, PageRequest::FULL_NAME) && !f.is_list());
        let source = |field: &FieldDescriptor| match field.kind() {
            Kind::String if signers.iter().any(|name| name == field.name()) => Source::Signer,
            _ if purpose == Purpose::Query && Some(field) == page.as_ref() => Source::Page,
            _ if command.arguments.is_some() || command.file => Source::Form,
            _ if field.containing_oneof().is_some() => Source::Option,
            Kind::Bool if purpose == Purpose::Query && !field.is_list() => Source::Switch,
            _ => Source::Position,
        };
        let sources = Vec::from_iter(message.fields().map(|field| (field.clone(), source(&field))));
        let laid_out = sources.iter().filter(|(_, source)| *source == Source::Form);
        let form = Form::new(command, laid_out.map(|(field, _)| field.clone()));
        Self { schema, message, sources, form }
    }

    pub(super) fn args(&self) -> Vec<Arg> {
        let mut taken: Vec<String> = RESERVED.split(' ').map(str::to_owned).collect();
        if self.has_pages() {
            taken.extend(PAGE_FLAGS.split(' ').map(str::to_owned));
        }
        let mut args = self.form.args(&mut taken);
        for (field, source) in &self.sources {
            let mut flag = || unique(&kebab(field.name()), "field", &mut taken);
            match source {
                Source::Signer | Source::Form => {}
                Source::Page => args.extend(page_fields(field).zip(PAGE_FLAGS.split(' ')).map(
                    |(part, flag)| {
                        let is_switch = part.kind() == Kind::Bool;
                        let arg = if is_switch { switch(&part) } else { valued(&part) };
                        arg.long(flag).help(field_comment(&part)).help_heading("Pages")
                    },
                )),
                Source::Switch => args.push(switch(field).long(flag())),
                Source::Option => args.push(valued(field).long(flag())),
                Source::Position => args.push(valued(field).required(true)),
            }
        }
        args
    }

    /// What was typed for the fields that have no flag, in order.
    pub(super) fn positions(&self, matches: &ArgMatches) -> Vec<String> {
        let fields = self.sources.iter().filter(|(_, source)| *source == Source::Position);
        let typed = fields.filter_map(|(field, _)| matches.get_one(field.full_name()).cloned());
        typed.chain(self.form.positions(matches)).collect()
    }

    /// Whether the request's first field is its one signer, and a further argument could be nothing else.
    pub(super) fn starts_with_signer(&self) -> bool {
        let is_signer = |(field, source): &(FieldDescriptor, Source)| {
            *source == Source::Signer && !field.is_list()
        };
        matches!(&self.sources[..], [first, rest @ ..] if is_signer(first) && !rest.iter().any(is_signer))
            && self.form.has_fixed_arguments()
    }

    pub(super) fn has_pages(&self) -> bool {
        self.sources.iter().any(|(_, source)| *source == Source::Page)
    }

    /// Encodes the request. The signer fields take `signers` in order, and a list takes the rest.
    pub(super) fn encode(
        &self,
        (matches, positions): (&ArgMatches, &[String]),
        signers: &[Address],
        names: Names<'_>,
        read_file: ReadFile<'_>,
    ) -> Result<Vec<u8>> {
        if let Some(name) = self.form.unknown_name() {
            let message = self.message.full_name();
            fail!("the `command` option in its .proto file names {name}, which {message} lacks");
        }
        let mut members = self.form.members((matches, positions), read_file)?;
        let mut positions = positions.iter();
        let mut signers = signers.iter().map(Address::to_string);
        for (field, source) in &self.sources {
            let json = match source {
                Source::Signer if field.is_list() => {
                    json!(Vec::from_iter(&mut signers)).to_string()
                }
                Source::Signer => match signers.next() {
                    Some(signer) => json!(signer).to_string(),
                    None => fail!("{} signs too; give another --from for it", field.name()),
                },
                Source::Form => continue,
                Source::Page => page(field, matches)?,
                Source::Switch => matches.get_flag(field.full_name()).to_string(),
                Source::Option | Source::Position => {
                    let text = match source {
                        Source::Position => positions.next(),
                        _ => matches.get_one(field.full_name()),
                    };
                    let Some(text) = text else { continue };
                    whole(field, text, read_file).map_err(|failure| failure.within(label(field)))?
                }
            };
            members.push(format!("{}:{json}", json!(field.name())));
        }
        // The schema reads what was typed, so that a long number keeps its digits. Addresses and
        // coins are then checked in its canonical JSON, in the same way at every depth.
        let name = self.message.full_name();
        let read = |json: &str| self.schema.from_json(name, json).map_err(faults);
        let mut request =
            self.schema.to_json(name, &read(&format!("{{{}}}", members.join(",")))?)?;
        refine_message(&self.message, &mut request, names)?;
        read(&request.to_string())
    }
}

pub(super) fn faults(faults: Vec<JsonFault>) -> Failure {
    Failure::new(faults.iter().map(JsonFault::to_string).collect::<Vec<_>>().join("; "))
}

pub(super) fn field_comment(field: &FieldDescriptor) -> String {
    comment(&field.parent_file(), field.path())
}

fn switch(field: &FieldDescriptor) -> Arg {
    Arg::new(field.full_name().to_owned()).action(ArgAction::SetTrue).help(field_comment(field))
}

pub(super) fn valued(field: &FieldDescriptor) -> Arg {
    let one = match field.kind() {
        _ if holds(field, WireCoin::FULL_NAME) => "like 10stake".to_owned(),
        _ if holds(field, "google.protobuf.Timestamp") => "like 2030-01-31T12:00:00Z".to_owned(),
        _ if holds(field, "google.protobuf.Duration") => "like 90s".to_owned(),
        _ if holds(field, IBC_HEIGHT) => "REVISION-HEIGHT, like 1-200".to_owned(),
        _ if is_scalar(field, DEADLINE) => {
            "from now like 10m, or like 2030-01-31T12:00:00Z, or 0 for none".to_owned()
        }
        _ if is_scalar(field, FOREIGN_ADDRESS) => "an address there, or a key's name".to_owned(),
        _ if is_scalar(field, "cosmos.AddressString") => "an address or a key's name".to_owned(),
        _ if is_scalar(field, "cosmos.ValidatorAddressString") => {
            "an operator's address or a key's name".to_owned()
        }
        _ if is_scalar(field, "cosmos.Dec") || Number::of(field) == Some(Number::Decimal) => {
            "like 0.25".to_owned()
        }
        _ if is_scalar(field, "cosmos.Int") || Number::of(field).is_some() => {
            "a whole number".to_owned()
        }
        _ if let Some(pair) = pair_of(field) => {
            format!("{}, with commas between several", pair.each_ref().map(label).join("="))
        }
        _ if holds(field, "google.protobuf.Any") && !field.is_list() => {
            "JSON with an \"@type\", or @FILE".to_owned()
        }
        Kind::Message(_) if field.is_map() => "a JSON object, or @FILE".to_owned(),
        Kind::Message(message) if field.is_list() => {
            format!("a JSON list of {}, or @FILE", message.full_name())
        }
        Kind::Message(message) => format!("{} as JSON, or @FILE", message.full_name()),
        Kind::Enum(kind) => {
            let names = kind.values().map(|value| short_name(&value));
            Vec::from_iter(names.filter(|name| name != "unspecified")).join(" | ")
        }
        Kind::Bytes => "base64, or hex after 0x".to_owned(),
        Kind::Bool => "true or false".to_owned(),
        Kind::String => "text".to_owned(),
        _ => "a whole number".to_owned(),
    };
    let several = if field.is_list() && is_word(field) { "; commas between several" } else { "" };
    Arg::new(field.full_name().to_owned())
        .value_name(label(field))
        .allow_negative_numbers(true)
        .help(format!("{} [{one}{several}]", field_comment(field)).trim().to_owned())
}

fn page_fields(field: &FieldDescriptor) -> impl Iterator<Item = FieldDescriptor> {
    let kind = field.kind();
    kind.as_message().expect("a page request is a message").fields().collect::<Vec<_>>().into_iter()
}

fn page(field: &FieldDescriptor, matches: &ArgMatches) -> Result<String> {
    let mut page = serde_json::Map::new();
    for (part, flag) in page_fields(field).zip(PAGE_FLAGS.split(' ')) {
        let text = || matches.get_one::<String>(part.full_name());
        let value = match part.kind() {
            Kind::Bool => matches.get_flag(part.full_name()).then_some(json!(true)),
            // Always base64, as `next_key` was printed.
            Kind::Bytes => text().map(|key| json!(bare(key))),
            _ => (text().map(|text| word(&part, text)).transpose())
                .map_err(|failure| failure.within(format_args!("--{flag}")))?,
        };
        page.extend(value.map(|value| (part.name().to_owned(), value)));
    }
    if let Ok(Some(number)) = matches.try_get_one::<u64>("page") {
        if page.contains_key("offset") || page.contains_key("key") {
            fail!("--page does not go with --offset or --page-key");
        }
        let limit = page.get("limit").and_then(|limit| limit.as_str()?.parse().ok());
        let limit = limit.filter(|limit| *limit > 0).unwrap_or(DEFAULT_PAGE_LENGTH);
        let offset = number.saturating_sub(1).saturating_mul(limit);
        page.insert("offset".to_owned(), json!(offset.to_string()));
    }
    Ok(if page.is_empty() { Value::Null } else { page.into() }.to_string())
}

#[cfg(test)]
mod tests {
    use clap::Command;
    use orrery::Prefix;

    use super::*;

    const BOB: &str = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz";

    /// The JSON of the request that these arguments give. `bob` is the one key, and the signer.
    fn request(name: &str, purpose: Purpose, args: &[&str]) -> std::result::Result<Value, String> {
        let schema = Schema::shared(&[]).unwrap();
        let fields = Fields::new(
            &schema,
            schema.pool().get_message_by_name(name).unwrap(),
            purpose,
            &Default::default(),
        );
        let command = Command::new("test").no_binary_name(true).args(fields.args());
        let matches = command.try_get_matches_from(args).map_err(|error| error.to_string())?;
        let resolve = |text: &str| Ok(Address::parse(&text.replace("bob", BOB), Prefix::COSMOS)?);
        let typed = (&matches, &*fields.positions(&matches));
        let bytes = fields.encode(
            typed,
            &[resolve("bob").unwrap()],
            Names { resolve: &resolve, authority: None },
            &crate::client::files::read,
        );
        Ok(schema.to_json(name, &bytes.map_err(|failure| failure.to_string())?).unwrap())
    }

    #[test]
    fn every_shared_message_makes_a_valid_command() {
        let schema = Schema::shared(&[]).unwrap();
        for message in schema.pool().all_messages() {
            for purpose in [Purpose::Msg, Purpose::Query] {
                Command::new("test")
                    .args(
                        Fields::new(&schema, message.clone(), purpose, &Default::default()).args(),
                    )
                    .debug_assert();
            }
        }
    }

    #[test]
    fn a_signer_is_filled_in_and_coins_are_exact_and_sorted() {
        let args = ["bob", " 100000000000000000001stake, 5 ibc/A:b.c_d-e "];
        let amount = json!([
            {"denom": "ibc/A:b.c_d-e", "amount": "5"},
            {"denom": "stake", "amount": "100000000000000000001"},
        ]);
        assert_eq!(
            request("cosmos.bank.v1beta1.MsgSend", Purpose::Msg, &args),
            Ok(json!({"from_address": BOB, "to_address": BOB, "amount": amount}))
        );
    }

    #[test]
    fn nested_json_keeps_long_numbers_and_is_checked_like_the_top() {
        let send = |amount: &str| {
            let side =
                format!(r#"[{{"address":"bob","coins":[{{"denom":"stake","amount":{amount}}}]}}]"#);
            request("cosmos.bank.v1beta1.MsgMultiSend", Purpose::Msg, &[&side, "[]"])
        };
        let coins = json!([{"denom": "stake", "amount": "100000000000000000001"}]);
        let inputs = json!([{"address": BOB, "coins": coins}]);
        assert_eq!(send("100000000000000000001").unwrap()["inputs"], inputs);
        assert!(send("0.7").unwrap_err().starts_with("INPUTS: COINS: the amount \"0.7\""));
        assert!(
            send(r#"1}]}],"outputs":[{"coins":[{"amount":1"#).unwrap_err().contains("not JSON")
        );
    }

    #[test]
    fn numbers_may_be_negative_and_must_be_plain() {
        let name = "cosmos.base.tendermint.v1beta1.GetBlockByHeightRequest";
        let height = |text| request(name, Purpose::Query, &[text]);
        assert_eq!(height("-9223372036854775808"), Ok(json!({"height": "-9223372036854775808"})));
        for bad in ["010", "0x10", "+5", "1.0", "1e3", "", "9223372036854775808"] {
            assert!(height(bad).unwrap_err().to_lowercase().starts_with("height: "), "{bad}");
        }
    }

    #[test]
    fn bytes_and_enums_are_read_without_guessing() {
        let read =
            |args: [&str; 2]| request("cosmos.tx.v1beta1.BroadcastTxRequest", Purpose::Msg, &args);
        let expected = Ok(json!({"tx_bytes": "3q2+7w==", "mode": "BROADCAST_MODE_SYNC"}));
        assert_eq!(read(["0xDEADbeef", "sync"]), expected);
        assert_eq!(read(["3q2+7w==", "BROADCAST_MODE_SYNC"]), expected);
        assert_eq!(read(["base64:deadbeef", "2"]).unwrap()["tx_bytes"], "deadbeef");
        assert!(read(["deadbeef", "sync"]).unwrap_err().contains("could be hex or base64"));
        assert!(read(["0x00", "soon"]).unwrap_err().starts_with("mode: "));
    }

    #[test]
    fn a_query_takes_pages_and_switches_as_flags() {
        let name = "cosmos.bank.v1beta1.QueryAllBalancesRequest";
        let args = ["bob", "--page-key", "abcd", "--limit", "5", "--reverse", "--resolve-denom"];
        let page = json!({"key": "abcd", "offset": "0", "limit": "5", "count_total": false, "reverse": true});
        assert_eq!(
            request(name, Purpose::Query, &args),
            Ok(json!({"address": BOB, "pagination": page, "resolve_denom": true}))
        );
        assert_eq!(request(name, Purpose::Query, &["bob"]).unwrap()["pagination"], Value::Null);
    }

    #[test]
    fn the_members_of_a_oneof_are_options() {
        let read = |args: &[&str]| request("tendermint.crypto.PublicKey", Purpose::Msg, args);
        assert_eq!(read(&["--ed25519", "0x01"]).unwrap()["ed25519"], "AQ==");
        assert!(
            read(&["--ed25519", "0x01", "--secp256k1", "0x02"]).unwrap_err().contains("only one")
        );
    }
}
