/** CosmJS against a development chain. The argument is the RPC's URL. */

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  createMultisigThresholdPubkey,
  encodeSecp256k1Pubkey,
  pubkeyToAddress,
} from "@cosmjs/amino";
import {
  assertIsDeliverTxSuccess,
  coin,
  type Event,
  makeMultisignedTxBytes,
  QueryClient,
  setupBankExtension,
} from "@cosmjs/stargate";
import { Comet38Client, connectComet } from "@cosmjs/tendermint-rpc";
import { TxRaw } from "cosmjs-types/cosmos/tx/v1beta1/tx";
import {
  ALICE,
  aminoWallet,
  argument,
  BOB,
  buyName,
  CAROL,
  connect,
  directWallet,
  FEE,
  freeName,
  send,
  stranger,
} from "./chain.js";

const rpc = argument(0);
const direct = await connect(rpc, directWallet);
const amino = await connect(rpc, aminoWallet);

async function balance(address: string): Promise<bigint> {
  return BigInt((await direct.getBalance(address, "stake")).amount);
}

function attributes(events: readonly Event[], type: string): Record<string, string> {
  const event = events.find((event) => event.type === type);
  assert.ok(event, `no ${type} event`);
  return Object.fromEntries(event.attributes.map(({ key, value }) => [key, value]));
}

test("picks the client for the engine's version, and reads blocks", async () => {
  const comet = await connectComet(rpc);
  // CosmJS knows no 0.x release after 0.38, and falls back to its client for 0.37.
  const isLater = /^0\.(39|4\d)\./.test((await comet.status()).nodeInfo.version);
  assert.equal(comet instanceof Comet38Client, !isLater);
  const height = await direct.getHeight();
  const { header } = await direct.getBlock(height);
  assert.equal(header.height, height);
  assert.equal(header.chainId, await direct.getChainId());
});

test("gets null for an unknown account or transaction, and a zero balance", async () => {
  assert.equal(await direct.getAccount(stranger()), null);
  assert.equal(await direct.getTx("AB".repeat(32)), null);
  assert.deepEqual(await direct.getBalance(stranger(), "stake"), coin(0, "stake"));
});

test("an estimate covers the run, and exceeds it by under 30%", async () => {
  const messages = [send(CAROL, stranger(), 5)];
  const estimate = await direct.simulate(CAROL, messages, "");
  const result = await direct.signAndBroadcast(CAROL, messages, { ...FEE, gas: `${estimate}` });
  assertIsDeliverTxSuccess(result);
  assert.ok(estimate < 1.3 * Number(result.gasUsed), `${estimate} for ${result.gasUsed}`);
});

test('sends with the "auto" fee, and finds the transaction by hash and by event', async () => {
  const [to, before] = [stranger(), await balance(ALICE)];
  const result = await direct.signAndBroadcast(ALICE, [send(ALICE, to, 77)], "auto");
  assertIsDeliverTxSuccess(result);

  const fee = (result.gasWanted + 999n) / 1000n;
  assert.equal(await balance(ALICE), before - 77n - fee);
  assert.deepEqual(await direct.getAllBalances(to), [coin(77, "stake")]);
  assert.equal((await direct.getAccount(to))?.sequence, 0);
  assert.equal(result.msgResponses[0]?.typeUrl, "/cosmos.bank.v1beta1.MsgSendResponse");
  assert.equal((await direct.getTx(result.transactionHash))?.height, result.height);

  // CometBFT wants a search's conditions, apart from the height, to hold within one event.
  for (const query of [
    `transfer.sender='${ALICE}' AND transfer.recipient='${to}'`,
    `message.action='/cosmos.bank.v1beta1.MsgSend' AND message.sender='${ALICE}' AND tx.height=${result.height}`,
  ]) {
    const found = await direct.searchTx(query);
    assert.deepEqual(
      found.map(({ hash }) => hash),
      [result.transactionHash],
    );
  }
});

test("buys a name, and gets the module's code for a low bid", async () => {
  const name = freeName();
  const bought = await direct.signAndBroadcast(ALICE, [buyName(ALICE, name, "first", 10)], "auto");
  assertIsDeliverTxSuccess(bought);
  const { owner, value, bid } = attributes(bought.events, "name_claimed");
  assert.deepEqual([owner, value, bid], [ALICE, "first", "10stake"]);
  const found = await direct.searchTx(`name_claimed.name='${name}'`);
  assert.deepEqual(
    found.map(({ hash }) => hash),
    [bought.transactionHash],
  );

  const low = await direct.signAndBroadcast(BOB, [buyName(BOB, name, "second", 10)], FEE);
  assert.equal(low.code, 1);
});

test("signs by amino, for a custom message too", async () => {
  const [to, name] = [stranger(), freeName()];
  const text = 'a & b <tag> "café" \u2028 日本語 🚀';
  const messages = [send(BOB, to, 8), buyName(BOB, name, text, 3)];
  const result = await amino.signAndBroadcast(BOB, messages, "auto", text);
  assertIsDeliverTxSuccess(result);
  assert.equal(await balance(to), 8n);
  assert.equal(attributes(result.events, "name_claimed").value, text);
});

test("signs as a 2-of-3 multisig, and one signature is too few", async () => {
  const members = (await aminoWallet.getAccounts()).map(({ pubkey }) =>
    encodeSecp256k1Pubkey(pubkey),
  );
  const key = createMultisigThresholdPubkey(members, 2);
  const [shared, to] = [pubkeyToAddress(key, "cosmos"), stranger()];
  assertIsDeliverTxSuccess(await direct.signAndBroadcast(ALICE, [send(ALICE, shared, 309)], FEE));

  const signer = { ...(await direct.getSequence(shared)), chainId: await direct.getChainId() };
  const signedBy = async (...addresses: string[]): Promise<Uint8Array> => {
    const signatures = new Map<string, Uint8Array>();
    let body: Uint8Array = new Uint8Array();
    for (const address of addresses) {
      const part = await amino.sign(address, [send(shared, to, 9)], FEE, "", signer);
      assert.ok(part.signatures[0]);
      signatures.set(address, part.signatures[0]);
      body = part.bodyBytes;
    }
    return makeMultisignedTxBytes(key, signer.sequence, FEE, body, signatures);
  };
  await assert.rejects(direct.broadcastTxSync(await signedBy(ALICE)), {
    code: 4,
    codespace: "sdk",
  });
  assertIsDeliverTxSuccess(await direct.broadcastTx(await signedBy(ALICE, CAROL), 60_000, 100));
  assert.equal(await balance(to), 9n);
});

test("a used sequence is refused with code 32", async () => {
  assertIsDeliverTxSuccess(await direct.signAndBroadcast(BOB, [send(BOB, ALICE, 1)], FEE));
  const { accountNumber, sequence } = await direct.getSequence(BOB);
  const stale = { accountNumber, sequence: sequence - 1, chainId: await direct.getChainId() };
  const raw = await direct.sign(BOB, [send(BOB, stranger(), 1)], FEE, "", stale);
  await assert.rejects(direct.broadcastTxSync(TxRaw.encode(raw).finish()), {
    code: 32,
    log: new RegExp(`account sequence mismatch, expected ${sequence}, got ${sequence - 1}`),
  });
});

test("the bank extension reads the supply", async () => {
  const { bank } = QueryClient.withExtensions(await connectComet(rpc), setupBankExtension);
  const stake = await bank.supplyOf("stake");
  const { supply } = await bank.totalSupply();
  assert.deepEqual(
    supply.find(({ denom }) => denom === "stake"),
    stake,
  );
  assert.ok(BigInt(stake.amount) >= (await balance(ALICE)) + (await balance(BOB)));
});
