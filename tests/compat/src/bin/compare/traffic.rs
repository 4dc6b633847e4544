//! The same transactions for both chains: simulated, checked, then run in blocks.
//!
//! Each case in a block has a cast to itself, so a difference in state has one cause. A cast whose
//! accounts have come to differ leaves, and the others go on with their keys and sequences.

use std::collections::VecDeque;
use std::path::PathBuf;

use cosmrs::proto::cosmos::tx::v1beta1::SimulateResponse;
use cosmrs::proto::prost::Message;
use orrery::abci::{ExecTxResult, ResponseCheckTx};
use orrery_compat::{
    Case, Cast, FEE_COLLECTOR, FUNDS, Holding, Node, SIMULATE, Sketch, app_state, cases, code,
    events, send,
};
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::findings::{Contrast, Findings};
use crate::socket::Socket;
use crate::{Both, Fallible, queries};

/// How often each case runs.
const ROUNDS: usize = 3;
const CASES_IN_A_BLOCK: usize = 12;
const CASTS: usize = 150;
const BURSTS: usize = 4;
const SENDS_IN_A_BURST: usize = 50;
/// The errors whose logs clients parse.
const PARSED_LOGS: [&str; 3] = ["insufficient fees", "account sequence mismatch", "gasWanted"];

struct Run<'a> {
    chains: Both<Socket>,
    findings: &'a mut Findings,
    random: StdRng,
    casts: VecDeque<Cast>,
    /// Of the next block.
    height: u64,
    /// The stake that each chain's events have reported as fees.
    fees: Both<u64>,
}

pub fn compare(apps: &Both<PathBuf>, seed: u64, findings: &mut Findings) -> Fallible {
    let casts: Vec<_> = (0..CASTS).map(Cast::new).collect();
    let genesis = app_state(&casts);
    let chains = [Socket::start(&apps[0], &genesis)?, Socket::start(&apps[1], &genesis)?];
    let random = StdRng::seed_from_u64(seed);
    let mut run = Run { chains, findings, random, casts: casts.into(), height: 1, fees: [0; 2] };

    let mut cast = run.take_cast()?;
    run.start(&mut cast);
    queries::compare(&run.chains, &cast, run.findings);
    run.estimate(&cast);
    for _ in 0..BURSTS {
        run.burst(&mut cast);
    }
    let mut all = cases().repeat(ROUNDS);
    all.shuffle(&mut run.random);
    all.chunks(CASES_IN_A_BLOCK).try_for_each(|cases| run.play(cases))?;

    let mut contrast = Contrast::default();
    let collected = run.holdings(FEE_COLLECTOR).map(|held| held.amount("stake"));
    contrast.whole("unreported", [0, 1].map(|at| collected[at].abs_diff(run.fees[at])));
    run.findings.record("accounts", "the fee collector", contrast);
    run.finalize_twice(&cast);
    Ok(())
}

impl Run<'_> {
    fn take_cast(&mut self) -> Fallible<Cast> {
        Ok(self.casts.pop_front().ok_or("so many accounts differ that none are left to compare")?)
    }

    fn both<T>(&self, call: impl Fn(&Socket) -> T) -> Both<T> {
        self.chains.each_ref().map(call)
    }

    fn holdings(&self, address: &str) -> Both<Holding> {
        self.both(|chain| chain.holding(address))
    }

    /// Commits a block, and pairs up its results.
    fn block(&mut self, txs: &[Vec<u8>]) -> Vec<Both<ExecTxResult>> {
        let both = self.both(|chain| chain.block(self.height, txs));
        self.height += 1;
        for (fees, results) in self.fees.iter_mut().zip(&both) {
            assert_eq!(results.len(), txs.len(), "a block has a result for each transaction");
            let events = results.iter().flat_map(|result| &result.events);
            for paid in events.flat_map(|event| &event.attributes).filter(|it| it.key == "fee") {
                *fees +=
                    Holding { coins: paid.value.clone(), ..Holding::default() }.amount("stake");
            }
        }
        let [peer, orrery] = both;
        peer.into_iter().zip(orrery).map(Into::into).collect()
    }

    /// The first two blocks, which store alice's key, and make an account.
    fn start(&mut self, cast: &mut Cast) {
        let scene = cast.scene(1, 1);
        let tx = Sketch::new(&cast.alice, scene.to(&scene.newcomer)).bytes();
        let mut contrast = Contrast::default();
        contrast_checks(&mut contrast, &self.both(|chain| chain.check(&tx)));
        self.findings.record("transactions", "CheckTx before the first block", contrast);

        self.block(&[]);
        let mut contrast = Contrast::default();
        contrast_results(&mut contrast, &self.block(&[tx])[0]);
        let number = self.both(|chain| chain.account(&scene.newcomer).map(|it| it.account_number));
        contrast.whole("account number", number);
        self.findings.record("transactions", "a new account", contrast);
        cast.alice.sequence += 1;
    }

    /// Each client's simulation of a first send, against the gas that the send then uses.
    fn estimate(&mut self, cast: &Cast) {
        let tx = cast.scene(self.height, 1).from(&cast.silent);
        let estimates = tx.simulations().map(|(client, request)| {
            (client, self.both(|chain| chain.ask(SIMULATE, request.clone())))
        });
        let results = self.block(&[tx.bytes()]).remove(0);
        let mut contrast = Contrast::default();
        contrast.whole("gas used", results.each_ref().map(|result| result.gas_used));
        self.findings.record("transactions", "a first send", contrast);
        for (client, responses) in estimates {
            let mut contrast = Contrast::default();
            contrast
                .exact("simulate", &responses.each_ref().map(|it| code(&it.codespace, it.code)));
            let read = responses.map(|it| SimulateResponse::decode(&*it.value).unwrap_or_default());
            let gas = [0, 1].map(|at| {
                (
                    read[at].gas_info.clone().unwrap_or_default().gas_used,
                    results[at].gas_used.unsigned_abs(),
                )
            });
            let word = |(estimate, used)| if estimate < used { "short" } else { "enough" }.into();
            contrast.exact("estimate", &gas.map(word));
            contrast.note("the estimate, and the gas used", gas);
            let results = read.map(|response| response.result.unwrap_or_default());
            contrast.whole("responses", results.each_ref().map(|result| &result.msg_responses));
            let types = results.each_ref().map(|it| it.events.iter().map(|event| &event.r#type));
            contrast.whole("events", types.map(Vec::from_iter));
            self.findings.record("simulations", &format!("a simulation by {client}"), contrast);
        }
    }

    /// One block in which three accounts pay one another many times. Some overdraw, and some replay.
    fn burst(&mut self, cast: &mut Cast) {
        let mut seats = [&mut cast.alice, &mut cast.bob, &mut cast.shared];
        let mut txs: Vec<Vec<u8>> = Vec::new();
        for _ in 0..SENDS_IN_A_BURST {
            let to = seats[self.random.random_range(..seats.len())].address.clone();
            let from = &mut seats[self.random.random_range(..seats.len())];
            let coins = format!("{} atom", self.random.random_range(1..FUNDS));
            txs.push(Sketch::new(from, send(&from.address, &to, &coins)).bytes());
            from.sequence += 1;
            if self.random.random_ratio(1, 10) {
                txs.push(txs[self.random.random_range(..txs.len())].clone());
            }
        }
        let checks: Vec<_> = txs.iter().map(|tx| self.both(|chain| chain.check(tx))).collect();
        for (checks, results) in checks.iter().zip(self.block(&txs)) {
            let mut contrast = Contrast::default();
            contrast_checks(&mut contrast, checks);
            contrast_results(&mut contrast, &results);
            self.findings.record("transactions", "a send in a burst", contrast);
        }
        for seat in seats {
            let mut contrast = Contrast::default();
            contrast.whole("state", self.holdings(&seat.address));
            self.findings.record("accounts", "an account after a burst", contrast);
        }
    }

    /// One block of cases.
    fn play(&mut self, cases: &[Case]) -> Fallible {
        let (mut plays, mut txs) = (Vec::new(), Vec::new());
        for case in cases {
            let cast = self.take_cast()?;
            let scene = cast.scene(self.height, self.random.random_range(1..100_000));
            let tx = case.sketch(&scene);
            let (mut contrast, bytes) = (Contrast::default(), tx.bytes());
            self.simulate(&tx, &mut contrast);
            contrast_checks(&mut contrast, &self.both(|chain| chain.check(&bytes)));
            txs.push(bytes);
            plays.push((case, scene.newcomer, contrast, cast));
        }
        for ((case, newcomer, mut contrast, mut cast), results) in
            plays.into_iter().zip(self.block(&txs))
        {
            contrast_results(&mut contrast, &results);
            let mut held = vec![self.holdings(&newcomer)];
            for seat in cast.funded() {
                let holdings = self.holdings(&seat.address);
                seat.sequence = holdings[0].sequence.unwrap_or_default();
                held.push(holdings);
            }
            match held.into_iter().find(|[peer, orrery]| peer != orrery) {
                Some(holdings) => contrast.whole("state", holdings),
                None => self.casts.push_front(cast),
            }
            self.findings.record("transactions", case.name, contrast);
        }
        Ok(())
    }

    /// Whether a simulation passes belongs to the case. How one fails is a subject of its own.
    fn simulate(&mut self, tx: &Sketch, of_case: &mut Contrast) {
        let request = tx.simulation();
        let responses = self.both(|chain| chain.ask(SIMULATE, request.clone()));
        let word = |failed| if failed { "fails" } else { "ok" }.to_owned();
        of_case.exact("simulate", &responses.each_ref().map(|it| word(it.code != 0)));
        of_case.note("simulation", responses.each_ref().map(|it| &it.log));
        let mut contrast = Contrast::default();
        if responses.iter().all(|response| response.code != 0) {
            contrast.whole("code", responses.map(|it| code(&it.codespace, it.code)));
        }
        self.findings.record("simulations", "a simulation that fails", contrast);
    }

    fn finalize_twice(&mut self, cast: &Cast) {
        let txs = [cast.scene(self.height, 1).from(&cast.carol).bytes()];
        self.both(|chain| chain.finalize(self.height, &txs));
        let again = self.both(|chain| chain.finalize(self.height, &txs).remove(0));
        let mut contrast = Contrast::default();
        contrast.exact("block", &again.map(|it| code(&it.codespace, it.code)));
        self.findings.record("transactions", "FinalizeBlock twice", contrast);
    }
}

fn contrast_checks(contrast: &mut Contrast, checks: &Both<ResponseCheckTx>) {
    let codes = checks.each_ref().map(|it| code(&it.codespace, it.code));
    contrast.exact("check", &codes);
    let logs = checks.each_ref().map(|it| &*it.log);
    contrast.note("check", logs);
    if codes[0] == codes[1] {
        contrast.whole("check log", logs.map(parsed));
        if codes[0] == "ok" {
            contrast.whole("check gas wanted", checks.each_ref().map(|it| it.gas_wanted));
        }
    }
}

fn contrast_results(contrast: &mut Contrast, results: &Both<ExecTxResult>) {
    let codes = results.each_ref().map(|it| code(&it.codespace, it.code));
    contrast.exact("block", &codes);
    let logs = results.each_ref().map(|it| &*it.log);
    contrast.note("block", logs);
    if codes[0] == codes[1] {
        contrast.whole("log", logs.map(parsed));
        contrast.whole("data", results.each_ref().map(|it| &it.data));
        contrast.whole("events", results.each_ref().map(|it| events(&it.events)));
        // Clients see the gas only of a transaction that passed the ante-handler.
        if results.iter().all(|result| !result.events.is_empty()) {
            contrast.whole("gas wanted", results.each_ref().map(|it| it.gas_wanted));
        }
    }
}

/// The part of a log that a client parses. The gas used, and so where it ran out, is each chain's own.
fn parsed(log: &str) -> Option<&str> {
    let start = PARSED_LOGS.iter().find_map(|text| log.find(text))?;
    log[start..].split_inclusive("gasUsed: ").next()
}
