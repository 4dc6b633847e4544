/** The app's types as CosmJS takes them, and a client that has them. */

import {
	create,
	type DescMessage,
	fromBinary,
	type Message,
	toBinary,
} from "@bufbuild/protobuf";
import { type Any, anyUnpack } from "@bufbuild/protobuf/wkt";
import { fromHex } from "@cosmjs/encoding";
import {
	type EncodeObject,
	type GeneratedType,
	type OfflineSigner,
	Registry,
} from "@cosmjs/proto-signing";
import {
	type AminoConverters,
	AminoTypes,
	type DeliverTxResponse,
	GasPrice,
	SigningStargateClient,
	type SigningStargateClientOptions,
	type StdFee,
	setupAuthExtension,
	setupBankExtension,
	setupStakingExtension,
	setupTxExtension,
} from "@cosmjs/stargate";
import { type CometClient, connectComet } from "@cosmjs/tendermint-rpc";
import { aminoName, fromAmino, toAmino } from "./amino.js";
import { queries, types } from "./app.js";
import { ChainError } from "./errors.js";
import { typeUrl } from "./messages.js";
import { CodedQueryClient } from "./queries.js";

const schemas = [...types].filter(
	(type): type is DescMessage => type.kind === "message",
);

function codec(schema: DescMessage): GeneratedType {
	return {
		fromPartial: (fields: Message) => create(schema, fields),
		// All that a registry asks of a writer is `finish`.
		encode: (value: Message) => ({ finish: () => toBinary(schema, value) }),
		decode: (bytes: Uint8Array) => fromBinary(schema, bytes),
	} as GeneratedType;
}

/** Encodes and decodes every type of the app. */
export const registry = new Registry(
	schemas.map((schema) => [typeUrl(schema), codec(schema)]),
);

/** A converter for every type that can be signed in amino mode, as Ledger devices sign. */
export const aminoConverters: AminoConverters = {};
for (const schema of schemas) {
	const aminoType = aminoName(schema);
	if (aminoType === undefined) continue;
	aminoConverters[typeUrl(schema)] = {
		aminoType,
		toAmino: (fields) => toAmino(types, schema, create(schema, fields)),
		fromAmino: (json) => fromAmino(types, schema, json),
	};
}

/** What an `Any` holds, if the app has its type. Its `$typeName` says which that is. */
export function unpack(any: Any): Message | undefined {
	return anyUnpack(any, types);
}

/** The app's queries, by module. */
export type Queries = ReturnType<typeof queries>;

/** CosmJS's options, with a gas price that may be text, such as `"0.001stake"`. */
export interface Options
	extends Omit<SigningStargateClientOptions, "gasPrice"> {
	readonly gasPrice?: string | GasPrice;
}

/** A `SigningStargateClient` that knows the app. */
export class Client extends SigningStargateClient {
	readonly query: Queries;
	readonly #coded: CodedQueryClient;

	constructor(
		comet: CometClient,
		signer: OfflineSigner,
		options: Options = {},
	) {
		const aminoTypes = new AminoTypes(aminoConverters);
		// CosmJS refuses a price that another copy of it made, and a linked package has its own copy.
		const price = options.gasPrice?.toString();
		super(comet, signer, {
			registry,
			aminoTypes,
			broadcastPollIntervalMs: 300,
			...options,
			gasPrice: price === undefined ? undefined : GasPrice.fromString(price),
		});
		this.#coded = new CodedQueryClient(comet);
		this.query = queries(this.#coded);
	}

	/** Signs the messages and waits for their block. Unlike `signAndBroadcast`, it throws if they fail there. */
	async send(
		signer: string,
		messages: readonly EncodeObject[],
		fee: StdFee | "auto" | number = "auto",
		memo = "",
	): Promise<DeliverTxResponse> {
		const sent = await this.signAndBroadcast(signer, messages, fee, memo);
		if (sent.code === 0) return sent;
		// CosmJS's result lacks the codespace.
		const { result } = await this.forceGetCometClient().tx({
			hash: fromHex(sent.transactionHash),
		});
		throw new ChainError(
			result.codespace ?? "",
			sent.code,
			result.log ?? "",
			sent.transactionHash,
		);
	}

	/** CosmJS simulates through this, so a message that fails there throws a `ChainError` too. */
	protected override forceGetQueryClient(): ReturnType<
		SigningStargateClient["forceGetQueryClient"]
	> {
		const base = this.#coded;
		return Object.assign(base, {
			...setupAuthExtension(base),
			...setupBankExtension(base),
			...setupStakingExtension(base),
			...setupTxExtension(base),
		});
	}
}

/** Connects to a node's RPC port, to read and to send. */
export async function connect(
	rpc: string,
	signer: OfflineSigner,
	options: Options = {},
): Promise<Client> {
	return new Client(await connectComet(rpc), signer, options);
}

/** Connects to a node's RPC port, to read alone. */
export async function connectQueries(rpc: string): Promise<Queries> {
	return queries(new CodedQueryClient(await connectComet(rpc)));
}
