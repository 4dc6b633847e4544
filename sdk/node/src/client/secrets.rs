//! Secrets in the wrong place, from where a message would quote them or a transaction publish them.
//!
//! Most forms give themselves away. A bare key of 32 bytes looks like a hash, so it is refused only
//! if it is one of this home's, and is otherwise kept out of messages.

use std::ffi::OsString;

use orrery_client::keys::{ExportedKey, Phrase};

use super::wallet::Wallet;
use crate::terminal::failure::{Failure, Result, fail};

/// A message may have a run of this many characters in common with a key only by quoting it.
const MIN_HIDDEN_CHARS: usize = 20;

fn texts(arguments: &[OsString]) -> Vec<String> {
    arguments.iter().map(|each| each.to_string_lossy().into_owned()).collect()
}

/// Refuses a command line that holds a recovery phrase, a private key or a URL's password, and
/// quotes none of it.
pub(crate) fn refuse_secrets(arguments: &[OsString]) -> Result<()> {
    let arguments = texts(arguments);
    if let Some(form) = ExportedKey::certain_in(&arguments.join(" ")) {
        return Err(private_argument(form));
    }
    let after_node = arguments.windows(2).filter(|pair| pair[0] == "--node").map(|pair| &*pair[1]);
    let mut nodes =
        after_node.chain(arguments.iter().filter_map(|each| each.strip_prefix("--node=")));
    let mistake = if Phrase::lurks_in(&arguments.join(" ")) {
        "the arguments seem to hold a recovery phrase, so nothing was done. Clear it from your \
         shell's history; `keys add NAME --recover` asks for a phrase, or reads it from stdin"
    } else if nodes.any(|url| url.contains('@')) || arguments.iter().any(|each| has_password(each))
    {
        "an argument is a URL with a password, which other users of this machine can see. Put \
         such a node's URL in the setting `node`, or in its environment variable"
    } else {
        return Ok(());
    };
    Err(Failure::new(mistake).in_usage())
}

/// Refuses a command line that holds one of this home's private keys.
pub(super) fn refuse_own_secrets(arguments: &[OsString], wallet: &Wallet) -> Result<()> {
    let owner = wallet.owner_of_secret_in(&texts(arguments).join(" "));
    owner.map_or(Ok(()), |owner| Err(private_argument(&format!("the private key of {owner}"))))
}

fn private_argument(form: &str) -> Failure {
    Failure::new(format_args!(
        "an argument looks like {form}, so nothing was done or sent. Clear it from your shell's \
         history. Where a key is asked for, give the public key; `keys import` brings in a private key"
    ))
    .in_usage()
}

/// Refuses a file's text that holds a recovery phrase or a private key.
pub(super) fn refuse_secret_in(text: &str, wallet: &Wallet) -> Result<()> {
    if Phrase::lurks_in(text) {
        fail!("it seems to hold a recovery phrase, so it was not used");
    } else if let Some(form) = ExportedKey::certain_in(text) {
        fail!("it seems to hold {form}, so it was not used; no private key is ever sent");
    } else if let Some(owner) = wallet.owner_of_secret_in(text) {
        fail!("it holds the private key of {owner}, so it was not used");
    }
    Ok(())
}

/// `message`, without whatever it quotes of an argument that may be a private key.
pub(crate) fn hide_possible_keys(message: &str, arguments: &[OsString]) -> String {
    let mut doubtful = texts(arguments);
    doubtful.retain(|text| !ExportedKey::possible_in(text).is_empty());
    let doubtful = doubtful.join(" ").to_ascii_lowercase();
    let is_digit = |c: char| c.is_ascii_alphanumeric() || "+/".contains(c);
    let hidden = message.split_inclusive(|c| !is_digit(c)).map(|piece| {
        let run = piece.trim_end_matches(|c| !is_digit(c));
        let is_quoted =
            run.len() >= MIN_HIDDEN_CHARS && doubtful.contains(&run.to_ascii_lowercase());
        match is_quoted && !is_voucher(run) {
            true => piece.replace(run, "[hidden, as it may be a private key]"),
            false => piece.to_owned(),
        }
    });
    hidden.collect()
}

/// Whether this is the denom of a coin from another chain, with or without an amount.
fn is_voucher(run: &str) -> bool {
    let hash = run.trim_start_matches(|c: char| c.is_ascii_digit()).strip_prefix("ibc/");
    hash.is_some_and(|hash| hash.len() == 64)
}

fn has_password(text: &str) -> bool {
    let ends = |c: char| c.is_whitespace() || "/?#\"".contains(c);
    let mut authorities = text.split("://").skip(1).filter_map(|rest| rest.split(ends).next());
    authorities.any(|each| each.rsplit_once('@').is_some_and(|(user, _)| user.contains(':')))
}

#[cfg(test)]
mod tests {
    use super::*;

    const PHRASE: &str =
        "ozone drill grab fiber curtain grace pudding thank cruise elder eight picnic";

    fn refuses<'a>(arguments: impl IntoIterator<Item = &'a str>) -> bool {
        refuse_secrets(&Vec::from_iter(arguments.into_iter().map(OsString::from))).is_err()
    }

    #[test]
    fn a_phrase_or_a_password_is_refused_however_it_is_given() {
        assert!(refuses(PHRASE.split(' ')));
        for text in [
            PHRASE.to_uppercase(),
            PHRASE.replace("fiber", "fibre"),
            format!("--memo={}", PHRASE.replace(' ', ",")),
            "https://me:secret@node.example".to_owned(),
            "--node=me:secret@node.example".to_owned(),
        ] {
            assert!(refuses([&*text]), "{text}");
        }
        assert!(refuses(["--node", "token@node.example"]));
    }

    #[test]
    fn a_vouchers_denom_stays_in_a_message_and_a_bare_hash_does_not() {
        let hash = "27394FB092D2ECCD56123C74F36E4C1F926001CEADA9CA97EA622B25F41E5EB2";
        let message = format!("5ibc/{hash} is too much of ibc/{hash}");
        assert_eq!(hide_possible_keys(&message, &[format!("5ibc/{hash}").into()]), message);
        assert!(!hide_possible_keys(&format!("no {hash}"), &[hash.into()]).contains(hash));
    }

    #[test]
    fn prose_and_ordinary_urls_pass() {
        assert!(!refuses([
            "Please pay the rent for this month, and keep the change for a good dinner on Friday",
            "https://social.example:443/@me",
            "ssh://git@code.example",
            r#"{"url":"http://a.example:1","@type":"/x"}"#,
        ]));
    }
}
