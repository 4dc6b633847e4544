use orrery_testkit::Simulation;

#[test]
fn random_traffic_reaches_every_message_and_finds_no_fault() {
    let report = Simulation::new(hub::app).run().unwrap();
    report.assert_all_succeeded();
    for kind in
        ["slash", "complete_unbonding", "complete_redelegation", "active_proposal", "use_feegrant"]
    {
        assert!(report.events.contains_key(kind), "no {kind} happened\n{report}");
    }
    // Only a proposal that has passed can send it.
    assert!(report.messages()["cosmos.gov.v1.MsgUpdateParams"].dispatched > 0, "{report}");
}
