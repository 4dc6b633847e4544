//! From a draft to a block: gas, sequences, broadcast and waiting.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use orrery::proto::cosmos::tx::v1beta1::{SimulateRequest, SimulateResponse};
use orrery::proto::prost::Message;
use orrery::tx::Draft;
use orrery::{Address, Code, GasPrices};

use crate::signing::Nonce;
use crate::{
    Account, Client, Error, PartialTx, Receipt, Refusal, Result, Sender, Transport, TxHash,
};

const SIMULATE: &str = "/cosmos.tx.v1beta1.Service/Simulate";
/// The Cosmos SDK's code for bytes that the mempool has seen.
pub(crate) const ALREADY_SEEN: u32 = 19;
/// How often one transaction is signed, or simulated, while others take its sequence first.
const MAX_ATTEMPTS: usize = 64;
/// The most simulated gas that a fee is worked out from: as much as a node simulates by default.
/// Without a bound, a node could name any fee.
const MAX_PRICED_GAS: u64 = 20_000_000;
/// How many lookups in a row may fail before waiting is given up.
const MAX_FAILED_LOOKUPS: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_millis(2);
const LONGEST_PAUSE: Duration = Duration::from_millis(200);

/// How a client sets the gas limit and the fee of a [`Draft`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Pricing {
    /// The limit is a simulation's gas times this, which is 1 to 100. It starts at
    /// [`Pricing::DEFAULT_ADJUSTMENT`]. `None` keeps the draft's limit, and simulates nothing.
    pub gas_adjustment: Option<f64>,
    /// The fee is the limit at these prices. It starts as `None`, which keeps the draft's fee.
    pub gas_prices: Option<GasPrices>,
}

/// A transaction that the mempool took. Give it to [`Client::wait`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[must_use = "a transaction in the mempool can still fail"]
pub struct Pending {
    hash: TxHash,
    /// The height of an earlier run of the same bytes, whose result is not this one's.
    after: u64,
}

/// Each account's next sequence, counting what is in flight. `None` until the chain is asked.
#[derive(Default)]
pub(crate) struct Sequences(Mutex<BTreeMap<Address, Arc<Mutex<Option<Account>>>>>);

impl Pricing {
    /// Leaves room for state that changes between the simulation and the block.
    pub const DEFAULT_ADJUSTMENT: f64 = 1.3;
}

impl Default for Pricing {
    fn default() -> Self {
        Self { gas_adjustment: Some(Self::DEFAULT_ADJUSTMENT), gas_prices: None }
    }
}

impl Pending {
    /// How long [`Client::send`] waits for a block.
    pub const DEFAULT_TIMEOUT: Duration = Duration::from_secs(60);

    /// The transaction's hash.
    pub fn hash(&self) -> TxHash {
        self.hash
    }
}

impl<T: Transport> Client<T> {
    /// Sets how transactions are priced.
    #[must_use]
    pub fn with_pricing(self, pricing: Pricing) -> Self {
        Self { pricing, ..self }
    }

    /// Sets whether the node is trusted to drop what it refuses. It starts as
    /// [`Transport::is_local`].
    ///
    /// A node refuses a sequence when another program has used the key. If it is trusted,
    /// [`Client::submit`] then signs again with the sequence that it names. A node that lied would
    /// hold a valid payment for each attempt, so with any other the refusal is the result.
    #[must_use]
    pub fn with_trust(self, trusts_node: bool) -> Self {
        Self { trusts_node, ..self }
    }

    /// Submits a transaction, and waits for it to succeed in a block.
    pub fn send(&self, draft: &Draft, senders: &[Sender]) -> Result<Receipt> {
        self.wait(&self.submit(draft, senders)?, Pending::DEFAULT_TIMEOUT)
    }

    /// Prices, signs and broadcasts a transaction. `senders` are its signers, in any order.
    ///
    /// The client counts each account's sequence, so calls may follow each other, or come from
    /// many threads, without waiting for blocks. It signs once, unless it
    /// [trusts the node](Client::with_trust).
    pub fn submit(&self, draft: &Draft, senders: &[Sender]) -> Result<Pending> {
        let addresses: Vec<_> = senders.iter().map(|sender| self.address_of(sender)).collect();
        // Locked in the order of addresses, so that two transactions can't wait on each other.
        let cells: BTreeMap<_, _> = {
            let mut all = lock(&self.shared.sequences.0);
            addresses
                .iter()
                .map(|each| (*each, Arc::clone(all.entry(*each).or_default())))
                .collect()
        };
        let mut known: BTreeMap<_, _> = cells.iter().map(|(at, cell)| (*at, lock(cell))).collect();
        let mut tx = self.priced(draft, senders, |address| **known.get(address)?)?;
        // After a failure that names no sequence, the chain is asked again.
        known.values_mut().for_each(|cell| **cell = None);
        let mut remember = |tx: &PartialTx, used: u64| {
            for (address, Account { number, sequence }) in tx.accounts() {
                let next = Account { number, sequence: sequence.saturating_add(used) };
                known.entry(address).and_modify(|cell| **cell = Some(next));
            }
        };

        let mut mismatches = Mismatches::default();
        loop {
            let nonce = tx.sign_as(senders)?;
            let bytes = tx.to_bytes()?;
            let hash = TxHash::of(&bytes);
            let offered = match nonce {
                Nonce::Random => self.offer(&bytes, 0),
                Nonce::Fixed => self.broadcast(&bytes),
            };
            let pending = match offered {
                Err(Error::Refused(refusal)) if is_already_seen(&refusal) => match nonce {
                    // Nobody else has these bytes, so something on the way delivered them twice.
                    Nonce::Random => Pending { hash, after: 0 },
                    Nonce::Fixed => {
                        let reason =
                            "the node has the same bytes already, from this call or another";
                        return Err(Error::Unconfirmed { hash, reason: reason.to_owned() });
                    }
                },
                Err(Error::Refused(refusal))
                    if refusal.is(Code::WRONG_SEQUENCE)
                        && mismatches.correct(&mut tx, &refusal) =>
                {
                    if self.trusts_node {
                        continue;
                    }
                    remember(&tx, 0);
                    return Err(refusal.into());
                }
                offered => offered?,
            };
            remember(&tx, 1);
            return Ok(pending);
        }
    }

    /// Prices a transaction and looks up its signers' accounts, for signing elsewhere. The senders
    /// need no secrets. Sequences are those of the last block.
    pub fn prepare(&self, draft: &Draft, senders: &[Sender]) -> Result<PartialTx> {
        self.priced(draft, senders, |_| None)
    }

    /// Runs a transaction on the latest state without keeping anything. It needs no signatures.
    pub fn simulate(&self, tx: &PartialTx) -> Result<SimulateResponse> {
        let (mut tx, mut mismatches) = (tx.clone(), Mismatches::default());
        loop {
            let request = SimulateRequest { tx: None, tx_bytes: tx.to_simulation()? };
            match self.query_encoded(SIMULATE, &request.encode_to_vec(), None) {
                Ok(answer) => return Message::decode(&*answer).map_err(Error::malformed),
                // A simulation may see fewer, or more, of the transactions in flight than we do.
                Err(Error::Refused(refusal)) if mismatches.correct(&mut tx, &refusal) => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Offers signed bytes to the mempool, once. Bytes that it has seen, or that have succeeded in
    /// a block, are refused with `sdk` 19: what they pay may well be paid.
    pub fn broadcast(&self, tx: &[u8]) -> Result<Pending> {
        // Bytes that failed before their sequence was used can be sent again, and the result of
        // that run must not be taken for this one's.
        let after = match self.receipt(&TxHash::of(tx)) {
            Ok(Some(Receipt { refusal: None, height, .. })) => {
                let log = format!("tx already succeeded in block {height}");
                return Err(Refusal { codespace: "sdk".into(), code: ALREADY_SEEN, log }.into());
            }
            Ok(earlier) => earlier.map_or(0, |receipt| receipt.height),
            // A node with no index takes transactions all the same.
            Err(_) => {
                let height = self.transport().info()?.last_block_height;
                height.try_into().map_err(Error::malformed)?
            }
        };
        self.offer(tx, after)
    }

    /// Waits for a transaction's block. A failure there is [`Error::Failed`], and no verdict in
    /// time is [`Error::Unconfirmed`], as is a failure that [may be a repeat](Receipt::may_be_repeat).
    pub fn wait(&self, pending: &Pending, timeout: Duration) -> Result<Receipt> {
        let (hash, mut failures) = (pending.hash, 0);
        let found = poll(timeout, || {
            let found = self.receipt(&hash);
            failures = if found.is_ok() { 0 } else { failures + 1 };
            match found {
                Err(_) if failures < MAX_FAILED_LOOKUPS => Ok(None),
                found => Ok(found?.filter(|receipt| receipt.height > pending.after)),
            }
        });
        let reason = match found {
            Ok(Some(receipt)) if receipt.may_be_repeat() => format!(
                "its sequence was used before block {}, by another transaction or by an earlier \
                 run of this one, which the node would have forgotten; look at the account",
                receipt.height
            ),
            Ok(Some(receipt)) => {
                return match receipt.refusal.clone() {
                    None => Ok(receipt),
                    Some(refusal) => Err(Error::Failed { refusal, receipt: Box::new(receipt) }),
                };
            }
            Ok(None) => format!("it is in no block after {timeout:?}"),
            Err(error) => error.to_string(),
        };
        Err(Error::Unconfirmed { hash, reason })
    }

    fn address_of(&self, sender: &Sender) -> Address {
        sender.public_key().address(self.shared.app.profile().prefix)
    }

    fn priced(
        &self,
        draft: &Draft,
        senders: &[Sender],
        known: impl Fn(&Address) -> Option<Account>,
    ) -> Result<PartialTx> {
        let Pricing { gas_adjustment, gas_prices } = &self.pricing;
        if let Some(factor) = gas_adjustment.filter(|factor| !(1.0..=100.0).contains(factor)) {
            return Err(Error::invalid(format_args!(
                "the gas adjustment {factor} is not 1 to 100"
            )));
        }
        let mut signers = Vec::new();
        for sender in senders {
            let address = self.address_of(sender);
            let account =
                known(&address).map_or_else(|| self.account(&address), |a| Ok(Some(a)))?;
            signers.push((sender.clone(), account.ok_or(Error::NoAccount(address))?));
        }
        let build =
            |draft: &Draft| PartialTx::new(&self.shared.app, self.chain_id(), draft, &signers);

        let mut draft = draft.clone();
        if let Some(factor) = gas_adjustment {
            let gas = self.simulate(&build(&draft)?)?.gas_info;
            let gas = gas.ok_or_else(|| Error::malformed("a simulation has no gas"))?.gas_used;
            if gas > MAX_PRICED_GAS && gas_prices.is_some() {
                return Err(Error::invalid(format_args!(
                    "the node puts its gas at {gas}, and no fee is worked out from an estimate over \
                     {MAX_PRICED_GAS}; if that is right, give the gas limit yourself"
                )));
            }
            draft.gas_limit = (gas as f64 * factor).ceil() as u64;
        }
        if let Some(prices) = gas_prices {
            draft.fee = prices.fee(draft.gas_limit);
        }
        build(&draft)
    }

    fn offer(&self, tx: &[u8], after: u64) -> Result<Pending> {
        let hash = TxHash::of(tx);
        let verdict = self.transport().broadcast(tx);
        let verdict = verdict.map_err(|e| Error::Unconfirmed { hash, reason: e.to_string() })?;
        Refusal::check(&verdict.codespace, verdict.code, &verdict.log)?;
        Ok(Pending { hash, after })
    }
}

/// Follows the chain's complaints about sequences, for a limited number of attempts.
#[derive(Default)]
struct Mismatches {
    attempts: usize,
    guesses: usize,
}

impl Mismatches {
    /// Gives a signer the sequence that `refusal` asks for, and says whether to try again.
    fn correct(&mut self, tx: &mut PartialTx, refusal: &Refusal) -> bool {
        let Some((expected, got)) = refusal.sequences() else { return false };
        // The log does not name the signer. A wrong guess is corrected by the next refusal.
        let suspects: Vec<_> = tx.accounts().filter(|(_, each)| each.sequence == got).collect();
        let Some(at) = self.guesses.checked_rem(suspects.len()) else { return false };
        self.guesses += usize::from(suspects.len() > 1);
        tx.set_sequence(&suspects[at].0, expected);
        self.attempts += 1;
        self.attempts < MAX_ATTEMPTS
    }
}

fn is_already_seen(refusal: &Refusal) -> bool {
    refusal.codespace == "sdk" && refusal.code == ALREADY_SEEN
}

/// A panic can't leave a sequence half-written, so a poisoned lock is as good as any.
fn lock<V>(mutex: &Mutex<V>) -> MutexGuard<'_, V> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Asks until there is an answer or the time is up, with pauses that grow from very short.
pub(crate) fn poll<V>(
    timeout: Duration,
    mut ask: impl FnMut() -> Result<Option<V>>,
) -> Result<Option<V>> {
    let start = Instant::now();
    loop {
        let (answer, waited) = (ask()?, start.elapsed());
        if answer.is_some() || waited >= timeout {
            return Ok(answer);
        }
        thread::sleep((waited / 4).clamp(FIRST_PAUSE, LONGEST_PAUSE).min(timeout - waited));
    }
}
