//! Finds the instances that make a global rule FALSE, by running it on parts of its extents.
//!
//! This needs no knowledge of how the rule is worded, so it also works on one that stops at its
//! first culprit.

use exvm_schema::{AggregateKind, Logical, RoutineId};
use exvm_vm::{CodeId, Machine, Population, Settings, Value};
use rustc_hash::{FxHashMap, FxHashSet};

/// A search may take this many steps, and so many more for each instance of the file.
const BASE_STEPS: u64 = 5_000_000;
const STEPS_PER_INSTANCE: u64 = 500;
/// A fault may lie between extents. So many of them are each tried as the one to blame.
const MOST_ORDERS: usize = 4;

/// The search has used up its steps, or a run ended in a fault.
struct Stopped;

pub struct CulpritSearch<'p> {
    machine: Machine<'p>,
    code: CodeId,
    /// How many parameters come before the extents.
    first_extent: usize,
    extents: Vec<Extent>,
    partners: FxHashMap<u32, Vec<u32>>,
    steps_left: u64,
}

struct Extent {
    /// In ascending order.
    members: Vec<u32>,
    whole: Value,
    /// A trial cuts it down to the instances on trial. Otherwise it stays whole.
    is_suspect: bool,
}

impl Extent {
    fn has(&self, instance: u32) -> bool {
        self.members.binary_search(&instance).is_ok()
    }
}

/// For each member, the members of other extents that it refers to or that refer to it.
fn partners(population: &Population, extents: &[Extent]) -> FxHashMap<u32, Vec<u32>> {
    let mut partners: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
    for own in extents {
        for &used in &own.members {
            for user in population
                .model()
                .users(used)
                .iter()
                .map(|usage| usage.user)
            {
                if !own.has(user) && extents.iter().any(|other| other.has(user)) {
                    partners.entry(used).or_default().push(user);
                    partners.entry(user).or_default().push(used);
                }
            }
        }
    }
    partners
}

fn set_of(instances: impl Iterator<Item = u32>) -> Value {
    Value::aggregate(AggregateKind::Set, instances.map(Value::Instance))
}

impl<'p> CulpritSearch<'p> {
    /// `clause` is a WHERE clause of a global rule, and is FALSE.
    pub fn new(population: &'p Population, settings: &'p Settings, clause: RoutineId) -> Self {
        let mut machine = Machine::new(population, settings);
        let declared = &machine.dictionary[clause];
        let (routine, entities) = declared.with_extents_as_parameters();
        let extents = entities.into_iter().map(|entity| {
            let members = population.extent(entity);
            Extent {
                whole: set_of(members.iter().copied()),
                members,
                is_suspect: true,
            }
        });
        let extents = Vec::from_iter(extents);
        Self {
            code: machine.compile(&routine),
            machine,
            first_extent: declared.variables.len(),
            partners: partners(population, &extents),
            extents,
            steps_left: BASE_STEPS + STEPS_PER_INSTANCE * population.model().len() as u64,
        }
    }

    /// The instances for each of which, alone, the rule is FALSE, in the order of the file.
    /// There are none if it is FALSE without any instance.
    pub fn lone_culprits(&mut self) -> Vec<u32> {
        let mut found = Vec::new();
        if matches!(self.is_false(&[]), Ok(false)) && self.narrow_suspects(0).is_ok() {
            // What was found before it stopped still stands.
            let _ = self.bisect(&self.suspects(), &mut found);
        }
        found
    }

    /// Instances without which the rule would not be FALSE, beyond those that are `known`. Where that
    /// cannot be told, it errs by naming too many.
    pub fn further_culprits(&mut self, known: &[u32]) -> Vec<u32> {
        let everyone = self.suspects();
        let mut found = Vec::new();
        match self.search(&without(&everyone, known), known, &mut found) {
            Ok(()) => found.sort_unstable(),
            Err(Stopped) => found = everyone,
        }
        found.dedup();
        without(&found, known)
    }

    fn search(
        &mut self,
        others: &[u32],
        known: &[u32],
        found: &mut Vec<u32>,
    ) -> Result<(), Stopped> {
        // One known culprit may be all that the others need to break the rule.
        let mut rest = others.to_vec();
        for &culprit in known {
            rest.extend((!self.is_false(&[culprit])?).then_some(culprit));
        }
        rest.sort_unstable();
        if self.inhabited().len() < 2 && !self.is_false(&rest)? {
            return Ok(());
        }
        // It wants at least one instance, so a part that is not FALSE clears nobody else.
        if self.is_false(&[])? {
            for &instance in others {
                found.extend(self.is_false(&[instance])?.then_some(instance));
            }
            return Ok(());
        }
        for order in 0..self.inhabited().len().min(MOST_ORDERS) {
            self.narrow_suspects(order)?;
            let (suspects, mut culprits) = (self.suspects(), Vec::new());
            self.bisect(&suspects, &mut culprits)?;
            self.last_straws(without(&suspects, &culprits), &mut culprits)?;
            found.append(&mut culprits);
        }
        Ok(())
    }

    fn inhabited(&self) -> Vec<usize> {
        let indexes = 0..self.extents.len();
        Vec::from_iter(indexes.filter(|&index| !self.extents[index].members.is_empty()))
    }

    fn suspects(&self) -> Vec<u32> {
        let suspect = self.extents.iter().filter(|extent| extent.is_suspect);
        let mut members = Vec::from_iter(suspect.flat_map(|extent| &extent.members).copied());
        members.sort_unstable();
        members.dedup();
        members
    }

    /// Starting from empty extents, puts back each that does not make the rule FALSE. The one at
    /// `last` is tried last. One may hold what another needs, so there are two rounds.
    fn narrow_suspects(&mut self, last: usize) -> Result<(), Stopped> {
        (self.extents.iter_mut()).for_each(|extent| extent.is_suspect = true);
        let mut order = self.inhabited();
        let turn = (last + 1).min(order.len());
        order.rotate_left(turn);
        for &index in order.iter().chain(&order) {
            if std::mem::take(&mut self.extents[index].is_suspect) {
                self.extents[index].is_suspect = self.is_false(&[])?;
            }
        }
        Ok(())
    }

    fn bisect(&mut self, instances: &[u32], found: &mut Vec<u32>) -> Result<(), Stopped> {
        match instances {
            _ if instances.is_empty() || !self.is_false(instances)? => {}
            [only] => found.push(*only),
            _ => {
                let (first, second) = instances.split_at(instances.len() / 2);
                self.bisect(first, found)?;
                self.bisect(second, found)?;
            }
        }
        Ok(())
    }

    /// For a rule about several instances at once: each that makes it FALSE when it joins the earlier ones.
    fn last_straws(&mut self, mut rest: Vec<u32>, found: &mut Vec<u32>) -> Result<(), Stopped> {
        let mut cleared = 0;
        while cleared < rest.len() && self.is_false(&rest)? {
            let mut failing = rest.len();
            while cleared + 1 < failing {
                let middle = cleared.midpoint(failing);
                *(if self.is_false(&rest[..middle])? {
                    &mut failing
                } else {
                    &mut cleared
                }) = middle;
            }
            found.push(rest.remove(cleared));
        }
        Ok(())
    }

    /// A rule may demand that two extents match, so an instance goes on trial with those of other
    /// suspect extents that it refers to, or that refer to it.
    fn with_partners(&self, instances: &[u32]) -> Vec<u32> {
        let is_suspect = |instance: &u32| {
            self.extents
                .iter()
                .any(|extent| extent.is_suspect && extent.has(*instance))
        };
        let partners = instances
            .iter()
            .filter_map(|instance| self.partners.get(instance));
        let mut all = Vec::from_iter(partners.flatten().copied().filter(is_suspect));
        all.extend(instances);
        all.sort_unstable();
        all.dedup();
        all
    }

    /// Runs the rule with only `instances` in the suspect extents.
    fn is_false(&mut self, instances: &[u32]) -> Result<bool, Stopped> {
        let instances = &self.with_partners(instances);
        let mut arguments = vec![Value::Unset; self.first_extent];
        arguments.extend(self.extents.iter().map(|extent| {
            let is_member = |instance: &u32| extent.has(*instance);
            match extent.is_suspect && !extent.members.is_empty() {
                true => set_of(instances.iter().copied().filter(is_member)),
                false => extent.whole.clone(),
            }
        }));
        self.machine.budget.allowed = self.steps_left;
        let result = self.machine.call_compiled(self.code, &arguments);
        let cost = self.machine.budget.steps + (arguments.len() + instances.len()) as u64;
        self.steps_left = self.steps_left.checked_sub(cost).ok_or(Stopped)?;
        Ok(result.map_err(|_| Stopped)?.truth() == Logical::False)
    }
}

fn without(instances: &[u32], excluded: &[u32]) -> Vec<u32> {
    let excluded = FxHashSet::from_iter(excluded);
    Vec::from_iter(
        instances
            .iter()
            .copied()
            .filter(|one| !excluded.contains(one)),
    )
}
