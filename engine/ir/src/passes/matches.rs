//! Takes a condition apart into what depends on a member, and what depends on the code around it.
//!
//! Each way through the condition that ends in TRUE gives one hash, of all the values that it compares
//! for equality. The member's side makes its own tests and hashes its own values, and so does the outer
//! side. A member can satisfy the condition only if the two sides have a hash in common.
//!
//! A test that mixes the sides is taken to go either way. If it may raise an error, reaching it
//! counts as TRUE. A call is followed into its function, whose outer side becomes a helper.

use exvm_schema::{AggregateKind, BinaryOp, Builtin, RoutineId};
use rustc_hash::FxHashMap;

use super::body_of;
use crate::analysis::{Effects, Kinds, Shape, Shapes, Truths};
use crate::builder::{Builder, FALSE, NEXT, TRUE};
use crate::{Id, KeyBy, Memo, Op, Side, Var};

const MAX_TESTS: usize = 200;
const MAX_CALLEES: usize = 8;

/// Each is one hash, a SET of them, or `?` for all.
pub(super) struct Hashes {
    pub keys: Id,
    pub probes: Id,
    pub has_calls: bool,
}

/// Something for the member's side, and the same for the outer side.
type Pair = [Id; 2];
const MEMBER: usize = 0;
const OUTER: usize = 1;

/// What has been met on the way through a condition.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Way {
    hashes: Option<Pair>,
    has_tests: bool,
}

/// A function, the truth values that are asked of it, and the arguments of the member's side.
type Callee = (RoutineId, Truths, Vec<Option<Id>>);

struct Planner<'p> {
    /// The member, then the variables of loops on its side.
    members: Vec<Var>,
    changing: &'p [Var],
    done: FxHashMap<(Id, Way), Pair>,
    /// The helper of each, unless it is of no use.
    callees: FxHashMap<Callee, Option<u32>>,
    /// The member's side of those helpers.
    callee_keys: Id,
    expansions: usize,
    salt: i64,
    has_equality: bool,
    /// Some way to TRUE rules no member out.
    is_open: bool,
}

/// `None` if an index would not help. With `may_only_filter`, tests of the member alone make it help.
pub(super) fn plan(
    builder: &mut Builder,
    condition: Id,
    member: Var,
    changing: &[Var],
    may_only_filter: bool,
) -> Option<Hashes> {
    let mut planner = Planner {
        members: vec![member],
        changing,
        done: FxHashMap::default(),
        callees: FxHashMap::default(),
        callee_keys: NEXT,
        expansions: 0,
        salt: 0,
        has_equality: false,
        is_open: false,
    };
    let [keys, probes] = planner.decision(builder, condition, Way::default());
    let keys = builder.then(keys, planner.callee_keys);
    if planner.is_open
        || !(planner.has_equality || (may_only_filter && builder.mentions(keys, member)))
    {
        return None;
    }
    let [keys, probes] = [keys, probes].map(|it| match (&builder[it].op, &builder[it].args[..]) {
        (Op::Add { .. }, &[only, NEXT]) => only,
        _ => set_of(builder, it),
    });
    Some(Hashes {
        keys,
        probes,
        has_calls: planner.callees.values().any(Option::is_some),
    })
}

fn set_of(builder: &mut Builder, additions: Id) -> Id {
    let empty = builder.empty(AggregateKind::Set);
    builder.make(Op::Gather(None), &[empty, additions])
}

fn both(builder: &mut Builder, first: Id, second: Id) -> Id {
    if first == second {
        first
    } else {
        builder.then(first, second)
    }
}

impl Planner<'_> {
    /// `None` if it mixes the sides.
    fn side(&self, builder: &Builder, id: Id) -> Option<usize> {
        let free = &builder.facts(id).free;
        match free.iter().filter(|it| self.members.contains(it)).count() {
            _ if free.iter().any(|it| self.changing.contains(it)) => None,
            0 => Some(OUTER),
            count => (count == free.len()).then_some(MEMBER),
        }
    }

    /// The additions of hashes for each side.
    fn decision(&mut self, builder: &mut Builder, id: Id, way: Way) -> Pair {
        if id == FALSE {
            return [NEXT; 2];
        }
        if id == TRUE || self.done.len() > MAX_TESTS || !builder.spend() {
            return self.arrive(builder, way);
        }
        if let Some(&known) = self.done.get(&(id, way)) {
            return known;
        }
        let [test, then, otherwise] = builder.as_branch(id).unwrap_or([id, TRUE, FALSE]);
        let pair = match self.side(builder, test) {
            Some(side) => {
                // A test that nearly always holds rules nothing out.
                let has_tests = way.has_tests
                    || !(matches!(builder[test].op, Op::Is(_) | Op::Evaluate) && otherwise != TRUE);
                let [then, otherwise] = [then, otherwise]
                    .map(|it| self.decision(builder, it, Way { has_tests, ..way }));
                let mut pair = [both(builder, then[1 - side], otherwise[1 - side]); 2];
                pair[side] = builder.branch(test, then[side], otherwise[side]);
                pair
            }
            None if let Some(expanded) = self.expanded(builder, id, test) => {
                self.decision(builder, expanded, way)
            }
            None => self.mixed(builder, test, [then, otherwise], way),
        };
        self.done.insert((id, way), pair);
        pair
    }

    /// `decision`, with the body in place of a call in `test` that mixes the sides and is not recursive.
    fn expanded(&mut self, builder: &mut Builder, decision: Id, test: Id) -> Option<Id> {
        let (context, mut found) = (builder.context, None);
        builder.module.graph.walk(test, |id, node| {
            let is_mixed = self.side(builder, id).is_none();
            if let (Op::Call(routine), true) = (&node.op, is_mixed)
                && !context.is_recursive(*routine)
            {
                found = found.or(Some((id, *routine)));
            }
            is_mixed && node.op.binder().is_none()
        });
        let (call, routine) = found.filter(|_| self.expansions < MAX_CALLEES)?;
        self.expansions += 1;
        let body = body_of(builder, routine, &builder[call].args.clone())?;
        Some(builder.replace(decision, call, body))
    }

    fn arrive(&mut self, builder: &mut Builder, way: Way) -> Pair {
        self.is_open |= way == Way::default();
        self.salt += 1;
        let hashes = way
            .hashes
            .unwrap_or_else(|| [builder.integer(self.salt); 2]);
        hashes.map(|hash| builder.addition(hash, NEXT))
    }

    fn mixed(&mut self, builder: &mut Builder, test: Id, branches: [Id; 2], way: Way) -> Pair {
        let (mut subject, holds) = builder.subject(test);
        let mut truths = [holds, holds.complement()];
        if let Some([value]) = builder.operands(test, &Op::Is(Kinds::UNSET)) {
            (subject, truths) = (value, [Truths::UNKNOWN, Truths::ALL]);
        }
        let (mut pair, mut is_followed) = ([NEXT; 2], false);
        for (branch, truths) in branches.into_iter().zip(truths) {
            if branch == FALSE && (is_followed || !builder.must_run(test)) {
                continue;
            }
            let followed = self.follow(builder, subject, truths, branch, way);
            is_followed |= followed.is_some();
            let more = followed.unwrap_or_else(|| self.decision(builder, branch, way));
            pair = [MEMBER, OUTER].map(|side| both(builder, pair[side], more[side]));
        }
        if builder.must_run(test) && !is_followed {
            self.arrive(builder, way)
        } else {
            pair
        }
    }

    /// Goes on with `rest`, given that the truth value of `subject` is among `truths`. It also covers
    /// the errors of `subject`. `None` if that says nothing of use.
    fn follow(
        &mut self,
        builder: &mut Builder,
        subject: Id,
        truths: Truths,
        rest: Id,
        way: Way,
    ) -> Option<Pair> {
        let holds = truths == Truths::TRUE;
        match (builder[subject].op.clone(), &builder[subject].args[..]) {
            (Op::Binary(op @ (BinaryOp::Equal | BinaryOp::Same)), &[left, right])
                if !truths.has(Truths::FALSE) =>
            {
                let operands = match (self.side(builder, left)?, self.side(builder, right)?) {
                    (MEMBER, OUTER) => [left, right],
                    (OUTER, MEMBER) => [right, left],
                    _ => return None,
                };
                self.has_equality = true;
                let seeds = way.hashes.unwrap_or_else(|| [builder.integer(0); 2]);
                let hashes = [(MEMBER, Side::Member), (OUTER, Side::Outer)].map(|(index, side)| {
                    let op = Op::Hash {
                        by_value: op == BinaryOp::Equal,
                        side: if holds { side } else { Side::Either },
                    };
                    builder.add(op, &[seeds[index], operands[index]])
                });
                let pair = self.decision(
                    builder,
                    rest,
                    Way {
                        hashes: Some(hashes),
                        ..way
                    },
                );
                Some([MEMBER, OUTER].map(|side| builder.after(operands[side], pair[side])))
            }
            (Op::Binary(BinaryOp::In), &[sought, source])
                if holds
                    && !builder.must_run(sought)
                    && builder.argument_of(source, Builtin::TypeOf).is_none() =>
            {
                self.search(builder, source, rest, way, BinaryOp::Same, sought)
            }
            (Op::NonEmpty, &[found]) if holds => {
                match (builder[found].op.clone(), &builder[found].args[..]) {
                    (Op::Binary(BinaryOp::Multiply), &[left, right])
                        if !builder.must_run(right) =>
                    {
                        self.side(builder, right)?;
                        self.search(builder, left, rest, way, BinaryOp::In, right)
                    }
                    (Op::Select { member, .. }, &[source, condition]) => {
                        self.each(builder, source, member, condition, rest, way)
                    }
                    _ => {
                        let member = builder.member_of("member", found);
                        self.each(builder, found, member, TRUE, rest, way)
                    }
                }
            }
            (Op::Call(routine), arguments) if way.hashes.is_none() && truths != Truths::ALL => {
                let arguments = arguments.to_vec();
                self.call(builder, routine, truths, &arguments)
            }
            _ => None,
        }
    }

    /// Some member of `source` stands in the relation `op` to `other`.
    fn search(
        &mut self,
        builder: &mut Builder,
        source: Id,
        rest: Id,
        way: Way,
        op: BinaryOp,
        other: Id,
    ) -> Option<Pair> {
        let member = builder.member_of("member", source);
        let own = builder.read(member);
        let condition = builder.apply(op, own, other);
        self.each(builder, source, member, condition, rest, way)
    }

    /// Some member of `source` satisfies `condition`.
    fn each(
        &mut self,
        builder: &mut Builder,
        mut source: Id,
        member: Var,
        mut condition: Id,
        rest: Id,
        way: Way,
    ) -> Option<Pair> {
        while self.side(builder, source).is_none() {
            let (inner, filter) = builder.unwrap_source(source, member, true)?;
            (source, condition) = (inner, builder.branch(filter, condition, FALSE));
        }
        let (side, depth) = (self.side(builder, source)?, self.members.len());
        self.members.extend((side == MEMBER).then_some(member));
        let inner = builder.branch(condition, rest, FALSE);
        let mut pair = self.decision(builder, inner, way);
        self.members.truncate(depth);
        pair[side] = builder.make(Op::Each(member), &[source, pair[side], NEXT]);
        Some(pair)
    }

    fn call(
        &mut self,
        builder: &mut Builder,
        routine: RoutineId,
        truths: Truths,
        arguments: &[Id],
    ) -> Option<Pair> {
        let (mut own, mut outer) = (Vec::new(), Vec::new());
        for &argument in arguments {
            let is_own = self.side(builder, argument)? == MEMBER;
            if is_own
                && (builder.must_run(argument)
                    || !builder.depends_only_on(argument, &self.members[..1]))
            {
                return None;
            }
            own.push(is_own.then_some(argument));
            outer.extend((!is_own).then_some(argument));
        }
        let callee = (routine, truths, own);
        let helper = match self.callees.get(&callee) {
            Some(&known) => known?,
            // The member's side cannot recurse.
            None if self
                .callees
                .keys()
                .any(|known| known.0 == routine && known.2 != callee.2) =>
            {
                return None;
            }
            None if self.callees.len() < MAX_CALLEES => self.derive(builder, callee)?,
            None => return None,
        };
        let probes = builder.add(Op::Helper(helper), &outer);
        Some([NEXT, builder.addition(probes, NEXT)])
    }

    /// Makes the helper that gives the outer side's hashes for a function.
    fn derive(&mut self, builder: &mut Builder, callee: Callee) -> Option<u32> {
        let (context, (routine, truths, own)) = (builder.context, callee.clone());
        self.callees.insert(callee.clone(), None);
        let mut parameters = Vec::new();
        let arguments =
            own.iter()
                .zip(&context.dictionary[routine].variables)
                .map(|(own, declared)| {
                    own.unwrap_or_else(|| {
                        parameters.push(builder.declare(
                            &declared.name,
                            Shapes::unchecked(context.dictionary, declared.ty),
                        ));
                        builder.read(parameters[parameters.len() - 1])
                    })
                });
        let arguments = Vec::from_iter(arguments);
        let value = body_of(builder, routine, &arguments)?;
        let result = Shapes::both(Shape::with(Kinds::SET | Kinds::UNSET, Kinds::INTEGER));
        let effects = (builder.facts(value).effects & Effects::FAULTS) | Effects::COSTLY;
        let helper = builder.helper(
            "matches",
            parameters,
            (result, effects),
            (Memo::WhenCostly, KeyBy::Arguments),
        );
        self.callees.insert(callee.clone(), Some(helper));
        let was_open = std::mem::take(&mut self.is_open);
        let condition = builder.test(truths, value);
        let [keys, probes] = self.decision(builder, condition, Way::default());
        let probes = set_of(builder, probes);
        builder.define(helper, probes);
        // Another helper may already call this one, so its keys are needed even if it is of no use.
        let is_useful = !std::mem::replace(&mut self.is_open, was_open);
        self.callee_keys = builder.then(self.callee_keys, keys);
        self.callees.insert(callee, is_useful.then_some(helper));
        is_useful.then_some(helper)
    }
}
