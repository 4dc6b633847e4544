"""Hermes, between two chains."""

import json
import tempfile
from pathlib import Path

from keys import INDEXES
from rig import program


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
    return json.dumps(value)


def table(header, fields):
    return f"\n{header}\n" + "".join(f"{key} = {toml(value)}\n" for key, value in fields.items())


def started(box, process):
    """Hermes misses a packet that is sent while it starts, until the channel has another."""
    box.until("Hermes to start", lambda: "Hermes has started" in process.output())
    return process


class Hermes:
    """A relayer with a home of its own. It pays with the key named `key`."""

    def __init__(self, box, chains, key="relayer"):
        self.box, self.process = box, None
        self.variables = {"HOME": Path(tempfile.mkdtemp(prefix="hermes-", dir=box.path))}
        self.config = self.variables["HOME"] / ".hermes/config.toml"
        self.config.parent.mkdir()
        # Hermes pauses for a part of `max_block_time` at each step of a handshake.
        own = {"key_name": key, "max_block_time": "3s", "clock_drift": "30s", "rpc_timeout": "60s"}
        self.sections = [chain.section() | own for chain in chains]
        self.configure()
        for chain in chains:
            for name in key, "bob":
                self.run(
                    f"keys add --chain {chain.id} --key-name {name} "
                    f"--hd-path m/44'/118'/0'/0/{INDEXES[name]} --mnemonic-file",
                    chain.keys.phrase,
                )

    def configure(self, pull=False, clear=True):
        mode = {
            "clients": {"enabled": True, "refresh": True, "misbehaviour": True},
            "connections": {"enabled": False},
            "channels": {"enabled": False},
            "packets": {"enabled": True, "clear_on_start": clear, "clear_interval": 40 * clear},
        }
        source = {"event_source": {"mode": "pull", "interval": "500ms"}} if pull else {}
        chains = "".join(table("[[chains]]", section | source) for section in self.sections)
        self.config.write_text(table("[mode]", mode) + chains)

    def run(self, line, *more, fails=False):
        """Gives the command's result, or the output of one that `fails`."""
        words = [program("hermes"), "--json", *line.split(), *more]
        printed = self.box.run("hermes", words, self.variables, fails=fails)
        return printed if fails else json.loads(printed.splitlines()[-1])["result"]

    def start(self, **options):
        """With `clear=False` it relays only the packets whose events it is told of."""
        self.configure(**options)
        self.process = self.box.serve("relayer", [program("hermes"), "start"], self.variables)
        started(self.box, self.process)

    def stop(self):
        self.box.stop(self.process)

    def create_client(self, host, source, flags=""):
        line = f"create client --host-chain {host.id} --reference-chain {source.id} {flags}"
        return self.run(line)["CreateClient"]["client_id"]

    def update_client(self, host, client, flags="", fails=False):
        line = f"update client --host-chain {host.id} --client {client} {flags}"
        return self.run(line, fails=fails)
