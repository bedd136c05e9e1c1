use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use exvm_model::ReadOptions;
use exvm_vm::Settings;

use crate::rules::Progress;

/// How to read, check and query. Start from `Options::default()` and set the fields you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Patterns such as `advanced_face.*`. If any are given, only the rules whose ids match are run.
    pub select: Vec<String>,
    /// Patterns for the ids of rules that are not run. One with a `/`, such as `attribute/missing` or
    /// `attribute/missing:product.name`, waives findings by their [code](crate::Finding::code).
    pub ignore: Vec<String>,
    /// Warnings count as errors.
    pub strict: bool,
    /// What to do with a rule whose value is UNKNOWN or `?`.
    pub undecided: Undecided,
    /// The number of threads; 0 is one for each core. It changes no verdict.
    pub jobs: usize,
    /// If this is false, rules run exactly as they are written. That is slower, and so may meet a limit.
    pub optimize: bool,
    /// Fills `Report::profile`.
    pub profile: bool,
    /// Gives findings the fingerprints that a `Baseline` needs and that SARIF carries.
    pub fingerprints: bool,
    /// Of a flood of like findings, `Report::findings` has only the first. The rest are explained if a report shows them.
    #[doc(hidden)]
    pub backlog: bool,
    /// The encoding of raw bytes in strings, such as `windows-1251`. `None` detects it.
    pub encoding: Option<String>,
    /// Bounds on input and on evaluation.
    pub limits: Limits,
    /// Progress and cancellation. Keep a clone of it to use from another thread.
    pub control: Control,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            select: Vec::new(),
            ignore: Vec::new(),
            strict: false,
            undecided: Undecided::Count,
            jobs: 0,
            optimize: true,
            profile: false,
            fingerprints: false,
            backlog: false,
            encoding: None,
            limits: Limits::default(),
            control: Control::default(),
        }
    }
}

/// What becomes of a rule whose value is UNKNOWN or `?`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Undecided {
    /// It is only counted, as the standard has it.
    #[default]
    Count,
    /// It is a finding of severity `note`.
    List,
    /// It is an error.
    Error,
}

/// Bounds on input and on evaluation. `None` keeps the default, which the manual states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Bytes in a file.
    pub file_size: Option<u64>,
    /// Bytes that a packed file may unpack to.
    pub unpacked_size: Option<u64>,
    /// Levels of nesting in data, in schemas and in values.
    pub nesting: Option<usize>,
    /// Calls in progress at once.
    pub depth: Option<usize>,
    /// Steps for one rule on one instance, one global rule, or one query.
    pub steps: Option<u64>,
    /// Bytes of values for the same.
    pub memory: Option<u64>,
}

/// Watches and stops work in progress. All clones are one.
#[derive(Clone, Debug, Default)]
pub struct Control {
    cancel: Arc<AtomicBool>,
    pub(crate) progress: Arc<Progress>,
}

impl Control {
    /// Makes all work under this control, now and later, end soon with `Error::Cancelled`.
    pub fn cancel(&self) {
        self.cancel.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    /// The work done and the work known so far, in arbitrary units. Each check adds to the second.
    pub fn progress(&self) -> (u64, u64) {
        (
            self.progress.done.load(Ordering::Relaxed),
            self.progress.total.load(Ordering::Relaxed),
        )
    }
}

#[doc(hidden)]
impl From<&Options> for Settings {
    fn from(options: &Options) -> Self {
        let (given, default) = (options.limits, exvm_vm::Limits::default());
        let limits = exvm_vm::Limits {
            steps: given.steps,
            depth: given.depth.unwrap_or(default.depth),
            memory: given.memory.unwrap_or(default.memory),
            nesting: given.nesting.unwrap_or(default.nesting),
        };
        Settings {
            optimize: options.optimize,
            limits,
            clock: None,
            cancel: options.control.cancel.clone(),
        }
    }
}

#[doc(hidden)]
impl From<&Options> for ReadOptions {
    fn from(options: &Options) -> Self {
        let (given, default) = (options.limits, ReadOptions::default());
        ReadOptions {
            encoding: options.encoding.clone(),
            max_file_bytes: given.file_size.unwrap_or(default.max_file_bytes),
            max_unpacked_bytes: given.unpacked_size.unwrap_or(default.max_unpacked_bytes),
            max_nesting: given.nesting.unwrap_or(default.max_nesting),
        }
    }
}
