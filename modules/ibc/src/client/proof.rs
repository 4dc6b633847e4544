//! Checking what another chain stores, by ICS-23 proofs.
//!
//! A proof has two parts: one for the key in that chain's IBC store, and one for the store's root
//! in its app hash.

use ics23::commitment_proof::Proof::{Exist, Nonexist};
use ics23::{CommitmentProof, HostFunctionsManager as Hashes, InnerOp};
use ics23_prost::Message as _;
use orrery::full_prelude::*;
use orrery::proto::prost::Message;

use super::{Active, Consensus, state};
use crate::store::{Slot, Stored};
use crate::{ClientError, Cx, Height, ProofError, proto};

const BYTE_GAS: u64 = 3;
const STEP_GAS: u64 = 200;
/// ICS-23's limit for a spec that names none.
const DEFAULT_DEPTH: usize = 128;
const MAX_DEPTH: i32 = 256;

/// The proof specs with which another chain's client checks an Orrery chain.
pub fn proof_specs() -> Vec<proto::ProofSpec> {
    let store = ics23::ProofSpec { max_depth: MAX_DEPTH, ..ics23::smt_spec() };
    let own = |spec: ics23::ProofSpec| Message::decode(&*spec.encode_to_vec());
    [store, ics23::tendermint_spec()]
        .map(|spec| own(spec).expect("both types are one message"))
        .into()
}

/// The spec as `ics23` takes it, if it is of a tree that is known to be sound.
///
/// Whoever creates a client chooses its specs. `ics23` panics on some, and others would let a
/// relayer prove what a true root does not hold.
fn known(spec: &proto::ProofSpec) -> Option<ics23::ProofSpec> {
    let shape = ics23::ProofSpec::decode(&*spec.encode_to_vec()).ok()?;
    let shape = ics23::ProofSpec { max_depth: 0, ..shape };
    let is_known = [ics23::iavl_spec, ics23::smt_spec, ics23::tendermint_spec]
        .iter()
        .any(|known| known() == shape);
    (is_known && (0..=MAX_DEPTH).contains(&spec.max_depth)).then_some(shape)
}

pub fn are_known_specs(specs: &[proto::ProofSpec]) -> Result<()> {
    ensure!(
        specs.len() == 2 && specs.iter().all(|spec| known(spec).is_some()),
        state::invalid("must be two of ICS-23's IAVL, SMT and Tendermint specs, at most 256 deep")
    );
    Ok(())
}

/// The other chain's IBC store, under one header that its client has verified.
pub struct Remote {
    pub header: Consensus,
    specs: Vec<proto::ProofSpec>,
    store_name: Vec<u8>,
}

impl Remote {
    pub fn at(fx: &Cx, client: Active, store_name: &[u8], height: Height) -> Result<Self> {
        let latest = client.state.latest_height;
        ensure!(height <= latest, ClientError::Behind(latest, height));
        let header = client.consensus(fx, height)?;
        Ok(Self { header, specs: client.state.proof_specs, store_name: store_name.into() })
    }

    /// Fails unless the proof shows this value at the key.
    pub fn holds<T: Stored>(&self, fx: &Cx, proof: &[u8], at: &Slot<T>, value: &T) -> Result<()> {
        self.verify(fx, proof, &at.key, Some(&value.to_bytes()))
    }

    /// Fails unless the proof shows that the key has no value.
    pub fn lacks<T>(&self, fx: &Cx, proof: &[u8], at: &Slot<T>) -> Result<()> {
        self.verify(fx, proof, &at.key, None)
    }

    fn verify(&self, fx: &Cx, proof: &[u8], key: &str, value: Option<&[u8]>) -> Result<()> {
        let invalid = |why| ProofError::Invalid(key.into(), why);
        fx.charge(BYTE_GAS * proof.len() as u64, "ProofBytes")?;
        let [inner, outer] = self.parts(proof).map_err(invalid)?;
        fx.charge(STEP_GAS * (inner.steps + outer.steps) as u64, "ProofSteps")?;

        let Some(Exist(store)) = &outer.proof.proof else {
            bail!(invalid("its second part is not a proof of presence"))
        };
        let is_shown = inner.shows(&store.value, key.as_bytes(), value);
        ensure!(is_shown, invalid("it does not show what the message claims"));
        let is_rooted = outer.shows(&self.header.root, &self.store_name, Some(&store.value));
        ensure!(is_rooted, invalid("it does not lead to the header's app hash"));
        Ok(())
    }

    fn parts(&self, proof: &[u8]) -> Result<[Part; 2], &'static str> {
        let parts = proto::MerkleProof::decode(proof).map_err(|_| "it does not decode")?.proofs;
        let ([inner, outer], [inner_spec, outer_spec]) = (&parts[..], &self.specs[..]) else {
            return Err("it must have two parts");
        };
        Ok([Part::new(inner, inner_spec)?, Part::new(outer, outer_spec)?])
    }
}

/// A proof in one tree, of a shape and a size that `ics23` can safely be given.
struct Part {
    proof: CommitmentProof,
    spec: ics23::ProofSpec,
    steps: usize,
}

impl Part {
    fn new(bytes: &[u8], spec: &proto::ProofSpec) -> Result<Self, &'static str> {
        let proof = CommitmentProof::decode(bytes).map_err(|_| "a part does not decode")?;
        let paths: Vec<&[InnerOp]> = match &proof.proof {
            Some(Exist(leaf)) => vec![&leaf.path],
            Some(Nonexist(gap)) => gap.left.iter().chain(&gap.right).map(|it| &*it.path).collect(),
            _ => return Err("a part is empty, a batch or compressed"),
        };
        // `ics23` enforces no greatest depth unless the spec also has a least one.
        let depth = if spec.max_depth > 0 { spec.max_depth as usize } else { DEFAULT_DEPTH };
        ensure!(paths.iter().all(|path| path.len() <= depth), "it is deeper than its spec allows");
        if let [left, right] = paths[..] {
            // `ics23` panics if it finds no fork on the way down from the root.
            let mut steps = left.iter().rev().zip(right.iter().rev());
            let forks = steps.any(|(a, b)| a.prefix != b.prefix || a.suffix != b.suffix);
            ensure!(forks, "its two neighbours are on one path");
        }
        let steps = paths.iter().map(|path| path.len() + 1).sum();
        Ok(Self { proof, spec: known(spec).ok_or("its spec is not known")?, steps })
    }

    fn shows(&self, root: &[u8], key: &[u8], value: Option<&[u8]>) -> bool {
        let (Self { proof, spec, .. }, root) = (self, root.to_vec());
        match value {
            Some(value) => ics23::verify_membership::<Hashes>(proof, spec, &root, key, value),
            None => ics23::verify_non_membership::<Hashes>(proof, spec, &root, key),
        }
    }
}
