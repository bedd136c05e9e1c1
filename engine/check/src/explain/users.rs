//! Says who does refer to an instance, when a rule found no user of the kind that it wants.

use exvm_schema::{Attribute, AttributeKind, Builtin, Dictionary, Expr, Op, RoutineId, Stmt};
use exvm_vm::Value;
use rustc_hash::FxHashSet;

use super::run::is_literal;
use super::tracer::{Frame, Tracer};

const MAX_USERS: usize = 4;
const MAX_CLIMB: usize = 32;
const MAX_ROUTINES: usize = 16;

impl<'p> Tracer<'p> {
    /// A clause to follow `found none`, if `expr` looks for the users of an instance.
    pub fn lack_of_users(&mut self, frame: &Frame<'p>, expr: &'p Expr) -> String {
        let routine = match (&expr.op, self.declaration(frame, expr)) {
            (Op::Builtin(Builtin::UsedIn | Builtin::RolesOf), _) => None,
            (&Op::Call(routine), _)
            | (
                _,
                Some((
                    &Attribute {
                        kind: AttributeKind::Derived(routine),
                        ..
                    },
                    _,
                )),
            ) => Some(routine),
            _ => return String::new(),
        };
        let dictionary = self.dictionary;
        let searches = |routine| {
            *self
                .searches
                .entry(routine)
                .or_insert_with(|| uses_users(dictionary, routine, &mut FxHashSet::default()))
        };
        if !routine.is_none_or(searches) {
            return String::new();
        }
        let used = expr
            .args
            .iter()
            .filter(|argument| !is_literal(argument))
            .find_map(|argument| self.subject(frame, argument));
        let Some(used) = self.instance(used) else {
            return String::new();
        };
        let above = routine.and_then(|_| self.loose_end(used));
        format!(
            "; {}{}",
            self.users_in_words(used),
            above.unwrap_or_default()
        )
    }

    pub fn users_in_words(&mut self, instance: u32) -> String {
        let (id, users) = (self.id(instance), self.population.model().users(instance));
        let first: Vec<Value> = users
            .iter()
            .take(MAX_USERS)
            .map(|used| Value::Instance(used.user))
            .collect();
        match users.len() {
            0 => format!("nothing refers to #{id}"),
            count => format!("#{id} is used only by {}", self.list(&first, count)),
        }
    }

    /// Follows first users up to an instance that has none: the one that was left out of the model.
    fn loose_end(&mut self, instance: u32) -> Option<String> {
        let model = self.population.model();
        let above = std::iter::successors(Some(instance), |&below| {
            Some(model.users(below).first()?.user)
        });
        let (height, top) = above.take(MAX_CLIMB).enumerate().last()?;
        match (height, model.users(instance).len()) {
            _ if height == 0 || !model.users(top).is_empty() => None,
            (1, 1) => Some(", to which nothing refers".to_owned()),
            _ => Some(format!(
                "; above it, nothing refers to {}",
                self.show(&Value::Instance(top))
            )),
        }
    }
}

fn uses_users(
    dictionary: &Dictionary,
    routine: RoutineId,
    seen: &mut FxHashSet<RoutineId>,
) -> bool {
    let mut found = false;
    if seen.len() < MAX_ROUTINES && seen.insert(routine) {
        Stmt::walk_expressions(&dictionary[routine].body, &mut |node| {
            found = found
                || node.op == Op::Builtin(Builtin::UsedIn)
                || matches!(node.op, Op::Call(callee) if uses_users(dictionary, callee, seen));
        });
    }
    found
}
