//! Remembered results. Functions are pure and the file never changes, so they stay right.

use rustc_hash::FxHashMap;

use crate::doubt::Doubt;
use crate::{Tag, Value};

/// Up to two arguments that are instances, small plain values or constant strings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key(u64, u64);

const ABSENT: u64 = u64::MAX;
const PAGE: usize = 64;
/// The table of other keys starts afresh at this size, as pairs can be far more than instances.
const MAX_OTHER_KEYS: usize = 1 << 18;

impl Key {
    #[inline]
    pub fn of(arguments: &[Value]) -> Option<Self> {
        let word = |value: &Value| match *value {
            Value::Instance(instance) => Some(u64::from(instance)),
            Value::Integer(number, Tag::NONE) => {
                Some(1 << 32 | u64::from(i32::try_from(number).ok()? as u32))
            }
            Value::Logical(truth, Tag::NONE) => Some(2 << 32 | truth as u64),
            Value::Unset => Some(3 << 32),
            Value::String(ref text, Tag::NONE) => Some(4 << 32 | u64::from(text.serial?)),
            _ => None,
        };
        match arguments {
            [] => Some(Self(ABSENT, ABSENT)),
            [only] => Some(Self(word(only)?, ABSENT)),
            [first, second] => Some(Self(word(first)?, word(second)?)),
            _ => None,
        }
    }

    /// For aggregates of instances: a 127-bit hash of them all, and the work it took.
    pub fn of_contents(arguments: &[Value]) -> Option<(Self, usize)> {
        let mut words: Vec<u32> = Vec::new();
        for argument in arguments {
            match argument {
                Value::Stored(list, ty, Tag::NONE) => words.extend([1, list.0, ty.0]),
                Value::Aggregate(aggregate, Tag::NONE) if aggregate.low == 1 => {
                    let members = aggregate.members();
                    words.extend([
                        2 + aggregate.kind as u32,
                        aggregate.declared.0,
                        members.len() as u32,
                    ]);
                    for member in members {
                        let Value::Instance(instance) = member else {
                            return None;
                        };
                        words.push(*instance);
                    }
                }
                _ => return None,
            }
        }
        let bytes: Vec<[u8; 4]> = words.into_iter().map(u32::to_le_bytes).collect();
        let hash = xxhash_rust::xxh3::xxh3_128(bytes.as_flattened());
        // No key of plain arguments has this top bit.
        Some((
            Self(hash as u64 | 1 << 63, (hash >> 64) as u64),
            bytes.len() / 4,
        ))
    }

    #[inline]
    fn lone_instance(self) -> Option<usize> {
        (self.1 == ABSENT && self.0 >> 32 == 0).then_some(self.0 as usize)
    }
}

struct Page {
    values: [Option<Value>; PAGE],
    doubts: [Doubt; PAGE],
}

#[derive(Default)]
pub(super) struct Table {
    by_instance: Vec<Option<Box<Page>>>,
    others: FxHashMap<Key, (Value, Doubt)>,
}

impl Table {
    /// The result, and the doubt that computing it raised.
    #[inline]
    pub fn get(&self, key: Key) -> Option<(Value, Doubt)> {
        let Some(instance) = key.lone_instance() else {
            return self.others.get(&key).cloned();
        };
        let page = self.by_instance.get(instance / PAGE)?.as_ref()?;
        Some((
            page.values[instance % PAGE].clone()?,
            page.doubts[instance % PAGE],
        ))
    }

    pub fn insert(&mut self, key: Key, value: Value, doubt: Doubt) {
        let Some(instance) = key.lone_instance() else {
            if self.others.len() >= MAX_OTHER_KEYS {
                self.others.clear();
            }
            self.others.insert(key, (value, doubt));
            return;
        };
        if self.by_instance.len() <= instance / PAGE {
            self.by_instance.resize_with(instance / PAGE + 1, || None);
        }
        let blank = || {
            Box::new(Page {
                values: [const { None }; PAGE],
                doubts: [Doubt::default(); PAGE],
            })
        };
        let page = self.by_instance[instance / PAGE].get_or_insert_with(blank);
        page.values[instance % PAGE] = Some(value);
        page.doubts[instance % PAGE] = doubt;
    }
}
