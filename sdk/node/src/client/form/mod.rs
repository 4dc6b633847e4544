//! The arguments of a method whose `command` option lays them out: some by position, the rest as
//! flags or in a file.

mod parts;

use clap::{Arg, ArgAction, ArgMatches};
use orrery::proto::json_members;
use orrery::proto::orrery::options::v1::Command;
use orrery::proto::prost_reflect::{FieldDescriptor, Kind};
use orrery_client::text::bare;

use self::parts::{Given, Part, Typed, Values};
use super::fields::{field_comment, valued};
use super::services::{kebab, unique};
use super::values::{ReadFile, shouty};
use crate::path;
use crate::terminal::failure::{Failure, Result, fail};

const FILE: &str = "field file";
/// The key under which a transaction's file has its messages.
const MESSAGES: &str = "messages";

pub(super) struct Form {
    parts: Vec<Part>,
    /// The names of the parts that are given by position, and whether each is required.
    arguments: Vec<(String, bool)>,
    has_file: bool,
    defaults: Vec<(String, String)>,
}

impl Form {
    /// `fields` are those of the request that the user gives.
    pub(super) fn new(command: &Command, fields: impl Iterator<Item = FieldDescriptor>) -> Self {
        let argument = |word: &str| (kebab(word.trim_matches(['[', ']'])), !word.starts_with('['));
        let defaults = command.defaults.iter().filter_map(|pair| pair.split_once('='));
        Self {
            parts: Part::all(fields, &[]),
            arguments: command.arguments().split_whitespace().map(argument).collect(),
            has_file: command.file,
            defaults: defaults.map(|(name, value)| (kebab(name), value.to_owned())).collect(),
        }
    }

    /// A name in the option that no field has.
    pub(super) fn unknown_name(&self) -> Option<&str> {
        let arguments = self.arguments.iter().map(|(name, _)| name);
        let mut names = arguments.chain(self.defaults.iter().map(|(name, _)| name));
        names.find(|name| self.part(name).is_none()).map(String::as_str)
    }

    /// Whether every use of the command has the same number of arguments.
    pub(super) fn has_fixed_arguments(&self) -> bool {
        !self.has_file && self.arguments.iter().all(|(_, is_required)| *is_required)
    }

    /// Each name once. The types that an `Any` may hold can share one.
    fn named(&self) -> Vec<&Part> {
        let mut named = Vec::<&Part>::new();
        for part in self.parts.iter().flat_map(Part::named) {
            if named.iter().all(|earlier| earlier.name() != part.name()) {
                named.push(part);
            }
        }
        named
    }

    fn part(&self, name: &str) -> Option<&Part> {
        let mut parts = self.parts.iter().flat_map(Part::named);
        parts.find(|part| {
            part.names.iter().any(|each| each == name) || kebab(part.field.name()) == name
        })
    }

    fn by_position(&self) -> impl Iterator<Item = (&Part, bool)> {
        self.arguments
            .iter()
            .filter_map(|(name, is_required)| Some((self.part(name)?, *is_required)))
    }

    fn flags(&self) -> impl Iterator<Item = &Part> {
        let is_flag =
            |part: &&Part| self.by_position().all(|(other, _)| other.name() != part.name());
        self.named().into_iter().filter(is_flag)
    }

    /// `taken` holds the names of the command's other flags.
    pub(super) fn args(&self, taken: &mut Vec<String>) -> Vec<Arg> {
        let mut args = Vec::from_iter(
            self.by_position().map(|(part, is_required)| arg(part).required(is_required)),
        );
        if self.has_file {
            let keys = Vec::from_iter(self.flags().map(Part::name)).join(", ");
            let file = Arg::new(FILE).value_name("FILE");
            let file =
                file.help(format!("A JSON object with any of these keys: {keys}; - is stdin"));
            args.push(file.required_unless_present_any(self.flags().map(id)));
        }
        for part in self.flags() {
            let flag = match is_switch(part) {
                true => {
                    Arg::new(id(part)).action(ArgAction::SetTrue).help(field_comment(&part.field))
                }
                false => arg(part),
            };
            let default = self.defaults.iter().find(|(name, _)| part.names.contains(name));
            let help = flag.get_help().map(ToString::to_string).unwrap_or_default();
            let help =
                default.map_or(help.clone(), |(_, value)| format!("{help} [default: {value}]"));
            let mut names = part.names.iter().map(|name| unique(name, "field", taken));
            args.push(
                flag.help(help)
                    .help_heading("Fields")
                    .long(names.next().expect("a part has a name"))
                    .aliases(names),
            );
        }
        args
    }

    pub(super) fn positions(&self, matches: &ArgMatches) -> Vec<String> {
        self.by_position().filter_map(|(part, _)| matches.get_one(&id(part)).cloned()).collect()
    }

    /// The members of the request's JSON. A flag wins over the file, and that over a default.
    pub(super) fn members(
        &self,
        (matches, positions): (&ArgMatches, &[String]),
        read: ReadFile,
    ) -> Result<Vec<String>> {
        let mut values = Values::new();
        let text = |part: &Part, place: String, text: &str| {
            (part.name().to_owned(), Given { place, value: Typed::Text(text.to_owned()) })
        };
        for (name, value) in &self.defaults {
            values.extend(self.part(name).map(|part| text(part, format!("--{name}"), value)));
        }
        if let Ok(Some(file)) = matches.try_get_one::<String>(FILE) {
            let path =
                path::typed(bare(file).trim_start_matches('@').into()).map_err(Failure::new)?;
            let (json, file) = (read(&path)?, path.display().to_string());
            values.extend(self.file_values(&file, &json).map_err(|why| why.within(&file))?);
        }
        for part in self.flags() {
            let typed = match is_switch(part) {
                true => matches.get_flag(&id(part)).then_some("true"),
                false => matches.get_one::<String>(&id(part)).map(String::as_str),
            };
            values.extend(typed.map(|typed| text(part, format!("--{}", part.name()), typed)));
        }
        let by_position = self.by_position().zip(positions);
        values.extend(by_position.map(|((part, _), typed)| text(part, shouty(part.name()), typed)));

        let members = Part::members(&self.parts, &mut values, read)?;
        match values.into_values().next() {
            Some(Given { place, .. }) => fail!("{place} does not go with the other arguments"),
            None => Ok(members),
        }
    }

    fn file_values(&self, file: &str, json: &str) -> Result<Values> {
        let members = json_members(json)
            .map_err(|why| Failure::new(format_args!("it is not a JSON object: {why}")))?;
        let members = match messages_of_transaction(json).filter(|_| self.part(MESSAGES).is_some())
        {
            Some(messages) => vec![(MESSAGES.into(), messages)],
            None => members,
        };
        let mut values = Values::new();
        for (key, json) in members.into_iter().filter(|(_, json)| !["null", "\"\""].contains(json))
        {
            let Some(part) = self.part(&kebab(&key)) else {
                let known = Vec::from_iter(self.flags().map(Part::name)).join(", ");
                fail!("the key {key:?} is unknown; it may have {known}");
            };
            let value = match serde_json::from_str::<String>(json) {
                Ok(text) => Typed::Text(text),
                Err(_) if json.starts_with(['{', '[']) => Typed::Json(json.to_owned()),
                Err(_) => Typed::Text(json.to_owned()),
            };
            let given = Given { place: format!("{file}: {key}"), value };
            if values.insert(part.name().to_owned(), given).is_some() {
                fail!("it gives {} twice", part.name());
            }
        }
        Ok(values)
    }
}

/// The list of messages in what `--generate-only` prints, here or on the Cosmos SDK.
fn messages_of_transaction(json: &str) -> Option<&str> {
    let get = |object, key| orrery_engine::json::get(object, key).ok().flatten();
    get(get(json, "body").or(get(json, "format").and(Some(json)))?, MESSAGES)
}

fn id(part: &Part) -> String {
    format!("field {} value", part.name())
}

fn is_switch(part: &Part) -> bool {
    part.field.kind() == Kind::Bool && !part.field.is_list()
}

fn arg(part: &Part) -> Arg {
    let arg = valued(&part.field).id(id(part)).value_name(shouty(part.name()));
    match &part.words()[..] {
        [] => arg,
        words => arg.help(format!(
            "{} [{}; or JSON, or @FILE]",
            field_comment(&part.field),
            words.join(" | ")
        )),
    }
}
