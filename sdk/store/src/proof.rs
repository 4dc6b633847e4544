//! ICS-23 proofs of presence and absence, encoded as `cosmos.ics23.v1.CommitmentProof`.

use crate::codec::put_bytes;
use crate::hash::{INNER_PREFIX, LEAF_PREFIX, app_hash, goes_right, halves, sha256};
use crate::module::{Top, Tree};
use crate::{Fault, Hash, Order, View};

pub(crate) const SMT: &str = "ics23:smt";
pub(crate) const SIMPLE: &str = "ics23:simple";

/// One step of a proof, as in CometBFT's `ProofOp`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProofOp {
    /// `ics23:smt` for a key in a module, or `ics23:simple` for a module in the app hash.
    pub kind: &'static str,
    /// The key, or the module's name.
    pub key: Vec<u8>,
    /// An encoded ICS-23 `CommitmentProof`.
    pub data: Vec<u8>,
}

/// Why there is no proof.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProofError {
    /// ICS-23 has no proof about an empty key.
    #[error("nothing can be proved of an empty key or module name; give at least one byte")]
    EmptyKey,
    /// ICS-23 proves an absence by its neighbours, and an empty store has none.
    #[error("the state at height {height} is empty, so nothing can be proved; ask after a block")]
    EmptyState {
        /// The view's height.
        height: u64,
    },
    /// The database could not be read.
    #[error(transparent)]
    Fault(#[from] Fault),
}

impl View {
    /// The value of `key`, and a proof of that value or its absence under [`View::app_hash`].
    ///
    /// The proof is the key's op and then the module's. A module with no state has only its own op,
    /// which proves the module absent.
    pub fn prove(
        &self,
        module: &str,
        key: &[u8],
    ) -> Result<(Option<Vec<u8>>, Vec<ProofOp>), ProofError> {
        let roots = self.roots();
        if module.is_empty() || key.is_empty() {
            return Err(ProofError::EmptyKey);
        } else if roots.is_empty() {
            return Err(ProofError::EmptyState { height: self.height() });
        }
        self.inject(module, key)?;
        let outer = |data| ProofOp { kind: SIMPLE, key: module.into(), data };
        let at = match roots.binary_search_by(|(name, _)| name.as_str().cmp(module)) {
            Ok(at) => at,
            Err(at) => {
                let left = at.checked_sub(1).map(|left| module_exists(roots, left));
                let right = (at < roots.len()).then(|| module_exists(roots, at));
                return Ok((None, vec![outer(absent(module.as_bytes(), left, right))]));
            }
        };
        let tree = self.tree(module).expect("a view has every module that has a root");
        let (value, data) = self.checked(prove_key(tree, roots[at].1, key))?;
        let inner = ProofOp { kind: SMT, key: key.to_vec(), data };
        Ok((value, vec![inner, outer(present(&module_exists(roots, at)))]))
    }
}

fn prove_key(tree: Tree<'_>, root: Hash, key: &[u8]) -> Result<(Option<Vec<u8>>, Vec<u8>), Fault> {
    let top = tree.top(root)?;
    if let Some(value) = tree.get(key)? {
        let proof = present(&key_exists(tree, top, key, &value)?);
        return Ok((Some(value), proof));
    }
    let neighbour = |order| {
        let entry = tree.neighbour(top, &sha256(key), order)?;
        entry.map(|(key, value)| key_exists(tree, top, &key, &value)).transpose()
    };
    Ok((None, absent(key, neighbour(Order::Descending)?, neighbour(Order::Ascending)?)))
}

/// A sibling's hash, and whether the proved entry lies to its right.
type Step = (Hash, bool);

fn key_exists(tree: Tree<'_>, top: &Top, key: &[u8], value: &[u8]) -> Result<Vec<u8>, Fault> {
    let path = sha256(key);
    let siblings = top.siblings(&*tree.shard(path[0])?, tree.shared.source(path[0]), &path)?;
    // The leaf sits just below its lowest sibling.
    let upward = siblings.iter().enumerate().rev().skip_while(|(_, sibling)| sibling.is_empty());
    let steps = upward.map(|(depth, sibling)| (sibling.hash, goes_right(&path, depth)));
    Ok(existence(key, value, &SMT_LEAF, steps))
}

fn module_exists(roots: &[(String, Hash)], at: usize) -> Vec<u8> {
    let mut steps = Vec::new();
    let (mut rest, mut index) = (roots, at);
    while rest.len() > 1 {
        let (left, right) = halves(rest);
        if index < left.len() {
            steps.push((app_hash(right), false));
            rest = left;
        } else {
            steps.push((app_hash(left), true));
            (rest, index) = (right, index - left.len());
        }
    }
    let (name, root) = &roots[at];
    existence(name.as_bytes(), root, &SIMPLE_LEAF, steps.into_iter().rev())
}

/// The values of `HashOp.SHA256` and `LengthOp.VAR_PROTO`.
const SHA256: u8 = 1;
const VAR_PROTO: u8 = 1;

/// `LeafOp {1 hash, 2 prehash_key, 3 prehash_value, 4 length, 5 prefix}` for the two specs.
const SMT_LEAF: [u8; 9] =
    [1 << 3, SHA256, 2 << 3, SHA256, 3 << 3, SHA256, 5 << 3 | 2, 1, LEAF_PREFIX];
const SIMPLE_LEAF: [u8; 9] =
    [1 << 3, SHA256, 3 << 3, SHA256, 4 << 3, VAR_PROTO, 5 << 3 | 2, 1, LEAF_PREFIX];

fn field(out: &mut Vec<u8>, number: u8, bytes: &[u8]) {
    out.push(number << 3 | 2);
    put_bytes(out, bytes);
}

/// `ExistenceProof {1 key, 2 value, 3 leaf, 4 repeated InnerOp {1 hash, 2 prefix, 3 suffix}}`
fn existence(key: &[u8], value: &[u8], leaf: &[u8], upward: impl Iterator<Item = Step>) -> Vec<u8> {
    let mut out = Vec::new();
    field(&mut out, 1, key);
    field(&mut out, 2, value);
    field(&mut out, 3, leaf);
    for (sibling, on_the_right) in upward {
        let mut op = vec![1 << 3, SHA256];
        if on_the_right {
            field(&mut op, 2, &[&[INNER_PREFIX], &sibling[..]].concat());
        } else {
            field(&mut op, 2, &[INNER_PREFIX]);
            field(&mut op, 3, &sibling);
        }
        field(&mut out, 4, &op);
    }
    out
}

/// `CommitmentProof {1 exist}`
fn present(existence: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    field(&mut out, 1, existence);
    out
}

/// `CommitmentProof {2 NonExistenceProof {1 key, 2 left, 3 right}}`
fn absent(key: &[u8], left: Option<Vec<u8>>, right: Option<Vec<u8>>) -> Vec<u8> {
    let mut proof = Vec::new();
    field(&mut proof, 1, key);
    left.inspect(|left| field(&mut proof, 2, left));
    right.inspect(|right| field(&mut proof, 3, right));
    let mut out = Vec::new();
    field(&mut out, 2, &proof);
    out
}
