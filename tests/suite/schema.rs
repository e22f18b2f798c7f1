//! The wire schema's generated code is committed, so that building needs no generator.

const COMMITTED: &str = "crates/core/src/packet/generated/ndnemu.v1.rs";

#[test]
fn the_committed_types_are_those_of_the_schema() {
    let folder = tempfile::tempdir().unwrap().keep();
    let schema = protox::compile(["ndnemu/v1/packet.proto"], ["proto"]).unwrap();
    prost_build::Config::new().bytes(["."]).out_dir(&folder).compile_fds(schema).unwrap();
    let generated = folder.join("ndnemu.v1.rs");
    let is_same = std::fs::read(&generated).unwrap() == std::fs::read(COMMITTED).unwrap();
    assert!(is_same, "run: cp {} {COMMITTED}", generated.display());
    std::fs::remove_dir_all(folder).unwrap();
}
