//! The running program: how to start it again, and how to tell it from another build.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::process::Command;

use crate::error::{Error, Result};
use crate::system::files;

#[derive(Debug, Clone, Default)]
pub(crate) struct Program {
    /// Where an interpreter has loaded the library: its command, and the library's file.
    pub hosted: Option<(Vec<OsString>, PathBuf)>,
    /// The files from which another process gets the same strategies.
    pub plugins: Vec<PathBuf>,
}

impl Program {
    /// With no arguments.
    pub(crate) fn bare_command(&self) -> io::Result<Command> {
        let Some((program, arguments)) = self.hosted.as_ref().and_then(|it| it.0.split_first())
        else {
            return std::env::current_exe().map(Command::new);
        };
        let mut command = Command::new(program);
        command.args(arguments);
        Ok(command)
    }

    /// With the same strategies as this process.
    pub(crate) fn command(&self) -> io::Result<Command> {
        let mut command = self.bare_command()?;
        command.env_remove(PLUGIN_VARIABLE);
        for plugin in &self.plugins {
            command.arg("--plugin").arg(plugin);
        }
        Ok(command)
    }

    /// A hash of its machine code.
    pub(crate) fn build(&self) -> Result<String> {
        match &self.hosted {
            Some((_, library)) => files::fingerprint(library),
            None => files::fingerprint(&std::env::current_exe().map_err(Error::failure)?),
        }
    }
}

pub(crate) const PLUGIN_VARIABLE: &str = "NDNEMU_PLUGIN";
