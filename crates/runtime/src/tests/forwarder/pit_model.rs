//! The PIT against a list that is searched from end to end.

use proptest::prelude::*;
use proptest::strategy::Strategy;

use super::*;
use crate::tests::seeded;

const NAMES: [&str; 5] = ["/p", "/p/a", "/p/a/x", "/p/b", "/p/ab"];
const CAPACITY: usize = 4;

#[derive(Debug, Clone)]
enum Step {
    Interest { name: usize, can_be_prefix: bool, face: u32, lifetime: u64 },
    Data { name: usize },
    Wait { millis: u64 },
}

fn any_step() -> impl Strategy<Value = Step> {
    prop_oneof![
        4 => (0..NAMES.len(), any::<bool>(), 0..3u32, 1..50u64)
            .prop_map(|(name, can_be_prefix, face, lifetime)| Step::Interest { name, can_be_prefix, face, lifetime }),
        1 => (0..NAMES.len()).prop_map(|name| Step::Data { name }),
        2 => (0..20u64).prop_map(|millis| Step::Wait { millis }),
    ]
}

struct Modelled {
    key: (usize, bool),
    /// Each face that has asked, and when its wait ends.
    waiting: Vec<(u32, Time)>,
    upstream_expires: Time,
}

impl Modelled {
    fn expires(&self) -> Time {
        self.waiting.iter().map(|waiting| waiting.1).max().unwrap()
    }
}

/// The face on which the Interest, or its Nack, should leave.
fn model_interest(
    model: &mut Vec<Modelled>,
    key: (usize, bool),
    face: u32,
    now: Time,
    expires: Time,
) -> Option<Face> {
    let Some(entry) = model.iter_mut().find(|entry| entry.key == key) else {
        if model.len() == CAPACITY {
            return Some(Face::Request(face));
        }
        model.push(Modelled { key, waiting: vec![(face, expires)], upstream_expires: expires });
        return Some(UP);
    };
    let forward = entry.waiting.iter().any(|it| it.0 == face) || entry.upstream_expires <= now;
    entry.waiting.retain(|it| it.0 != face);
    entry.waiting.push((face, expires));
    entry.upstream_expires = if forward { expires } else { entry.upstream_expires };
    forward.then_some(UP)
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_pit_behaves_as_the_model(steps in prop::collection::vec(any_step(), 0..80)) {
        let mut node = Bench::new(0, &format!("forwarder.pit_size = {CAPACITY}"));
        let mut model: Vec<Modelled> = Vec::new();
        for (step, nonce) in steps.into_iter().zip(1..) {
            match step {
                Step::Interest { name, can_be_prefix, face, lifetime } => {
                    let lifetime = Time::from_millis(lifetime);
                    let packet = interest_with(NAMES[name], Interest { lifetime, can_be_prefix, ..Interest::new(nonce) });
                    let expected = model_interest(&mut model, (name, can_be_prefix), face, node.now, node.now + lifetime);
                    prop_assert_eq!(node.faces(Face::Request(face), packet), Vec::from_iter(expected));
                }
                Step::Data { name: index } => {
                    let matches = |entry: &mut Modelled| {
                        entry.key.0 == index || entry.key.1 && name(NAMES[index]).starts_with(&name(NAMES[entry.key.0]))
                    };
                    let waiting = model.extract_if(.., matches).flat_map(|entry| entry.waiting);
                    let mut expected: Vec<_> = waiting.filter(|it| it.1 > node.now).map(|it| Face::Request(it.0)).collect();
                    let mut faces = node.faces(UP, data(NAMES[index], Time::ZERO));
                    for list in [&mut faces, &mut expected] {
                        list.sort_by_key(|face| format!("{face:?}"));
                    }
                    prop_assert_eq!(faces, expected);
                }
                Step::Wait { millis } => {
                    node.wait(millis);
                    model.retain(|entry| entry.expires() > node.now);
                }
            }
            prop_assert_eq!(node.forwarder.pit().size(), model.len());
            prop_assert_eq!(node.forwarder.deadline(), model.iter().map(Modelled::expires).min().unwrap_or(Time::FOREVER));
        }
    }
}
