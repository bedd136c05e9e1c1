//! QUERY, and the ways to do less of it: counting, hoisting, cheap tests first, and joins.

use exvm_schema::*;

use super::Compiler;
use crate::bytecode::{Instruction as I, *};
use crate::optimize::{self, Effects, JoinTerm};

impl Compiler<'_> {
    /// With `enough`, the result is the number of members, and counting may stop at that number.
    pub(super) fn query(&mut self, query: &Expr, enough: Option<u32>, to: Reg) {
        let (&Op::Query(variable), [source, condition]) = (&query.op, &*query.args) else {
            return;
        };
        let hoisted = self.hoist([condition], &[variable], Effects::NONE);
        let state = self.temporaries(3);
        self.source_into(source, condition, variable, state);
        let mut conjuncts = vec![condition];
        if self.optimize && !self.is_hoisted(condition) {
            conjuncts.clear();
            optimize::flatten(condition, BinaryOp::And, &mut conjuncts);
            self.narrow(variable, &conjuncts, state);
            if conjuncts.len() > 1 && !self.effects(condition).has(Effects::ARITHMETIC) {
                conjuncts
                    .sort_by_cached_key(|conjunct| self.effects(conjunct).has(Effects::COSTLY));
            }
        }
        let exit = self.label();
        self.each_member(variable, state, enough.is_some(), exit, |this, next| {
            let by_types = this.optimize
                && optimize::tests_only_types(this.dictionary, condition, variable)
                && this.effects(condition).has(Effects::COSTLY);
            if by_types {
                this.reject_by_types(condition, variable.into(), next);
            } else {
                conjuncts
                    .iter()
                    .for_each(|conjunct| this.jump_if(conjunct, When::NOT_TRUE, next));
            }
            this.emit(match enough {
                Some(enough) => I::QueryCount {
                    state,
                    enough,
                    exit,
                },
                None => I::QueryKeep {
                    state,
                    variable: variable.into(),
                },
            });
        });
        self.emit(I::Move {
            to,
            from: state.plus(2),
        });
        self.unhoist(hoisted);
    }

    /// Of an extent, only instances that have the users which the condition asks for are fetched.
    fn source_into(&mut self, source: &Expr, condition: &Expr, member: VariableId, to: Reg) {
        if self.optimize
            && let Op::Extent(entity) = source.op
            && let Some(roles) =
                optimize::required_roles(self.program, condition, member, self.code.hosted)
        {
            let site = super::push(&mut self.code.role_lists, roles);
            return self.emit(I::UsedExtent { to, entity, site });
        }
        self.expr_into(source, to);
    }

    fn reject_by_types(&mut self, condition: &Expr, variable: Reg, next: Label) {
        let (site, keep) = (self.code.rejections as u32, self.label());
        self.code.rejections += 1;
        self.emit(I::SkipRejected {
            variable,
            site,
            target: next,
        });
        self.jump_if(condition, When::TRUE, keep);
        self.emit(I::NoteRejected { variable, site });
        self.emit(I::Jump { target: next });
        self.place_label(keep);
    }

    /// Runs `body` on each member of `source`. A QUERY that only filters is not built.
    pub(super) fn for_each(&mut self, source: &Expr, member: VariableId, body: &[Stmt]) {
        let (source, filter) = match (&source.op, &*source.args) {
            (&Op::Query(variable), [inner, condition])
                if inner.builtin(Builtin::UsedIn).is_some() =>
            {
                (inner, Some((variable, condition)))
            }
            _ => (source, None),
        };
        let (state, exit) = (self.temporaries(3), self.label());
        self.expr_into(source, state);
        self.each_member(member, state, true, exit, |this, next| {
            if let Some((variable, condition)) = filter {
                this.emit(I::Copy {
                    to: variable.into(),
                    from: Reg::from(member).into(),
                });
                this.jump_if(condition, When::NOT_TRUE, next);
            }
            this.block(body);
        });
    }

    fn each_member(
        &mut self,
        variable: VariableId,
        state: Reg,
        counting: bool,
        exit: Label,
        body: impl FnOnce(&mut Self, Label),
    ) {
        let (start, next) = (self.label(), self.label());
        self.emit(I::QueryStart {
            counting,
            state,
            exit,
        });
        self.emit(I::Jump { target: next });
        self.place_label(start);
        body(self, next);
        self.place_label(next);
        self.emit(I::QueryNext {
            state,
            variable: variable.into(),
            body: start,
        });
        self.place_label(exit);
    }

    /// `SIZEOF(QUERY(…)) op n` needs no more than n + 1 members.
    pub(super) fn count_up_to(
        &mut self,
        op: BinaryOp,
        left: &Expr,
        right: &Expr,
    ) -> Option<Operand> {
        use BinaryOp::*;
        let query = &left.builtin(Builtin::SizeOf)?[0];
        let limit = u32::try_from(right.integer()?).ok()?;
        let enough = match op {
            Less | GreaterEqual => limit.max(1),
            Equal | NotEqual | LessEqual | Greater => limit.checked_add(1)?,
            _ => return None,
        };
        // Stopping early must not hide a fault that a later member would raise.
        let applies = self.optimize
            && matches!(query.op, Op::Query(_))
            && !self.is_hoisted(left)
            && !self.is_hoisted(query)
            && !self
                .effects(&query.args[1])
                .has(Effects::ARITHMETIC.and(Effects::RECURSIVE));
        applies.then(|| {
            let to = self.temporary();
            self.scoped(|this| this.query(query, Some(enough), to));
            to.into()
        })
    }

    /// Shrinks the source to members that could satisfy one conjunct. They are still tested in full.
    fn narrow(&mut self, variable: VariableId, conjuncts: &[&Expr], state: Reg) {
        for conjunct in conjuncts {
            if self.effects(conjunct).has(Effects::ARITHMETIC) {
                return;
            }
            if let Some(terms) = optimize::join_terms(conjunct, variable) {
                return self.join(variable, &terms, state);
            }
            if let Some((witnesses, arguments)) =
                optimize::witness_call(self.program, conjunct, variable)
            {
                return self.scoped(|this| {
                    let to = this.temporary();
                    let first = this.in_sequence(arguments);
                    this.emit(I::Call {
                        to,
                        first,
                        unit: witnesses.into(),
                    });
                    this.emit(I::Restrict {
                        state,
                        candidates: to.into(),
                    });
                });
            }
        }
    }

    fn join(&mut self, variable: VariableId, terms: &[JoinTerm], state: Reg) {
        let [start, indexed, probe, scan] = [(); 4].map(|()| self.label());
        self.place_label(start);
        self.emit(I::JoinStart { state, scan, probe });
        self.each_member(variable, state, true, indexed, |this, _| {
            for &JoinTerm {
                key,
                spread_key: spread,
                by_value,
                ..
            } in terms
            {
                let key = this.scoped(|this| this.operand(key));
                this.emit(I::JoinAdd {
                    spread,
                    by_value,
                    state,
                    key,
                    start,
                });
            }
        });
        self.emit(I::JoinFinish { start });
        self.place_label(probe);
        // All probes are evaluated first, since one may run another join.
        self.scoped(|this| {
            let keys: Vec<Operand> = terms.iter().map(|term| this.operand(term.probe)).collect();
            for (
                &JoinTerm {
                    spread_probe: spread,
                    by_value,
                    ..
                },
                key,
            ) in terms.iter().zip(keys)
            {
                this.emit(I::JoinProbe {
                    spread,
                    by_value,
                    key,
                });
            }
        });
        self.emit(I::JoinNarrow { state, start });
        self.place_label(scan);
    }

    /// Arranges that costly parts of `exprs` that use none of `varying` are evaluated at most once.
    /// Each is still evaluated only when it is first reached.
    pub(super) fn hoist<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        varying: &[VariableId],
        forbidden: Effects,
    ) -> Vec<*const Expr> {
        let mut invariant = Vec::new();
        if self.optimize {
            for expr in exprs {
                let is_hoisted = |expr: &Expr| self.is_hoisted(expr);
                optimize::invariants(
                    self.program,
                    expr,
                    &mut varying.to_vec(),
                    forbidden,
                    &is_hoisted,
                    &mut invariant,
                );
            }
        }
        for &expr in &invariant {
            let ready = self.temporaries(2);
            let from = self.literal(Literal::Indeterminate);
            self.emit(I::Copy { to: ready, from });
            self.hoisted.insert(expr, ready);
        }
        invariant
    }

    pub(super) fn unhoist(&mut self, hoisted: Vec<*const Expr>) {
        for expr in hoisted {
            self.hoisted.remove(&expr);
        }
    }
}
