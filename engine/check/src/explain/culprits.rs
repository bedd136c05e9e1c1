//! The culprits of a global rule that its explanation does not reach.

use exvm_schema::RoutineId;
use exvm_vm::Settings;
use rustc_hash::FxHashSet;

use super::Cause;
use super::bisection::CulpritSearch;
use super::findings::{MAX_CAUSES, Summary};
use super::tracer::Tracer;

/// The instances behind the one finding of a global rule.
#[derive(Default)]
pub(crate) struct Culprits {
    /// Those that the explanation came to.
    pub explained: Vec<u32>,
    /// The others, such as those after the first of a rule that stops there.
    pub further: Vec<u32>,
}

impl<'p> Tracer<'p> {
    /// Names culprits in an account that has none. The further ones are sought only if `wants_all`.
    pub fn culprits(
        &mut self,
        settings: &'p Settings,
        clause: RoutineId,
        account: &mut Summary,
        wants_all: bool,
    ) -> Culprits {
        let (population, model) = (self.population, self.population.model());
        let search = || CulpritSearch::new(population, settings, clause);
        let explained =
            Vec::from_iter(account.culprits.iter().filter_map(|&id| model.index_of(id)));
        if explained.is_empty() {
            self.name_culprits(&search().lone_culprits(), account);
        }
        let further = match wants_all && !account.is_lack {
            true => search().further_culprits(&explained),
            false => Vec::new(),
        };
        Culprits { explained, further }
    }

    fn name_culprits(&mut self, culprits: &[u32], account: &mut Summary) {
        let (model, all) = (self.population.model(), FxHashSet::from_iter(culprits));
        // What only other culprits use is mended with them.
        let is_inner = |&&culprit: &&u32| {
            let users = model.users(culprit);
            !users.is_empty() && users.iter().all(|used| all.contains(&used.user))
        };
        let mut outer = Vec::from_iter(
            culprits
                .iter()
                .filter(|culprit| !is_inner(culprit))
                .copied(),
        );
        if outer.is_empty() {
            outer = culprits.to_vec();
        }
        if outer.is_empty() {
            return;
        }
        if account.is_vague {
            (account.causes, account.more_causes, account.place) = Default::default();
        }
        account.culprits = outer.iter().map(|&culprit| self.id(culprit)).collect();
        for &culprit in &outer {
            if account.causes.len() == MAX_CAUSES {
                account.more_causes += 1;
                continue;
            }
            let name = self.show(&exvm_vm::Value::Instance(culprit));
            account.causes.push(Cause {
                instance: Some(self.id(culprit)),
                detail: format!(
                    "{name} alone breaks the rule; {}",
                    self.users_in_words(culprit)
                ),
                ..Cause::default()
            });
        }
    }
}
