//! Making a message from its descriptor, by way of its JSON.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::proto::prost_reflect::{FieldDescriptor, Kind, MessageDescriptor};
use orrery::{Address, Time};
use serde_json::{Map, Value, json};

use super::Draw;
use super::draw::Precedent;

/// Messages that nest deeper than this are left unset.
const MAX_DEPTH: usize = 4;
const MAX_LIST_ITEMS: u64 = 3;
/// What a string field is named, or ends with after a `_`, when it holds an address and has no option to say so.
const ADDRESS_NAMES: [&str; 9] =
    ["address", "admin", "authority", "from", "owner", "receiver", "recipient", "sender", "to"];

pub(super) fn is_coin(kind: &Kind) -> bool {
    kind.as_message().is_some_and(|message| message.full_name() == "cosmos.base.v1beta1.Coin")
}

fn scalar(field: &FieldDescriptor) -> Option<String> {
    let option = field.parent_pool().get_extension_by_name("cosmos_proto.scalar")?;
    field.options().get_extension(&option).as_str().map(str::to_owned)
}

fn last_word(field: &FieldDescriptor) -> &str {
    field.name().rsplit('_').next().unwrap_or_default()
}

pub(super) fn is_address(field: &FieldDescriptor) -> bool {
    field.kind() == Kind::String
        && (ADDRESS_NAMES.contains(&last_word(field))
            || scalar(field).as_deref() == Some("cosmos.AddressString"))
}

/// The encoding of a random message of this type, unless the one that was drawn has none.
pub(super) fn generate(draw: &mut Draw<'_>, message: &MessageDescriptor) -> Option<Vec<u8>> {
    // Following an earlier transaction is what pairs an owner with what it owns.
    let precedent = draw.pick(&draw.memory.precedents).filter(|_| draw.chance(50));
    let json = Maker { draw, precedent, coins: None }.message(message, 0, true);
    let app = draw.chain().app().description();
    app.schema().from_json(message.full_name(), &json.to_string()).ok()
}

struct Maker<'d, 'a> {
    draw: &'d mut Draw<'a>,
    precedent: Option<&'a Precedent>,
    /// The last coins within this message, since two lists of them often have to balance.
    coins: Option<Value>,
}

impl Maker<'_, '_> {
    /// `signs` says that this message's signers are the transaction's.
    fn message(&mut self, message: &MessageDescriptor, depth: usize, signs: bool) -> Value {
        let app = self.draw.chain().app().description();
        let shape = app.schema().shape(message.full_name()).filter(|_| signs);
        let signers = shape.map_or(&[][..], |shape| app.schema().signer_fields(shape));
        let chosen: Vec<_> = (message.oneofs())
            .filter_map(|oneof| self.draw.pick(&oneof.fields().collect::<Vec<_>>()).cloned())
            .collect();
        let mut json = Map::new();
        for field in message.fields() {
            let signs = signers.iter().any(|name| name == field.name());
            let presence = match field.kind() {
                _ if signs => 100,
                _ if field.containing_oneof().is_some() => {
                    if chosen.contains(&field) {
                        85
                    } else {
                        0
                    }
                }
                Kind::Message(_) if depth >= MAX_DEPTH => 0,
                Kind::Message(_) if depth > 0 && !is_coin(&field.kind()) && !field.is_list() => 50,
                _ => 98,
            };
            if self.draw.chance(presence) {
                json.insert(field.name().into(), self.field(&field, depth, signs));
            }
        }
        json.into()
    }

    fn field(&mut self, field: &FieldDescriptor, depth: usize, signs: bool) -> Value {
        let count = if self.draw.chance(75) { 1 } else { self.draw.below(MAX_LIST_ITEMS + 1) };
        match field.kind() {
            Kind::Message(entry) if field.is_map() => {
                let entries = (0..count).map(|_| {
                    let key = self.value(&entry.map_entry_key_field(), depth, false);
                    let key = key.as_str().map_or_else(|| key.to_string(), str::to_owned);
                    (key, self.value(&entry.map_entry_value_field(), depth, false))
                });
                Value::Object(entries.collect())
            }
            kind if field.is_list() && is_coin(&kind) => {
                let again = self.coins.clone().filter(|_| self.draw.chance(80));
                let coins = again.unwrap_or_else(|| {
                    let mut coins: Vec<_> = (0..count).map(|_| self.coin()).collect();
                    coins.sort_by_key(|coin| coin["denom"].to_string());
                    coins.into()
                });
                self.coins.insert(coins).clone()
            }
            _ if field.is_list() => (0..count).map(|_| self.value(field, depth, signs)).collect(),
            _ => self.value(field, depth, signs),
        }
    }

    fn value(&mut self, field: &FieldDescriptor, depth: usize, signs: bool) -> Value {
        match field.kind() {
            Kind::String if signs => self.signer(field).to_string().into(),
            Kind::String => self.text(field).into(),
            Kind::Bytes => self.bytes(field).into(),
            Kind::Bool => self.draw.chance(50).into(),
            Kind::Enum(kind) => {
                self.draw.pick(&kind.values().collect::<Vec<_>>()).map(|value| value.name()).into()
            }
            Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => {
                self.integer(field, i32::MIN.into(), i32::MAX.into())
            }
            Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => {
                self.integer(field, i64::MIN.into(), i64::MAX.into())
            }
            Kind::Uint32 | Kind::Fixed32 => self.integer(field, 0, u32::MAX.into()),
            Kind::Uint64 | Kind::Fixed64 => self.integer(field, 0, u64::MAX.into()),
            Kind::Float | Kind::Double => self.draw.magnitude(12).into(),
            kind if is_coin(&kind) => self.coin(),
            Kind::Message(inner) => match inner.full_name() {
                "google.protobuf.Duration" => format!("{}s", self.draw.magnitude(18)).into(),
                "google.protobuf.Timestamp" => {
                    let ahead = (i128::from(self.draw.magnitude(18)) - 8) * 1_000_000_000;
                    let time = Time::from_unix_nanos(self.draw.chain().time().unix_nanos() + ahead);
                    time.ok().map(|time| time.to_string()).into()
                }
                // Nothing in a descriptor says which types an `Any` may hold.
                "google.protobuf.Any" => Value::Null,
                _ => self.message(&inner, depth + 1, signs),
            },
        }
    }

    /// What the precedent has in a field of this name.
    fn followed(&mut self, field: &FieldDescriptor) -> Option<String> {
        let (_, text) = self.precedent?.fields.iter().find(|(name, _)| name == field.name())?;
        self.draw.chance(80).then(|| text.clone())
    }

    fn signer(&mut self, field: &FieldDescriptor) -> Address {
        let familiar = match self.precedent {
            Some(precedent) => precedent.signer,
            None => self.draw.seen(field.name()).and_then(|text| text.parse().ok()),
        };
        let familiar = familiar.filter(|address| self.draw.chain().keyring.key(address).is_some());
        familiar.filter(|_| self.draw.chance(70)).unwrap_or_else(|| self.draw.account().address())
    }

    fn text(&mut self, field: &FieldDescriptor) -> String {
        if let Some(followed) = self.followed(field) {
            return followed;
        }
        let numeric = matches!(scalar(field).as_deref(), Some("cosmos.Int" | "cosmos.Dec"));
        // A few draws ignore the hints, both to be hostile and to find what an unhinted field wants.
        match (self.draw.below(30), last_word(field)) {
            (0, _) => self.draw.text(field.name()),
            (1, _) => self.draw.address().to_string(),
            (2, _) => self.draw.amount().to_string(),
            _ if is_address(field) => self.draw.address().to_string(),
            (_, "denom") => self.draw.denom().to_string(),
            (_, word) if numeric || word == "amount" => self.draw.amount().to_string(),
            _ => self.draw.text(field.name()),
        }
    }

    fn bytes(&mut self, field: &FieldDescriptor) -> String {
        let seen = self.draw.seen(field.name()).filter(|_| self.draw.chance(30)).map(str::to_owned);
        self.followed(field).or(seen).unwrap_or_else(|| {
            let len = self.draw.one_of([0, 1, 8, 20, 32, 32, 32, 32, 33, 64]);
            BASE64_STANDARD.encode((0..len).map(|_| self.draw.below(256) as u8).collect::<Vec<_>>())
        })
    }

    fn integer(&mut self, field: &FieldDescriptor, min: i128, max: i128) -> Value {
        let followed = self.followed(field).and_then(|text| text.parse().ok());
        let seen = self.draw.seen(field.name()).and_then(|text| text.parse::<i128>().ok());
        let height = i128::from(self.draw.chain().height());
        let number = match (self.draw.below(40), followed, seen) {
            (0..20, Some(followed), _) => followed,
            (0..6, _, Some(seen)) => seen.saturating_add(self.draw.one_of([-1, 0, 0, 1])),
            (6, ..) => self.draw.one_of([min, max]),
            (7, ..) => -i128::from(self.draw.magnitude(8)),
            (8..10, ..) => 0,
            (10..12, ..) => height + i128::from(self.draw.magnitude(5)),
            (12..16, ..) => self.draw.magnitude(40).into(),
            _ if last_word(field) == "height" => height + i128::from(self.draw.magnitude(12)),
            _ => self.draw.magnitude(10).into(),
        };
        number.clamp(min, max).to_string().into()
    }

    fn coin(&mut self) -> Value {
        let coin = self.draw.coin();
        json!({"denom": coin.denom.as_str(), "amount": coin.amount.to_string()})
    }
}
