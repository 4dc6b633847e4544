//! Trying one limit at its three sizes, on a node or in homes of its own.

use std::time::{Duration, Instant};

use orrery::proto::cosmos::bank::v1beta1::QueryBalanceResponse;
use orrery::tx::Draft;

use super::{Answer, Attempt, KI, Limit};
use crate::Result;
use crate::rig::accounts::{BALANCE, State, balance_of, coin, stranger};
use crate::rig::{Chain, Grpc, Http, Node, PATIENCE, Site, wait_for};

/// A longer refusal repeats its input.
const LONGEST_REFUSAL: usize = 64 * KI;
/// Without this, the threads' stacks would fill the cap on a machine of many cores.
const THREADS: &str = "--threads 2";

/// The sizes just past and far past a limit, and how long each took to be refused.
type Refusals = [(usize, Duration); 2];

/// Also gives the peak memory.
pub fn run(site: &Site, limit: &Limit, deadline: Duration) -> Result<(Refusals, u64)> {
    let (home, flags) = (site.home()?, format!("{THREADS} {}", limit.flags));
    Ok(match limit.attempt {
        Attempt::Running(send) | Attempt::Empty(send) => {
            let (node, abci) = Node::start(&home, &flags)?;
            let mut chain = Chain::resume(abci)?;
            if matches!(limit.attempt, Attempt::Running(_)) {
                node.process.within(PATIENCE, || chain.begin(&State::of_one().into_json()))?;
            }
            let times = on_node(&node, limit, deadline, |size| send(&node, &mut chain, size))?;
            guarded(&node, PATIENCE, || pay_and_look(&node, &mut chain))
                .map_err(|error| format!("afterwards: {error}"))?;
            (times, node.process.peak_memory()?)
        }
        Attempt::Embedded(send) => {
            let node = Node::dev(&home, &format!("--engine embedded {flags}"))?;
            let times = on_node(&node, limit, deadline, |size| send(&node, size))?;
            home.run("tx bank send bob 1stake --from alice")
                .map_err(|error| format!("afterwards: {error}"))?;
            (times, node.process.peak_memory()?)
        }
        Attempt::Command(prepare) => {
            let mut peak_memory = 0;
            let times = at_each_size(limit, |size| {
                let home = site.home()?;
                let (line, start) = (prepare(&home, size)?, Instant::now());
                let ended = home.spawn(&line)?.wait(deadline)?;
                let (status, text, took) = (ended.status, ended.output, start.elapsed());
                let least = i32::from(size >= limit.past);
                let orderly = status.code().is_some_and(|code| (least..=2).contains(&code));
                check!(orderly, "it ended with {status}: {text:.300}");
                peak_memory = peak_memory.max(ended.peak_memory);
                Ok(Answer { text, took })
            })?;
            (times, peak_memory)
        }
    })
}

/// After each attempt, the node must let go of every socket that it took.
fn on_node(
    node: &Node,
    limit: &Limit,
    deadline: Duration,
    mut attempt: impl FnMut(usize) -> Result<Answer>,
) -> Result<Refusals> {
    let sockets = node.process.sockets()?;
    at_each_size(limit, |size| {
        let answer = guarded(node, deadline, || attempt(size))?;
        wait_for("the node to close its sockets", PATIENCE, || {
            node.process.check_running()?;
            Ok((node.process.sockets()? <= sockets).then_some(()))
        })?;
        Ok(answer)
    })
}

fn at_each_size(
    limit: &Limit,
    mut attempt: impl FnMut(usize) -> Result<Answer>,
) -> Result<Refusals> {
    // Without a verdict to expect, the answer gives it.
    let mut at = |size, expected: Option<bool>| {
        let judged = attempt(size).and_then(|Answer { text, took }| {
            let is_past = expected.unwrap_or(text.contains(limit.cause));
            judge(&text, limit.cause, is_past).map(|()| (is_past, took))
        });
        judged.map_err(|error| format!("at {size}: {error}"))
    };
    limit.within.map(|size| at(size, Some(false))).transpose()?;
    let mut past = (limit.past, at(limit.past, Some(true))?.1);
    let mut within = limit.within.filter(|_| limit.searched).unwrap_or(limit.past);
    while within + 1 < past.0 {
        let middle = within.midpoint(past.0);
        match at(middle, None)? {
            (true, took) => past = (middle, took),
            (false, _) => within = middle,
        }
    }
    Ok([past, (limit.far, at(limit.far, Some(true))?.1)])
}

fn judge(answer: &str, cause: &str, is_past: bool) -> Result<()> {
    if is_past {
        check!(answer.contains(cause), "the answer does not say {cause:?}: {answer:.300}");
        check!(answer.len() <= LONGEST_REFUSAL, "the refusal has {} bytes", answer.len());
    } else {
        check!(!answer.contains(cause), "it was refused within the limit: {answer:.300}");
    }
    Ok(())
}

/// A node's death explains a broken connection better than the connection can.
fn guarded<T>(node: &Node, deadline: Duration, job: impl FnOnce() -> Result<T>) -> Result<T> {
    node.process.within(deadline, || {
        job().inspect_err(|_| std::thread::sleep(Duration::from_millis(200))).or_else(|error| {
            node.process.check_running()?;
            Err(error)
        })
    })
}

/// The node still makes a block, and shows its payment on all three ports.
fn pay_and_look(node: &Node, chain: &mut Chain) -> Result<()> {
    if !chain.has_begun() {
        chain.begin(&State::of_one().into_json())?;
    }
    let payee = stranger(usize::MAX);
    chain.deliver([Draft::new(&chain.signer.send(&payee, vec![coin(7, "stake")]))])?;
    let request = balance_of(&payee, "stake");
    let answers: [QueryBalanceResponse; 2] = [
        chain.query(BALANCE, &request)?,
        Grpc::connect(node.ports.grpc())?.query(BALANCE, &request)?,
    ];
    let rest =
        Http::connect(node.ports.rest())?.get(&format!("/cosmos/bank/v1beta1/balances/{payee}"))?;
    let shown = answers.iter().all(|answer| answer.balance == Some(coin(7, "stake")));
    check!(shown && rest.json()?["balances"][0]["amount"] == "7", "a payment does not show");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refusal_is_short_names_its_cause_and_comes_only_past_the_limit() {
        assert!(judge("the memo is too long", "memo", true).is_ok());
        assert!(judge("internal error", "memo", true).is_err());
        assert!(judge(&"memo ".repeat(20_000), "memo", true).is_err());
        assert!(judge("the memo is too long", "memo", false).is_err());
    }
}
