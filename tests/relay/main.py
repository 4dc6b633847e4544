"""Has Hermes relay between real chains on loopback.

east is always Orrery's, and west is cosmos-hub or another hub. A scenario that fails leaves its
homes and logs, and says where.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import record
from chains import CosmosHub, EmbeddedHub, Hub, Lookup
from keys import Keys
from rig import Failure, Sandbox, interrupted
from scenarios import clients, manual, outages, transfers

BOTH = {"cosmos": (Hub, CosmosHub), "hub": (Hub, Hub)}
# Each scenario with its pairs of chains, the longest first. One with no pair starts its own.
SCENARIOS = {
    clients.expiry: BOTH,
    transfers.idle: {"cosmos": (EmbeddedHub, CosmosHub), "hub": (EmbeddedHub, EmbeddedHub)},
    clients.misbehaviour: BOTH,
    outages.upgrade: BOTH,
    outages.state_sync: BOTH,
    manual.runbook: {"cosmos": (Hub, CosmosHub)},
    transfers.refunds: BOTH,
    outages.restart: BOTH,
    transfers.relayers: BOTH,
    clients.validators: BOTH,
    transfers.push: BOTH,
    transfers.pull: BOTH,
    transfers.authority: {"cosmos": (Lookup, CosmosHub)},
    manual.first_transfer: {"hub": ()},
    manual.tutorial: {"lookup": ()},
}
ON_REQUEST = {record.record: {"ibc-go": (CosmosHub, CosmosHub)}}


def cases(scenarios):
    return {
        f"{scenario.__name__.replace('_', '-')}/{pair}": (scenario, kinds)
        for scenario, pairs in scenarios.items()
        for pair, kinds in pairs.items()
    }


def choose(parser, words):
    usual, chosen = cases(SCENARIOS), {}
    for word in words:
        known = (usual | cases(ON_REQUEST)).items()
        matches = {name: case for name, case in known if word in [name, *name.split("/")]}
        if not matches:
            parser.error(f"no scenario or pair is named {word!r}; --list shows them")
        chosen |= matches
    return chosen or usual


def passes(name, scenario, kinds, folder, keys):
    began, path = time.monotonic(), folder / name.replace("/", "-")
    try:
        with Sandbox(path) as box:
            names = [("east-1", "gold"), ("west-1", "silver")]
            chains = [kind(box, keys, *own) for kind, own in zip(kinds, names, strict=False)]
            for chain in chains:
                chain.reach(2)
            scenario(box, *chains)
    except Exception:
        if not interrupted.is_set():
            print(f"FAILED {name}, in {path}\n{traceback.format_exc()}", flush=True)
        return False
    shutil.rmtree(path)
    print(f"ok     {name:<22} {time.monotonic() - began:4.0f} s", flush=True)
    return True


def main():
    parser = argparse.ArgumentParser("tests/relay/run", description=__doc__)
    parser.add_argument("names", nargs="*", help="such as refunds, cosmos or refunds/hub")
    parser.add_argument("--list", action="store_true", help="show what would run")
    jobs = 3 * (os.cpu_count() or 1)
    parser.add_argument("--jobs", type=int, default=jobs, help=f"how many run at once [{jobs}]")
    options = parser.parse_args()
    if options.jobs < 1:
        parser.error("--jobs must be at least 1")
    chosen = choose(parser, options.names)
    if options.list:
        for name, (scenario, _) in chosen.items():
            print(f"{name:<22} {scenario.__doc__}")
        return 0

    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda *_: interrupted.set())
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="relay-"))
    with Sandbox(folder / "keys") as box:
        keys = Keys(box)
    with ThreadPoolExecutor(options.jobs) as pool:
        runs = {
            name: pool.submit(passes, name, *case, folder, keys) for name, case in chosen.items()
        }
    failed = [name for name, run in runs.items() if not run.result()]
    print(f"{len(runs) - len(failed)} of {len(runs)} passed in {time.monotonic() - began:.0f} s")
    if failed:
        return "these did not: " + " ".join(failed)
    shutil.rmtree(folder)
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(f"error: {failure}")
