//! A price feed that uses all four proposal and vote-extension functions.
//!
//! Each validator extends its vote with `HEIGHT:PRICE`. The next proposer puts the prices first in
//! its block, as `prices:10,20,30`, and the block stores them.

use orrery::prelude::*;
use orrery::{Bytes, Proposal};

const MAX_PRICE: u64 = 1000;
const TAG: &str = "prices:";

#[derive(Event)]
struct Priced {
    prices: String,
}

pub(crate) struct Oracle {
    /// Above the limit it makes a liar, which checks nothing and proposes its own price alone.
    pub(crate) price: u64,
}

fn plausible(price: &str) -> Option<u64> {
    price.parse().ok().filter(|price| *price <= MAX_PRICE)
}

fn vote_for(height: u64, extension: &[u8]) -> Option<u64> {
    plausible(str::from_utf8(extension).ok()?.strip_prefix(&format!("{height}:"))?)
}

fn prices_in(txs: &[Bytes]) -> Option<&str> {
    str::from_utf8(txs.first()?).ok()?.strip_prefix(TAG)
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
        // CometBFT adds late votes without having them verified.
        let votes = fx.votes().iter().filter_map(|vote| vote_for(fx.height() - 1, &vote.extension));
        let mut prices: Vec<u64> = if self.lies() { vec![self.price] } else { votes.collect() };
        prices.sort_unstable();
        let prices: Vec<_> = prices.iter().map(u64::to_string).collect();
        proposal.txs.insert(0, format!("{TAG}{}", prices.join(",")).into());
        // With its framing this overfills the block, which halts CometBFT unless the SDK drops it.
        proposal.txs.push(vec![0; proposal.max_bytes as usize].into());
        Ok(())
    }

    #[process_proposal]
    fn judge(&self, _fx: &impl Block, txs: &[Bytes]) -> Result<()> {
        let sound = |prices: &str| prices.split_terminator(',').all(|p| plausible(p).is_some());
        ensure!(
            self.lies() || prices_in(txs).is_some_and(sound),
            Code::INVALID_REQUEST.because("a forged proposal")
        );
        Ok(())
    }

    #[begin_block]
    fn record(fx: &mut (impl Store<Self> + Block + Events)) -> Result<()> {
        let prices = prices_in(fx.txs()).unwrap_or_default().to_owned();
        Self::PRICES.set(fx, &prices)?;
        fx.emit(Priced { prices });
        Ok(())
    }

    fn lies(&self) -> bool {
        self.price > MAX_PRICE
    }
}
