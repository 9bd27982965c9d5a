//! Snapshots of format 1, with models that use loops, enumerations, tables, outcomes and scenarios.

use std::path::Path;
use std::process::Command;

#[test]
fn stored_snapshots_still_match_their_models() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/snapshots-1");
    let mut command = Command::new(env!("CARGO_BIN_EXE_depc"));
    let output =
        command.current_dir(folder).args(["test", "--require-snapshots", "--histories", "2000"]).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(output.status.success(), "{printed}{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(printed.matches("test snapshot ... ok").count(), 6, "{printed}");
}
