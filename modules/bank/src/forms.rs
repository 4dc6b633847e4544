//! What the bank's messages and genesis are parsed into.

use orrery::Parser;
use orrery::prelude::*;
use orrery::proto::cosmos::bank::v1beta1::{
    Balance, GenesisState, Input, Metadata, MsgMultiSend, Output,
};
use orrery::proto::cosmos::base::v1beta1::Coin as CoinMessage;

use crate::{BankError, Switches};

/// A message's `repeated Coin` field that must not be empty.
#[derive(Clone, Debug, Value)]
pub struct Payment(pub Coins);

impl std::ops::Deref for Payment {
    type Target = Coins;

    fn deref(&self) -> &Coins {
        &self.0
    }
}

impl Wire<Vec<CoinMessage>> for Payment {
    fn parse(form: Vec<CoinMessage>, parser: &mut Parser<'_>) -> Option<Self> {
        if form.is_empty() {
            return parser.check(Err(Code::INVALID_COINS.because("there are no coins")));
        }
        Coins::parse(form, parser).map(Self)
    }

    fn to_wire(self) -> Vec<CoinMessage> {
        self.0.to_wire()
    }
}

#[derive(Clone, Wire)]
#[wire(Input)]
pub struct Source {
    address: Address,
    coins: Payment,
}

#[derive(Clone, Wire)]
#[wire(Output)]
pub struct Payout {
    pub address: Address,
    pub coins: Payment,
}

/// It has one input, which equals the sum of the outputs.
#[derive(Clone, Wire)]
#[wire(MsgMultiSend, check = Self::balance)]
pub struct MultiSend {
    inputs: Vec<Source>,
    pub outputs: Vec<Payout>,
}

impl MultiSend {
    pub fn total(&self) -> &Coins {
        &self.inputs[0].coins.0
    }

    fn balance(&self) -> Result<()> {
        ensure!(!self.inputs.is_empty(), BankError::NoInputs);
        ensure!(self.inputs.len() == 1, BankError::MultipleSenders);
        ensure!(!self.outputs.is_empty(), BankError::NoOutputs);
        let paid =
            Coins::sum(self.outputs.iter().flat_map(|output| output.coins.0.iter().cloned()))?;
        ensure!(paid == *self.total(), BankError::Unbalanced);
        Ok(())
    }
}

#[derive(Clone, Wire)]
#[wire(Balance, unique = address)]
pub struct Holding {
    pub address: Address,
    pub coins: Coins,
}

#[derive(Clone)]
pub struct Described {
    pub base: Denom,
    pub metadata: Metadata,
}

impl Wire<Metadata> for Described {
    fn parse(metadata: Metadata, parser: &mut Parser<'_>) -> Option<Self> {
        Some(Self { base: parser.field("base", metadata.base.clone())?, metadata })
    }

    fn to_wire(self) -> Metadata {
        self.metadata
    }

    fn identity(&self) -> Option<(&'static str, Vec<u8>)> {
        Some(("base", self.base.as_str().into()))
    }
}

#[derive(Clone)]
pub struct Genesis {
    pub balances: Vec<Holding>,
    /// The sum of the balances.
    pub supply: Coins,
    pub metadata: Vec<Described>,
    pub switches: Switches,
}

impl Genesis {
    /// For an app in which no module keeps the switches.
    pub fn require_all_enabled(&self) -> Result<()> {
        let Switches { default, denoms } = &self.switches;
        let field = match denoms.iter().find(|switch| !switch.enabled) {
            _ if !default => "params.default_send_enabled".into(),
            Some(switch) => format!("send_enabled of {:?}", switch.denom),
            None => return Ok(()),
        };
        Err(Code::NOT_SUPPORTED.because(format_args!(
            "{field}: must be true: this app cannot turn sending off, as it lacks the module params"
        )))
    }
}

impl Wire<GenesisState> for Genesis {
    fn parse(form: GenesisState, parser: &mut Parser<'_>) -> Option<Self> {
        let params = form.params.unwrap_or_else(|| Switches::default().params());
        // Older Cosmos SDK chains list the denoms in the parameters.
        let denoms = [form.send_enabled, params.send_enabled].concat();
        let switches = Switches { default: params.default_send_enabled, denoms };
        let balances = parser.field::<Vec<Holding>, _>("balances", form.balances);
        let is_stated = !form.supply.is_empty();
        let stated = parser.field::<Coins, _>("supply", form.supply);
        let metadata = parser.field("denom_metadata", form.denom_metadata);

        let (balances, stated) = (balances?, stated?);
        let sum = Coins::sum(balances.iter().flat_map(|holding| holding.coins.iter().cloned()));
        let supply = sum.map_err(|error| parser.refuse("balances", error)).ok()?;
        if is_stated && stated != supply {
            let detail = format_args!("is {stated:?}, and the balances add up to {supply:?}");
            parser.refuse("supply", Code::INVALID_COINS.because(detail));
        }
        Some(Self { balances, supply, metadata: metadata?, switches })
    }

    fn to_wire(self) -> GenesisState {
        GenesisState {
            params: Some(self.switches.params()),
            balances: self.balances.to_wire(),
            supply: self.supply.to_wire(),
            denom_metadata: self.metadata.to_wire(),
            send_enabled: self.switches.denoms,
        }
    }
}

/// Gathers each holder's coins, from balances that are in the order of their holders.
pub fn by_holder(
    balances: impl Iterator<Item = Result<((Address, Denom), Amount)>>,
) -> impl Iterator<Item = Result<Balance>> {
    let coin = |((holder, denom), amount)| (holder, Coin { amount, denom }.to_wire());
    let mut coins = balances.map(move |entry| entry.map(coin)).peekable();
    std::iter::from_fn(move || {
        Some(coins.next()?.map(|(holder, first)| {
            let mut balance = Balance { address: holder.to_string(), coins: vec![first] };
            while let Some(Ok((_, coin))) =
                coins.next_if(|next| next.as_ref().is_ok_and(|(next, _)| *next == holder))
            {
                balance.coins.push(coin);
            }
            balance
        }))
    })
}
