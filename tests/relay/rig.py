"""What starts, watches and stops the processes of a scenario."""

import contextlib
import itertools
import os
import random
import re
import signal
import socket
import subprocess
import threading
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PATIENCE = 180
# Room for the two chains of `relayer dev`, above the ports of tests/e2e and below CometBFT's.
PORTS, BLOCK = range(20000, 26000), 20

interrupted = threading.Event()


class Failure(Exception):
    pass


def _programs():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "orrery"
    built = CHECKOUT / os.environ.get("CARGO_TARGET_DIR", "target") / "debug"
    release = dict(re.findall(r"(?m)^(\w+)=(\S+)$", (CHECKOUT / "scripts/setup").read_text()))
    return {
        "cometbft": cache / f"cometbft-{release['COMETBFT']}/cometbft",
        "hermes": cache / f"hermes-{release['HERMES']}/bin/hermes",
        "cosmos-hub": cache / "cosmos-hub/cosmos-hub",
    } | {name: built / name for name in ["hub", "lookup", "e2e-node"]}


def program(name):
    path = _programs()[name]
    if not os.access(path, os.X_OK):
        raise Failure(f"the program {name} is missing from {path}; tests/relay/run builds it")
    return path


def pause(seconds):
    if interrupted.wait(seconds):
        raise Failure("interrupted")


def expect(found, wanted, what):
    if found != wanted:
        raise Failure(f"{what}:\n  wanted {wanted}\n  found  {found}")


def expect_in(text, part):
    if part not in text:
        raise Failure(f"{part!r} is not in:\n{text}")


class Process:
    """A child with a process group of its own, whose output goes to two files."""

    def __init__(self, stem, words, **options):
        self.out, self.err = Path(f"{stem}.out"), Path(f"{stem}.log")
        self.line = " ".join(map(str, words))
        with self.out.open("w") as out, self.err.open("w") as err:
            print("$", self.line, file=err, flush=True)
            self.child = subprocess.Popen(
                words, stdout=out, stderr=err, start_new_session=True, **options
            )

    def output(self):
        return self.out.read_text(errors="replace") + self.err.read_text(errors="replace")

    def has_ended(self):
        return self.child.poll() is not None

    def failure(self):
        return Failure(
            f"`{self.line}` ended with {self.child.returncode}:\n{self.output()[-2500:]}"
        )

    def end(self, by=signal.SIGKILL):
        if not self.has_ended():
            os.killpg(self.child.pid, by)
        return self.child.wait(PATIENCE)


class Sandbox(contextlib.ExitStack):
    """One scenario's folder, which is `$HOME` to its children. They die when it is left."""

    def __init__(self, path):
        super().__init__()
        self.path, self.servers, self._count = path, [], itertools.count()
        (path / "logs").mkdir(parents=True)
        (path / "bin").mkdir()

    def install(self, name):
        """Puts a program on the children's PATH."""
        link = self.path / "bin" / name
        if not link.exists():
            link.symlink_to(program(name))
        return link

    def ports(self):
        """The first of a block of ports. Holding its last keeps every other scenario out of it."""
        for base in random.sample(PORTS[::BLOCK], len(PORTS) // BLOCK):
            with contextlib.suppress(OSError):
                self.enter_context(socket.create_server(("127.0.0.1", base + BLOCK - 1)))
                for port in range(base, base + BLOCK - 1):
                    socket.create_server(("127.0.0.1", port)).close()
                return base
        raise Failure("no block of loopback ports is free")

    def spawn(self, label, words, variables=None, stdin=subprocess.DEVNULL):
        usual = {"HOME": self.path, "PATH": f"{self.path / 'bin'}:{os.environ['PATH']}"}
        env = {name: str(value) for name, value in (usual | (variables or {})).items()}
        stem = self.path / f"logs/{next(self._count):03}-{label}"
        process = Process(stem, words, env=env, cwd=self.path, stdin=stdin)
        self.callback(process.end)
        return process

    def serve(self, label, words, variables=None):
        """Starts a process whose end fails the scenario, until it is given to `stop`."""
        self.servers.append(self.spawn(label, words, variables))
        return self.servers[-1]

    def stop(self, server, by=signal.SIGKILL):
        self.servers.remove(server)
        return server.end(by)

    def run(self, label, words, variables=None, stdin=subprocess.DEVNULL, fails=False):
        """Gives the stdout of a command that succeeds, or all the output of one that `fails`."""
        process = self.spawn(label, words, variables, stdin)
        self.until(f"`{process.line}` to end", process.has_ended, every=0.05)
        if bool(process.child.returncode) != fails:
            raise process.failure()
        return process.output() if fails else process.out.read_text()

    def until(self, what, probe, every=0.4):
        """Polls until `probe` gives something. A node that does not answer is asked again."""
        deadline, last = time.monotonic() + PATIENCE, ""
        while time.monotonic() < deadline:
            for server in filter(Process.has_ended, self.servers):
                raise server.failure()
            try:
                if found := probe():
                    return found
            except OSError as error:
                last = f" ({error})"
            pause(every)
        raise Failure(f"waited {PATIENCE} s for {what}{last}")


def script(page, words):
    """The one shell script in a page of the manual that has these words."""
    scripts = re.findall(r"(?ms)^ *```sh\n(.*?)^ *```", (CHECKOUT / "docs" / page).read_text())
    found = [text for text in scripts if words in text]
    expect(len(found), 1, f"the scripts in {page} that have `{words}`")
    indent = len(found[0]) - len(found[0].lstrip(" "))
    return ["bash", "-euo", "pipefail", "-c", re.sub(rf"(?m)^ {{{indent}}}", "", found[0])]
