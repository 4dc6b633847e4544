//! Phrases and keyrings.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::thread;

use orrery::Profile;
use orrery::crypto::{PublicKey, SecretKey};
use orrery::tx::Draft;
use orrery_client::Sender;
use orrery_client::keys::{Entry, HdPath, KeyError, Keyring, Phrase};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tempfile::tempdir;

use crate::bank::{balance, connect, payment, send, stranger};
use crate::chain::Chain;
use crate::vectors::{key, vectors};

/// One of BIP-39's own test phrases.
const PHRASE: &str = "ozone drill grab fiber curtain grace pudding thank cruise elder eight picnic";

fn profile() -> Profile {
    Profile::default()
}

fn address(key: &SecretKey) -> String {
    key.public_key().address(profile().prefix).to_string()
}

fn read(text: &str) -> Result<String, String> {
    let phrase = text.parse::<Phrase>().map_err(|error| error.to_string())?;
    Ok(phrase.words().collect::<Vec<_>>().join(" "))
}

#[test]
fn derived_keys_are_cosmjs_s() {
    let vectors = vectors();
    let phrase: Phrase = vectors["mnemonic"].as_str().unwrap().parse().unwrap();
    assert!(phrase.words().eq(Phrase::public_test().words()));
    for (index, account) in (0..).zip(vectors["accounts"].as_array().unwrap()) {
        let path = HdPath::new(&profile(), index).unwrap();
        assert_eq!(path.to_string(), account["hd_path"]);
        let key = phrase.derive(&profile(), &path).unwrap();
        assert_eq!(hex::encode(key.public_key().as_single().unwrap()), account["pubkey_hex"]);
        assert_eq!(address(&key), account["address"]);
    }
}

#[test]
fn a_bip39_passphrase_gives_cosmjs_s_key_in_either_normal_form() {
    let path = "M/44h/118\u{2019}/1'/0/5 ".parse().unwrap();
    for passphrase in ["caf\u{e9}", "cafe\u{301}"] {
        let phrase = PHRASE.parse::<Phrase>().unwrap().with_passphrase(passphrase);
        assert_eq!(
            address(&phrase.derive(&profile(), &path).unwrap()),
            "cosmos1ctlexjve7vm9235y4mh54zsu99rghx0q4z2znv"
        );
    }
}

#[test]
fn a_phrase_reads_however_it_was_written_down() {
    let words: Vec<&str> = PHRASE.split(' ').collect();
    let row = |n: usize| format!("{}. {}\t{}) {}\r\n", n + 1, words[n], n + 7, words[n + 6]);
    for written in [
        format!("\u{feff}  {}\r\n", PHRASE.to_uppercase()),
        format!("\u{201c}{}\u{201d}", words.join(",\u{a0}")),
        words.join("\r\n").replace("curtain", "cur\u{ad}tain"),
        words.iter().map(|word| &word[..4]).collect::<Vec<_>>().join(" "),
        (0..6).map(row).collect(),
        PHRASE.replace("fi", "\u{fb01}").replace('z', "\u{ff3a}"),
    ] {
        assert_eq!(read(&written).as_deref(), Ok(PHRASE), "{written:?}");
    }
}

#[test]
fn a_bad_phrase_gets_its_cause_and_none_of_its_words() {
    for (written, cause) in [
        (PHRASE.replace("fiber", "fibre"), "word 4 is not in"),
        (PHRASE.replace("elder", "\u{e9}l\u{e8}ve"), "word 10 is not in"),
        (PHRASE.replace(" picnic", ""), "it has 11 words"),
        (PHRASE.replace("ozone drill", "drill ozone"), "checksum"),
        (PHRASE.replace("elder", "e1der"), "not numbered"),
        (PHRASE.repeat(100), "over 4096 bytes"),
    ] {
        let message = read(&written).unwrap_err();
        assert!(message.contains(cause), "{message}");
        assert!(written.split(' ').all(|word| !message.contains(word)), "{message}");
    }
}

#[test]
fn new_phrases_differ_and_read_back() {
    let [a, b] = [(); 2].map(|()| Phrase::generate().unwrap());
    let text = a.words().collect::<Vec<_>>().join(" ");
    assert_eq!((a.words().count(), read(&text)), (24, Ok(text)));
    assert!(a.words().ne(b.words()));
    assert_eq!(format!("{a:?}"), "Phrase(..)");
}

#[test]
fn a_key_is_never_overwritten_unasked_even_in_a_race() {
    let home = tempdir().unwrap();
    let keyring = &Keyring::test(&home, &profile());
    let results = thread::scope(|scope| {
        let add = |n| scope.spawn(move || keyring.add(&Entry::plain("k", &key(n)).unwrap()));
        [0, 1, 2].map(add).map(|thread| thread.join().unwrap())
    });
    let winner = results.iter().position(Result::is_ok).unwrap() as u32;
    assert_eq!(results.iter().filter(|r| matches!(r, Err(KeyError::Exists(_)))).count(), 2);
    assert_eq!(keyring.unlock(" K ", None).unwrap().public_key(), key(winner).public_key());

    keyring.replace(&Entry::plain("k", &key(7)).unwrap()).unwrap();
    assert_eq!(keyring.unlock("k", None).unwrap().public_key(), key(7).public_key());
    assert_eq!(fs::read_dir(home.path().join("keyring-test")).unwrap().count(), 1);
    keyring.delete("k").unwrap();
    assert!(matches!(keyring.delete("k"), Err(KeyError::Missing(_))));
}

#[test]
fn a_name_cannot_leave_the_folder_and_reading_creates_nothing() {
    let home = tempdir().unwrap();
    let keyring = Keyring::test(&home, &profile());
    let secret = hex::encode(key(0).expose());
    for name in [&secret, "../k", "a/b", "a\\b", "..", ".k", "", "a\0", &"k".repeat(65), PHRASE] {
        assert!(matches!(Entry::plain(name, &key(0)), Err(KeyError::Name)), "{name}");
        assert!(matches!(keyring.get(name), Err(KeyError::Name)));
        assert!(matches!(keyring.delete(name), Err(KeyError::Name)));
    }
    assert!(keyring.get("k").unwrap().is_none() && keyring.names().unwrap().is_empty());
    assert_eq!(fs::read_dir(&home).unwrap().count(), 0);
}

#[test]
fn the_file_keyring_keeps_a_secret_encrypted_and_private() {
    let (home, key) = (tempdir().unwrap(), key(0));
    let keyring = Keyring::file(&home, &profile());
    let plain = Entry::plain("k", &key).unwrap();
    assert!(matches!(keyring.add(&plain), Err(KeyError::Unencrypted(_))));
    assert!(matches!(Entry::encrypted("k", &key, "seven!!"), Err(KeyError::ShortPassphrase)));

    keyring.add(&Entry::encrypted("k", &key, "caf\u{e9} noir").unwrap()).unwrap();
    let path = home.path().join("keyring-file/k.json");
    let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode(&path), mode(path.parent().unwrap())), (0o600, 0o700));
    let shown = fs::read_to_string(&path).unwrap() + &format!("{plain:?}");
    assert!(!shown.contains(&hex::encode(key.expose())));

    assert_eq!(keyring.get("k").unwrap().unwrap().public_key(), key.public_key());
    assert_eq!(keyring.unlock("k", Some("cafe\u{301} noir")).unwrap().expose(), key.expose());
}

#[test]
fn a_mistyped_public_key_is_refused() {
    let good = key(0).public_key().clone();
    // No point has the x-coordinate 0.
    let bad = PublicKey::single(profile().scheme, &[&[2][..], &[0; 32]].concat()).unwrap();
    for key in [bad.clone(), PublicKey::multisig(1, vec![good, bad]).unwrap()] {
        assert!(matches!(Entry::offline("k", &key), Err(KeyError::OffCurve)));
    }
}

#[test]
fn debug_shows_no_secret() {
    let phrase = PHRASE.parse::<Phrase>().unwrap().with_passphrase("open sesame");
    let key = phrase.derive(&profile(), &HdPath::new(&profile(), 0).unwrap()).unwrap();
    let (entry, sender) = (Entry::plain("k", &key).unwrap(), Sender::from(key.clone()));
    let shown = format!("{phrase:?} {key:?} {entry:?} {sender:?}");
    let bytes = format!("{:?}", key.expose());
    for secret in ["ozone", "sesame", &hex::encode(key.expose())[..12], &bytes[1..16]] {
        assert!(!shown.contains(secret), "{shown}");
    }
}

/// The fixtures were written by another implementation of the format, and must open for good.
#[test]
fn format_1_opens_and_signs() {
    let home = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1");
    let (test, file) = (Keyring::test(home, &profile()), Keyring::file(home, &profile()));
    assert_eq!(test.names().unwrap(), ["alice", "shared"]);
    assert_eq!(test.unlock("alice", None).unwrap().expose(), key(0).expose());
    assert_eq!(file.unlock("bob", Some("correct horse")).unwrap().expose(), key(1).expose());
    for wrong in [None, Some("correct horsE")] {
        assert!(matches!(file.unlock("bob", wrong), Err(KeyError::WrongPassphrase(_))));
    }

    let members = (0..3).map(|n| key(n).public_key().clone()).collect();
    let shared = test.get("shared").unwrap().unwrap();
    assert_eq!(shared.public_key(), &PublicKey::multisig(2, members).unwrap());
    assert!(matches!(test.unlock("shared", None), Err(KeyError::PublicOnly(_))));

    let client = connect(&Chain::new());
    let alice = test.unlock("alice", None).unwrap();
    let bob = file.unlock("bob", Some("correct horse")).unwrap();
    let team = shared.public_key().address(profile().prefix);
    let funding = send(alice.public_key().address(profile().prefix), team, 9);
    client.send(&Draft::new(&funding), &[alice.clone().into()]).unwrap();
    client.send(&payment(&bob, 1), &[bob.clone().into()]).unwrap();
    let members = Sender::new(shared.public_key().clone()).with_secret(alice).with_secret(bob);
    client.send(&Draft::new(&send(team, stranger(), 2)), &[members]).unwrap();
    assert_eq!(balance(&client, stranger()), 3);
}

const ALICE: &str = include_str!("../data/format-1/keyring-test/alice.json");
const BOB: &str = include_str!("../data/format-1/keyring-file/bob.json");

fn unlock(file: &[u8]) -> Result<SecretKey, String> {
    let home = tempdir().unwrap();
    fs::create_dir(home.path().join("keyring-test")).unwrap();
    fs::write(home.path().join("keyring-test/k.json"), file).unwrap();
    Keyring::test(&home, &profile()).unlock("k", Some("correct horse")).map_err(|e| e.to_string())
}

#[test]
fn an_edited_file_reads_the_same_or_names_the_cause() {
    let saved = format!("\u{feff}{}", ALICE.replace('\n', " \r\n"));
    let wide = |order: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(order).collect();
    let secret = hex::encode(key(0).expose());
    for file in [
        saved.clone().into_bytes(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
        ALICE.replace("\"format\": 1", "\"format\": \"1\"").into_bytes(),
        ALICE.replace(&secret, &format!(" {} ", secret.to_uppercase())).into_bytes(),
    ] {
        assert_eq!(unlock(&file).unwrap().expose(), key(0).expose());
    }

    let public = |n| hex::encode(key(n).public_key().as_single().unwrap());
    for (file, cause) in [
        (
            ALICE.replace("\"format\": 1", "\"format\": 2, \"new\": 0"),
            "format is 2, and this program reads 1; upgrade",
        ),
        (ALICE.replace("\"format\": 1", "\"format\": 0"), "not a number from 1"),
        (ALICE.replace("\"secret\"", "\"secrets\""), "an unknown field at line 7"),
        (format!("\"{secret}\""), "wrong kind"),
        (BOB.replace("b9162c", ""), "wrong kind or length"),
        (BOB.replace("\"passes\": 3", "\"passes\": 9"), "ends at 262144 KiB, 8 passes"),
        (ALICE.replace(&public(0), &public(1)), "not its public key's"),
        (BOB.replace(&public(1), &public(0)), "was altered"),
        (BOB.replace("\"memory_kib\": 64", "\"memory_kib\": 4000000000"), "cost is out of range"),
        (ALICE.to_owned() + &" ".repeat(70_000), "over 65536 bytes"),
    ] {
        let message = unlock(file.as_bytes()).unwrap_err();
        assert!(message.contains(cause) && !message.contains(&secret), "{message}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_damaged_file_never_gives_another_key_or_shows_its_secret(
        at in 0..ALICE.len(), cut in 0..12_usize, put in "[\"{}:,0-9a-f\\\\]{0,3}",
    ) {
        let file = [&ALICE[..at], &put, &ALICE[(at + cut).min(ALICE.len())..]].concat();
        match unlock(file.as_bytes()) {
            Ok(read) => prop_assert_eq!(*read.expose(), *key(0).expose()),
            Err(message) => {
                let secret = hex::encode(key(0).expose());
                prop_assert!((0..56).all(|at| !message.contains(&secret[at..at + 8])), "{message}");
            }
        }
    }

    #[test]
    fn a_phrase_reads_back_among_any_marks_and_not_without_a_word(
        entropy in any::<[u8; 16]>(),
        marks in prop::collection::vec("[ ,;.)\t\r\n\u{a0}\u{2022}-]{1,3}", 12),
        lost in 0..12_usize,
    ) {
        let clean = bip39::Mnemonic::from_entropy(&entropy).unwrap().to_string();
        let words = clean.split(' ').zip(&marks).map(|(word, mark)| word.to_uppercase() + mark);
        let mut words = Vec::from_iter(words);
        prop_assert_eq!(read(&words.concat()), Ok(clean));
        words.remove(lost);
        prop_assert!(read(&words.concat()).unwrap_err().contains("it has 11 words"));
    }
}
