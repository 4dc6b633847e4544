/**
 * The REST and WebSocket calls that the Keplr wallet makes, and the fields that it reads. Keplr
 * itself does not run here. The arguments are the URLs of the RPC and of REST.
 */

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { on, once } from "node:events";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { toBase64 } from "@cosmjs/encoding";
import { coin } from "@cosmjs/stargate";
import { SignMode } from "cosmjs-types/cosmos/tx/signing/v1beta1/signing";
import { AuthInfo, TxRaw } from "cosmjs-types/cosmos/tx/v1beta1/tx";
import WebSocket from "ws";
import { aminoWallet, argument, BOB, connect, FEE, registry, send, stranger } from "./chain.js";

const [rpc, rest] = [argument(0), argument(1)];
const PATIENCE_MS = 60_000;

type Json = ReturnType<typeof JSON.parse>;

async function call(url: string, status: number, body?: object): Promise<Json> {
  const post = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(url, {
    ...(body && post),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const text = await response.text();
  assert.equal(response.status, status, text);
  return JSON.parse(text);
}

test("the RPC and REST name the same chain", async () => {
  const { result } = await call(`${rpc}/status`, 200);
  const info = await call(`${rest}/cosmos/base/tendermint/v1beta1/node_info`, 200);
  assert.match(result.node_info.network, /./);
  assert.equal(info.default_node_info.network, result.node_info.network);
});

test("an account is in snake_case, and an unknown one is a 404", async () => {
  const { account } = await call(`${rest}/cosmos/auth/v1beta1/accounts/${BOB}`, 200);
  assert.equal(account["@type"], "/cosmos.auth.v1beta1.BaseAccount");
  assert.equal(account.address, BOB);
  assert.match(account.account_number, /^\d+$/);
  assert.match(account.sequence, /^\d+$/);
  const missing = await call(`${rest}/cosmos/auth/v1beta1/accounts/${stranger()}`, 404);
  assert.equal(missing.account, undefined);
});

test("the probe for spendable balances gets a 400", async () => {
  await call(`${rest}/cosmos/bank/v1beta1/spendable_balances/test`, 400);
});

test("simulates with no key, broadcasts, and hears of the block on the WebSocket", async (t) => {
  const to = stranger();
  const messages = [send(BOB, to, 42)];
  const { account } = await call(`${rest}/cosmos/auth/v1beta1/accounts/${BOB}`, 200);

  const modeInfo = { single: { mode: SignMode.SIGN_MODE_LEGACY_AMINO_JSON } };
  const authInfo = AuthInfo.fromPartial({
    signerInfos: [{ modeInfo, sequence: BigInt(account.sequence) }],
    fee: { amount: FEE.amount },
  });
  const unsigned = TxRaw.encode({
    bodyBytes: registry.encodeTxBody({ messages }),
    authInfoBytes: AuthInfo.encode(authInfo).finish(),
    signatures: [new Uint8Array(64)],
  }).finish();
  const simulated = await call(`${rest}/cosmos/tx/v1beta1/simulate`, 200, {
    tx_bytes: toBase64(unsigned),
  });
  const gas: string = simulated.gas_info.gas_used;
  assert.match(gas, /^[1-9]\d*$/);

  const signer = await connect(rpc, aminoWallet);
  const tx = TxRaw.encode(await signer.sign(BOB, messages, { ...FEE, gas }, "")).finish();
  const digest = createHash("sha256").update(tx).digest();
  const hash = digest.toString("hex").toUpperCase();

  const socket = new WebSocket(`${rpc.replace("http", "ws")}/websocket`);
  t.after(() => socket.terminate());
  const signal = AbortSignal.timeout(PATIENCE_MS);
  const incoming = on(socket, "message", { signal });
  await once(socket, "open", { signal });
  const receive = async (id: number): Promise<Json> => {
    const answer = JSON.parse(String((await incoming.next()).value[0]));
    assert.equal(answer.id, id);
    assert.equal(answer.error, undefined);
    return answer.result;
  };
  const ask = (id: number, method: string, params: object): Promise<Json> => {
    socket.send(JSON.stringify({ jsonrpc: "2.0", id, method, params }));
    return receive(id);
  };
  assert.deepEqual(await ask(1, "subscribe", [`tm.event='Tx' AND tx.hash='${hash}'`]), {});

  const body = { tx_bytes: toBase64(tx), mode: "BROADCAST_MODE_SYNC" };
  const { tx_response } = await call(`${rest}/cosmos/tx/v1beta1/txs`, 200, body);
  assert.deepEqual([tx_response.code, tx_response.raw_log, tx_response.txhash], [0, "", hash]);

  const { data } = await receive(1);
  assert.equal(data.type, "tendermint/event/Tx");
  assert.equal(data.value.TxResult.result.code ?? 0, 0, data.value.TxResult.result.log);

  // The index follows the event, so wait until it has the transaction.
  while ((await signer.getTx(hash)) === null) await setTimeout(50, undefined, { signal });
  const byHash = await ask(2, "tx", [toBase64(digest), false]);
  assert.deepEqual([byHash.height, byHash.tx_result.code], [data.value.TxResult.height, 0]);
  const query = `transfer.recipient='${to}'`;
  const search = await ask(3, "tx_search", { query, page: "1", per_page: "1", order_by: "asc" });
  assert.deepEqual([search.total_count, search.txs[0].hash], ["1", hash]);

  for (const path of [`balances/${to}?pagination.limit=1000`, `spendable_balances/${to}`]) {
    const { balances } = await call(`${rest}/cosmos/bank/v1beta1/${path}`, 200);
    assert.deepEqual(balances, [coin(42, "stake")]);
  }

  const again = await call(`${rest}/cosmos/tx/v1beta1/txs`, 200, body);
  assert.ok([19, 32].includes(again.tx_response.code), JSON.stringify(again));
});
