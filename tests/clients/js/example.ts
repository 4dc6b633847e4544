import { DirectSecp256k1HdWallet } from "@cosmjs/proto-signing";
import { assertIsDeliverTxSuccess, coins, GasPrice, SigningStargateClient } from "@cosmjs/stargate";

const rpc = process.argv[2] ?? "http://127.0.0.1:26657";
const alice = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";
const bob = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz";

// The public phrase of `dev`'s accounts. Never keep anything of value under it.
const wallet = await DirectSecp256k1HdWallet.fromMnemonic(`${"abandon ".repeat(11)}about`);
const client = await SigningStargateClient.connectWithSigner(rpc, wallet, {
  gasPrice: GasPrice.fromString("0.001stake"),
});

const result = await client.sendTokens(alice, bob, coins(10, "stake"), "auto");
assertIsDeliverTxSuccess(result);
console.log(`${result.transactionHash} is in block ${result.height}`);
