//! An application that asks and answers at random, and checks the content and the age of what it gets.

use ndnemu::{App, Application, Data, Interest, Name, Registry, Time};

pub(super) const NAME: &str = "chatter";
pub(super) const KEYS: &str = "kind = 'chatter'";
const ASK: u64 = 0;
const ANSWER: u64 = 1;

#[derive(Clone)]
struct Chatter {
    exact_ages: bool,
    unanswered: Vec<Name>,
}

pub(super) fn register(registry: &mut Registry) {
    let configure = |params: &ndnemu::Params| {
        Ok(Chatter { exact_ages: params.flag("exact_ages")?, unanswered: Vec::new() })
    };
    registry.application(NAME, "", configure).param("exact_ages", "false", "");
}

fn below(app: &mut App<'_>, count: u64) -> u64 {
    (app.random() * count as f64) as u64
}

fn any_prefix(app: &mut App<'_>) -> Name {
    format!("/chat/{}", below(app, 3)).parse().unwrap()
}

/// A Data says its name and when it was made.
fn answer(app: &mut App<'_>, name: &Name) {
    let content = [&app.now().as_nanos().to_le_bytes(), name.wire()].concat();
    app.put(name, &content, Time::from_millis(50));
}

impl Application for Chatter {
    fn on_start(&mut self, app: &mut App<'_>) {
        let prefix = any_prefix(app);
        app.register(&prefix);
        app.set_timer(Time::ZERO, ASK);
    }

    fn on_timer(&mut self, app: &mut App<'_>, token: u64) {
        if token == ANSWER {
            return self.unanswered.drain(..).for_each(|name| answer(app, &name));
        }
        let prefix = any_prefix(app);
        match below(app, 30) {
            0 => app.register(&prefix),
            1 => app.withdraw(&prefix),
            _ => {
                let mut interest =
                    Interest::new(prefix.with_sequence_number(below(app, 4)).unwrap());
                interest.lifetime = Time::from_millis(60);
                interest.must_be_fresh = below(app, 2) == 0;
                interest.parameters = vec![1; below(app, 2) as usize];
                app.express(interest);
            }
        }
        let pause = Time::from_millis(below(app, 40));
        app.set_timer(pause, ASK);
    }

    fn on_interest(&mut self, app: &mut App<'_>, interest: &Interest) {
        match below(app, 8) {
            0 => {}
            1..4 => {
                self.unanswered.push(interest.name.clone());
                app.set_timer(Time::from_millis(7), ANSWER);
            }
            _ => answer(app, &interest.name),
        }
    }

    fn on_data(&mut self, app: &mut App<'_>, name: &Name, data: &Data<'_>) {
        let (made, wire) = data.content().split_first_chunk().unwrap();
        let age = app.now() - Time::from_nanos(u64::from_le_bytes(*made));
        assert_eq!(wire, name.wire());
        assert!(
            data.age() == age || (!self.exact_ages && data.age() < age),
            "{} for {age}",
            data.age()
        );
    }
}
