//! How to reach the nodes of a testbed, wherever they run.

use std::fs::DirBuilder;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};

use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::packet::{NodeId, NodeIdExt};
use ndnemu_core::settings::Value;
use ndnemu_formats::capture::Names;
use ndnemu_formats::files;
use ndnemu_formats::input::read_toml;
use ndnemu_formats::topology::map::Map;
use ndnemu_runtime::realtime::alarm::Alarms;
use ndnemu_runtime::realtime::driver::Driver;
use ndnemu_runtime::scenario::Scenario;
use ndnemu_runtime::script::Script;
use ndnemu_runtime::socket::Endpoint;
use tokio::sync::mpsc::unbounded_channel;

use super::layout::{MANIFEST_FILE, MAP_FILE};
use super::{config, control, node_file};

#[derive(Clone)]
pub(crate) struct Manifest {
    /// By node number.
    pub nodes: Vec<(String, Endpoint)>,
    /// The radio's.
    pub medium: Option<Endpoint>,
    pub secret: Option<String>,
}

/// The folder of the testbed with this name, inside one that only this user can enter.
pub(crate) fn named_folder(name: &str) -> Result<PathBuf> {
    if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_') {
        return Err(Error::input(format_args!(
            "a testbed's name has letters, digits, - and _ only, unlike {name:?}"
        )));
    }
    let user = nix::unistd::getuid().as_raw();
    let base = std::env::var_os("XDG_RUNTIME_DIR").map_or_else(std::env::temp_dir, PathBuf::from);
    let base = base.join(format!("ndnemu-{user}"));
    let made = DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(&base)
        .and_then(|()| base.symlink_metadata());
    let found = made.map_err(|error| files::cannot("create", &base, &error))?;
    if !found.is_dir() || found.uid() != user || found.mode() & 0o077 != 0 {
        return Err(Error::failure(format_args!(
            "{} must be a folder that only you can enter",
            base.display()
        )));
    }
    Ok(base.join(name))
}

impl Manifest {
    pub(crate) fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(MANIFEST_FILE);
        if !path.exists() {
            return Err(Error::input(format_args!(
                "no testbed is at {}; start one with `ndnemu testbed up`",
                folder.display()
            )));
        }
        let root = read_toml(&path, "testbed")?;
        root.check_format("testbed file", node_file::FORMAT)?;
        let file = root.section(&["format", "secret_file", "medium", "node"])?;
        let nodes = file.need("node")?.items().iter().map(|node| {
            let node = node.section(&["name", "control"])?;
            Ok((node.need("name")?.label()?, node_file::endpoint(node.need("control")?)?))
        });
        Ok(Self {
            nodes: nodes.collect::<Result<_>>()?,
            medium: file.read("medium", node_file::endpoint)?,
            secret: config::secret(file.read("secret_file", Value::path)?.as_deref())?,
        })
    }

    /// The testbed's map. In the folder of an earlier release, that has only the names.
    pub(crate) fn map(&self, folder: &Path) -> Map {
        let read = || {
            let mut file: serde_json::Value =
                serde_json::from_slice(&std::fs::read(folder.join(MAP_FILE)).ok()?).ok()?;
            serde_json::from_value(file.get_mut("map")?.take()).ok()
        };
        let map = read().filter(|map: &Map| map.nodes.len() == self.nodes.len());
        map.unwrap_or_else(|| Map::of_names(self.nodes.iter().map(|node| node.0.clone())))
    }

    pub(crate) fn names(&self) -> Names {
        Names::new(self.nodes.iter().map(|node| node.0.clone())).with_medium(self.medium.is_some())
    }

    /// Of each node by its number, and then of the medium.
    pub(super) fn controls(&self) -> impl Iterator<Item = &Endpoint> {
        self.nodes.iter().map(|node| &node.1).chain(&self.medium)
    }

    pub(super) fn check_nodes(&self, scenario: &Scenario) -> Result<()> {
        let are_the_same =
            self.nodes.iter().map(|it| &it.0).eq(scenario.topology.nodes.iter().map(|it| &it.name));
        if !are_the_same {
            Err(Error::input("the testbed's nodes are not those of the scenario"))
        } else if self.medium.is_some() != scenario.radio.is_some() {
            Err(Error::input("only one of the testbed and the scenario has a radio"))
        } else {
            Ok(())
        }
    }

    pub(crate) fn find(&self, name: &str) -> Result<NodeId> {
        self.names().find(name).map_err(Error::input)
    }

    /// A driver that keeps a connection to each node, through its restarts.
    ///
    /// With `heartbeat`, each node reports its status every second, and a silent one counts as lost.
    pub(crate) fn driver(&self, script: Script, heartbeat: bool) -> Result<Driver> {
        let (reply, answers) = unbounded_channel();
        let link = |(id, endpoint): (NodeId, &Endpoint)| {
            control::keep_connected(
                id,
                endpoint.clone(),
                self.secret.clone(),
                heartbeat,
                reply.clone(),
            )
        };
        let senders = (0..).map(NodeId::new).zip(self.controls()).map(link).collect();
        Ok(Driver::new(script, senders, reply, answers, Alarms::start()?.alarm()))
    }
}
