//! The fresh accounts of a run: funding them, signing for them, and checking what they end with.

use base64::prelude::{BASE64_STANDARD, Engine};
use orrery::crypto::SecretKey;
use orrery::proto::cosmos::auth::v1beta1::{QueryAccountInfoRequest, QueryAccountInfoResponse};
use orrery::proto::cosmos::bank::v1beta1::{
    Input, MsgMultiSend, MsgSend, Output, QueryBalanceRequest, QueryBalanceResponse,
};
use orrery::proto::cosmos::consensus::v1::{QueryParamsRequest, QueryParamsResponse};
use orrery::tx::{Draft, Signing};
use orrery::{Amount, Code, Coin, Coins, Denom, Description, Wire};
use orrery_client::keys::{HdPath, Phrase};
use orrery_client::{Client, Pricing, Rpc, Sender, TxHash};

use super::Plan;
use super::ledger::Ledger;
use super::node::Node;
use crate::Result;
use crate::terminal::progress;

/// The gas limit of a send, unless the user or the chain asks for less.
const SEND_GAS: u64 = 200_000;
/// The most accounts that one transaction funds.
const FUNDED_PER_TX: usize = 100;
/// How many of those await a block at once.
const FUNDING_IN_FLIGHT: usize = 50;

struct Account {
    key: SecretKey,
    address: String,
    number: u64,
}

pub(super) struct Accounts {
    all: Vec<Account>,
    chain_id: String,
    denom: Denom,
    /// What each send moves: one of the denom.
    coin: Coins,
    fee: Coins,
    gas: u64,
    /// What each account started with.
    pub(super) funds: Coins,
}

/// A signed send between two accounts, which are named by their indexes.
pub(super) struct Transfer {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) hash: TxHash,
    pub(super) base64: String,
}

fn times(coins: &Coins, factor: u64) -> Result<Coins> {
    let scaled = coins.iter().map(|Coin { amount, denom }| {
        Ok(Coin { amount: amount.try_mul(u128::from(factor).into())?, denom: denom.clone() })
    });
    Ok(Coins::sum(scaled.collect::<Result<Vec<_>>>()?)?)
}

/// The most gas that a block takes.
fn max_gas(client: &Client<Rpc>) -> Result<u64> {
    let params = client.query::<QueryParamsResponse>(&QueryParamsRequest {})?.params;
    let limit = params.and_then(|params| u64::try_from(params.block?.max_gas).ok());
    Ok(limit.unwrap_or(u64::MAX))
}

/// Whether a transaction was refused as too much for a block, or for a simulation.
fn needs_too_much_gas(error: &orrery_client::Error) -> bool {
    error.refusal().is_some_and(|why| why.is(Code::INVALID_GAS_LIMIT) || why.is(Code::OUT_OF_GAS))
}

impl Accounts {
    /// Makes the accounts, with enough for `sends` each, and waits until every node has them.
    pub(super) fn fund(
        app: &Description,
        clients: Vec<Client<Rpc>>,
        nodes: &[Node],
        funder: Sender,
        plan: &Plan,
        sends: u64,
    ) -> Result<Self> {
        let profile = app.profile();
        let (denom, payer) = (profile.denom.clone(), funder.public_key().address(profile.prefix));
        let mut pricing = Pricing::default();
        pricing.gas_prices.clone_from(&plan.gas_prices);
        let clients =
            Vec::from_iter(clients.into_iter().map(|it| it.with_pricing(pricing.clone())));
        let client = &clients[0];
        let gas = plan.gas.map_or_else(|| max_gas(client).map(|max| max.min(SEND_GAS)), Ok)?;
        let fees =
            clients.iter().map(|client| client.fee(&payer, gas)).collect::<Result<Vec<_>, _>>()?;
        let fee = fees
            .into_iter()
            .max_by_key(|fee| (fee.amount_of(&denom), fee.len()))
            .unwrap_or_default();
        let coin = Coins::new([Coin { amount: Amount::from(1), denom: denom.clone() }])?;
        let funds = times(&Coins::sum(coin.iter().chain(fee.iter()).cloned())?, sends)?;
        let seed = Phrase::generate()?.derive(profile, &HdPath::new(profile, 0)?)?;
        let account = |index: usize| {
            let secret = TxHash::of(&[&seed.expose()[..], &index.to_be_bytes()].concat());
            let key = SecretKey::new(profile.scheme, secret.as_bytes())?;
            let address = key.public_key().address(profile.prefix).to_string();
            Ok(Account { key, address, number: 0 })
        };
        let bar = progress::bar("funding", plan.accounts as u64);
        let mut all = (0..plan.accounts).map(account).collect::<Result<Vec<_>>>()?;

        let draft = |some: &[Account]| -> Result<Draft> {
            let coins = times(&funds, some.len() as u64)?.to_wire();
            let output = |to: &Account| Output {
                address: to.address.clone(),
                coins: funds.clone().to_wire(),
            };
            let message = MsgMultiSend {
                inputs: vec![Input { address: payer.to_string(), coins }],
                outputs: some.iter().map(output).collect(),
            };
            Ok(Draft::new(&message))
        };
        let pay = || -> Result<u64> {
            let (mut height, mut per_tx, mut rest) = (0, FUNDED_PER_TX, &all[..]);
            while !rest.is_empty() {
                let (mut wave, before) = (Vec::new(), rest.len());
                while !rest.is_empty() && wave.len() < FUNDING_IN_FLIGHT {
                    let (some, others) = rest.split_at(per_tx.min(rest.len()));
                    match client.submit(&draft(some)?, std::slice::from_ref(&funder)) {
                        Err(error) if some.len() > 1 && needs_too_much_gas(&error) => {
                            per_tx = some.len() / 2
                        }
                        pending => {
                            wave.push(pending?);
                            rest = others;
                        }
                    }
                }
                for pending in wave {
                    height = client.wait(&pending, plan.patience)?.height.max(height);
                }
                bar.inc((before - rest.len()) as u64);
            }
            Ok(height)
        };
        let height = pay().map_err(|error| {
            format!("{payer} cannot fund {} accounts with {funds} each: {error}", plan.accounts)
        })?;
        nodes.iter().try_for_each(|node| node.reach(height, plan.patience))?;

        let requests =
            all.iter().map(|each| QueryAccountInfoRequest { address: each.address.clone() });
        let found: Vec<QueryAccountInfoResponse> =
            nodes[0].ask("/cosmos.auth.v1beta1.Query/AccountInfo", requests)?;
        for (account, found) in all.iter_mut().zip(found) {
            account.number = found.info.ok_or("a funded account does not exist")?.account_number;
        }
        let chain_id = client.chain_id().to_owned();
        Ok(Self { all, chain_id, denom, coin, fee, gas, funds })
    }

    /// An account's send with this sequence, to another that is as good as random.
    pub(super) fn sign(&self, from: usize, sequence: u64) -> Transfer {
        let Account { key, address, number } = &self.all[from];
        let dice = TxHash::of(&[number.to_be_bytes(), sequence.to_be_bytes()].concat());
        let dice = u32::from_be_bytes(*dice.as_bytes().first_chunk().expect("a hash has 32 bytes"));
        let to = (from + 1 + dice as usize % (self.all.len() - 1)) % self.all.len();
        let mut draft = Draft::new(&MsgSend {
            from_address: address.clone(),
            to_address: self.all[to].address.clone(),
            amount: self.coin.clone().to_wire(),
        });
        (draft.fee, draft.gas_limit) = (self.fee.clone(), self.gas);
        let tx = draft.sign(&self.chain_id, &[Signing { key, account_number: *number, sequence }]);
        Transfer { from, to, hash: TxHash::of(&tx), base64: BASE64_STANDARD.encode(tx) }
    }

    /// Checks that a node's balances are what the committed sends add up to.
    pub(super) fn verify(&self, node: &Node, ledger: &Ledger, plan: &Plan) -> Result<()> {
        node.reach(ledger.height(), plan.patience)?;
        let requests = self.all.iter().map(|each| QueryBalanceRequest {
            address: each.address.clone(),
            denom: self.denom.as_str().to_owned(),
        });
        let found: Vec<QueryBalanceResponse> =
            node.ask("/cosmos.bank.v1beta1.Query/Balance", requests)?;
        let cost = self.fee.amount_of(&self.denom).try_add(Amount::from(1))?;
        for ((account, found), tally) in self.all.iter().zip(found).zip(ledger.tallies()) {
            let [sent, received] =
                [tally.sent, tally.received].map(|n| Amount::from(u128::from(n)));
            let expected = self
                .funds
                .amount_of(&self.denom)
                .try_add(received)?
                .try_sub(cost.try_mul(sent)?)?;
            let found = found.balance.unwrap_or_default().amount;
            if found != expected.to_string() {
                let (node, address) = (&node.rpc, &account.address);
                return Err(format!("{node} has {found:?} for {address}, not {expected}").into());
            }
        }
        Ok(())
    }
}
