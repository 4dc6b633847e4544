import { DirectSecp256k1HdWallet } from "@cosmjs/proto-signing";
import { coin } from "@cosmjs/stargate";
import { connect, errors, events, messages } from "nameservice-client";

const rpc = process.argv[2] ?? "http://127.0.0.1:26657";
const alice = "cosmos19rl4cm2hmr8afy4kldpxz3fka4jguq0auqdal4";

// The public phrase of `dev`'s accounts. Never keep anything of value under it.
const wallet = await DirectSecp256k1HdWallet.fromMnemonic(`${"abandon ".repeat(11)}about`);
const client = await connect(rpc, wallet, { gasPrice: "0.001stake" });

const buy = messages.nameservice.buyName({
  buyer: alice,
  name: "satoshi",
  value: "hello",
  bid: coin(10, "stake"),
});
const result = await client.send(alice, [buy]);
for (const claimed of events.nameservice.nameClaimed.all(result.events)) {
  console.log(`${claimed.owner} owns ${claimed.name}`);
}

const { whois } = await client.query.nameservice.whois({ name: "satoshi" });
console.log(`Its value is ${whois?.value}`);

await client.send(alice, [buy]).catch((error) => {
  if (!errors.nameservice.insufficientBid.is(error)) throw error;
  console.log("The same bid does not buy it again");
});
