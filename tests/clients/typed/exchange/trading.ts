/** Every message of the exchange, in each signing mode. */

import assert from "node:assert/strict";
import { test } from "node:test";
import { coin } from "@cosmjs/stargate";
import { ChainError, connect, errors, events, messages, pack, unpack } from "exchange-client";
import { Choice } from "exchange-client/types/exchange/group/v1/group_pb";
import { ALICE, BOB, OPTIONS, RPC, tomorrow, WALLETS } from "../accounts.js";

const { amm, group, orders } = messages;

for (const [mode, wallet] of WALLETS) {
  const client = await connect(RPC, wallet, OPTIONS);
  const deposit = [coin(100_000, "atom"), coin(100_000, "stake")];
  const created = await client.send(ALICE, [amm.createPool({ creator: ALICE, deposit })]);
  const poolId = amm.createPool.responses(created)[0]?.poolId ?? assert.fail("no response");
  const offer = coin(1000, "stake");

  await test(`${mode}: a swap's response, event and pool agree`, async () => {
    const sent = await client.send(BOB, [amm.swap({ sender: BOB, poolId, offer, minOut: "1" })]);
    const got = amm.swap.responses(sent)[0]?.out?.amount ?? assert.fail("no response");
    const out = coin(got, "atom");
    assert.deepEqual(events.amm.swapped.all(sent.events), [{ poolId, trader: BOB, offer, out }]);
    const atoms = async (height: number) =>
      (await client.query.amm.pool({ poolId }, { height })).pool?.reserves[0]?.amount;
    assert.equal(await atoms(sent.height), String(100_000 - Number(got)));
    assert.equal(await atoms(created.height), "100000");
  });

  await test(`${mode}: shares are bought and sold`, async () => {
    const stake = async () =>
      Number((await client.query.amm.pool({ poolId })).pool?.reserves[1]?.amount);
    const before = await stake();
    const join = amm.join({ sender: ALICE, poolId, shares: "500" });
    await client.send(ALICE, [join, amm.exit({ sender: ALICE, poolId, shares: "100" })]);
    assert.ok((await stake()) > before);
  });

  await test(`${mode}: an order keeps its time, and is cancelled`, async () => {
    const expires = tomorrow();
    const place = orders.place({ owner: BOB, poolId, offer, minOut: "99999999", expires });
    const id = orders.place.responses(await client.send(BOB, [place]))[0]?.id;
    const [order] = (await client.query.orders.orders()).orders;
    assert.deepEqual([order?.id, order?.expires?.nanos], [id, expires.nanos]);
    await client.send(BOB, [orders.cancel({ owner: BOB, id })]);
    assert.deepEqual((await client.query.orders.orders()).orders, []);
  });

  await test(`${mode}: a proposal carries a message that changes the fee`, async () => {
    const { authority } = await client.query.amm.params();
    const params = { swapFee: `0.0${mode.length}`, twapKeep: { seconds: 90n } };
    const change = amm.updateParams({ authority, params });
    const propose = group.propose({ proposer: ALICE, messages: [pack(change)] });
    const id = group.propose.responses(await client.send(ALICE, [propose]))[0]?.id;
    const { proposal } = await client.query.group.proposal({ id });
    assert.deepEqual(proposal?.messages.map(unpack), [change.value]);
    await client.send(BOB, [group.vote({ voter: BOB, id, choice: Choice.YES })]);
    assert.equal(Number((await client.query.amm.params()).params?.swapFee), Number(params.swapFee));
  });

  await test(`${mode}: an error has its code in a simulation, a block and a query`, async () => {
    const greedy = [amm.swap({ sender: BOB, poolId, offer, minOut: "5000" })];
    const slipped = (isInBlock: boolean) => (error: unknown) =>
      errors.amm.slippage.is(error) &&
      !errors.amm.noPool.is(error) &&
      error instanceof ChainError &&
      (error.transactionHash !== undefined) === isInBlock;
    await assert.rejects(client.send(BOB, greedy), slipped(false));
    const fee = { amount: [coin(300, "stake")], gas: "300000" };
    await assert.rejects(client.send(BOB, greedy, fee), slipped(true));
    await assert.rejects(client.query.amm.pool({ poolId: 99n }), errors.amm.noPool.is);
  });
}

// @ts-expect-error A field that the message lacks is a type error.
amm.swap({ pool: 1n });
// @ts-expect-error So is a value of the wrong type.
amm.swap({ poolId: "1" });
