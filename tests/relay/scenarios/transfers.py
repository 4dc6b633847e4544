"""Channels, transfers and refunds, under each way of running Hermes."""

import json

from hermes import Hermes
from link import Link
from rig import expect, pause


def _opening(box, first, second, **options):
    hermes = Hermes(box, [first, second])
    link = Link.open(hermes, first, second)
    hermes.start(clear=False, **options)
    link.round_trip()


def push(box, east, west):
    """East opens a channel. A transfer each way and back, with events from the WebSocket."""
    _opening(box, east, west)


def pull(box, east, west):
    """West opens a channel. A transfer each way and back, with events from polling."""
    _opening(box, west, east, pull=True)


def refunds(box, east, west):
    """Coins and vouchers that time out by time or by height, or are refused, in both directions."""
    hermes = Hermes(box, [east, west])
    link = Link.open(hermes, east, west)
    hermes.start()
    for end in link.ends:
        link.send(end, 1000)
    link.settle(1000, 1000)
    hermes.stop()

    fates = {
        1: "--timeout-seconds 1",
        10: "--timeout-height-offset 2",
        100: "--timeout-seconds 3600 --receiver nobody",
    }
    for end in link.ends:
        for amount, flags in fates.items():
            link.send(end, amount, flags)
            link.send(end, 2 * amount, flags, home=True)
        link.expect_books(end, 1000 + 111, 1000 - 222)
    for chain in east, west:
        chain.advance(4)
    hermes.start()
    link.settle(1000, 1000)

    for chain in east, west:
        timeouts = [
            (event["packet_timeout_height"] != "0-0", event["packet_timeout_timestamp"] != "0")
            for event in chain.events("timeout_packet")
        ]
        expect(sorted(timeouts), [(False, True)] * 2 + [(True, False)] * 2, "by height, by time")
        acks = [event["packet_ack_hex"] for event in chain.events("write_acknowledgement")]
        kinds = [next(iter(json.loads(bytes.fromhex(ack)))) for ack in acks]
        expect(kinds, ["result", "error", "error"], f"{chain.id}'s acknowledgements")


def relayers(box, east, west):
    """Packets that were sent while Hermes was down are cleared. Two relayers mint nothing twice."""
    hermes, rival = Hermes(box, [east, west]), Hermes(box, [east, west], key="rival")
    link = Link.open(hermes, east, west)
    # That is more than Hermes puts in one transaction.
    sent = 35
    for end in link.ends:
        link.send(end, 1, f"--timeout-seconds 3600 --number-msgs {sent}")
        expect(end.in_flight(), sent, "the packets that wait")
    hermes.start()
    link.settle(sent, sent)

    def was_offered_twice(chain):
        actions = [event.get("action") for event in chain.events("message")]
        logs = (hermes.process.output() + rival.process.output()).splitlines()
        return actions.count("/ibc.core.channel.v1.MsgRecvPacket") > sent or any(
            "packet messages are redundant" in line and f"chain={chain.id}" in line for line in logs
        )

    def race():
        nonlocal sent
        for end in link.ends:
            link.send(end, 1, "--timeout-seconds 3600 --number-msgs 3")
        sent += 3
        link.settle(sent, sent)
        return was_offered_twice(east) and was_offered_twice(west)

    rival.start(clear=False)
    box.until("both relayers to offer one packet", race)
    for chain in east, west:
        received = [int(e["packet_sequence"]) for e in chain.events("write_acknowledgement")]
        expect(sorted(received), list(range(1, sent + 1)), f"what {chain.id} received")


def idle(box, east, west):
    """The embedded engine, after a minute in which nothing is sent."""
    hermes = Hermes(box, [east, west])
    # With this little drift, Hermes would wait for ever for a chain whose time stood still.
    hermes.sections = [section | {"clock_drift": "5s"} for section in hermes.sections]
    hermes.configure()
    link = Link.open(hermes, east, west)
    for end in link.ends:
        link.send(end, 5, "--timeout-seconds 30")
    pause(60)
    hermes.start()
    link.settle(0, 0)
    expect([len(chain.events("timeout_packet")) for chain in (east, west)], [1, 1], "timeouts")
    link.round_trip()


def authority(box, east, west):
    """A transfer each way and back, with the app that has proof of authority."""
    _opening(box, east, west)
