//! Inputs of the kinds that people bring, with their right answers.

use crate::support::run;

#[test]
fn internal_degree_leaves_out_the_links_of_origins() {
    let scenario = "topology = { generator = 'line', nodes = 3 }\norigins.at = ['n0', 'n1']\n\
        cache.size = 1\nworkload.requests = 1";
    let caches = |rule: &str| {
        run(scenario, &[&format!("roles.caches={{{rule}}}")]).per_node("cache_capacity")
    };
    assert_eq!(caches("degree = 2"), [1, 0, 0, 0, 0]);
    assert_eq!(caches("internal_degree = 2"), [0, 1, 0, 0, 0]);
    assert_eq!(caches("internal_degree = [0, 1]"), [1, 0, 1, 1, 1]);
}
