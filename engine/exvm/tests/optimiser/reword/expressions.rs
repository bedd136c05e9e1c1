use exvm_syntax::ast::{BinaryOp, Expr, ExprKind};

use super::{Rewriter, operands, parts};

impl Rewriter<'_> {
    /// The arguments, if `expr` calls one of these functions.
    pub(super) fn call<'e>(&self, expr: &'e Expr, names: &[&str]) -> Option<&'e [Expr<'e>]> {
        let ExprKind::Call(name, arguments) = &expr.kind else {
            return None;
        };
        names
            .iter()
            .any(|it| it.eq_ignore_ascii_case(self.written(*name)))
            .then_some(arguments)
    }

    /// Whether it calls nothing of the schema's, and does no arithmetic that can fail.
    pub(super) fn is_harmless(&self, expr: &Expr) -> bool {
        parts(expr).into_iter().all(|part| match part.kind {
            ExprKind::Call(..) => self
                .call(part, &["SIZEOF", "HIINDEX", "TYPEOF", "EXISTS", "USEDIN"])
                .is_some(),
            ExprKind::Operation(op, ..) => !matches!(
                op,
                BinaryOp::Divide | BinaryOp::Div | BinaryOp::Mod | BinaryOp::Power
            ),
            _ => true,
        })
    }

    /// A name that is no variable may be an item, which gets its meaning from what stands left of it.
    fn has_loose_name(&self, expr: &Expr) -> bool {
        parts(expr)
            .into_iter()
            .any(|part| matches!(part.kind, ExprKind::Name(_)) && self.variable(part).is_none())
    }

    pub(super) fn expr(&mut self, expr: &Expr) {
        let changed = match &expr.kind {
            _ if self.chance(6) => self.helper(expr),
            ExprKind::Operation(op, left, right) if self.chance(40) => {
                self.operation(*op, left, right)
            }
            _ => None,
        };
        match (changed, &expr.kind) {
            (Some((kind, new)), _) => self.change(kind, expr.span, new),
            (_, ExprKind::Query(query)) => {
                self.expr(&query.source);
                self.variables.push((
                    self.written(query.variable).to_owned(),
                    Some("GENERIC".into()),
                ));
                self.expr(&query.condition);
                self.variables.pop();
            }
            _ => operands(expr)
                .into_iter()
                .for_each(|operand| self.expr(operand)),
        }
    }

    fn operation(
        &mut self,
        op: BinaryOp,
        left: &Expr,
        right: &Expr,
    ) -> Option<(&'static str, String)> {
        use BinaryOp::{
            Add, And, Equal, Greater, GreaterEqual, Less, LessEqual, Multiply, NotEqual, NotSame,
            Or, Same,
        };
        let (a, b, other_way) = (
            self.written(left.span),
            self.written(right.span),
            self.rng.bool(),
        );
        let is_size = self.call(left, &["SIZEOF"]).is_some();
        let is_number = is_size || matches!(right.kind, ExprKind::Integer(_) | ExprKind::Real(_));
        let (mirrored, opposite) = match op {
            Greater if is_size && b == "0" && self.chance(30) => {
                return Some((
                    "other bound",
                    format!("(({a}) {})", if other_way { ">= 1" } else { "<> 0" }),
                ));
            }
            Equal => ("=", "<>"),
            NotEqual => ("<>", "="),
            Same => (":=:", ":<>:"),
            NotSame => (":<>:", ":=:"),
            Less => (">", ">="),
            LessEqual => (">=", ">"),
            Greater => ("<", "<="),
            GreaterEqual => ("<=", "<"),
            And | Or => {
                let (own, dual) = if op == And {
                    ("AND", "OR")
                } else {
                    ("OR", "AND")
                };
                return Some(
                    match other_way && self.is_harmless(left) && self.is_harmless(right) {
                        true => ("swapped operands", format!("(({b}) {own} ({a}))")),
                        false => ("De Morgan", format!("(NOT (NOT ({a}) {dual} NOT ({b})))")),
                    },
                );
            }
            Multiply
                if [left, right]
                    .iter()
                    .any(|it| self.call(it, &["TYPEOF"]).is_some())
                    && self.variables.is_empty() =>
            {
                return Some(("swapped operands", format!("(({b}) * ({a}))")));
            }
            Add if self.may_swap_sum(left, right) => {
                return Some(("swapped operands", format!("(({b}) + ({a}))")));
            }
            _ => return None,
        };
        if other_way && (is_number || matches!(op, Equal | NotEqual | Same | NotSame)) {
            return Some((
                "negated comparison",
                format!("(NOT (({a}) {opposite} ({b})))"),
            ));
        }
        let is_item = matches!(right.kind, ExprKind::Name(_) | ExprKind::Aggregate(_))
            && self.has_loose_name(right);
        (!is_item).then(|| ("flipped comparison", format!("(({b}) {mirrored} ({a}))")))
    }

    /// A number and 1, or a SET and what is surely one member for it.
    fn may_swap_sum(&self, left: &Expr, right: &Expr) -> bool {
        let member = self
            .declared_as(left, &["SET"])
            .and_then(|ty| Some(ty.split_whitespace().last()?.to_owned()));
        let is_member = member.is_some_and(|it| {
            !it.eq_ignore_ascii_case("GENERIC") && self.declared_as(right, &[&it]).is_some()
        });
        is_member
            || (self.declared_as(left, &["INTEGER"]).is_some()
                && matches!(right.kind, ExprKind::Integer(_)))
    }

    /// Moves a test, a QUERY or a count into a function of its own.
    fn helper(&mut self, expr: &Expr) -> Option<(&'static str, String)> {
        let result = match expr.kind {
            ExprKind::Operation(op, ..)
                if op.is_comparison() || matches!(op, BinaryOp::And | BinaryOp::Or) =>
            {
                "LOGICAL"
            }
            ExprKind::Query(_) => "GENERIC",
            _ => self.call(expr, &["SIZEOF"]).map(|_| "INTEGER")?,
        };
        let (mut inner, mut parameters) = (Vec::new(), Vec::new());
        for part in parts(expr) {
            match part.kind {
                ExprKind::Query(query)
                    if self
                        .variables
                        .iter()
                        .any(|it| it.0.eq_ignore_ascii_case(self.written(query.variable))) =>
                {
                    return None;
                }
                ExprKind::Query(query) => inner.push(self.written(query.variable)),
                ExprKind::Name(name)
                    if inner
                        .iter()
                        .any(|it| it.eq_ignore_ascii_case(self.written(name))) => {}
                ExprKind::Name(_) => parameters.push(
                    self.variable(part)
                        .and_then(|it| Some((it.0.clone(), it.1.clone()?)))?,
                ),
                ExprKind::SelfValue => return None,
                // They go by the declaration of their argument.
                _ if self.call(part, &["HIBOUND", "LOBOUND"]).is_some() => return None,
                _ => {}
            }
        }
        parameters.sort();
        parameters.dedup();
        parameters.first()?;
        let (name, body) = (self.fresh(), self.written(expr.span));
        let declared =
            Vec::from_iter(parameters.iter().map(|(name, ty)| format!("{name} : {ty}"))).join("; ");
        self.helpers +=
            &format!("\nFUNCTION {name}({declared}) : {result}; RETURN ({body}); END_FUNCTION;\n");
        Some((
            "helper",
            format!(
                "{name}({})",
                Vec::from_iter(parameters.into_iter().map(|it| it.0)).join(", ")
            ),
        ))
    }
}
