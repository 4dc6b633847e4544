export { errors, events, messages, profile, types } from "./app.js";
export {
	aminoConverters,
	Client,
	connect,
	connectQueries,
	type Options,
	type Queries,
	registry,
	unpack,
} from "./client.js";
export { fromDecimal, toDecimal } from "./decimals.js";
export { ChainError, type ErrorCode } from "./errors.js";
export type { EventReader } from "./events.js";
export { type MessageBuilder, pack, type TypedMessage } from "./messages.js";
export type { QueryOptions } from "./queries.js";
