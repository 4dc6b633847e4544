"""The chains. Each has one node, and the command line of `hub` signs for all of them."""

import copy
import itertools
import json
import shutil
import signal
import socket
import tomllib
import urllib.error
import urllib.request

from rig import PATIENCE, program

# Bob starts with this much of his chain's own coin, and nobody else has any. Fees are in stake.
FUNDS = 1_000_000
PRICE = "0.001stake"
PAUSE = 0.5
VOTING_SECONDS = 20
PARAMS = {
    "staking": {
        # A validator with more stake replaces the one there is.
        "max_validators": 1,
        "unbonding_time": "1814400s",
        "max_entries": 7,
        "historical_entries": 10_000,
        "bond_denom": "stake",
        "min_commission_rate": "0",
    },
    "gov": {
        "voting_period": f"{VOTING_SECONDS}s",
        "expedited_voting_period": "10s",
        "max_deposit_period": "60s",
        "min_deposit": [{"denom": "stake", "amount": "10000000"}],
        "expedited_min_deposit": [{"denom": "stake", "amount": "50000000"}],
        "quorum": "0.334",
        "threshold": "0.5",
        "expedited_threshold": "0.667",
        "veto_threshold": "0.334",
        "min_initial_deposit_ratio": "0",
        "min_deposit_ratio": "0",
        "proposal_cancel_ratio": "0.5",
    },
}
# Evidence of a fork comes too late, or else it would remove the only validator.
EVIDENCE = {"max_age_num_blocks": "1", "max_age_duration": "1"}
ENGINE = {
    "CMT_CONSENSUS_TIMEOUT_COMMIT": f"{PAUSE}s",
    "CMT_LOG_LEVEL": "error",
    "CMT_P2P_PEX": "false",
    "CMT_P2P_ADDR_BOOK_STRICT": "false",
    "CMT_P2P_ALLOW_DUPLICATE_IP": "true",
}

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def fetch(url, body=None):
    try:
        with _direct.open(url, body and json.dumps(body).encode(), PATIENCE) as reply:
            return json.load(reply)
    except urllib.error.HTTPError as error:
        raise OSError(f"{url}: {error.read().decode()}") from None


class Endpoints:
    """A node's ports, in the order of `dev --base-port`, and what can be read from them."""

    def __init__(self, box, base):
        self.box, self.base = box, base
        addresses = (f"127.0.0.1:{base + offset}" for offset in range(6))
        self.rpc_at, self.grpc_at, self.rest_at, _, self.p2p_at, self.abci_at = addresses

    def rpc(self, method, **params):
        call = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        reply = fetch(f"http://{self.rpc_at}", call)
        if "error" in reply:
            raise OSError(f"{method}: {reply['error']}")
        return reply["result"]

    def rest(self, path):
        return fetch(f"http://{self.rest_at}{path}")

    def height(self):
        return int(self.rpc("abci_info")["response"].get("last_block_height", 0))

    def reach(self, height):
        self.box.until(f"height {height} at {self.rpc_at}", lambda: self.height() >= height)

    def advance(self, blocks):
        self.reach(self.box.until(f"a block at {self.rpc_at}", self.height) + blocks)

    def transactions(self):
        """All that succeeded, in order."""
        found = []
        for page in itertools.count(1):
            search = {"page": str(page), "per_page": "100", "order_by": "asc", "prove": False}
            answer = self.rpc("tx_search", query="tx.height>0", **search)
            found += answer["txs"]
            if len(found) >= int(answer["total_count"]):
                return [tx for tx in found if tx["tx_result"]["code"] == 0]

    def events(self, kind):
        events = (event for tx in self.transactions() for event in tx["tx_result"]["events"])
        return [attributes(event) for event in events if event["type"] == kind]

    def balances(self, address):
        return _without_stake(self.rest(f"/cosmos/bank/v1beta1/balances/{address}")["balances"])

    def supply(self):
        return _without_stake(self.rest("/cosmos/bank/v1beta1/supply")["supply"])


def attributes(event):
    return {each["key"]: each["value"] for each in event["attributes"]}


def _without_stake(coins):
    return {coin["denom"]: int(coin["amount"]) for coin in coins if coin["denom"] != "stake"}


class Hub(Endpoints):
    """Orrery's `hub` on CometBFT, launched from a gentx."""

    def __init__(self, box, keys, chain_id, coin):
        super().__init__(box, box.ports())
        self.id, self.coin, self.keys, self.home = chain_id, coin, keys, box.path / chain_id
        self.program, self.variables, self.processes = program("hub"), {}, []
        keys.copy_to(self.home)
        self.create()
        self.start()

    def cli(self, line, **options):
        return self.box.run(
            self.id, [program("hub"), *line.split(), "--home", self.home], **options
        )

    def tx(self, line):
        # The Cosmos SDK's estimate leaves out the paying of a fee that is yet to be worked out.
        return json.loads(self.cli(f"tx {line} --gas 1000000 --gas-prices {PRICE} --output json"))

    def funds(self):
        accounts, balances = [], []
        for number, (name, address) in enumerate(self.keys.addresses.items()):
            kind = "/cosmos.auth.v1beta1.BaseAccount"
            accounts.append({"@type": kind, "address": address, "account_number": str(number)})
            coins = {"stake": 10**12} | ({self.coin: FUNDS} if name == "bob" else {})
            coins = [{"denom": denom, "amount": str(coins[denom])} for denom in sorted(coins)]
            balances.append({"address": address, "coins": coins})
        return {"auth": {"accounts": accounts}, "bank": {"balances": balances}}

    def state(self):
        return self.funds() | {module: {"params": params} for module, params in PARAMS.items()}

    def create(self):
        self.cli(f"init {self.id} --chain-id {self.id}")
        file = self.home / "config/genesis.json"
        genesis = json.loads(file.read_text()) | {"app_state": self.state()}
        genesis["consensus_params"]["evidence"] |= EVIDENCE
        file.write_text(json.dumps(genesis))
        self.cli("genesis gentx alice 10000000stake")
        self.cli("genesis collect-gentxs")

    def configure(self):
        """Writes app.toml, and gives CometBFT's variables."""
        settings = {
            "node": f"http://{self.rpc_at}",
            "grpc": self.grpc_at,
            "rest": self.rest_at,
            "metrics": "off",
            "min_gas_prices": PRICE,
            "allow_public_authority": True,
            "threads": 1,
        }
        text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
        (self.home / "config").mkdir(exist_ok=True)
        (self.home / "config/app.toml").write_text(text)
        ports = {"CMT_RPC_LADDR": f"tcp://{self.rpc_at}", "CMT_P2P_LADDR": f"tcp://{self.p2p_at}"}
        return ENGINE | ports | self.variables

    def start(self):
        words = [self.program, "run", "--home", self.home, "--cometbft", program("cometbft")]
        self.processes = [self.box.serve(f"{self.id}-node", words, self.configure())]

    def stop(self, by=signal.SIGTERM):
        while self.processes:
            self.box.stop(self.processes.pop(), by)

    def copy(self, name, leave_out=()):
        """Another node with the same files, which has not started."""
        other = copy.copy(self)
        Endpoints.__init__(other, self.box, self.box.ports())
        other.home, other.processes = self.box.path / f"{self.id}-{name}", []
        shutil.copytree(self.home, other.home, ignore=shutil.ignore_patterns(*leave_out))
        return other

    def section(self):
        """The chain's part of Hermes's configuration."""
        return tomllib.loads(self.cli("relayer config"))["chains"][0]


class CosmosHub(Hub):
    """The Cosmos SDK's hub, with ibc-go."""

    def start(self):
        flags = (
            f"--chain-id {self.id} --abci tcp://{self.abci_at} --node tcp://{self.rpc_at} "
            f"--grpc {self.grpc_at} --rest {self.rest_at} --min-gas-prices {PRICE}"
        )
        app = [program("cosmos-hub"), "start", "--home", self.home, *flags.split()]
        self.processes = [self.box.serve(f"{self.id}-app", app)]
        # CometBFT would wait three seconds before it dialled again.
        address = ("127.0.0.1", self.base + 5)
        self.box.until("cosmos-hub", lambda: socket.create_connection(address), every=0.1).close()
        engine = [program("cometbft"), "start", "--home", self.home, "--proxy_app", self.abci_at]
        self.processes.append(self.box.serve(f"{self.id}-engine", engine, self.configure()))

    def section(self):
        return {
            "id": self.id,
            "type": "CosmosSdk",
            "rpc_addr": f"http://{self.rpc_at}",
            "grpc_addr": f"http://{self.grpc_at}",
            "event_source": {"mode": "push", "url": f"ws://{self.rpc_at}/websocket"},
            "compat_mode": "0.38",
            "account_prefix": "cosmos",
            "key_name": "relayer",
            "store_prefix": "ibc",
            "gas_price": {"price": float(PRICE.removesuffix("stake")), "denom": "stake"},
            "gas_multiplier": 1.3,
            "max_gas": 10_000_000,
        }


class EmbeddedHub(Hub):
    """`hub dev` on the embedded engine."""

    def create(self):
        (self.home / "part.json").write_text(json.dumps(self.state()))

    def start(self):
        self.configure()
        flags = f"--engine embedded --chain-id {self.id} --base-port {self.base}"
        words = [self.program, "dev", *flags.split(), "--min-gas-prices", PRICE]
        words += ["--home", self.home, "--genesis", self.home / "part.json"]
        self.processes = [self.box.serve(f"{self.id}-node", words)]


class Lookup(EmbeddedHub):
    """The app with proof of authority, which has no staking."""

    def create(self):
        self.program = program("lookup")
        (self.home / "part.json").write_text(json.dumps(self.funds()))

    def section(self):
        words = [self.program, "relayer", "config", "--home", self.home]
        return tomllib.loads(self.box.run(self.id, words))["chains"][0]
