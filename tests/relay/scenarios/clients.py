"""Light clients: a new set of validators, expiry, misbehaviour, and recovery by the runbook."""

import json

from chains import PRICE, CosmosHub
from hermes import Hermes
from link import Link
from rig import expect, expect_in, program, script

GOV = "cosmos10d07y265gmmuvt4z0w9aw880jnsr700j6zn9kn"


def replace_validator(chain):
    """Carol outbids the only validator, and the node goes on with her key."""
    box = chain.box
    key = json.loads(box.run("key", [program("cometbft"), "gen-validator"]))["Key"]
    public = {"@type": "/cosmos.crypto.ed25519.PubKey", "key": key["pub_key"]["value"]}
    validator = {"pubkey": public, "amount": "50000000stake", "moniker": "second"}
    (box.path / "validator.json").write_text(json.dumps(validator))
    bonded = int(chain.tx("staking create-validator validator.json --from carol")["height"])
    chain.reach(bonded + 1)
    chain.stop()
    (chain.home / "config/priv_validator_key.json").write_text(json.dumps(key))
    chain.start()
    chain.reach(bonded + 4)
    members = chain.rpc("validators")["validators"]
    expect([each["address"] for each in members], [key["address"]], f"{chain.id}'s validators")


def validators(box, east, west):
    """Each chain's validators are all replaced, and its client follows."""
    hermes = Hermes(box, [east, west])
    link = Link.open(hermes, east, west)
    for chain in east, west:
        replace_validator(chain)
    hermes.start()
    link.round_trip()


def recover(link):
    """Follows the runbook on both chains."""
    box = link.box
    box.install("hub")
    box.install("hermes")
    for end, other in link.directions():
        variables = link.hermes.variables | {
            "HUB_HOME": end.chain.home,
            "HUB_GAS_PRICES": PRICE,
            "OURS": end.chain.id,
            "THEIRS": other.chain.id,
            "CLIENT": end.client(),
            "AUTHORITY": GOV,
            "KEY": "alice",
        }
        box.run("runbook", script("runbook.md", "MsgRecoverClient"), variables)
        end.chain.tx("gov vote 1 yes --from alice")
    for end in link.ends:
        _expect_to_pass(end.chain)
        expect(end.status(), "Active", f"the client on {end.chain.id}")


def _expect_to_pass(chain):
    def ended():
        proposal = chain.rest("/cosmos/gov/v1/proposals/1")["proposal"]
        return proposal["status"] != "PROPOSAL_STATUS_VOTING_PERIOD" and proposal

    proposal = chain.box.until("the vote to end", ended)
    expect(proposal["status"], "PROPOSAL_STATUS_PASSED", f"the proposal {proposal}")


def _is_stuck_until_recovered(link, status):
    """Each end has one packet of 9 in flight."""
    for end in link.ends:
        link.box.until(f"a client that is {status}", lambda end=end: end.status() == status)
    for end in link.ends:
        bob = end.chain.keys.addresses["bob"]
        send = f"tx transfer send {end.channel} {bob} 1{end.chain.coin} --from bob"
        expect_in(end.chain.cli(f"{send} --gas-prices {PRICE}", fails=True).lower(), status.lower())
        link.expect_books(end, 9, 0)
    recover(link)
    link.hermes.start()
    link.settle(9, 9)
    link.round_trip(abroad=(9, 9))


def expiry(box, east, west):
    """Both clients expire with packets in flight, and votes recover them."""
    link = Link.open(Hermes(box, [east, west]), east, west, "--trusting-period 50s")
    for end in link.ends:
        link.send(end, 9)
    _is_stuck_until_recovered(link, "Expired")


def fork(chain):
    """A second node with the validator's key, and a height at which their blocks differ."""
    last = chain.height()
    chain.stop()
    twin = chain.copy("fork")
    for node in chain, twin:
        node.start()

    def parted():
        height = min(chain.height(), twin.height())
        blocks = (node.rpc("block", height=str(height)) for node in (chain, twin))
        return (
            height > last + 2 and len({each["block_id"]["hash"] for each in blocks}) == 2 and height
        )

    return twin, chain.box.until("the chain to fork", parted)


def show_both_headers(hermes, end, source):
    """Gives a client both headers of a fork itself, as Hermes never would."""
    box, host, client = hermes.box, end.chain, end.client()
    # Hermes builds the second header for a spare client, which trusts the same height.
    spare = hermes.create_client(host, source)
    trusted = host.rest(f"/ibc/core/client/v1/client_states/{spare}")["client_state"]
    hermes.update_client(host, client, f"--height {trusted['latest_height']['revision_height']}")
    twin, height = fork(source)
    hermes.update_client(host, client, f"--height {height}")
    Hermes(box, [host, twin]).update_client(host, spare, f"--height {height}")
    twin.stop()

    tx = json.loads(host.cli(f"tx decode {host.transactions()[-1]['tx']}"))
    tx["body"]["messages"][0]["client_id"] = client
    tx["auth_info"]["signer_infos"], tx["signatures"] = [], []
    tx["auth_info"]["fee"] |= {
        "gas_limit": "2000000",
        "amount": [{"denom": "stake", "amount": "2000"}],
    }
    (box.path / "update.json").write_text(json.dumps(tx))
    (box.path / "signed.json").write_text(host.cli("tx sign update.json --from relayer"))
    host.cli("tx broadcast signed.json")


def _let_hermes_catch_a_fork(hermes, end, source):
    """A rival gives the client a fork's header. Hermes sees it in the event, and reports it."""
    box, host = hermes.box, end.chain
    twin, height = fork(source)
    rival = Hermes(box, [host, twin], key="rival")
    hermes.start(clear=False)
    rival.update_client(host, end.client(), f"--height {height}")
    twin.stop()
    box.until("Hermes to freeze the client", lambda: end.status() == "Frozen")
    hermes.stop()


def misbehaviour(box, east, west):
    """Each chain signs two headers for one height. Its client is frozen, and a vote recovers it."""
    hermes = Hermes(box, [east, west])
    link = Link.open(hermes, east, west)
    for end in link.ends:
        link.send(end, 9)
    for end, other in link.directions():
        # ibc-go's event lacks the header, so there Hermes cannot watch.
        freeze = show_both_headers if isinstance(end.chain, CosmosHub) else _let_hermes_catch_a_fork
        freeze(hermes, end, other.chain)
    _is_stuck_until_recovered(link, "Frozen")
