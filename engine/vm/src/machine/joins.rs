//! Hash indexes for a QUERY that searches the same source again and again.

use std::rc::Rc;

use exvm_schema::AggregateKind;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Loaded, Machine};
use crate::bytecode::Label;
use crate::doubt::Doubt;
use crate::{Fault, Value};

/// A source smaller than this is simply scanned.
const WORTH_AN_INDEX: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    SeenOnce,
    Building,
    Ready,
}

pub(super) struct Join {
    source: Value,
    stage: Stage,
    positions: FxHashMap<u64, SmallVec<[u32; 2]>>,
    /// While building, the doubt from before; then that of the keys.
    doubt: Doubt,
}

fn is_same_source(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Aggregate(a, _), Value::Aggregate(b, _)) => Rc::ptr_eq(a, b),
        (Value::Stored(a, ..), Value::Stored(b, ..)) => a == b,
        _ => false,
    }
}

impl Machine<'_> {
    /// Where to go on; `None` to build the index.
    pub(super) fn start_join(
        &mut self,
        loaded: &Loaded,
        site: u32,
        source: &Value,
        scan: Label,
        probe: Label,
    ) -> Option<Label> {
        if self.size(source).is_none_or(|size| size < WORTH_AN_INDEX)
            || self.kind(source) == Some(AggregateKind::Array)
        {
            return Some(scan);
        }
        let mut joins = loaded.joins.borrow_mut();
        match joins.get_mut(&site) {
            Some(Join {
                stage: Stage::Building,
                ..
            }) => Some(scan),
            Some(join) if is_same_source(&join.source, source) => {
                if join.stage == Stage::Ready {
                    return Some(probe);
                }
                (join.stage, join.doubt) = (Stage::Building, std::mem::take(&mut self.doubt));
                None
            }
            _ => {
                let positions = FxHashMap::default();
                joins.insert(
                    site,
                    Join {
                        source: source.clone(),
                        stage: Stage::SeenOnce,
                        positions,
                        doubt: Doubt::default(),
                    },
                );
                Some(scan)
            }
        }
    }

    pub(super) fn add_to_join(
        &mut self,
        loaded: &Loaded,
        site: Label,
        position: usize,
        key: &Value,
        spread: bool,
        by_value: bool,
    ) -> Result<(), Fault> {
        self.hash_keys(key, spread, by_value)?;
        if let Some(join) = loaded.joins.borrow_mut().get_mut(&site.0) {
            for hash in self.probe_hashes.drain(..) {
                join.positions
                    .entry(hash)
                    .or_default()
                    .push(position as u32);
            }
        }
        Ok(())
    }

    /// Returns the source.
    pub(super) fn finish_join(&mut self, loaded: &Loaded, site: Label) -> Value {
        let mut joins = loaded.joins.borrow_mut();
        let Some(join) = joins.get_mut(&site.0) else {
            return Value::Unset;
        };
        join.stage = Stage::Ready;
        std::mem::swap(&mut join.doubt, &mut self.doubt);
        join.source.clone()
    }

    /// Notes the hash of `key`, or of each of its members. `?` matches nothing.
    pub(super) fn hash_keys(
        &mut self,
        key: &Value,
        spread: bool,
        by_value: bool,
    ) -> Result<(), Fault> {
        let count = if spread {
            self.size(key).unwrap_or(0)
        } else {
            1
        };
        self.spend(count)?;
        for position in 0..count {
            let key = if spread {
                self.member(key, position).unwrap_or_default()
            } else {
                key.clone()
            };
            if !key.is_unset() {
                let hash = if by_value {
                    self.value_hash(&key)
                } else {
                    self.identity_hash(&key)
                };
                self.probe_hashes.push(hash);
            }
        }
        Ok(())
    }

    pub(super) fn narrow_to_probes(
        &mut self,
        loaded: &Loaded,
        site: Label,
        source: &mut Value,
    ) -> Result<(), Fault> {
        let joins = loaded.joins.borrow();
        // Evaluating a probe may have run this same join on another source.
        let join = joins
            .get(&site.0)
            .filter(|join| join.stage == Stage::Ready && is_same_source(&join.source, source));
        let hashes = self.probe_hashes.drain(..);
        let Some(join) = join else { return Ok(()) };
        let found = hashes
            .filter_map(|hash| join.positions.get(&hash))
            .flatten()
            .map(|&position| position as usize);
        let positions = found.collect();
        self.doubt |= join.doubt;
        *source = self.pick(source, positions)?;
        Ok(())
    }

    /// The members of a SET that are among `candidates`; `None` if nothing can be ruled out.
    pub(super) fn restrict(
        &mut self,
        source: &Value,
        candidates: &Value,
    ) -> Result<Option<Value>, Fault> {
        let (Some(AggregateKind::Set), Value::Aggregate(candidates, _)) =
            (self.kind(source), candidates)
        else {
            return Ok(None);
        };
        let Some(members) = self.unpack(source)? else {
            return Ok(None);
        };
        let mut positions = SmallVec::new();
        for candidate in candidates.members() {
            positions.extend(self.position_in(&members, candidate)?);
        }
        self.pick(source, positions).map(Some)
    }

    fn pick(
        &mut self,
        source: &Value,
        mut positions: SmallVec<[usize; 4]>,
    ) -> Result<Value, Fault> {
        self.spend(positions.len())?;
        positions.sort_unstable();
        positions.dedup();
        let kind = self.kind(source).unwrap_or(AggregateKind::Bag);
        Ok(Value::aggregate(
            kind,
            positions
                .into_iter()
                .filter_map(|position| self.member(source, position)),
        ))
    }
}
