//! What a coin is called in packets, and what that makes it on this chain.

use std::str::FromStr;

use orrery::Parser;
use orrery::prelude::*;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use crate::{TransferError, proto};

/// Enough for 40 hops. A voucher's first receipt stores its path several times over.
pub const MAX_PATH_BYTES: usize = 1024;
const VOUCHER_PREFIX: &str = "ibc/";

/// A coin's name in packets: the hops by which it arrived, the last one first, and then its base,
/// which is its denom on the chain that issued it.
///
/// ```
/// use orrery_transfer::DenomPath;
///
/// let path: DenomPath = "transfer/channel-0/uatom".parse()?;
/// let voucher = "ibc/27394FB092D2ECCD56123C74F36E4C1F926001CEADA9CA97EA622B25F41E5EB2";
/// assert_eq!((path.base(), path.denom()?.as_str()), ("uatom", voucher));
/// # orrery::Result::<()>::Ok(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Text)]
pub struct DenomPath(String);

impl FromStr for DenomPath {
    type Err = TransferError;

    /// Wallets show a path, so it may hold nothing that is unseen or that moves other text.
    fn from_str(text: &str) -> Result<Self, TransferError> {
        let is_plain = text.bytes().all(|byte| byte.is_ascii_graphic());
        ensure!(is_plain && (1..=MAX_PATH_BYTES).contains(&text.len()), TransferError::InvalidPath);
        Ok(Self(text.into()))
    }
}

impl DenomPath {
    /// The path of a coin that this chain issued.
    pub(crate) fn issued_here(denom: &Denom) -> Result<Self> {
        // Another chain would take such a coin for one of its own, or could not name it on return.
        let reads_as_hop = denom.as_str().split('/').nth(1).is_some_and(is_channel_or_client);
        ensure!(!reads_as_hop && !is_voucher(denom), TransferError::AmbiguousDenom(denom.clone()));
        Ok(denom.as_str().parse()?)
    }

    /// The coin's denom on the chain that issued it. It may hold slashes.
    pub fn base(&self) -> &str {
        self.split().1
    }

    /// The coin's denom on this chain: with any hop, `ibc/` and the SHA-256 of the path.
    pub fn denom(&self) -> Result<Denom> {
        if self.last_hop().is_some() {
            return voucher(&hex::encode(Sha256::digest(&self.0)));
        }
        let denom = self.0.parse()?;
        Self::issued_here(&denom).map(|_| denom)
    }

    /// The port and the channel by which the coin came to the chain that uses this path.
    pub(crate) fn last_hop(&self) -> Option<(&str, &str)> {
        first_hop(&self.0).map(|(hop, _)| hop)
    }

    fn split(&self) -> (Vec<(&str, &str)>, &str) {
        let (mut hops, mut base) = (Vec::new(), self.as_str());
        while let Some((hop, rest)) = first_hop(base) {
            hops.push(hop);
            base = rest;
        }
        (hops, base)
    }

    /// As ibc-go writes a `Denom` in events.
    pub(crate) fn to_json(&self) -> Json {
        let (hops, base) = self.split();
        let hop = |(port, channel)| json!({"port_id": port, "channel_id": channel});
        let trace = (!hops.is_empty()).then(|| Json::from_iter(hops.into_iter().map(hop)));
        json!({"base": base, "trace": trace})
    }

    pub(crate) fn to_trace(&self) -> proto::DenomTrace {
        let (hops, base) = self.0.split_at(self.0.len() - self.base().len());
        proto::DenomTrace { path: hops.trim_end_matches('/').into(), base_denom: base.into() }
    }
}

impl Wire<proto::Denom> for DenomPath {
    fn parse(form: proto::Denom, parser: &mut Parser<'_>) -> Option<Self> {
        let hops = form.trace.iter().map(|hop| format!("{}/{}/", hop.port_id, hop.channel_id));
        parser.check((hops.collect::<String>() + &form.base).parse::<Self>())
    }

    fn to_wire(self) -> proto::Denom {
        let (hops, base) = self.split();
        let trace = hops
            .into_iter()
            .map(|(port, channel)| proto::Hop { port_id: port.into(), channel_id: channel.into() });
        proto::Denom { base: base.into(), trace: trace.collect() }
    }
}

pub fn is_voucher(denom: &Denom) -> bool {
    denom.as_str().starts_with(VOUCHER_PREFIX)
}

/// A voucher's denom, from its hash in either case, with or without `ibc/`.
pub fn voucher(hash: &str) -> Result<Denom> {
    let digits = hash.strip_prefix(VOUCHER_PREFIX).unwrap_or(hash);
    let is_hash = digits.len() == 64 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    ensure!(is_hash, Code::INVALID_REQUEST, "hash: is not 64 hex digits, with or without ibc/");
    format!("{VOUCHER_PREFIX}{}", digits.to_ascii_uppercase()).parse()
}

pub fn hash_of(voucher: &Denom) -> String {
    voucher.as_str().trim_start_matches(VOUCHER_PREFIX).into()
}

fn first_hop(path: &str) -> Option<((&str, &str), &str)> {
    let (port, rest) = path.split_once('/')?;
    let (channel, rest) = rest.split_once('/')?;
    (is_channel_or_client(channel) && !rest.is_empty()).then_some(((port, channel), rest))
}

/// Whether ibc-go reads this as the second half of a hop: `channel-7`, or for IBC v2 a client's id,
/// such as `07-tendermint-3`.
fn is_channel_or_client(id: &str) -> bool {
    let Some((kind, number)) = id.rsplit_once('-') else { return false };
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let is_kind = kind.starts_with(is_word)
        && kind.ends_with(is_word)
        && kind.chars().all(|c| is_word(c) || c == '-');
    let is_digits = number.len() <= 20 && number.bytes().all(|byte| byte.is_ascii_digit());
    (is_kind && is_digits && number.parse::<u64>().is_ok()) || id == "09-localhost"
}
