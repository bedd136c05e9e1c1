//! The operations of the IR. The comment on each lists its operands in brackets.

use std::sync::Arc;

use exvm_schema::{
    AggregateKind, AttributeId, AttributeKey, BinaryOp, Builtin, DefinedId, Dictionary, EntityId,
    Literal, Logical, Role, RoutineId, Symbol, TypeId, UnaryOp,
};

use crate::{Kinds, Truths, Var};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    // Values. Lowering makes these.
    Constant(Constant),
    Variable(Var),
    /// `#12`
    Instance(u64),
    Extent(EntityId),
    /// (owner)
    Attribute(AttributeSite),
    /// (owner)
    Group(EntityId),
    /// (owner): a new instance with only the attributes that the entity declares.
    Part(EntityId),
    /// (value, index)
    Index,
    /// (value, first, last)
    Slice,
    /// (operand)
    Unary(UnaryOp),
    /// (left, right). AND and OR evaluate `right` only if `left` leaves the result open.
    Binary(BinaryOp),
    /// (left, right), after short names in one are completed to match the other.
    OnNames(BinaryOp),
    /// (low, item, high), and whether each end is included.
    Interval([bool; 2]),
    /// (members…)
    Initialiser,
    /// (member, count, member, count…)
    Repetitions,
    /// (value): an aggregate is wrapped, so that `+` and `-` take it as one member.
    AsMember,
    /// (value): an empty aggregate becomes `[]`, so that `+` and `-` do not take it as one member.
    AsMembers,
    /// (arguments…). `is_governing` is set in the governing schema's own code.
    Builtin {
        function: Builtin,
        is_governing: bool,
    },
    /// (arguments…)
    Construct(Arc<Constructor>),
    /// (arguments…)
    Call(RoutineId),
    /// (value)
    Convert(Conversion),
    /// (source, condition): a QUERY.
    Filter(Var),
    /// (value): TRUE if its truth value is one of these, and otherwise FALSE.
    Test(Truths),
    /// (condition, then, otherwise), as a value or as a statement.
    If,
    /// (value): TRUE if it is of one of these kinds, and otherwise FALSE.
    Is(Kinds),

    // Statements. Lowering makes these too.
    /// (statements…)
    Block,
    /// (value)
    Set(Var),
    Update(Var, Update),
    /// The value of a variable, which is left `?` so that the value is not shared.
    Take(Var),
    /// (index), or nothing for an attribute: takes that part out of the variable.
    TakePart(Var, Option<AttributeSite>),
    /// (arguments…). Afterwards each parameter goes to its variable, if it has one.
    Procedure(RoutineId, Arc<[Option<Var>]>),
    /// (body, tail), and with a counter (from, to, by). The tail runs after a SKIP too.
    Repeat(Option<Var>),
    /// (value)
    Return,
    Escape,
    Skip,
    /// Tells an observer that the statement with this number is about to run.
    Trace(u32),

    // The normal form. Its loops take anything that is no aggregate as having no members.
    /// (source, condition): the first `limit` members that satisfy the condition.
    Select {
        member: Var,
        limit: Option<u32>,
    },
    /// (value): whether it is an aggregate with members.
    NonEmpty,
    /// (value): its members, last first.
    Reversed,
    /// (value): whether it has one of the types.
    HasType(TypeNames),
    /// (value): how many of the types it has.
    CountTypes(TypeNames),
    /// (value)
    UsedIn(RoleFilter),
    /// (value): TRUE. It keeps the value's error from being skipped.
    Evaluate,
    /// (start, additions): what a loop adds up. The conversion is that of the loop's variable.
    Gather(Option<Conversion>),
    /// (value, rest): one addition of a `Gather`, with `front` as the left operand.
    Add {
        front: bool,
        conversion: Option<Conversion>,
    },
    /// (source, additions, rest)
    Each(Var),
    /// How a run of statements or additions ends.
    Exit(Exit),
    /// (source, condition, first, loop, last?): a loop over positions of `source`, whose turn does
    /// nothing unless its member satisfies the condition. `counter` is the position plus `offset`.
    Sparse {
        member: Var,
        counter: Var,
        offset: i64,
    },

    // The passes make these.
    /// (arguments…): a call of another function of the module.
    Helper(u32),
    /// (attempt, fallback): the fallback is evaluated if the attempt ends in a fault.
    Try,
    /// (definition, body). The definition is evaluated at most once, when it is first needed.
    /// If it is cheap, it may be evaluated again.
    Let {
        name: Var,
        is_cheap: bool,
    },
    /// At least those of the extent that are used in one of the roles.
    UsedExtent(EntityId, Arc<[Role]>),
    /// (source): one instance for each combination of entities in it.
    Samples,
    /// (source, samples): the source without the instances that are unlike all samples.
    Alike,
    /// (seed, value): a number that is the same for equal values; `?` if it could equal anything.
    Hash {
        by_value: bool,
        side: Side,
    },
    /// (source, hashes): files each member under its hashes. `?` stands for all.
    BuildIndex(Var),
    /// (source, index, hashes): the members that are filed under the hashes.
    Lookup,
    /// (source, index, hashes, first, last): as `Lookup`, the positions in that range, plus this offset.
    /// It adds the first position and the one after each match, where a loop may stop.
    Positions(i64),
    /// (body, tail, values): a loop that gives the variable each of the values.
    Visit(Var),
    /// (value, additions…): TRUE. A fault unless it is an instance that is none of the additions.
    Unseen,
    /// (arguments…, additions…): a `Helper` call. A fault if an addition may be `Unseen` inside it.
    Descend {
        helper: u32,
        arguments: usize,
        descent: Descent,
    },
    /// (value): itself. A fault unless it is an aggregate of instances, or with `one` an instance.
    Instances {
        one: bool,
    },
}

/// What a `Descend` does about a cycle in the data, besides ending in a fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Descent {
    Plain,
    /// It tells the machine of its additions first, so that a cycle can be seen to meet one of them.
    Noted,
    /// It starts a recursion of `Noted` calls, and gives this if that meets one of its additions.
    Root(bool),
}

/// A change of a variable in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Update {
    /// (value): `variable := variable + value`.
    Add(Option<Conversion>),
    /// (low, high): the bounds of the ARRAYs this many levels down.
    Rebound(u8),
    /// Gives a variable that is `?` a blank value of its type, before a part of it is assigned.
    Prepare(TypeId),
    /// (index, value)
    SetIndex,
    /// (first, last, value)
    SetSlice,
    /// (value)
    SetAttribute(AttributeSite),
    /// (element, position)
    Insert,
    /// (position)
    Remove,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Exit {
    Next,
    Skip,
    Escape,
}

/// Which `?` a hash is for. The two sides of a join differ, since `?` equals nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    Member,
    Outer,
    /// The comparison need only be not FALSE, so `?` matches anything.
    Either,
}

/// Gives a value the declared type of the place that it is stored in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Conversion {
    pub ty: TypeId,
    /// A parameter keeps its argument's defined type, and its kind of number.
    pub is_parameter: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Unset,
    Logical(Logical),
    Integer(i64),
    /// Its bits.
    Real(u64),
    String(Arc<str>),
    Binary(Arc<str>),
    Item(Symbol, DefinedId),
    Aggregate(AggregateKind, Arc<[Constant]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AttributeSite {
    pub key: AttributeKey,
    /// The entity of a `\group` before the attribute.
    pub group: Option<EntityId>,
    /// Reads the parameter as it is in the file, without computed bounds.
    pub raw: bool,
}

/// Entity constructors joined by `||`.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Constructor {
    pub entities: Vec<EntityId>,
    /// What each argument gives.
    pub attributes: Vec<AttributeId>,
}

/// Distinct strings, in upper case, that are tested against TYPEOF.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct TypeNames {
    pub names: Arc<[String]>,
    pub is_governing: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RoleFilter {
    Every,
    Only(Role),
    /// The string names no role.
    Nothing,
}

impl RoleFilter {
    pub fn named(dictionary: &Dictionary, role: &str, is_governing: bool) -> Self {
        match role {
            "" => Self::Every,
            _ => (dictionary.role_named(role, is_governing)).map_or(Self::Nothing, Self::Only),
        }
    }
}

impl From<AttributeKey> for AttributeSite {
    fn from(key: AttributeKey) -> Self {
        Self {
            key,
            group: None,
            raw: false,
        }
    }
}

impl From<&Literal> for Constant {
    fn from(literal: &Literal) -> Self {
        match *literal {
            Literal::Indeterminate => Self::Unset,
            Literal::Logical(value) => Self::Logical(value),
            Literal::Integer(value) => Self::Integer(value),
            Literal::Real(value) => Self::Real(value.to_bits()),
            Literal::String(ref text) => Self::String((**text).into()),
            Literal::Binary(ref bits) => Self::Binary((**bits).into()),
            Literal::Item(item, defined) => Self::Item(item, defined),
        }
    }
}

impl Op {
    /// The variable that it declares for its second operand.
    pub fn binder(&self) -> Option<Var> {
        match *self {
            Self::Filter(variable)
            | Self::Each(variable)
            | Self::BuildIndex(variable)
            | Self::Select {
                member: variable, ..
            }
            | Self::Sparse {
                member: variable, ..
            }
            | Self::Let { name: variable, .. } => Some(variable),
            _ => None,
        }
    }

    /// The variables that it changes, not counting its operands.
    pub fn writes(&self) -> impl Iterator<Item = Var> + '_ {
        let (one, many) = match self {
            Self::Set(variable)
            | Self::Update(variable, _)
            | Self::Take(variable)
            | Self::TakePart(variable, _)
            | Self::Repeat(Some(variable))
            | Self::Visit(variable) => (Some(*variable), &[][..]),
            Self::Procedure(_, outputs) => (None, &outputs[..]),
            _ => (None, &[][..]),
        };
        one.into_iter().chain(many.iter().flatten().copied())
    }

    /// The variable that it reads, not counting its operands.
    pub fn reads(&self) -> Option<Var> {
        match *self {
            Self::Variable(variable)
            | Self::Update(variable, _)
            | Self::Take(variable)
            | Self::TakePart(variable, _) => Some(variable),
            _ => None,
        }
    }

    /// The helper that it calls.
    pub fn helper(&self) -> Option<u32> {
        match *self {
            Self::Helper(helper) | Self::Descend { helper, .. } => Some(helper),
            _ => None,
        }
    }

    /// Whether it always evaluates each of its operands once.
    pub fn is_strict(&self) -> bool {
        self.binder().is_none()
            && !matches!(
                self,
                Self::If | Self::Try | Self::Gather(_) | Self::Binary(BinaryOp::And | BinaryOp::Or)
            )
    }
}
