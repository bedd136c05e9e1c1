use std::cell::{Cell, OnceCell};
use std::hash::BuildHasher;
use std::hint::cold_path;
use std::mem::ManuallyDrop;
use std::rc::Rc;

use compact_str::CompactString;
use exvm_model::ListId;
use exvm_schema::{AggregateKind, DefinedId, EntityId, Logical, Naming, Symbol, TypeId};
use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

/// The defined type that a value has, if any.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tag(u32);

impl Tag {
    pub const NONE: Self = Self(0);
    const SELECTED: u32 = 1 << 31;

    pub fn of(defined: DefinedId) -> Self {
        Self(defined.0 + 1)
    }

    pub fn defined(self) -> Option<DefinedId> {
        (self.0 & !Self::SELECTED).checked_sub(1).map(DefinedId)
    }

    /// The same type, as the choice made in a SELECT.
    pub(crate) fn selected(self) -> Self {
        if self == Self::NONE {
            self
        } else {
            Self(self.0 | Self::SELECTED)
        }
    }

    /// Different choices in a SELECT are different values, whatever they hold.
    pub(crate) fn conflicts_with(self, other: Self) -> bool {
        self != other && self.0 & other.0 & Self::SELECTED != 0
    }
}

#[derive(Clone, Debug, Default)]
pub enum Value {
    /// `?`
    #[default]
    Unset,
    Logical(Logical, Tag),
    Integer(i64, Tag),
    Real(f64, Tag),
    Item(Symbol, Tag),
    /// An instance of the file, by its dense index.
    Instance(u32),
    /// An aggregate that still lies in the file, with its declared type.
    Stored(ListId, TypeId, Tag),
    String(Rc<Text>, Tag),
    /// Bits, as the characters `0` and `1`.
    Binary(Rc<Text>, Tag),
    Aggregate(Rc<Aggregate>, Tag),
    /// An instance made by an entity constructor.
    Built(Rc<Built>),
}

const _: () = assert!(size_of::<Value>() == 16);

impl Value {
    pub const UNKNOWN: Self = Self::Logical(Logical::Unknown, Tag::NONE);

    #[inline]
    pub fn logical(value: Logical) -> Self {
        Self::Logical(value, Tag::NONE)
    }

    #[inline]
    pub fn boolean(value: bool) -> Self {
        Self::logical(truth(value))
    }

    #[inline]
    pub fn integer(value: i64) -> Self {
        Self::Integer(value, Tag::NONE)
    }

    #[inline]
    pub fn real(value: f64) -> Self {
        Self::Real(value, Tag::NONE)
    }

    pub fn string(text: impl Into<CompactString>) -> Self {
        Self::String(Text::new(text), Tag::NONE)
    }

    /// The full name of a type or a role.
    pub fn name(text: impl Into<CompactString>, naming: Naming) -> Self {
        let text = Text {
            naming: Some(naming),
            ..Text::plain(text.into())
        };
        Self::String(Rc::new(text), Tag::NONE)
    }

    /// How it names something, if it is one full name or an aggregate of nothing else.
    pub(crate) fn naming(&self) -> Option<Naming> {
        let of_one = |value: &Self| match value {
            Self::String(text, _) => text.naming,
            _ => None,
        };
        let Self::Aggregate(aggregate, _) = self else {
            return of_one(self);
        };
        let mut namings = aggregate.members().iter().map(of_one);
        let first = namings.next()??;
        namings.all(|other| other == Some(first)).then_some(first)
    }

    pub fn binary(bits: impl Into<CompactString>) -> Self {
        Self::Binary(Text::new(bits), Tag::NONE)
    }

    /// An aggregate of these members as they are, duplicates included.
    pub fn aggregate(kind: AggregateKind, members: impl IntoIterator<Item = Value>) -> Self {
        let mut aggregate = Aggregate::new(kind);
        members
            .into_iter()
            .for_each(|member| aggregate.push(member));
        aggregate.into()
    }

    /// Assignment, with the common case of nothing to free kept inline.
    #[inline(always)]
    pub(crate) fn set(&mut self, new: Value) {
        // With nothing to drop on a panic, `new` can stay in the processor's registers.
        let new = ManuallyDrop::new(new);
        if self.is_shared() {
            cold_path();
            std::mem::replace(self, ManuallyDrop::into_inner(new)).release();
        } else {
            std::mem::forget(std::mem::replace(self, ManuallyDrop::into_inner(new)));
        }
    }

    #[inline(always)]
    fn release(self) {
        match self {
            // It is the commonest, and seldom the last of its holders.
            Self::Aggregate(aggregate, _) => drop(aggregate),
            other => other.release_any(),
        }
    }

    #[inline(never)]
    fn release_any(self) {}

    /// The same, for a value that has just been made field by field: a processor stalls on reading that whole.
    #[inline(always)]
    pub(crate) fn set_by_fields(&mut self, new: Value) {
        match new {
            Self::Instance(instance) => self.set(Self::Instance(instance)),
            Self::Integer(number, tag) => self.set(Self::Integer(number, tag)),
            Self::Real(number, tag) => self.set(Self::Real(number, tag)),
            Self::Stored(list, ty, tag) => self.set(Self::Stored(list, ty, tag)),
            Self::Aggregate(aggregate, tag) => self.set(Self::Aggregate(aggregate, tag)),
            Self::Unset => self.set(Self::Unset),
            Self::Logical(truth, tag) => self.set(Self::Logical(truth, tag)),
            Self::Item(item, tag) => self.set(Self::Item(item, tag)),
            Self::String(text, tag) => self.set(Self::String(text, tag)),
            Self::Binary(bits, tag) => self.set(Self::Binary(bits, tag)),
            Self::Built(built) => self.set(Self::Built(built)),
        }
    }

    /// Assigns a string, in the room of the one that it holds if nothing else does.
    #[inline]
    pub(crate) fn set_string(&mut self, text: &str, tag: Tag) {
        if let Self::String(own, own_tag) = self
            && let Some(own) = Rc::get_mut(own)
        {
            own.text.clear();
            own.text.push_str(text);
            (own.ascii, *own_tag) = (text.is_ascii(), tag);
            (own.hash, own.serial, own.naming) = Default::default();
        } else {
            self.set(Self::String(Text::new(text), tag));
        }
    }

    /// Takes a value that has just been made field by field. One that shares nothing also stays.
    #[inline(always)]
    pub(crate) fn take_by_fields(&mut self) -> Value {
        match *self {
            Self::Logical(truth, tag) => Self::Logical(truth, tag),
            Self::Integer(number, tag) => Self::Integer(number, tag),
            Self::Real(number, tag) => Self::Real(number, tag),
            Self::Instance(instance) => Self::Instance(instance),
            _ => match std::mem::take(self) {
                Self::Aggregate(aggregate, tag) => Self::Aggregate(aggregate, tag),
                other => other,
            },
        }
    }

    /// The member at `index` of an aggregate that nothing else holds, and that need not note a simple value.
    #[inline(always)]
    pub(crate) fn place_of(&mut self, index: i64) -> Option<&mut Value> {
        let Self::Aggregate(aggregate, _) = self else {
            return None;
        };
        let aggregate =
            Rc::get_mut(aggregate).filter(|it| it.contents.mixed && it.index.get().is_none())?;
        aggregate.searches.set(0);
        aggregate.members.get_mut(offset(index, aggregate.low))
    }

    /// Whether it is a SET that adding `other` surely leaves as it is.
    #[inline(always)]
    pub(crate) fn is_unchanged_by(&self, other: &Value) -> bool {
        let (Self::Aggregate(own, Tag::NONE), Self::Aggregate(other, _)) = (self, other) else {
            return false;
        };
        let adds_nothing = || {
            other.members.is_empty()
                && match own.members.is_empty() {
                    true => other.declared == TypeId::GENERIC && own.declared == TypeId::GENERIC,
                    false => own.contents.depth == 0,
                }
        };
        own.kind == AggregateKind::Set && (Rc::ptr_eq(own, other) || adds_nothing())
    }

    /// Whether both hold one aggregate in memory, as one type.
    #[inline(always)]
    pub(crate) fn is_same_aggregate(&self, other: &Value) -> bool {
        matches!((self, other), (Self::Aggregate(a, own), Self::Aggregate(b, its)) if Rc::ptr_eq(a, b) && own == its)
    }

    /// Whether a change would have to copy more than a few members or characters.
    #[inline(always)]
    pub(crate) fn is_costly_to_change(&self) -> bool {
        match self {
            Self::Aggregate(all, _) => Rc::strong_count(all) > 1 && all.members.len() > 3,
            Self::String(text, _) => Rc::strong_count(text) > 1,
            _ => false,
        }
    }

    /// Whether it holds a counted reference.
    #[inline(always)]
    pub(crate) fn is_shared(&self) -> bool {
        matches!(
            self,
            Self::String(..) | Self::Binary(..) | Self::Aggregate(..) | Self::Built(_)
        )
    }

    /// As an operand of logic: anything but a logical is UNKNOWN.
    #[inline]
    pub fn truth(&self) -> Logical {
        match self {
            Self::Logical(value, _) => *value,
            _ => Logical::Unknown,
        }
    }

    #[inline]
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Integer(value, _) => Some(value as f64),
            Self::Real(value, _) => Some(value),
            _ => None,
        }
    }

    /// An integer, or a real without a fraction.
    #[inline]
    pub fn whole(&self) -> Option<i64> {
        match *self {
            Self::Integer(value, _) => Some(value),
            Self::Real(value, _) if value.fract() == 0.0 && value.abs() < 9e18 => {
                Some(value as i64)
            }
            _ => None,
        }
    }

    pub fn text(&self) -> Option<&str> {
        match self {
            Self::String(text, _) => Some(text.as_str()),
            _ => None,
        }
    }

    #[inline]
    pub fn is_unset(&self) -> bool {
        matches!(self, Self::Unset)
    }

    #[inline]
    pub fn is_aggregate(&self) -> bool {
        matches!(self, Self::Stored(..) | Self::Aggregate(..))
    }

    pub fn tag(&self) -> Tag {
        match self {
            Self::Unset | Self::Instance(_) | Self::Built(_) => Tag::NONE,
            Self::Logical(_, tag)
            | Self::Integer(_, tag)
            | Self::Real(_, tag)
            | Self::Item(_, tag)
            | Self::Stored(_, _, tag)
            | Self::String(_, tag)
            | Self::Binary(_, tag)
            | Self::Aggregate(_, tag) => *tag,
        }
    }

    pub(crate) fn set_tag(&mut self, new: Tag) {
        match self {
            Self::Unset | Self::Instance(_) | Self::Built(_) => {}
            Self::Logical(_, tag)
            | Self::Integer(_, tag)
            | Self::Real(_, tag)
            | Self::Item(_, tag)
            | Self::Stored(_, _, tag)
            | Self::String(_, tag)
            | Self::Binary(_, tag)
            | Self::Aggregate(_, tag) => *tag = new,
        }
    }

    #[inline]
    pub(crate) fn contents(&self) -> Contents {
        match self {
            Self::Unset => Contents {
                unset: true,
                ..Contents::default()
            },
            Self::Stored(..) => Contents {
                depth: 1,
                ..Contents::default()
            },
            Self::Aggregate(aggregate, _) => Contents {
                depth: aggregate.contents.depth + 1,
                ..aggregate.contents
            },
            Self::Built(built) => Contents {
                depth: built.depth + 1,
                built: true,
                ..Contents::default()
            },
            _ => Contents::default(),
        }
    }
}

/// The position of an index. One that is too low is past any end.
#[inline(always)]
pub(crate) fn offset(index: i64, low: i64) -> usize {
    let position = index.checked_sub(low).map(usize::try_from);
    position.and_then(Result::ok).unwrap_or(usize::MAX)
}

#[inline]
pub(crate) fn truth(value: bool) -> Logical {
    if value { Logical::True } else { Logical::False }
}

#[inline]
pub(crate) fn not(value: Logical) -> Logical {
    match value {
        Logical::False => Logical::True,
        Logical::Unknown => Logical::Unknown,
        Logical::True => Logical::False,
    }
}

#[derive(Debug)]
pub struct Text {
    text: CompactString,
    ascii: bool,
    hash: OnceCell<u64>,
    /// For a constant of the code, a number that no other text of its machine has.
    pub(crate) serial: Option<u32>,
    /// For the full name of a type or a role. A query completes what it compares with one.
    naming: Option<Naming>,
}

impl Text {
    #[inline]
    fn plain(text: CompactString) -> Self {
        Self {
            ascii: text.is_ascii(),
            text,
            hash: OnceCell::new(),
            serial: None,
            naming: None,
        }
    }

    pub(crate) fn new(text: impl Into<CompactString>) -> Rc<Self> {
        Rc::new(Self::plain(text.into()))
    }

    pub(crate) fn constant(text: &str, serial: u32) -> Rc<Self> {
        Rc::new(Self {
            serial: Some(serial),
            ..Self::plain(text.into())
        })
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Makes it the text that `+` would give.
    pub(crate) fn push(&mut self, more: &Self) {
        self.text.push_str(&more.text);
        self.ascii &= more.ascii;
        (self.hash, self.serial, self.naming) = Default::default();
    }

    pub(crate) fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| {
            match self.text.len() <= "INTEGER".len() || self.text.contains('.') {
                // It may be a name, and then equals another in any letter case.
                true => FxBuildHasher.hash_one(self.text.to_ascii_uppercase()),
                false => FxBuildHasher.hash_one(&self.text),
            }
        })
    }

    /// The name of a type or a role equals itself in any letter case.
    #[inline]
    pub(crate) fn equals(&self, other: &Self) -> bool {
        self.text == other.text
            || (self.naming.or(other.naming).is_some()
                && self.text.eq_ignore_ascii_case(&other.text))
    }

    /// In characters.
    pub fn length(&self) -> usize {
        if self.ascii {
            self.text.len()
        } else {
            self.text.chars().count()
        }
    }

    /// The steps that it takes to cut `part` out. Only ASCII text can be indexed directly.
    pub(crate) fn slicing_cost(&self, part: &str) -> usize {
        1 + if self.ascii {
            part.len()
        } else {
            self.text.len()
        } / 16
    }

    /// Characters `first` to `last`, counted from 1.
    pub(crate) fn slice(&self, first: i64, last: i64) -> Option<String> {
        if first < 1 || last < first || last as u64 > self.length() as u64 {
            return None;
        }
        let (start, end) = (first as usize - 1, last as usize);
        Some(match self.ascii {
            true => self.text[start..end].to_owned(),
            false => self.text.chars().take(end).skip(start).collect(),
        })
    }
}

/// An upper estimate of what lies inside a value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Contents {
    pub depth: u32,
    pub built: bool,
    pub unset: bool,
    /// Some member is no instance of the file.
    pub mixed: bool,
}

pub(crate) type Members = SmallVec<[Value; 3]>;

/// See [`Value::set_by_fields`].
#[inline(always)]
pub(crate) fn push_by_fields(members: &mut Members, member: Value) {
    let member = ManuallyDrop::new(member);
    members.push(Value::Unset);
    if let Some(last) = members.last_mut() {
        last.set_by_fields(ManuallyDrop::into_inner(member));
    }
}

#[derive(Debug)]
pub struct Aggregate {
    /// `Any` for an initialiser that has not yet met a type.
    pub(crate) kind: AggregateKind,
    /// The index of the first member.
    pub(crate) low: i64,
    /// The aggregate type that it last adopted, or GENERIC.
    pub(crate) declared: TypeId,
    pub(crate) contents: Contents,
    /// The entity, if it is the extent that the machine keeps. No copy has this.
    pub(crate) extent_of: Option<EntityId>,
    members: Members,
    /// Positions by hash. It is built only for an aggregate that is searched often.
    pub(crate) index: OnceCell<Box<HashTable<(u32, u32)>>>,
    searches: Cell<u8>,
}

impl Clone for Aggregate {
    fn clone(&self) -> Self {
        // A copy is made in order to change it, most often by one more member.
        let mut members = Vec::new();
        if self.members.len() > 3 {
            members.reserve_exact(self.members.len() + 1);
            members.extend_from_slice(&self.members);
        }
        Self {
            members: if members.is_empty() {
                self.members.clone()
            } else {
                Members::from_vec(members)
            },
            contents: self.contents,
            ..self.emptied()
        }
    }
}

impl Aggregate {
    #[inline]
    pub fn new(kind: AggregateKind) -> Self {
        Self {
            kind,
            low: 1,
            declared: TypeId::GENERIC,
            contents: Contents::default(),
            extent_of: None,
            members: Members::new(),
            index: OnceCell::new(),
            searches: Cell::new(0),
        }
    }

    /// Builds it in place: this is the commonest aggregate, and moving one is slow.
    #[inline]
    pub(crate) fn of_instances(kind: AggregateKind, instances: &[u32]) -> Rc<Self> {
        let mut shared = Rc::new(Self::new(kind));
        if let Some(aggregate) = Rc::get_mut(&mut shared) {
            aggregate.members.reserve_exact(instances.len());
            for &instance in instances {
                push_by_fields(&mut aggregate.members, Value::Instance(instance));
            }
        }
        shared
    }

    /// An initialiser of these values, which are left `?` if they share anything.
    #[inline]
    pub(crate) fn taking(values: &mut [Value]) -> Rc<Self> {
        let mut shared = Rc::new(Self::new(AggregateKind::Any));
        if let Some(aggregate) = Rc::get_mut(&mut shared) {
            aggregate.members.reserve_exact(values.len());
            for value in values {
                aggregate.note(value);
                push_by_fields(&mut aggregate.members, value.take_by_fields());
            }
        }
        shared
    }

    /// Counts a search. Building the index costs about as much as several scans.
    pub(crate) fn is_worth_an_index(&self) -> bool {
        self.index.get().is_some()
            || self.searches.replace(self.searches.get().saturating_add(1)) >= 6
    }

    /// An empty aggregate of the same type.
    pub(crate) fn emptied(&self) -> Self {
        Self {
            low: self.low,
            declared: self.declared,
            ..Self::new(self.kind)
        }
    }

    #[inline]
    pub fn members(&self) -> &[Value] {
        &self.members
    }

    #[inline(always)]
    pub(crate) fn note(&mut self, member: &Value) {
        self.contents.mixed |= !matches!(member, Value::Instance(_));
        if !matches!(member, Value::Instance(_) | Value::Real(..)) {
            let inner = member.contents();
            self.contents.depth = self.contents.depth.max(inner.depth);
            self.contents.built |= inner.built;
            self.contents.unset |= inner.unset;
        }
    }

    #[inline]
    pub(crate) fn push(&mut self, member: Value) {
        self.index.take();
        self.push_indexed(member);
    }

    /// For a caller that keeps the index up to date.
    #[inline(always)]
    pub(crate) fn push_indexed(&mut self, member: Value) {
        self.note(&member);
        push_by_fields(&mut self.members, member);
    }

    /// A caller that stores a member must [`note`](Self::note) it.
    #[inline]
    pub(crate) fn members_mut(&mut self) -> &mut Members {
        self.index.take();
        self.searches.set(0);
        &mut self.members
    }
}

impl From<Aggregate> for Value {
    #[inline]
    fn from(aggregate: Aggregate) -> Self {
        Self::Aggregate(Rc::new(aggregate), Tag::NONE)
    }
}

/// Its identity is its address. Assigning to an attribute of a shared one makes a copy.
#[derive(Clone, Debug)]
pub struct Built {
    /// Indexes the machine's forms.
    pub(crate) form: u32,
    pub(crate) depth: u32,
    /// One for each slot of its layout.
    pub(crate) values: Members,
}

impl Built {
    /// Its explicit attributes, in the order of its layout's slots.
    pub fn values(&self) -> &[Value] {
        &self.values
    }
}
