//! One parameter in eight bytes.

/// An interned entity name, type name or enumeration item.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Keyword(pub u32);

/// A list, to be read with [`Model::list`](crate::Model::list).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ListId(pub u32);

/// A string or binary, to be read with [`Model::text`](crate::Model::text).
/// It names a place in the file, so equal texts have different ids. It fits in 48 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TextId(pub u64);

/// `#NAME` or `@NAME`, to be read with [`Model::name`](crate::Model::name).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NameId(pub(crate) u64);

/// A packed parameter, to be read with [`Model::get`](crate::Model::get).
///
/// A real is its own bits. Everything else is a negative NaN with a tag and 48 bits of payload.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell(u64);

/// An unpacked parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Param {
    /// `$`
    Unset,
    /// `*`
    Derived,
    Integer(i64),
    /// Always finite.
    Real(f64),
    String(TextId),
    Binary(TextId),
    Enumeration(Keyword),
    /// The dense index of an instance.
    Reference(u32),
    /// The id of an instance that the file does not have.
    Dangling(u64),
    /// `@12`, a value in another file. It is never followed.
    External,
    /// A constant of the schema.
    Constant(NameId),
    List(ListId),
    Typed(Keyword, Cell),
    /// A value that is already reported as a problem.
    Invalid,
}

pub(crate) mod tag {
    pub const UNSET: u16 = 0xFFF1;
    pub const DERIVED: u16 = 0xFFF2;
    pub const INTEGER: u16 = 0xFFF3;
    /// Too wide for the payload, which holds its offset in the file instead.
    pub const WIDE_INTEGER: u16 = 0xFFF4;
    pub const STRING: u16 = 0xFFF5;
    pub const BINARY: u16 = 0xFFF6;
    pub const ENUMERATION: u16 = 0xFFF7;
    pub const REFERENCE: u16 = 0xFFF8;
    /// An id as written: every reference before linking, and a dangling one after.
    pub const ID: u16 = 0xFFF9;
    /// The offset of an id's digits.
    pub const WIDE_ID: u16 = 0xFFFA;
    /// The offset of its `@`.
    pub const EXTERNAL: u16 = 0xFFFB;
    /// The address of a length, which the members follow.
    pub const LIST: u16 = 0xFFFC;
    /// The address of a keyword, which the value follows.
    pub const TYPED: u16 = 0xFFFD;
    pub const INVALID: u16 = 0xFFFE;
    /// The offset of its `#` or `@`.
    pub const CONSTANT: u16 = 0xFFFF;
}

pub(crate) const PAYLOAD_MAX: u64 = (1 << 48) - 1;

impl Cell {
    pub const UNSET: Cell = Cell::new(tag::UNSET, 0);
    pub(crate) const INVALID: Cell = Cell::new(tag::INVALID, 0);

    #[inline]
    pub(crate) const fn new(tag: u16, payload: u64) -> Cell {
        Cell((tag as u64) << 48 | payload)
    }

    #[inline]
    pub(crate) fn real(value: f64) -> Cell {
        Cell(value.to_bits())
    }

    /// `None` if the value needs more than 48 bits.
    #[inline]
    pub(crate) fn integer(value: i64) -> Option<Cell> {
        (value << 16 >> 16 == value).then(|| Cell::new(tag::INTEGER, value as u64 & PAYLOAD_MAX))
    }

    #[inline]
    pub(crate) fn tag(self) -> u16 {
        (self.0 >> 48) as u16
    }

    #[inline]
    pub(crate) fn payload(self) -> u64 {
        self.0 & PAYLOAD_MAX
    }

    #[inline]
    pub(crate) fn signed_payload(self) -> i64 {
        (self.0 as i64) << 16 >> 16
    }

    #[inline]
    pub(crate) fn as_real(self) -> f64 {
        f64::from_bits(self.0)
    }

    /// The dense index, if this is a [`Param::Reference`].
    #[inline]
    pub fn as_reference(self) -> Option<u32> {
        (self.tag() == tag::REFERENCE).then_some(self.0 as u32)
    }
}

impl TextId {
    const OFFSET_BITS: u32 = 36;
    pub(crate) const MAX_OFFSET: u64 = (1 << Self::OFFSET_BITS) - 1;
    /// In place of a length: the text must be scanned and decoded.
    const ENCODED: usize = 0xFFF;

    /// Text that is its own bytes, from the opening quote at `offset`.
    #[inline]
    pub(crate) fn plain(offset: usize, length: usize) -> TextId {
        TextId((length.min(Self::ENCODED) as u64) << Self::OFFSET_BITS | offset as u64)
    }

    pub(crate) fn encoded(offset: usize) -> TextId {
        Self::plain(offset, Self::ENCODED)
    }

    #[inline]
    pub(crate) fn offset(self) -> usize {
        (self.0 & Self::MAX_OFFSET) as usize
    }

    #[inline]
    pub(crate) fn plain_length(self) -> Option<usize> {
        let length = (self.0 >> Self::OFFSET_BITS) as usize;
        (length != Self::ENCODED).then_some(length)
    }
}
