//! What the fuzz targets share.

use std::sync::LazyLock;

use exvm_diagnostics::Source;
use exvm_schema::{Dictionary, Pack, Request};
use rayon::{ThreadPool, ThreadPoolBuilder};

/// Runs on one thread, with the stack that the engine gives its own.
pub fn on_engine_thread(work: impl FnOnce() + Send) {
    static POOL: LazyLock<ThreadPool> = LazyLock::new(|| {
        let builder = ThreadPoolBuilder::new().num_threads(1).stack_size(8 << 20);
        builder.build().expect("a thread should start")
    });
    POOL.install(work);
}

/// Links schemas. What follows a `~` is a rule pack.
pub fn link(text: &str) -> Option<Dictionary> {
    let source = |name: &str, text: &str| Source {
        name: name.into(),
        text: text.into(),
    };
    let (schema, pack) = text.split_once('~').unwrap_or((text, ""));
    let mut request = Request::new(source("schema", schema));
    if !pack.is_empty() {
        request.packs.push(Pack {
            source: source("pack", pack),
            ad_hoc: true,
        });
    }
    let linked = exvm_schema::link(&request, &mut |_: &str, _: &Source| None);
    linked.errors.is_empty().then_some(linked.dictionary)
}
