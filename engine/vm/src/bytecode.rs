//! The instruction set. A frame's registers are its variables, then temporaries.

use std::cmp::Ordering;
use std::num::NonZeroU8;
use std::sync::Arc;

use exvm_ir::{AttributeSite, Constant, Constructor, KeyBy, Kinds, Memo, RoleFilter, Side, Truths};
use exvm_schema::{BinaryOp, Builtin, Dictionary, EntityId, Role, TypeId, UnaryOp};
use smallvec::SmallVec;

use crate::layout::type_bit;
use crate::ops::satisfies;
use crate::program::Unit;

/// A register of the frame, or a constant of the code.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Operand(pub u32);

impl Operand {
    pub const CONSTANT: u32 = 1 << 31;
}

/// A register, which is always an operand too.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Reg(pub u32);

impl Reg {
    pub fn plus(self, offset: usize) -> Self {
        Self(self.0 + offset as u32)
    }
}

impl From<Reg> for Operand {
    fn from(register: Reg) -> Self {
        Self(register.0)
    }
}

/// The position of an instruction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Label(pub u32);

/// The orders of two numbers under which a comparison holds or jumps: a bit each for less, equal and greater.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Orders(NonZeroU8);

impl Orders {
    pub fn new(op: BinaryOp, when: Truths) -> Option<Self> {
        let orders = [Ordering::Less, Ordering::Equal, Ordering::Greater]
            .into_iter()
            .zip(0..);
        let bits =
            orders.map(|(order, bit)| u8::from(when.has(Truths::of(satisfies(op, order)))) << bit);
        // These two also compare the choices that were made in a SELECT.
        let is_plain = !matches!(op, BinaryOp::In | BinaryOp::Same | BinaryOp::NotSame);
        NonZeroU8::new(bits.sum()).filter(|_| is_plain).map(Self)
    }

    #[inline(always)]
    pub fn has(self, is_greater: bool, is_at_least: bool) -> bool {
        self.0.get() >> (u8::from(is_greater) + u8::from(is_at_least)) & 1 != 0
    }
}

/// The kind of number that the next instruction makes of a result, if that is all it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Then {
    Other,
    Integer,
    Real,
}

/// What a loop over members makes of those that it keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Collect {
    /// An aggregate of the source's kind, or `?` if that is no aggregate.
    Query,
    List,
    Count,
}

/// Fields named `site` index one of the [`Tables`].
///
/// An instruction that changes a value in place knows how many registers are `live`. What the others
/// were left with must not force a copy.
///
/// A QUERY uses three registers from `state` on: its source, the position in it, and its result.
/// A REPEAT uses three too: the next value of its variable, the bound, and the increment.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    Copy {
        then: Then,
        to: Reg,
        from: Operand,
    },
    /// Leaves `?` behind a value that would else be shared.
    Move {
        to: Reg,
        from: Reg,
    },
    Instance {
        to: Reg,
        site: u32,
    },
    Extent {
        to: Reg,
        entity: EntityId,
    },
    /// At least those of the extent that are used in one of the site's roles.
    UsedExtent {
        to: Reg,
        entity: EntityId,
        site: u32,
    },

    Add {
        then: Then,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Subtract {
        then: Then,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Multiply {
        then: Then,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Divide {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Div {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Mod {
        to: Reg,
        left: Operand,
        right: Operand,
    },
    /// A `Binary` that is TRUE for two numbers in one of these orders.
    Compare {
        op: BinaryOp,
        orders: Orders,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    Binary {
        op: BinaryOp,
        to: Reg,
        left: Operand,
        right: Operand,
    },
    /// `to := to + right`, in place.
    Append {
        live: u16,
        then: Then,
        to: Reg,
        right: Operand,
    },
    Unary {
        op: UnaryOp,
        to: Reg,
        value: Operand,
    },
    /// Its operands are in the three registers from `first` on.
    Interval {
        inclusive: [bool; 2],
        to: Reg,
        first: Reg,
    },
    Builtin {
        function: Builtin,
        /// The code belongs to the governing schema, and not to a pack or a query.
        is_governing: bool,
        to: Reg,
        first: Operand,
        second: Operand,
    },
    SizeOf {
        to: Reg,
        value: Operand,
    },
    HiIndex {
        to: Reg,
        value: Operand,
    },
    UsedIn {
        to: Reg,
        value: Operand,
        site: u32,
    },

    /// How many of the site's types the value has.
    CountTypes {
        to: Reg,
        value: Operand,
        site: u32,
    },

    Attribute {
        to: Reg,
        owner: Operand,
        site: u32,
    },
    Group {
        to: Reg,
        owner: Operand,
        entity: EntityId,
    },
    /// A new instance with only the attributes that `entity` declares.
    Part {
        to: Reg,
        owner: Operand,
        entity: EntityId,
    },
    Index {
        then: Then,
        to: Reg,
        value: Operand,
        index: Operand,
    },
    /// An `Index` whose result only the next instruction reads, which is an `Index` of it.
    IndexRow {
        to: Reg,
        value: Operand,
        index: Operand,
    },
    /// Its operands are in the three registers from `first` on.
    Slice {
        to: Reg,
        first: Reg,
    },
    Construct {
        to: Reg,
        first: Reg,
        site: u32,
    },
    Aggregate {
        to: Reg,
        first: Reg,
        count: u32,
    },
    AsMember {
        to: Reg,
        value: Operand,
    },
    AsMembers {
        to: Reg,
        value: Operand,
    },
    Reversed {
        to: Reg,
        value: Operand,
    },
    Push {
        to: Reg,
        value: Operand,
        count: Operand,
    },

    /// Gives the value the declared type of the place that it is stored in.
    Convert {
        is_parameter: bool,
        value: Reg,
        ty: TypeId,
    },
    ToReal {
        value: Reg,
    },
    ToInteger {
        value: Reg,
    },
    /// Gives the ARRAYs `depth` levels down the bounds in the two registers from `bounds` on.
    Rebound {
        depth: u8,
        value: Reg,
        bounds: Reg,
    },
    /// Fills an unset variable with a blank value of its type, before a part of it is assigned.
    Prepare {
        value: Reg,
        ty: TypeId,
    },
    TakeIndex {
        live: u16,
        to: Reg,
        owner: Reg,
        index: Operand,
    },
    SetIndex {
        live: u16,
        /// `from` is a temporary, which may be left `?`.
        is_moved: bool,
        owner: Reg,
        index: Operand,
        from: Operand,
    },
    /// Replaces a range of characters. Its ends and the new text are in the three registers from `first` on.
    SetSlice {
        owner: Reg,
        first: Reg,
    },
    TakeAttribute {
        live: u16,
        to: Reg,
        owner: Reg,
        site: u32,
    },
    SetAttribute {
        live: u16,
        owner: Reg,
        site: u32,
        from: Reg,
    },
    Insert {
        live: u16,
        list: Reg,
        element: Operand,
        position: Operand,
    },
    Remove {
        live: u16,
        list: Reg,
        position: Operand,
    },

    Jump {
        target: Label,
    },
    JumpIf {
        when: Truths,
        value: Operand,
        target: Label,
    },
    JumpCompare {
        op: BinaryOp,
        when: Truths,
        /// The same condition, for two numbers.
        orders: Option<Orders>,
        left: Operand,
        right: Operand,
        target: Label,
    },
    JumpIsA {
        holds: bool,
        value: Operand,
        site: u32,
        target: Label,
    },
    JumpIs {
        holds: bool,
        kinds: Kinds,
        value: Operand,
        target: Label,
    },
    JumpIsUnset {
        holds: bool,
        value: Operand,
        target: Label,
    },
    JumpHasMembers {
        holds: bool,
        value: Operand,
        target: Label,
    },
    /// Marks a shared value as not yet evaluated.
    Reset {
        to: Reg,
    },
    JumpIfReady {
        value: Reg,
        target: Label,
    },
    /// A jump backwards, which costs a step.
    Loop {
        target: Label,
    },
    RepeatStart {
        state: Reg,
        variable: Reg,
        exit: Label,
    },
    RepeatNext {
        state: Reg,
        variable: Reg,
        body: Label,
    },
    QueryStart {
        collect: Collect,
        state: Reg,
        variable: Reg,
        exit: Label,
    },
    QueryNext {
        state: Reg,
        variable: Reg,
        body: Label,
    },
    QueryKeep {
        state: Reg,
        variable: Reg,
    },
    /// Counts a member, and leaves once the count has reached `enough`.
    QueryCount {
        state: Reg,
        enough: u32,
        exit: Label,
    },

    // See the operations of the IR that have these names.
    Samples {
        to: Reg,
        source: Operand,
    },
    Alike {
        to: Reg,
        source: Operand,
        samples: Operand,
    },
    Hash {
        by_value: bool,
        side: Side,
        to: Reg,
        seed: Operand,
        value: Operand,
    },
    /// Files the current member under its hashes.
    File {
        state: Reg,
        hashes: Operand,
    },
    FinishIndex {
        to: Reg,
        entries: Reg,
        source: Operand,
    },
    /// Its operands are in the three registers from `first` on.
    Lookup {
        to: Reg,
        first: Reg,
    },
    /// Its operands are in the four registers from `first` on.
    Positions {
        offset: i8,
        to: Reg,
        first: Reg,
    },

    /// Until `TryEnd`, a fault makes the code go on at `handler`.
    TryStart {
        handler: Label,
    },
    /// The same, for nothing but a revisit.
    CatchRevisit {
        handler: Label,
    },
    TryEnd,
    /// The next call has this on its path, until `DropAdded`.
    NoteAdded {
        value: Operand,
    },
    DropAdded,
    NoteTested {
        value: Operand,
    },
    CheckApart {
        value: Operand,
        other: Operand,
    },
    CheckUntested {
        value: Operand,
        helper: u32,
    },
    CheckInstances {
        one: bool,
        value: Operand,
    },

    /// The arguments lie from `first` on, and become the callee's first registers.
    Call {
        to: Reg,
        first: Reg,
        unit: Unit,
    },
    /// With `needs_key`, it is a fault if the call cannot be remembered.
    CallHelper {
        needs_key: bool,
        to: Reg,
        first: Reg,
        helper: u32,
    },
    Return {
        value: Operand,
    },
    /// It is taken out before the code runs.
    Nothing,
    /// Tells an observer that the statement with this number is about to run.
    Trace {
        statement: u32,
    },
}

const _: () = assert!(size_of::<Instruction>() == 16);

/// One string tested against TYPEOF.
#[derive(Clone, Debug)]
pub(crate) struct TypeName {
    pub text: Box<str>,
    /// The named types that it can mean.
    pub bits: SmallVec<[usize; 1]>,
}

/// A copy shares its tables, and saves the machine one step on the way to them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    pub instructions: Arc<[Instruction]>,
    pub parameters: usize,
    pub variables: usize,
    pub registers: usize,
    /// A procedure leaves its parameters in their registers, for the caller to store back.
    pub is_procedure: bool,

    pub memo: Memo,
    pub key: KeyBy,
    pub tables: Arc<Tables>,
}

#[derive(Debug, Default)]
pub(crate) struct Tables {
    /// What a helper is for; empty for the routine itself.
    pub purpose: &'static str,
    /// Those of the variables.
    pub names: Vec<Arc<str>>,
    pub constants: Vec<Constant>,
    pub instances: Vec<u64>,
    pub attributes: Vec<AttributeSite>,
    pub type_tests: Vec<Vec<TypeName>>,
    pub roles: Vec<RoleFilter>,
    pub role_lists: Vec<Arc<[Role]>>,
    pub constructs: Vec<Arc<Constructor>>,
}

impl TypeName {
    pub fn new(dictionary: &Dictionary, text: &str, is_governing: bool) -> Self {
        let named = dictionary.types_named(text, is_governing).into_iter();
        Self {
            bits: named.map(|it| type_bit(dictionary, it)).collect(),
            text: text.into(),
        }
    }
}

impl Code {
    /// One more register, past the frame. It holds the SELF of a DERIVE that is called, or a constant result.
    #[inline(always)]
    pub fn spare(&self) -> Reg {
        Reg(self.registers as u32)
    }
    /// What profiles and listings call it, given the name of its routine.
    pub fn title(&self, routine: &str) -> String {
        if self.tables.purpose.is_empty() {
            routine.to_owned()
        } else {
            format!("{routine} ({})", self.tables.purpose)
        }
    }
}

impl Instruction {
    pub fn label_mut(&mut self) -> Option<&mut Label> {
        match self {
            Self::Jump { target }
            | Self::JumpIf { target, .. }
            | Self::JumpCompare { target, .. }
            | Self::JumpIsA { target, .. }
            | Self::JumpIs { target, .. }
            | Self::JumpIsUnset { target, .. }
            | Self::JumpHasMembers { target, .. }
            | Self::JumpIfReady { target, .. }
            | Self::Loop { target }
            | Self::RepeatStart { exit: target, .. }
            | Self::RepeatNext { body: target, .. }
            | Self::QueryStart { exit: target, .. }
            | Self::QueryNext { body: target, .. }
            | Self::QueryCount { exit: target, .. }
            | Self::CatchRevisit { handler: target }
            | Self::TryStart { handler: target } => Some(target),
            _ => None,
        }
    }

    pub fn live_mut(&mut self) -> Option<&mut u16> {
        match self {
            Self::Append { live, .. }
            | Self::TakeIndex { live, .. }
            | Self::SetIndex { live, .. }
            | Self::TakeAttribute { live, .. }
            | Self::SetAttribute { live, .. }
            | Self::Insert { live, .. }
            | Self::Remove { live, .. } => Some(live),
            _ => None,
        }
    }

    /// Notes the instruction that follows, so that a conversion which changes nothing can be skipped.
    pub fn precede(&mut self, next: Self) {
        if let Self::Copy { then, to, .. }
        | Self::Add { then, to, .. }
        | Self::Subtract { then, to, .. }
        | Self::Multiply { then, to, .. }
        | Self::Append { then, to, .. }
        | Self::Index { then, to, .. } = self
        {
            *then = match next {
                Self::ToInteger { value } if value == *to => Then::Integer,
                Self::ToReal { value } if value == *to => Then::Real,
                _ => Then::Other,
            };
        }
    }

    /// Makes a conditional jump go to `other` exactly where it did not jump, if it can.
    pub fn invert(&mut self, other: Label) -> bool {
        match self {
            Self::JumpIf { when, target, .. } => (*when, *target) = (when.complement(), other),
            Self::JumpCompare {
                op,
                when,
                orders,
                target,
                ..
            } => {
                (*when, *target) = (when.complement(), other);
                *orders = Orders::new(*op, *when);
            }
            Self::JumpIsA { holds, target, .. }
            | Self::JumpIs { holds, target, .. }
            | Self::JumpIsUnset { holds, target, .. }
            | Self::JumpHasMembers { holds, target, .. } => (*holds, *target) = (!*holds, other),
            _ => return false,
        }
        true
    }
}
