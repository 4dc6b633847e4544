//! `keys import`, `keys import-hex` and `keys export`: keys that come from, or go to, other programs.

use std::path::{Path, PathBuf};

use clap::{Arg, ArgMatches, Command};
use orrery_client::keys::{ExportedKey, to_armor};
use zeroize::Zeroizing;

use super::adding::{Saving, key_type_arg, overwrite_arg};
use super::name_arg;
use crate::client::prompt::Prompt;
use crate::client::{ClientContext, required, switch};
use crate::terminal::failure::{Failure, Result, fail};
use crate::terminal::output::{self, note};

/// Far above any key's file.
const MAX_FILE_BYTES: u64 = 64 << 10;

pub(super) fn commands() -> [Command; 3] {
    let file = Arg::new("file")
        .value_name("FILE")
        .value_parser(crate::path::arg())
        .required(true)
        .help("What the Cosmos SDK's `keys export` printed, or a key in hex");
    let hex = Arg::new("hex").value_name("HEX").hide(true);
    [
        Command::new("import").about("Bring in a private key from a file").args([
            name_arg(),
            file,
            overwrite_arg(),
        ]),
        Command::new("import-hex")
            .about("Bring in a private key in hex, from the terminal or stdin")
            .args([name_arg(), hex, key_type_arg(), overwrite_arg()]),
        Command::new("export")
            .about("Print a private key, encrypted as the Cosmos SDK's `keys import` reads it")
            .args([
                name_arg(),
                switch("unarmored-hex", "Print it in the clear, as browser wallets take it")
                    .requires("unsafe"),
                switch("unsafe", "Confirm that whoever sees the output can spend from the key")
                    .requires("unarmored-hex"),
                switch("yes", "Has no effect").short('y').hide(true),
            ]),
    ]
}

pub(super) fn import(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let (saving, mut prompt) = (Saving::check(cx, matches)?, Prompt::stdin());
    let hex = matches.try_get_one::<String>("hex").ok().flatten();
    let text = match (matches.try_get_one::<PathBuf>("file").ok().flatten(), hex) {
        (Some(path), _) if path == Path::new("-") || path == Path::new("/dev/stdin") => {
            prompt.exported_key()?
        }
        (Some(path), _) => match orrery_files::read(path, MAX_FILE_BYTES) {
            Ok((text, _)) => Zeroizing::new(text),
            Err(error) => fail!("cannot read {}: {error}", path.display()),
        },
        (None, Some(hex)) => {
            note(
                "warning: other users of this machine can see an argument, and your shell may \
                 keep it; without one, the key is read from stdin",
            );
            Zeroizing::new(hex.clone())
        }
        (None, None) => prompt.exported_key()?,
    };
    let exported = ExportedKey::parse(&text)?;
    let passphrase = match exported.is_encrypted() {
        true => prompt.secret("the passphrase of the armored private key")?,
        false => Zeroizing::default(),
    };
    let key = exported.open(cx.app.profile().scheme, &passphrase)?;
    cx.format.print(&saving.save(&saving.entry(&key, &mut prompt)?, false)?)
}

pub(super) fn export(cx: &ClientContext, matches: &ArgMatches) -> Result<()> {
    let (held, mut prompt) = (cx.wallet.named(required(matches, "name"))?, Prompt::stdin());
    let text = if matches.get_flag("unarmored-hex") {
        let key = held.unlock(&mut prompt)?;
        let mut line = Zeroizing::new(vec![b'\n'; 2 * key.expose().len() + 1]);
        hex::encode_to_slice(key.expose(), &mut line[..2 * key.expose().len()])
            .expect("two digits a byte");
        Zeroizing::new(String::from_utf8(std::mem::take(&mut line)).expect("hex is ASCII"))
    } else {
        // In the Cosmos SDK's order, for the scripts that pipe both in.
        let passphrase = prompt.new_secret("a passphrase to encrypt the exported key")?;
        Zeroizing::new(to_armor(&held.unlock(&mut prompt)?, &passphrase)?)
    };
    output::write(&text).map_err(|error| Failure::new(error).within("cannot write to stdout"))
}
