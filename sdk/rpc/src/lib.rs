//! A part of Orrery, with no API of its own to depend on: any release may change it.
//!
//! It has the answers of CometBFT's JSON-RPC as serde types, for releases 0.38 to 0.40. Clients
//! read them and the embedded engine writes them. Their parts are the protobuf types of
//! `tendermint-proto`, so a header or a result needs no conversion. [`Cause`] names a refusal.
//!
//! CometBFT leaves out a zero value or writes `null`, so either reads as the default. A value of
//! the wrong kind never does, since a default code is success. Unknown keys are passed over.
//!
//! ```
//! let json = r#"{"height": "7", "tx": "dHg=", "tx_result": {"code": 5, "data": null}}"#;
//! let tx: orrery_rpc::Tx = serde_json::from_str(json)?;
//! assert_eq!((tx.height, &tx.tx[..], tx.tx_result.code), (7, &b"tx"[..], 5));
//! assert_eq!(serde_json::to_value(&tx)?["tx_result"]["gas_used"], "0");
//! # Ok::<(), serde_json::Error>(())
//! ```

#[macro_use]
mod object;

mod answers;
mod cause;
mod events;
mod form;
mod parts;

pub use answers::*;
pub use cause::{Cause, check_page};
pub use events::*;
pub use form::json;
