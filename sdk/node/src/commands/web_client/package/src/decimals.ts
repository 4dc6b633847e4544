/** The Cosmos SDK's decimals, which protobuf holds as the digits of the number times 10^18. */

import { fromUtf8 } from "@cosmjs/encoding";

const PLACES = 18;

/** The value for a decimal field: `toDecimal("0.1")` is `"100000000000000000"`. Nothing is rounded. */
export function toDecimal(text: string): string {
	const [, whole, fraction = ""] =
		/^(-?\d+)(?:\.(\d{1,18}))?$/.exec(text) ?? [];
	if (whole === undefined) {
		throw new Error(
			`${JSON.stringify(text)} is not a decimal of at most ${PLACES} places`,
		);
	}
	return BigInt(whole + fraction.padEnd(PLACES, "0")).toString();
}

/** What a decimal field holds, with its point and all its places. An empty field is zero. */
export function fromDecimal(field: string | Uint8Array): string {
	const text = typeof field === "string" ? field : fromUtf8(field);
	const [, sign, digits] = /^(-?)(\d*)$/.exec(text) ?? [];
	if (digits === undefined) {
		throw new Error(
			`${JSON.stringify(text)} is not a decimal field's digits: see toDecimal`,
		);
	}
	const padded = digits.padStart(PLACES + 1, "0");
	return `${sign}${padded.slice(0, -PLACES)}.${padded.slice(-PLACES)}`;
}
