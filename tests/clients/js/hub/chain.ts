/** A development hub as CosmJS sees it. The first argument of each program here is the RPC's URL. */

import assert from "node:assert/strict";
import type { EncodeObject } from "@cosmjs/proto-signing";
import {
  assertIsDeliverTxSuccess,
  coin,
  coins,
  type DeliverTxResponse,
  QueryClient,
  type SigningStargateClient,
  type StdFee,
  setupAuthzExtension,
  setupDistributionExtension,
  setupFeegrantExtension,
  setupGovExtension,
  setupMintExtension,
  setupSlashingExtension,
  setupStakingExtension,
} from "@cosmjs/stargate";
import { connectComet } from "@cosmjs/tendermint-rpc";
import { TextProposal } from "cosmjs-types/cosmos/gov/v1beta1/gov";
import { ALICE, argument, connect, directWallet } from "../chain.js";

export const direct = await connect(argument(0), directWallet);
export const queries = QueryClient.withExtensions(
  await connectComet(argument(0)),
  setupAuthzExtension,
  setupDistributionExtension,
  setupFeegrantExtension,
  setupGovExtension,
  setupMintExtension,
  setupSlashingExtension,
  setupStakingExtension,
);

/** The operator of the validator that `dev` gives alice. */
export const VALIDATOR = "cosmosvaloper19rl4cm2hmr8afy4kldpxz3fka4jguq0ae5egnx";

export async function run(
  client: SigningStargateClient,
  signer: string,
  message: EncodeObject,
  fee: StdFee | "auto" = "auto",
): Promise<DeliverTxResponse> {
  const result = await client.signAndBroadcast(signer, [message], fee);
  assertIsDeliverTxSuccess(result);
  return result;
}

/** The first value of this attribute among the events of this type. */
export function attribute(result: DeliverTxResponse, type: string, key: string): string {
  const events = result.events.filter((event) => event.type === type);
  const found = events.flatMap((event) => event.attributes).find((each) => each.key === key);
  assert.ok(found, `no ${type} event has ${key}`);
  return found.value;
}

/** A delegation or an undelegation. */
export function stake(
  kind: "Delegate" | "Undelegate",
  delegatorAddress: string,
  amount: number,
): EncodeObject {
  const value = { delegatorAddress, validatorAddress: VALIDATOR, amount: coin(amount, "stake") };
  return { typeUrl: `/cosmos.staking.v1beta1.Msg${kind}`, value };
}

export async function staked(delegator: string, validator: string = VALIDATOR): Promise<bigint> {
  return BigInt((await direct.getDelegation(delegator, validator))?.amount ?? 0);
}

/** Opens a text proposal for votes, and gives its id. */
export async function propose(client: SigningStargateClient, title: string): Promise<bigint> {
  const text = TextProposal.encode({ title, description: "a & b" }).finish();
  const content = { typeUrl: TextProposal.typeUrl, value: text };
  const value = { content, proposer: ALICE, initialDeposit: coins(10_000_000, "stake") };
  const typeUrl = "/cosmos.gov.v1beta1.MsgSubmitProposal";
  const result = await run(client, ALICE, { typeUrl, value });
  return BigInt(attribute(result, "submit_proposal", "proposal_id"));
}
