/** grpcurl, by reflection alone. The arguments are the RPC's URL, gRPC's address and the program. */

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { assertIsDeliverTxSuccess, coin } from "@cosmjs/stargate";
import { ALICE, argument, buyName, connect, directWallet, FEE, freeName } from "./chain.js";

const WHOIS = "orrery.nameservice.v1.Query/Whois";

function grpcurl(flags: string[], ...command: string[]): string {
  const args = ["-plaintext", "-max-time", "60", ...flags, argument(1), ...command];
  return execFileSync(argument(2), args, { encoding: "utf8", stdio: "pipe" });
}

function data(request: object): string[] {
  return ["-d", JSON.stringify(request)];
}

test("lists the services, and can describe each", () => {
  const services = grpcurl([], "list").trim().split("\n");
  for (const service of [
    "cosmos.auth.v1beta1.Query",
    "cosmos.bank.v1beta1.Query",
    "cosmos.base.tendermint.v1beta1.Service",
    "cosmos.consensus.v1.Query",
    "cosmos.tx.v1beta1.Service",
    "orrery.nameservice.v1.Query",
  ]) {
    assert.ok(services.includes(service), `${service} is not among ${services}`);
  }
  for (const service of services) assert.match(grpcurl([], "describe", service), /\brpc /);
});

test("calls Whois, now and at the height before the purchase", async () => {
  const [client, name] = [await connect(argument(0), directWallet), freeName()];
  const bought = await client.signAndBroadcast(ALICE, [buyName(ALICE, name, "v", 4)], FEE);
  assertIsDeliverTxSuccess(bought);

  const [price, deposit] = [coin(4, "stake"), coin(4, "stake")];
  const { whois } = JSON.parse(grpcurl(data({ name }), WHOIS));
  assert.deepEqual(whois, { name, value: "v", owner: ALICE, price, deposit });

  const earlier = ["-H", `x-cosmos-block-height: ${bought.height - 1}`];
  assert.throws(() => grpcurl([...earlier, ...data({ name })], WHOIS), /Code: NotFound/);
});

test("resolves the type inside an Any", () => {
  const reply = grpcurl(data({ address: ALICE }), "cosmos.auth.v1beta1.Query/Account");
  const { account } = JSON.parse(reply);
  assert.equal(account["@type"], "/cosmos.auth.v1beta1.BaseAccount");
  assert.equal(account.address, ALICE);
  assert.equal(account.pubKey.key, "Ak9OKtmcNNYLm6YoPJQxqEGK+GcyEpYfl6d7Y3f80Fti");
});

test("a malformed address is an invalid argument", () => {
  const call = () =>
    grpcurl(data({ address: "cosmos1x" }), "cosmos.bank.v1beta1.Query/AllBalances");
  assert.throws(call, /Code: InvalidArgument\s+Message: .*address/);
});
