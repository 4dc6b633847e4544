"""What the tests of the command line share. The arguments are the binary and the RPC's URL."""

import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Any

BINARY, NODE = sys.argv[1:3]
# The program names its variables after its own file.
PREFIX = re.sub(r"[^A-Z0-9]", "_", Path(BINARY).name.upper())
PHRASE = "abandon " * 11 + "about"
ALICE = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4"
BOB = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz"
# No node is asked, so a command that did ask one would fail on this URL.
NO_NODE = "--node none://"

Json = dict[str, Any]


class Home(unittest.TestCase):
    """Each test has a home of its own, with alice's key in it."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.env = os.environ | {
            f"{PREFIX}_HOME": str(self.folder / "home"),
            f"{PREFIX}_NODE": NODE,
        }
        self.recover("alice", 0)

    def call(self, line: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [BINARY, *shlex.split(line)],
            input=stdin,
            capture_output=True,
            encoding="utf-8",
            cwd=self.folder,
            env=self.env,
            timeout=300,
        )

    def ok(self, line: str, stdin: str = "") -> str:
        done = self.call(line, stdin)
        self.assertEqual(done.returncode, 0, f"{line}\n{done.stderr}")
        return done.stdout

    def fails(self, line: str, reason: str, stdin: str = "") -> str:
        done = self.call(line, stdin)
        self.assertIn(done.returncode, (1, 2), f"{line}\n{done.stdout}{done.stderr}")
        self.assertRegex(done.stderr, reason)
        return done.stdout

    def json(self, line: str, stdin: str = "") -> Json:
        return dict(json.loads(self.ok(f"{line} --output json", stdin)))

    def recover(self, name: str, index: int) -> None:
        self.ok(f"keys add {name} --recover --index {index} --keyring test", PHRASE)

    def account(self, name: str, stake: int = 0) -> str:
        address = str(self.json(f"keys add {name} --keyring test")["address"])
        if stake:
            self.ok(f"tx bank send {name} {stake}stake --from alice")
        return address

    def balance(self, who: str, flags: str = "") -> int:
        return int(self.json(f"query bank balance {who} stake {flags}")["balance"]["amount"])
