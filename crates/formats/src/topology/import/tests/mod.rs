mod data_sets;
mod ned;

use ndnemu_core::units::Time;

use super::*;
use crate::topology::export::Format;
use crate::topology::{Link, LinkSpec, Position};

fn read(text: &str) -> Topology {
    parse(text, Path::new("net")).unwrap()
}

fn refusal(text: &str) -> String {
    parse(text, Path::new("net")).unwrap_err().to_string()
}

fn names(topology: &Topology) -> Vec<&str> {
    topology.nodes.iter().map(|node| &*node.name).collect()
}

fn micros(count: u64) -> Option<Time> {
    Some(Time::from_nanos(count * 1000))
}

const GRAPHML: &str = r#"<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="k7" for="node" attr.name="Latitude"/> <key id="k1" for="node" attr.name="Longitude"/>
  <key id="k2" for="node" attr.name="label"/> <key id="k3" for="edge" attr.name="LinkSpeedRaw"/>
  <key id="k4" for="edge" attr.name="weight"><default>7</default></key>
  <graph>
    <node id="0"><data key="k2">New York</data><data key="k7">0</data><data key="k1">0</data></node>
    <node id="1"><data key="k2">New York</data><data key="k7">0</data><data key="k1">1</data></node>
    <node id="2"><data key="k2">A &amp; B</data></node> <node id="3"/>
    <edge source="0" target="1"><data key="k3">1000000.0</data></edge>
    <edge source="0" target="1"><data key="k3">2500000000.0</data></edge>
    <edge source="1" target="2"/> <edge source="2" target="1"/> <edge source="2" target="2"/>
  </graph>
</graphml>"#;

#[test]
fn graphml_quirks_are_handled_and_reported() {
    let topology = read(GRAPHML);
    assert_eq!(names(&topology), ["New York", "New York-2", "A & B", "3"]);
    // One degree along the equator is 111.2 km, at 5 µs each.
    let spec = LinkSpec { delay: micros(556), bandwidth: Some(2.5e9), ..LinkSpec::default() };
    let links: Vec<_> = topology.links.iter().map(|link| (link.spec, link.weight)).collect();
    assert_eq!(links, [(spec, Some(7.0)), (LinkSpec::default(), Some(7.0))]);
    assert_eq!(topology.component_sizes(), [3, 0, 0, 1]);
    assert_eq!(
        topology.notes.join("; "),
        "repeated labels numbered: 1; parallel links merged into the best one: 1; \
         links listed in both directions merged: 1; self-loops dropped: 1; \
         delays derived from coordinates: 1; links left to the default delay (1ms unless set): 1"
    );
}

#[test]
fn gml_has_entities_comments_and_edges_before_nodes() {
    let topology = read(
        "# a map\nCreator \"x\"\ngraph\n[ delay_unit \"us\" edge [ source 1 target 2 delay 12 ]\n\
         node [ id 1 label \"Z&#252;rich [1]\" graphics [ x 3 y 4 ] ] node [ id 2 Longitude 8.5 Latitude 47.4 ] ]",
    );
    assert_eq!(names(&topology), ["Zürich [1]", "2"]);
    assert_eq!(topology.nodes[0].position, Some(Position::Plane([3.0, 4.0])));
    assert_eq!(
        topology.nodes[1].position,
        Some(Position::Earth { longitude: 8.5, latitude: 47.4 })
    );
    assert_eq!(topology.links[0].spec.delay, micros(12));
}

#[test]
fn node_link_json_takes_links_or_edges_and_lengths() {
    for key in ["links", "edges"] {
        let topology = read(&format!(
            r#"{{"nodes": [{{"id": 5, "name": "a", "pos": [1, 2]}}, {{"id": "b"}}, {{"id": [0, 1]}}],
                "{key}": [{{"source": 5, "target": "b", "dist": 200}},
                          {{"source": "b", "target": [0, 1], "delay": 2.5, "bw": 10, "loss": 0.01}}]}}"#
        ));
        assert_eq!(names(&topology), ["a", "b", "[0,1]"]);
        assert_eq!(topology.links[0].spec.delay, micros(1000));
        let LinkSpec { delay, bandwidth, loss, .. } = topology.links[1].spec;
        assert_eq!((delay, bandwidth, loss), (micros(2500), Some(1e7), Some(0.01)));
    }
}

#[test]
fn mini_ndn_has_megabits_and_percent() {
    let topology = read(
        "[Nodes]\na: _ radius=2 angle=0\nb: _\n[switches]\ns1: _\n[links]\n\
         a:b Delay = 10 MS bw=1.5 loss=2 jitter=1ms max_queue_size=50\nb:s1 delay=250",
    );
    let spec = LinkSpec {
        delay: micros(10_000),
        jitter: micros(1000),
        loss: Some(0.02),
        bandwidth: Some(1.5e6),
        queue: Some(50),
    };
    assert_eq!((topology.links[0].spec, topology.links[1].spec.delay), (spec, micros(250)));
    assert_eq!(topology.nodes[0].position, Some(Position::Plane([2.0, 0.0])));
}

#[test]
fn ndnsim_has_columns_queue_classes_and_loss_models() {
    let topology = read(
        "router\na NA 1 3\nb NA 2 4\nc\nlink\n\
         a b 10Mbps 7 5 ms 20 ns3::RateErrorModel,ErrorUnit=ERROR_UNIT_PACKET,ErrorRate=0.25\n\
         b c 1MBps 1 0.002 ns3::RedQueue,MeanPktSize=100,QueueLimit=30\na c",
    );
    let spec = LinkSpec {
        delay: micros(5000),
        jitter: None,
        loss: Some(0.25),
        bandwidth: Some(1e7),
        queue: Some(20),
    };
    assert_eq!((topology.links[0].spec, topology.links[0].weight), (spec, Some(7.0)));
    let LinkSpec { delay, bandwidth, queue, .. } = topology.links[1].spec;
    assert_eq!((delay, bandwidth, queue), (micros(2000), Some(8e6), Some(30)));
    assert_eq!(topology.nodes[0].position, Some(Position::Plane([3.0, 1.0])));
    let inherited = LinkSpec { delay, queue, ..LinkSpec::default() };
    assert_eq!(topology.links[2].spec, inherited);
}

const NED: &str = "package networks;\nnetwork t extends base {\n parameters:\n n = 3;\n\
    connections allowunconnected:\n // node[0].face++ <--> node[2].face++; for later\n\
    node[1].face++ <--> { delay = 12us; datarate = 1Gbps; } <--> node[0].face++;\n}";

#[test]
fn ned_keeps_unconnected_nodes_and_skips_comments() {
    let topology = read(NED);
    assert_eq!((names(&topology), topology.links.len()), (vec!["node0", "node1", "node2"], 1));
    assert_eq!(
        (topology.links[0].spec.delay, topology.links[0].spec.bandwidth),
        (micros(12), Some(1e9))
    );
}

const BRITE: &str = "Topology: ( 2 Nodes, 1 Edges )\nModel (1 - RTWaxman): 2\n\nNodes: ( 2 )\n\
    0 3 8 1 1 -1 RT_NODE\n1 6 6 1 1 -1 RT_NODE\n\nEdges: ( 1 )\n0 1 0 672.4 2.25 10.0 -1 -1 E_RT U";

#[test]
fn brite_has_milliseconds_and_megabits() {
    let topology = read(BRITE);
    assert_eq!(
        (topology.links[0].spec.delay, topology.links[0].spec.bandwidth),
        (micros(2250), Some(1e7))
    );
    assert_eq!(read(&BRITE.replace("2.25", "-1.0")).links[0].spec.delay, None);
}

#[test]
fn rocketfuel_maps_keep_other_networks_as_external() {
    let topology = read(
        "1 @A,+B + bb (1) &2 -> <2> {-7} {-8} =a.net r0\n2 @C (1) -> <1> =b.net r0\n-7 =10.0.0.1 r1",
    );
    assert_eq!(names(&topology), ["1", "2", "-7", "-8"]);
    assert_eq!(
        topology.links.iter().map(|link| link.external).collect::<Vec<_>>(),
        [false, true, true]
    );
}

#[test]
fn rocketfuel_latencies_and_weights_are_read_together() {
    let folder = tempfile::tempdir().unwrap();
    for (file, value) in [("latencies.intra", 7.0), ("weights.intra", 2.5)] {
        std::fs::write(
            folder.path().join(file),
            format!("A,+B1 C,+D2 {value}\nC,+D2 A,+B1 {value}\n"),
        )
        .unwrap();
    }
    for file in ["latencies.intra", "weights.intra"] {
        let links = Topology::open(&folder.path().join(file)).unwrap().links;
        assert_eq!(
            (links.len(), links[0].spec.delay, links[0].weight),
            (1, micros(7000), Some(2.5))
        );
    }
}

#[test]
fn edge_lists_come_in_many_dialects() {
    for text in [
        "# links\na b 2.5 3ms",
        "a,b,3ms,2.5",
        "a\tb\t2.5\t3 ms",
        "a b {'weight': 2.5, 'delay': '3ms'}",
        "My links\n\nDelay (ms);Target;WEIGHT;Source\n3,0;b;2,5;a\n;;;",
    ] {
        let topology = read(text);
        assert_eq!(names(&topology), ["a", "b"], "{text}");
        assert_eq!(
            (topology.links[0].weight, topology.links[0].spec.delay),
            (Some(2.5), micros(3000)),
            "{text}"
        );
    }
    assert_eq!(names(&read("\"New York, NY\", \"Boston\"")), ["New York, NY", "Boston"]);
}

#[test]
fn a_line_may_be_long_for_a_hub_or_for_one_large_cell() {
    let neighbors: String = (1..=150_000).map(|id| format!("{{-{id}}} ")).collect();
    assert_eq!(read(&format!("1 @A -> {neighbors}=hub r0")).links.len(), 150_000);
    let remark = "x".repeat(2 * MAX_SEPARATORS);
    assert_eq!(names(&read(&format!("source,target,remark\na,b,{remark}"))), ["a", "b"]);
}

#[test]
fn what_is_unsupported_or_broken_is_refused_by_name_and_line() {
    let cases = [
        (NED.replace("node[1]", "node[3]"), "net:7: link to an unknown node \"node3\""),
        (NED.replace("<--> node[0]", "--> node[0]"), "net:7:"),
        (NED.trim_end_matches('}').to_owned(), "ends before"),
        (NED.replace("n = 3", "n = 99999999"), "limited to 1000000 nodes"),
        (BRITE.replace("Edges: ( 1 )", "Edges: ( 2 )"), "net:8: Edges promises 2 rows but has 1"),
        (GRAPHML.replace("<node id=\"3\"/>", "<hyperedge/>"), "net:9: <hyperedge>"),
        (GRAPHML.replace("<node id=\"3\"/>", "<node id=\"3\"><graph/></node>"), "nested <graph>"),
        (GRAPHML.replace("id=\"3\"", "id=\"2\""), "node \"2\" is already defined at net:9"),
        (GRAPHML[..600].to_owned(), "not valid XML"),
        ("<graphml>".to_owned() + &"<a>".repeat(100_000), "limited to 64 levels"),
        ("graph [ ".to_owned() + &"a [ ".repeat(100_000), "limited to 64 levels"),
        (
            "a b\nx = [".to_owned() + &"1,".repeat(MAX_SEPARATORS),
            "2: a line of a topology is limited",
        ),
        (
            "[nodes]\na: ".to_owned() + &"x ".repeat(MAX_SEPARATORS),
            "2: a line of a topology is limited",
        ),
        ("graph [ node [ id 1 ]".into(), "ends before a closing ]"),
        ("{\"nodes\": []}".into(), "no \"links\" section"),
        (
            "[nodes]\na: _\n[links]\na:bb".into(),
            "net:4: link to an unknown node \"bb\"; did you mean \"a\"",
        ),
        ("[nodes]\na: _".into(), "no [links] section"),
        ("[stations]\na: _".into(), "[stations] is not supported"),
        (
            "router\na\nb\nlink\na b 1Mbps 1 1ms 5 ns3::BurstErrorModel".into(),
            "net:5: the loss model",
        ),
        ("graph G { a -- b }".into(), "DOT"),
        ("a b 1 2".into(), "two columns could be the weight"),
        ("target,delay\nb,1".into(), "needs both a source and a target"),
        ("a b\nthis is some prose".into(), "net:2: this is in no known topology format"),
        (format!("a {}", "b".repeat(256)), "1 to 255 bytes"),
    ];
    for (text, expected) in cases {
        let message = refusal(&text);
        assert!(message.contains(expected), "{message} lacks {expected}");
    }
}

#[test]
fn every_written_format_reads_back() {
    let original = read(
        r#"node = [{ name = "a \"<b>\" & c", cache = 5, consumer = true, position = [1.5, 2] },
                   { name = "z", produces = ["/x%20y", "/z"], position = [0, 0] }]
           [[link]]
           ends = ["a \"<b>\" & c", "z"]
           delay = "12ms"
           bandwidth = "2.5Mbps"
           loss = "2%"
           queue = 9
           weight = 3"#,
    );
    for format in [Format::Toml, Format::Graphml, Format::MiniNdn, Format::Ndnsim] {
        let copy = read(&format.write(&original));
        // netem's limit also counts one packet that is being sent, and four in flight.
        let queue = Some(if format == Format::MiniNdn { 14 } else { 9 });
        let spec = crate::topology::LinkSpec { queue, ..original.links[0].spec };
        assert_eq!(copy.links[0].spec, spec, "{format:?}");
        assert_eq!(copy.links[0].weight, Some(if format == Format::MiniNdn { 12.0 } else { 3.0 }));
        for (node, wanted) in copy.nodes.iter().zip(&original.nodes) {
            assert_eq!(node.position, wanted.position);
            let whole =
                crate::topology::Node { place: wanted.place.clone(), ..node.clone() } == *wanted;
            assert_eq!(whole, format.losses(&original).is_empty(), "{format:?}");
        }
    }
    assert!(Format::Dot.write(&original).contains(r#"0 [label="a \"<b>\" &amp; c""#));
}

#[test]
fn headings_carry_their_units_and_unused_ones_are_named() {
    let topology =
        read("source,target,Delay (µs),Bandwidth (MB/s),loss_rate,owner\na,b,50,10,0.1,x");
    let LinkSpec { delay, bandwidth, loss, .. } = topology.links[0].spec;
    assert_eq!((delay, bandwidth, loss), (micros(50), Some(80e6), Some(0.1)));
    assert!(topology.notes.concat().contains("ignored with the heading \"owner\""));
    assert_eq!(read("# source target delay_ms\na b 5").links[0].spec.delay, micros(5000));
    let ned = "network n {\nconnections:\na.f++ <--> { datarate = 10MBps; } <--> b.f++;\n}";
    assert_eq!(read(ned).links[0].spec.bandwidth, Some(80e6));
}

#[test]
fn only_links_become_links() {
    assert_eq!(names(&read("u,v\n1,2\n2,3")), ["1", "2", "3"]);
    assert_eq!(names(&read("My test network\n1,2\n2,3")), ["1", "2", "3"]);
    assert_eq!(names(&read("source,target\na,b\nsource,target\nb,c")), ["a", "b", "c"]);
    let numbered = read("source,target\nRouter #1,Router #2");
    assert_eq!(names(&numbered), ["Router #1", "Router #2"]);
    let decimal = read("a b 1,5\nb c 2,5");
    assert_eq!((names(&decimal), decimal.links[1].weight), (vec!["a", "b", "c"], Some(2.5)));
}

#[test]
fn a_parallel_link_that_is_dropped_leaves_nothing_behind() {
    let topology = read("source,target,weight,loss,bandwidth\na,b,1,,\nb,a,9,0.5,1kbps");
    assert_eq!(
        (topology.links[0].weight, topology.links[0].spec),
        (Some(1.0), LinkSpec::default())
    );
}

#[test]
fn any_name_that_is_read_survives_our_own_format() {
    let topology = read("source,target\na,\u{1}b\nb,c\u{7f}");
    assert_eq!(names(&topology), ["a", "b", "b-2", "c"]);
    assert_eq!(names(&read(&Format::Toml.write(&topology))), names(&topology));
    let longest = "b".repeat(255);
    for text in ["source,target\na,\u{1}".to_owned(), format!("{longest} {longest}\u{1}")] {
        assert!(refusal(&text).contains("1 to 255 bytes"), "{text}");
    }
}

#[test]
fn two_unicode_forms_of_a_name_are_one_node() {
    let topology = read("source,target\nTours,Orle\u{301}ans\nOrl\u{e9}ans,Blois");
    assert_eq!(names(&topology), ["Tours", "Orle\u{301}ans", "Blois"]);
    let directory = crate::topology::Directory::new(names(&topology).into_iter());
    for name in ["Orl\u{e9}ans", "ORLE\u{301}ANS"] {
        assert_eq!(directory.find(name).unwrap().index(), 1);
    }
}
