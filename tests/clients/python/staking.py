"""cosmpy stakes and claims on a development hub. The argument is as for ledger.py."""

import sys
import unittest
from datetime import timedelta
from typing import Any

from cosmpy.aerial.wallet import LocalWallet
from ledger import ALICE, connect


def wait(submitted: Any) -> Any:  # noqa: ANN401
    return submitted.wait_to_complete(timedelta(seconds=60), timedelta(seconds=0.1)).response


class Staking(unittest.TestCase):
    def test_a_new_account_stakes_claims_and_leaves(self) -> None:
        client, wallet = connect(sys.argv[1]), LocalWallet.generate("cosmos")
        wait(client.send_tokens(wallet.address(), 60_000_000, "stake", ALICE))
        [validator] = client.query_validators()

        wait(client.delegate_tokens(validator.address, 50_000_000, wallet))
        self.assertEqual(client.query_staking_summary(wallet.address()).total_staked, 50_000_000)

        before = client.query_bank_balance(wallet.address())
        events = wait(client.claim_rewards(validator.address, wallet)).events
        paid = int(events["withdraw_rewards"]["amount"].removesuffix("stake"))
        fee = int(events["tx"]["fee"].removesuffix("stake"))
        self.assertGreater(paid, 0)
        self.assertEqual(client.query_bank_balance(wallet.address()), before + paid - fee)

        wait(client.undelegate_tokens(validator.address, 1_000, wallet))
        summary = client.query_staking_summary(wallet.address())
        self.assertEqual((summary.total_staked, summary.total_unbonding), (49_999_000, 1_000))


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], verbosity=2)
