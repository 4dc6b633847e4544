/** Queries, through CometBFT's RPC. */

import {
	create,
	type DescMessage,
	type DescMethod,
	fromBinary,
	type MessageInitShape,
	type MessageShape,
	toBinary,
} from "@bufbuild/protobuf";
import { type QueryAbciResponse, QueryClient } from "@cosmjs/stargate";
import type { CometClient } from "@cosmjs/tendermint-rpc";
import { ChainError } from "./errors.js";

export interface QueryOptions {
	/** The height to read. By default it is the latest. */
	readonly height?: number;
}

/** What carries a query to the chain. */
export type Ask = Pick<QueryClient, "queryAbci">;

/** A `QueryClient` whose errors keep their codespace. */
export class CodedQueryClient extends QueryClient {
	constructor(private readonly comet: CometClient) {
		super(comet);
	}

	override async queryAbci(
		path: string,
		data: Uint8Array,
		height?: number,
	): Promise<QueryAbciResponse> {
		const answer = await this.comet.abciQuery({
			path,
			data,
			height,
			prove: false,
		});
		if (answer.code)
			throw new ChainError(answer.codespace, answer.code, answer.log ?? "");
		return { value: answer.value, height: answer.height ?? 0 };
	}
}

export type Query<Input extends DescMessage, Output extends DescMessage> = (
	request?: MessageInitShape<Input>,
	options?: QueryOptions,
) => Promise<MessageShape<Output>>;

export function query<Input extends DescMessage, Output extends DescMessage>(
	ask: Ask,
	method: Pick<DescMethod, "parent" | "name"> & {
		input: Input;
		output: Output;
	},
): Query<Input, Output> {
	const { parent, name, input, output } = method;
	return async (request, options) => {
		const data = toBinary(input, create(input, request));
		const { value } = await ask.queryAbci(
			`/${parent.typeName}/${name}`,
			data,
			options?.height,
		);
		return fromBinary(output, value);
	};
}
