//! Blocks of one kind of transaction each.

use orrery::abci::RequestCheckTx;
use orrery::proto::cosmos::tx::v1beta1::TxBody;
use orrery::{Application, Bytes, Code};
use prost::Message;

use crate::chain::{Chain, KEYED};
use crate::malformed::{COUNTS, MALFORMED};
use crate::payloads::{PAYLOADS, Payload, plain_send};
use crate::signing::{Form, Signers};
use crate::{Case, Cost, SEND_GAS, unpaid};

/// A block is filled to about this much gas.
const BLOCK_GAS: u64 = 8_000_000;
const AMPLE_GAS: u64 = 1 << 27;

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Runs,
    /// It declares just enough to pass the ante-handler, so nothing pays for its decoding but its size.
    OutOfGas,
    /// Its last signature is wrong, so it pays nothing.
    Forged,
}

fn signed(chain: &mut Chain, payload: Payload, form: Form, gas: u64) -> Bytes {
    let sender = chain.address(form.accounts()[0]);
    let body = TxBody { messages: payload(chain, &sender), ..TxBody::default() };
    form.sign(chain, body, gas)
}

fn use_sequences(chain: &mut Chain, form: Form) {
    form.accounts().into_iter().for_each(|each| *chain.sequences.entry(each).or_default() += 1);
}

/// The yardstick: single sends between random accounts, which the node has not seen before.
pub fn plain_sends(chain: &mut Chain) -> Cost {
    let txs = (0..BLOCK_GAS / SEND_GAS).map(|_| {
        let form = Form::direct(chain.below(KEYED));
        let tx = signed(chain, plain_send, form, 200_000);
        use_sequences(chain, form);
        tx
    });
    let txs = txs.collect();
    let (results, nanoseconds) = chain.block(txs);
    results.iter().for_each(|result| assert_eq!(result.code, 0, "{}", result.log));
    Cost { nanoseconds, gas: results.iter().map(|result| result.gas_used.unsigned_abs()).sum() }
}

fn block_of(chain: &mut Chain, payload: Payload, form: Form, ending: Ending) -> Cost {
    let probe = signed(chain, payload, form, AMPLE_GAS);
    let admitted = chain.app.check_tx(RequestCheckTx { tx: probe, r#type: 0 });
    assert_eq!(admitted.code, 0, "{}", admitted.log);
    let ante = admitted.gas_used.unsigned_abs();
    // Sizes vary a little from one transaction to the next.
    let limit = if ending == Ending::OutOfGas { ante + ante / 200 + 100 } else { AMPLE_GAS };
    let count = (BLOCK_GAS / ante / if ending == Ending::Runs { 4 } else { 1 }).max(1);
    let txs = (0..count).map(|_| {
        let mut tx = signed(chain, payload, form, limit).to_vec();
        match (ending, tx.last_mut()) {
            (Ending::Forged, Some(last)) => *last ^= 1,
            _ => use_sequences(chain, form),
        }
        Bytes::from(tx)
    });
    let txs: Vec<_> = txs.collect();
    let (results, nanoseconds) = chain.block(txs.clone());
    let in_message = |log: &str| log.starts_with("failed to execute message");
    let gas = txs.iter().zip(results).map(|(tx, result)| {
        let (as_meant, gas) = match ending {
            Ending::Runs => (result.code == 0, result.gas_used.unsigned_abs()),
            Ending::OutOfGas => {
                (result.log.contains("out of gas") || in_message(&result.log), limit)
            }
            Ending::Forged => {
                (result.code == Code::UNAUTHORIZED.number(), unpaid(tx.len()).max(ante))
            }
        };
        assert!(as_meant, "{}", result.log);
        gas
    });
    Cost { nanoseconds, gas: gas.sum() }
}

pub fn cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for (at, (name, payload)) in PAYLOADS.iter().enumerate() {
        for form in Form::all() {
            let endings = [
                ("runs", Ending::Runs),
                ("out of gas", Ending::OutOfGas),
                ("forged", Ending::Forged),
            ];
            for (outcome, ending) in endings {
                // The multisig holds only stake.
                if ending != Ending::Runs || form.signers != Signers::Multisig || at < 2 {
                    let name = format!("{name}; {}; {outcome}", form.name());
                    cases.push(Case::new(name, move |chain| {
                        block_of(chain, *payload, form, ending)
                    }));
                }
            }
        }
    }
    for ((name, make), count) in MALFORMED.iter().flat_map(|each| COUNTS.map(|count| (each, count)))
    {
        cases.push(Case::new(format!("{count} {name}; refused"), move |chain| {
            let tx = Bytes::from(make(chain, count).encode_to_vec());
            let repeats = (BLOCK_GAS / unpaid(tx.len())).max(1);
            let (results, nanoseconds) = chain.block(vec![tx.clone(); repeats as usize]);
            assert!(results.iter().all(|result| result.code != 0));
            Cost { nanoseconds, gas: repeats * unpaid(tx.len()) }
        }));
    }
    cases
}
