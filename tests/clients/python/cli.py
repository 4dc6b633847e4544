"""`tx` and `query` against a development chain."""

import json
import re
import secrets
import shlex
import subprocess
import sys
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from home import BINARY, BOB, NO_NODE, Home

MANUAL = Path(__file__).parents[3] / "docs/cli.md"
TEAM = "cosmos1h0zphzxl239fh3wtr5v6q6ljvs36vy2kxwlr2c"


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

    def test_the_status_tells_a_failure_from_what_may_have_paid(self) -> None:
        self.account("to")
        line = "tx bank send to 1stake --from alice"
        with open("/dev/full", "w") as full:
            done = subprocess.run(
                [BINARY, *shlex.split(line)], stdout=full, stderr=subprocess.PIPE, env=self.env
            )
        self.assertEqual((done.returncode, self.balance("to")), (0, 1))
        self.assertIn(b"succeeded: cannot write", done.stderr)

        # A block may come within no time at all, though not every time.
        hurried = (self.call(f"{line} --timeout 0 --output json") for _ in range(20))
        unknown = next(each for each in hurried if each.returncode != 0)
        self.assertEqual(unknown.returncode, 3, unknown.stderr)
        self.ok(line)
        self.assertEqual(self.json(f"query tx {json.loads(unknown.stdout)['txhash']}")["code"], 0)

    def test_pasted_arguments_read_as_clean_ones(self) -> None:
        to = self.account("to")
        flags = "--from '\ufeffALICE\r' --gas ' AUTO' --fees '\u00a02stake\u200b'"
        sent = self.json(f"tx bank send '\u200e{to.upper()}\u00a0' '\ufeff5stake\r' {flags}")
        self.assertEqual(self.balance("to"), 5)
        self.assertEqual(self.json(f"query tx '\ufeff0X{sent['txhash']} '"), sent)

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
        self.fails("tx broadcast -", "already succeeded.*code 19.*query tx", signed)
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


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[3:], verbosity=2)
