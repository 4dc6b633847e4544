//! The denoms of a genesis: how much there is of each, and the slips among them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use orrery::proto::cosmos::bank::v1beta1::{Balance, DenomUnit, Metadata};
use orrery::proto::cosmos::base::v1beta1::Coin as CoinMessage;
use orrery::proto::prost_reflect::Kind;
use orrery::{Amount, Coin, Denom, Description};

use crate::genesis::walk::{Message, text};
use crate::slips;

/// A denom is compared with this many of the most widely held, so that the time stays linear.
const MAX_COMPARED: usize = 20;
/// No coin has this many decimal places, so a larger exponent is a factor such as 1000000.
const MAX_EXPONENT: u32 = 77;

/// What the balances hold of one denom.
pub(crate) struct Supply {
    pub(crate) coin: Coin,
    pub(crate) holders: usize,
}

pub(crate) struct Denoms {
    own: Denom,
    all: BTreeMap<Denom, Use>,
    /// Each unit in which wallets show a denom, with that denom.
    units: BTreeMap<String, String>,
    metadata_slips: Vec<String>,
}

#[derive(Default)]
struct Use {
    /// Where the denom first stands, and how many denoms had come before it.
    path: String,
    order: usize,
    supply: Amount,
    holders: usize,
    is_in_a_coin: bool,
    is_described: bool,
}

impl Denoms {
    pub(crate) fn new(app: &Description) -> Self {
        let (all, units, metadata_slips) = Default::default();
        Self { own: app.profile().denom.clone(), all, units, metadata_slips }
    }

    pub(crate) fn see(&mut self, message: &Message<'_>) {
        if message.is::<Metadata>() {
            self.see_metadata(message);
        } else if message.is::<Balance>() {
            for (index, coin) in message.coins("coins").into_iter().enumerate() {
                let used =
                    self.mention(coin.denom, || format!("{}.coins[{index}].denom", message.path));
                used.supply = used.supply.try_add(coin.amount).unwrap_or(Amount::MAX);
                used.holders += usize::from(!coin.amount.is_zero());
            }
        } else if !message.is::<DenomUnit>() {
            // No type marks a denom, so a string is taken for one by its field's name.
            let is_denom = |name: &str| matches!(name.rsplit('_').next(), Some("denom" | "denoms"));
            let fields = message.kind.fields();
            for field in
                fields.filter(|field| field.kind() == Kind::String && is_denom(field.name()))
            {
                for (index, json) in message.values(&field).into_iter().enumerate() {
                    let Ok(denom) = text(json).parse() else { continue };
                    let used = self.mention(denom, || message.path_of(&field, index));
                    used.is_in_a_coin |= message.is::<CoinMessage>();
                }
            }
        }
    }

    fn mention(&mut self, denom: Denom, path: impl FnOnce() -> String) -> &mut Use {
        let order = self.all.len();
        self.all.entry(denom).or_insert_with(|| Use { path: path(), order, ..Use::default() })
    }

    /// Wallets scale amounts by these. Blank names and units out of order do no harm.
    fn see_metadata(&mut self, message: &Message<'_>) {
        let (path, base, display) = (message.path, message.text("base"), message.text("display"));
        if let Ok(denom) = base.parse() {
            self.mention(denom, || format!("{path}.base")).is_described = true;
        }
        let units: Vec<Unit> = message.each("denom_units", |unit| Unit {
            name: unit.text("denom").into(),
            exponent: unit.text("exponent").parse().unwrap_or(0),
            aliases: unit.read("aliases").unwrap_or_default(),
        });
        let mut slip = |slip: String| self.metadata_slips.push(format!("{path}.{slip}"));
        let mut exponents = BTreeMap::new();
        for (index, Unit { name, exponent, .. }) in units.iter().enumerate() {
            let fault = match (*exponent, exponents.insert(name, *exponent)) {
                (exponent, Some(earlier)) if earlier != exponent => {
                    format!("also has the exponent {earlier}")
                }
                (1.., _) if *name == base => "is the base, so its exponent should be 0".to_owned(),
                (0, _) if *name != base => {
                    format!("is not the base, yet 0 makes it equal to one {base:.128}")
                }
                (exponent, _) if exponent > MAX_EXPONENT => {
                    "needs a power of ten here, such as 6".to_owned()
                }
                _ => continue,
            };
            slip(format!(
                "denom_units[{index}].exponent: {name:.128} {fault}; wallets would scale amounts wrongly"
            ));
        }
        let has = |name: &str| {
            units
                .iter()
                .any(|unit| unit.name == name || unit.aliases.iter().any(|alias| alias == name))
        };
        if !units.is_empty() && !has(&base) {
            slip(format!(
                "base: {base:.128} is none of denom_units; add it there, with the exponent 0"
            ));
        }
        if !display.is_empty() && display != base && !has(&display) {
            slip(format!(
                "display: {display:.128} is none of denom_units, so wallets cannot scale amounts to it"
            ));
        }
        let shown = units.into_iter().filter(|unit| unit.name != base);
        self.units.extend(shown.map(|unit| (unit.name, base.to_string())));
    }

    /// The app's denom and the most widely held, against which a typed one is checked.
    pub(crate) fn known(&self, typed: &[Coin]) -> Vec<Denom> {
        let present =
            typed.iter().map(|coin| &coin.denom).filter(|denom| self.all.contains_key(denom));
        let ranked = self.ranked().into_iter().map(|(denom, _)| denom).take(MAX_COMPARED);
        [&self.own].into_iter().chain(ranked).chain(present).cloned().collect()
    }

    /// Of two denoms that are alike, the earlier here is the likelier to be meant.
    fn ranked(&self) -> Vec<(&Denom, &Use)> {
        let mut ranked = Vec::from_iter(&self.all);
        ranked.sort_by_key(|(denom, used)| {
            let standing = (**denom == self.own, used.holders > 0, used.is_described, used.holders);
            (Reverse(standing), used.order)
        });
        ranked
    }

    /// The supplies, the app's denom first, and the slips.
    pub(crate) fn findings(self) -> (Vec<Supply>, Vec<String>) {
        let (mut known, mut supplies, mut found) = (vec![self.own.clone()], Vec::new(), Vec::new());
        for (denom, used) in self.ranked() {
            match self.slip(denom, used, &known) {
                Some(slip) => found.push(format!("{}: {slip}", used.path)),
                None if known.len() < MAX_COMPARED => known.push(denom.clone()),
                None => {}
            }
            let coin = Coin { amount: used.supply, denom: denom.clone() };
            supplies.extend((used.holders > 0).then_some(Supply { coin, holders: used.holders }));
        }
        if supplies.first().is_some_and(|first| first.coin.denom != self.own) {
            found.push(format!(
                "app_state: no balance has {}, the denom in which a node from `init` wants its fees; \
                 fund an account with it, or set min_gas_prices in another",
                self.own
            ));
        }
        (supplies, [found, self.metadata_slips].concat())
    }

    fn slip(&self, denom: &Denom, used: &Use, known: &[Denom]) -> Option<String> {
        // Metadata shows that a denom is meant, if coins of it exist.
        let is_meant = used.is_described && used.holders > 0;
        if let Some(slip) = slips::find(denom, known).filter(|slip| slip.is_certain() || !is_meant)
        {
            return Some(slip.to_string());
        }
        if *denom == self.own || used.is_described {
            return None;
        }
        match self.units.get(denom.as_str()) {
            Some(base) => Some(format!(
                "{denom} is only a unit in which wallets show {base:.128}, and here would be a new denom"
            )),
            None => (!used.is_in_a_coin).then(|| format!("the genesis has no coin of {denom}")),
        }
    }
}

struct Unit {
    name: String,
    exponent: u32,
    aliases: Vec<String>,
}
