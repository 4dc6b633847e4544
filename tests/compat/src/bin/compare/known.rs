//! Every way in which Orrery differs from the Cosmos SDK on purpose.

/// One difference, and the inputs that show it.
pub struct Known {
    /// The row of docs/cosmos-sdk.md that gives the reason.
    pub cause: &'static str,
    /// What differs. In `A > B`, the Cosmos SDK gives `A` and Orrery `B`.
    pub summary: &'static str,
    pub subjects: &'static [&'static str],
}

/// Between `nameservice` and cosmos-peer.
pub const NAMESERVICE: &[Known] = &[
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
        subjects: &[
            "Account of a module",
            "ModuleAccountByName of the fees",
            "ModuleAccounts of auth",
        ],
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
        summary: "query ok > sdk 18",
        subjects: &["AllBalances with resolve_denom"],
    },
    Known {
        cause: "The node's `config`",
        summary: "pruning_interval string > absent; pruning_keep_recent string > absent",
        subjects: &["base/node/v1beta1/config"],
    },
];

/// Between `hub` and cosmos-hub, in the codes of transactions. The recording holds these too.
pub const HUB_CODES: &[Known] = &[
    Known { cause: "An error with no code", summary: "code", subjects: &["an error with no code"] },
    Known {
        cause: "A validator with no key",
        summary: "code staking 39 > sdk 18",
        subjects: &["a validator with no key"],
    },
    Known {
        cause: "A proposal's messages are validated",
        summary: "code ok > sdk 18",
        subjects: &["a proposal of a year with no blocks"],
    },
];

/// In events. The recording is made without them.
pub const HUB_EVENTS: &[Known] = &[
    Known { cause: "Events of nothing", summary: "events", subjects: &["an event of no coins"] },
    Known {
        cause: "A message that another runs",
        summary: "events",
        subjects: &["a message that another runs"],
    },
    Known {
        cause: "`edit_validator.commission_rate`",
        summary: "events",
        subjects: &["an edited validator's commission"],
    },
    Known {
        cause: "`active_proposal.proposal_log`",
        summary: "events",
        subjects: &["a proposal's log"],
    },
];

/// In REST replies.
pub const HUB_REST: &[Known] = &[
    Known {
        cause: "Parameters newer than v0.53",
        summary: "value",
        subjects: &["key_rotation_fee", "max_supply"],
    },
    Known {
        cause: "A validator's `unbonding_ids`",
        summary: "value",
        subjects: &["unbonding_ids"],
    },
    Known { cause: "A plan's `time`", summary: "value", subjects: &["time"] },
    Known {
        cause: "Asking about what does not exist",
        summary: "status 500 > 400",
        subjects: &[
            "distribution/v1beta1/delegators/STRANGER/rewards/OPERATOR",
            "distribution/v1beta1/validators/UNKNOWN/commission",
        ],
    },
    Known {
        cause: "Asking about what does not exist",
        summary: "status 500 > 404",
        subjects: &["feegrant/v1beta1/allowance/ALICE/STRANGER"],
    },
    Known {
        cause: "A redelegation's entries over REST",
        summary: "redelegation_responses[].entries[].redelegation_entry.creation_height number > string; \
            redelegation_responses[].entries[].redelegation_entry.unbonding_id number > string; \
            redelegation_responses[].entries[].redelegation_entry.unbonding_on_hold_ref_count absent > string; \
            redelegation_responses[].redelegation.entries null > list",
        subjects: &["staking/v1beta1/delegators/ALICE/redelegations"],
    },
    Known {
        cause: "`HistoricalInfo`",
        summary: "status 404 > 200",
        subjects: &["staking/v1beta1/historical_info/1"],
    },
];

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    #[test]
    fn the_manual_has_a_row_for_each_cause_and_no_other() {
        let manual = include_str!("../../../../../docs/cosmos-sdk.md");
        let section = manual.split("\n## ").find(|it| it.starts_with("Known differences")).unwrap();
        let cells = section.lines().filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
        let rows: BTreeSet<_> = cells.filter(|cell| *cell != "Difference").collect();
        let tables = [super::NAMESERVICE, super::HUB_CODES, super::HUB_EVENTS, super::HUB_REST];
        let causes = BTreeSet::from_iter(tables.into_iter().flatten().map(|known| known.cause));
        assert_eq!(rows, causes);
    }
}
