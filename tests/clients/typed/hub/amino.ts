/** The hub's messages whose amino form is irregular. The chain's signature check is the judge. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { coin } from "@cosmjs/stargate";
import { connect, fromDecimal, messages, pack, toDecimal } from "hub-client";
import { BasicAllowanceSchema } from "hub-client/types/cosmos/feegrant/v1beta1/feegrant_pb";
import { VoteOption } from "hub-client/types/cosmos/gov/v1/gov_pb";
import {
  AuthorizationType,
  StakeAuthorizationSchema,
} from "hub-client/types/cosmos/staking/v1beta1/authz_pb";
import { ALICE, BOB, CAROL, OPTIONS, RPC, tomorrow, WALLETS } from "../accounts.js";

const { authz, bank, feegrant, gov, staking } = messages;

for (const [mode, wallet] of WALLETS) {
  const client = await connect(RPC, wallet, OPTIONS);
  const [validator] = (await client.query.staking.validators()).validators;
  const validatorAddress = validator?.operatorAddress ?? assert.fail("no validator");
  const user = mode === "direct" ? BOB : CAROL;

  await test(`${mode}: a description may have empty fields`, async () => {
    const edit = staking.editValidator({ validatorAddress, description: { moniker: mode } });
    await client.send(ALICE, [edit]);
    const edited = await client.query.staking.validator({ validatorAddr: validatorAddress });
    assert.equal(edited.validator?.description?.moniker, mode);
    assert.equal(fromDecimal(edited.validator?.delegatorShares ?? "").split(".")[1]?.length, 18);
    assert.equal(fromDecimal(toDecimal("0.1")), "0.100000000000000000");
  });

  await test(`${mode}: a grant with a oneof is given and used`, async () => {
    const authorization = pack({
      schema: StakeAuthorizationSchema,
      value: {
        validators: { case: "allowList", value: { address: [validatorAddress] } },
        authorizationType: AuthorizationType.DELEGATE,
      },
    });
    const grant = { authorization, expiration: tomorrow() };
    await client.send(user, [authz.grant({ granter: user, grantee: ALICE, grant })]);
    const amount = coin(700, "stake");
    const delegate = staking.delegate({ delegatorAddress: user, validatorAddress, amount });
    await client.send(ALICE, [authz.exec({ grantee: ALICE, msgs: [pack(delegate)] })]);
    const pair = { delegatorAddr: user, validatorAddr: validatorAddress };
    const { delegationResponse } = await client.query.staking.delegation(pair);
    assert.equal(delegationResponse?.balance?.amount, "700");
  });

  await test(`${mode}: an allowance may have no limit`, async () => {
    const pair = { granter: ALICE, grantee: user };
    const allowance = pack({ schema: BasicAllowanceSchema, value: {} });
    await client.send(ALICE, [feegrant.grantAllowance({ ...pair, allowance })]);
    assert.equal((await client.query.feegrant.allowance(pair)).allowance?.grantee, user);
  });

  await test(`${mode}: a proposal holds a message, and a vote holds weights`, async () => {
    const { params } = await client.query.gov.params();
    const { account } = await client.query.auth.moduleAccountByName({ name: "gov" });
    assert.ok(account && params);
    const fromAddress = "cosmos10d07y265gmmuvt4z0w9aw880jnsr700j6zn9kn";
    const send = bank.send({ fromAddress, toAddress: user, amount: [coin(1, "stake")] });
    const submit = gov.submitProposal({
      proposer: user,
      messages: [pack(send)],
      initialDeposit: params.minDeposit,
      title: "Pay <one> & no more",
      summary: "One coin",
    });
    const proposalId = gov.submitProposal.responses(await client.send(user, [submit]))[0]
      ?.proposalId;
    const options = [
      { option: VoteOption.YES, weight: "0.75" },
      { option: VoteOption.NO, weight: "0.25" },
    ];
    await client.send(user, [gov.voteWeighted({ proposalId, voter: user, options })]);
    const { vote } = await client.query.gov.vote({ proposalId, voter: user });
    assert.deepEqual(
      vote?.options.map(({ weight }) => Number(weight)),
      [0.75, 0.25],
    );
  });
}
