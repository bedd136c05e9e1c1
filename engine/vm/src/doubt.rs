use std::ops::BitOrAssign;

/// What an evaluation has looked at that may make its result wrong.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Doubt {
    /// Something that the schema or the file leaves unknown. Only a FALSE is distrusted for it.
    pub unknown: bool,
    /// A value that is reported as an error, and reads as `?`. Any result is distrusted for it.
    pub refused: bool,
}

impl Doubt {
    pub fn any(self) -> bool {
        self.unknown || self.refused
    }
}

impl BitOrAssign for Doubt {
    #[inline]
    fn bitor_assign(&mut self, other: Self) {
        self.unknown |= other.unknown;
        self.refused |= other.refused;
    }
}
