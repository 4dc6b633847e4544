//! What other chains and their relayers send.

mod genesis;
mod messages;
mod setting;
mod text;
mod transfers;

use crate::Target;

pub(crate) const TARGETS: &[Target] = &[
    Target { name: "ibc-clients", run: messages::run, seeds: messages::client_seeds },
    Target { name: "ibc-proofs", run: messages::run, seeds: messages::proof_seeds },
    Target { name: "ibc-genesis", run: genesis::run, seeds: genesis::seeds },
    Target { name: "ibc-names", run: text::names, seeds: text::name_seeds },
    Target {
        name: "ibc-acknowledgements",
        run: text::acknowledgements,
        seeds: text::acknowledgement_seeds,
    },
    Target { name: "transfer-packets", run: transfers::run, seeds: transfers::seeds },
];
