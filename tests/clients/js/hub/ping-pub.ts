/**
 * The ping.pub widget in headless Chromium, and the routes that its explorer calls. The further
 * arguments are REST's URL, the widget's folder and Chromium's path.
 */

import assert from "node:assert/strict";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { basename } from "node:path";
import { after, test } from "node:test";
import { chromium, type Page } from "playwright-core";
import { ALICE, argument, BOB, directWallet } from "../chain.js";
import { direct, propose, queries, staked, VALIDATOR } from "./chain.js";

const [rpc, rest, widget] = [argument(0), argument(1), argument(2)];
const HD_PATH = "m/44'/118/0'/0/0";
const proposal = await propose(direct, "from the browser");

const browser = await chromium.launch({ executablePath: argument(3), timeout: 120_000 });
after(() => browser.close());

/** Keplr's part in the page: bob's key, and signatures that are made out here. */
async function wallet(page: Page): Promise<string> {
  await page.exposeFunction("sign", async (body: number[], authInfo: number[], number: string) => {
    const document = {
      bodyBytes: Uint8Array.from(body),
      authInfoBytes: Uint8Array.from(authInfo),
      chainId: await direct.getChainId(),
      accountNumber: BigInt(number),
    };
    return (await directWallet.signDirect(BOB, document)).signature;
  });
  const key = (await directWallet.getAccounts()).find(({ address }) => address === BOB)?.pubkey;
  return `
    window.process = { browser: true, env: {} };
    localStorage.setItem("${HD_PATH}", JSON.stringify({ wallet: "Keplr", hdPath: "${HD_PATH}" }));
    window.keplr = { enable: async () => {} };
    window.getOfflineSigner = () => ({
      getAccounts: async () => [{ address: "${BOB}", pubkey: new Uint8Array([${key}]) }],
      signDirect: async (_, signed) => ({
        signed,
        signature: await sign([...signed.bodyBytes], [...signed.authInfoBytes], String(signed.accountNumber)),
      }),
    });`;
}

/** Opens a dialog of the widget, lets `fill` use it, sends, and waits for its word of success. */
async function useDialog(
  type: string,
  params: object,
  fill: (page: Page) => Promise<void>,
): Promise<void> {
  const page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  const body = `<script>${await wallet(page)}</script>
    <script type="module" src="widget.js"></script>
    <label for="${type}">Open</label>
    <ping-tx-dialog type="${type}" endpoint="${rest}" sender="${BOB}" params='${JSON.stringify(params)}'>`;
  const server = createServer(({ url = "/" }, response) => {
    const file = `${widget}/${basename(url)}`;
    if (url === "/") response.setHeader("content-type", "text/html").end(body);
    else if (!existsSync(file)) response.writeHead(404).end();
    else response.setHeader("content-type", "text/javascript").end(readFileSync(file));
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  page.on("console", (line) => line.type() === "error" && console.error(line.text()));
  // The widget would ask other hosts for pictures and metadata.
  await page.route(
    ({ hostname }) => hostname !== "127.0.0.1",
    (route) => route.abort(),
  );
  await page.goto(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
  await page.locator(`input#${type}`).waitFor({ state: "attached" });
  await page.getByText("Open", { exact: true }).click();
  await page.waitForFunction("document.querySelector('form select')?.value === 'stake'");
  await page.waitForLoadState("networkidle");
  await fill(page);

  const simulated = page.waitForResponse(`${rest}/cosmos/tx/v1beta1/simulate`);
  await page.getByRole("button", { name: "Send" }).click();
  assert.equal((await simulated).status(), 200, await (await simulated).text());
  const outcome = page.locator(".alert-error:visible, .text-red-500");
  assert.match(await outcome.or(page.getByText("Congratulations")).innerText(), /successfully/);
  await page.close();
}

test("the widget delegates", async () => {
  const before = await staked(BOB);
  await useDialog("delegate", {}, async (page) => {
    await page.locator(`select:has(option[value="${VALIDATOR}"])`).selectOption(VALIDATOR);
    await page.getByPlaceholder("Available").fill("4321");
  });
  assert.equal(await staked(BOB), before + 4321n);
});

test("the widget votes", async () => {
  await useDialog("vote", { proposal_id: `${proposal}` }, (page) => page.locator("#veto").check());
  assert.equal((await queries.gov.vote(`${proposal}`, BOB)).vote.options[0]?.option, 4);
});

test("every route of the explorer answers with what its page reads", async () => {
  const height = await direct.getHeight();
  const [sent] = await direct.searchTx(`message.sender='${BOB}'`);
  const page = "pagination.limit=20&pagination.count_total=true&pagination.reverse=true";
  const search = (query: string): string =>
    `txs?query=${query}&order_by=2&order_by=ORDER_BY_DESC&pagination.limit=5&pagination.limit=20`;
  const [validator, about] = [`validators/${VALIDATOR}`, `proposals/${proposal}`];
  // Under each prefix, a route and the path of a field that must be in its answer.
  const routes: Record<string, Record<string, string>> = {
    "auth/v1beta1": { [`accounts?${page}`]: "accounts.0", [`accounts/${BOB}`]: "account.sequence" },
    "bank/v1beta1": {
      [`balances/${BOB}`]: "balances.0.amount",
      denoms_metadata: "metadatas",
      [`supply?${page}`]: "supply.0.amount",
      "supply/by_denom?denom=stake": "amount.amount",
    },
    "base/tendermint/v1beta1": {
      "blocks/latest": "block.header.proposer_address",
      [`blocks/${height}`]: "block.last_commit.signatures.0.validator_address",
      node_info: "application_version.version",
      "validatorsets/latest": "validators.0.voting_power",
      [`validatorsets/${height}?pagination.limit=100`]: "validators.0.address",
    },
    "distribution/v1beta1": {
      community_pool: "pool.0.amount",
      [`delegators/${BOB}/rewards`]: "rewards.0.validator_address",
      params: "params.community_tax",
      [`${validator}/commission`]: "commission.commission.0.amount",
      [`${validator}/outstanding_rewards`]: "rewards.rewards.0.amount",
    },
    "gov/v1": {
      "params/deposit": "deposit_params.min_deposit.0",
      "params/tallying": "tally_params.quorum",
      "params/voting": "voting_params.voting_period",
      [`proposals?proposal_status=2&${page}`]: "proposals.0.title",
      [`proposals?proposal_status=3&${page}`]: "pagination.total",
      [`proposals?proposal_status=4&${page}`]: "pagination.total",
      [about]: "proposal.voting_end_time",
      [`${about}/deposits`]: "deposits.0.depositor",
      [`${about}/tally`]: "tally.no_with_veto_count",
      [`${about}/votes?proposal_status={status}&${page}`]: "votes.0.options.0.weight",
      [`${about}/votes/${BOB}`]: "vote.options.0.option",
    },
    "mint/v1beta1": { inflation: "inflation" },
    "slashing/v1beta1": {
      params: "params.signed_blocks_window",
      "signing_infos?pagination.limit=300": "info.0.missed_blocks_counter",
    },
    "staking/v1beta1": {
      [`delegations/${BOB}`]: "delegation_responses.0.balance",
      [`delegators/${ALICE}/unbonding_delegations`]: "unbonding_responses.0.entries.0.balance",
      params: "params.bond_denom",
      pool: "pool.bonded_tokens",
      [validator]: "validator.commission.commission_rates.rate",
      [`${validator}/delegations?${page}`]: "delegation_responses.0.delegation.shares",
      [`${validator}/delegations/${BOB}`]: "delegation_response.balance",
      "validators?pagination.limit=500&status=BOND_STATUS_BONDED":
        "validators.0.consensus_pubkey.key",
      "validators?pagination.limit=500&status=BOND_STATUS_UNBONDED": "validators.0.tokens",
      "validators?pagination.limit=500&status=BOND_STATUS_UNBONDING": "validators",
    },
    "tx/v1beta1": {
      [`txs/${sent?.hash}`]: "tx.body.messages.0",
      [search(`coin_received.receiver='${BOB}'`)]: "tx_responses.0.txhash",
      [search(`delegate.validator='${VALIDATOR}'`)]: "tx_responses.0.txhash",
      [search(`message.sender='${BOB}'`)]: "tx_responses.0.txhash",
      [search(`unbond.validator='${VALIDATOR}'`)]: "tx_responses.0.txhash",
    },
  };
  const urls = Object.entries(routes).flatMap(([prefix, each]) =>
    Object.entries(each).map(([route, field]) => [`${rest}/cosmos/${prefix}/${route}`, field]),
  );
  urls.push([`${rpc}/consensus_state`, "result.round_state.height_vote_set"]);
  urls.push([`${rpc}/dump_consensus_state`, "result.round_state.validators"]);

  const faults = [];
  for (const [url = "", field = ""] of urls) {
    const text = await (await fetch(url)).text();
    const value = field.split(".").reduce((within, key) => within?.[key], JSON.parse(text));
    if (value === undefined || value === null) faults.push(`${url} lacks ${field}: ${text}`);
  }
  assert.deepEqual(faults, []);
});
