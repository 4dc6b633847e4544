//! The .proto files that every module may import.

macro_rules! embed {
    ($($name:literal,)*) => { &[$(($name, include_str!(concat!("../include/", $name)))),*] };
}

/// Each shared file's import path and text.
pub(crate) const SHARED: &[(&str, &str)] = embed![
    "amino/amino.proto",
    "cosmos/auth/v1beta1/auth.proto",
    "cosmos/auth/v1beta1/genesis.proto",
    "cosmos/auth/v1beta1/query.proto",
    "cosmos/bank/v1beta1/bank.proto",
    "cosmos/bank/v1beta1/genesis.proto",
    "cosmos/bank/v1beta1/query.proto",
    "cosmos/bank/v1beta1/tx.proto",
    "cosmos/base/abci/v1beta1/abci.proto",
    "cosmos/base/node/v1beta1/query.proto",
    "cosmos/base/query/v1beta1/pagination.proto",
    "cosmos/base/tendermint/v1beta1/query.proto",
    "cosmos/base/tendermint/v1beta1/types.proto",
    "cosmos/base/v1beta1/coin.proto",
    "cosmos/consensus/v1/query.proto",
    "cosmos/crypto/ed25519/keys.proto",
    "cosmos/crypto/multisig/keys.proto",
    "cosmos/crypto/multisig/v1beta1/multisig.proto",
    "cosmos/crypto/secp256k1/keys.proto",
    "cosmos/msg/v1/msg.proto",
    "cosmos/query/v1/query.proto",
    "cosmos/tx/signing/v1beta1/signing.proto",
    "cosmos/tx/v1beta1/service.proto",
    "cosmos/tx/v1beta1/tx.proto",
    "cosmos/upgrade/v1beta1/query.proto",
    "cosmos/upgrade/v1beta1/upgrade.proto",
    "cosmos_proto/cosmos.proto",
    "gogoproto/gogo.proto",
    "google/api/annotations.proto",
    "google/api/http.proto",
    "orrery/bank/v1/tx.proto",
    "orrery/options/v1/options.proto",
    "tendermint/abci/types.proto",
    "tendermint/crypto/keys.proto",
    "tendermint/p2p/types.proto",
    "tendermint/types/block.proto",
    "tendermint/types/evidence.proto",
    "tendermint/types/params.proto",
    "tendermint/types/types.proto",
    "tendermint/types/validator.proto",
    "tendermint/version/types.proto",
];

/// The files of `google.protobuf` that have a Rust type and a JSON form here.
pub(crate) const WELL_KNOWN: &[&str] = &[
    "google/protobuf/any.proto",
    "google/protobuf/descriptor.proto",
    "google/protobuf/duration.proto",
    "google/protobuf/timestamp.proto",
];

/// Whether an import path belongs to a file that `orrery-proto` defines.
pub(crate) fn is_shared(name: &str) -> bool {
    WELL_KNOWN.contains(&name) || SHARED.iter().any(|(shared, _)| *shared == name)
}
