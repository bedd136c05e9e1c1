//! Which kinds of value an expression can have.
//!
//! EXPRESS checks no type while it runs, so a variable may hold anything. Only what the machine
//! itself brings about is *certain*, and only that may change code. What the declarations lead one
//! to *expect* serves to estimate costs.

use std::ops::BitOr;

use bitflags::bitflags;
use exvm_schema::{AggregateKind, BinaryOp, Builtin, Dictionary, Static, Type, TypeId, UnaryOp};

use super::Truths;
use crate::{Constant, Conversion, Op};

bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
    pub struct Kinds: u16 {
        const AGGREGATE = 0b11111 << 9;
        const LOGICAL = 0b111;
        const NUMBER = 0b11 << 4;
        const BOOLEAN = 0b101;
        const FALSE = 1;
        const UNKNOWN = 1 << 1;
        const TRUE = 1 << 2;
        const UNSET = 1 << 3;
        const INTEGER = 1 << 4;
        const REAL = 1 << 5;
        /// A string or a binary.
        const TEXT = 1 << 6;
        const ITEM = 1 << 7;
        const INSTANCE = 1 << 8;
        const ARRAY = 1 << 9;
        const LIST = 1 << 10;
        const BAG = 1 << 11;
        const SET = 1 << 12;
        const INITIALISER = 1 << 13;
        /// Not a kind of its own: the value may also have a defined type.
        const TAGGED = 1 << 14;
    }
}

impl Kinds {
    #[inline]
    pub fn of_aggregate(kind: AggregateKind) -> Self {
        Self::from_bits_retain(Self::ARRAY.bits() << kind as u16)
    }

    #[inline]
    pub fn of_truths(truths: Truths) -> Self {
        Self::from_bits_retain(truths.0.into())
    }

    fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::empty() }
    }

    fn is_within(self, allowed: Self) -> bool {
        (allowed | Self::TAGGED).contains(self)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shape {
    pub own: Kinds,
    /// Empty if it has no members.
    pub members: Kinds,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Shapes {
    pub certain: Shape,
    pub expected: Shape,
}

impl Shapes {
    pub fn both(shape: Shape) -> Self {
        Self {
            certain: shape,
            expected: shape,
        }
    }

    /// Anything that is said to have this type.
    pub fn unchecked(dictionary: &Dictionary, ty: Static) -> Self {
        Self {
            certain: Shape::ANY,
            expected: Shape::declared(dictionary, ty),
        }
    }

    /// Anything that was stored in a place of this type.
    pub fn stored(dictionary: &Dictionary, ty: TypeId) -> Self {
        let certain = Shape::ANY.converted(
            dictionary,
            Some(Conversion {
                ty,
                is_parameter: true,
            }),
        );
        Self {
            certain,
            ..Self::unchecked(dictionary, Static::of(ty))
        }
    }

    pub fn map(self, change: impl Fn(Shape) -> Shape) -> Self {
        Self {
            certain: change(self.certain),
            expected: change(self.expected),
        }
    }
}

impl BitOr for Shape {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::with(self.own | other.own, self.members | other.members)
    }
}

impl BitOr for Shapes {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            certain: self.certain | other.certain,
            expected: self.expected | other.expected,
        }
    }
}

impl Shape {
    pub const ANY: Self = Self::with(Kinds::all(), Kinds::all());
    pub const UNSET: Self = Self::with(Kinds::UNSET, Kinds::empty());

    pub const fn with(own: Kinds, members: Kinds) -> Self {
        Self { own, members }
    }

    /// A value of these kinds, with any members.
    pub fn of(own: Kinds) -> Self {
        Self::with(own, Kinds::all().when(own.intersects(Kinds::AGGREGATE)))
    }

    fn logical(truths: Truths) -> Self {
        Self::of(Kinds::of_truths(truths))
    }

    pub fn may_be(self, kinds: Kinds) -> bool {
        self.own.intersects(kinds)
    }

    /// Whether it is of one of these kinds, and has no defined type unless that is listed.
    pub fn is(self, kinds: Kinds) -> bool {
        kinds.contains(self.own)
    }

    /// As a condition: anything but a logical is UNKNOWN.
    pub fn truths(self) -> Truths {
        Truths(self.own.bits() as u8 & 7)
            | Truths::UNKNOWN.when(!self.own.is_within(Kinds::LOGICAL))
    }

    pub fn member(self) -> Self {
        Self::of(self.members)
    }

    fn declared(dictionary: &Dictionary, ty: Static) -> Self {
        let kinds = |ty: Static| match *dictionary.base(ty.base) {
            _ if ty.nesting > 0 => Kinds::AGGREGATE,
            Type::Entity(_) | Type::GenericEntity => Kinds::INSTANCE,
            Type::Integer | Type::Real | Type::Number => Kinds::NUMBER,
            Type::Boolean | Type::Logical => Kinds::LOGICAL,
            Type::String(_) | Type::Binary(_) => Kinds::TEXT,
            Type::Aggregate(_) => Kinds::AGGREGATE,
            Type::Defined(_) if dictionary.enumeration(ty.base).is_some() => Kinds::ITEM,
            Type::Generic | Type::Defined(_) => Kinds::all(),
        };
        let own = kinds(ty);
        Self::with(
            own | Kinds::UNSET,
            kinds(dictionary.element_of(ty)).when(own.intersects(Kinds::AGGREGATE)),
        )
    }

    pub fn converted(self, dictionary: &Dictionary, conversion: Option<Conversion>) -> Self {
        let Some(Conversion { ty, is_parameter }) = conversion else {
            return self;
        };
        let Self {
            mut own,
            mut members,
        } = self;
        match *dictionary.base(ty) {
            Type::Real if !is_parameter && self.may_be(Kinds::INTEGER) => {
                own = (own - Kinds::INTEGER) | Kinds::REAL
            }
            Type::Integer if !is_parameter && self.may_be(Kinds::REAL) => own |= Kinds::INTEGER,
            Type::Aggregate(it)
                if it.kind != AggregateKind::Any && self.may_be(Kinds::AGGREGATE) =>
            {
                own = (own - Kinds::AGGREGATE) | Kinds::of_aggregate(it.kind);
                members =
                    stored_members(members) | Kinds::UNSET.when(it.kind == AggregateKind::Array);
                // Even when it is empty, such an aggregate takes another as one member.
                members |= Kinds::AGGREGATE
                    .when(matches!(dictionary.base(it.element), Type::Aggregate(_)));
            }
            _ => {}
        }
        let is_named =
            matches!(dictionary[ty], Type::Defined(_)) && dictionary.select(ty).is_none();
        Self::with(
            own | Kinds::TAGGED.when(is_named && !self.is(Kinds::INSTANCE | Kinds::UNSET)),
            members,
        )
    }

    /// Whether storing it in a place of that type leaves it as it is.
    pub fn survives(self, dictionary: &Dictionary, conversion: Conversion) -> bool {
        self.is(Kinds::INSTANCE | Kinds::UNSET)
            || match dictionary[conversion.ty] {
                Type::Real => !self.may_be(Kinds::INTEGER),
                Type::Integer => !self.may_be(Kinds::REAL),
                Type::Aggregate(it) if it.kind == AggregateKind::Array => {
                    !self.may_be(Kinds::AGGREGATE)
                }
                Type::Aggregate(it) => {
                    !self.may_be(Kinds::AGGREGATE - Kinds::of_aggregate(it.kind))
                }
                _ => dictionary.select(conversion.ty).is_some() && !self.may_be(Kinds::TAGGED),
            }
    }

    pub fn of_constant(constant: &Constant) -> Self {
        Self::of(match constant {
            Constant::Unset => Kinds::UNSET,
            Constant::Logical(value) => Kinds::of_truths(Truths::of(*value)),
            Constant::Integer(_) => Kinds::INTEGER,
            Constant::Real(_) => Kinds::REAL,
            Constant::String(_) | Constant::Binary(_) => Kinds::TEXT,
            Constant::Item(..) => Kinds::ITEM | Kinds::TAGGED,
            Constant::Aggregate(kind, members) => {
                return Self::with(
                    Kinds::of_aggregate(*kind),
                    members.iter().map(|it| Self::of_constant(it).own).collect(),
                );
            }
        })
    }

    /// The result of an operation that needs nothing but its operands to tell.
    pub fn of_operation(dictionary: &Dictionary, op: &Op, args: &[Self]) -> Self {
        let first = args.first().copied().unwrap_or_default();
        let last = args.last().copied().unwrap_or_default();
        let all = || args.iter().fold(Self::default(), |all, &one| all | one);
        match *op {
            Op::Constant(ref constant) => Self::of_constant(constant),
            Op::Instance(_) | Op::Construct(_) => Self::of(Kinds::INSTANCE),
            Op::Group(_) | Op::Part(_) => Self::of(Kinds::INSTANCE | Kinds::UNSET),
            Op::Extent(_) | Op::UsedExtent(..) => Self::with(Kinds::SET, Kinds::INSTANCE),
            Op::UsedIn(_) => Self::with(Kinds::BAG, Kinds::INSTANCE),
            Op::Index => Self::of(first.members | Kinds::UNSET | (first.own & Kinds::TEXT)),
            Op::Unary(UnaryOp::Not) => Self::logical(first.truths().negated()),
            Op::Unary(_) => first.number(),
            Op::Binary(op) => first.binary(op, last),
            Op::Interval(_) => Self::of(Kinds::LOGICAL),
            Op::Initialiser => Self::with(Kinds::INITIALISER, all().own),
            Op::AsMember if first.may_be(Kinds::AGGREGATE) => {
                Self::with(first.own | Kinds::INITIALISER, first.own)
            }
            Op::AsMembers => Self::with(first.own | Kinds::INITIALISER, first.members),
            Op::AsMember | Op::Instances { .. } => first,
            Op::Builtin { function, .. } => first.builtin(function, last),
            Op::Convert(conversion) => first.converted(dictionary, Some(conversion)),
            Op::Filter(_) => Self::with(
                (first.own & Kinds::AGGREGATE)
                    | Kinds::UNSET.when(!first.own.is_within(Kinds::AGGREGATE)),
                first.members | Kinds::UNSET.when(first.may_be(Kinds::ARRAY)),
            ),
            Op::Select { .. } | Op::Reversed | Op::Samples => {
                Self::with(Kinds::INITIALISER, first.members)
            }
            Op::Alike | Op::Lookup => first,
            Op::Test(_) | Op::Is(_) | Op::NonEmpty | Op::HasType(_) | Op::Evaluate | Op::Unseen => {
                Self::of(Kinds::BOOLEAN)
            }
            Op::CountTypes(_) => Self::of(Kinds::INTEGER),
            Op::Hash { .. } => Self::of(Kinds::INTEGER | Kinds::UNSET),
            Op::If => args[1] | last,
            Op::Try | Op::Add { .. } => all(),
            Op::Each(_) => args[1] | last,
            Op::Exit(_) => Self::default(),
            Op::Let { .. } => last,
            Op::Gather(conversion) => {
                let grow = |sum: Self| {
                    sum | (sum.binary(BinaryOp::Add, last) | last.binary(BinaryOp::Add, sum))
                        .converted(dictionary, conversion)
                };
                grow(grow(first))
            }
            _ => Self::ANY,
        }
    }

    fn number(self) -> Self {
        Self::of(
            (self.own & (Kinds::NUMBER | Kinds::TAGGED))
                | Kinds::UNSET.when(!self.own.is_within(Kinds::NUMBER)),
        )
    }

    fn binary(self, op: BinaryOp, other: Self) -> Self {
        use BinaryOp::{
            Add, And, Combine, Div, Divide, Equal, In, Like, Mod, Multiply, NotEqual, NotSame, Or,
            Power, Same, Subtract, Xor,
        };
        let both = |kinds| self.own.is_within(kinds) && other.own.is_within(kinds);
        let both_may = |kinds| self.may_be(kinds) && other.may_be(kinds);
        let decided =
            |is_decided: bool| Self::logical(Truths::BOOLEAN | Truths::UNKNOWN.when(!is_decided));
        let is_number = both_may(Kinds::NUMBER);
        let number = Kinds::INTEGER.when(both_may(Kinds::INTEGER))
            | Kinds::REAL.when(is_number && (self | other).may_be(Kinds::REAL));
        let unless = |is_sure: bool| Kinds::UNSET.when(!is_sure && !both(Kinds::NUMBER));
        match op {
            And => Self::logical(self.truths().and(other.truths())),
            Or => Self::logical(self.truths().or(other.truths())),
            Xor => Self::logical(self.truths().xor(other.truths())),
            Combine => Self::of(Kinds::INSTANCE | Kinds::UNSET),
            Divide => Self::of(Kinds::REAL | unless(false)),
            Div | Mod => Self::of(Kinds::INTEGER | unless(false)),
            Power => Self::of(Kinds::NUMBER | unless(false)),
            Add => {
                let is_flat = !other.members.intersects(Kinds::AGGREGATE);
                let is_sure = self.own.is_within(Kinds::AGGREGATE) && !other.may_be(Kinds::UNSET);
                let own = number | Kinds::TEXT.when(both_may(Kinds::TEXT)) | unless(is_sure);
                if !(self | other).may_be(Kinds::AGGREGATE) {
                    return Self::of(own);
                }
                let keeps_kind = is_flat
                    && self
                        .own
                        .is_within(Kinds::LIST | Kinds::BAG | Kinds::SET | Kinds::UNSET);
                let kinds = if keeps_kind { self.own } else { !Kinds::ARRAY };
                let as_member = |one: Self, other: Self| {
                    let is_nested = other.members.intersects(Kinds::AGGREGATE);
                    (one.own - Kinds::UNSET - Kinds::AGGREGATE.when(!is_nested))
                        .when(other.may_be(Kinds::AGGREGATE))
                };
                let members =
                    self.members | other.members | as_member(self, other) | as_member(other, self);
                Self::with(own | (kinds & Kinds::AGGREGATE), stored_members(members))
            }
            Subtract | Multiply => {
                let kinds = match op {
                    Multiply if self.is(Kinds::SET) || other.is(Kinds::SET) => Kinds::SET,
                    Multiply => Kinds::SET | Kinds::BAG,
                    _ if self.may_be(Kinds::ARRAY | Kinds::INITIALISER) => {
                        Kinds::AGGREGATE - Kinds::ARRAY
                    }
                    _ => self.own & Kinds::AGGREGATE,
                };
                let may_collect = self.may_be(Kinds::AGGREGATE)
                    && (op == Subtract || other.may_be(Kinds::AGGREGATE));
                let members = self
                    .members
                    .when(op == Subtract || !other.members.is_empty());
                Self::with(
                    number | kinds.when(may_collect) | unless(both(Kinds::AGGREGATE)),
                    members,
                )
            }
            In if other.members.is_empty() => Self::logical(Truths::NOT_TRUE),
            In => decided(
                self.is(Kinds::INSTANCE)
                    && other.is(Kinds::AGGREGATE)
                    && other.members == Kinds::INSTANCE,
            ),
            Like => decided(false),
            Same | NotSame => decided(both(!(Kinds::UNSET | Kinds::AGGREGATE))),
            Equal | NotEqual => decided(both(!(Kinds::UNSET | Kinds::AGGREGATE | Kinds::INSTANCE))),
            _ => decided(both(Kinds::NUMBER)),
        }
    }

    fn builtin(self, function: Builtin, second: Self) -> Self {
        use Builtin as B;
        match function {
            B::Exists => Self::of(Kinds::BOOLEAN),
            B::Odd | B::ValueIn | B::ValueUnique => Self::of(Kinds::LOGICAL),
            B::Nvl => Self::with(self.own - Kinds::UNSET, self.members) | second,
            B::Abs => self.number(),
            B::SizeOf | B::LoIndex => {
                Self::of(Kinds::INTEGER | Kinds::UNSET.when(!self.own.is_within(Kinds::AGGREGATE)))
            }
            B::HiIndex | B::HiBound | B::LoBound | B::Length | B::Blength => {
                Self::of(Kinds::INTEGER | Kinds::UNSET)
            }
            B::TypeOf | B::RolesOf => Self::with(Kinds::SET, Kinds::TEXT),
            B::UsedIn => Self::with(Kinds::BAG, Kinds::INSTANCE),
            B::Format => Self::of(Kinds::TEXT | Kinds::UNSET),
            B::Value => Self::of(Kinds::NUMBER | Kinds::UNSET),
            B::FullTypeName | B::FullRole | B::NamesBeside => Self::ANY,
            B::Acos
            | B::Asin
            | B::Atan
            | B::Cos
            | B::Exp
            | B::Log
            | B::Log2
            | B::Log10
            | B::Sin
            | B::Sqrt
            | B::Tan => Self::of(Kinds::REAL | Kinds::UNSET),
        }
    }
}

/// A member takes on the type of its aggregate's members, unless it is an instance.
fn stored_members(members: Kinds) -> Kinds {
    let changed = [Kinds::NUMBER, Kinds::AGGREGATE].map(|like| like.when(members.intersects(like)));
    members
        | changed[0]
        | changed[1]
        | Kinds::TAGGED.when(!(Kinds::INSTANCE | Kinds::UNSET).contains(members))
}
