//! The check for slips in the denoms that a command was given.

use orrery::proto::cosmos::bank::v1beta1::{
    QuerySupplyOfRequest, QuerySupplyOfResponse, QueryTotalSupplyRequest, QueryTotalSupplyResponse,
};
use orrery::{Denom, Description};
use orrery_client::{Client, Rpc};
use serde_json::Value;

use crate::slips::{self, Slip};
use crate::terminal::failure::{Failure, Result};
use crate::terminal::output::note;

/// The denoms in a request's JSON.
#[derive(Default)]
pub(super) struct Denoms {
    /// Those of coins.
    paid: Vec<Denom>,
    /// Those that stand alone, which a message may be about to create.
    named: Vec<Denom>,
}

impl Denoms {
    pub(super) fn add_json(&mut self, json: &Value) {
        if let Some(denom) = json["denom"].as_str().and_then(|denom| denom.parse().ok()) {
            if json["amount"].is_string() { &mut self.paid } else { &mut self.named }.push(denom);
        }
        let members = json.as_object().into_iter().flat_map(|object| object.values());
        members.chain(json.as_array().into_iter().flatten()).for_each(|each| self.add_json(each));
    }

    pub(super) fn add_coins(&mut self, coins: &[orrery::Coin]) {
        self.paid.extend(coins.iter().map(|coin| coin.denom.clone()));
    }

    /// Refuses a coin whose denom cannot be right, and warns of any other slip.
    pub(super) fn check(self, app: &Description, client: Option<&Client<Rpc>>) -> Result<()> {
        let known = self.known(app, client);
        let mut paid = self.paid.iter().filter_map(|denom| slips::find(denom, &known));
        paid.find(Slip::is_certain).map_or(Ok(()), |slip| Err(Failure::new(slip)))?;
        self.warn_against(&known);
        Ok(())
    }

    /// Only warns, for what moves no coins or was settled elsewhere.
    pub(super) fn warn(self, app: &Description, client: Option<&Client<Rpc>>) {
        self.warn_against(&self.known(app, client));
    }

    fn warn_against(&self, known: &[Denom]) {
        for slip in self.distinct().iter().filter_map(|denom| slips::find(denom, known)) {
            note(format_args!("warning: {slip}"));
        }
    }

    fn distinct(&self) -> Vec<Denom> {
        let mut all = [&self.paid[..], &self.named].concat();
        all.sort();
        all.dedup();
        all
    }

    /// The app's denom, and those that have a supply. The node is asked only about others.
    fn known(&self, app: &Description, client: Option<&Client<Rpc>>) -> Vec<Denom> {
        let (mut known, typed) = (vec![app.profile().denom.clone()], self.distinct());
        let Some(client) = client.filter(|_| typed.iter().any(|denom| *denom != known[0])) else {
            return known;
        };
        let page = client.query::<QueryTotalSupplyResponse>(&QueryTotalSupplyRequest::default());
        let listed = page.into_iter().flat_map(|page| page.supply);
        known.extend(listed.filter_map(|coin| coin.denom.parse::<Denom>().ok()));
        // The list has more pages, so a denom that looks like a slip is asked for by name.
        let exists = |denom: &Denom| {
            let request = QuerySupplyOfRequest { denom: denom.to_string() };
            let supply = client.query::<QuerySupplyOfResponse>(&request).ok();
            supply.and_then(|supply| supply.amount).is_some_and(|coin| coin.amount != "0")
        };
        let doubtful = typed.into_iter().filter(|denom| slips::find(denom, &known).is_some());
        let existing = Vec::from_iter(doubtful.filter(exists));
        [known, existing].concat()
    }
}
