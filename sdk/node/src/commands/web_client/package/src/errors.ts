/** The chain's coded errors. */

/** A query or a transaction that the chain refused or failed. */
export class ChainError extends Error {
	override readonly name = "ChainError";

	constructor(
		readonly codespace: string,
		readonly code: number,
		readonly log: string,
		/** Set if the transaction is in a block, where it has paid its fee. */
		readonly transactionHash?: string,
	) {
		super(`${log} (codespace ${codespace}, code ${code})`);
	}
}

/** One error of one codespace. */
export interface ErrorCode {
	readonly codespace: string;
	readonly code: number;
	/** Whether something that was thrown has this code, as a `ChainError` or CosmJS's `BroadcastTxError` may. */
	is(error: unknown): boolean;
}

export function errorCode(codespace: string, code: number): ErrorCode {
	const is = (error: unknown): boolean => {
		const found = error as Partial<ErrorCode> | null | undefined;
		return found?.codespace === codespace && found.code === code;
	};
	return { codespace, code, is };
}
