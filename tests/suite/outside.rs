//! The built-in strategies and policies, compiled as a user's would be: `main.rs` makes their
//! `crate::` mean what `ndnemu` exports, so a private item would not compile.

use ndnemu::{Registry, Scenario};

use crate::support::{FORWARDING, POLICIES, STRATEGIES};

#[test]
fn the_built_ins_give_the_same_results_from_outside_the_crate() {
    let mut outside = Registry::default();
    crate::placement::register(&mut outside);
    crate::replacement::register(&mut outside);
    crate::forwarding::register(&mut outside);
    let scenario =
        "topology = 'abilene'\ncache.size = 4\nworkload = { contents = 200, requests = 1500 }";
    let choices = STRATEGIES.map(|it| format!("strategy.name={it}")).into_iter();
    let choices = choices.chain(FORWARDING.map(|it| format!("forwarding.name={it}")));
    for choice in choices.chain(POLICIES.map(|it| format!("cache.policy={it}"))) {
        let run =
            |registry| Scenario::parse(scenario, &[&choice], registry).unwrap().run().unwrap();
        assert_eq!(run(&outside), run(&Registry::default()), "{choice}");
    }
}
