//! What evaluating a node may do, besides giving its value.

use bitflags::bitflags;
use exvm_schema::{BinaryOp, Builtin, UnaryOp};

use super::{Facts, Kinds};
use crate::{Constant, Graph, Node, Op, Update};

bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Effects: u8 {
        /// An error, such as a division by zero. No pass adds or removes one.
        const FAILS = 1;
        /// A number may grow too large. This and the next are limits of the machine: a pass may
        /// avoid one, but never adds one.
        const OVERFLOWS = 1 << 1;
        /// It may run into a cycle, or never end.
        const RECURSES = 1 << 2;
        /// Its value may hold a new instance, so two evaluations can be told apart.
        const CONSTRUCTS = 1 << 3;
        /// It checks what a pass has assumed, in the frame in which it runs.
        const CHECKS = 1 << 4;
        /// It looks something up, or builds something small.
        const SEARCHES = 1 << 5;
        /// It loops, or its work grows with an aggregate.
        const COSTLY = 1 << 6;
    }
}

impl Effects {
    /// It must be evaluated even if its value is not needed.
    pub const MUST_RUN: Self = Self::FAILS.union(Self::CHECKS);
    /// Code that has none of these can be cut short without a trace.
    pub const OBSERVABLE: Self = Self::MUST_RUN.union(Self::OVERFLOWS);
    pub const FAULTS: Self = Self::OBSERVABLE.union(Self::RECURSES);

    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }

    /// The effects of calling a routine that has these. Its overflows count with its other limits, or
    /// how a callee steps through an aggregate would decide what its callers may skip.
    pub fn of_call(self) -> Self {
        (self - Self::OVERFLOWS) | Self::RECURSES.when(self.contains(Self::OVERFLOWS))
    }

    /// Orders tests by their cost.
    pub fn rank(self) -> u8 {
        u8::from(self.intersects(Self::SEARCHES)).max(2 * u8::from(self.intersects(Self::COSTLY)))
    }

    /// The effects of the operation itself, without its operands and what it calls.
    pub fn of_operation(graph: &Graph, node: &Node, facts: &[Facts]) -> Self {
        use Builtin as B;
        let operands = || {
            node.args
                .iter()
                .map(|arg| facts[arg.index()].shapes.expected)
        };
        let has_members = || operands().any(|shape| !shape.members.is_empty());
        let last = node.args.last().and_then(|&arg| graph.constant(arg));
        let is_nonzero = match last {
            Some(&Constant::Integer(number)) => number != 0,
            Some(&Constant::Real(bits)) => f64::from_bits(bits) != 0.0,
            _ => false,
        };
        match node.op {
            Op::Instance(_) | Op::OnNames(_) | Op::TakePart(..) => Self::FAILS,
            Op::Unary(UnaryOp::Minus) => {
                Self::OVERFLOWS.when(operands().any(|it| it.may_be(Kinds::INTEGER)))
            }
            Op::Binary(BinaryOp::Divide | BinaryOp::Div | BinaryOp::Mod) => {
                Self::OVERFLOWS | Self::FAILS.when(!is_nonzero)
            }
            Op::Binary(BinaryOp::Power) => {
                Self::OVERFLOWS | Self::FAILS.when(!matches!(last, Some(Constant::Integer(0..))))
            }
            Op::Binary(BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply)
            | Op::Update(_, Update::Add(_)) => {
                let is_of_types = |&arg| {
                    matches!(
                        graph[arg].op,
                        Op::Builtin {
                            function: B::TypeOf,
                            ..
                        }
                    )
                };
                let may_overflow = operands().all(|it| it.may_be(Kinds::NUMBER));
                let is_arithmetic = may_overflow && operands().any(|it| it.members.is_empty());
                match node.args.iter().any(is_of_types) {
                    true => Self::SEARCHES,
                    false => {
                        Self::OVERFLOWS.when(may_overflow)
                            | Self::COSTLY.when(has_members() && !is_arithmetic)
                    }
                }
            }
            Op::Add { .. } => Self::OVERFLOWS.when(
                facts[node.args[0].index()]
                    .shapes
                    .expected
                    .may_be(Kinds::NUMBER),
            ),
            Op::Binary(BinaryOp::Combine) | Op::Construct(_) | Op::Part(_) => {
                Self::CONSTRUCTS | Self::SEARCHES
            }
            Op::Binary(BinaryOp::In | BinaryOp::Like) | Op::Initialiser | Op::UsedIn(_) => {
                Self::SEARCHES
            }
            Op::Builtin { function, .. } => match function {
                B::Abs | B::Exp | B::Tan => Self::OVERFLOWS,
                B::Acos | B::Asin | B::Atan | B::Log | B::Log2 | B::Log10 | B::Sqrt => Self::FAILS,
                B::FullTypeName | B::FullRole | B::NamesBeside => Self::FAILS,
                B::UsedIn | B::RolesOf | B::Format => Self::SEARCHES,
                B::ValueIn | B::ValueUnique => Self::COSTLY,
                _ => Self::empty(),
            },
            Op::Convert(_) => Self::SEARCHES.when(has_members()),
            // One small expression can ask for all memory.
            Op::Repetitions => Self::COSTLY | Self::FAILS,
            Op::Update(_, Update::Rebound(_)) => Self::COSTLY,
            Op::Update(_, Update::SetAttribute(_)) => Self::FAILS | Self::CONSTRUCTS,
            Op::Update(..) => Self::FAILS,
            Op::Repeat(None) => Self::COSTLY | Self::RECURSES,
            Op::Repeat(Some(_)) => Self::COSTLY | Self::FAILS.when(!is_nonzero),
            Op::Unseen | Op::Instances { .. } | Op::Descend { .. } => Self::CHECKS,
            Op::Filter(_)
            | Op::Select { .. }
            | Op::Each(_)
            | Op::Visit(_)
            | Op::Reversed
            | Op::Procedure(..)
            | Op::UsedExtent(..)
            | Op::Samples
            | Op::Alike
            | Op::BuildIndex(_)
            | Op::Lookup => Self::COSTLY,
            _ => Self::empty(),
        }
    }
}
