"""A channel for transfers, and the books of the two chains that it joins."""

import hashlib
from dataclasses import dataclass

from chains import FUNDS, Hub
from rig import expect

TRANSFER = "--a-port transfer --b-port transfer"


@dataclass
class End:
    chain: Hub
    channel: str

    def rest(self, path=""):
        return self.chain.rest(f"/ibc/core/channel/v1/channels/{self.channel}/ports/transfer{path}")

    def client(self):
        return self.rest("/client_state")["identified_client_state"]["client_id"]

    def status(self):
        return self.chain.rest(f"/ibc/core/client/v1/client_status/{self.client()}")["status"]

    def in_flight(self):
        return len(self.rest("/packet_commitments")["commitments"])

    def voucher(self, denom):
        path = f"transfer/{self.channel}/{denom}"
        return "ibc/" + hashlib.sha256(path.encode()).hexdigest().upper()

    def books(self):
        chain, transfer = self.chain, "/ibc/apps/transfer/v1"
        escrow = chain.rest(f"{transfer}/channels/{self.channel}/ports/transfer/escrow_address")
        recorded = chain.rest(f"{transfer}/total_escrow/{chain.coin}")["amount"]["amount"]
        return {
            "bob": chain.balances(chain.keys.addresses["bob"]),
            "escrow": chain.balances(escrow["escrow_address"]),
            "recorded": int(recorded),
            "supply": chain.supply(),
        }


class Link:
    def __init__(self, hermes, a, b):
        self.box, self.hermes, self.ends = hermes.box, hermes, (a, b)

    @classmethod
    def open(cls, hermes, a, b, client_flags=""):
        """Chain `a` begins both handshakes. No id is the same at the two ends."""
        hermes.create_client(a, b)
        ours, theirs = (hermes.create_client(*pair, client_flags) for pair in [(a, b), (b, a)])
        sides = f"--dst-chain {a.id} --src-chain {b.id}"
        spare = hermes.run(f"tx conn-init {sides} --dst-client {ours} --src-client {theirs}")
        spare = spare["OpenInitConnection"]["connection_id"]
        ports = "--dst-port transfer --src-port transfer"
        hermes.run(f"tx chan-open-init {sides} --dst-connection {spare} {ports}")

        line = f"create connection --a-chain {a.id} --a-client {ours} --b-client {theirs}"
        connection = hermes.run(line)["a_side"]["connection_id"]
        made = hermes.run(f"create channel --a-chain {a.id} --a-connection {connection} {TRANSFER}")
        link = cls(
            hermes, End(a, made["a_side"]["channel_id"]), End(b, made["b_side"]["channel_id"])
        )
        for end, other in link.directions():
            channel = end.rest()["channel"]
            found = [channel["state"], channel["version"], channel["counterparty"]["channel_id"]]
            expect(found, ["STATE_OPEN", "ics20-1", other.channel], f"{end.chain.id}'s channel")
        return link

    def directions(self):
        return [self.ends, self.ends[::-1]]

    def send(self, end, amount, flags="--timeout-seconds 3600", home=False, fails=False):
        """Bob sends himself his chain's coin, or sends `home` the other chain's."""
        other = next(each for each in self.ends if each is not end)
        denom = end.voucher(other.chain.coin) if home else end.chain.coin
        if "--receiver" not in flags:
            flags += f" --receiver {end.chain.keys.addresses['bob']}"
        return self.hermes.run(
            f"tx ft-transfer --src-chain {end.chain.id} --dst-chain {other.chain.id} "
            f"--src-port transfer --src-channel {end.channel} --amount {amount} --denom {denom} "
            f"--key-name bob {flags}",
            fails=fails,
        )

    def expect_books(self, end, escrowed, vouchers):
        other = next(each for each in self.ends if each is not end)
        coin = end.chain.coin
        minted = {end.voucher(other.chain.coin): vouchers} if vouchers else {}
        wanted = {
            "bob": {coin: FUNDS - escrowed} | minted,
            "escrow": {coin: escrowed} if escrowed else {},
            "recorded": escrowed,
            "supply": {coin: FUNDS} | minted,
        }
        expect(end.books(), wanted, f"the books of {end.chain.id}")

    def settle(self, first, second):
        """Waits until no packet is in flight. Each chain must then have that much abroad."""
        a, b = self.ends
        self.box.until("every packet to settle", lambda: not (a.in_flight() or b.in_flight()))
        self.expect_books(a, first, second)
        self.expect_books(b, second, first)

    def round_trip(self, abroad=(0, 0)):
        """A transfer each way and back, while a relayer runs."""
        amounts = [700, 30]
        for home, after in (False, [abroad[0] + 700, abroad[1] + 30]), (True, abroad):
            for end, amount in zip(self.ends, amounts[::-1] if home else amounts, strict=True):
                self.send(end, amount, home=home)
            self.settle(*after)
