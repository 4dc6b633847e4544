//! The RPC's parsers, for the fuzz targets.

use bytes::BytesMut;
use serde_json::Value;

use crate::call::Request;
use crate::urls::Escaper;
use crate::{Args, Page};

/// The parameter `x`, read in each way that a method may read one. `None` is a refusal.
#[derive(Debug, PartialEq)]
pub struct Argument {
    /// As a height.
    pub integer: Option<Option<i64>>,
    /// As a path or a query.
    pub text: Option<String>,
    /// As a transaction.
    pub base64: Option<Vec<u8>>,
    /// As a query's data.
    pub hex: Option<Vec<u8>>,
    /// As `prove`.
    pub flag: Option<bool>,
}

fn argument(args: &Args) -> Argument {
    Argument {
        integer: args.integer("x").ok(),
        text: args.text("x").ok(),
        base64: args.base64("x").ok(),
        hex: args.hex("x").ok(),
        flag: args.flag("x").ok(),
    }
}

/// Reads the only parameter of a call, given as JSON.
pub fn json_argument(params: Value) -> Option<Argument> {
    Args::Json(params).named(&["x"]).ok().as_ref().map(argument)
}

/// Reads a parameter of a URL.
pub fn url_argument(text: &str) -> Argument {
    argument(&Args::Url([("x".to_owned(), text.to_owned())].into()))
}

/// The page of the numbers below `total` that these parameters choose.
pub fn page(params: Value, total: usize) -> Option<Vec<usize>> {
    Page::new(&Args::Json(params)).ok()?.of((0..total).collect()).ok()
}

/// The id, method and parameters of each call in a POST's body.
pub fn calls(body: &[u8]) -> Option<Vec<(Value, String, Value)>> {
    let requests: Vec<Request> = crate::call::calls(body, 1000).ok()?;
    Some(requests.into_iter().map(|call| (call.id, call.method, call.params)).collect())
}

/// What the HTTP server sees of a request that arrives in these pieces.
pub fn escape<'a>(pieces: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let (mut escaper, mut output) = (Escaper::START, BytesMut::new());
    pieces.for_each(|piece| escaper.escape(piece, &mut output));
    output.into()
}
