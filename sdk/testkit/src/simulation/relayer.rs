//! A relayer that holds, drops, repeats and reorders packets.

use std::rc::Rc;
use std::time::Duration;

use orrery::Description;
use orrery::proto::{Any, Described};
use orrery_ibc::proto::Packet;
use serde_json::{Value, json};

use super::counterparty::{Chains, FIRST, Relayed, Relayer, SECOND};
use super::forms::last_word;
use super::lies::lie;
use super::random::Random;
use crate::ibc::{Link, Network, Path, Terms};
use crate::{ChainBuilder, TestChain};

/// Long enough for a client to outlive the simulation's jumps in time.
const TRUSTING_PERIOD: Duration = Duration::from_secs(100 * 365 * 24 * 3600);
/// One packet in this many is never delivered.
const DROPPED_ONE_IN: u64 = 5;
/// The share of steps that do again what has been done, in percent.
const REPEATS: u64 = 20;
/// The share of steps in which the other chain lies, in percent.
const LIES: u64 = 10;

/// Every channel, seen from each end.
struct Careless(Vec<Path>);

#[derive(Clone, Copy)]
enum Step<'a> {
    Deliver(&'a Packet),
    Acknowledge(&'a Packet),
    TimeOut(&'a Packet),
    Close,
}

/// Starts two chains and opens a channel from each port, unless the app has none that opens.
pub(super) fn join<S>(app: &Description, builder: impl Fn() -> ChainBuilder<S>) -> Option<Chains> {
    let modules: Vec<_> = app.modules().iter().map(|module| module.name).collect();
    modules.contains(&"ibc").then_some(())?;
    let mut net = Network::new();
    let [first, second] = [builder(), builder()].map(|builder| net.add(builder));
    let connection = net.connect(first, second, Terms::port("").trusting_period(TRUSTING_PERIOD));

    // A port has the name of its module. Which modules have one, and on what terms, is tried out.
    let mut ports = Vec::new();
    for module in modules {
        for terms in [Terms::port(module), Terms::port(module).ordered()] {
            let init = net.channel_init(&connection.beside(terms.clone()));
            if net[first].rig().run_message(&init.to_any()).result.is_ok() {
                ports.push((module, terms));
            }
        }
    }
    for (own, terms) in &ports {
        let others = ports.iter().map(|(port, _)| port).filter(|port| *port != own);
        let opened = std::iter::once(own).chain(others).find_map(|port| {
            let mut trial = net.fork();
            trial.try_open_beside(&connection, terms.clone().to_port(port)).ok().map(|_| trial)
        });
        net = opened.unwrap_or(net);
    }

    let Network { chains, paths } = net;
    let [first, second] = <[TestChain; 2]>::try_from(chains).ok().filter(|_| !paths.is_empty())?;
    Some(Chains { first, second: Some((second, Rc::new(Careless(paths)))) })
}

impl Careless {
    fn paths_at(&self, place: usize) -> Vec<&Path> {
        self.0.iter().filter(|path| path.a.chain == place).collect()
    }
}

impl Relayer for Careless {
    fn serves(&self, module: &str) -> bool {
        self.0.iter().any(|path| path.a.port == module)
    }

    fn steps(&self, chains: [&TestChain; 2], to: usize, seeds: &[u64]) -> Vec<Relayed> {
        let (near, far) = (chains[to], chains[if to == FIRST { SECOND } else { FIRST }]);
        let links =
            Vec::from_iter(self.paths_at(to).into_iter().map(|path| Link { path, near, far }));
        let draws = || seeds.iter().map(|seed| Random::new(*seed));
        // A lie has its block to itself, since the true header beside it would freeze the client.
        let mut lies = draws().filter_map(|mut random| random.chance(LIES).then_some(random));
        match lies.find_map(|mut random| lie(*random.pick(&links)?, &mut random)) {
            Some(lie) => vec![lie],
            None => draws().filter_map(|mut random| step(&links, &mut random)).collect(),
        }
    }

    fn field(
        &self,
        name: &str,
        place: usize,
        other: &TestChain,
        random: &mut Random,
    ) -> Option<Value> {
        let (name, paths) = (name.trim_end_matches("_id"), self.paths_at(place));
        match name {
            "timeout_height" | "timeout_timestamp" if random.chance(35) => Some(Value::Null),
            "timeout_height" => {
                let height = other.ibc_height(other.height() + 1 + random.magnitude(5));
                Some(json!({
                    "revision_number": height.revision_number,
                    "revision_height": height.revision_height,
                }))
            }
            "timeout_timestamp" => {
                let time = other.time().saturating_add(Duration::from_secs(random.magnitude(24)));
                Some(u64::try_from(time.unix_nanos()).ok()?.to_string().into())
            }
            _ if last_word(name) == "channel" => {
                Some(random.pick(&paths)?.a.channel.clone().into())
            }
            _ if last_word(name) == "port" => Some(random.pick(&paths)?.a.port.clone().into()),
            _ => None,
        }
    }
}

/// One of the steps that these channels allow.
fn step(links: &[Link<'_>], random: &mut Random) -> Option<Relayed> {
    let is_repeat = random.chance(REPEATS);
    let mut choices = Vec::new();
    for link in links {
        let wanted = possible(*link).into_iter().filter(|(_, is_done)| *is_done == is_repeat);
        choices.extend(wanted.map(|(step, _)| (*link, step)));
    }
    let (link, step) = *random.pick(&choices)?;
    let ([action, repeated], message): (_, Any) = match step {
        Step::Deliver(packet) => (["deliver", "deliver again"], link.receive(packet).to_any()),
        Step::Acknowledge(packet) => {
            (["acknowledge", "acknowledge again"], link.acknowledge(packet).to_any())
        }
        Step::TimeOut(packet) => (["time out", "time out again"], link.any_timeout(packet)),
        Step::Close => (["close", "close again"], link.confirm_close().to_any()),
    };
    let messages = link.updates().into_iter().chain([message]).collect();
    Some((if is_repeat { repeated } else { action }, Link::transaction(messages)))
}

/// What the last header of the far chain lets a relayer do, each with whether it has been done.
fn possible(Link { path, near, far }: Link<'_>) -> Vec<(Step<'_>, bool)> {
    let is_provable = |height: u64| height < far.height();
    let mut steps = Vec::new();
    for (packet, height) in far.packets.sent_from(&path.b) {
        let is_received = near.packets.acknowledgement(&path.a, packet.sequence).is_some();
        let is_lost = packet.sequence.is_multiple_of(DROPPED_ONE_IN)
            || near.is_closed(&path.a)
            || near.is_late(packet, near.height() + 1, near.next_time());
        if is_provable(*height) && (is_received || !is_lost) {
            steps.push((Step::Deliver(packet), is_received));
        }
    }
    let is_closed = far.is_closed(&path.b);
    for (packet, _) in near.packets.sent_from(&path.a) {
        let is_settled = !near.is_in_flight(&path.a, packet);
        match far.packets.acknowledgement(&path.b, packet.sequence) {
            Some((_, height)) if is_provable(*height) => {
                steps.push((Step::Acknowledge(packet), is_settled));
            }
            None if is_closed || far.is_late(packet, far.height(), far.time()) => {
                steps.push((Step::TimeOut(packet), is_settled));
            }
            _ => {}
        }
    }
    if is_closed && !near.is_closed(&path.a) {
        steps.push((Step::Close, false));
    }
    steps
}
