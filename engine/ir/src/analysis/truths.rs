use std::fmt;
use std::ops::BitOr;

use exvm_schema::Logical;

/// A set of logical values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Truths(pub(super) u8);

impl Truths {
    pub const NONE: Self = Self(0);
    pub const FALSE: Self = Self(1);
    pub const UNKNOWN: Self = Self(2);
    pub const TRUE: Self = Self(4);
    pub const NOT_TRUE: Self = Self(3);
    pub const BOOLEAN: Self = Self(5);
    pub const NOT_FALSE: Self = Self(6);
    pub const ALL: Self = Self(7);

    #[inline]
    pub fn of(value: Logical) -> Self {
        Self(1 << value as u8)
    }

    pub fn values(self) -> impl Iterator<Item = Logical> {
        let all = [Logical::False, Logical::Unknown, Logical::True];
        all.into_iter()
            .filter(move |&value| self.has(Self::of(value)))
    }

    pub fn within(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn complement(self) -> Self {
        Self(self.0 ^ 7)
    }

    pub fn when(self, possible: bool) -> Self {
        if possible { self } else { Self::NONE }
    }

    #[inline]
    pub fn has(self, any_of: Self) -> bool {
        self.0 & any_of.0 != 0
    }

    pub fn is_open(self) -> bool {
        self.has(Self::TRUE) && self.has(Self::FALSE)
    }

    pub fn is_single(self) -> bool {
        self.0.is_power_of_two()
    }

    /// The values whose NOT is in this set.
    pub fn negated(self) -> Self {
        Self(self.0 & 2 | (self.0 & 1) << 2 | self.0 >> 2)
    }

    pub fn and(self, other: Self) -> Self {
        let goes_on = self.has(Self::NOT_FALSE);
        Self::FALSE.when(self.has(Self::FALSE) || goes_on && other.has(Self::FALSE))
            | Self::TRUE.when(self.has(Self::TRUE) && other.has(Self::TRUE))
            | Self::UNKNOWN.when(
                self.has(Self::UNKNOWN) && other.has(Self::NOT_FALSE)
                    || goes_on && other.has(Self::UNKNOWN),
            )
    }

    pub fn or(self, other: Self) -> Self {
        self.negated().and(other.negated()).negated()
    }

    pub fn xor(self, other: Self) -> Self {
        let pair = |left, right| self.has(left) && other.has(right);
        Self::TRUE.when(pair(Self::TRUE, Self::FALSE) || pair(Self::FALSE, Self::TRUE))
            | Self::FALSE.when(pair(Self::TRUE, Self::TRUE) || pair(Self::FALSE, Self::FALSE))
            | Self::UNKNOWN.when((self | other).has(Self::UNKNOWN))
    }
}

impl BitOr for Truths {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl fmt::Debug for Truths {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let names = self
            .values()
            .map(|value| format!("{value:?}").to_uppercase());
        out.write_str(&Vec::from_iter(names).join("|"))
    }
}
