//! The files of Hermes, the IBC relayer: a chain's section of its configuration, and a key.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use orrery::crypto::{Scheme, Secp256k1, SecretKey};
use orrery::{GasPrices, Profile};
use serde_json::json;
use toml::Value;

use crate::Result;

/// The name under which Hermes looks for its key.
pub(crate) const KEY_NAME: &str = "relayer";

/// Enough for a transaction of 30 packets, which is the most that Hermes puts in one.
pub(crate) const MAX_GAS: u64 = 10_000_000;

/// ICS-23's specs for a key in a module's tree, and then for that tree's root in the app hash.
/// Without them, Hermes would make clients that expect the Cosmos SDK's trees.
const PROOF_SPECS: &str = r#"[
  {"leafSpec": {"hash": "SHA256", "prehashKey": "SHA256", "prehashValue": "SHA256", "length": "NO_PREFIX", "prefix": "AA=="},
   "innerSpec": {"childOrder": [0, 1], "childSize": 32, "minPrefixLength": 1, "maxPrefixLength": 1, "hash": "SHA256",
                 "emptyChild": "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA="},
   "maxDepth": 256, "prehashKeyBeforeComparison": true},
  {"leafSpec": {"hash": "SHA256", "prehashKey": "NO_HASH", "prehashValue": "SHA256", "length": "VAR_PROTO", "prefix": "AA=="},
   "innerSpec": {"childOrder": [0, 1], "childSize": 32, "minPrefixLength": 1, "maxPrefixLength": 1, "hash": "SHA256"}}
]"#;

/// What Hermes must know of a chain.
pub(crate) struct Section<'a> {
    pub(crate) chain_id: &'a str,
    pub(crate) profile: &'a Profile,
    /// With `http` or `https`.
    pub(crate) rpc: &'a str,
    pub(crate) grpc: SocketAddr,
    pub(crate) prices: &'a GasPrices,
    pub(crate) max_gas: u64,
}

impl Section<'_> {
    /// A `[[chains]]` table, to which more keys can be appended.
    pub(crate) fn text(&self) -> Result<String> {
        check_chain_id(self.chain_id)?;
        let (price, denom) = self.gas_price();
        let events = format!("{}/websocket", self.rpc.replacen("http", "ws", 1));
        let grpc = format!("http://{}", reachable(self.grpc));
        let [id, rpc, grpc, events, prefix, denom] =
            [self.chain_id, self.rpc, &grpc, &events, self.profile.prefix.as_str(), &denom]
                .map(Value::from);
        let max_gas = self.max_gas;
        Ok(format!(
            r#"
[[chains]]
id = {id}
type = "CosmosSdk"
rpc_addr = {rpc}
grpc_addr = {grpc}
event_source = {{ mode = "push", url = {events}, batch_delay = "200ms" }}
compat_mode = "0.38"
account_prefix = {prefix}
key_name = "{KEY_NAME}"
store_prefix = "ibc"
gas_price = {{ price = {price}, denom = {denom} }}
gas_multiplier = 1.3
max_gas = {max_gas}
proof_specs = '''{PROOF_SPECS}'''
"#
        ))
    }

    /// The node's price in the app's own denom, or else its first.
    fn gas_price(&self) -> (String, String) {
        let (own, listed) = (self.profile.denom.as_str(), self.prices.to_string());
        let prices =
            listed.split(',').filter_map(|p| Some(p.split_at(p.find(char::is_alphabetic)?)));
        let (price, denom) = prices.min_by_key(|(_, denom)| *denom != own).unwrap_or(("0", own));
        (price.to_owned(), denom.to_owned())
    }
}

/// The address at which this machine reaches a listener.
fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(match address {
            SocketAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            SocketAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
    }
    address
}

/// In an id such as `b-1`, chains read the revision 1 and Hermes reads none, so no header would pass.
fn check_chain_id(id: &str) -> Result<()> {
    let Some((name, revision)) = id.rsplit_once('-') else { return Ok(()) };
    if name.chars().count() == 1 && !revision.starts_with('0') && revision.parse::<u64>().is_ok() {
        return Err(format!(
            "Hermes cannot serve the chain {id}, since it needs two characters before the dash"
        )
        .into());
    }
    Ok(())
}

/// Refuses an app whose accounts Hermes cannot sign for.
pub(super) fn check_scheme(profile: &Profile) -> Result<()> {
    if profile.scheme.type_url() != Secp256k1.type_url() {
        let scheme = profile.scheme;
        return Err(format!("Hermes signs with secp256k1, and this app takes {scheme:?}").into());
    }
    Ok(())
}

/// What `hermes keys add` would store for this key.
pub(crate) fn key_file(key: &SecretKey, profile: &Profile) -> String {
    let address = key.public_key().address(profile.prefix);
    let file = json!({
        "private_key": hex::encode(key.expose()),
        "public_key": key.public_key().as_single().map(hex::encode),
        "address": address.as_bytes(),
        "address_type": "Cosmos",
        "account": address.to_string(),
    });
    format!("{file:#}\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn section(chain_id: &str, prices: &str) -> Result<Value> {
        let section = Section {
            chain_id,
            profile: &Profile::default(),
            rpc: "https://node.example:443",
            grpc: "0.0.0.0:9090".parse()?,
            prices: &prices.parse()?,
            max_gas: MAX_GAS,
        };
        Ok(section.text()?.parse::<toml::Table>()?["chains"][0].clone())
    }

    #[test]
    fn a_section_has_addresses_that_can_be_dialled_and_keeps_an_odd_id_as_text() {
        let chain = section("a\"\nb-1", "").unwrap();
        assert_eq!(chain["id"].as_str(), Some("a\"\nb-1"));
        assert_eq!(chain["grpc_addr"].as_str(), Some("http://127.0.0.1:9090"));
        assert_eq!(chain["event_source"]["url"].as_str(), Some("wss://node.example:443/websocket"));
    }

    #[test]
    fn the_price_is_in_the_apps_denom_if_the_node_takes_that() {
        for (prices, expected) in [
            ("", r#"{ price = 0, denom = "stake" }"#),
            ("2atom,0.025stake", r#"{ price = 0.025, denom = "stake" }"#),
            ("2atom,3gold", r#"{ price = 2, denom = "atom" }"#),
        ] {
            assert_eq!(section("east-1", prices).unwrap()["gas_price"], expected.parse().unwrap());
        }
    }

    #[test]
    fn an_id_whose_revision_hermes_misreads_is_refused() {
        assert!(section("b-1", "").unwrap_err().to_string().contains("two characters"));
        assert!(["ab-1", "b-x", "b-01", "b"].iter().all(|id| section(id, "").is_ok()));
    }
}
