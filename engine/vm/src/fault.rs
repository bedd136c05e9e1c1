use exvm_diagnostics::{Error, Setting};

/// Why an evaluation has no value. A rule that ends in one is not evaluated.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("division by zero")]
    DivisionByZero,
    #[error("a number overflowed")]
    Overflow,
    #[error("{0} is not defined for its arguments")]
    Domain(&'static str),
    #[error("{0} is outside the aggregate")]
    Position(&'static str),
    #[error("an assignment names a part that its target does not have")]
    NoSuchPart,
    #[error("`{0}` depends on itself: the data or the definitions form a cycle")]
    Cycle(Box<str>),
    #[error("{0}")]
    NoSuchName(Box<str>),
    #[error("the file has no instance #{0}")]
    NoSuchInstance(u64),
    #[error("it passed the limit of {} steps; raise it with {}", .0, Setting::MaxSteps)]
    Steps(u64),
    #[error("it passed the limit of {} nested calls; raise it with {}", .0, Setting::MaxDepth)]
    Depth(usize),
    #[error("it passed the limit of {} bytes of memory; raise it with {}", .0, Setting::MaxMemory)]
    Memory(u64),
    #[error("a value passed the limit of {} levels of nesting; raise it with {}", .0, Setting::MaxNesting)]
    Nesting(usize),
    /// Only the optimiser's own code meets this, and it goes on in another way.
    #[error("an assumption of the optimiser does not hold")]
    Assumption,
    /// A recursion without its path has met a node that would be on it. Where it started, that is a result.
    #[error("a recursion met an instance again")]
    Revisit,
    #[error("it was cancelled")]
    Cancelled,
}

impl Fault {
    /// Whether the evaluation ran until a budget stopped it.
    pub fn is_runaway(&self) -> bool {
        matches!(self, Self::Steps(_) | Self::Depth(_) | Self::Memory(_))
    }
}

/// Budgets for one evaluation: one rule on one instance, a global rule, or a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// A step is a turn of a loop, a call, or one member of an aggregate made or searched.
    /// `None` allows a number that grows with the model.
    pub steps: Option<u64>,
    pub depth: usize,
    pub memory: u64,
    /// Levels of aggregates and constructed instances inside each other.
    pub nesting: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            steps: None,
            depth: 1_000_000,
            memory: 512 << 20,
            nesting: 1000,
        }
    }
}

impl Limits {
    pub fn steps_for(&self, instances: usize) -> u64 {
        self.steps
            .unwrap_or(100_000_000 + 1000 * instances as u64)
            .min(i64::MAX as u64 / 2)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Cancelled => Self::Cancelled,
            _ => Self::NotEvaluated(fault.to_string()),
        }
    }
}
