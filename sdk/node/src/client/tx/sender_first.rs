//! The Cosmos SDK's order of arguments for its own messages, with the sender in first place.

use clap::{Arg, ArgMatches};
use orrery::proto::Described;
use orrery::proto::cosmos::bank::v1beta1::MsgMultiSend;
use orrery::proto::prost_reflect::MethodDescriptor;
use orrery::{Amount, Coin, Coins};
use orrery_client::text::bare;
use serde_json::{Value, json};

use crate::client::fields::Fields;
use crate::client::switch;
use crate::client::values::coin_json;
use crate::terminal::failure::{Failure, Result, fail};

const MORE: &str = "more";

fn is_multi_send(method: &MethodDescriptor) -> bool {
    method.input().full_name() == MsgMultiSend::FULL_NAME
}

/// Room for the further arguments. Other messages get none, so that a stray word stays a mistake.
pub(super) fn args(method: &MethodDescriptor, fields: &Fields) -> Vec<Arg> {
    let more = Arg::new(MORE).hide(true).allow_negative_numbers(true);
    if is_multi_send(method) {
        vec![more.num_args(1..), switch("split", "Share the amount out equally").hide(true)]
    } else if method.full_name().starts_with("cosmos.") && fields.starts_with_signer() {
        vec![more]
    } else {
        Vec::new()
    }
}

/// The sender, if it was given in first place, and the words for the message's own fields.
pub(super) fn split(
    method: &MethodDescriptor,
    fields: &Fields,
    matches: &ArgMatches,
) -> Result<(Option<String>, Vec<String>)> {
    let mut words = fields.positions(matches);
    let is_split = matches!(matches.try_get_one("split"), Ok(Some(true)));
    let Ok(Some(more)) = matches.try_get_many::<String>(MORE) else {
        if is_split {
            fail!("--split goes with the arguments SENDER RECIPIENT... AMOUNT");
        }
        return Ok((None, words));
    };
    words.extend(more.cloned());
    let sender = words.remove(0);
    if is_multi_send(method) {
        let amount = words.pop().expect("there are more words than fields");
        let coins = bare(&amount).parse().map_err(|why| Failure::from(why).within("AMOUNT"))?;
        words = inputs_and_outputs(&sender, &words, &coins, is_split)?;
    }
    Ok((Some(sender), words))
}

/// Each recipient gets `coins`, or with `is_split` an equal share, rounded down.
fn inputs_and_outputs(
    sender: &str,
    recipients: &[String],
    coins: &Coins,
    is_split: bool,
) -> Result<Vec<String>> {
    let count = Amount::from(recipients.len() as u128);
    let (mut each, mut total) = (Vec::new(), Vec::new());
    for Coin { amount, denom } in coins {
        let amount = if is_split { amount.try_div(count)? } else { *amount };
        each.push(coin_json(&Coin { amount, denom: denom.clone() }));
        total.push(coin_json(&Coin { amount: amount.try_mul(count)?, denom: denom.clone() }));
    }
    let outputs = recipients.iter().map(|address| json!({"address": address, "coins": each}));
    let inputs = json!([{"address": sender, "coins": total}]);
    Ok(vec![inputs.to_string(), Value::from_iter(outputs).to_string()])
}
