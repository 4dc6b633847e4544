//! The simulation's source of chance.

/// SplitMix64. It is spelled out so that a seed gives the same numbers in every release.
pub(super) struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        self.next().checked_rem(bound).unwrap_or(0)
    }

    pub fn chance(&mut self, percent: u64) -> bool {
        self.below(100) < percent
    }

    pub fn pick<'i, T>(&mut self, items: &'i [T]) -> Option<&'i T> {
        items.get(self.below(items.len() as u64) as usize)
    }

    pub fn one_of<T: Copy, const N: usize>(&mut self, items: [T; N]) -> T {
        items[self.below(N as u64) as usize]
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last as u64 + 1) as usize);
        }
    }

    /// A position, each as likely as its weight says, unless all weights are 0.
    pub fn weighted(&mut self, weights: &[u64]) -> Option<usize> {
        let (mark, mut reached) = (self.below(weights.iter().sum()), 0);
        weights.iter().position(|weight| {
            reached += weight;
            mark < reached
        })
    }

    /// A positive number of up to this many bits, with each length as likely as any other.
    pub fn magnitude(&mut self, bits: u64) -> u64 {
        let floor = 1 << self.below(bits);
        floor + self.below(floor)
    }
}
