/**
 * Any message as amino JSON and back, by the options in its .proto file.
 *
 * The chain writes the same document to check a signature, so every rule here is also the chain's.
 */

import {
	create,
	type DescField,
	type DescMessage,
	fromBinary,
	fromJson,
	getOption,
	isMessage,
	type JsonValue,
	type Message,
	type Registry,
	ScalarType,
	toBinary,
	toJson,
} from "@bufbuild/protobuf";
import { isReflectMessage, reflect } from "@bufbuild/protobuf/reflect";
import {
	AnySchema,
	DurationSchema,
	TimestampSchema,
} from "@bufbuild/protobuf/wkt";
import { fromBase64, fromUtf8, toBase64, toUtf8 } from "@cosmjs/encoding";
import { fromDecimal, toDecimal } from "./decimals.js";
import { typeUrl } from "./messages.js";
import * as amino from "./types/amino/amino_pb.js";
import { customtype } from "./types/gogoproto/gogo_pb.js";

type JsonObject = Record<string, JsonValue | undefined>;

const NANOS = 1_000_000_000n;
const WIDE = [
	ScalarType.INT64,
	ScalarType.UINT64,
	ScalarType.SINT64,
	ScalarType.FIXED64,
	ScalarType.SFIXED64,
];

/** A message's `type` in amino JSON, if it has one. */
export function aminoName(schema: DescMessage): string | undefined {
	const { package: name, dependency } = schema.file.proto;
	const followsCosmosSdk =
		name !== "cosmos.base.v1beta1" &&
		dependency.includes("gogoproto/gogo.proto");
	return (
		getOption(schema, amino.name) ||
		(followsCosmosSdk ? typeUrl(schema) : undefined)
	);
}

function keyOf(field: DescField): string {
	return getOption(field, amino.field_name) || field.name;
}

/** For a member of a oneof that amino writes as one field: that field's key, and the member's `type`. */
function wrapperOf(
	field: DescField,
): { key: string; type: string } | undefined {
	const type = getOption(field, amino.oneof_name);
	const key = field.oneof?.name.replace(/(?:^|_)+(.?)/g, (_, first: string) =>
		first.toUpperCase(),
	);
	return key && type ? { key, type } : undefined;
}

/** The field that stands for its whole message, as a public key's does. */
function soleField(schema: DescMessage): DescField | undefined {
	return getOption(schema, amino.message_encoding) === "key_field"
		? schema.fields[0]
		: undefined;
}

/** Which of the Cosmos SDK's large numbers a field holds as digits, if any. */
function digitsOf(field: DescField): "decimal" | "whole" | undefined {
	if (field.scalar !== ScalarType.STRING && field.scalar !== ScalarType.BYTES)
		return undefined;
	const name = getOption(field, customtype);
	if (/(\.LegacyDec|\/types\.Dec)$/.test(name)) return "decimal";
	return /\/(math|types)\.Int$/.test(name) ? "whole" : undefined;
}

export function toAmino(
	types: Registry,
	schema: DescMessage,
	message: Message,
): JsonValue {
	if (isMessage(message, AnySchema)) {
		const held = types.getMessage(message.typeUrl.slice(1));
		const type = held && aminoName(held);
		if (!held || !type)
			throw new Error(`${message.typeUrl} cannot be signed in amino mode`);
		return {
			type,
			value: toAmino(types, held, fromBinary(held, message.value)),
		};
	}
	if (isMessage(message, TimestampSchema)) {
		return toJson(TimestampSchema, message).replace(/(\.\d*[1-9])0+Z$/, "$1Z");
	}
	if (isMessage(message, DurationSchema)) {
		return (message.seconds * NANOS + BigInt(message.nanos)).toString();
	}

	const fields = reflect(schema, message);
	const write = (field: DescField): JsonValue => {
		const value = (item: unknown): JsonValue => writeValue(types, field, item);
		if (field.fieldKind === "map")
			throw new Error(`${field} cannot be signed in amino mode`);
		if (field.fieldKind === "list") return Array.from(fields.get(field), value);
		const mayBeAbsent =
			field.fieldKind === "message" ||
			field.proto.proto3Optional ||
			field.oneof;
		return mayBeAbsent && !fields.isSet(field)
			? null
			: value(fields.get(field));
	};
	const sole = soleField(schema);
	if (sole) return write(sole);

	const json: Record<string, JsonValue> = {};
	for (const field of schema.fields) {
		const wrapper = wrapperOf(field);
		if (wrapper && fields.isSet(field)) {
			json[wrapper.key] = {
				type: wrapper.type,
				value: { [keyOf(field)]: write(field) },
			};
		} else if (wrapper) {
			if (field.oneof && !fields.oneofCase(field.oneof))
				json[wrapper.key] = null;
		} else if (fields.isSet(field) || getOption(field, amino.dont_omitempty)) {
			json[keyOf(field)] = write(field);
		}
	}
	return json;
}

function writeValue(
	types: Registry,
	field: DescField,
	value: unknown,
): JsonValue {
	if (isReflectMessage(value)) return toAmino(types, value.desc, value.message);
	const digits = digitsOf(field);
	if (digits) {
		const text = value instanceof Uint8Array ? fromUtf8(value) : String(value);
		// An empty decimal has a form of its own, which is not that of zero.
		return digits === "whole" ? text : text === "" ? "0" : fromDecimal(text);
	}
	if (value instanceof Uint8Array) return toBase64(value);
	const isQuoted =
		typeof value === "number" &&
		!field.enum &&
		getOption(field.parent, amino.message_encoding);
	return typeof value === "bigint" || isQuoted
		? String(value)
		: (value as JsonValue);
}

export function fromAmino(
	types: Registry,
	schema: DescMessage,
	json: JsonValue,
): Message {
	switch (schema.typeName) {
		case AnySchema.typeName: {
			const { type, value = null } = json as JsonObject;
			const held = [...types].find(
				(each) => each.kind === "message" && aminoName(each) === type,
			);
			if (held?.kind !== "message")
				throw new Error(`no type has the amino name ${type}`);
			const bytes = toBinary(held, fromAmino(types, held, value));
			return create(AnySchema, { typeUrl: typeUrl(held), value: bytes });
		}
		case TimestampSchema.typeName:
			return fromJson(TimestampSchema, json);
		case DurationSchema.typeName: {
			const nanos = BigInt(json as string);
			return create(DurationSchema, {
				seconds: nanos / NANOS,
				nanos: Number(nanos % NANOS),
			});
		}
	}

	const fields = reflect(schema);
	for (const field of schema.fields) {
		const found = soleField(schema)
			? json
			: memberOf(json as JsonObject, field);
		if (found === undefined || found === null) continue;
		if (field.fieldKind === "list") {
			for (const item of found as JsonValue[])
				fields.get(field).add(readValue(types, field, item));
		} else {
			fields.set(field, readValue(types, field, found));
		}
	}
	return fields.message;
}

function memberOf(json: JsonObject, field: DescField): JsonValue | undefined {
	const wrapper = wrapperOf(field);
	const chosen =
		wrapper && (json[wrapper.key] as { value: JsonObject } | null | undefined);
	const holder = wrapper ? chosen?.value : json;
	return holder && Object.hasOwn(holder, keyOf(field))
		? holder[keyOf(field)]
		: undefined;
}

function readValue(
	types: Registry,
	field: DescField,
	json: JsonValue,
): unknown {
	if (field.message)
		return reflect(field.message, fromAmino(types, field.message, json));
	const [digits, text] = [digitsOf(field), String(json)];
	if (digits) {
		const held =
			digits === "whole" ? text : text === "0" ? "" : toDecimal(text);
		return field.scalar === ScalarType.BYTES ? toUtf8(held) : held;
	}
	if (field.scalar === ScalarType.BYTES) return fromBase64(text);
	if (field.scalar === ScalarType.STRING || field.scalar === ScalarType.BOOL)
		return json;
	return field.scalar !== undefined && WIDE.includes(field.scalar)
		? BigInt(text)
		: Number(text);
}
