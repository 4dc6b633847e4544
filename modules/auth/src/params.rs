//! The parameters' defaults, and the values that a running chain may give them.

use orrery::prelude::*;
use orrery::proto::cosmos::auth::v1beta1::Params;

/// The Cosmos SDK's.
pub const DEFAULTS: Params = Params {
    max_memo_characters: 256,
    tx_sig_limit: 7,
    tx_size_cost_per_byte: 10,
    sig_verify_cost_ed25519: 590,
    sig_verify_cost_secp256k1: 1000,
};

// A running chain's blocks have at least 1,000,000 gas. At these prices a transaction of 2,000
// bytes with seven signatures takes 550,000, which leaves its messages the rest.
const MAX_BYTE_COST: u64 = 100;
const MAX_SIGNATURE_COST: u64 = 50_000;

/// No parameter can usefully be 0, so that is how an absent one reads.
pub fn with_defaults(given: Params) -> Params {
    let or_default = |field: fn(&Params) -> u64| {
        Some(field(&given)).filter(|value| *value > 0).unwrap_or(field(&DEFAULTS))
    };
    Params {
        max_memo_characters: or_default(|params| params.max_memo_characters),
        tx_sig_limit: or_default(|params| params.tx_sig_limit),
        tx_size_cost_per_byte: or_default(|params| params.tx_size_cost_per_byte),
        sig_verify_cost_ed25519: or_default(|params| params.sig_verify_cost_ed25519),
        sig_verify_cost_secp256k1: or_default(|params| params.sig_verify_cost_secp256k1),
    }
}

/// Refuses parameters that lack a field, or under which no transaction could change them back.
/// The error names each field that is at fault.
pub fn check_params(params: &Params) -> Result<()> {
    let fields = [
        ("max_memo_characters", params.max_memo_characters, u64::MAX),
        ("tx_sig_limit", params.tx_sig_limit, u64::MAX),
        ("tx_size_cost_per_byte", params.tx_size_cost_per_byte, MAX_BYTE_COST),
        ("sig_verify_cost_ed25519", params.sig_verify_cost_ed25519, MAX_SIGNATURE_COST),
        ("sig_verify_cost_secp256k1", params.sig_verify_cost_secp256k1, MAX_SIGNATURE_COST),
    ];
    let faults = fields.into_iter().filter_map(|(field, value, most)| match value {
        0 => Some(format!("{field}: must be positive; give every parameter")),
        _ => (value > most).then(|| {
            format!(
                "{field}: {value} is above {most}, and could price every transaction out of a block"
            )
        }),
    });
    let faults = Vec::from_iter(faults);
    ensure!(faults.is_empty(), Code::INVALID_REQUEST.because(faults.join("; ")));
    Ok(())
}
