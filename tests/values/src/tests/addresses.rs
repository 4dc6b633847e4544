use bech32::{Bech32, Hrp};
use orrery::{Address, Code, ConsensusAddress, OperatorAddress, Prefix, ValidatorKey};

use super::{assert_fails, parse, read};

fn spelled(prefix: &str, bytes: &[u8]) -> String {
    bech32::encode::<Bech32>(Hrp::parse(prefix).unwrap(), bytes).unwrap()
}

#[test]
fn an_operator_is_its_account_under_a_longer_prefix() {
    for (prefix, bytes) in [("cosmos", &[7; 20][..]), ("twentycharacters0123", &[9; 32])] {
        let account = Address::new(bytes, read(prefix)).unwrap();
        let text = spelled(&format!("{prefix}valoper"), bytes);
        assert_eq!(OperatorAddress::from(account).to_string(), text);
        let upper = OperatorAddress::parse(&text.to_uppercase(), account.prefix()).unwrap();
        for parsed in [OperatorAddress::parse(&text, account.prefix()).unwrap(), upper, read(&text)]
        {
            assert_eq!(parsed.account().to_string(), spelled(prefix, bytes));
        }
    }
}

#[test]
fn a_consensus_address_is_the_start_of_its_keys_hash() {
    // The SHA-256 of 32 zero bytes.
    let hash = hex::decode("66687aadf862bd776c8fc18b8e9f8e2008971485").unwrap();
    let address = ConsensusAddress::of(&ValidatorKey::Ed25519([0; 32]), Prefix::COSMOS);
    let text = spelled("cosmosvalcons", &hash);
    assert_eq!(address.to_string(), text);
    assert_eq!([read::<ConsensusAddress>(&text), parse(text).unwrap()], [address; 2]);
}

#[test]
fn one_kind_of_address_is_not_taken_for_another() {
    let code = Code::INVALID_ADDRESS;
    for prefix in ["cosmos", "cosmosvalcons", "osmovaloper", "valoper"] {
        let text = spelled(prefix, &[7; 20]);
        let detail =
            format!("{text:?} has the prefix {prefix}, and this kind of address has cosmosvaloper");
        assert_fails(parse::<OperatorAddress, _>(text), code, &detail);
    }
    assert_eq!(parse::<Address, _>(spelled("cosmosvaloper", &[7; 20])).unwrap_err().code(), code);
    let long = parse::<ConsensusAddress, _>(spelled("cosmosvalcons", &[7; 32]));
    assert_fails(long, code, "a consensus address has 20 bytes, not 32");
    assert_eq!(parse::<Option<OperatorAddress>, _>(String::new()).unwrap(), None);
}
