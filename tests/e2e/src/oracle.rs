//! A price feed that uses all four proposal and vote-extension functions.
//!
//! Each validator extends its vote with `HEIGHT:PRICE`. The next proposer puts the signed extensions
//! first in its block, and the block stores their prices, as `10,20,30`.

use orrery::prelude::*;
use orrery::{Bytes, Proposal};

const MAX_PRICE: u64 = 1000;
const TAG: &[u8] = b"prices:";

#[derive(Event)]
struct Priced {
    prices: String,
}

pub(crate) struct Oracle {
    /// Above the limit it makes a liar, which checks nothing and alters what it proposes.
    pub(crate) price: u64,
}

fn vote_for(height: u64, extension: &[u8]) -> Option<u64> {
    let price = str::from_utf8(extension).ok()?.strip_prefix(&format!("{height}:"))?;
    price.parse().ok().filter(|price| *price <= MAX_PRICE)
}

/// The prices that the block's first transaction proves, in order.
fn prices_in(fx: &impl Block) -> Option<Vec<u64>> {
    let votes = fx.verify_extensions(fx.txs().first()?.strip_prefix(TAG)?).ok()?;
    let prices = votes.iter().map(|vote| vote_for(fx.height() - 1, &vote.extension));
    let mut prices = prices.collect::<Option<Vec<_>>>()?;
    prices.sort_unstable();
    Some(prices)
}

#[module(name = "oracle")]
impl Oracle {
    #[state(1)]
    const PRICES: Var<Self, String>;

    #[extend_vote]
    fn vote(&self, fx: &impl Block) -> Result<Vec<u8>> {
        Ok(format!("{}:{}", fx.height(), self.price).into_bytes())
    }

    #[verify_vote_extension]
    fn check_vote(&self, fx: &impl Block, _validator: &[u8], extension: &[u8]) -> Result<()> {
        let sound = self.lies() || vote_for(fx.height(), extension).is_some();
        ensure!(sound, Code::INVALID_REQUEST.because("an implausible vote"));
        Ok(())
    }

    #[prepare_proposal]
    fn propose(&self, fx: &impl Block, proposal: &mut Proposal) -> Result<()> {
        let mut prices = [TAG, &fx.pack_extensions()].concat();
        if self.lies() {
            *prices.last_mut().expect("it has the tag") ^= 1;
        }
        proposal.txs.insert(0, prices.into());
        // With its framing this overfills the block, which halts CometBFT unless the SDK drops it.
        proposal.txs.push(vec![0; proposal.max_bytes as usize].into());
        Ok(())
    }

    #[process_proposal]
    fn judge(&self, fx: &impl Block, _txs: &[Bytes]) -> Result<()> {
        let sound = self.lies() || prices_in(fx).is_some();
        ensure!(sound, Code::INVALID_REQUEST.because("a forged proposal"));
        Ok(())
    }

    #[begin_block]
    fn record(fx: &mut (impl Store<Self> + Block + Events)) -> Result<()> {
        let prices: Vec<_> = prices_in(fx).iter().flatten().map(u64::to_string).collect();
        let prices = prices.join(",");
        Self::PRICES.set(fx, &prices)?;
        fx.emit(Priced { prices });
        Ok(())
    }

    fn lies(&self) -> bool {
        self.price > MAX_PRICE
    }
}
