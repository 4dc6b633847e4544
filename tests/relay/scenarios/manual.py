"""The manual's commands, as a reader would type them."""

import json
import shlex
import signal

from chains import Endpoints
from hermes import Hermes, started, table
from link import End, Link
from rig import expect, expect_in, script

PAGE = "relaying.md"


class Reader:
    """Follows the page on relaying with some app, whose chains are moved to free ports."""

    def __init__(self, box, app, flags=""):
        self.box, self.app, base = box, app, box.ports()
        self.east, self.west = Endpoints(box, base), Endpoints(box, base + 10)
        box.install("hermes")
        box.install("cometbft")
        box.install(app)
        self.flags = f"--base-port {base} {flags}"

    def script(self, words):
        *shell, text = script(PAGE, words)
        return [*shell, text.replace("hub", self.app)]

    def serve(self, words, flags=""):
        *shell, text = self.script(words)
        return self.box.serve("reader", [*shell, f"exec {text.strip()} {flags}"])

    def follow(self, words):
        return self.box.run("reader", self.script(words))

    def start_chains(self):
        self.chains = self.serve("relayer dev", self.flags)
        self.box.until("the next steps", lambda: "Ctrl-C stops both" in self.chains.output())

    def start_hermes(self):
        return started(self.box, self.serve("config.toml start"))

    def stop_chains(self):
        expect(self.box.stop(self.chains, signal.SIGINT), 0, "the status after Ctrl-C")


def first_transfer(box):
    """The page on relaying, from `relayer dev` to a transfer and its return."""
    reader = Reader(box, "hub")
    reader.start_chains()
    for words in "create channel", "config.toml start", "100stake", "bank balances":
        typed = reader.script(words)[-1].strip()
        expect_in(reader.chains.output(), typed.replace("~", str(box.path)))
    reader.follow("create channel")
    hermes = reader.start_hermes()
    reader.follow("100stake")
    box.until("the voucher", lambda: "ibc/" in reader.follow("bank balances"))
    expect(list(reader.west.supply().values()), [100], "the vouchers")

    box.stop(hermes)
    reader.stop_chains()
    reader.start_chains()
    reader.start_hermes()
    reader.follow("denom-hash")
    line = "hub query bank balance carol stake --home .hub/east --output json"

    def carols():
        return int(json.loads(box.run("reader", line.split()))["balance"]["amount"]) - 10**12

    expect(box.until("the return", carols), 40, "what carol got")
    expect(list(reader.west.supply().values()), [60], "the vouchers")


def tutorial(box):
    """The tutorial's module looks up a name on another chain with proof of authority."""
    reader = Reader(box, "lookup", "--engine embedded")
    reader.start_chains()
    *shell, opening = reader.script("create channel")
    box.run("reader", [*shell, opening.replace("transfer", "lookup")])
    reader.start_hermes()
    buy = "lookup tx nameservice buy-name satoshi nakamoto 10stake --from bob --home .lookup/west"
    box.run("reader", buy.split())

    east = {"LOOKUP_HOME": box.path / ".lookup/east"}
    ask, found = map(shlex.split, script("ibc-tutorial.md", "lookup ask")[-1].splitlines())
    expect_in(box.run("reader", found, east, fails=True), "no value has arrived")
    box.run("reader", ask, east)
    box.until("the answer", lambda: reader.east.events("acknowledge_packet"))
    expect_in(box.run("reader", found, east), "nakamoto")


def runbook(box, east, west):
    """The runbook opens a channel to a chain of the Cosmos SDK, with Hermes's own defaults."""
    box.install("hub")
    box.install("hermes")
    (box.path / "theirs.toml").write_text(table("[[chains]]", west.section()))
    names = {"H": east.home, "OURS": east.id, "THEIRS": west.id, "PHRASE_FILE": east.keys.phrase}
    for words in "relayer config", "hermes keys add", "hermes create channel":
        box.run("runbook", script("runbook.md", words), names)
    started(box, box.serve("runbook", script("runbook.md", "hermes start")))
    # This other Hermes only signs bob's transfers.
    ends = (End(chain, "channel-0") for chain in (east, west))
    Link(Hermes(box, [east, west]), *ends).round_trip()
