/** A development chain's accounts, with a wallet for each way of signing. */

import { makeCosmoshubPath, Secp256k1HdWallet } from "@cosmjs/amino";
import { DirectSecp256k1HdWallet } from "@cosmjs/proto-signing";
import { GasPrice } from "@cosmjs/stargate";

export const ALICE = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";
export const BOB = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz";
export const CAROL = "cosmos1kng7tv83qesgvv2ze7hxlw4urfrjk8vqqnpqdt";

const PHRASE = `${"abandon ".repeat(11)}about`;
const ACCOUNTS = { hdPaths: [0, 1, 2].map(makeCosmoshubPath) };

export const RPC = process.argv[2] ?? "http://127.0.0.1:26657";
export const OPTIONS = { gasPrice: GasPrice.fromString("0.001stake"), broadcastPollIntervalMs: 50 };
export const WALLETS = Object.entries({
  direct: await DirectSecp256k1HdWallet.fromMnemonic(PHRASE, ACCOUNTS),
  amino: await Secp256k1HdWallet.fromMnemonic(PHRASE, ACCOUNTS),
});

/** A protobuf timestamp, a day from now. Its fraction has zeros that amino leaves out. */
export function tomorrow(): { seconds: bigint; nanos: number } {
  return { seconds: BigInt(Math.floor(Date.now() / 1000) + 86_400), nanos: 250_000_000 };
}
