/** CosmJS sends coins over the channel that hub.json opens, in both signing modes. */

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { test } from "node:test";
import { fromHex, fromUtf8, toBech32, toHex } from "@cosmjs/encoding";
import { coin, QueryClient, setupIbcExtension } from "@cosmjs/stargate";
import { connectComet } from "@cosmjs/tendermint-rpc";
import { MsgTransfer, MsgTransferResponse } from "cosmjs-types/ibc/applications/transfer/v1/tx";
import { aminoWallet, argument, BOB, CAROL, connect, FEE } from "../chain.js";
import { attribute, direct, run } from "./chain.js";

const [PORT, CHANNEL] = ["transfer", "channel-0"];
const RECEIVER = toBech32("far", new Uint8Array(20));
const ESCROW = toBech32("cosmos", sha256(`ics20-1\0${PORT}/${CHANNEL}`).subarray(0, 20));
/** The start of 2100, in nanoseconds. */
const LATER = 4_102_444_800n * 10n ** 9n;

const amino = await connect(argument(0), aminoWallet);
const { ibc } = QueryClient.withExtensions(await connectComet(argument(0)), setupIbcExtension);

function sha256(data: string | Uint8Array): Buffer {
  return createHash("sha256").update(data).digest();
}

function transfer(sender: string, fields: Partial<MsgTransfer>): MsgTransfer {
  const token = coin(25, "stake");
  const common = { sourcePort: PORT, sourceChannel: CHANNEL, token, sender, receiver: RECEIVER };
  return MsgTransfer.fromPartial({ ...common, ...fields });
}

/** What the other chain asks a proof of, as ICS-4 defines it. */
function commitment({ timeoutTimestamp, timeoutHeight }: MsgTransfer, data: Uint8Array): Buffer {
  const timeout = Buffer.alloc(24);
  timeout.writeBigUInt64BE(timeoutTimestamp, 0);
  timeout.writeBigUInt64BE(timeoutHeight.revisionNumber, 8);
  timeout.writeBigUInt64BE(timeoutHeight.revisionHeight, 16);
  return sha256(Buffer.concat([timeout, sha256(data)]));
}

async function escrowed(): Promise<bigint> {
  return BigInt((await direct.getBalance(ESCROW, "stake")).amount);
}

for (const [mode, client, sender] of [
  ["direct", direct, BOB],
  ["amino", amino, CAROL],
] as const) {
  // Amino JSON leaves out each zero, so each of these signs a document of another shape.
  for (const [what, fields] of [
    ["a time", { timeoutTimestamp: LATER }],
    ["a height", { timeoutHeight: { revisionNumber: 1n, revisionHeight: 500n } }],
    [
      "a height of revision 0, a time and a memo",
      {
        timeoutHeight: { revisionNumber: 0n, revisionHeight: 500n },
        timeoutTimestamp: LATER,
        memo: '{"note": "<é> & \\n"}',
      },
    ],
  ] as const) {
    test(`${mode}: transfers with ${what}`, async () => {
      const [value, before] = [transfer(sender, fields), await escrowed()];
      const result = await run(client, sender, { typeUrl: MsgTransfer.typeUrl, value });
      assert.equal(await escrowed(), before + 25n);

      const data = fromHex(attribute(result, "send_packet", "packet_data_hex"));
      const sent = { denom: "stake", amount: "25", sender, receiver: RECEIVER };
      assert.deepEqual(
        JSON.parse(fromUtf8(data)),
        value.memo ? { ...sent, memo: value.memo } : sent,
      );
      const [response] = result.msgResponses;
      assert.ok(response);
      const { sequence } = MsgTransferResponse.decode(response.value);
      const stored = await ibc.channel.packetCommitment(PORT, CHANNEL, Number(sequence));
      assert.equal(toHex(stored.commitment), toHex(commitment(value, data)));
    });
  }

  test(`${mode}: a transfer with no timeout fails, and moves nothing`, async () => {
    const [value, before] = [transfer(sender, {}), await escrowed()];
    const message = { typeUrl: MsgTransfer.typeUrl, value };
    const result = await client.signAndBroadcast(sender, [message], FEE);
    assert.match(result.rawLog ?? "", /timeout/);
    assert.equal(await escrowed(), before);
  });
}

test("reads the channel, the parameters and a voucher's origin", async () => {
  const { channel } = await ibc.channel.channel(PORT, CHANNEL);
  assert.deepEqual(channel?.counterparty, { portId: PORT, channelId: "channel-7" });
  const { params } = await ibc.transfer.params();
  assert.deepEqual(params, { sendEnabled: true, receiveEnabled: true });

  const origin = { base: "uatom", trace: [{ portId: PORT, channelId: CHANNEL }] };
  const hash = toHex(sha256(`${PORT}/${CHANNEL}/uatom`));
  assert.deepEqual((await ibc.transfer.denomTrace(hash)).denom, origin);
  assert.deepEqual((await ibc.transfer.allDenomTraces()).denoms, [origin]);
});
