//! Where the Rust tests of every crate find the corpus.

use std::io::Write;
use std::path::{Path, PathBuf};

/// `None`, with a remark, if it is absent and `EXVM_REQUIRE_CORPUS` is not set.
pub fn corpus() -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared/corpus");
    let found = path.canonicalize().ok();
    if found.is_none() {
        let is_required = std::env::var_os("EXVM_REQUIRE_CORPUS").is_some();
        assert!(!is_required, "no corpus at {}", path.display());
        // Written past the harness, which hides what a passing test prints.
        let notice = format!("skipped: no corpus at {}\n", path.display());
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
    }
    found
}
