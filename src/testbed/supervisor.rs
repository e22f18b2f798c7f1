//! Keeps a testbed up between commands: it owns the processes and plays the scenario's events.

use std::path::Path;
use std::time::Duration;

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::NodeId;
use ndnemu_runtime::host::Command;
use ndnemu_runtime::realtime::Interrupt;
use ndnemu_runtime::realtime::driver::Happening;
use ndnemu_runtime::realtime::protocol::News;
use ndnemu_runtime::scenario::catalogue::ForwardingCatalogueExt;
use ndnemu_runtime::scenario::forwarding::Switch;
use ndnemu_runtime::scenario::{Change, Scenario};
use ndnemu_runtime::script::Script;
use ndnemu_runtime::socket::{Endpoint, Listener};
use nix::sys::signal::Signal;
use serde::{Deserialize, Serialize};
use tokio::time::timeout;

use super::control;
use super::deployment::{Deployment, Options};

#[derive(Serialize, Deserialize)]
pub(crate) enum Order {
    /// Kills a node's process.
    Stop(NodeId),
    Start(NodeId),
    Change(Change),
    /// For some nodes, in order, or for all.
    Forwarding(Option<Vec<NodeId>>, Switch),
    Down,
}

fn socket(folder: &Path) -> Endpoint {
    Endpoint::Unix(folder.join("supervisor.sock"))
}

pub(crate) async fn is_up(folder: &Path) -> bool {
    control::connect(&socket(folder), None).await.is_ok()
}

/// Gives a supervisor an order, and waits until it has been carried out.
pub(crate) async fn order(folder: &Path, order: Order) -> Result<()> {
    let absent = |_| {
        Error::input(format_args!(
            "no testbed that `ndnemu testbed up` started is running at {}",
            folder.display()
        ))
    };
    let (mut receiver, mut sender) =
        control::connect(&socket(folder), None).await.map_err(absent)?;
    sender.send(&[order]).await.map_err(Error::failure)?;
    receiver.receive::<Result<(), String>>().await.map_err(Error::failure)?.map_err(Error::input)
}

/// Runs the testbed in `folder` until it is ordered down or interrupted, and removes the folder.
pub(crate) async fn run(
    scenario: &Scenario,
    script: Script,
    options: Options,
    folder: &Path,
    ready: impl FnOnce(&Deployment) -> Result<()>,
) -> Result<()> {
    let mut interrupt = Interrupt::listen()?;
    let listener = Listener::bind(&socket(folder)).await?;
    let mut deployment =
        Deployment::udp(scenario, script, Options { folder: Some(folder.into()), ..options })
            .await?;
    ready(&deployment)?;
    // Nodes whose process is gone, killed by an order or from outside.
    let mut dead = vec![false; scenario.topology.nodes.len()];
    let last_caller = loop {
        let stream = tokio::select! {
            stream = listener.accept() => stream,
            () = interrupt.wait() => break None,
            happening = deployment.driver.step() => {
                follow(&mut deployment, scenario, &mut dead, &happening);
                continue;
            }
        };
        let (mut receiver, mut sender) = control::split(stream);
        match timeout(Duration::from_secs(1), receiver.receive()).await {
            Ok(Ok(Order::Down)) => break Some(sender),
            Ok(Ok(order)) => {
                let done = obey(&mut deployment, scenario, &mut dead, order).await;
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
    happening: &Happening,
) {
    let (node, up) = match happening {
        Happening::News(node, News::Lost) => (*node, false),
        Happening::News(node, News::Connected) => (*node, true),
        _ => return,
    };
    if std::mem::replace(&mut dead[node.index()], !up) == up
        && scenario.node_settings.link_state.is_none()
    {
        deployment.driver.change(Change::Node { node, up });
    }
}

async fn obey(
    deployment: &mut Deployment,
    scenario: &Scenario,
    dead: &mut [bool],
    order: Order,
) -> Result<()> {
    let known = |node: NodeId| {
        Some(node).filter(|it| it.index() < dead.len()).ok_or_else(|| Error::input("no such node"))
    };
    let awaited = match (order, &mut deployment.processes) {
        (Order::Stop(node), Some(processes)) => {
            processes.stop(known(node)?, Signal::SIGKILL);
            Some((node, true))
        }
        (Order::Start(node), Some(processes)) => {
            processes.start(known(node)?)?;
            Some((node, false))
        }
        (Order::Change(change @ Change::Link { ends: (a, b), .. }), _) => {
            let links = deployment.driver.script.controller.catch_up(known(a)?);
            if !links.iter().any(|it| matches!(it, Command::Link { peer, .. } if *peer == b)) {
                let [a, b] = [a, known(b)?].map(|end| &scenario.topology.node(end).name);
                return Err(Error::input(format_args!("there is no link between {a:?} and {b:?}")));
            }
            deployment.driver.change(change);
            None
        }
        (Order::Forwarding(nodes, switch), _) => {
            let catalogue = &scenario.strategies.default.forwarding.catalogue;
            catalogue.choose(switch.prefix.clone(), &switch.settings)?;
            let change = deployment.driver.script.controller.add_switch((nodes, switch));
            deployment.driver.change(change);
            None
        }
        _ => None,
    };
    // The caller's next command should find the change in place.
    let settle = async {
        while awaited.is_some_and(|(node, is_dead)| dead[node.index()] != is_dead) {
            let happening = deployment.driver.step().await;
            follow(deployment, scenario, dead, &happening);
        }
        deployment.driver.synchronize().await;
    };
    timeout(Duration::from_secs(20), settle)
        .await
        .map_err(|_| Error::failure("the node did not come up; see testbed.log"))
}
