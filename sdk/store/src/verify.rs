//! Checking proofs with the `ics23` crate, which shares no code with what makes them.

use ics23::commitment_proof::Proof;
use ics23::{CommitmentProof, HostFunctionsManager as Host};
use ics23_prost::Message;

use crate::proof::{SIMPLE, SMT};
use crate::{Hash, ProofOp};

/// The longest op that is decoded: two neighbouring entries of the largest size, and their paths.
const MAX_OP_BYTES: usize = 2 * crate::MAX_ENTRY_BYTES + (1 << 20);

/// A proof does not show what it was claimed to.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the proof is not valid: {0}")]
pub struct VerifyError(&'static str);

impl ProofOp {
    /// An op as it came over the wire, unless its type is one that Orrery never sends.
    pub fn parse(kind: &str, key: Vec<u8>, data: Vec<u8>) -> Result<Self, VerifyError> {
        let kind = [SMT, SIMPLE].into_iter().find(|known| *known == kind);
        let kind = kind.ok_or(VerifyError("an op is neither ics23:smt nor ics23:simple"))?;
        Ok(Self { kind, key, data })
    }
}

/// Checks that under `app_hash`, `key` in `module` has `value`, or is absent if that is `None`.
pub fn verify(
    app_hash: &Hash,
    module: &str,
    key: &[u8],
    value: Option<&[u8]>,
    ops: &[ProofOp],
) -> Result<(), VerifyError> {
    let (app_hash, name) = (app_hash.to_vec(), module.as_bytes());
    let (simple, smt) = (ics23::tendermint_spec(), ics23::smt_spec());
    match ops {
        [outer] if value.is_none() => {
            let outer = decode(outer, SIMPLE, name)?;
            let holds = ics23::verify_non_membership::<Host>(&outer, &simple, &app_hash, name);
            ensure(holds, "it does not show the module to be empty under this app hash")
        }
        [inner, outer] => {
            let (inner, outer) = (decode(inner, SMT, key)?, decode(outer, SIMPLE, name)?);
            let Some(Proof::Exist(module)) = &outer.proof else {
                return Err(VerifyError("it gives no root for the module"));
            };
            let root = &module.value;
            let holds = ics23::verify_membership::<Host>(&outer, &simple, &app_hash, name, root);
            ensure(holds, "the module's root is not under this app hash")?;
            match value {
                Some(value) => ensure(
                    ics23::verify_membership::<Host>(&inner, &smt, root, key, value),
                    "it does not show the key to have this value",
                ),
                None => ensure(
                    ics23::verify_non_membership::<Host>(&inner, &smt, root, key),
                    "it does not show the key to be absent",
                ),
            }
        }
        _ => Err(VerifyError("it needs an op for the key and then one for the module")),
    }
}

fn decode(op: &ProofOp, kind: &str, key: &[u8]) -> Result<CommitmentProof, VerifyError> {
    ensure(op.kind == kind, "an op has the wrong type for its place")?;
    ensure(op.key == key, "an op is about another key or module")?;
    ensure(op.data.len() <= MAX_OP_BYTES, "an op is longer than any real one")?;
    let proof = CommitmentProof::decode(&op.data[..]).ok();
    // Batches are never sent, and expanding a compressed one trusts its indices.
    let proof = proof
        .filter(|proof| matches!(proof.proof, Some(Proof::Exist(_) | Proof::Nonexist(_))))
        .ok_or(VerifyError("an op is not an ICS-23 proof of one key"))?;
    if let Some(Proof::Nonexist(absence)) = &proof.proof
        && let (Some(left), Some(right)) = (&absence.left, &absence.right)
    {
        // `ics23` looks for the step at which the paths part, and panics if there is none.
        let mut downward = left.path.iter().rev().zip(right.path.iter().rev());
        let part = downward.any(|(a, b)| (&a.prefix, &a.suffix) != (&b.prefix, &b.suffix));
        ensure(part, "the paths to the two neighbours never part")?;
    }
    Ok(proof)
}

fn ensure(holds: bool, otherwise: &'static str) -> Result<(), VerifyError> {
    if holds { Ok(()) } else { Err(VerifyError(otherwise)) }
}
