//! The optimiser: named passes on the normal form, in a fixed order.
//!
//! No pass changes a value, the order of an aggregate, or an error such as a division by zero. A pass
//! may avoid a limit of the machine: an overflow, a cycle, or the end of a budget.

mod chains;
mod constants;
mod cycles;
mod fuse;
mod gather;
mod hubs;
mod join;
mod matches;
mod order;
mod paths;
mod share;
mod sources;

use exvm_schema::{BinaryOp, Routine, RoutineId, RoutineKind, Type};

use crate::analysis::{Effects, Shapes};
use crate::builder::Builder;
use crate::context::Lowered;
use crate::normalise::{expand, normalise};
use crate::{Context, Id, KeyBy, Memo, Module, Op};

macro_rules! passes {
    ($($variant:ident $name:literal $summary:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Pass { $(#[doc = $summary] $variant),* }

        impl Pass {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }
        }
    };
}

passes! {
    Lower "lower" "The code as it is written, with its conversions.",
    Normalise "normalise" "One form for all wordings of a meaning.",
    Fuse "fuse" "Loops over filters become one loop.",
    EarlyExit "early-exit" "A count stops once its comparison is settled.",
    Order "order" "Cheap tests come first.",
    Paths "paths" "A recursion that carries its path is remembered without it.",
    Chains "chains" "A WHILE loop along references is remembered turn by turn.",
    Gather "gather" "A loop over a recursive walk is done inside the walk.",
    Sources "sources" "A loop leaves out members that cannot satisfy its condition.",
    Join "join" "A search by equality uses an index.",
    Hubs "hubs" "What depends only on one instance that an attribute leads to is remembered by it.",
    Constants "constants" "What depends on no variable is evaluated once for a file.",
    Share "share" "What is repeated, or the same in each turn of a loop, is evaluated once.",
}

impl Pass {
    pub const LAST: Self = Self::Share;
}

impl Context<'_> {
    /// The code of a routine of the dictionary after a pass.
    pub fn optimise(self, routine: RoutineId, until: Pass) -> Module {
        self.run_passes(
            self.lowered(routine),
            &self.dictionary[routine],
            Some(routine),
            until,
        )
    }

    /// Optimises other plain code that was lowered from `routine`, which need not be in the dictionary.
    pub fn optimise_module(self, plain: Module, routine: &Routine) -> Module {
        self.run_passes(
            &Lowered::new(plain, routine.kind),
            routine,
            None,
            Pass::LAST,
        )
    }

    fn run_passes(
        self,
        plain: &Lowered,
        routine: &Routine,
        id: Option<RoutineId>,
        until: Pass,
    ) -> Module {
        let Some(mut builder) = (until > Pass::Lower)
            .then(|| normalise(self, plain, id))
            .flatten()
        else {
            return plain.module.clone();
        };
        if let Some(id) = id {
            choose_memo(&mut builder, id);
        }
        let runs_once = matches!(routine.kind, RoutineKind::Global | RoutineKind::Constant);
        let declared = plain.module.variables.len();
        for &pass in Pass::ALL
            .iter()
            .filter(|&&pass| Pass::Normalise < pass && pass <= until)
        {
            let (mut pending, mut done) = (builder.live_functions(), Vec::new());
            while let Some(function) = pending.pop() {
                done.push(function);
                let function = function as usize;
                let (body, builder) = (builder.module.functions[function].body, &mut builder);
                builder.module.functions[function].body = match pass {
                    Pass::Lower | Pass::Normalise => body,
                    Pass::Fuse => fuse::fuse(builder, body),
                    Pass::EarlyExit => fuse::exit_early(builder, body),
                    Pass::Order => order::order(builder, body),
                    Pass::Paths => id
                        .and_then(|id| paths::speculate(builder, id))
                        .unwrap_or(body),
                    Pass::Chains
                        if function == 0
                            && matches!(routine.kind, RoutineKind::Function)
                            && id.is_some() =>
                    {
                        chains::recurse(builder, Shapes::stored(self.dictionary, routine.result))
                            .unwrap_or(body)
                    }
                    Pass::Chains => body,
                    Pass::Gather => gather::fuse_walks(builder, body),
                    Pass::Sources => sources::narrow(builder, body),
                    Pass::Join => join::join(builder, body, declared),
                    Pass::Hubs => hubs::outline(builder, body),
                    Pass::Constants if runs_once && function == 0 => body,
                    Pass::Constants => constants::outline(builder, body),
                    Pass::Share => share::share(builder, body),
                };
                // The helpers of a join may have searches of their own.
                if pass == Pass::Join && pending.is_empty() && !builder.is_exhausted() {
                    pending.extend(
                        builder
                            .live_functions()
                            .into_iter()
                            .filter(|it| !done.contains(it)),
                    );
                }
            }
        }
        if builder.is_exhausted() {
            plain.module.clone()
        } else {
            builder.finish()
        }
    }
}

/// The result of a call as an expression, after the passes that work on one expression alone.
fn body_of(builder: &mut Builder, routine: RoutineId, arguments: &[Id]) -> Option<Id> {
    let value = expand(builder, routine, arguments)?;
    let value = fuse::fuse(builder, value);
    let value = fuse::exit_early(builder, value);
    Some(order::order(builder, value))
}

fn choose_memo(builder: &mut Builder, id: RoutineId) {
    let (dictionary, body) = (builder.context.dictionary, builder.module.functions[0].body);
    let (routine, is_costly) = (
        &dictionary[id],
        builder.has(body, Effects::COSTLY | Effects::SEARCHES),
    );
    let mut calls = 0;
    builder.module.graph.walk(body, |_, node| {
        calls += usize::from(node.op == Op::Call(id));
        true
    });
    let mut parameters = routine.variables[..routine.parameters].iter();
    let takes_aggregates =
        parameters.all(|it| matches!(dictionary.base(it.ty.base), Type::Aggregate(_)));
    let may_build = builder.contains(body, |op| {
        matches!(
            op,
            Op::Construct(_)
                | Op::Part(_)
                | Op::Binary(BinaryOp::Combine)
                | Op::Call(_)
                | Op::Procedure(..)
                | Op::Update(..)
        )
    });
    let function = &mut builder.module.functions[0];
    match routine.kind {
        // Only an instance that it builds needs remembering, to keep its identity.
        RoutineKind::Derive if !is_costly && !may_build => function.memo = Memo::Never,
        RoutineKind::Derive => {
            function.memo = Memo::Derive {
                when_costly: is_costly,
            }
        }
        RoutineKind::Function if is_costly => function.memo = Memo::WhenCostly,
        _ => {}
    }
    // A recursion that branches may meet the same aggregates by many paths.
    if takes_aggregates && calls > 0 && (calls > 1 || recurses_in_loop(builder, body, id)) {
        builder.module.functions[0].key = KeyBy::Contents;
    }
}

fn recurses_in_loop(builder: &Builder, body: Id, id: RoutineId) -> bool {
    let (graph, mut found) = (&builder.module.graph, false);
    graph.walk(body, |own, node| {
        if node.op.binder().is_some() || matches!(node.op, Op::Repeat(_)) {
            found |= calls(builder, own, id);
        }
        !found
    });
    found
}

fn calls(builder: &Builder, root: Id, callee: RoutineId) -> bool {
    builder.contains(root, |op| *op == Op::Call(callee))
}
