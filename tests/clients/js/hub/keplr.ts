/** Keplr's own stores read what its staking screens show. The second argument is REST's URL. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { MemoryKVStore } from "@keplr-wallet/common";
import { Bech32Address } from "@keplr-wallet/cosmos";
import { ChainStore, CosmosQueries, QueriesStore, Staking } from "@keplr-wallet/stores";
import { ALICE, argument } from "../chain.js";
import { direct, queries, run, stake, staked, VALIDATOR } from "./chain.js";

const chainId = await direct.getChainId();
const currency = { coinDenom: "STAKE", coinMinimalDenom: "stake", coinDecimals: 6 };
const chains = new ChainStore([
  {
    chainId,
    chainName: "hub",
    rpc: argument(0),
    rest: argument(1),
    bip44: { coinType: 118 },
    bech32Config: Bech32Address.defaultBech32Config("cosmos"),
    stakeCurrency: currency,
    currencies: [currency],
    feeCurrencies: [currency],
  },
]);
const store = new QueriesStore<[CosmosQueries]>(
  new MemoryKVStore("hub"),
  chains,
  {},
  CosmosQueries.use(),
);
const { cosmos } = store.get(chainId);

async function read<Q extends { waitFreshResponse(): Promise<unknown>; error?: unknown }>(
  query: Q,
): Promise<Q> {
  await query.waitFreshResponse();
  assert.equal(query.error, undefined);
  return query;
}

test("the parameters, the pool and the validators", async () => {
  const params = await read(cosmos.queryStakingParams);
  assert.deepEqual([params.bondDenom, params.unbondingTimeSec], ["stake", 3600]);
  assert.equal((await read(cosmos.queryDistributionParams)).communityTax.toString(), "2%");

  const { tokens } = (await queries.staking.validator(VALIDATOR)).validator;
  assert.equal((await read(cosmos.queryPool)).bondedTokens?.toCoin().amount, tokens);
  const bonded = await read(cosmos.queryValidators.getQueryStatus(Staking.BondStatus.Bonded));
  assert.equal(bonded.getValidatorShare(VALIDATOR)?.toCoin().amount, tokens);
});

test("a delegator's stake, unbondings and rewards", async () => {
  await run(direct, ALICE, stake("Undelegate", ALICE, 1234));
  await run(direct, ALICE, stake("Undelegate", ALICE, 1));
  const unbondings = await read(cosmos.queryUnbondingDelegations.getQueryBech32Address(ALICE));
  assert.equal(unbondings.total?.toCoin().amount, "1235");
  const delegations = await read(cosmos.queryDelegations.getQueryBech32Address(ALICE));
  assert.equal(delegations.getDelegationTo(VALIDATOR)?.toCoin().amount, `${await staked(ALICE)}`);

  // A change of stake pays out, so the rewards are those of the blocks since.
  const paidAt = await direct.getHeight();
  while ((await direct.getHeight()) < paidAt + 2) await new Promise((go) => setTimeout(go, 50));
  const owed = async (): Promise<bigint> => {
    const { total } = await queries.distribution.delegationTotalRewards(ALICE);
    return BigInt(total[0]?.amount ?? 0) / 10n ** 18n;
  };
  const least = await owed();
  const rewards = await read(cosmos.queryRewards.getQueryBech32Address(ALICE));
  const shown = BigInt(rewards.stakableReward?.toCoin().amount ?? 0);
  assert.ok(0n < least && least <= shown && shown <= (await owed()), `${least}, then ${shown}`);
});
