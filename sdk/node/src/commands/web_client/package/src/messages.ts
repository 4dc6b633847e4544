/** Making messages, and reading their responses. */

import {
	create,
	type DescMessage,
	fromBinary,
	type MessageInitShape,
	type MessageShape,
	toBinary,
} from "@bufbuild/protobuf";
import { type Any, AnySchema } from "@bufbuild/protobuf/wkt";
import type { DeliverTxResponse } from "@cosmjs/stargate";

/** A message, in the form that CosmJS signs. */
export interface TypedMessage<Type extends DescMessage = DescMessage> {
	readonly typeUrl: string;
	readonly value: MessageShape<Type>;
	readonly schema: Type;
}

/** Makes the messages of one type. */
export interface MessageBuilder<
	Input extends DescMessage,
	Output extends DescMessage,
> {
	(fields: MessageInitShape<Input>): TypedMessage<Input>;
	/** The responses of a transaction's messages of this type, in order. */
	responses(
		result: Pick<DeliverTxResponse, "msgResponses">,
	): MessageShape<Output>[];
}

export function typeUrl(schema: DescMessage): string {
	return `/${schema.typeName}`;
}

export function message<
	Input extends DescMessage,
	Output extends DescMessage,
>(method: { input: Input; output: Output }): MessageBuilder<Input, Output> {
	const { input, output } = method;
	const build = (fields: MessageInitShape<Input>): TypedMessage<Input> => ({
		typeUrl: typeUrl(input),
		value: create(input, fields),
		schema: input,
	});
	const responses: MessageBuilder<Input, Output>["responses"] = ({
		msgResponses,
	}) =>
		msgResponses
			.filter((response) => response.typeUrl === typeUrl(output))
			.map((response) => fromBinary(output, response.value));
	return Object.assign(build, { responses });
}

/** The value for an `Any` field: a message, or the fields of any other type. */
export function pack<Type extends DescMessage>(packed: {
	schema: Type;
	value: MessageInitShape<NoInfer<Type>>;
}): Any {
	const { schema, value } = packed;
	return create(AnySchema, {
		typeUrl: typeUrl(schema),
		value: toBinary(schema, create(schema, value)),
	});
}
