//! Transactions. Each goes to CheckTx, and then into a block as a careless proposer might put it.

use orrery::abci::RequestCheckTx;
use orrery::proto::cosmos::bank::v1beta1::{Input, MsgMultiSend, MsgSend};
use orrery::proto::cosmos::base::v1beta1::Coin;
use orrery::proto::cosmos::crypto::multisig::LegacyAminoPubKey;
use orrery::proto::cosmos::tx::v1beta1::{AuthInfo, TxRaw};
use orrery::proto::{Any, Described};
use orrery::tx::Draft;
use prost::Message;
use prost::encoding::{WireType, encode_key, encode_varint};

use super::Attempt::Running;
use super::{Answer, KI, Limit, MI, Sent, timed};
use crate::Result;
use crate::rig::Chain;
use crate::rig::accounts::{coin, stranger};

/// Nearly all that a transaction can hold.
const FULL: usize = 4_000_000;

pub fn all() -> Vec<Limit> {
    let limit = |what, sizes, cause, send: Sent| Limit::new(what, sizes, cause, Running(send));
    vec![
        limit(
            "Transaction, bytes",
            [4 * MI, 100 * MI],
            "the limit is 4194304",
            |_, chain, size| {
                let padded = |memo| {
                    let mut draft = payment(chain, coin(1, "stake"));
                    draft.memo = "m".repeat(memo);
                    chain.signer.sign(&draft)
                };
                let framing = padded(FULL).len() - FULL;
                let tx = padded(size - framing);
                run(chain, tx)
            },
        ),
        limit(
            "Transaction, levels of nesting",
            [32, 100_000],
            "nest more than 32 deep",
            |_, chain, levels| {
                // The body is the first level, and a message in the innermost `Any` the last.
                let mut draft = Draft::default();
                draft.messages.push(nested(levels - 2));
                sign_and_run(chain, &draft)
            },
        ),
        limit(
            "Transaction, signers named",
            [128, 25_000],
            "more than 128 signers",
            |_, chain, count| {
                let sends = (0..count).map(|number| MsgSend {
                    from_address: stranger(number),
                    ..chain.signer.send(&stranger(0), vec![coin(1, "stake")])
                });
                let draft = sends.fold(Draft::default(), |draft, send| draft.and(&send));
                sign_and_run(chain, &draft)
            },
        ),
        limit(
            "Transaction, signatures",
            [128, 2_000_000],
            "more than 128 signers",
            |_, chain, count| {
                edit_and_run(chain, |raw, _| raw.signatures = vec![Vec::new(); count])
            },
        ),
        limit("Transaction, keys of a multisig", [7, 900], "limit: 7", |_, chain, count| {
            let key = multisig(vec![chain.signer.key().public_key().to_any(); count]);
            edit_and_run(chain, |_, info| info.signer_infos[0].public_key = Some(key))
        }),
        limit(
            "Transaction, bytes of signatures",
            [64 * KI, FULL],
            "the limit is 65536",
            |_, chain, size| edit_and_run(chain, |raw, _| raw.signatures = vec![vec![0; size]]),
        ),
        limit(
            "Transaction, bytes of auth info",
            [64 * KI, FULL],
            "the limit is 65536",
            |_, chain, size| {
                edit_and_run(chain, |_, info| {
                    info.fee.get_or_insert_default().payer = "p".repeat(size);
                    let framing = info.encoded_len() - size;
                    info.fee.get_or_insert_default().payer.truncate(size - framing);
                })
            },
        ),
        limit(
            "Transaction, multisigs within multisigs",
            [3, 12],
            "more than 3 deep",
            |_, chain, depth| {
                let key = (0..depth)
                    .fold(chain.signer.key().public_key().to_any(), |key, _| multisig(vec![key]));
                edit_and_run(chain, |_, info| info.signer_infos[0].public_key = Some(key))
            },
        ),
        limit(
            "Transaction, messages for 200,000 gas",
            [99, 25_000],
            "out of gas",
            |_, chain, count| {
                let mut draft = payment(chain, coin(1, "stake"));
                draft.messages = vec![draft.messages[0].clone(); count];
                sign_and_run(chain, &draft)
            },
        )
        .search_from(1),
        limit(
            "Transaction, inputs of a MultiSend",
            [1, 50_000],
            "multiple senders",
            |_, chain, count| {
                let input =
                    Input { address: chain.signer.address.clone(), coins: vec![coin(1, "stake")] };
                let mut draft =
                    Draft::new(&MsgMultiSend { inputs: vec![input; count], outputs: Vec::new() });
                draft.gas_limit = 100_000_000;
                sign_and_run(chain, &draft)
            },
        ),
        limit(
            "Memo, bytes",
            [256, FULL],
            "maximum number of characters is 256",
            |_, chain, size| {
                let mut draft = payment(chain, coin(1, "stake"));
                draft.memo = "m".repeat(size);
                sign_and_run(chain, &draft)
            },
        ),
        limit("Amount, nines", [77, FULL], "above 2^256-1", |_, chain, digits| {
            sign_and_run(
                chain,
                &payment(chain, Coin { amount: "9".repeat(digits), denom: "stake".into() }),
            )
        }),
        limit("Denom, bytes", [128, FULL], "2 to 127 letters", |_, chain, size| {
            sign_and_run(chain, &payment(chain, coin(1, &"d".repeat(size))))
        }),
        limit("Name, bytes", [64, FULL], "1 to 64", |_, chain, size| {
            sign_and_run(chain, &Draft::new(&chain.signer.buy(&"n".repeat(size), "value", 1)))
        }),
        limit("A name's value, bytes", [1024, FULL], "1 to 1024 bytes", |_, chain, size| {
            sign_and_run(chain, &Draft::new(&chain.signer.buy("name", &"v".repeat(size), 1)))
        }),
    ]
}

pub fn payment(chain: &Chain, coin: Coin) -> Draft {
    Draft::new(&chain.signer.send(&stranger(0), vec![coin]))
}

fn multisig(public_keys: Vec<Any>) -> Any {
    LegacyAminoPubKey { threshold: 1, public_keys }.to_any()
}

/// This many `Any`s within one another, around an empty message.
fn nested(count: usize) -> Any {
    const ANY: &str = "/google.protobuf.Any";
    // Built from the inside out, and so backwards.
    let mut backwards: Vec<_> =
        MsgSend::default().to_any().encode_to_vec().into_iter().rev().collect();
    for _ in 2..count {
        let mut head = Any { type_url: ANY.into(), value: Vec::new() }.encode_to_vec();
        encode_key(2, WireType::LengthDelimited, &mut head);
        encode_varint(backwards.len() as u64, &mut head);
        backwards.extend(head.into_iter().rev());
    }
    backwards.reverse();
    Any { type_url: ANY.into(), value: backwards }
}

fn edit_and_run(chain: &mut Chain, edit: impl FnOnce(&mut TxRaw, &mut AuthInfo)) -> Result<Answer> {
    let mut draft = payment(chain, coin(1, "stake"));
    draft.gas_limit = 100_000_000;
    let mut raw = TxRaw::decode(&*chain.signer.sign(&draft))?;
    let mut info = AuthInfo::decode(&*raw.auth_info_bytes)?;
    edit(&mut raw, &mut info);
    run(chain, TxRaw { auth_info_bytes: info.encode_to_vec(), ..raw }.encode_to_vec())
}

fn sign_and_run(chain: &mut Chain, draft: &Draft) -> Result<Answer> {
    run(chain, chain.signer.sign(draft))
}

/// Gives the first refusal. The block must refuse whatever the mempool does.
fn run(chain: &mut Chain, tx: Vec<u8>) -> Result<Answer> {
    let request = RequestCheckTx { tx: tx.clone().into(), ..Default::default() };
    let checked = timed(|| Ok(chain.abci.check_tx(request)?.log))?;
    let ran = timed(|| {
        let result = chain.block(vec![tx])?.pop().ok_or("the block has no result")?;
        Ok(if result.code == 0 { String::new() } else { result.log })
    })?;
    chain.read_sequence()?;
    check!(
        checked.text.is_empty() || !ran.text.is_empty(),
        "a block took what the mempool refused"
    );
    Ok(if checked.text.is_empty() { ran } else { checked })
}
