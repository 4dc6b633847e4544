import sys
from dataclasses import replace

from cosmpy.aerial.client import LedgerClient, NetworkConfig
from cosmpy.aerial.wallet import LocalWallet
from cosmpy.crypto.address import Address

config = NetworkConfig(
    chain_id="unknown",
    url=sys.argv[1],  # grpc+http://127.0.0.1:9090 or rest+http://127.0.0.1:1317
    fee_minimum_gas_price=0.001,
    fee_denomination="stake",
    staking_denomination="stake",
)
client = LedgerClient(replace(config, chain_id=LedgerClient(config).query_chain_id()))

# The public phrase of `dev`'s accounts. Never keep anything of value under it.
alice = LocalWallet.from_mnemonic("abandon " * 11 + "about", prefix="cosmos")
bob = Address("cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz")

result = client.send_tokens(bob, 10, "stake", alice).wait_to_complete().response
print(f"{result.hash} is in block {result.height}")
