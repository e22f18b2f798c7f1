//! How long a build takes: from nothing, and after an edit of a strategy. It needs the git history.

use std::process::Command;

use crate::measure::{Cost, Lab};

const LAST_RELEASE: &str = "ea1c340";

fn cargo(lab: &Lab, copy: &str, arguments: &str) -> Cost {
    let mut command = Command::new("cargo");
    command.args(arguments.split(' ')).current_dir(lab.path(copy)).env_remove("CARGO_TARGET_DIR");
    lab.cost_of(&mut command)
}

/// Makes a copy of a commit, with its dependencies downloaded.
fn check_out(lab: &Lab, commit: &str) {
    let archive = lab.path("copy.tar");
    let mut git = Command::new("git");
    git.args(["archive", &format!("--prefix={commit}/"), commit, "-o"]).arg(&archive);
    lab.cost_of(git.current_dir(env!("CARGO_MANIFEST_DIR")));
    lab.cost_of(Command::new("tar").arg("-xf").arg(archive).current_dir(lab.path("")));
    cargo(lab, commit, "fetch");
}

pub(crate) fn all(lab: &mut Lab) {
    let [now, then] = ["HEAD", LAST_RELEASE].map(|commit| {
        check_out(lab, commit);
        cargo(lab, commit, "build --release")
    });
    let shown = |it: &Cost| format!("{:.0} s, {:.0} CPU-s", it.wall_s, it.cpu_s);
    let ratio = now.wall_s / then.wall_s;
    lab.row(
        "A cold release build",
        shown(&now),
        format!("the last release: {}; {ratio:.2}×", shown(&then)),
    );
    edit(lab);
}

fn edit(lab: &mut Lab) {
    let (file, run) = (
        "HEAD/examples/second_hit.rs",
        "run --release --example second_hit -- compare --strategies second-hit,lce,lcd",
    );
    let first = cargo(lab, "HEAD", run);
    let text = std::fs::read_to_string(lab.path(file)).unwrap();
    lab.write(file, &text.replacen("\"Stores", "\"It stores", 1));
    let again = cargo(lab, "HEAD", run);
    let first = format!("the first time: {:.0} s", first.wall_s);
    lab.row(
        "From an edit of a strategy to its comparison",
        format!("{:.1} s", again.wall_s),
        first,
    );
}
