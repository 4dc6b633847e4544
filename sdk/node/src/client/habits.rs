//! The Cosmos SDK's spellings of flags, and remedies for those of its features that are not here.
//!
//! A module's own names come first: a spelling is added only where it is free.

use std::ffi::OsString;

use clap::error::{ContextKind, ErrorKind};
use clap::{Arg, Command};

/// Each flag's other name.
const FLAG_ALIASES: [(&str, &str); 5] = [
    ("memo", "note"),
    ("limit", "page-limit"),
    ("offset", "page-offset"),
    ("count-total", "page-count-total"),
    ("reverse", "page-reverse"),
];
/// The flags that shell aliases put before the command. Each takes a value.
const EARLY_FLAGS: [&str; 7] =
    ["--node", "--chain-id", "--keyring-backend", "--keyring", "--keyring-dir", "--output", "-o"];
/// The commands that take those flags.
const COMMANDS: [&str; 5] = ["tx", "query", "q", "keys", "status"];
/// The switches that Go's parser also takes as `--NAME=true`.
const SWITCHES: [&str; 7] =
    ["--yes", "-y", "--offline", "--generate-only", "--dry-run", "--prove", "--recover"];

/// Commands and flags of the Cosmos SDK, and what to do in their place.
const ABSENT: [(&[&str], &str); 16] = [
    (&["--ledger"], "sign with a wallet that has the Ledger, and use `tx broadcast`"),
    (&["--aux", "--tip"], "there are no tips; with --fee-payer another account pays"),
    (&["--timeout-timestamp"], "give the time from now, with --timeout-duration"),
    (&["withdraw-all-rewards"], "withdraw from each validator by itself"),
    (&["--grpc-addr", "--grpc-insecure"], "the client calls CometBFT's RPC; name it with --node"),
    (&["--interactive", "-i"], "use --recover, and --bip39-passphrase if the phrase has one"),
    (&["--amino"], "amino's StdTx is not written; --sign-mode amino-json signs its JSON"),
    (&["sign-batch", "multisign-batch"], "run `tx sign` or `tx multisign` for each transaction"),
    (&["simulate"], "add --dry-run to the command that makes the transaction"),
    (&["blocks"], "search blocks through CometBFT's RPC, at /block_search"),
    (&["authority"], "a module's `params` query shows its authority"),
    (&["software-upgrade", "cancel-software-upgrade"], "see `tx upgrade --help`"),
    (&["ibc-transfer"], "an app with transfers has `tx transfer send` and `query transfer`"),
    (&["--absolute-timeouts"], "give --packet-timeout-timestamp a time, like 2030-01-31T12:00:00Z"),
    (&["migrate"], "export each key from the other program, and use `keys import`"),
    (&["mnemonic"], "`keys add NAME --dry-run` prints a new phrase, and saves nothing"),
];

/// Gives each innermost command the usual aliases of its flags, and each of `flags` that is free.
pub(super) fn with_usual_flags(command: Command, flags: &[Arg]) -> Command {
    if command.has_subcommands() {
        return command.mut_subcommands(|inner| with_usual_flags(inner, flags));
    }
    let taken = Vec::from_iter(command.get_arguments().filter_map(Arg::get_long).map(String::from));
    let is_free = |name: &str| !taken.iter().any(|each| each == name);
    let aliased = |arg: Arg| {
        let alias = FLAG_ALIASES.iter().find(|(name, _)| arg.get_long() == Some(name));
        arg.aliases(alias.map(|(_, alias)| *alias).filter(|alias| is_free(alias)))
    };
    command.mut_args(aliased).args(flags.iter().filter(|arg| arg.get_long().is_some_and(is_free)))
}

/// The program's arguments as its parser takes them. Those of other commands stay as they are.
pub(crate) fn usual_order(mut arguments: Vec<OsString>) -> Vec<OsString> {
    let is_any = |word: &OsString, names: &[&str]| names.iter().any(|name| word == name);
    let mut early = Vec::new();
    let mut rest = arguments.clone();
    let (mut at, mut words) = (1, 0);
    // A transaction or a query has three words, and flags may stand between any of them.
    while let (Some(word), true) = (rest.get(at).and_then(|word| word.to_str()), words < 3) {
        let (name, length) = word.split_once('=').map_or((word, 2), |(name, _)| (name, 1));
        if EARLY_FLAGS.contains(&name) && at + length <= rest.len() {
            early.extend(rest.drain(at..at + length));
        } else if name == "--home" {
            at += length;
        } else if words == 0 && !is_any(&rest[at], &COMMANDS) {
            return arguments;
        } else if word.starts_with('-') {
            break;
        } else {
            (at, words) = (at + 1, words + 1);
        }
    }
    if words == 0 {
        return arguments;
    }
    arguments = rest;
    let at = at.min(arguments.len());
    arguments.splice(at..at, early);
    let end = arguments.iter().position(|word| word == "--").unwrap_or(arguments.len());
    let after = arguments.split_off(end);
    let plain = |word: OsString| match word.to_str().and_then(|word| word.split_once('=')) {
        Some((name, "true")) if SWITCHES.contains(&name) => Some(name.into()),
        Some((name, "false")) if SWITCHES.contains(&name) => None,
        _ => Some(word),
    };
    arguments.into_iter().filter_map(plain).chain(after).collect()
}

/// What to do in place of the Cosmos SDK's command or flag that the parser did not know.
pub(crate) fn remedy(error: &clap::Error) -> Option<String> {
    let word = match error.kind() {
        ErrorKind::UnknownArgument => error.get(ContextKind::InvalidArg)?.to_string(),
        ErrorKind::InvalidSubcommand => error.get(ContextKind::InvalidSubcommand)?.to_string(),
        _ => return None,
    };
    let (_, remedy) = ABSENT.iter().find(|(words, _)| words.contains(&word.as_str()))?;
    Some(format!("this program lacks the Cosmos SDK's {word}: {remedy}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_move_behind_the_command_and_nothing_else_moves() {
        for (typed, parsed) in [
            ("--node n --home h q bank total", "--home h q bank total --node n"),
            ("tx --chain-id=c bank -o json send a 1x", "tx bank send --chain-id=c -o json a 1x"),
            ("--node n status", "status --node n"),
            ("tx a b --yes=true --offline=false -- -y=true", "tx a b --yes -- -y=true"),
            ("tx a b --memo --node", "tx a b --memo --node"),
            ("--node n start", "--node n start"),
            ("status --node", "status --node"),
            ("--home", "--home"),
        ] {
            let words =
                |line: &str| Vec::from_iter(format!("app {line}").split(' ').map(Into::into));
            assert_eq!(usual_order(words(typed)), words(parsed));
        }
    }
}
