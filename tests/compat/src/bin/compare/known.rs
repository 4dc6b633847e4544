//! Every way in which Orrery differs from the Cosmos SDK on purpose.

/// One difference, and the inputs that show it.
pub struct Known {
    /// The row of docs/cosmos-sdk.md that gives the reason.
    pub cause: &'static str,
    /// What differs. In `A > B`, the Cosmos SDK gives `A` and Orrery `B`.
    pub summary: &'static str,
    pub subjects: &'static [&'static str],
}

pub const KNOWN: &[Known] = &[
    Known {
        cause: "Messages are validated in CheckTx",
        summary: "check ok > sdk 10; events; state",
        subjects: &[
            "no coins",
            "a zero amount",
            "a negative amount",
            "unsorted coins",
            "a denom twice",
            "a malformed denom",
        ],
    },
    Known {
        cause: "Messages are validated in CheckTx",
        summary: "check ok > sdk 7; events; state",
        subjects: &[
            "no recipient",
            "a recipient with a bad checksum",
            "a recipient of another chain",
            "a recipient in mixed case",
        ],
    },
    Known {
        cause: "Messages are validated in CheckTx",
        summary: "check ok > bank 3; events; state",
        subjects: &["a multi-send with no output"],
    },
    Known {
        cause: "Messages are validated in CheckTx",
        summary: "check ok > bank 4; events; state",
        subjects: &["an unbalanced multi-send"],
    },
    Known {
        cause: "Messages are validated in CheckTx",
        summary: "check ok > bank 9; events; state",
        subjects: &["a multi-send with two inputs"],
    },
    Known {
        cause: "An amount is plain decimal",
        summary: "simulate ok > fails; check ok > sdk 10; block ok > sdk 10; state",
        subjects: &["the amount 010", "the amount 0x10", "the amount +5"],
    },
    Known {
        cause: "The encoding is strict",
        summary: "simulate ok > fails; check ok > sdk 2; block ok > sdk 2; state",
        subjects: &["the body twice", "a memo that is not UTF-8"],
    },
    Known {
        cause: "A tip is refused",
        summary: "simulate ok > fails; check ok > sdk 37; block ok > sdk 37; state",
        subjects: &["a tip"],
    },
    Known {
        cause: "U+2028 in amino JSON",
        summary: "check sdk 4 > ok; block sdk 4 > ok; state",
        subjects: &["amino with U+2028"],
    },
    Known {
        cause: "A fault has a code of its own",
        summary: "check undefined 1 > sdk 7; block undefined 1 > sdk 7",
        subjects: &["a malformed sender"],
    },
    Known {
        cause: "A fault has a code of its own",
        summary: "check undefined 111222 > sdk 2; block undefined 111222 > sdk 2",
        subjects: &["no fee field"],
    },
    Known {
        cause: "A fault has a code of its own",
        summary: "simulate ok > fails; check undefined 111222 > sdk 8; block undefined 111222 > sdk 8",
        subjects: &["a key of 32 bytes"],
    },
    Known {
        cause: "A fault has a code of its own",
        summary: "simulate fails > ok; check undefined 1 > sdk 4; block undefined 1 > sdk 4",
        subjects: &[
            "a bit array of the wrong length",
            "more bits than signatures",
            "a multisig that signs as one key",
        ],
    },
    Known {
        cause: "Another check refuses first",
        summary: "check sdk 2 > sdk 10; block sdk 2 > sdk 10",
        subjects: &["a fractional amount", "an amount of 2^256"],
    },
    Known {
        cause: "Another check refuses first",
        summary: "check sdk 2 > sdk 31; block sdk 2 > sdk 31",
        subjects: &["an extension option"],
    },
    Known {
        cause: "Another check refuses first",
        summary: "check sdk 2 > sdk 4; block sdk 2 > sdk 4",
        subjects: &["no signer info"],
    },
    Known {
        cause: "Another check refuses first",
        summary: "simulate fails > ok; check sdk 2 > sdk 4; block sdk 2 > sdk 4",
        subjects: &["amino with a non-critical option"],
    },
    Known {
        cause: "Another check refuses first",
        summary: "simulate fails > ok; check sdk 14 > sdk 4; block sdk 14 > sdk 4",
        subjects: &["no mode info"],
    },
    Known {
        cause: "Another check refuses first",
        summary: "check sdk 18 > sdk 2; block sdk 18 > sdk 2",
        subjects: &["no bytes"],
    },
    Known {
        cause: "Another check refuses first",
        summary: "check sdk 4 > bank 2; block sdk 4 > bank 2",
        subjects: &["a multi-send with no input"],
    },
    Known {
        cause: "A timeout is judged by the next block",
        summary: "simulate ok > fails; check ok > sdk 30",
        subjects: &["a timeout at the last height"],
    },
    Known {
        cause: "CheckTx before the first block",
        summary: "check sdk 9 > ok",
        subjects: &["CheckTx before the first block"],
    },
    Known {
        cause: "FinalizeBlock twice for one height",
        summary: "block sdk 32 > ok",
        subjects: &["FinalizeBlock twice"],
    },
    Known { cause: "Gas used", summary: "gas used", subjects: &["a first send"] },
    Known { cause: "Account numbers", summary: "account number", subjects: &["a new account"] },
    Known {
        cause: "Account numbers",
        summary: "value",
        subjects: &["Account of a module", "ModuleAccounts of auth"],
    },
    Known {
        cause: "A multi-send's events",
        summary: "events",
        subjects: &["a multi-send", "amino with a multi-send"],
    },
    Known {
        cause: "A nested multisig's events",
        summary: "events",
        subjects: &["a nested multisig"],
    },
    Known {
        cause: "A fee of `0stake`",
        summary: "check log; events",
        subjects: &["a fee of 0stake"],
    },
    Known {
        cause: "An estimate covers the run",
        summary: "estimate short > enough",
        subjects: &["a simulation by CosmJS", "a simulation by cosmpy", "a simulation by Keplr"],
    },
    Known {
        cause: "A simulation takes a later sequence",
        summary: "simulate fails > ok",
        subjects: &["a sequence ahead", "a second sequence that is wrong"],
    },
    Known {
        cause: "A simulation checks the kind of key",
        summary: "simulate ok > fails",
        subjects: &["an ed25519 key"],
    },
    Known {
        cause: "A failed simulation keeps its code",
        summary: "code",
        subjects: &["a simulation that fails"],
    },
    Known { cause: "Page keys", summary: "value", subjects: &["AllBalances with a limit of one"] },
    Known {
        cause: "Page keys",
        summary: "query ok > sdk 18",
        subjects: &["AllBalances with a made-up key"],
    },
    Known {
        cause: "A page's total",
        summary: "value",
        subjects: &["AllBalances with a limit to spare", "AllBalances with an offset past the end"],
    },
    Known {
        cause: "Bad input over REST",
        summary: "status 500 > 400",
        subjects: &[
            "auth/v1beta1/accounts/nobody",
            "tx/v1beta1/txs",
            "tx/v1beta1/txs/nothex",
            "tx/v1beta1/txs?query=nonsense",
            "simulate text",
            "broadcast with no mode",
        ],
    },
    Known { cause: "Fields newer than v0.53", summary: "value", subjects: &["Params of auth"] },
    Known {
        cause: "Fields newer than v0.53",
        summary: "params.sig_verify_cost_mldsa65 string > absent",
        subjects: &["auth/v1beta1/params"],
    },
    Known {
        cause: "Fields newer than v0.53",
        summary: "params.authority null > absent",
        subjects: &["consensus/v1/params"],
    },
    Known {
        cause: "Fields newer than v0.53",
        summary: "earliest_block_height string > absent; latest_block_height string > absent",
        subjects: &["base/tendermint/v1beta1/syncing"],
    },
    Known {
        cause: "Node info's `build_deps`",
        summary: "application_version.build_deps[] object > absent",
        subjects: &["base/tendermint/v1beta1/node_info"],
    },
    Known {
        cause: "Queries that Orrery lacks",
        summary: "query ok > sdk 6",
        subjects: &["ModuleAccountByName of the fees", "SpendableBalanceByDenom of a holder"],
    },
    Known {
        cause: "Queries that Orrery lacks",
        summary: "query ok > sdk 18",
        subjects: &["AllBalances with resolve_denom"],
    },
    Known {
        cause: "The node's `config`",
        summary: "pruning_interval string > absent; pruning_keep_recent string > absent",
        subjects: &["base/node/v1beta1/config"],
    },
];

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_has_a_row_for_each_cause_and_no_other() {
        let manual = include_str!("../../../../../docs/cosmos-sdk.md");
        let section = manual.split("\n## ").find(|it| it.starts_with("Known differences")).unwrap();
        let cells = section.lines().filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
        let rows: Vec<_> = cells.filter(|cell| *cell != "Difference").collect();
        let mut causes: Vec<_> = super::KNOWN.iter().map(|known| known.cause).collect();
        causes.dedup();
        assert_eq!(rows, causes);
    }
}
