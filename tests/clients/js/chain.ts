/** The development chain as CosmJS sees it: its accounts, and nameservice's message. */

import { randomBytes } from "node:crypto";
import { makeCosmoshubPath, Secp256k1HdWallet } from "@cosmjs/amino";
import { toBech32 } from "@cosmjs/encoding";
import {
  DirectSecp256k1HdWallet,
  type EncodeObject,
  type GeneratedType,
  type OfflineSigner,
  Registry,
} from "@cosmjs/proto-signing";
import {
  type AminoConverters,
  AminoTypes,
  coin,
  coins,
  createDefaultAminoConverters,
  defaultRegistryTypes,
  GasPrice,
  SigningStargateClient,
} from "@cosmjs/stargate";
import { BinaryWriter } from "cosmjs-types/binary";
import { Coin } from "cosmjs-types/cosmos/base/v1beta1/coin";

export const ALICE = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";
export const BOB = "cosmos1jrkmdcwgq94uaamx6zax2luewlhf7u4kucx3kz";
export const CAROL = "cosmos1kng7tv83qesgvv2ze7hxlw4urfrjk8vqqnpqdt";
export const FEE = { amount: coins(300, "stake"), gas: "300000" };

const PHRASE = `${"abandon ".repeat(11)}about`;
const ACCOUNTS = { hdPaths: [0, 1, 2].map(makeCosmoshubPath) };
export const directWallet = await DirectSecp256k1HdWallet.fromMnemonic(PHRASE, ACCOUNTS);
export const aminoWallet = await Secp256k1HdWallet.fromMnemonic(PHRASE, ACCOUNTS);

const BUY_NAME = "/orrery.nameservice.v1.MsgBuyName";

interface MsgBuyName {
  buyer: string;
  name: string;
  value: string;
  bid: Coin;
}

const MsgBuyName: GeneratedType = {
  encode(message: MsgBuyName, writer: BinaryWriter = BinaryWriter.create()): BinaryWriter {
    writer.uint32(10).string(message.buyer);
    writer.uint32(18).string(message.name);
    writer.uint32(26).string(message.value);
    return Coin.encode(message.bid, writer.uint32(34).fork()).ldelim();
  },
  decode(): never {
    throw new Error("these programs only encode MsgBuyName");
  },
  fromPartial: (message: MsgBuyName): MsgBuyName => message,
};

export const registry = new Registry([...defaultRegistryTypes, [BUY_NAME, MsgBuyName]]);

/** The command line's argument number `index`, counted from 0. */
export function argument(index: number): string {
  const value = process.argv[2 + index];
  if (value === undefined) throw new Error("an endpoint is missing; see tests/clients/run");
  return value;
}

export function connect(
  rpc: string,
  wallet: OfflineSigner,
  converters: AminoConverters = {},
): Promise<SigningStargateClient> {
  const same = (message: MsgBuyName): MsgBuyName => message;
  return SigningStargateClient.connectWithSigner(rpc, wallet, {
    registry,
    aminoTypes: new AminoTypes({
      ...createDefaultAminoConverters(),
      ...converters,
      [BUY_NAME]: { aminoType: "nameservice/BuyName", toAmino: same, fromAmino: same },
    }),
    gasPrice: GasPrice.fromString("0.001stake"),
    broadcastPollIntervalMs: 100,
  });
}

/** An address that the chain has never seen. */
export function stranger(): string {
  return toBech32("cosmos", randomBytes(20));
}

/** A name that nobody has bought. */
export function freeName(): string {
  return `n${randomBytes(8).toString("hex")}`;
}

export function send(fromAddress: string, toAddress: string, amount: number): EncodeObject {
  const value = { fromAddress, toAddress, amount: coins(amount, "stake") };
  return { typeUrl: "/cosmos.bank.v1beta1.MsgSend", value };
}

export function buyName(buyer: string, name: string, value: string, bid: number): EncodeObject {
  return { typeUrl: BUY_NAME, value: { buyer, name, value, bid: coin(bid, "stake") } };
}
