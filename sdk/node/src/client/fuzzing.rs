//! The command line's readers and writers, for the fuzz targets of this repository.

use clap::Command;
use orrery::{Address, Description};
use serde_json::Value;

use super::fields::{Fields, Purpose};
use super::files;
use super::values::Names;
use crate::terminal::output;

/// The JSON of the message `name` that `arguments` give, when `signer` signs it.
pub fn message(
    app: &Description,
    name: &str,
    signer: Address,
    arguments: &[&str],
) -> Result<Value, String> {
    let schema = app.schema();
    let message = schema.pool().get_message_by_name(name).ok_or("there is no such message")?;
    let fields = Fields::new(schema, message, Purpose::Msg, &Default::default());
    let command = Command::new("fuzz").no_binary_name(true).args(fields.args());
    let matches = command.try_get_matches_from(["--"].iter().chain(arguments));
    let matches = matches.map_err(|error| error.kind().to_string())?;
    let resolve = |text: &str| Ok(Address::parse(text, app.profile().prefix)?);
    let typed = (&matches, &*fields.positions(&matches));
    let bytes = fields
        .encode(typed, &[signer], Names { resolve: &resolve, authority: None }, &files::read)
        .map_err(|why| why.to_string())?;
    Ok(schema.to_json(name, &bytes).expect("what the schema encoded, it can write"))
}

/// `value` as it is printed: as text, and as JSON.
pub fn printed(value: &Value) -> (String, String) {
    (output::text(value), output::json(value))
}
