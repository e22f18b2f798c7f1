//! Keeps a testbed up between commands: it owns the processes and plays the scenario's events.

use ndnemu_runtime::realtime::driver::medium_lost;
use std::path::Path;
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_runtime::change::{Change, ProcessAction};
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::realtime::driver::DriverEvent;
use ndnemu_runtime::realtime::protocol::FromNode;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::scenario::catalogue::ForwardingCatalogueExt;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::socket::{Endpoint, Listener};
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::control;
use super::deployment::{Deployment, Options};

/// What a command asks of a supervisor.
#[derive(Serialize, Deserialize)]
enum Request {
    Change(Change),
    ShutDown,
}

fn socket(folder: &Path) -> Endpoint {
    Endpoint::Unix(folder.join("supervisor.sock"))
}

pub(crate) async fn is_up(folder: &Path) -> bool {
    control::connect(&socket(folder), None).await.is_ok()
}

/// Has the supervisor in a folder make a change, and waits until it is in place.
pub(crate) async fn change(folder: &Path, change: Change) -> Result<()> {
    ask(folder, Request::Change(change)).await
}

pub(crate) async fn shut_down(folder: &Path) -> Result<()> {
    ask(folder, Request::ShutDown).await
}

async fn ask(folder: &Path, request: Request) -> Result<()> {
    let absent = |_| {
        Error::input(format_args!(
            "no testbed that `ndnemu testbed up` started is running at {}",
            folder.display()
        ))
    };
    let (mut receiver, mut sender) =
        control::connect(&socket(folder), None).await.map_err(absent)?;
    sender.send(&[request]).await.map_err(Error::failure)?;
    receiver.receive::<Result<(), String>>().await.map_err(Error::failure)?.map_err(Error::input)
}

/// Runs the testbed in `folder` until it is shut down or interrupted, and removes the folder.
pub(crate) async fn run(
    scenario: &Scenario,
    script: Script,
    options: Options,
    folder: &Path,
    ready: impl FnOnce(&Deployment) -> Result<()>,
) -> Result<()> {
    let mut interrupt = Interrupt::listen()?;
    let listener = Listener::bind(&socket(folder)).await?;
    let mut deployment = Deployment::start(
        false,
        scenario,
        script,
        Options { folder: Some(folder.into()), ..options },
    )
    .await?;
    ready(&deployment)?;
    // Nodes whose process is gone, killed by a command or from outside.
    let mut dead = vec![false; scenario.topology.nodes.len()];
    let last_caller = loop {
        let stream = tokio::select! {
            stream = listener.accept() => stream,
            () = interrupt.wait() => break None,
            event = deployment.driver.step() => {
                if let DriverEvent::MediumLost = event {
                    return Err(medium_lost());
                }
                follow(&mut deployment, scenario, &mut dead, &event);
                continue;
            }
        };
        let (mut receiver, mut sender) = control::split(stream);
        match timeout(Duration::from_secs(1), receiver.receive()).await {
            Ok(Ok(Request::ShutDown)) => break Some(sender),
            Ok(Ok(Request::Change(change))) => {
                let done = make(&mut deployment, scenario, &mut dead, change).await;
                let _ = sender.send(&[done.map_err(|error| error.to_string())]).await;
            }
            _ => {}
        }
    };
    drop((deployment, listener));
    let _ = std::fs::remove_dir_all(folder);
    if let Some(mut caller) = last_caller {
        let _ = caller.send(&[Ok::<(), String>(())]).await;
    }
    Ok(())
}

/// Under static routing the controller must hear of a dead process. Link-state nodes notice.
fn follow(
    deployment: &mut Deployment,
    scenario: &Scenario,
    dead: &mut [bool],
    event: &DriverEvent,
) {
    let (node, up) = match event {
        DriverEvent::FromNode(node, FromNode::Lost) | DriverEvent::Struck(node) => (*node, false),
        DriverEvent::FromNode(node, FromNode::Connected) => (*node, true),
        _ => return,
    };
    if std::mem::replace(&mut dead[node.index()], !up) == up
        && scenario.node_settings.link_state.is_none()
    {
        deployment.driver.change(Change::Node { node, up });
    }
}

/// Refuses a change that names what is not there.
fn check(change: &Change, deployment: &Deployment, scenario: &Scenario) -> Result<()> {
    let name = |node: NodeId| {
        let found = scenario.topology.nodes.get(node.index());
        found.map(|node| &node.name).ok_or_else(|| Error::input("no such node"))
    };
    match *change {
        Change::Process { node, .. } => name(node).map(drop),
        Change::Link { ends: (a, b), .. } => {
            let (first, second) = (name(a)?, name(b)?);
            let exists = deployment.driver.script.controller.peers(a).any(|peer| peer == b);
            let missing =
                || Error::input(format_args!("there is no link between {first:?} and {second:?}"));
            exists.then_some(()).ok_or_else(missing)
        }
        Change::Forwarding(ref switch) => {
            let catalogue = &scenario.strategies.default.forwarding.catalogue;
            catalogue.choose(switch.prefix.clone(), &switch.settings).map(drop)
        }
        _ => Err(Error::input("a testbed takes changes to processes, links and forwarding only")),
    }
}

async fn make(
    deployment: &mut Deployment,
    scenario: &Scenario,
    dead: &mut [bool],
    change: Change,
) -> Result<()> {
    check(&change, deployment, scenario)?;
    let awaited = match change {
        Change::Process { node, action: ProcessAction::Kill } => Some((node, true)),
        Change::Process { node, action: ProcessAction::Start } => Some((node, false)),
        _ => None,
    };
    match change {
        Change::Process { node, action } => deployment.driver.act_on_process(node, action)?,
        change => deployment.driver.change(change),
    }
    // The caller's next command should find the change in place.
    let settle = async {
        while awaited.is_some_and(|(node, is_dead)| dead[node.index()] != is_dead) {
            let event = deployment.driver.step().await;
            follow(deployment, scenario, dead, &event);
        }
        deployment.driver.synchronize().await;
    };
    timeout(Duration::from_secs(20), settle)
        .await
        .map_err(|_| Error::failure("the node did not come up; see testbed.log"))
}
