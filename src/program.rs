//! The running program: how to start it again, and how to tell it from another build.

use std::io;
use std::process::Command;

use easy_ext::ext;
use ndnemu_core::error::{Error, ErrorExt, Result};
use ndnemu_core::registry::Program;
use ndnemu_formats::files;

#[ext(ProgramExt)]
pub(crate) impl Program {
    /// With no arguments.
    fn bare_command(&self) -> io::Result<Command> {
        let Some((program, arguments)) = self.hosted.as_ref().and_then(|it| it.0.split_first())
        else {
            return std::env::current_exe().map(Command::new);
        };
        let mut command = Command::new(program);
        command.args(arguments);
        Ok(command)
    }

    /// With the same strategies as this process.
    fn command(&self) -> io::Result<Command> {
        let mut command = self.bare_command()?;
        command.env_remove(PLUGIN_VARIABLE);
        for plugin in &self.plugins {
            command.arg("--plugin").arg(plugin);
        }
        Ok(command)
    }

    /// A hash of its machine code.
    fn build(&self) -> Result<String> {
        match &self.hosted {
            Some((_, library)) => files::fingerprint(library),
            None => files::fingerprint(&std::env::current_exe().map_err(Error::failure)?),
        }
    }
}

pub(crate) const PLUGIN_VARIABLE: &str = "NDNEMU_PLUGIN";
