use orrery_testkit::Simulation;

/// A run ends once every message has succeeded, which may be before one of the rarer events.
const MAX_SEEDS: u64 = 4;

#[test]
fn random_traffic_reaches_every_message_and_finds_no_fault() {
    let mut awaited = vec!["slash", "complete_unbonding", "complete_redelegation", "use_feegrant"];
    for seed in 0..MAX_SEEDS {
        let report = Simulation::new(hub::app).seed(seed).run().unwrap();
        report.assert_all_succeeded();
        // Only a proposal that has passed can send it.
        assert!(report.messages()["cosmos.gov.v1.MsgUpdateParams"].dispatched > 0, "{report}");
        awaited.retain(|kind| !report.events.contains_key(*kind));
        if awaited.is_empty() {
            return;
        }
    }
    panic!("these never happened: {awaited:?}");
}
