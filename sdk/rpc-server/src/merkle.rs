//! CometBFT's simple Merkle tree, which is RFC 6962's.

use sha2::{Digest, Sha256};

/// A SHA-256 hash.
pub type Hash = [u8; 32];

/// The hash of these bytes.
pub fn sha256(bytes: &[u8]) -> Hash {
    Sha256::digest(bytes).into()
}

pub(crate) fn leaf(item: impl AsRef<[u8]>) -> Hash {
    Sha256::new().chain_update([0]).chain_update(item).finalize().into()
}

/// The root over these items.
pub fn root(items: impl IntoIterator<Item: AsRef<[u8]>>) -> Vec<u8> {
    subtree(&items.into_iter().map(leaf).collect::<Vec<_>>()).to_vec()
}

/// The root over items that have been hashed as leaves.
pub fn subtree(leaves: &[Hash]) -> Hash {
    match leaves {
        [] => sha256(&[]),
        [only] => *only,
        _ => {
            let (left, right) = split(leaves);
            sha256(&[&[1][..], &subtree(left), &subtree(right)].concat())
        }
    }
}

/// The siblings on the way from one leaf up to the root.
pub(crate) fn aunts(leaves: &[Hash], index: usize) -> Vec<Hash> {
    if leaves.len() < 2 {
        return Vec::new();
    }
    let (left, right) = split(leaves);
    let (mut path, sibling) = match index.checked_sub(left.len()) {
        None => (aunts(left, index), right),
        Some(index) => (aunts(right, index), left),
    };
    path.push(subtree(sibling));
    path
}

fn split(leaves: &[Hash]) -> (&[Hash], &[Hash]) {
    leaves.split_at(leaves.len().next_power_of_two() / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tree_of_three_pairs_the_first_two() {
        let inner = |left: Hash, right: Hash| sha256(&[&[1][..], &left, &right].concat());
        let [a, b, c] = [b"\0a", b"\0b", b"\0c"].map(|tagged| sha256(tagged));
        assert_eq!(root(["a", "b", "c"]), inner(inner(a, b), c));
        assert_eq!(aunts(&[a, b, c], 1), [a, c]);
        assert_eq!(aunts(&[a, b, c], 2), [inner(a, b)]);
    }
}
