//! The channel's times, to the microsecond. Each test places stations on a line, 100 m in range.

use ndnemu_core::journal::{Decision, JournalEntry, RadioLoss};
use ndnemu_core::packet::schema::RadioFrame;
use ndnemu_core::packet::{Frame, NodeIdExt};
use ndnemu_core::settings::{Section, Source};
use ndnemu_formats::input::parse_toml;

use super::*;

/// At 6 Mbps, a beacon of 100 bytes takes 208 µs, and an ACK 44.
const FRAME: u64 = 208;
const ACK: u64 = 44;
const DIFS: u64 = 34;

fn settings(keys: &str) -> RadioSettings {
    let mut given = parse_toml(&format!("[radio]\n{keys}"), &Source::named("test")).unwrap();
    RadioSettings::add_defaults(&mut given).unwrap();
    RadioSettings::read(Section(given.get("radio").unwrap()), Some(100.0)).unwrap()
}

fn micros(count: u64) -> Time {
    Time::from_nanos(1000 * count)
}

struct Line(Medium);

impl Line {
    fn new(keys: &str, places: &[f64], seed: u64) -> Self {
        let positions: Vec<_> =
            NodeId::range(places.len()).zip(places.iter().map(|&x| [x, 0.0])).collect();
        let mut medium = Medium::new(NodeId::new(places.len()), &settings(keys), seed, &positions);
        medium.output.journal = Some(Vec::new());
        medium.set_measuring(Time::ZERO, true);
        Self(medium)
    }

    fn send(&mut self, time: u64, from: usize, to: Option<u32>) -> &mut Self {
        let beacon =
            RadioFrame { receiver: to, beacon_bytes: 100, measured: true, ..RadioFrame::default() };
        let (from, mut frame) = (NodeId::new(from), Frame::default());
        frame.encode(&mut Packet::from_message(Body::RadioFrame(beacon)).unwrap());
        self.0.handle(
            micros(time),
            &mut Input::Frame(Box::new(Delivery { from, to: from, sent: Time::ZERO, frame })),
        );
        self
    }

    /// When each frame of a station ended at another, and why it was lost if it was.
    fn heard(&mut self, sender: usize, listener: usize) -> Vec<(u64, Option<RadioLoss>)> {
        self.0.handle(Time::from_secs(1), &mut Input::Timeout);
        let records =
            self.0.output.journal.iter().flatten().filter(|it| it.node.index() == listener);
        let heard = records.filter_map(|record| {
            let JournalEntry::Event(event) = &record.entry else { return None };
            let (from, cause) = match event.decision {
                Decision::Received { from } => (from, None),
                Decision::NotReceived { from, cause } => (from, Some(cause)),
                _ => return None,
            };
            (from.index() == sender).then_some((record.time.as_nanos() / 1000, cause))
        });
        heard.collect()
    }

    fn counters(&mut self, station: usize) -> RadioCounters {
        self.0.handle(Time::from_secs(1), &mut Input::Timeout);
        self.0.summary(Time::from_secs(1)).swap_remove(station).1
    }
}

/// The earliest and the latest of something over many seeds, which draw every back-off.
fn span(time: impl Fn(u64) -> u64) -> (u64, u64) {
    let times = (0..200).map(&time);
    (times.clone().min().unwrap(), times.max().unwrap())
}

#[test]
fn times_are_those_of_the_standards() {
    let times = |keys| {
        let phy = settings(keys).phy;
        [phy.airtime(1000), phy.ack_airtime, phy.difs, phy.eifs, phy.ack_timeout]
            .map(|it| it.as_nanos() / 1000)
    };
    assert_eq!(times(""), [1408, 44, 34, 94, 45]);
    assert_eq!(times("rate = '18Mbps'"), [484, 32, 34, 94, 45]);
    assert_eq!(times("rate = '54Mbps'"), [176, 28, 34, 94, 45]);
    assert_eq!(times("standard = '802.11p'"), [1432, 64, 58, 178, 85]);
}

#[test]
fn a_packet_on_an_idle_medium_goes_after_difs_and_the_next_after_a_back_off() {
    let ends = |seed| {
        Line::new("", &[0.0, 100.0], seed).send(1000, 0, None).send(1000, 0, None).heard(0, 1)
    };
    assert_eq!(ends(1)[0], (1000 + DIFS + FRAME, None));
    let first = 1000 + 2 * (DIFS + FRAME);
    assert_eq!(span(|seed| ends(seed)[1].0), (first, first + 15 * 9));
}

#[test]
fn a_frame_is_noticed_after_four_microseconds() {
    let second = |gap: u64| {
        Line::new("", &[0.0, 10.0, 20.0], 1).send(0, 0, None).send(gap, 2, None).heard(2, 1)
    };
    assert_eq!(second(3), [(3 + DIFS + FRAME, Some(RadioLoss::Collision))]);
    assert_eq!(second(5), [(2 * (DIFS + FRAME), None)]);
}

#[test]
fn a_hidden_terminal_destroys_both_frames_and_their_listener_then_waits_eifs() {
    let line = |seed| {
        let mut line = Line::new("", &[0.0, 100.0, 200.0], seed);
        line.send(0, 0, None).send(10, 2, None).send(100, 1, None);
        line
    };
    assert_eq!(line(1).heard(0, 1), [(DIFS + FRAME, Some(RadioLoss::Collision))]);
    assert_eq!(line(1).heard(2, 1), [(10 + DIFS + FRAME, Some(RadioLoss::Receiving))]);
    assert_eq!(line(1).counters(1).collisions, 2);
    // EIFS counts from the end of the frame that it had locked onto.
    assert_eq!(span(|seed| line(seed).heard(1, 0)[0].0).0, DIFS + FRAME + 94 + FRAME);
}

#[test]
fn an_overheard_unicast_frame_reserves_the_medium_for_an_ack_that_is_out_of_range() {
    let earliest = |to| {
        let end = |seed| {
            Line::new("", &[-100.0, 0.0, 100.0, 150.0], seed)
                .send(0, 1, to)
                .send(100, 2, None)
                .heard(2, 3)[0]
                .0
        };
        span(end).0
    };
    assert_eq!(earliest(None), 2 * (DIFS + FRAME));
    assert_eq!(earliest(Some(0)), 2 * (DIFS + FRAME) + 16 + ACK);
}

#[test]
fn unicast_is_tried_seven_times_with_a_window_that_doubles() {
    let line = |seed| {
        let mut line = Line::new("", &[0.0, 101.0], seed);
        line.send(0, 0, Some(1));
        line
    };
    let RadioCounters { frames_sent, retries, dropped_retry_limit, sending_ns, .. } =
        line(1).counters(0);
    assert_eq!((frames_sent, retries, dropped_retry_limit, sending_ns), (7, 6, 1, 7000 * FRAME));
    assert!(line(1).heard(0, 1).iter().all(|it| it.1 == Some(RadioLoss::OutOfRange)));
    let slots = |seed, attempt: usize| {
        let ends = line(seed).heard(0, 1);
        (ends[attempt].0 - ends[attempt - 1].0 - 45 - DIFS - FRAME) / 9
    };
    assert_eq!(span(|seed| slots(seed, 1)), (0, 31));
    assert!((900..=1023).contains(&span(|seed| slots(seed, 6)).1));
}

#[test]
fn a_packet_whose_ack_is_lost_is_sent_again_and_counts_once() {
    // Node 0 sends at the same time as 1, so it has no reservation, and its second frame can hit the ACK.
    let retried = (0..50).filter(|&seed| {
        let mut line = Line::new("", &[-100.0, 0.0, 100.0], seed);
        line.send(0, 1, Some(2)).send(0, 0, None).send(0, 0, None);
        assert_eq!(line.counters(2).beacons_received, 1);
        line.counters(1).retries > 0
    });
    assert!(retried.count() > 0);
}

#[test]
fn a_strong_frame_survives_a_weak_one_that_comes_later() {
    let mut line = Line::new("loss = 'log-distance'", &[0.0, 10.0, 58.0], 1);
    line.send(0, 0, None).send(50, 2, None);
    assert_eq!(line.heard(0, 1), [(DIFS + FRAME, None)]);
    assert_eq!(line.heard(2, 1), [(50 + DIFS + FRAME, Some(RadioLoss::Receiving))]);
    assert!((settings("loss = 'log-distance'").phy.range() - 51.45).abs() < 0.01);
}

#[test]
fn the_queue_drops_from_its_tail_and_a_node_that_is_down_hears_nothing() {
    let mut line = Line::new("queue = 2", &[0.0, 10.0, 20.0], 1);
    line.0.handle(Time::ZERO, &mut Change::Node { node: NodeId::new(2), up: false }.into());
    line.send(0, 0, None).send(40, 0, None).send(50, 0, None);
    assert_eq!(line.counters(0).dropped_queue_full, 1);
    assert_eq!(line.counters(1).beacons_received, 2);
    assert_eq!(line.counters(2), RadioCounters::default());
}

#[test]
fn a_moving_station_is_found_wherever_it_has_got_to() {
    let mut line = Line::new("", &[0.0, -2000.0], 1);
    let motion = Motion::new([-2000.0, 0.0], [5000.0, 0.0]);
    line.0.handle(Time::ZERO, &mut Change::Move { node: NodeId::new(1), motion }.into());
    (0..900).for_each(|millis| _ = line.send(1000 * millis, 0, None));
    let heard = line.heard(0, 1);
    assert_eq!((heard.len(), heard[0].0 / 1000), (40, 380));
}
