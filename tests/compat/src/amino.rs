//! The amino JSON document, as CosmJS writes it. Keys stand here in their sorted order.

use cosmrs::Any;
use cosmrs::proto::cosmos::bank::v1beta1::{MsgMultiSend, MsgSend};
use cosmrs::proto::cosmos::base::v1beta1::Coin;
use serde_json::{Value, json};

use crate::{Seat, Sketch};

pub(crate) fn document(tx: &Sketch, signer: &Seat) -> String {
    let mut fee = json!({"amount": coins(&tx.fee.amount), "gas": tx.fee.gas_limit.to_string()});
    for (name, address) in [("granter", &tx.fee.granter), ("payer", &tx.fee.payer)] {
        if !address.is_empty() {
            fee[name] = json!(address);
        }
    }
    let mut document = json!({
        "account_number": signer.number.to_string(),
        "chain_id": tx.chain_id,
        "fee": fee,
        "memo": tx.body.memo,
        "msgs": tx.body.messages.iter().map(message).collect::<Value>(),
        "sequence": signer.sequence.to_string(),
    });
    if tx.body.timeout_height != 0 {
        document["timeout_height"] = json!(tx.body.timeout_height.to_string());
    }
    document.to_string().replace('&', r"\u0026").replace('<', r"\u003c").replace('>', r"\u003e")
}

fn message(any: &Any) -> Value {
    if let Ok(MsgSend { from_address, to_address, amount }) = any.to_msg() {
        let value = json!({"amount": coins(&amount), "from_address": from_address, "to_address": to_address});
        return json!({"type": "cosmos-sdk/MsgSend", "value": value});
    }
    let MsgMultiSend { inputs, outputs } = any.to_msg().expect("amino cases send or multi-send");
    let leg = |address: &str, amount| json!({"address": address, "coins": coins(amount)});
    let inputs: Value = inputs.iter().map(|each| leg(&each.address, &each.coins)).collect();
    let outputs: Value = outputs.iter().map(|each| leg(&each.address, &each.coins)).collect();
    json!({"type": "cosmos-sdk/MsgMultiSend", "value": {"inputs": inputs, "outputs": outputs}})
}

fn coins(coins: &[Coin]) -> Value {
    coins.iter().map(|coin| json!({"amount": coin.amount, "denom": coin.denom})).collect()
}
