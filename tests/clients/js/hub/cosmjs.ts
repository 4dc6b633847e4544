/** CosmJS stakes, votes and grants, in both signing modes. */

import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { test } from "node:test";
import { fromBech32, toBase64, toBech32 } from "@cosmjs/encoding";
import { encodePubkey } from "@cosmjs/proto-signing";
import { type AminoConverters, coin, coins } from "@cosmjs/stargate";
import { GenericAuthorization } from "cosmjs-types/cosmos/authz/v1beta1/authz";
import type { MsgExec, MsgGrant } from "cosmjs-types/cosmos/authz/v1beta1/tx";
import { BasicAllowance } from "cosmjs-types/cosmos/feegrant/v1beta1/feegrant";
import type { MsgGrantAllowance } from "cosmjs-types/cosmos/feegrant/v1beta1/tx";
import { ProposalStatus, VoteOption } from "cosmjs-types/cosmos/gov/v1beta1/gov";
import { MsgDelegate } from "cosmjs-types/cosmos/staking/v1beta1/tx";
import type { Any } from "cosmjs-types/google/protobuf/any";
import {
  ALICE,
  aminoWallet,
  argument,
  BOB,
  CAROL,
  connect,
  FEE,
  registry,
  send,
  stranger,
} from "../chain.js";
import { attribute, direct, propose, queries, run, stake, staked, VALIDATOR } from "./chain.js";

const GRANT = "/cosmos.authz.v1beta1.MsgGrant";
const EXEC = "/cosmos.authz.v1beta1.MsgExec";
const ALLOW = "/cosmos.feegrant.v1beta1.MsgGrantAllowance";

/** CosmJS has no amino converter for grants. These cover the kinds that the tests sign. */
function grantConverters(): AminoConverters {
  // CosmJS converts the signed document back, so each converter remembers what it was given.
  const converter = <T>(aminoType: string, write: (message: T) => object) => {
    let last: T | undefined;
    const toAmino = (message: T): object => {
      last = message;
      return write(message);
    };
    return { aminoType, toAmino, fromAmino: (): T | undefined => last };
  };
  const bytes = (any?: Any): Uint8Array => any?.value ?? new Uint8Array();
  const generic = (any?: Any): object => ({
    type: "cosmos-sdk/GenericAuthorization",
    value: GenericAuthorization.decode(bytes(any)),
  });
  const basic = (any?: Any): object => ({
    type: "cosmos-sdk/BasicAllowance",
    value: { spend_limit: BasicAllowance.decode(bytes(any)).spendLimit },
  });
  const delegation = (any: Any): object => {
    const { delegatorAddress, validatorAddress, amount } = MsgDelegate.decode(any.value);
    const value = {
      delegator_address: delegatorAddress,
      validator_address: validatorAddress,
      amount,
    };
    return { type: "cosmos-sdk/MsgDelegate", value };
  };
  return {
    [GRANT]: converter("cosmos-sdk/MsgGrant", (message: MsgGrant) => ({
      ...message,
      grant: { authorization: generic(message.grant.authorization) },
    })),
    [EXEC]: converter("cosmos-sdk/MsgExec", (message: MsgExec) => ({
      ...message,
      msgs: message.msgs.map(delegation),
    })),
    [ALLOW]: converter("cosmos-sdk/MsgGrantAllowance", (message: MsgGrantAllowance) => ({
      ...message,
      allowance: basic(message.allowance),
    })),
  };
}

const amino = await connect(argument(0), aminoWallet, grantConverters());

async function balance(address: string): Promise<bigint> {
  return BigInt((await direct.getBalance(address, "stake")).amount);
}

for (const [mode, client, user] of [
  ["direct", direct, BOB],
  ["amino", amino, CAROL],
] as const) {
  const own = toBech32("cosmosvaloper", fromBech32(user).data);

  test(`${mode}: creates a validator, with too little stake to be bonded`, async () => {
    const [tenth, fifth] = ["100000000000000000", "200000000000000000"];
    const key = { type: "tendermint/PubKeyEd25519", value: toBase64(randomBytes(32)) };
    const value = {
      // CosmJS signs empty strings that the chain leaves out, so none is empty.
      description: {
        moniker: mode,
        identity: "i",
        website: "w",
        securityContact: "s",
        details: "d",
      },
      commission: { rate: tenth, maxRate: fifth, maxChangeRate: tenth },
      minSelfDelegation: "1",
      delegatorAddress: user,
      validatorAddress: own,
      pubkey: encodePubkey(key),
      value: coin(10, "stake"),
    };
    await run(client, user, { typeUrl: "/cosmos.staking.v1beta1.MsgCreateValidator", value });
    const { validator } = await queries.staking.validator(own);
    assert.deepEqual([validator.tokens, validator.commission.commissionRates.rate], ["10", tenth]);
  });

  test(`${mode}: delegates, redelegates and undelegates`, async () => {
    assert.equal(await direct.getDelegation(user, VALIDATOR), null);
    await run(client, user, stake("Delegate", user, 50_000_000));
    const value = {
      delegatorAddress: user,
      validatorSrcAddress: VALIDATOR,
      validatorDstAddress: own,
      amount: coin(300, "stake"),
    };
    await run(client, user, { typeUrl: "/cosmos.staking.v1beta1.MsgBeginRedelegate", value });
    await run(client, user, stake("Undelegate", user, 700));

    assert.deepEqual([await staked(user), await staked(user, own)], [49_999_000n, 310n]);
    const { unbond } = await queries.staking.unbondingDelegation(user, VALIDATOR);
    assert.equal(unbond.entries[0]?.balance, "700");
    const moves = await queries.staking.redelegations(user, VALIDATOR, own);
    assert.equal(moves.redelegationResponses[0]?.entries[0]?.balance, "300");
  });

  test(`${mode}: withdraws rewards`, async () => {
    const before = await balance(user);
    const result = await client.withdrawRewards(user, VALIDATOR, FEE);
    assert.equal(result.code, 0, result.rawLog);
    const paid = BigInt(attribute(result, "withdraw_rewards", "amount").replace("stake", ""));
    assert.ok(paid > 0n);
    assert.equal(await balance(user), before + paid - 300n);
  });

  test(`${mode}: proposes and votes`, async () => {
    const proposalId = await propose(client, mode);
    const value = { proposalId, voter: user, option: VoteOption.VOTE_OPTION_NO };
    await run(client, user, { typeUrl: "/cosmos.gov.v1beta1.MsgVote", value });

    const id = `${proposalId}`;
    const { proposal } = await queries.gov.proposal(id);
    assert.equal(proposal.status, ProposalStatus.PROPOSAL_STATUS_VOTING_PERIOD);
    const { vote } = await queries.gov.vote(id, user);
    assert.deepEqual(vote.options, [{ option: value.option, weight: `${10n ** 18n}` }]);
    const { tally } = await queries.gov.tally(id);
    // The stake with the voter's own validator, which is not bonded, has no say.
    assert.deepEqual([tally.yes, tally.no], ["0", "49999000"]);
  });

  test(`${mode}: grants, and the grantee delegates for the granter`, async () => {
    const generic = GenericAuthorization.encode({ msg: MsgDelegate.typeUrl }).finish();
    const grant = { authorization: { typeUrl: GenericAuthorization.typeUrl, value: generic } };
    await run(client, user, { typeUrl: GRANT, value: { granter: user, grantee: ALICE, grant } });
    assert.equal((await queries.authz.granterGrants(user)).grants[0]?.grantee, ALICE);

    const before = await staked(user);
    const msgs = [registry.encodeAsAny(stake("Delegate", user, 9))];
    await run(client, ALICE, { typeUrl: EXEC, value: { grantee: ALICE, msgs } });
    assert.equal(await staked(user), before + 9n);
  });

  test(`${mode}: grants a fee allowance, which pays until it is spent`, async () => {
    const basic = BasicAllowance.encode({ spendLimit: coins(500, "stake") }).finish();
    const allowance = { typeUrl: BasicAllowance.typeUrl, value: basic };
    await run(client, ALICE, {
      typeUrl: ALLOW,
      value: { granter: ALICE, grantee: user, allowance },
    });

    const [granter, grantee] = [await balance(ALICE), await balance(user)];
    const [payment, fee] = [send(user, stranger(), 1), { ...FEE, granter: ALICE }];
    await run(client, user, payment, fee);
    assert.deepEqual([await balance(ALICE), await balance(user)], [granter - 300n, grantee - 1n]);
    const left = (await queries.feegrant.allowance(ALICE, user)).allowance?.allowance?.value;
    assert.deepEqual(left && BasicAllowance.decode(left).spendLimit, coins(200, "stake"));
    const again = client.signAndBroadcastSync(user, [payment], fee);
    await assert.rejects(again, { codespace: "feegrant", code: 2 });
  });
}

test("reads the decimals of mint, slashing and distribution", async () => {
  const inflation = (await queries.mint.inflation()).toFloatApproximation();
  assert.ok(0.07 <= inflation && inflation <= 0.2, `${inflation}`);
  assert.equal((await queries.mint.params()).goalBonded.toString(), "0.67");
  assert.equal((await queries.slashing.signingInfos()).info.length, 1);
  assert.equal((await queries.distribution.params()).params.communityTax, "20000000000000000");
});
