use ndnemu_core::packet::NodeIdExt;

use super::*;

/// Plays a trace with no topology, and describes what happens in its first ten seconds.
fn play(text: &str) -> Result<(Vec<String>, Vec<String>)> {
    let (file, mut topology) = (tempfile::NamedTempFile::new().unwrap(), Topology::default());
    std::fs::write(file.path(), text).unwrap();
    let trace = Arc::new(MovementTrace::read(file.path(), &mut topology)?);
    let (notes, reach) = (trace.notes.clone(), Reach { range: 10.0, step: Time::from_secs(1) });
    let mobility =
        Mobility { nodes: topology.ids().collect(), model: Model::Trace { trace, reach } };
    let (mut movement, mut seen) = (Movement::new(&mobility, &topology, 1)?, Vec::new());
    let name = |node| &topology.node(node).name;
    while let now = movement.next_time()
        && now <= Time::from_secs(10)
    {
        seen.extend(movement.advance()?.into_iter().map(|update| match update {
            Update::Motion(node, it) => {
                format!("{now} {} {:?} {:?}", name(node), it.position, it.velocity)
            }
            Update::Presence(node, it) => format!("{now} {} present {it}", name(node)),
            Update::Contact((a, b), it) => format!("{now} {}-{} {it}", name(a), name(b)),
        }));
    }
    Ok((seen, notes))
}

#[test]
fn setdest_starts_from_where_the_node_is_and_stops_on_arrival() {
    // One node after the other, as BonnMotion writes them.
    let text = "# a comment\n$node_(0) set X_ 0\n$node_(0) set Y_ 0\n\
        $ns_ at 1 \"$node_(0) setdest 100 0 10\"\n$ns_ at 3.0 \"\\$node_(0) setdest 20 8 4\"\n\
        $node_(1) set X_ 20\n$node_(1) set Y_ 15\n$god_ set-dist 0 1 2\n$ns_ at 2 \"$node_(1) setdest 0 0 0\"\n\
        $ns_ at 7 \"$g(1) stop\"; # SUMO-ID: 7\n";
    assert_eq!(
        play(text).unwrap().0,
        [
            "0s n0 [0.0, 0.0] [0.0, 0.0]",
            "0s n1 [20.0, 15.0] [0.0, 0.0]",
            "1s n0 [0.0, 0.0] [10.0, 0.0]",
            "2s n1 [20.0, 15.0] [0.0, 0.0]",
            "3s n0 [20.0, 0.0] [0.0, 4.0]",
            "5s n0 [20.0, 8.0] [0.0, 0.0]",
            "5s n0-n1 true",
            "7s n1 present false",
            "7s n1 [20.0, 15.0] [0.0, 0.0]",
            "7s n0-n1 false",
        ]
    );
}

const FCD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><input/></configuration> -->
<fcd-export>
  <timestep time="00:01:40.00"><vehicle id="a&amp;b" x="0" y="0" speed="5"/></timestep>
  <timestep time="102"><vehicle id="a&amp;b" x="10" y="0" speed="5"/><vehicle id="c" x="12" y="0"/></timestep>
  <timestep time="103"><person id="p" x="1" y="1"/><vehicle id="c" x="12" y="3"/></timestep>
  <timestep time="104"/>
</fcd-export>"#;

#[test]
fn vehicles_enter_drive_straight_between_steps_and_leave() {
    let (seen, notes) = play(FCD).unwrap();
    assert_eq!(
        seen,
        [
            "0s c present false",
            "0s a&b [0.0, 0.0] [5.0, 0.0]",
            "0s c [12.0, 0.0] [0.0, 0.0]",
            "2s c present true",
            "2s a&b [10.0, 0.0] [0.0, 0.0]",
            "2s c [12.0, 0.0] [0.0, 3.0]",
            "2s a&b-c true",
            "3s a&b present false",
            "3s a&b [10.0, 0.0] [0.0, 0.0]",
            "3s c [12.0, 3.0] [0.0, 0.0]",
            "3s a&b-c false",
            "4s c present false",
            "4s c [12.0, 3.0] [0.0, 0.0]",
        ]
    );
    assert!(
        notes[0].ends_with("its first step, 100s") && notes[1].contains("persons"),
        "{notes:?}"
    );
}

#[test]
fn bad_input_gets_its_line_and_its_cause() {
    let start = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n";
    for (text, expected) in [
        (format!("{start}$ns_ at 1 \"$node_(0) setdest 1 2\""), ":3: expected ns-2's"),
        (format!("{start}$ns_ at -1 \"$node_(0) setdest 1 2 3\""), ":3: -1 s cannot be a time"),
        (
            format!("{start}$ns_ at 1 \"$node_(0) setdest 1 2 -3\""),
            ":3: a speed cannot be negative",
        ),
        (format!("{start}$ns_ at 1 \"$node_(0) setdest NaN 2 3\""), ":3: a coordinate must be"),
        (format!("{start}$ns_ at 1 \"$node_(1) setdest 1 2 3\""), ":3: node 1 has no start"),
        (format!("{start}$ns_ at 1"), ":3: expected ns-2's"),
        ("# nothing".into(), "moves no node"),
        ("\n\n".into(), "is empty"),
        ("<routes/>".into(), ":1: expected SUMO's <fcd-export>"),
        (FCD.replace("103", "101"), ":6: the time 101s is not after"),
        (FCD.replace(" y=\"3\"", ""), ":6: <vehicle> lacks the attribute \"y\""),
        (FCD.replace("x=\"10\"", "x=\"1,5\""), ":5: x must be a number"),
        (
            FCD.replace("person id=\"p\"", "vehicle id=\"c\""),
            ":6: vehicle \"c\" is in this step twice",
        ),
        (FCD.replace("</fcd-export>", ""), "cut short"),
        (FCD.replace("</fcd-export>", "</fcd>"), ":8: not valid XML"),
        (FCD.replace("x=\"10\"", "x=\"0.0001\"").replace("y=\"3\"", "y=\"0\""), "--fcd-output.geo"),
        (
            format!(
                "<!-- <fcd-output.geo value=\"true\"/> -->{}",
                &FCD[FCD.find("<fcd-export").unwrap()..]
            ),
            "in degrees",
        ),
    ] {
        let error = play(&text).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_walkers_motion_leads_to_where_it_is_at_the_next_step() {
    let mut topology = Topology::default();
    let place = ndnemu_core::settings::Source::named("test").line(0);
    topology.nodes.push(crate::topology::Node::new("a".into(), place));
    let reach = Reach { range: 1.0, step: Time::from_millis(500) };
    let (speed, pause) = (Between(5.0, 9.0), Between(Time::ZERO, Time::ZERO));
    let model = Model::RandomWaypoint { side: 20.0, speed, pause, reach };
    let mobility = Mobility { nodes: vec![NodeId::new(0)], model };
    let mut movement = Movement::new(&mobility, &topology, 1).unwrap();
    let motions = (0..50).map(|_| match movement.advance().unwrap()[..] {
        [Update::Motion(_, motion)] => motion,
        ref other => panic!("{other:?}"),
    });
    for pair in Vec::from_iter(motions).windows(2) {
        let miss =
            ndnemu_core::motion::distance(pair[0].after(reach.step).position, pair[1].position);
        assert!(miss < 1e-9 && pair[0].speed() < 9.001, "{pair:?}");
    }
}

#[test]
fn an_export_of_sumo_without_its_activity_gets_a_note() {
    let text = "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 3 \"$node_(0) setdest 1 2 0\"\n";
    assert!(play(text).unwrap().1[0].contains("--ns2activity-output"));
    assert!(play(&format!("{text}$ns_ at 3 \"$g(0) start\"")).unwrap().1.is_empty());
}
