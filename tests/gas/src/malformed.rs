//! Transactions that make the most work of the fewest bytes before they are refused.

use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, MsgSend, Output};
use orrery::proto::cosmos::base::v1beta1::Coin;
use orrery::proto::cosmos::crypto::multisig::v1beta1::MultiSignature;
use orrery::proto::cosmos::tx::v1beta1::mode_info::{Multi, Sum};
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, Fee, ModeInfo, SignerInfo, TxBody, TxRaw};
use orrery::proto::{Any, Described};
use prost::Message;

use crate::chain::{Chain, MULTISIG};
use crate::payloads::{burn, coin};

/// Each takes how many two-byte entries to hold.
type Maker = fn(&Chain, usize) -> TxRaw;

fn tx(message: Any, signer: SignerInfo, amount: Vec<Coin>, signature: Vec<u8>) -> TxRaw {
    let fee = Some(Fee { amount, gas_limit: 1 << 40, ..Fee::default() });
    TxRaw {
        body_bytes: TxBody { messages: vec![message], ..TxBody::default() }.encode_to_vec(),
        auth_info_bytes: AuthInfo { signer_infos: vec![signer], fee, tip: None }.encode_to_vec(),
        signatures: vec![signature],
    }
}

/// Far ahead of the chain, which only a simulation takes.
fn signer() -> SignerInfo {
    SignerInfo { sequence: 1 << 40, ..SignerInfo::default() }
}

fn of(message: &impl Described) -> TxRaw {
    tx(message.to_any(), signer(), Vec::new(), Vec::new())
}

pub const MALFORMED: &[(&str, Maker)] = &[
    ("empty coins", |_, count| {
        of(&MsgSend { amount: vec![Coin::default(); count], ..MsgSend::default() })
    }),
    ("empty inputs", |_, count| {
        of(&MsgMultiSend { inputs: vec![Input::default(); count], outputs: Vec::new() })
    }),
    ("empty outputs", |_, count| {
        of(&MsgMultiSend { inputs: Vec::new(), outputs: vec![Output::default(); count] })
    }),
    ("an endless amount", |_, count| {
        let amount = vec![Coin { denom: "stake".into(), amount: "99".repeat(count) }];
        of(&MsgSend { amount, ..MsgSend::default() })
    }),
    ("an endless address", |_, count| {
        of(&MsgSend { from_address: format!("a1{}", "qq".repeat(count)), ..MsgSend::default() })
    }),
    ("empty coins in the fee", |chain, count| {
        tx(burn(chain.address(0)), signer(), vec![Coin::default(); count], Vec::new())
    }),
    ("zeros in the fee", |chain, count| {
        tx(burn(chain.address(0)), signer(), vec![coin(0, "abc"); count / 5], Vec::new())
    }),
    ("empty signers", |chain, count| {
        let mut raw = tx(burn(chain.address(0)), signer(), Vec::new(), Vec::new());
        raw.auth_info_bytes.extend([0x0a, 0].repeat(count));
        raw
    }),
    ("empty sign modes", |chain, count| {
        let multi = Multi { bitarray: None, mode_infos: vec![ModeInfo::default(); count] };
        let mode_info = Some(ModeInfo { sum: Some(Sum::Multi(multi)) });
        tx(burn(chain.address(0)), SignerInfo { mode_info, ..signer() }, Vec::new(), Vec::new())
    }),
    ("empty signatures in a multisig", |chain, count| {
        let signature = MultiSignature { signatures: vec![Vec::new(); count] }.encode_to_vec();
        tx(burn(chain.address(MULTISIG)), signer(), Vec::new(), signature)
    }),
    ("unknown fields", |chain, count| {
        let mut raw = tx(burn(chain.address(0)), signer(), Vec::new(), Vec::new());
        raw.body_bytes.extend([0x80, 0x40, 0].repeat(count));
        raw
    }),
];

/// A size under every limit on a transaction's parts, and one near the limit on the whole.
pub const COUNTS: [usize; 2] = [20_000, 1_000_000];
