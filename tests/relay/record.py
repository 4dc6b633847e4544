"""Records what one chain with ibc-go is sent by Hermes, and what it stores and emits for that."""

import base64
import json
import re

from chains import FUNDS, attributes
from hermes import Hermes
from link import Link
from rig import CHECKOUT
from scenarios.clients import replace_validator, show_both_headers

FILE = CHECKOUT / "modules/ibc/tests/recorded/ibc-go.json"
CORE_EVENTS = re.compile(
    "(create|update)_client|client_misbehaviour|(connection|channel)_open_.*"
    "|(send|recv|acknowledge|timeout)_packet|write_acknowledgement"
)


def _keys(kind, event):
    """The keys of ICS-24 that an event's message may have changed."""
    if "packet_sequence" in event:
        side = "dst" if kind in ["recv_packet", "write_acknowledgement"] else "src"
        end = f"ports/{event[f'packet_{side}_port']}/channels/{event[f'packet_{side}_channel']}"
        kinds = ["receipts", "acks"] if side == "dst" else ["commitments"]
        return [f"{each}/{end}/sequences/{event['packet_sequence']}" for each in kinds]
    if "channel_id" in event:
        return [f"channelEnds/ports/{event['port_id']}/channels/{event['channel_id']}"]
    if "connection_id" in event:
        return [f"connections/{event['connection_id']}"]
    heights = [event["consensus_height"]] if "consensus_height" in event else []
    paths = ["clientState", *(f"consensusStates/{height}" for height in heights)]
    return [f"clients/{event['client_id']}/{path}" for path in paths]


def _blocks(chain):
    blocks = {}
    for tx in chain.transactions():
        events = [(each["type"], attributes(each)) for each in tx["tx_result"]["events"]]
        events = [(kind, event) for kind, event in events if CORE_EVENTS.fullmatch(kind)]
        if not events:
            continue
        height = tx["height"]
        time = chain.rpc("header", height=height)["header"]["time"]
        empty = {"height": int(height), "time": time, "txs": [], "events": [], "stored": {}}
        block = blocks.setdefault(height, empty)
        block["txs"].append(tx["tx"])
        for kind, event in events:
            event.pop("msg_index", None)
            block["events"].append([kind, event])
            for key in _keys(kind, event):
                query = {"path": "store/ibc/key", "data": key.encode().hex(), "height": height}
                value = chain.rpc("abci_query", **query)["response"]["value"]
                block["stored"][key] = base64.b64decode(value or "").hex()
    return list(blocks.values())


def record(box, east, west):
    """Writes the recording that the module `ibc` is tested against."""
    hermes = Hermes(box, [east, west])
    link = Link.open(hermes, east, west)
    # On this second channel east answers the handshakes that it began on the first.
    Link.open(hermes, west, east)
    ours, theirs = link.ends
    for end in link.ends:
        link.send(end, 1, "--timeout-seconds 1")
        link.send(end, 2, "--timeout-height-offset 2")
        link.send(end, 4, "--timeout-seconds 3600 --receiver nobody")
        link.send(end, 1000, "--timeout-seconds 3600 --memo <invoice&7>")
    hermes.start()
    link.settle(1000, 1000)
    hermes.stop()
    replace_validator(west)
    link.send(ours, 300, home=True)
    link.send(theirs, 50, home=True)
    hermes.start()
    link.settle(950, 700)
    hermes.stop()
    show_both_headers(hermes, ours, west)

    recording = {
        "chain_id": east.id,
        "genesis_time": east.rpc("header", height="1")["header"]["time"],
        "secrets": [
            east.cli(f"keys export {name} --unarmored-hex --unsafe").strip()
            for name in ["bob", "relayer"]
        ],
        "bob_before": f"{FUNDS}{east.coin}",
        "bob_after": ours.books()["bob"],
        "blocks": _blocks(east),
    }
    FILE.parent.mkdir(parents=True, exist_ok=True)
    FILE.write_text(json.dumps(recording, indent=1) + "\n")
