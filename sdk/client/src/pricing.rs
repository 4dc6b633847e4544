//! A transaction's gas limit and fee.

use orrery::proto::cosmos::bank::v1beta1::{QueryBalanceRequest, QueryBalanceResponse};
use orrery::proto::cosmos::base::node::v1beta1::ConfigResponse;
use orrery::proto::prost::Message;
use orrery::{Address, Amount, Coin, Coins, GasPrices};

use crate::{Client, Error, PartialTx, Result, Transport};

const CONFIG: &str = "/cosmos.base.node.v1beta1.Service/Config";
/// The most simulated gas that a fee is worked out from: as much as a node simulates by default.
/// Without a bound, a node could name any fee.
const MAX_PRICED_GAS: u64 = 20_000_000;

/// How a client sets the gas limit and the fee of a [`Draft`](orrery::tx::Draft).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pricing {
    /// The limit is a simulation's gas times this, which is 1 to 100. It starts at
    /// [`Pricing::DEFAULT_ADJUSTMENT`]. `None` keeps the draft's limit, and simulates nothing.
    pub gas_adjustment: Option<f64>,
    /// The fee is the limit at these prices, so empty prices pay nothing. It starts as `None`,
    /// which keeps the draft's fee, or pays the node's minimum price if the draft has no fee.
    pub gas_prices: Option<GasPrices>,
    /// The largest fee that is paid at the node's price, in a denom's smallest unit. It starts at
    /// [`Pricing::DEFAULT_FEE_LIMIT`].
    pub fee_limit: Amount,
}

impl Pricing {
    /// Leaves room for state that changes between the simulation and the block.
    pub const DEFAULT_ADJUSTMENT: f64 = 1.3;
    /// Buys two million gas at the common price of 0.025. The limit is absolute, since a node that
    /// lies about its price can lie about the gas and the payer's balance too.
    pub const DEFAULT_FEE_LIMIT: u128 = 50_000;
}

impl Default for Pricing {
    fn default() -> Self {
        Self {
            gas_adjustment: Some(Self::DEFAULT_ADJUSTMENT),
            gas_prices: None,
            fee_limit: Self::DEFAULT_FEE_LIMIT.into(),
        }
    }
}

impl<T: Transport> Client<T> {
    /// Sets how transactions are priced.
    #[must_use]
    pub fn with_pricing(self, pricing: Pricing) -> Self {
        Self { pricing, ..self }
    }

    /// Sets a transaction's gas limit and fee by this client's [`Pricing`], and drops its signatures.
    pub fn price(&self, mut tx: PartialTx) -> Result<PartialTx> {
        tx.check_messages()?;
        let Pricing { gas_adjustment, gas_prices, .. } = &self.pricing;
        let (mut gas_limit, own_fee) = (tx.draft().gas_limit, tx.draft().fee.clone());
        if let Some(factor) = *gas_adjustment {
            if !(1.0..=100.0).contains(&factor) {
                return Err(Error::invalid(format_args!(
                    "the gas adjustment {factor} is not 1 to 100"
                )));
            }
            let gas = self.simulate(&tx)?.gas_info;
            let gas = gas.ok_or_else(|| Error::malformed("a simulation has no gas"))?.gas_used;
            if gas > MAX_PRICED_GAS && gas_prices.as_ref().is_some_and(|p| !p.fee(1).is_empty()) {
                return Err(Error::invalid(format_args!(
                    "the node puts its gas at {gas}, and no fee is worked out from an estimate over \
                     {MAX_PRICED_GAS}; if that is right, give the gas limit yourself"
                )));
            }
            gas_limit = (gas as f64 * factor).ceil() as u64;
        }
        let keeps_fee = gas_prices.is_none() && !own_fee.is_empty();
        let fee = if keeps_fee { own_fee.clone() } else { self.fee(&tx.payer(), gas_limit)? };
        let is_new_cost = !fee.is_empty() && fee != own_fee;
        tx.set_cost(gas_limit, fee);
        // A payment of all that an account has fails only once the fee is taken, and still pays it.
        if is_new_cost && gas_adjustment.is_some() {
            self.simulate(&tx)?;
        }
        Ok(tx)
    }

    /// The fee for this much gas, at the [`Pricing`]'s prices or else at the node's.
    ///
    /// Of the node's prices it takes one in a denom that `payer` holds, the app's own first. A fee
    /// over [`Pricing::fee_limit`] is [`Error::UnexpectedFee`]. So is one in another denom than the
    /// app's, whose unit may be worth anything, unless the node is [trusted](Client::with_trust).
    pub fn fee(&self, payer: &Address, gas_limit: u64) -> Result<Coins> {
        if let Some(prices) = &self.pricing.gas_prices {
            return Ok(prices.fee(gas_limit));
        }
        let is_own = |coin: &Coin| coin.denom == self.shared.app.profile().denom;
        let mut choices = self.node_prices()?.fee(gas_limit).to_vec();
        choices.sort_by_key(|coin| !is_own(coin));
        if choices.len() > 1 {
            let held = Vec::from_iter(choices.iter().filter(|c| self.holds(payer, c)).cloned());
            choices = if held.is_empty() { choices } else { held };
        }
        let is_modest = |coin: &&Coin| {
            coin.amount <= self.pricing.fee_limit && (is_own(coin) || self.trusts_node)
        };
        match (choices.iter().find(is_modest), choices.first()) {
            (Some(fee), _) => Ok(fee.clone().into()),
            (None, Some(fee)) => Err(Error::UnexpectedFee(fee.clone())),
            (None, None) => Ok(Coins::default()),
        }
    }

    /// The least that the node's mempool takes. A node that does not say counts as free.
    pub fn node_prices(&self) -> Result<GasPrices> {
        let config = match self.query_encoded(CONFIG, &[], None) {
            Err(Error::Refused(_)) => return Ok(GasPrices::default()),
            answer => ConfigResponse::decode(answer?.as_slice()).map_err(Error::malformed)?,
        };
        config.minimum_gas_price.parse().map_err(|_| Error::malformed("its gas price is no price"))
    }

    /// An app with no bank's query holds nothing that the client can see.
    fn holds(&self, payer: &Address, coin: &Coin) -> bool {
        let request =
            QueryBalanceRequest { address: payer.to_string(), denom: coin.denom.to_string() };
        let balance = self.query::<QueryBalanceResponse>(&request).ok().and_then(|r| r.balance);
        balance.and_then(|held| held.amount.parse().ok()).is_some_and(|n: Amount| n >= coin.amount)
    }
}
