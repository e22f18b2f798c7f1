use ndnemu_core::packet::NodeId;
use ndnemu_formats::capture::Names;
use ndnemu_runtime::realtime::alarm::Alarms;
use ndnemu_runtime::realtime::driver::Driver;
use ndnemu_runtime::realtime::protocol::{FromNodeSender, ToNodeSender};
use tokio::sync::mpsc::unbounded_channel;

use super::*;
use crate::soak::Limits;
use crate::testbed::client::Client;

const REQUESTS: usize = 50;

/// A node that reports all its outcomes in one batch, with an empty PIT, once it has had them all.
fn hoarder(id: NodeId, reply: FromNodeSender) -> ToNodeSender {
    let (control, mut messages): (ToNodeSender, _) = unbounded_channel();
    let tell = move |answer| drop(reply.send((id, answer)));
    tell(FromNode::Connected);
    tokio::spawn(async move {
        let mut outcomes = Vec::new();
        while let Some((message, _)) = messages.recv().await {
            match message {
                ToNode::Status => tell(FromNode::Status(Box::default())),
                ToNode::Dump(_) => tell(FromNode::Rows(Vec::new())),
                ToNode::Request(request) => {
                    outcomes.push(ndnemu_runtime::workload::unsent(&request, 1))
                }
                _ => {}
            }
            if outcomes.len() == REQUESTS {
                tell(FromNode::Progress {
                    outcomes: std::mem::take(&mut outcomes),
                    gauges: Default::default(),
                });
            }
        }
    });
    control
}

#[tokio::test]
async fn a_soak_does_not_end_before_it_has_seen_each_outcome_of_the_last_batch() {
    let text = format!(
        "topology = {{ generator = 'line', nodes = 2 }}\nworkload = {{ rate = 1e4, requests = {REQUESTS} }}\nduration = '200ms'"
    );
    let scenario =
        Scenario::parse(&text, &["roles.consumers=n0"], &ndnemu_runtime::built_in_registry())
            .unwrap();
    let (folder, hour) = (tempfile::tempdir().unwrap(), Time::from_secs(3600));
    let limits = Limits {
        warmup: hour,
        recovery: hour,
        tolerance: 1.0,
        memory_slack_bytes: 0,
        table_slack: 0,
    };
    let plan = Plan {
        duration: hour,
        pace: None,
        limits,
        folder: folder.path().into(),
        sabotage: None,
        plugins: Vec::new(),
    };
    let (reply, answers) = unbounded_channel();
    let control = scenario.topology.ids().map(|id| hoarder(id, reply.clone())).collect();
    let mut script = Script::new(&scenario, Box::new(|_| Ok(()))).unwrap();
    let monitor = Monitor::new(&scenario, Mode::Udp, limits, &mut script);
    let mut driver = Driver::new(script, control, reply, answers, Alarms::start().unwrap().alarm());
    driver.start(&scenario, || Ok(())).await.unwrap();
    let deployment =
        Deployment::new(driver, Client::of_tasks(Vec::new(), 0, Names::default()), "udp", None);
    let mut soak = Soak::new(&plan, false, monitor, deployment);
    assert_eq!(soak.watch(&mut |_| {}).await.unwrap(), Ok(()));
    let report = soak.monitor.report(Time::ZERO, State::Passed);
    assert_eq!((report.requests.failed, report.requests.open), (REQUESTS as u64, 0));

    // These nodes say nothing of their memory or their files, as on a system without /proc.
    let lacks_proc =
        report.checks.iter().filter(|it| it.why_not == Some("the nodes have no /proc"));
    assert_eq!(lacks_proc.count(), 2);
}
