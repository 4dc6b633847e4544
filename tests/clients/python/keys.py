"""`keys`, and what every command does with a secret."""

import os
import pty
import re
import select
import shlex
import socket
import subprocess
import sys
import termios
import time
import unittest

from home import ALICE, BINARY, BOB, NO_NODE, PHRASE, PREFIX, Home

# One of BIP-39's own test phrases, whose words are in no message.
PLANTED = "ozone drill grab fiber curtain grace pudding thank cruise elder eight picnic"
PASSPHRASE = "xyzzy-plugh"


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
        self.fails("keys add ../k --keyring test", "a key's name is")

    def test_a_phrase_that_nobody_reads_is_a_failure(self) -> None:
        reader, writer = os.pipe()
        os.close(reader)
        self.addCleanup(os.close, writer)
        add = [BINARY, "keys", "add", "k", "--keyring", "test"]
        done = subprocess.run(add, stdout=writer, stderr=subprocess.PIPE, env=self.env)
        self.assertEqual(done.returncode, 1)
        self.assertIn(b"mnemonic is lost", done.stderr)

    def test_public_test_keys_are_marked_wherever_they_show(self) -> None:
        self.account("own")
        for line, stdin in [
            ("keys add bob --recover --index 1", f"{PHRASE}\n{PASSPHRASE}"),
            ("keys add far --recover --index 99 --keyring test", PHRASE),
            ("keys add either --multisig alice,own --threshold 1", ""),
            ("keys show bob", ""),
            ("keys show alice --address", ""),
            ("keys list", ""),
        ]:
            done = self.call(line, stdin)
            self.assertIn("anyone can spend", done.stdout + done.stderr, line)
        self.ok("keys add both --multisig alice,own --threshold 2")
        marks = [self.json(f"keys show {k}")["public_test_key"] for k in ("alice", "own", "both")]
        self.assertEqual(marks, [True, False, False])

    def test_what_would_quietly_give_another_key_is_pointed_out(self) -> None:
        add = "keys add k --recover --keyring test --overwrite"
        self.assertIn("no hardened step", self.call(f"{add} --hd-path m/44/118", PHRASE).stderr)
        spaced = self.call(f"{add} --bip39-passphrase", f"{PHRASE}\n{PASSPHRASE} \n")
        self.assertIn("ends with a space", spaced.stderr)


class Secrets(Home):
    def test_no_output_or_file_has_a_planted_secret(self) -> None:
        self.env[f"{PREFIX}_LOG_LEVEL"] = "trace"
        self.ok("keys add plain --recover --keyring test", PLANTED)
        key_file = self.folder / "home/keyring-test/plain.json"
        stored = key_file.read_text()
        [secret] = re.findall(r'"secret": "(\w{64})"', stored)
        for name, text in [
            ("phrase.txt", PLANTED),
            ("phrase.json", f'"{PLANTED}"'),
            ("added.json", f'[{{"address": "{PLANTED}"}}]'),
            ("secret.json", f'{{"format": 1, "signers": "{secret}"}}'),
            ("home/keyring-test/cut.json", stored.replace('"format": 1', f'"format": "{secret}"')),
            ("home/keyring-test/moved.json", stored.replace('"secret": "', '"').rstrip("}\n")),
        ]:
            (self.folder / name).write_text(text)
        pay = f"tx bank send {BOB} 1stake"
        offline = f"--offline --chain-id a --account-number 1 --sequence 0 --gas 1 {NO_NODE}"
        both = f"{PLANTED}\n{PASSPHRASE}\n"
        printed = ""
        for line, stdin, succeeds in [
            ("keys add k --recover --bip39-passphrase", both + PASSPHRASE, True),
            (f"{pay} --from k {offline}", PASSPHRASE, True),
            ("keys list", "", True),
            ("keys show plain --output json", "", True),
            (f"{pay} --from k {offline}", PASSPHRASE + "?", False),
            (f"{pay} --from k {offline}", PLANTED, False),
            ("keys add x --recover --keyring test", both, False),
            ("keys add x --recover", both.replace("picnic", "picnik"), False),
            ("keys add x --recover", f"{PASSPHRASE}\n{PLANTED}", False),
            ("keys delete k", both, False),
            ("keys show cut", "", False),
            ("keys show moved", "", False),
            (f"keys add x --recover {PLANTED}", "", False),
            (f"keys add x --recover '{PLANTED}'", "", False),
            (f"keys add '{PLANTED}'", "", False),
            (f"keys add x --index '{PLANTED}'", "", False),
            (f"'{PLANTED}'", "", False),
            (f"keys add {secret} --keyring test", "", False),
            (f"keys add x --pubkey {secret}", "", False),
            (f"{pay} --from {secret}", "", False),
            (f"{pay} --from 0x{secret}", "", False),
            (f"{pay} --from alice --memo '{PLANTED}'", "", False),
            ("tx bank multi-send @added.json [] --from alice", "", False),
            ("tx sign phrase.txt --from alice", "", False),
            ("tx broadcast phrase.json", "", False),
            ("tx broadcast secret.json", "", False),
            (f"tx broadcast {key_file}", "", False),
            (f"status --node none://me:{PASSPHRASE}@127.0.0.1", "", False),
            (f"status none://me:{PASSPHRASE}@127.0.0.1", "", False),
        ]:
            done = self.call(line, stdin)
            self.assertIn(done.returncode, [0] if succeeds else [1, 2], f"{line}\n{done.stderr}")
            printed += done.stdout + done.stderr
        printed += (self.folder / "home/keyring-file/k.json").read_text()
        pieces = [secret[at : at + 12] for at in range(53)]
        for planted in [*PLANTED.split(), "picnik", PASSPHRASE, *pieces]:
            self.assertNotRegex(printed, rf"\b{planted}" if planted.isalpha() else planted)

    def test_a_nodes_password_and_token_are_in_no_error(self) -> None:
        # Bound and not listening, so that the port refuses and nobody else can have it.
        closed = self.enterContext(socket.socket())
        closed.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{closed.getsockname()[1]}"
        for url, cause in [
            (f"http://me:{PASSPHRASE}@{host}/{PASSPHRASE}", "cannot reach"),
            (f"http://{host}/?key={PASSPHRASE}", "query string"),
            (f"none://me:{PASSPHRASE}@{host}", "scheme"),
        ]:
            self.env[f"{PREFIX}_NODE"] = url
            done = self.call("status")
            self.assertIn(cause, done.stderr)
            self.assertNotIn(PASSPHRASE, done.stdout + done.stderr)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[3:], verbosity=2)
