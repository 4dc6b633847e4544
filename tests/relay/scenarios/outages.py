"""What a node goes through while packets are in flight."""

import json
import signal

from chains import PAUSE, VOTING_SECONDS, CosmosHub
from hermes import Hermes
from link import End, Link
from rig import expect, expect_in, program


def _with_packets_in_flight(box, east, west):
    """Each way, one packet awaits its acknowledgement, one its delivery, and one its timeout."""
    hermes = Hermes(box, [east, west])
    link = Link.open(hermes, east, west)
    for end, other in link.directions():
        link.send(end, 100)
        hermes.run(
            f"tx packet-recv --src-chain {end.chain.id} --dst-chain {other.chain.id} "
            f"--src-port transfer --src-channel {end.channel}"
        )
        link.send(end, 20)
        link.send(end, 3, "--timeout-seconds 1")
    return link


def _settle(link):
    for end in link.ends:
        expect(end.in_flight(), 3, f"the packets in flight from {end.chain.id}")
        link.expect_books(end, 123, 100)
    link.hermes.start()
    link.settle(120, 120)


def _ours(*chains):
    return [chain for chain in chains if not isinstance(chain, CosmosHub)]


def restart(box, east, west):
    """The nodes are killed and started again, with packets in flight and then under Hermes."""

    def crash():
        for chain in east, west:
            chain.stop(signal.SIGKILL)
            chain.start()
        for chain in east, west:
            chain.advance(2)

    link = _with_packets_in_flight(box, east, west)
    crash()
    _settle(link)
    crash()
    link.round_trip(abroad=(120, 120))


def _join_by_state_sync(chain):
    after = chain.height()
    chain.stop()
    chain.variables = {"HUB_SNAPSHOT_INTERVAL": 10}
    chain.start()
    chain.reach(after + 13)
    trusted = chain.rpc("block")
    node = chain.copy("synced", leave_out=["data", "priv_validator_key.json", "node_key.json"])
    genesis = (node.home / "config/genesis.json").read_text()
    node.cli(f"init synced --chain-id {chain.id} --overwrite")
    (node.home / "config/genesis.json").write_text(genesis)
    node.variables = {
        "CMT_P2P_PERSISTENT_PEERS": f"{chain.rpc('status')['node_info']['id']}@{chain.p2p_at}",
        "CMT_STATESYNC_ENABLE": "true",
        "CMT_STATESYNC_DISCOVERY_TIME": "5s",
        "CMT_STATESYNC_RPC_SERVERS": f"{chain.rpc_at},{chain.rpc_at}",
        "CMT_STATESYNC_TRUST_HEIGHT": trusted["block"]["header"]["height"],
        "CMT_STATESYNC_TRUST_HASH": trusted["block_id"]["hash"],
    }
    node.start()

    def joined():
        state = node.rpc("status")["sync_info"]
        return not state["catching_up"] and int(state["earliest_block_height"])

    first = chain.box.until("the new node to join", joined)
    expect(first > after, True, f"its first block, {first}, follows the packets")
    return node


def state_sync(box, east, west):
    """New nodes join by state sync, settle the packets in flight, and then serve Hermes."""
    link = _with_packets_in_flight(box, east, west)
    synced = {chain: _join_by_state_sync(chain) for chain in _ours(east, west)}
    ends = [End(synced.get(end.chain, end.chain), end.channel) for end in link.ends]
    # Hermes finds the packets in the old nodes' blocks, and the books are read at the new nodes.
    _settle(Link(link.hermes, *ends))
    link.hermes.stop()

    hermes = Hermes(box, [end.chain for end in ends])
    hermes.start()
    Link(hermes, *ends).round_trip(abroad=(120, 120))


def upgrade(box, east, west):
    """A vote halts each hub, and another program goes on."""
    link = _with_packets_in_flight(box, east, west)
    heights = {}
    for chain in _ours(east, west):
        heights[chain] = chain.height() + int((VOTING_SECONDS + 10) / PAUSE)
        plan = {"name": "v2", "height": str(heights[chain])}
        message = {"@type": "/cosmos.upgrade.v1beta1.MsgSoftwareUpgrade", "plan": plan}
        proposal = {"title": "A", "summary": "B", "deposit": "10000000stake", "messages": [message]}
        (box.path / "proposal.json").write_text(json.dumps(proposal))
        chain.tx("gov submit-proposal proposal.json --from alice")
        chain.tx("gov vote 1 yes --from alice")
        box.servers.remove(chain.processes[0])
    for chain, height in heights.items():
        old = chain.processes.pop()
        box.until("the halt", old.has_ended)
        expect_in(old.output(), "the chain needs the upgrade v2")
        chain.program, chain.variables = program("e2e-node"), {"E2E_APP": "hub-v2"}
        chain.start()
        chain.reach(height + 1)
        applied = chain.rest("/cosmos/upgrade/v1beta1/applied_plan/v2")["height"]
        expect(int(applied), height, "the upgrade's height")
    _settle(link)
    link.round_trip(abroad=(120, 120))
