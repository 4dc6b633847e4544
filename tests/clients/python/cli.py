"""The command line against a development chain. The arguments are the binary and the RPC's URL."""

import json
import os
import pty
import re
import secrets
import select
import shlex
import subprocess
import sys
import tempfile
import termios
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

BINARY, NODE = sys.argv[1:3]
MANUAL = Path(__file__).parents[3] / "docs/cli.md"
PHRASE = "abandon " * 11 + "about"
ALICE = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4"
BOB = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz"
TEAM = "cosmos1h0zphzxl239fh3wtr5v6q6ljvs36vy2kxwlr2c"
# No node is asked, so a command that did ask one would fail on this URL.
NO_NODE = "--node none://"

Json = dict[str, Any]


class Home(unittest.TestCase):
    """Each test has a home of its own, with alice's key in it."""

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        # The program names its variables after its own file.
        prefix = re.sub(r"[^A-Z0-9]", "_", Path(BINARY).name.upper())
        self.env = os.environ | {
            f"{prefix}_HOME": str(self.folder / "home"),
            f"{prefix}_NODE": NODE,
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


class Transactions(Home):
    def test_the_manuals_samples_run(self) -> None:
        self.recover("bob", 1)
        self.recover("carol", 2)
        blocks = re.findall(r"^```sh\n(.*?)^```", MANUAL.read_text(), re.M | re.S)
        self.assertEqual(len(blocks), 3)
        for line in "".join(blocks).splitlines():
            command, _, file = line.removeprefix("nameservice ").partition(" > ")
            printed = self.ok(command)
            if file:
                (self.folder / file).write_text(printed)
        self.assertEqual(self.ok("keys show team --address"), f"{TEAM}\n")

    def test_names_change_hands(self) -> None:
        a, name = self.account("a", 1000), f"n{secrets.token_hex(6)}"
        self.account("b", 1000)
        tx = "tx nameservice"
        for line, refusal, balances in [
            (f"{tx} buy-name ' {name.upper()} ' one 10stake --from a", None, (990, 1000)),
            (f"{tx} set-name {name} two --from {a}", None, None),
            (f"{tx} set-name {name} three --from b", "nameservice, code 2", None),
            (f"{tx} buy-name {name} x 10stake --from b", "nameservice, code 1", None),
            (f"{tx} buy-name {name} x 11stake --from b", None, (1001, 989)),
            (f"{tx} buy-name {name} x 500stake --from b", None, (1001, 989)),
            (f"{tx} buy-name {name} x 100stake --from a", "nameservice, code 1", None),
            (f"{tx} delete-name {name} --from a", "nameservice, code 3", None),
            (f"{tx} delete-name {name} --from b", None, (1001, 999)),
            (f"query nameservice whois {name}", "NotFound", None),
            ("tx bank send a 1000stake --from b", "sdk, code 5", None),
            ("tx bank send b 1stake --from a", None, (1000, 1000)),
        ]:
            self.fails(line, refusal) if refusal else self.ok(line)
            if balances:
                self.assertEqual((self.balance("a"), self.balance("b")), balances, line)

    def test_identical_commands_at_once_each_pay(self) -> None:
        self.account("to")
        with ThreadPoolExecutor() as pool:
            results = list(pool.map(self.json, ["tx bank send to 7stake --from alice"] * 5))
        self.assertEqual(len({result["txhash"] for result in results}), 5)
        self.assertEqual(self.balance("to"), 35)

    def test_a_first_send_fits_its_estimate_and_pays_the_price(self) -> None:
        self.account("new", 10_000)
        line = f"tx bank send {BOB} 1stake --from new --gas-adjustment 1 --gas-prices 0.025stake"
        dry = self.json(f"{line} --dry-run")
        self.assertEqual(self.balance("new"), 10_000)
        sent = self.json(f"{line} --memo 'a & b' --sign-mode amino-json")
        self.assertEqual(sent["tx"]["body"]["memo"], "a & b")
        self.assertLessEqual(int(dry["gas_limit"]), int(sent["gas_wanted"]))
        self.assertEqual(self.balance("new"), 9_999 - (int(sent["gas_wanted"]) + 39) // 40)
        self.assertEqual(self.json(f"query tx {sent['txhash'].lower()}"), sent)

    def test_a_failure_in_the_block_exits_non_zero_and_keeps_the_fee(self) -> None:
        self.account("poor", 50)
        line = f"tx bank send {BOB} 99stake --from poor --gas 200000 --fees 3stake --output json"
        result = json.loads(self.fails(line, "failed in block .*insufficient funds"))
        self.assertEqual((result["codespace"], result["code"]), ("sdk", 5))
        self.assertEqual(self.balance("poor"), 47)
        self.assertIn("result: failed", self.ok(f"query tx {result['txhash']}"))
        self.fails(f"tx bank send {BOB} 1stake --from poor --timeout-height 1", "code 30")
        self.fails(f"tx bank send {BOB} 1stake --from poor --chain-id other", "is on ")

    def test_bad_arguments_are_refused_before_any_node_is_asked(self) -> None:
        for arguments, reason in [
            (f"{BOB} 0.7stake", "AMOUNT.*whole number"),
            (f"{BOB} 010stake", "leading zero"),
            (f"{BOB} 5000", "no denom"),
            (f"{BOB} {2**256}stake", "above 2"),
            (f"{BOB[:-1]}q 1stake", "TO_ADDRESS.*not a bech32 address"),
            ("nobody 1stake", "no key named nobody"),
            (f"{BOB} 1stake --fees 1.5stake", "whole number"),
            (f"{BOB} 1stake --gas 0x10", "whole number"),
        ]:
            self.fails(f"tx bank send {arguments} --from alice {NO_NODE}", reason)

    def test_json_arguments_take_key_names_and_another_may_pay(self) -> None:
        self.account("a", 100)
        self.account("b", 100)

        def side(*shares: tuple[str, int]) -> str:
            coins = [(who, [{"denom": "stake", "amount": amount}]) for who, amount in shares]
            return json.dumps([{"address": who, "coins": each} for who, each in coins])

        (self.folder / "out.json").write_text(side(("b", 20), (BOB.upper(), 10)), "utf-16")
        flags = "--from a --fee-payer b --fees 5stake"
        self.ok(f"tx bank multi-send '{side(('a', 30))}' @out.json {flags}")
        self.assertEqual((self.balance("a"), self.balance("b")), (70, 115))

    def test_an_offline_transaction_lands_once_and_cannot_be_altered(self) -> None:
        self.account("cold", 100)
        number = self.json("query auth account cold")["account"]["account_number"]
        chain = self.json("status")["chain_id"]
        flags = f"--chain-id {chain} --account-number {number} --sequence 0 --gas 200000"
        signed = self.ok(f"tx bank send {BOB} 9stake --from cold --offline {flags} {NO_NODE}")
        self.fails("tx broadcast -", "changed after", signed.replace('"9"', '"90"'))
        self.ok("tx broadcast -", "\ufeff" + signed.replace("\n", "\r\n"))
        self.fails("tx broadcast -", "code (19|32)", signed)
        self.assertEqual(self.balance("cold"), 91)

    def test_a_multisig_needs_its_threshold(self) -> None:
        self.account("x")
        elsewhere = self.json("keys add y --keyring test")["pubkey"]
        self.ok("keys add both --multisig x,y --threshold 2")
        self.ok("tx bank send both 10stake --from alice")
        self.ok(f"tx bank send {BOB} 1stake --from both --gas-adjustment 1")
        self.ok(f"keys add y --pubkey '{elsewhere}' --keyring test --overwrite")
        self.fails(f"tx bank send {BOB} 1stake --from both", "--generate-only")
        unsigned = self.ok(f"tx bank send {BOB} 1stake --from both --generate-only")
        self.fails("tx sign - --from alice", "neither a signer nor a member", unsigned)
        half = self.ok(f"tx sign - --from x {NO_NODE}", unsigned)
        self.fails("tx broadcast -", "2 members of .* must sign, and 1 did", half)
        self.assertEqual(self.balance("both"), 9)


class Queries(Home):
    def test_proofs_cover_presence_absence_and_the_past(self) -> None:
        self.account("a")
        height = int(self.json("tx bank send a 5stake --from alice")["height"])
        self.assertEqual(self.balance("a", "--prove"), 5)
        self.assertEqual(self.balance("a", f"--prove --height {height - 1}"), 0)
        self.assertEqual(self.balance("a", f"--height {height - 1}"), 0)
        self.fails("query nameservice whois never-bought --prove", "(?s)Proved at.*not found")
        self.fails("query bank balances a --prove", "scans a range")
        wrong = f"--prove --height {height} --app-hash {'00' * 32}"
        self.fails(f"query bank balance a stake {wrong}", "not proved")

    def test_pages_follow_each_other(self) -> None:
        whole = self.json("query auth accounts --limit 4")["accounts"]
        first = self.json("query auth accounts --limit 2")
        rest = self.json(
            f"query auth accounts --limit 2 --page-key {first['pagination']['next_key']}"
        )
        self.assertEqual(len(whole), 4)
        self.assertEqual(first["accounts"] + rest["accounts"], whole)

    def test_the_chains_text_cannot_drive_a_terminal(self) -> None:
        name, value = f"n{secrets.token_hex(6)}", "\x1b]0;x\x07\x9b2J\u202e\nowner: me"
        printed = self.ok(f"tx nameservice buy-name {name} '{value}' 0stake --from alice")
        printed += self.ok(f"query nameservice whois {name}")
        printed += self.ok(f"query nameservice whois {name} --output json")
        self.assertNotRegex(printed, "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]|\nowner: me")
        self.assertEqual(self.json(f"query nameservice whois {name}")["whois"]["value"], value)

    def test_help_has_the_proto_comments(self) -> None:
        self.assertRegex(self.ok("tx bank send --help"), r"(?s)Sends coins.*<TO_ADDRESS> +Who rec")


class Keys(Home):
    def test_an_encrypted_key_signs_and_survives_a_bad_overwrite(self) -> None:
        add = "keys add k --recover --index 1"
        self.assertEqual(self.json(add, f"{PHRASE}\r\nopen sesame\r\n")["address"], BOB)
        self.fails(add, "--overwrite", f"{PHRASE}\nanother one\n")
        self.fails(f"{add} --overwrite", "checksum", "abandon " * 12 + "\nanother one\n")
        self.fails(f"{add} --overwrite", "stdin ended", PHRASE)
        self.fails(f"tx bank send {ALICE} 1stake --from k", "stdin ended before the passphrase")
        self.ok(f"tx bank send {ALICE} 1stake --from k", "open sesame\n")
        self.fails("keys delete k", "--yes")
        self.ok("keys delete k", "y\n")
        self.fails("keys show k", "no key named k")

    def typed(self, line: str, answers: list[str]) -> tuple[int, str]:
        """Runs a command at a terminal, and types each answer at its hidden prompt."""
        child, terminal = pty.fork()
        if child == 0:
            os.execve(BINARY, [BINARY, *shlex.split(line)], self.env)
        self.addCleanup(os.close, terminal)
        screen, answered, deadline = "", 0, time.monotonic() + 300
        while time.monotonic() < deadline:
            hidden = not termios.tcgetattr(terminal)[3] & termios.ECHO
            prompts = len(re.findall(r"^(> |Enter .*: )", screen, re.M))
            if hidden and answered < prompts:
                os.write(terminal, answers[answered].encode())
                answered += 1
            if select.select([terminal], [], [], 0.02)[0]:
                try:
                    shown = os.read(terminal, 4096)
                except OSError:  # How Linux says that the command has ended.
                    shown = b""
                if not shown:
                    self.assertTrue(termios.tcgetattr(terminal)[3] & termios.ECHO)
                    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), screen
                screen += shown.decode()
        self.fail(f"{line} did not end:\n{screen}")

    def test_a_terminal_shows_no_secret_and_an_interrupt_loses_no_key(self) -> None:
        add = "keys add k --recover --keyring test --overwrite"
        status, screen = self.typed(add, ["abandon " * 6 + "\n", "abandon " * 5 + "about\n", "\n"])
        self.assertEqual(status, 0, screen)
        self.assertIn(ALICE, screen)
        self.assertNotIn("abandon", screen)
        self.assertNotEqual(self.typed(f"{add} --index 1", [f"{PHRASE}\n", "\x03"])[0], 0)
        self.assertEqual(self.json("keys show k")["address"], ALICE)

        status, screen = self.typed("keys add new", ["open sesame\n", "open sesamy\n"])
        self.assertEqual(status, 1)
        self.assertIn("passphrases differ", screen)
        self.fails("keys show new", "no key named new")

    def test_a_new_keys_phrase_recovers_it(self) -> None:
        new = self.json("keys add new --keyring test")
        again = self.json("keys add again --recover --keyring test", new["mnemonic"])
        self.assertEqual(again["address"], new["address"])
        self.assertNotIn("mnemonic", again)
        self.assertIn("public test key", self.json("keys show alice")["warning"])
        self.fails("keys add ../k --keyring test", "a key's name is")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[3:], verbosity=2)
