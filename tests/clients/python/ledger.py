"""cosmpy against a development chain. The argument is a grpc+http:// or rest+http:// URL."""

import sys
import unittest
from dataclasses import replace
from datetime import timedelta
from typing import Any

from cosmpy.aerial.client import LedgerClient, NetworkConfig
from cosmpy.aerial.exceptions import BroadcastError, NotFoundError, OutOfGasError
from cosmpy.aerial.tx import TxFee
from cosmpy.aerial.wallet import LocalWallet
from cosmpy.protos.cosmos.tx.v1beta1.service_pb2 import GetTxsEventRequest

ALICE = LocalWallet.from_mnemonic("abandon " * 11 + "about", prefix="cosmos")


def connect(url: str) -> LedgerClient:
    config = NetworkConfig("unknown", 0.001, "stake", "stake", url)
    return LedgerClient(replace(config, chain_id=LedgerClient(config).query_chain_id()))


class Ledger(unittest.TestCase):
    def setUp(self) -> None:
        self.client = connect(sys.argv[1])
        self.stranger = LocalWallet.generate("cosmos").address()

    def send(self, amount: int, fee: TxFee | None = None) -> Any:  # noqa: ANN401
        submitted = self.client.send_tokens(self.stranger, amount, "stake", ALICE, "a & b", fee)
        return submitted.wait_to_complete(timedelta(seconds=60), timedelta(seconds=0.1)).response

    def test_a_simulated_send_lands_and_can_be_found(self) -> None:
        before = self.client.query_account(ALICE.address())
        self.assertEqual(self.client.query_bank_balance(self.stranger), 0)

        result = self.send(123)

        self.assertEqual(result.code, 0)
        self.assertTrue(0 < result.gas_used <= result.gas_wanted)
        self.assertEqual(result.events["transfer"]["recipient"], str(self.stranger))
        self.assertEqual(self.client.query_bank_balance(self.stranger), 123)
        held = self.client.query_bank_all_balances(self.stranger)
        self.assertEqual([(int(coin.amount), coin.denom) for coin in held], [(123, "stake")])
        self.assertEqual(self.client.query_account(ALICE.address()).sequence, before.sequence + 1)

        block = self.client.query_block(result.height)
        self.assertIn(result.hash, block.tx_hashes)
        self.assertEqual(block.time.replace(microsecond=0), result.timestamp.replace(microsecond=0))
        self.assertGreaterEqual(self.client.query_height(), result.height)

        query = f"transfer.recipient='{self.stranger}'"
        found = self.client.txs.GetTxsEvent(GetTxsEventRequest(query=query))
        self.assertEqual([response.txhash for response in found.tx_responses], [result.hash])
        self.assertEqual(found.txs[0].body.memo, "a & b")

    def test_an_unknown_transaction_is_not_found(self) -> None:
        with self.assertRaises(NotFoundError):
            self.client.query_tx("AB" * 32)

    def test_running_out_of_gas_gives_both_figures(self) -> None:
        with self.assertRaises(OutOfGasError) as caught:
            self.send(1, TxFee(amount="1stake", gas_limit=100))
        self.assertEqual(caught.exception.gas_wanted, 100)
        self.assertGreater(caught.exception.gas_used, 100)

    def test_a_failed_send_gives_the_reason(self) -> None:
        with self.assertRaisesRegex(BroadcastError, "insufficient funds"):
            self.send(10**60, TxFee(amount="200stake", gas_limit=200_000))
        self.assertEqual(self.client.query_bank_balance(self.stranger), 0)

    def test_node_info_has_versions_that_parse(self) -> None:
        info = self.client.query_node_info()
        self.assertEqual(info.app_name, "nameservice")
        self.assertGreaterEqual(info.cosmos_sdk_version.release, (0, 50))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], verbosity=2)
