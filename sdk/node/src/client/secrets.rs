//! Secrets in the wrong place, from where a message would quote them or a transaction publish them.

use std::ffi::OsString;

use orrery_client::keys::Phrase;

use super::failure::{Failure, Result, fail};

/// Refuses a command line that holds a recovery phrase or a URL's password, and quotes none of it.
pub(crate) fn refuse_secrets(arguments: impl Iterator<Item = OsString>) -> Result<()> {
    let arguments: Vec<_> = arguments.map(|each| each.to_string_lossy().into_owned()).collect();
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

/// Refuses a file's text that holds a recovery phrase.
pub(super) fn refuse_phrase(text: &str) -> Result<()> {
    if Phrase::lurks_in(text) {
        fail!("it seems to hold a recovery phrase, so it was not used");
    }
    Ok(())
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
        refuse_secrets(arguments.into_iter().map(OsString::from)).is_err()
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
    fn prose_and_ordinary_urls_pass() {
        assert!(!refuses([
            "Please pay the rent for this month, and keep the change for a good dinner on Friday",
            "https://social.example:443/@me",
            "ssh://git@code.example",
            r#"{"url":"http://a.example:1","@type":"/x"}"#,
        ]));
    }
}
