//! Tests of the size of an aggregate, above all of a QUERY.

use std::rc::Rc;

use exvm_schema::BinaryOp::{
    self, Add, Equal, Greater, GreaterEqual, Less, LessEqual, NotEqual, NotSame, Same,
};
use exvm_schema::{Builtin, Expr, Logical, Op, RoutineKind, VariableId};
use exvm_vm::Value;
use rustc_hash::FxHashMap;

use super::blame::{Goal, Lead};
use super::comparisons::Comparison;
use super::reason::{Reason, Weight, Words};
use super::source::shortened;
use super::tracer::{Frame, Tracer, Trail};
use super::values::is_constant;

/// The reasons after these many in one QUERY get no words.
pub(super) const MAX_WORDED: usize = 12;
/// How many members that fail a QUERY are looked at, to find the one that came nearest.
const MAX_CANDIDATES: usize = 3;
/// Each repeated value takes another run of its routine to find.
const MAX_REPEATS: usize = 32;

/// An expression, and the variables that it is evaluated with.
type Located<'p> = (Rc<Frame<'p>>, &'p Expr);

/// The first members of an aggregate.
pub(super) struct Sample {
    pub members: Vec<Value>,
    /// `None` if the search stopped early.
    pub size: Option<usize>,
}

/// A demand on a number of things, in words.
pub(super) fn quantity(operator: BinaryOp, limit: i64) -> String {
    match (operator, limit) {
        (Equal | Same | LessEqual, 0) | (Less, 1) => "none".to_owned(),
        (NotEqual | NotSame, 0) => "at least 1".to_owned(),
        (Equal | Same, _) => format!("exactly {limit}"),
        (Less, _) => format!("at most {}", limit.saturating_sub(1)),
        (LessEqual, _) => format!("at most {limit}"),
        (Greater, _) => format!("at least {}", limit.saturating_add(1)),
        (GreaterEqual, _) => format!("at least {limit}"),
        _ => format!("any number but {limit}"),
    }
}

/// The variable, the source and the condition.
fn query(expr: &Expr) -> Option<(VariableId, &Expr, &Expr)> {
    match (&expr.op, &*expr.args) {
        (&Op::Query(variable), [source, condition]) => Some((variable, source, condition)),
        _ => None,
    }
}

fn is_extent(expr: &Expr) -> bool {
    matches!(expr.op, Op::Extent(_)) || query(expr).is_some_and(|(_, source, _)| is_extent(source))
}

impl<'p> Tracer<'p> {
    /// `None` unless one side of the comparison is a size.
    pub fn count(&mut self, goal: &Goal<'p>, written: Comparison<'p>) -> Option<Lead<'p>> {
        if let Some(lead) = self.repeats_in_sum(goal, written) {
            return Some(lead);
        }
        let sizes = [written, written.mirrored()].map(|comparison| {
            let (frame, size) = self.resolve((goal.frame.clone(), comparison.left));
            let counted = &size.builtin(Builtin::SizeOf)?[0];
            Some((comparison, self.resolve((frame, counted))))
        });
        let mut sizes: Vec<_> = sizes.into_iter().flatten().collect();
        sizes.sort_by_key(|(_, (_, counted))| query(counted).is_none());
        for (comparison, counted) in &sizes {
            if !is_constant(comparison.right)
                && matches!(comparison.demand(goal.wanted), Equal | GreaterEqual)
            {
                let limit = self.value(&goal.frame, comparison.right)?.whole()?;
                if let Some(lead) = self
                    .all_must_pass(counted, limit)
                    .or_else(|| self.repeats(goal, counted, limit))
                {
                    return Some(lead);
                }
            }
        }
        let (comparison, counted) = sizes
            .into_iter()
            .find(|(comparison, _)| is_constant(comparison.right))?;
        let (demand, limit) = (
            comparison.demand(goal.wanted),
            self.value(&goal.frame, comparison.right)?.whole()?,
        );
        let sample = self.sample(&counted.0, counted.1, usize::try_from(limit).unwrap_or(0))?;
        let amount = quantity(demand, limit);
        let has_too_many = match demand {
            Less | LessEqual => true,
            Equal | Same => sample.members.len() as i64 > limit,
            _ => false,
        };
        match query(counted.1) {
            Some(_) if amount == "none" => self.offenders(&counted, sample.members, false),
            _ => Some(
                self.miscount(goal, &counted, &amount, &sample, has_too_many)
                    .into(),
            ),
        }
    }

    /// Looks through a variable to what was last assigned to it, if that is a size or a QUERY.
    fn resolve(&mut self, (frame, expr): Located<'p>) -> Located<'p> {
        let earlier = (|| {
            let (variable, (run, now)) = (expr.variable()?, frame.moment.as_ref()?);
            let (step, value) = run.assignments(variable, *now).next_back()?;
            if query(value).is_none() && value.builtin(Builtin::SizeOf).is_none() {
                return None;
            }
            let mut earlier = self.frame_at(&frame, step)?;
            self.note_branch(&mut earlier);
            Some((Rc::new(earlier), value))
        })();
        earlier.unwrap_or((frame, expr))
    }

    /// The members of an aggregate, as far as the allowance goes, but more than `enough` if there are.
    /// The check stopped a QUERY at the first few, so running it whole for each finding could cost far more.
    pub fn sample(&mut self, frame: &Frame<'p>, expr: &'p Expr, enough: usize) -> Option<Sample> {
        if let Some(part) = self
            .scan(frame, expr)
            .filter(|part| part.members.len() > enough)
        {
            return Some(part);
        }
        let whole = self.value(frame, expr)?;
        let size = self.machine.size(&whole)?;
        let positions = 0..size.min(self.allowance.max(enough.saturating_add(1)));
        let members = positions.filter_map(|position| self.machine.member(&whole, position));
        Some(Sample {
            members: members.collect(),
            size: Some(size),
        })
    }

    /// For a QUERY over more members than the allowance, what it keeps of the first ones.
    fn scan(&mut self, frame: &Frame<'p>, expr: &'p Expr) -> Option<Sample> {
        let (variable, source, condition) =
            query(expr).filter(|_| self.allowance < self.population.model().len())?;
        let mut members = match query(source) {
            Some(_) => self.scan(frame, source)?.members,
            None => {
                self.sample(frame, source, 0)
                    .filter(|sample| sample.size > Some(self.allowance))?
                    .members
            }
        };
        let mut inner = frame.clone();
        members.retain(|member| {
            inner.variables[variable.index()] = member.clone();
            self.truth(&inner, condition) == Some(Logical::True)
        });
        Some(Sample {
            members,
            size: None,
        })
    }

    /// Blames each of `members`, for which the condition of a QUERY should have been `wanted`.
    fn offenders(
        &mut self,
        (frame, expr): &Located<'p>,
        members: Vec<Value>,
        wanted: bool,
    ) -> Option<Lead<'p>> {
        let (variable, source, condition) = query(expr).filter(|_| !members.is_empty())?;
        let holder = self.holder(frame, source);
        let in_global = self.dictionary[frame.routine].kind == RoutineKind::Global;
        let is_judged = if frame.member.is_some() {
            in_global && !is_extent(source)
        } else {
            in_global || is_extent(source)
        };
        // A global rule names the members themselves, unless it goes on to theirs.
        let ends_here =
            in_global && !condition.any(&mut |node| query(node).is_some() && !is_extent(node));
        let (mut reasons, was_quiet, is_alone) = (Vec::new(), self.quiet, members.len() == 1);
        for member in members {
            let mut inner = self.bind(frame, variable, member, holder);
            if is_judged {
                inner.member = self.instance(inner.home);
            }
            let goal = Goal::new(inner, condition, wanted);
            if is_alone {
                return Some(Lead::Follow(goal, Weight::NearMiss));
            }
            self.quiet |= reasons.len() >= MAX_WORDED;
            if reasons.is_empty() || (self.may_go_on() && !(self.quiet && ends_here)) {
                reasons.extend(self.pursue(Lead::Follow(goal, Weight::NearMiss)));
            } else {
                self.tainted = false;
                // The value is known, but not whether it rests on unchecked data.
                self.truth(&goal.frame, goal.expr);
                reasons.push(self.reason(
                    &goal.frame,
                    goal.site(),
                    goal.wanted,
                    None,
                    Weight::NearMiss,
                ));
            }
        }
        self.quiet = was_quiet;
        Some(Lead::Found(reasons))
    }

    /// The first members of its source that a QUERY does not keep.
    pub fn rejected(
        &mut self,
        frame: &Frame<'p>,
        expr: &'p Expr,
        candidates: Vec<Value>,
        most: usize,
    ) -> Vec<Value> {
        let Some((variable, _, condition)) = query(expr) else {
            return Vec::new();
        };
        let mut inner = frame.clone();
        let fails = |member: &Value| {
            inner.variables[variable.index()] = member.clone();
            self.truth(&inner, condition) != Some(Logical::True)
        };
        candidates.into_iter().filter(fails).take(most).collect()
    }

    /// `SIZEOF(QUERY(x <* s | …)) = SIZEOF(s)`
    fn all_must_pass(&mut self, counted: &Located<'p>, limit: i64) -> Option<Lead<'p>> {
        let source = self.value(&counted.0, query(counted.1)?.1)?;
        self.machine
            .size(&source)
            .filter(|&size| size as i64 == limit)?;
        let candidates = self.machine.members(&source);
        let rejected = self.rejected(&counted.0, counted.1, candidates, self.allowance);
        self.offenders(counted, rejected, true)
    }

    /// `SIZEOF(s) + n = m`, where `s` may be too small.
    fn repeats_in_sum(&mut self, goal: &Goal<'p>, comparison: Comparison<'p>) -> Option<Lead<'p>> {
        let Comparison { left, right, .. } = comparison;
        left.binary(Add)
            .filter(|_| comparison.demand(goal.wanted) == Equal && !is_constant(right))?;
        let (sum, wanted) = (
            self.value(&goal.frame, left)?.whole()?,
            self.value(&goal.frame, right)?.whole()?,
        );
        left.chained(Add).into_iter().find_map(|term| {
            let counted = &term.builtin(Builtin::SizeOf)?[0];
            let size = self.value(&goal.frame, term)?.whole()?;
            self.repeats(
                goal,
                &(goal.frame.clone(), counted),
                size.checked_add(wanted.checked_sub(sum)?)?,
            )
        })
    }

    /// A SET that was filled in a loop is too small, or a BAG too large: some value was added twice.
    fn repeats(
        &mut self,
        goal: &Goal<'p>,
        (frame, counted): &Located<'p>,
        limit: i64,
    ) -> Option<Lead<'p>> {
        let (variable, (run, now)) = (counted.variable()?, frame.moment.as_ref()?);
        let gathered = self.value(frame, counted)?;
        let members = self.machine.members(&gathered);
        let additions = run.assignments(variable, *now).filter_map(|(step, value)| {
            let (grown, added) = value.binary(Add)?;
            (grown.variable() == Some(variable)).then_some((step, added))
        });
        let (fresh, mut repeated): (Vec<_>, Vec<_>) =
            additions.partition(|&(step, _)| run.events[step].changed);
        if fresh.len() != members.len() {
            return None;
        }
        let mut first_of = FxHashMap::default();
        for (member, addition) in members.iter().zip(fresh) {
            if first_of.entry(self.show(member)).or_insert(addition).0 != addition.0 {
                repeated.push(addition);
            }
        }
        if repeated.len() as u64 > limit.abs_diff(members.len() as i64) {
            return None;
        }
        repeated.sort_unstable_by_key(|&(step, _)| step);
        repeated.truncate(self.allowance.min(MAX_REPEATS));
        let steps: Vec<usize> = repeated.iter().map(|&(step, _)| step).collect();
        let mut reasons = Vec::new();
        for (again, (_, added)) in self.frames_at(frame, &steps).into_iter().zip(repeated) {
            let value = self.value(&again, added)?;
            let (value, holder) = (self.show(&value), self.holder(&again, added));
            let &(step, first) = first_of.get(&value)?;
            let first = self
                .frame_at(frame, step)
                .and_then(|frame| self.holder(&frame, first));
            let mut reason =
                self.reason(&again, goal.site(), goal.wanted, holder, Weight::NearMiss);
            reason.others.extend(
                self.instance(first)
                    .filter(|&first| Some(first) != self.instance(holder)),
            );
            let place = reason.others.first().map_or("twice".to_owned(), |&first| {
                format!("in #{} too", self.id(first))
            });
            let label = self.label(&again, added);
            reason.words.push(Words::Text(format!(
                "expected each {label} to differ, found {value} {place}"
            )));
            reasons.push(reason);
        }
        (!reasons.is_empty()).then_some(Lead::Found(reasons))
    }

    fn miscount(
        &mut self,
        goal: &Goal<'p>,
        located: &Located<'p>,
        amount: &str,
        sample: &Sample,
        has_too_many: bool,
    ) -> Reason<'p> {
        let (frame, counted) = (&located.0, located.1);
        let holder = self.holder(frame, counted);
        let mut reason = self.reason(frame, goal.site(), goal.wanted, holder, Weight::Value);
        let instances = sample.members.iter().filter_map(|member| match member {
            Value::Instance(instance) => Some(*instance),
            _ => None,
        });
        if has_too_many
            && (amount == "none" || query(counted).is_some() || reason.subject.is_none())
        {
            reason.others = instances.collect();
            if let Some(&first) = reason.others.first() {
                reason.subject = self.extend(holder, &Value::Instance(first), None);
            }
        }
        // Among alternatives, `SIZEOF(s) = 0` only says that the others are about the members of `s`.
        if amount == "none" {
            reason.weight = Weight::Premise;
        }
        let needs_subject = reason.subject.is_none();
        if self.quiet && !needs_subject {
            return reason;
        }
        let size = sample.size.unwrap_or(sample.members.len());
        let mut found = match (size, sample.size) {
            (0, _) => "none".to_owned(),
            (_, Some(_)) => format!("{size}: {}", self.list(&sample.members, size)),
            (_, None) => format!("{size} or more: {}", self.list(&sample.members, size)),
        };
        let what = match query(counted) {
            Some((_, source, condition)) => {
                if !has_too_many {
                    reason.miss = self.nearest_miss(located, &mut found);
                }
                if let Some((trail, detail)) = &reason.miss {
                    let place = self.instance(*trail).map_or(String::new(), |instance| {
                        format!(" at #{}", self.id(instance))
                    });
                    found += &format!("; nearest miss{place}: {detail}");
                    reason.subject = reason.subject.or(*trail);
                }
                let condition = self.sources.label(frame.site(condition));
                let condition = if condition.len() > 160 {
                    "the condition holds"
                } else {
                    &condition
                };
                format!("{} for which {condition}", self.label(frame, source))
            }
            None => {
                if size == 0 {
                    found += &self.lack_of_users(frame, counted);
                }
                self.label(frame, counted) + &self.origin(frame, counted)
            }
        };
        reason.words.push(Words::Text(format!(
            "expected {amount} in {what}, found {found}"
        )));
        reason
    }

    /// Of the first members that a QUERY did not keep, the one that came nearest.
    /// If there were none at all, it adds that to `found`.
    fn nearest_miss(
        &mut self,
        (frame, expr): &Located<'p>,
        found: &mut String,
    ) -> Option<(Trail, String)> {
        let (variable, source, condition) = query(expr)?;
        let candidates = self.sample(frame, source, 0)?.members;
        if candidates.is_empty() {
            *found += &format!(
                ", as there is nothing to choose from{}",
                self.lack_of_users(frame, source)
            );
        }
        let (holder, mut misses) = (self.holder(frame, source), Vec::new());
        for member in self.rejected(frame, expr, candidates, MAX_CANDIDATES) {
            if self.may_go_on() {
                let inner = self.bind(frame, variable, member, holder);
                misses.extend(
                    self.pursue(Goal::new(inner, condition, true).into())
                        .into_iter()
                        .next(),
                );
            }
        }
        let miss = misses
            .into_iter()
            .rev()
            .max_by_key(|miss| (miss.weight, self.distance(miss.subject)))?;
        let own = (miss.subject, shortened(&miss.detail(), 400));
        Some(miss.miss.unwrap_or(own))
    }
}
