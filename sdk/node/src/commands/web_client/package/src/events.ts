/** Reading events into typed objects. */

import type { Coin, Event } from "@cosmjs/stargate";

/** What a reader gives for an attribute that is missing, or has another form. */
const MISMATCH = Symbol("mismatch");
type Read<T> = T | typeof MISMATCH;

/** Reads one attribute of an event. */
export interface Attribute<T> {
	of(event: Event): Read<T>;
}

/** Finds the events of one type. */
export interface EventReader<T> {
	readonly type: string;
	/** The events of this type that have all of its attributes, in order. */
	all(events: readonly Event[]): T[];
}

function attribute<T>(parse: (text: string) => Read<T>) {
	return (
		key: string,
	): Attribute<T> & { optional(): Attribute<T | undefined> } => {
		const or = <Absent>(absent: Read<Absent>): Attribute<T | Absent> => ({
			of(event: Event): Read<T | Absent> {
				const found = event.attributes.find((each) => each.key === key);
				return found ? parse(found.value) : absent;
			},
		});
		return { ...or<never>(MISMATCH), optional: () => or(undefined) };
	};
}

function coin(text: string): Read<Coin> {
	const [, amount, denom] = /^(\d+)(\D[^,]*)$/.exec(text) ?? [];
	return amount && denom ? { denom, amount } : MISMATCH;
}

function coins(text: string): Read<Coin[]> {
	const all = text === "" ? [] : text.split(",").map(coin);
	return all.every((each): each is Coin => each !== MISMATCH) ? all : MISMATCH;
}

const isWhole = (text: string): boolean => /^-?\d+$/.test(text);

export const read = {
	text: attribute((text) => text),
	boolean: attribute(
		(text) => text === "true" || (text === "false" ? false : MISMATCH),
	),
	number: attribute((text) => (isWhole(text) ? Number(text) : MISMATCH)),
	bigint: attribute((text) => (isWhole(text) ? BigInt(text) : MISMATCH)),
	coin: attribute(coin),
	coins: attribute(coins),
};

export function event<T extends object>(
	type: string,
	attributes: { [Name in keyof T]: Attribute<T[Name]> },
): EventReader<T> {
	const readers = Object.entries<Attribute<unknown>>(attributes);
	const decode = (found: Event): T[] => {
		const values = readers.map(
			([name, reader]) => [name, reader.of(found)] as const,
		);
		const fits = values.every(([, value]) => value !== MISMATCH);
		return fits ? [Object.fromEntries(values) as T] : [];
	};
	return {
		type,
		all: (events) =>
			events.filter((each) => each.type === type).flatMap(decode),
	};
}
