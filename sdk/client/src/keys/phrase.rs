//! BIP-39 phrases as people write them down, and BIP-32 derivation.

use std::fmt;
use std::str::FromStr;

use bip32::{DerivationPath, XPrv};
use bip39::{Language, Mnemonic};
use orrery::Profile;
use orrery::crypto::SecretKey;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::seal::{MAX_NFKD_GROWTH, normalized};
use super::{ExportedKey, KeyError, fill_random};
use crate::text::{bare, is_invisible};

const MAX_BYTES: usize = 4096;
const MIN_WORDS: usize = 12;
const MAX_WORDS: usize = 24;
/// The first four letters identify a word, and metal backups keep no more.
const SHORT_WORD: usize = 4;
const LONGEST_WORD: usize = 8;
/// The most steps in a path.
const MAX_DEPTH: usize = 32;

/// An English BIP-39 recovery phrase. It is zeroed when dropped, and `Debug` hides it.
///
/// Parsing ignores case, punctuation, line ends and a byte-order mark. Words may be cut to their
/// first four letters. Numbered words are put in the order of their numbers, so a card that was
/// written in columns reads correctly.
#[derive(Clone)]
pub struct Phrase {
    /// Boxed, so that moving the phrase leaves no copy behind.
    words: Box<Mnemonic>,
    passphrase: Zeroizing<String>,
}

/// A BIP-32 derivation path, such as `m/44'/118'/0'/0/0`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HdPath(DerivationPath);

impl Phrase {
    /// Draws a new phrase of 24 words from the operating system's random source.
    pub fn generate() -> Result<Self, KeyError> {
        let mut entropy = Zeroizing::new([0; 32]);
        fill_random(entropy.as_mut())?;
        Ok(Self::from_entropy(entropy.as_ref()))
    }

    /// The phrase that everyone knows, `abandon` eleven times and `about`. Anyone can spend
    /// what its accounts hold, so it is for development chains alone.
    pub fn public_test() -> Self {
        Self::from_entropy(&[0; 16])
    }

    fn from_entropy(entropy: &[u8]) -> Self {
        let words = Mnemonic::from_entropy(entropy).expect("16 and 32 bytes are BIP-39 sizes");
        Self { words: Box::new(words), passphrase: Zeroizing::default() }
    }

    /// Adds BIP-39's optional passphrase, which leads to an unrelated set of keys.
    #[must_use]
    pub fn with_passphrase(self, passphrase: &str) -> Self {
        Self { passphrase: normalized(passphrase), ..self }
    }

    /// Whether BIP-39's normal form changes the bytes of a passphrase. The Cosmos SDK skips that
    /// step, so it derives other keys from such a passphrase.
    pub fn normalizing_changes(passphrase: &str) -> bool {
        *normalized(passphrase) != passphrase
    }

    /// Adds a passphrase with its bytes as they are, as the Cosmos SDK does against BIP-39.
    #[must_use]
    pub fn with_raw_passphrase(self, passphrase: &str) -> Self {
        Self { passphrase: Zeroizing::new(passphrase.to_owned()), ..self }
    }

    /// Whether `text` seems to hold a phrase, with at most one word in twelve wrong. Prose does
    /// not, since the list lacks the commonest words.
    #[doc(hidden)]
    pub fn lurks_in(text: &str) -> bool {
        // A bit for each of the last twelve words, set if it is in the list.
        let mut recent = 0_u16;
        let words = text.split(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty());
        words.map(|word| complete(word).is_some()).any(|listed| {
            recent = (recent << 1 | u16::from(listed)) & ((1 << MIN_WORDS) - 1);
            recent.count_ones() as usize >= MIN_WORDS - 1
        })
    }

    /// The words, in order.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.words.words().map(|word| -> &str { word })
    }

    /// Derives the key at `path` by BIP-32. A scheme other than secp256k1 takes the same 32 bytes
    /// as its secret, which wallets that follow SLIP-10 do not.
    pub fn derive(&self, profile: &Profile, path: &HdPath) -> Result<SecretKey, KeyError> {
        Ok(self.derive_each(profile, std::slice::from_ref(path))?.remove(0))
    }

    /// The key at each path. The phrase is stretched once for all of them.
    #[doc(hidden)]
    pub fn derive_each(
        &self,
        profile: &Profile,
        paths: &[HdPath],
    ) -> Result<Vec<SecretKey>, KeyError> {
        let seed = Zeroizing::new(self.words.to_seed_normalized(&self.passphrase));
        let derive = |path: &HdPath| {
            let key = XPrv::derive_from_path(&*seed, &path.0)
                .expect("the depth is checked, and a step fails once in 2^127");
            SecretKey::new(profile.scheme, &Zeroizing::new(key.to_bytes()))
                .map_err(|error| KeyError::Phrase(error.detail().to_owned()))
        };
        paths.iter().map(derive).collect()
    }
}

impl FromStr for Phrase {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        Self::read(text).map_err(|error| match ExportedKey::certain_in(text) {
            Some(form) => KeyError::NotAPhrase(form),
            None if ExportedKey::possible_in(text).is_empty() || Self::lurks_in(text) => error,
            None => KeyError::NotAPhrase("a private key"),
        })
    }
}

impl Phrase {
    fn read(text: &str) -> Result<Self, KeyError> {
        let invalid = |reason: String| KeyError::Phrase(reason);
        if text.len() > MAX_BYTES {
            return Err(invalid(format!("it is over {MAX_BYTES} bytes long")));
        }
        // Each buffer has its final size from the start, so no copy is left behind by growing.
        let mut clean = Zeroizing::new(String::with_capacity(text.len() * MAX_NFKD_GROWTH));
        // NFKC undoes the ligatures of a PDF, and full-width letters.
        clean.extend(text.nfkc().filter(|c| !is_invisible(*c)));

        let words = in_order(&clean).map_err(invalid)?;
        if !(MIN_WORDS..=MAX_WORDS).contains(&words.len()) || words.len() % 3 != 0 {
            let count = words.len();
            return Err(invalid(format!("it has {count} words, and needs 12, 15, 18, 21 or 24")));
        }
        let mut whole = Zeroizing::new(String::with_capacity(MAX_WORDS * (LONGEST_WORD + 1)));
        for (index, word) in words.iter().enumerate() {
            whole.push_str(complete(word).ok_or_else(|| {
                invalid(format!("word {} is not in BIP-39's English list", index + 1))
            })?);
            whole.push(' ');
        }
        let words = Mnemonic::parse_in_normalized(Language::English, &whole).map_err(|_| {
            invalid("its checksum fails, so a word is wrong or out of place".to_owned())
        })?;
        Ok(Self { words: Box::new(words), passphrase: Zeroizing::default() })
    }
}

/// The words of `text`, in the order of their numbers if they have any.
fn in_order(text: &str) -> Result<Vec<&str>, String> {
    let mut words: Vec<&str> =
        text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    let numbers: Vec<usize> = text
        .split(|c: char| !c.is_ascii_digit())
        .filter(|number| !number.is_empty())
        .map(|number| number.parse().unwrap_or(0))
        .collect();
    if !numbers.is_empty() {
        let mut sorted = numbers.clone();
        sorted.sort_unstable();
        if !sorted.into_iter().eq(1..=words.len()) {
            return Err(format!("its {0} words are not numbered 1 to {0}", words.len()));
        }
        for (number, word) in numbers.into_iter().zip(words.clone()) {
            words[number - 1] = word;
        }
    }
    Ok(words)
}

/// The list's word that `word` is, in any case, or is the first four letters of.
fn complete(word: &str) -> Option<&'static str> {
    let list = Language::English.word_list();
    let lower = || word.bytes().map(|byte| byte.to_ascii_lowercase());
    let whole = *list.get(list.partition_point(|whole| whole.bytes().lt(lower())))?;
    let compared = if word.len() == SHORT_WORD { whole.get(..SHORT_WORD)? } else { whole };
    compared.eq_ignore_ascii_case(word).then_some(whole)
}

impl fmt::Debug for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Phrase(..)")
    }
}

impl HdPath {
    /// The app's key number `index`: `m/44'/T'/0'/0/index`, for its coin type `T`.
    pub fn new(profile: &Profile, index: u32) -> Result<Self, KeyError> {
        format!("m/44'/{}'/0'/0/{index}", profile.coin_type).parse()
    }
}

impl FromStr for HdPath {
    type Err = KeyError;

    /// A hardened step ends in `'`, `h` or a typographic apostrophe. The `m/` may be left out.
    fn from_str(text: &str) -> Result<Self, KeyError> {
        let text =
            bare(text).to_lowercase().replace(['h', '\u{2018}', '\u{2019}', '\u{2032}'], "'");
        let text = format!("m/{}", text.strip_prefix("m/").unwrap_or(&text));
        let path: DerivationPath = text.parse().map_err(|_| KeyError::Path)?;
        (1..=MAX_DEPTH).contains(&path.len()).then_some(Self(path)).ok_or(KeyError::Path)
    }
}

impl fmt::Display for HdPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
