//! Remembered results. Functions are pure and the file never changes, so they stay right.

use std::cell::Cell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::doubt::Doubt;
use crate::{Tag, Value};

/// Up to two arguments that are instances, small plain values, constant strings or extents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Key(u64, u64);

const ABSENT: u64 = u64::MAX;
const PAGE: usize = 64;
/// After this many results, a table looks at how useful they were.
const REVIEW: usize = 1024;
const RECENT: usize = 64;
/// Aggregates up to this size are compared by their members.
const SMALL: usize = 8;
/// The table of other keys starts afresh at this weight, as pairs can be far more than instances.
const MAX_WEIGHT: usize = 1 << 18;

/// An instance, a small plain value, a constant string or an extent, as a number that no other has.
#[inline]
fn word(value: &Value) -> Option<u64> {
    match *value {
        Value::Instance(instance) => Some(u64::from(instance)),
        Value::Integer(number, Tag::NONE) => {
            Some(1 << 32 | u64::from(i32::try_from(number).ok()? as u32))
        }
        Value::Logical(truth, Tag::NONE) => Some(2 << 32 | truth as u64),
        Value::Unset => Some(3 << 32),
        Value::String(ref text, Tag::NONE) => Some(4 << 32 | u64::from(text.serial?)),
        Value::Aggregate(ref all, Tag::NONE) => Some(7 << 32 | u64::from(all.extent_of?.0)),
        _ => None,
    }
}

impl Key {
    #[inline(always)]
    pub fn of(arguments: &[Value]) -> Option<Self> {
        match arguments {
            [] => Some(Self(ABSENT, ABSENT)),
            [only] => Some(Self(word(only)?, ABSENT)),
            [first, second] => Some(Self(word(first)?, word(second)?)),
            _ => None,
        }
    }

    /// For arguments among which are aggregates of instances: a 127-bit hash of them all, and the work it took.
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
                other => {
                    let word = word(other)?;
                    words.extend([0, word as u32, (word >> 32) as u32]);
                }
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

    /// For one aggregate, which must stay alive as long as the key does.
    pub fn of_address(aggregate: &Value) -> Option<Self> {
        match aggregate {
            Value::Stored(list, ty, _) => Some(Self(5 << 32 | u64::from(list.0), u64::from(ty.0))),
            Value::Aggregate(aggregate, _) => Some(Self(6 << 32, Rc::as_ptr(aggregate) as u64)),
            _ => None,
        }
    }

    #[inline]
    pub fn lone_instance(self) -> Option<u32> {
        (self.1 == ABSENT && self.0 >> 32 == 0).then_some(self.0 as u32)
    }
}

/// What it took to compute a result. Using the result again takes on the doubt, and a debt of the rest.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Receipt {
    /// With nothing remembered. The largest number stands for any that is larger.
    pub steps: u32,
    /// The longest chain of calls, in all but the two lowest bits, which hold the doubt.
    height_and_doubt: u32,
}

impl Receipt {
    pub fn new(steps: u64, height: usize, doubt: Doubt) -> Self {
        let height_and_doubt = (height.min(u32::MAX as usize >> 2) as u32) << 2
            | u32::from(doubt.unknown) << 1
            | u32::from(doubt.refused);
        Self {
            steps: u32::try_from(steps).unwrap_or(u32::MAX),
            height_and_doubt,
        }
    }

    pub fn height(self) -> u32 {
        self.height_and_doubt >> 2
    }

    pub fn doubt(self) -> Doubt {
        Doubt {
            unknown: self.height_and_doubt & 2 != 0,
            refused: self.height_and_doubt & 1 != 0,
        }
    }
}

/// A value for each instance. Only the pages that are written take memory.
pub(super) struct ByInstance<T>(Vec<Option<Box<[T; PAGE]>>>);

impl<T> Default for ByInstance<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Default> ByInstance<T> {
    #[inline]
    pub fn get(&self, instance: u32) -> Option<&T> {
        Some(&self.0.get(instance as usize / PAGE)?.as_ref()?[instance as usize % PAGE])
    }

    #[inline]
    pub fn entry(&mut self, instance: u32) -> &mut T {
        let page = instance as usize / PAGE;
        if self.0.len() <= page {
            self.0.resize_with(page + 1, || None);
        }
        &mut self.0[page].get_or_insert_with(|| Box::new(std::array::from_fn(|_| T::default())))
            [instance as usize % PAGE]
    }
}

#[derive(Default)]
pub(super) struct Table {
    /// A result that is kept only until the next such one. Several rules in a row often ask for it.
    pub last: Option<(Key, (Value, Receipt))>,
    /// A place in `results`, counted from 1. Many instances have the same result, and share a place.
    by_instance: ByInstance<u32>,
    results: Vec<(Value, Receipt)>,
    /// By hash, the latest place of a value, and of a value with its receipt.
    recent: Option<Box<[[u32; RECENT]; 2]>>,
    others: FxHashMap<Key, (Value, Receipt)>,
    weight: usize,
    /// How often `others` has answered since the last review.
    hits: Cell<u32>,
    /// A result that took fewer steps is not worth a place among `others`.
    least_steps: u32,
}

impl Table {
    #[inline(always)]
    pub fn wants(&self, key: Key, steps: u32) -> bool {
        steps >= self.least_steps || key.lone_instance().is_some()
    }
    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<&(Value, Receipt)> {
        if let Some((known, result)) = &self.last
            && *known == key
        {
            return Some(result);
        }
        match key.lone_instance() {
            Some(instance) => self
                .results
                .get((*self.by_instance.get(instance)? as usize).wrapping_sub(1)),
            None => self
                .others
                .get(&key)
                .inspect(|_| self.hits.set(self.hits.get().saturating_add(1))),
        }
    }

    /// `weight` says how much it counts towards the size of the table. `value` may become an equal one that is known.
    pub fn insert(&mut self, key: Key, value: &mut Value, receipt: Receipt, weight: usize) {
        if let Some(instance) = key.lone_instance() {
            return *self.by_instance.entry(instance) = self.place(value, receipt);
        }
        if self.weight >= MAX_WEIGHT {
            (self.others, self.weight) = Default::default();
        }
        self.weight += weight;
        self.others.insert(key, (value.clone(), receipt));
        // A function that seldom meets the same arguments is slowed by its table.
        if self.others.len().is_multiple_of(REVIEW) && self.hits.take() < REVIEW as u32 / 16 {
            self.least_steps = (2 * self.least_steps).clamp(8, 1024);
        }
    }

    fn place(&mut self, value: &mut Value, receipt: Receipt) -> u32 {
        if let Some(hash) = quick_hash(value) {
            let [by_value, by_both] = &mut **self
                .recent
                .get_or_insert_with(|| Box::new([[0; RECENT]; 2]));
            let both =
                hash.wrapping_add(receipt.steps as usize * 7 + receipt.height_and_doubt as usize);
            let (by_value, by_both) = (&mut by_value[spread(hash)], &mut by_both[spread(both)]);
            for place in [*by_both, *by_value] {
                if let Some((known, its_receipt)) =
                    self.results.get((place as usize).wrapping_sub(1))
                    && is_interchangeable(known, value)
                {
                    if !value.is_same_aggregate(known) {
                        value.set(known.clone());
                    }
                    if *its_receipt == receipt {
                        return place;
                    }
                }
            }
            let place = self.results.len() as u32 + 1;
            (*by_value, *by_both) = (place, place);
        }
        self.results.push((value.clone(), receipt));
        self.results.len() as u32
    }
}

/// A place among the recent ones.
fn spread(hash: usize) -> usize {
    ((hash as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 58) as usize % RECENT
}

fn quick_hash(value: &Value) -> Option<usize> {
    let mix =
        |hash: usize, member| Some(hash.wrapping_mul(31).wrapping_add(word(member)? as usize));
    match value {
        Value::Aggregate(it, _) if it.members().len() > SMALL => Some(Rc::as_ptr(it) as usize),
        Value::Aggregate(it, _) => it.members().iter().try_fold(0, mix),
        &Value::Integer(number, _) => Some(number as usize),
        other => mix(0, other),
    }
}

/// Whether no code can tell two values apart. It may miss some that are so.
fn is_interchangeable(one: &Value, other: &Value) -> bool {
    one.is_same_aggregate(other)
        || one.tag() == other.tag()
            && match (one, other) {
                (Value::Aggregate(a, _), Value::Aggregate(b, _)) => {
                    let mut pairs = a.members().iter().zip(b.members());
                    (a.kind, a.low, a.declared, a.members().len())
                        == (b.kind, b.low, b.declared, b.members().len())
                        && a.members().len() <= SMALL
                        && pairs.all(|(a, b)| word(a).is_some() && word(a) == word(b))
                }
                (Value::Integer(a, _), Value::Integer(b, _)) => a == b,
                _ => word(one).is_some() && word(one) == word(other),
            }
}
