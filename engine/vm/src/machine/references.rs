//! USEDIN, ROLESOF and inverse attributes, all from the model's one reverse index.

use std::rc::Rc;

use exvm_ir::RoleFilter;
use exvm_model::{Param, Use};
use exvm_schema::{AggregateKind, Attribute, EntityId, Named, Naming, Role};
use smallvec::SmallVec;

use super::Machine;
use crate::{Aggregate, Fault, Readability, Tag, Value};

/// With more users than this, an instance's answers are remembered.
const HUB: usize = 24;

impl Machine<'_> {
    pub(crate) fn role(&mut self, role: &str, is_governing: bool) -> RoleFilter {
        let dictionary = self.dictionary;
        *self
            .roles
            .entry((role.into(), is_governing))
            .or_insert_with(|| RoleFilter::named(dictionary, role, is_governing))
    }

    /// Whether something that could not be read may refer to the instance.
    #[inline]
    fn may_have_lost_users(&self, instance: u32) -> bool {
        let lost = &self.population.lost_references;
        self.model.is_truncated() || (!lost.is_empty() && lost.contains(&instance))
    }

    /// Visits each reference to `instance` in the role, in file order.
    #[inline(always)]
    pub fn each_user(&mut self, instance: u32, filter: RoleFilter, visit: impl FnMut(u32)) {
        self.each_of(instance, self.model.users(instance), filter, visit)
    }

    #[inline(always)]
    fn each_of(
        &mut self,
        instance: u32,
        users: &[Use],
        filter: RoleFilter,
        mut visit: impl FnMut(u32),
    ) {
        self.doubt.unknown |= self.may_have_lost_users(instance);
        match filter {
            // The file's own schema may have the role.
            RoleFilter::Nothing => {
                self.doubt.unknown |= self.population.partial
                    && users
                        .iter()
                        .any(|used| self.population.readability(used.user) != Readability::Known);
            }
            RoleFilter::Every => users.iter().for_each(|used| visit(used.user)),
            RoleFilter::Only(role) => {
                for used in users {
                    let form = self.population.form(used.user);
                    let attribute = form
                        .attributes
                        .get(used.position as usize)
                        .copied()
                        .flatten();
                    if attribute == Some(role.attribute) && form.layout.has(role.entity) {
                        visit(used.user);
                    } else if form.readability != Readability::Known {
                        let is_unreadable = form.readability == Readability::Unreadable
                            && form.layout.has(role.entity);
                        self.doubt.unknown |=
                            is_unreadable || form.may_hide(self.dictionary, role.entity);
                    }
                }
            }
        }
    }

    /// A BAG with one entry for each reference, or a SET with one for each user.
    pub(crate) fn used_in(
        &mut self,
        value: &Value,
        filter: RoleFilter,
        kind: AggregateKind,
    ) -> Result<Value, Fault> {
        let users = match *value {
            Value::Instance(instance) => match self.few_users(instance, filter, kind) {
                Some(users) => users,
                None => self.users_of_hub(instance, filter, kind)?,
            },
            _ => self.empty_of_kind[kind as usize].clone(),
        };
        Ok(Value::Aggregate(users, Tag::NONE))
    }

    /// The same, unless the instance is a hub.
    #[inline(never)]
    pub(super) fn few_users(
        &mut self,
        instance: u32,
        filter: RoleFilter,
        kind: AggregateKind,
    ) -> Option<Rc<Aggregate>> {
        let users = self.model.users(instance);
        if users.len() > HUB {
            return None;
        }
        self.budget.steps += 1;
        Some(self.collect_users(instance, users, filter, kind))
    }

    fn users_of_hub(
        &mut self,
        instance: u32,
        filter: RoleFilter,
        kind: AggregateKind,
    ) -> Result<Rc<Aggregate>, Fault> {
        let count = self.model.users(instance).len();
        if let Some(&(ref users, doubt)) = self.hubs.get(&(instance, filter, kind)) {
            self.doubt |= doubt;
            self.budget.inherit(count as u64);
            return Ok(users.clone());
        }
        self.spend(count)?;
        let before = std::mem::take(&mut self.doubt);
        let users = self.collect_users(instance, self.model.users(instance), filter, kind);
        self.hubs
            .insert((instance, filter, kind), (users.clone(), self.doubt));
        self.doubt |= before;
        Ok(users)
    }

    #[inline(always)]
    fn collect_users(
        &mut self,
        instance: u32,
        users: &[Use],
        filter: RoleFilter,
        kind: AggregateKind,
    ) -> Rc<Aggregate> {
        let (mut last, mut earlier) = (None, SmallVec::<[u32; HUB]>::new());
        self.each_of(instance, users, filter, |user| {
            if let Some(before) = last.replace(user)
                && (kind != AggregateKind::Set || before != user)
            {
                earlier.push(before);
            }
        });
        match last {
            None => self.empty_of_kind[kind as usize].clone(),
            Some(only) if earlier.is_empty() => self.singleton(kind, only),
            Some(last) => {
                earlier.push(last);
                Aggregate::of_instances(kind, &earlier)
            }
        }
    }

    /// The instances of `entity` that are used in one of the roles, found from the users' side.
    pub(super) fn used_extent(&mut self, entity: EntityId, roles: &[Role]) -> Result<Value, Fault> {
        let population = self.population;
        // A user that cannot be read casts a doubt, which only asking each instance reveals.
        if population.has_gaps
            || population.forms.iter().any(|form| {
                matches!(
                    form.readability,
                    Readability::Unreadable | Readability::PartlyKnown
                )
            })
        {
            return Ok(self.extent(entity));
        }
        let (mut cells, mut used) = (Vec::new(), Vec::new());
        for role in roles {
            for user in population.extent(role.entity) {
                let position = population
                    .form(user)
                    .attributes
                    .iter()
                    .position(|&given| given == Some(role.attribute));
                cells.extend(position.map(|position| self.model.params(user)[position]));
            }
        }
        while let Some(cell) = cells.pop() {
            self.spend(1)?;
            match self.model.get(cell) {
                Param::Reference(instance) if population.layout(instance).has(entity) => {
                    used.push(instance)
                }
                Param::List(list) => cells.extend(self.model.list(list)),
                Param::Typed(_, inner) => cells.push(inner),
                _ => {}
            }
        }
        used.sort_unstable();
        used.dedup();
        Ok(Value::aggregate(
            AggregateKind::Set,
            used.into_iter().map(Value::Instance),
        ))
    }

    pub(crate) fn roles_of(&mut self, value: &Value, is_governing: bool) -> Result<Value, Fault> {
        let &Value::Instance(instance) = value else {
            return Ok(self.empty(AggregateKind::Set));
        };
        let users = self.model.users(instance);
        self.spend(users.len())?;
        self.doubt.unknown |= self.may_have_lost_users(instance);
        let mut attributes = Vec::new();
        for used in users {
            match self.population.attribute_at(used.user, used.position) {
                Some(attribute) if !attributes.contains(&attribute) => attributes.push(attribute),
                Some(_) => {}
                None => self.doubt.unknown = true,
            }
        }
        let dictionary = self.dictionary;
        let roles = attributes.into_iter().flat_map(|attribute| {
            let Attribute { entity, origin, .. } = dictionary[attribute];
            let name = dictionary.name(origin.name).to_ascii_uppercase();
            let entities = dictionary
                .qualified_names(Named::Entity(entity), is_governing)
                .into_iter();
            entities.map(move |entity| Value::name(format!("{entity}.{name}"), Naming::RolesOf))
        });
        Ok(Value::aggregate(AggregateKind::Set, roles))
    }
}
