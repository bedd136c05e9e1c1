use std::ops::Deref;
use std::sync::Arc;

/// Starts the name of each source that ships with exvm.
pub const BUILT_IN_PREFIX: &str = "built-in/";

/// The position of a source among those that were linked together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct SourceId(pub u32);

impl SourceId {
    pub fn at(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The text of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Source {
    /// What messages call it.
    pub name: Arc<str>,
    pub text: SourceText,
}

/// Shared text. Unlike an `Arc<str>`, it takes over a `String` without copying it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceText(Arc<String>);

impl<T: Into<String>> From<T> for SourceText {
    fn from(text: T) -> Self {
        Self(Arc::new(text.into()))
    }
}

impl Deref for SourceText {
    type Target = str;

    #[inline]
    fn deref(&self) -> &str {
        &self.0
    }
}

impl Source {
    pub fn is_built_in(&self) -> bool {
        self.name.starts_with(BUILT_IN_PREFIX)
    }

    /// The line of a byte offset, from 1.
    pub fn line(&self, offset: u32) -> u32 {
        let before = self
            .text
            .as_bytes()
            .get(..offset as usize)
            .unwrap_or_default();
        memchr::memchr_iter(b'\n', before).count() as u32 + 1
    }
}
