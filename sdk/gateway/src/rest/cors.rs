//! Which web pages may read the REST server's replies.

use std::time::Duration;

use axum::http::{HeaderValue, Method, Uri};
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::OLD_HEIGHT_HEADER;
use crate::GatewayError;
use crate::dispatch::HEIGHT_HEADER;

/// How long a browser may remember the answer to a preflight.
const PREFLIGHT_LIFETIME: Duration = Duration::from_secs(600);

pub(super) fn layer(origins: &[String]) -> Result<Option<CorsLayer>, GatewayError> {
    let (any, named): (Vec<_>, Vec<_>) =
        origins.iter().map(|text| text.trim()).partition(|text| *text == "*");
    let named: Vec<_> = named.into_iter().map(origin).collect::<Result<_, _>>()?;
    let allowed = match (any.is_empty(), named.is_empty()) {
        (true, true) => return Ok(None),
        (true, false) => AllowOrigin::list(named),
        (false, _) => AllowOrigin::any(),
    };
    let layer = CorsLayer::new()
        .allow_origin(allowed)
        .allow_methods([Method::GET, Method::POST])
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([HEIGHT_HEADER, OLD_HEIGHT_HEADER])
        .max_age(PREFLIGHT_LIFETIME);
    Ok(Some(layer))
}

/// The origin as a browser spells it, since it is compared byte for byte.
fn origin(text: &str) -> Result<HeaderValue, GatewayError> {
    let spelling = |uri: Uri| {
        let (scheme, host) = (uri.scheme_str()?, uri.authority()?.as_str());
        let host = match (scheme, host.rsplit_once(':')) {
            ("http", Some((host, "80"))) | ("https", Some((host, "443"))) => host,
            _ => host,
        };
        let is_bare = uri.path() == "/" && uri.query().is_none() && !host.contains(['*', '@']);
        is_bare.then(|| format!("{scheme}://{host}").parse().ok())?
    };
    text.to_ascii_lowercase().parse().ok().and_then(spelling).ok_or_else(|| {
        GatewayError::Config(format!(
            "the CORS origin {text:?} is not an origin: write it like https://example.org, or * for all"
        ))
    })
}
