//! The keys that everyone has: those of the phrases that tools and tutorials publish.

use std::collections::BTreeMap;

use orrery::crypto::PublicKey;
use orrery::{Address, Profile};
use orrery_client::keys::{HdPath, Phrase};

/// The coin type that wallets use unless they are told another.
const USUAL_COIN_TYPE: u32 = 118;
/// How many keys of `dev`'s phrase are known, and how many of each other phrase.
const KEYS: u32 = 100;
const KEYS_OF_OTHERS: u32 = 10;
/// Some wallets count accounts in place of keys.
const ACCOUNTS: u32 = 5;

/// Each phrase's name, a word and how often it is repeated, and the last word.
const OTHER_PHRASES: [(&str, &str, usize, &str); 4] = [
    ("Hardhat's and Foundry's test phrase", "test", 11, "junk"),
    ("BIP-39's sample phrase that ends in `art`", "abandon", 23, "art"),
    ("BIP-39's sample phrase that ends in `wrong`", "zoo", 11, "wrong"),
    ("BIP-39's sample phrase that ends in `vote`", "zoo", 23, "vote"),
];

/// The public keys under one app's prefix and signature scheme.
pub(crate) struct TestKeys {
    profile: Profile,
    origins: BTreeMap<Address, String>,
}

impl TestKeys {
    pub(crate) fn of(profile: &Profile) -> Self {
        let others = OTHER_PHRASES.map(|(name, word, times, last)| {
            let words = format!("{word} ").repeat(times) + last;
            (name, words.parse().expect("a published phrase is valid"), KEYS_OF_OTHERS)
        });
        let phrases = [("the public test phrase", Phrase::public_test(), KEYS)];
        let mut origins = BTreeMap::new();
        for (name, phrase, count) in phrases.into_iter().chain(others) {
            let paths = paths(profile.coin_type, count);
            let keys = phrase.derive_each(profile, &paths).expect("a hash is a secret key");
            for (path, key) in paths.iter().zip(keys) {
                let address = key.public_key().address(profile.prefix);
                origins.insert(address, format!("the key {path} of {name}"));
            }
        }
        Self { profile: profile.clone(), origins }
    }

    /// Which key of which phrase this address has, if it is public.
    pub(crate) fn origin(&self, address: &Address) -> Option<&str> {
        self.origins.get(address).map(String::as_str)
    }

    /// Whether public keys are enough to sign for `key`.
    pub(crate) fn can_sign(&self, key: &PublicKey) -> bool {
        match key.as_multisig() {
            Some((threshold, members)) => {
                members.iter().filter(|member| self.can_sign(member)).count() >= threshold as usize
            }
            None => self.origins.contains_key(&key.address(self.profile.prefix)),
        }
    }
}

fn paths(coin_type: u32, keys: u32) -> Vec<HdPath> {
    let mut coin_types = vec![coin_type, USUAL_COIN_TYPE];
    coin_types.dedup();
    let paths = coin_types.into_iter().flat_map(|coin_type| {
        let places = (0..keys).map(|index| (0, index)).chain((1..ACCOUNTS).map(|n| (n, 0)));
        places.map(move |(account, index)| format!("m/44'/{coin_type}'/{account}'/0/{index}"))
    });
    paths.filter_map(|path| path.parse().ok()).collect()
}

#[cfg(test)]
mod tests {
    use orrery::crypto::{Secp256k1, SecretKey};

    use super::*;

    fn key(profile: &Profile, phrase: &Phrase, path: &str) -> PublicKey {
        phrase.derive(profile, &path.parse().unwrap()).unwrap().public_key().clone()
    }

    #[test]
    fn keys_are_known_under_the_apps_own_prefix_and_coin_type() {
        let mut profile = Profile::default();
        (profile.prefix, profile.coin_type) = ("terra".parse().unwrap(), 330);
        let (known, phrase) = (TestKeys::of(&profile), Phrase::public_test());
        for path in ["m/44'/330'/0'/0/99", "m/44'/330'/4'/0/0", "m/44'/118'/0'/0/0"] {
            let address = key(&profile, &phrase, path).address(profile.prefix);
            let origin = format!("the key {path} of the public test phrase");
            assert_eq!(known.origin(&address), Some(origin.as_str()));
        }
        let hardhat = "test test test test test test test test test test test junk";
        assert!(known.can_sign(&key(&profile, &hardhat.parse().unwrap(), "m/44'/330'/0'/0/0")));
        let private = phrase.with_passphrase("mine");
        assert!(!known.can_sign(&key(&profile, &private, "m/44'/330'/0'/0/0")));
    }

    #[test]
    fn a_multisig_is_public_once_public_keys_reach_its_threshold() {
        let profile = Profile::default();
        let public = |n| key(&profile, &Phrase::public_test(), &format!("m/44'/118'/0'/0/{n}"));
        let private = SecretKey::new(&Secp256k1, &[7; 32]).unwrap().public_key().clone();
        let of = |threshold| {
            PublicKey::multisig(threshold, vec![public(0), private.clone(), public(1)]).unwrap()
        };
        let known = TestKeys::of(&profile);
        assert!(known.can_sign(&of(2)) && !known.can_sign(&of(3)));
        assert!(known.can_sign(&PublicKey::multisig(1, vec![of(3), of(2)]).unwrap()));
    }
}
