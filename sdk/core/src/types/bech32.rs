//! Bech32 for addresses in their canonical spelling.
//!
//! One payment prints a dozen addresses in its events, and the `bech32` crate would take a third of
//! its time. So the common case is done here, without allocating. Whatever this does not accept goes
//! to the crate, which also finds the reason, and the tests hold the two to the same answers.

const ALPHABET: &[u8; 32] = b"qpzry9x8gf2tvdw0s3jn54khce6mua7l";
const GENERATORS: [u32; 5] = [0x3b6a_57b2, 0x2650_8e6d, 0x1ea1_19fa, 0x3d42_33dd, 0x2a14_62b3];
const CHECKSUM_DIGITS: usize = 6;
const NO_DIGIT: u8 = 0xff;

/// Room for the longest prefix and suffix, the separator, 32 bytes and the checksum.
pub(super) type Buffer = [u8; 86];

/// What each value of the checksum's top five bits feeds back into it.
const FEEDBACK: [u32; 32] = {
    let mut table = [0; 32];
    let mut top: usize = 1;
    while top < 32 {
        table[top] = table[top & (top - 1)] ^ GENERATORS[top.trailing_zeros() as usize];
        top += 1;
    }
    table
};

const DIGITS: [u8; 256] = {
    let mut table = [NO_DIGIT; 256];
    let mut digit = 0;
    while digit < 32 {
        table[ALPHABET[digit] as usize] = digit as u8;
        digit += 1;
    }
    table
};

#[inline]
fn mix(checksum: u32, digit: u8) -> u32 {
    (checksum & 0x1ff_ffff) << 5 ^ u32::from(digit) ^ FEEDBACK[(checksum >> 25 & 31) as usize]
}

/// The checksum of a prefix, from which that of an address goes on.
pub(super) const fn start(prefix: &[u8]) -> u32 {
    let (mut checksum, mut at) = (1, 0);
    while at <= 2 * prefix.len() {
        let digit = match at.checked_sub(prefix.len()) {
            None => prefix[at] >> 5,
            Some(0) => 0,
            Some(past) => prefix[past - 1] & 31,
        };
        checksum =
            (checksum & 0x1ff_ffff) << 5 ^ digit as u32 ^ FEEDBACK[(checksum >> 25) as usize];
        at += 1;
    }
    checksum
}

pub(super) fn encode<'a>(
    prefix: &[u8],
    mut checksum: u32,
    bytes: &[u8],
    out: &'a mut Buffer,
) -> &'a str {
    out[..prefix.len()].copy_from_slice(prefix);
    out[prefix.len()] = b'1';
    let mut len = prefix.len() + 1;
    for chunk in bytes.chunks(5) {
        let bits = chunk.iter().fold(0, |bits, byte| bits << 8 | u64::from(*byte))
            << (8 * (5 - chunk.len()));
        for at in 0..(8 * chunk.len()).div_ceil(5) {
            let digit = (bits >> (35 - 5 * at)) as u8 & 31;
            checksum = mix(checksum, digit);
            out[len + at] = ALPHABET[usize::from(digit)];
        }
        len += (8 * chunk.len()).div_ceil(5);
    }
    checksum = [0; CHECKSUM_DIGITS].into_iter().fold(checksum, mix) ^ 1;
    for at in 0..CHECKSUM_DIGITS {
        out[len + at] = ALPHABET[(checksum >> (25 - 5 * at) & 31) as usize];
    }
    str::from_utf8(&out[..len + CHECKSUM_DIGITS]).expect("bech32 is ASCII")
}

/// The 20 bytes of an address that has this prefix and is in lower case.
pub(super) fn decode(prefix: &[u8], mut checksum: u32, text: &str) -> Option<[u8; 20]> {
    let data = text.as_bytes().strip_prefix(prefix)?.strip_prefix(b"1")?;
    let digits = <[u8; 32 + CHECKSUM_DIGITS]>::try_from(data).ok()?.map(|c| DIGITS[usize::from(c)]);
    if digits.contains(&NO_DIGIT) {
        return None;
    }
    checksum = digits.into_iter().fold(checksum, mix);
    let mut bytes = [0; 20];
    for (five, eight) in bytes.chunks_exact_mut(5).zip(digits.chunks_exact(8)) {
        let bits = eight.iter().fold(0, |bits, digit| bits << 5 | u64::from(*digit));
        five.copy_from_slice(&bits.to_be_bytes()[3..]);
    }
    (checksum == 1).then_some(bytes)
}

#[cfg(test)]
mod tests {
    use bech32::{Bech32, Hrp};
    use sha2::{Digest, Sha256};

    use crate::types::{Address, Prefix};

    #[test]
    fn addresses_are_written_as_the_bech32_crate_writes_them() {
        for (seed, prefix) in
            (0..=u8::MAX).zip(["cosmos", "a", "x1y1", "twentycharacters0123"].iter().cycle())
        {
            for len in [20, 32] {
                let bytes = &Sha256::digest([seed])[..len];
                let address = Address::new(bytes, prefix.parse().unwrap()).unwrap();
                let text = bech32::encode::<Bech32>(Hrp::parse(prefix).unwrap(), bytes).unwrap();
                assert_eq!(address.to_string(), text);
                assert_eq!(Address::parse(&text, address.prefix()).unwrap().as_bytes(), bytes);
            }
        }
    }

    #[test]
    fn no_change_of_one_character_is_accepted() {
        let text = Address::of_module("any", Prefix::COSMOS).to_string();
        for (at, original) in text.char_indices() {
            for other in ('\0'..='ÿ').filter(|other| *other != original) {
                let changed = format!("{}{other}{}", &text[..at], &text[at + 1..]);
                assert!(Address::parse(&changed, Prefix::COSMOS).is_err(), "{changed}");
            }
        }
    }

    #[test]
    fn an_address_has_no_second_spelling_in_spare_bits_or_bech32m() {
        use bech32::{Bech32m, ByteIterExt, Fe32, Fe32IterExt};
        let prefix = Hrp::parse("cosmos").unwrap();
        let mut digits: Vec<Fe32> = [7; 32].into_iter().bytes_to_fes().collect();
        *digits.last_mut().unwrap() += Fe32::P;
        let padded: String = digits.into_iter().with_checksum::<Bech32>(&prefix).chars().collect();
        for text in [padded, bech32::encode::<Bech32m>(prefix, &[7; 20]).unwrap()] {
            assert!(Address::parse(&text, Prefix::COSMOS).is_err(), "{text}");
        }
    }
}
