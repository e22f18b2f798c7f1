//! NED's loops and channels, and ccnSim's roles.

use super::*;

fn network(parameters: &str, connections: &str) -> String {
    format!("network t extends base {{\nparameters: {parameters}\nconnections:\n{connections}\n}}")
}

fn pairs(topology: &Topology) -> Vec<[usize; 2]> {
    topology.links.iter().map(|link| link.ends.map(|end| end.index())).collect()
}

#[test]
fn loops_and_conditions_are_unrolled() {
    let link = |a, b| format!("node[{a}].face++ <--> node[{b}].face++");
    for (connections, expected) in [
        (
            format!("for i = 0..n-1 {{ {}; }}", link("i", "(i+1) % n")),
            vec![[0, 1], [1, 2], [2, 3], [3, 0]],
        ),
        (format!("for i=1..last {{ {}; }};", link("(i-1)/2", "i")), vec![[0, 1], [0, 2], [1, 3]]),
        (
            format!("for i=0..1, for j=2..3 {{ {} if i+j != 3; }}", link("i", "j")),
            vec![[0, 2], [1, 3]],
        ),
        (
            format!(
                "for i=0..1 {{ if i > 0 && n == 4 {{ for j=2..i+2 {{ {}; }} }} }}",
                link("i", "j")
            ),
            vec![[1, 2], [1, 3]],
        ),
        (
            format!("for i=1..0 {{ {}; }} {};", link("i", "9"), link("0", "sizeof(node)-1")),
            vec![[0, 3]],
        ),
    ] {
        let text = network("int last = n - 1; int n = default(2*2);", &connections);
        assert_eq!(pairs(&read(&text)), expected, "{connections}");
    }
}

#[test]
fn channels_may_be_named_extended_and_computed() {
    let topology = read(
        "channel Slow extends ned.DatarateChannel { datarate = 1Mbps; delay = 9ms; }\n\
         network t {\nparameters: @display(\"a=1;b//\"); int n = 3; double step = 2ms;\n\
         types: channel Near extends Slow { parameters: delay = 1ms; }\n\
         submodules: host[n]: Host { parameters: n = 7; }\nconnections:\n\
         host[0].g++ <--> Near <--> host[1].g++;\n\
         for i = 2..n-1 { host[1].g++ <--> Slow { delay = i * step; } <--> host[i].g++; }\n}",
    );
    assert_eq!(names(&topology), ["host0", "host1", "host2"]);
    let specs: Vec<_> =
        topology.links.iter().map(|it| (it.spec.delay, it.spec.bandwidth)).collect();
    assert_eq!(specs, [(micros(1000), Some(1e6)), (micros(4000), Some(1e6))]);
}

#[test]
fn clients_consume_and_repositories_produce() {
    let roles = |parameters: &str| {
        let topology = read(&network(&format!("n = 3; {parameters}"), ""));
        let role = |node: &crate::topology::Node| {
            let prefixes: String = node.produces.iter().map(ToString::to_string).collect();
            format!("{}{prefixes}", if node.consumer { "c" } else { "" })
        };
        (topology.nodes.iter().map(role).collect::<Vec<_>>().join(" "), topology.notes.concat())
    };
    assert_eq!(roles("node_clients = \"0\"; node_repos = \"1, 2\";").0, "c /node1 /node2");
    assert_eq!(roles("node_clients = \"\"; num_clients = 3;").0, "c c c");
    assert_eq!(
        roles("num_clients = -1; node_repos = \"1,2\"; replicas = 2;").0,
        "c c/repository c/repository"
    );
    let (partial, notes) = roles("node_clients = \"1\"; num_clients = 2;");
    assert_eq!(
        (&*partial, &*notes),
        (" c ", "clients left out that ccnSim would place at random: 1")
    );
}

#[test]
fn what_cannot_be_computed_or_would_not_end_is_refused() {
    let link = |index: &str| format!("node[0].f++ <--> node[{index}].f++;");
    for (connections, expected) in [
        ("for i=0..99999999999999999999 { }".into(), "net:4: loops are limited"),
        ("for i=0..9999, for j=0..9999 { }".into(), "loops are limited"),
        ("if true { ".repeat(100) + &"}".repeat(100), "limited to 64 levels"),
        (link(&format!("{}1{}", "(".repeat(9999), ")".repeat(9999))), "limited to 64 levels"),
        (link("1/0"), "not finite"),
        (link("3/2*2"), "divide its integers differently"),
        (link("width"), "gives width no value"),
        (link("intuniform(1, 2)"), "the function intuniform"),
        ("node[0].f++ <--> Fibre <--> node[1].f++;".into(), "a channel from another file"),
    ] {
        let message = refusal(&network("n = 4;", &connections));
        assert!(message.contains(expected), "{message} lacks {expected}");
    }
    assert!(
        refusal(&network("n = 2; node_repos = \"2\";", ""))
            .contains("net:2: among the repositories")
    );
}
