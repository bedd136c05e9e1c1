use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use crate::{Error, Model, Options, Report, Schema, SchemaSet, threads};

fn clock() -> Duration {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    START.elapsed()
}

/// Runs a check on the engine's threads, and notes how long it took.
fn timed(
    options: &Options,
    check: impl FnOnce() -> Result<Report, Error> + Send,
) -> Result<Report, Error> {
    let started = Instant::now();
    let mut report = threads::run(options, check)?;
    report.elapsed = started.elapsed();
    Ok(report)
}

impl Schema {
    /// Checks a model, with every rule and on all cores.
    pub fn check(&self, model: &Model) -> Result<Report, Error> {
        self.check_with(model, &Options::default())
    }

    /// Checks a model. It fails only if it is cancelled, or if a pattern in `select` matches no rule.
    pub fn check_with(&self, model: &Model, options: &Options) -> Result<Report, Error> {
        timed(options, || {
            let mut checked = exvm_check::check(&self.loaded, &model.inner, options, clock)?;
            if let Some(backlog) = &mut checked.backlog {
                *backlog.pool = Some(threads::pool(options)?);
            }
            Ok(exvm_report::report(model.name(), &self.loaded, checked))
        })
    }

    /// Shows each step by which a rule reached its value, as a tree in plain text.
    ///
    /// `rule` is an id such as `polyline.wr1`, a label, or the name of an entity, a type or a global
    /// rule. Without it, every rule of the instance is shown. Without `instance`, it must be global.
    /// The text is for people to read: its layout may change.
    pub fn explain(
        &self,
        model: &Model,
        instance: Option<u64>,
        rule: Option<&str>,
        options: &Options,
    ) -> Result<String, Error> {
        let missing = |id: u64| Error::Usage(format!("{} has no instance #{id}", model.name()));
        let index = instance
            .map(|id| model.inner.index_of(id).ok_or_else(|| missing(id)))
            .transpose()?;
        threads::run(options, || {
            exvm_check::explain(&self.loaded, &model.inner, index, rule, options)
        })
    }
}

impl SchemaSet {
    /// Reads a file, picks its schema and checks it.
    pub fn check_path(&self, path: impl AsRef<Path>, options: &Options) -> Result<Report, Error> {
        let started = Instant::now();
        let model = self.read(path, options)?;
        let mut report = self.for_model(&model)?.check_with(&model, options)?;
        report.elapsed = started.elapsed();
        Ok(report)
    }
}
