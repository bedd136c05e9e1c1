use exvm_diagnostics::Span;
use exvm_syntax::ast;

use super::{Binding, Resolver};
use crate::{
    Counter, Expr, Item, Op, Repeat, RoutineKind, Static, Stmt, StmtKind, TypeId, VariableId,
};

impl Resolver<'_> {
    /// The initial values of the locals, which are the variables from `first_local` on; then the body.
    pub(crate) fn algorithm(
        &mut self,
        algorithm: &ast::Algorithm,
        first_local: usize,
    ) -> Vec<Stmt> {
        let initialised = algorithm
            .locals
            .iter()
            .filter(|group| group.initial.is_some());
        let initialised: usize = initialised.map(|group| group.names.len()).sum();
        let mut body = Vec::with_capacity(initialised + algorithm.body.len());
        let locals = algorithm
            .locals
            .iter()
            .flat_map(|group| group.names.iter().map(move |name| (name, group)));
        for (index, (&name, group)) in locals.enumerate() {
            if let Some(initial) = &group.initial {
                let place = self.variable(VariableId::at(first_local + index), name);
                let value = self.beside(initial, place.ty);
                let span = Span {
                    start: name.start,
                    end: initial.span.end,
                };
                body.push(Stmt {
                    kind: StmtKind::Assign { place, value },
                    span,
                });
            }
        }
        algorithm
            .body
            .iter()
            .for_each(|statement| self.statement(statement, &mut body));
        body
    }

    fn block(&mut self, statements: &[ast::Stmt]) -> Vec<Stmt> {
        let mut block = Vec::with_capacity(statements.len());
        statements
            .iter()
            .for_each(|statement| self.statement(statement, &mut block));
        block
    }

    fn statement(&mut self, syntax: &ast::Stmt, block: &mut Vec<Stmt>) {
        let span = syntax.span;
        let kind = match &syntax.kind {
            ast::StmtKind::Compound(body) => {
                return body
                    .iter()
                    .for_each(|statement| self.statement(statement, block));
            }
            ast::StmtKind::Alias { name, target, body } => {
                let mut target = self.expr(target);
                self.pin(&mut target, block);
                return self.with(*name, Binding::Alias(target), |this| {
                    body.iter()
                        .for_each(|statement| this.statement(statement, block));
                });
            }
            ast::StmtKind::Assign { target, value } => {
                let place = self.place(target);
                StmtKind::Assign {
                    value: self.beside(value, place.ty),
                    place,
                }
            }
            ast::StmtKind::If {
                condition,
                then,
                otherwise,
            } => StmtKind::If {
                condition: self.expr(condition),
                then: self.block(then),
                otherwise: self.block(otherwise),
            },
            ast::StmtKind::Case {
                selector,
                actions,
                otherwise,
            } => {
                let selector = self.expr(selector);
                let actions = actions.iter().map(|case| {
                    let labels = case
                        .labels
                        .iter()
                        .map(|label| self.beside(label, selector.ty))
                        .collect();
                    (labels, self.block(&[case.action]))
                });
                let actions = actions.collect();
                StmtKind::Case {
                    selector,
                    actions,
                    otherwise: self.block(otherwise.copied().as_slice()),
                }
            }
            ast::StmtKind::Repeat(repeat) => StmtKind::Repeat(Box::new(self.repeat(repeat))),
            ast::StmtKind::Call { name, arguments } => {
                match self.procedure_call(*name, arguments) {
                    Some(call) => call,
                    None => return,
                }
            }
            ast::StmtKind::Return(value) => {
                StmtKind::Return(value.as_ref().map(|value| self.expr(value)))
            }
            ast::StmtKind::Escape | ast::StmtKind::Skip if self.loops == 0 => {
                self.fail(self.mistake(span, "ESCAPE and SKIP belong inside a REPEAT".to_owned()));
                return;
            }
            ast::StmtKind::Escape => StmtKind::Escape,
            ast::StmtKind::Skip => StmtKind::Skip,
        };
        block.push(Stmt { kind, span });
    }

    /// Evaluates the parts of an ALIAS target that are not places once, so the alias keeps its meaning.
    fn pin(&mut self, target: &mut Expr, block: &mut Vec<Stmt>) {
        match (&target.op, &mut *target.args) {
            (Op::Variable(_), _) => {}
            (Op::Attribute(_) | Op::Group(_), [owner]) => self.pin(owner, block),
            (Op::Index, [owner, index]) => {
                self.pin(owner, block);
                self.hold(index, block);
            }
            _ => self.hold(target, block),
        }
    }

    fn hold(&mut self, expr: &mut Expr, block: &mut Vec<Stmt>) {
        let span = expr.span;
        let variable = self.new_variable(span, expr.ty);
        let place = self.variable(variable, span);
        let value = std::mem::replace(expr, place.clone());
        // The value is held as it is: no type is declared for it to coerce.
        let place = Expr {
            ty: Static::ANY,
            ..place
        };
        block.push(Stmt {
            kind: StmtKind::Assign { place, value },
            span,
        });
    }

    fn place(&mut self, syntax: &ast::Expr) -> Expr {
        let errors = self.diagnostics.len();
        let place = self.expr(syntax);
        if place.place_root().is_none() && errors == self.diagnostics.len() {
            self.fail(self.mistake(
                syntax.span,
                "only a variable, or a part of one, can be assigned to".to_owned(),
            ));
        }
        place
    }

    fn repeat(&mut self, syntax: &ast::Repeat) -> Repeat {
        let rest = |this: &mut Self, counter| {
            this.loops += 1;
            let repeat = Repeat {
                counter,
                while_condition: syntax
                    .while_condition
                    .as_ref()
                    .map(|condition| this.expr(condition)),
                until_condition: syntax
                    .until_condition
                    .as_ref()
                    .map(|condition| this.expr(condition)),
                body: this.block(syntax.body),
            };
            this.loops -= 1;
            repeat
        };
        let Some(counter) = &syntax.counter else {
            return rest(self, None);
        };
        let (from, to) = (self.expr(&counter.from), self.expr(&counter.to));
        let by = counter.by.as_ref().map(|by| self.expr(by));
        let variable = self.new_variable(counter.name, Static::of(TypeId::NUMBER));
        self.with(counter.name, Binding::Variable(variable), |this| {
            rest(
                this,
                Some(Counter {
                    variable,
                    from,
                    to,
                    by,
                }),
            )
        })
    }

    fn procedure_call(&mut self, name: Span, arguments: &[ast::Expr]) -> Option<StmtKind> {
        let written = self.written(name);
        let is = |builtin: &str| written.eq_ignore_ascii_case(builtin);
        let failure = match arguments {
            [list, element, position] if is("insert") => {
                let (list, element, position) =
                    (self.place(list), self.expr(element), self.expr(position));
                return Some(StmtKind::Insert {
                    list,
                    element,
                    position,
                });
            }
            [list, position] if is("remove") => {
                return Some(StmtKind::Remove {
                    list: self.place(list),
                    position: self.expr(position),
                });
            }
            _ if is("insert") || is("remove") => self
                .count_arguments(name, if is("insert") { 3 } else { 2 }, arguments.len())
                .err()?,
            _ => match self.item_written(name) {
                Some(Item::Routine(procedure))
                    if self.dictionary[procedure].kind == RoutineKind::Procedure =>
                {
                    let args = arguments
                        .iter()
                        .map(|argument| self.expr(argument))
                        .collect();
                    match self.arguments(procedure, args, name) {
                        Ok(arguments) => {
                            return Some(StmtKind::Call {
                                procedure,
                                arguments,
                            });
                        }
                        Err(error) => error,
                    }
                }
                Some(_) => self.mistake(name, format!("`{written}` is not a procedure")),
                None => {
                    let mut candidates = self.item_names(|item| matches!(item, Item::Routine(_)));
                    candidates.extend(["INSERT", "REMOVE"]);
                    self.unknown(name, "procedure", candidates);
                    return None;
                }
            },
        };
        self.fail(failure);
        None
    }
}
