//! The formats of public data sets and generators, and those that look like one another.

use super::*;

fn size(topology: &Topology) -> (&str, usize, usize) {
    (topology.format, topology.nodes.len(), topology.links.len())
}

#[test]
fn inet_is_told_from_an_edge_list() {
    let inet = "3 2\n0\t10\t20\n1\t30\t40\n2\t50\t60\n0\t1\t28\n1\t2\t29";
    let topology = read(inet);
    assert_eq!((size(&topology), topology.links[1].weight), (("inet", 3, 2), Some(29.0)));
    assert_eq!(topology.nodes[2].position, Some(Position::Plane([50.0, 60.0])));
    assert!(refusal(inet.rsplit_once('\n').unwrap().0).contains("promises 3 nodes and 2 links"));
    assert_eq!(size(&read("3 2\n0 1 5\n1 2 5")), ("edge-list", 3, 2));
    assert!(read("3 2\n1 2\n1 3").notes[0].contains("may count the nodes and links"));
}

#[test]
fn the_abilene_data_set_has_kilobits_and_degrees() {
    let text = "router\nA\tSan Ana\t0.0\t0.0\nB\tBee\t0.0\t1.0\nlink\n#x\ty\tcapacity(kbps)\tOSPF\n\
        A\tB\t2480000 17\nB\tA\t2480000 17";
    for text in [text, &text.replace("#x\ty\tcapacity(kbps)\tOSPF\n", "")] {
        let Link { spec, weight, .. } = read(text).links[0];
        assert_eq!((spec.bandwidth, spec.delay, weight), (Some(2.48e9), micros(556), Some(17.0)));
    }
    let ndnsim = read("router\na NA 1 1\nb NA 1 2\nlink\na b 64000 1");
    assert_eq!((ndnsim.links[0].spec.bandwidth, ndnsim.links[0].spec.delay), (Some(64e3), None));
    assert!(ndnsim.notes[0].contains("read as bps"));
}

#[test]
fn a_rocketfuel_map_may_start_with_any_number_of_other_networks() {
    let others: String = (1..=99).map(|id| format!("-{id}  =192.0.2.{id} r1\n")).collect();
    assert_eq!(
        size(&read(&format!("{others}1 @A (0) &1 -> {{-5}} =a r0"))),
        ("rocketfuel-cch", 100, 1)
    );
}

#[test]
fn as_relationships_are_not_weights() {
    for text in [
        "# c\n1|2|-1\n2|3|0",
        "1|2|0|bgp\n2|3|0|bgp,mlp",
        "\"1\"|\"2\"|\"-1\"\n2|3|0\n||",
        "1 2 1\n2 1 -1\n2 3 2",
    ] {
        let topology = read(text);
        assert_eq!((size(&topology), topology.links[0].weight), (("caida-as-rel", 3, 2), None));
    }
    assert_eq!(read("1|2|1\n2|3|2").links[1].weight, Some(2.0));
}

#[test]
fn sndlib_has_installed_capacities_and_degrees_or_pixels() {
    let native = "?SNDlib native format; type: network; version: 1.0\nMETA (\n unit = X\n)\n\
        NODES (\n A ( 0 0 )\n B (1.0 0.0)\n)\nLINKS (\n L ( A B ) 40.00 0.00 3.00 0.00 ( 155.00 9.00 )\n)\n\
        DEMANDS (\n D ( A B ) 1 2.0 UNLIMITED\n)\nADMISSIBLE_PATHS (\n D (\n P ( L )\n )\n)";
    let xml = r#"<network xmlns="http://sndlib.zib.de/network"><networkStructure>
        <nodes coordinatesType="geographical">
          <node id="A"><coordinates><x>0</x><y>0</y></coordinates></node>
          <node id="B"><coordinates><x>1.0</x><y>0</y></coordinates></node></nodes>
        <links><link id="L"><source>A</source><target>B</target><routingCost>3.0</routingCost>
          <preInstalledModule><capacity>40.0</capacity></preInstalledModule></link></links>
        </networkStructure></network>"#;
    for text in [native, xml] {
        let topology = read(text);
        let Link { spec, weight, .. } = topology.links[0];
        assert_eq!(size(&topology), ("sndlib", 2, 1));
        assert_eq!((spec.delay, spec.bandwidth, weight), (micros(556), Some(4e7), Some(3.0)));
    }
    for pixels in [native.replace("(1.0 0.0)", "(1 400)"), xml.replace("geographical", "pixel")] {
        assert_eq!(read(&pixels).nodes[0].position, Some(Position::Plane([0.0, 0.0])));
    }
    assert_eq!(read(&native.replace("40.00", "0.00")).links[0].spec.bandwidth, None);
    assert!(refusal(native.split("\n)\nDEMANDS").next().unwrap()).contains("ends before"));
}

#[test]
fn fnss_has_units_for_the_whole_graph_and_roles_in_stacks() {
    let topology = read(
        r#"<topology linkdefault="undirected">
        <property name="capacity_unit">Mb</property><property name="delay_unit">microsec</property>
        <property name="distance_unit">m</property><property name="buffer_unit">packets</property>
        <node id="a"><stack name="receiver"/></node><node id="c"><stack name="source"/></node>
        <node id="b"><stack name="router"><property name="cache_size">9</property></stack></node>
        <link><from>a</from><to>b</to><property name="delay">7</property>
          <property name="capacity">2</property><property name="buffer">30</property></link>
        <link><from>b</from><to>c</to><property name="length">4000</property>
          <property name="type">external</property></link></topology>"#,
    );
    let ([a, c, b], [near, far]) = (&topology.nodes[..], &topology.links[..]) else { panic!() };
    assert_eq!((a.consumer, b.cache, c.produces.len()), (true, Some(9), 1));
    assert_eq!(
        (near.spec.delay, near.spec.bandwidth, near.spec.queue),
        (micros(7), Some(2e6), Some(30))
    );
    assert_eq!((far.spec.delay, far.external), (micros(20), true));
}

#[test]
fn mini_ndn_routes_by_delay_ignores_case_and_has_two_angles() {
    let topology = read(
        "[nodes]\nA: _ radius=2 angle=0.7,0\nb _\n[switches]\ns1: _\n[links]\na:B delay=7ms\nb:S1 bw=1",
    );
    assert_eq!(names(&topology), ["A", "b", "s1"]);
    assert_eq!(
        topology.links.iter().map(|it| it.weight).collect::<Vec<_>>(),
        [Some(7.0), Some(10.0)]
    );
    assert_eq!(
        (topology.nodes[0].position, topology.hosts().len()),
        (Some(Position::Plane([2.0, 0.0])), 2)
    );
    for format in [Format::Toml, Format::Graphml, Format::MiniNdn] {
        assert!(read(&format.write(&topology)).nodes[2].switch, "{format:?}");
    }
}

#[test]
fn an_edge_lists_point_may_group_thousands() {
    let weight = |rows: &str| read(&format!("source;target;weight\n{rows}")).links[0].weight;
    assert_eq!(weight("a;b;1.500\nb;c;2,5"), Some(1500.0));
    assert_eq!(weight("a;b;1.500\nb;c;2.5"), Some(1.5));
    assert_eq!(weight("a;b;1.500,5"), Some(1500.5));
    assert!(
        refusal("source;target;weight\na;b;1.500\nb;c;20")
            .contains("net:2: \"1.500\" is ambiguous")
    );
    assert_eq!(read("source,target,delay_min\na,b,5").links[0].spec.delay, None);
}
