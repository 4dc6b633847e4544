//! An acknowledgement's bytes: `{"result":"BASE64"}` or `{"error":"TEXT"}`.

use std::fmt::{self, Display};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use orrery::prelude::*;
use serde::{Deserialize, Serialize};

use crate::ChannelError;

/// The other chain's error for a packet, which changed nothing there. The text is that chain's own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal(pub String);

impl Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// As an enum it takes exactly one member, so no acknowledgement can be read in two ways.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Json {
    Result(String),
    Error(String),
}

impl Json {
    fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).expect("a string has a JSON form")
    }
}

pub(crate) fn of_answer(answer: &[u8]) -> Vec<u8> {
    Json::Result(BASE64_STANDARD.encode(answer)).to_bytes()
}

/// It is hashed into the state, so it holds the code alone, and no wording.
pub(crate) fn of_refusal(code: Code) -> Vec<u8> {
    Json::Error(format!("ABCI error: {}/{}", code.codespace(), code.number())).to_bytes()
}

/// Reads an acknowledgement as the bytes of an answer, or as a refusal.
///
/// ```
/// use orrery_ibc::{Refusal, read_acknowledgement};
///
/// assert_eq!(read_acknowledgement(br#"{"result":"AQ=="}"#)?, Ok(vec![1]));
/// assert_eq!(read_acknowledgement(br#"{"error":"no"}"#)?, Err(Refusal("no".into())));
/// assert!(read_acknowledgement(br#"{"result":"AQ==","error":"no"}"#).is_err());
/// # orrery::Result::<()>::Ok(())
/// ```
pub fn read_acknowledgement(bytes: &[u8]) -> Result<Result<Vec<u8>, Refusal>> {
    let invalid = |why: &str| ChannelError::InvalidAcknowledgement(why.into());
    match serde_json::from_slice(bytes) {
        Ok(Json::Result(text)) => {
            Ok(Ok(BASE64_STANDARD.decode(text).map_err(|_| invalid("its result is not base64"))?))
        }
        Ok(Json::Error(text)) => Ok(Err(Refusal(text))),
        Err(_) => {
            Err(invalid("it must be a JSON object with one text, `result` or `error`").into())
        }
    }
}
