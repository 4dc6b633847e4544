//! From a draft to the mempool: sequences, simulation and broadcast.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use orrery::proto::cosmos::tx::v1beta1::{SimulateRequest, SimulateResponse};
use orrery::proto::prost::Message;
use orrery::tx::Draft;
use orrery::{Address, Code};

use crate::signing::Nonce;
use crate::waiting::Lookup;
use crate::{
    Account, Client, Error, PartialTx, Pending, Receipt, Refusal, Result, Sender, Transport, TxHash,
};

const SIMULATE: &str = "/cosmos.tx.v1beta1.Service/Simulate";
/// The Cosmos SDK's code for bytes that the mempool has seen.
pub(crate) const ALREADY_SEEN: u32 = 19;
/// How often one transaction is signed, or simulated, while others take its sequence first.
const MAX_ATTEMPTS: usize = 64;

/// Each account's next sequence, counting what is in flight. `None` until the chain is asked.
#[derive(Default)]
pub(crate) struct Sequences(Mutex<BTreeMap<Address, Arc<Mutex<Option<Account>>>>>);

impl<T: Transport> Client<T> {
    /// Sets whether the node is trusted to drop what it refuses. It starts as
    /// [`Transport::is_local`].
    ///
    /// A node refuses a sequence when another program has used the key. If it is trusted,
    /// [`Client::submit`] then signs again with the sequence that it names. A node that lied would
    /// hold a valid payment for each attempt, so with any other the refusal is the result.
    /// A trusted node may also name the denom of the [fee](Client::fee).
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
        let lookup = self.lookup()?;
        if draft.unordered {
            // It uses no sequence, so the counts stay as they are.
            known.clear();
        }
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
                Nonce::Random => self.offer(&bytes, lookup),
                Nonce::Fixed => self.broadcast(&bytes),
            };
            let pending = match offered {
                Err(Error::Refused(refusal)) if is_already_seen(&refusal) => match nonce {
                    // Nobody else has these bytes, so something on the way delivered them twice.
                    Nonce::Random => Pending { hash, lookup, fee: None },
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
            return Ok(Pending { fee: Some(tx.draft().fee.clone()), ..pending });
        }
    }

    /// Prices a transaction and looks up its signers' accounts, for signing elsewhere. The senders
    /// need no secrets. Sequences are those of the last block.
    pub fn prepare(&self, draft: &Draft, senders: &[Sender]) -> Result<PartialTx> {
        self.priced(draft, senders, |_| None)
    }

    /// Runs a transaction on the latest state without keeping anything. It needs no signatures.
    pub fn simulate(&self, tx: &PartialTx) -> Result<SimulateResponse> {
        tx.check_messages()?;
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
        let lookup = match self.receipt(&TxHash::of(tx)) {
            Ok(Some(Receipt { refusal: None, height, .. })) => {
                let log = format!("tx already succeeded in block {height}");
                return Err(Refusal { codespace: "sdk".into(), code: ALREADY_SEEN, log }.into());
            }
            Ok(earlier) => Lookup::Index { after: earlier.map_or(0, |receipt| receipt.height) },
            // A node with no index takes transactions all the same.
            Err(_) => Lookup::Blocks { after: self.committed_height()? },
        };
        self.offer(tx, lookup)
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
        let mut signers = Vec::new();
        for sender in senders {
            let address = self.address_of(sender);
            let account =
                known(&address).map_or_else(|| self.account(&address), |a| Ok(Some(a)))?;
            signers.push((sender.clone(), account.ok_or(Error::NoAccount(address))?));
        }
        self.price(PartialTx::new(&self.shared.app, self.chain_id(), draft, &signers)?)
    }

    fn offer(&self, tx: &[u8], lookup: Lookup) -> Result<Pending> {
        let hash = TxHash::of(tx);
        let verdict = self.transport().broadcast(tx);
        let verdict = verdict.map_err(|e| Error::Unconfirmed { hash, reason: e.to_string() })?;
        Refusal::check(&verdict.codespace, verdict.code, &verdict.log)?;
        Ok(Pending { hash, lookup, fee: None })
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
