use exvm_syntax::Span;
use exvm_syntax::ast::{BinaryOp, Expr, ExprKind, Query, Repeat, Stmt, StmtKind, UnaryOp};

use super::{Rewriter, blocks, has, operands, parts, spliced};

const UNORDERED_OR_LIST: [&str; 3] = ["SET", "BAG", "LIST"];

type Change = Option<(&'static str, String)>;

fn ends_in_return(block: &[Stmt]) -> bool {
    block
        .last()
        .is_some_and(|last| matches!(last.kind, StmtKind::Return(_)))
}

fn has_return(statement: &Stmt) -> bool {
    has(std::slice::from_ref(statement), &|kind| {
        matches!(kind, StmtKind::Return(_))
    })
}

fn span_of(block: &[Stmt]) -> Option<Span> {
    Some(Span {
        start: block.first()?.span.start,
        end: block.last()?.span.end,
    })
}

impl<'a> Rewriter<'a> {
    fn all_of(&self, block: &[Stmt]) -> &'a str {
        span_of(block).map_or(";", |span| self.written(span))
    }

    pub(super) fn block(&mut self, block: &[Stmt]) {
        for (index, statement) in block.iter().enumerate() {
            if let StmtKind::If {
                condition,
                then,
                otherwise,
            } = &statement.kind
                && ends_in_return(then)
                && otherwise.is_empty()
                && self.chance(15)
            {
                let (condition, then, rest) = (
                    self.written(condition.span),
                    self.all_of(then),
                    self.all_of(&block[index + 1..]),
                );
                let span = Span {
                    start: statement.span.start,
                    ..span_of(block).unwrap()
                };
                return self.change(
                    "ELSE for early return",
                    span,
                    format!("IF {condition} THEN {then} ELSE {rest} END_IF;"),
                );
            }
            match self.chance(35).then(|| self.statement(statement)).flatten() {
                Some((kind, new)) => self.change(kind, statement.span, format!("BEGIN {new} END;")),
                None => self.inside(statement),
            }
        }
    }

    fn inside(&mut self, statement: &Stmt) {
        let outer = self.variables.len();
        match &statement.kind {
            StmtKind::Assign { value, .. }
            | StmtKind::If {
                condition: value, ..
            }
            | StmtKind::Return(Some(value)) => self.expr(value),
            StmtKind::Alias { name, .. } => self
                .variables
                .push((self.written(*name).to_owned(), Some("GENERIC".into()))),
            StmtKind::Repeat(repeat) => {
                self.variables.extend(
                    repeat
                        .counter
                        .iter()
                        .map(|it| (it.name.of(self.text).to_owned(), Some("NUMBER".into()))),
                );
                [&repeat.while_condition, &repeat.until_condition]
                    .into_iter()
                    .flatten()
                    .for_each(|it| self.expr(it));
            }
            _ => {}
        }
        blocks(statement)
            .into_iter()
            .for_each(|block| self.block(block));
        self.variables.truncate(outer);
    }

    fn statement(&mut self, statement: &Stmt) -> Change {
        match &statement.kind {
            StmtKind::Assign { target, value } => {
                self.loop_for_query(target, value).or_else(|| {
                    let ty = self.variable(target)?.1.clone().filter(|_| {
                        !matches!(value.kind, ExprKind::Name(_) | ExprKind::Aggregate(_))
                    })?;
                    let (local, target, value) = (
                        self.local(&ty),
                        self.written(target.span),
                        self.written(value.span),
                    );
                    Some((
                        "extra local",
                        format!("{local} := {value}; {target} := {local};"),
                    ))
                })
            }
            StmtKind::Return(Some(value)) => self.part_first(statement, value),
            StmtKind::If { condition, .. } if self.chance(50) => {
                self.part_first(statement, condition)
            }
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let (test, first, second) = (
                    self.written(condition.span),
                    self.all_of(then),
                    self.all_of(otherwise),
                );
                if ends_in_return(then) && !otherwise.is_empty() && self.rng.bool() {
                    return Some((
                        "early return",
                        format!("IF {test} THEN {first} END_IF; {second}"),
                    ));
                }
                let opposite = match &condition.kind {
                    _ if self.is_two_valued(condition) => format!("NOT ({test})"),
                    _ if !self.is_harmless(condition)
                        && matches!(
                            condition.kind,
                            ExprKind::Operation(BinaryOp::And | BinaryOp::Or, ..)
                                | ExprKind::Unary(..)
                        ) =>
                    {
                        return None;
                    }
                    ExprKind::Operation(..) | ExprKind::Unary(..) => format!("({test}) <> TRUE"),
                    _ => format!("NVL({test}, FALSE) <> TRUE"),
                };
                Some((
                    "inverted IF",
                    format!("IF {opposite} THEN {second} ELSE {first} END_IF;"),
                ))
            }
            StmtKind::Repeat(repeat) => self
                .query_for_loop(repeat)
                .or_else(|| self.while_for_counter(repeat)),
            _ => None,
        }
    }

    fn is_two_valued(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Operation(BinaryOp::In, name, types) => {
                matches!(name.kind, ExprKind::String(_)) && self.call(types, &["TYPEOF"]).is_some()
            }
            ExprKind::Operation(BinaryOp::And | BinaryOp::Or, ..)
            | ExprKind::Unary(UnaryOp::Not, _) => {
                operands(expr).into_iter().all(|it| self.is_two_valued(it))
            }
            _ => self.call(expr, &["EXISTS"]).is_some(),
        }
    }

    /// Evaluates a part of `expr`, with which the statement starts, into a local. A count becomes a loop.
    fn part_first(&mut self, statement: &Stmt, mut expr: &Expr) -> Change {
        while let Some(&first) = operands(expr)
            .first()
            .filter(|_| self.counted_query(expr).is_none() && self.chance(70))
        {
            expr = first;
        }
        let (kind, local, code) = if let Some((query, source)) = self.counted_query(expr) {
            let count = self.local("INTEGER");
            let code = self.each(
                query,
                &source,
                &count,
                "0",
                &format!("{count} := {count} + 1;"),
            );
            ("loop for QUERY", count, code)
        } else {
            let is_test = matches!(expr.kind, ExprKind::Operation(op, ..) if op.is_comparison());
            let is_safe = is_test
                || matches!(expr.kind, ExprKind::Query(_))
                || self.call(expr, &["SIZEOF", "USEDIN", "TYPEOF"]).is_some();
            let local = is_safe.then(|| self.local(if is_test { "LOGICAL" } else { "GENERIC" }))?;
            (
                "extra local",
                local.clone(),
                format!("{local} := {};", self.written(expr.span)),
            )
        };
        Some((
            kind,
            code + &spliced(
                self.text,
                statement.span,
                &[(expr.span, format!("({local})"))],
            ),
        ))
    }

    /// The QUERY in `SIZEOF(QUERY(…))`, and the type of its source, if that is no ARRAY.
    fn counted_query<'e>(&self, expr: &'e Expr) -> Option<(&'e Query<'e>, String)> {
        let ExprKind::Query(query) = &self.call(expr, &["SIZEOF"])?.first()?.kind else {
            return None;
        };
        let users = self
            .call(&query.source, &["USEDIN"])
            .map(|_| "BAG OF GENERIC".to_owned());
        Some((
            query,
            users.or_else(|| self.declared_as(&query.source, &UNORDERED_OR_LIST))?,
        ))
    }

    fn loop_for_query(&mut self, target: &Expr, value: &Expr) -> Change {
        let (ty, ExprKind::Query(query)) =
            (self.declared_as(target, &UNORDERED_OR_LIST)?, &value.kind)
        else {
            return None;
        };
        let name = self.written(target.span);
        (!self
            .words(query.condition.span)
            .contains(&name.to_ascii_lowercase()))
        .then_some(())?;
        // A member that is `?` would make the whole sum `?`.
        parts(&query.source)
            .into_iter()
            .find(|it| self.call(it, &["USEDIN"]).is_some())?;
        let action = format!("{name} := {name} + {};", self.written(query.variable));
        Some(("loop for QUERY", self.each(query, &ty, name, "[]", &action)))
    }

    /// A loop that runs `action` on the members that a QUERY keeps, with `result` starting at `start`.
    fn each(&mut self, query: &Query, ty: &str, result: &str, start: &str, action: &str) -> String {
        let (all, index) = (self.local(ty), self.fresh());
        let [member, source, condition] =
            [query.variable, query.source.span, query.condition.span].map(|it| self.written(it));
        format!(
            "{all} := {source}; IF EXISTS({all}) THEN {result} := {start}; ELSE {result} := ?; END_IF;
             REPEAT {index} := 1 TO SIZEOF({all}); ALIAS {member} FOR {all}[{index}];
               IF {condition} THEN {action} END_IF;
             END_ALIAS; END_REPEAT; "
        )
    }

    /// The counter, the first value and the last of a loop that goes up by one.
    fn counter<'e>(&self, repeat: &'e Repeat) -> Option<(&'a str, &'e Expr<'e>, &'e Expr<'e>)> {
        let counter = repeat.counter.as_ref().filter(|it| {
            it.by
                .iter()
                .all(|by| matches!(by.kind, ExprKind::Integer(1)))
        })?;
        Some((self.written(counter.name), &counter.from, &counter.to))
    }

    fn query_for_loop(&mut self, repeat: &Repeat) -> Change {
        let (index, from, to) = self
            .counter(repeat)
            .filter(|_| repeat.while_condition.is_none() && repeat.until_condition.is_none())?;
        let source = self
            .call(to, &["SIZEOF", "HIINDEX"])?
            .first()
            .filter(|it| self.declared_as(it, &UNORDERED_OR_LIST).is_some())?;
        let [
            Stmt {
                kind:
                    StmtKind::If {
                        condition,
                        then,
                        otherwise,
                    },
                ..
            },
        ] = repeat.body
        else {
            return None;
        };
        let is_verdict = matches!(&then[..], [Stmt { kind: StmtKind::Return(Some(value)), .. }] if matches!(value.kind, ExprKind::Logical(_)));
        let (source, member) = (self.written(source.span), self.fresh());
        let indexed = format!("{source}[{index}]");
        let uses = parts(condition)
            .into_iter()
            .filter(|it| self.written(it.span).eq_ignore_ascii_case(&indexed));
        let test = spliced(
            self.text,
            condition.span,
            &Vec::from_iter(uses.map(|it| (it.span, member.clone()))),
        );
        let has_index =
            exvm_syntax::tokens(&test).any(|(_, word)| word.of(&test).eq_ignore_ascii_case(index));
        let fits = is_verdict
            && otherwise.is_empty()
            && self.written(from.span) == "1"
            && !has_index
            && !test.contains(['/'])
            && !test.contains(" DIV ");
        fits.then(|| {
            (
                "QUERY for loop",
                format!(
                    "IF SIZEOF(QUERY({member} <* {source} | {test})) > 0 THEN {} END_IF;",
                    self.all_of(then)
                ),
            )
        })
    }

    fn while_for_counter(&mut self, repeat: &Repeat) -> Change {
        let (index, from, to) = self.counter(repeat)?;
        let conditions = [&repeat.while_condition, &repeat.until_condition];
        let reads_index = conditions
            .into_iter()
            .flatten()
            .any(|it| self.words(it.span).contains(&index.to_ascii_lowercase()));
        let ExprKind::Integer(from) = from.kind else {
            return None;
        };
        (!reads_index).then_some(())?;
        let (own, last) = (self.local("INTEGER"), self.local("NUMBER"));
        let also = conditions[0].as_ref().map_or(String::new(), |it| {
            format!(" AND ({})", self.written(it.span))
        });
        let until = conditions[1].as_ref().map_or(String::new(), |it| {
            format!(" UNTIL {}", self.written(it.span))
        });
        let body = format!(
            "ALIAS {index} FOR {own}; {} END_ALIAS;",
            self.all_of(repeat.body)
        );
        let (step, start) = (
            format!("{own} := {own} + 1;"),
            format!("{last} := {};", self.written(to.span)),
        );
        let code = match self.rng.bool() || has(repeat.body, &|kind| matches!(kind, StmtKind::Skip))
        {
            true => format!(
                "{own} := {}; REPEAT WHILE ({own} + 1 <= {last}){also}{until}; {step} {body}",
                from - 1
            ),
            false => format!(
                "{own} := {from}; REPEAT WHILE ({own} <= {last}){also}{until}; {body} {step}"
            ),
        };
        Some(("WHILE for counter", format!("{start} {code} END_REPEAT;")))
    }

    /// Gives a function one RETURN, at its end.
    pub(super) fn result_flag(&mut self, body: &[Stmt]) {
        let ty = self.result.clone().unwrap();
        let names = [self.local(&ty), self.local("BOOLEAN := FALSE")];
        let new = format!("{} RETURN ({});", self.flagged(body, &names), names[0]);
        self.change("result flag", span_of(body).unwrap(), new);
    }

    fn flagged(&mut self, block: &[Stmt], names: &[String; 2]) -> String {
        let ([result, done], Some(position)) = (names, block.iter().position(has_return)) else {
            return self.all_of(block).to_owned();
        };
        let (before, statement, rest) = (
            self.all_of(&block[..position]),
            &block[position],
            &block[position + 1..],
        );
        let own = match &statement.kind {
            StmtKind::Return(value) => format!(
                "{result} := {}; {done} := TRUE;",
                value.as_ref().map_or("?", |it| self.written(it.span))
            ),
            StmtKind::Repeat(repeat) => {
                let start = self.written(Span {
                    end: repeat.body[0].span.start,
                    ..statement.span
                });
                let (head, body) = (
                    &start[..exvm_syntax::tokens(start).last().unwrap().1.start as usize],
                    self.flagged(repeat.body, names),
                );
                let is_counted = repeat.while_condition.is_none()
                    && repeat.until_condition.is_none()
                    && repeat.counter.is_some();
                match if is_counted { self.rng.u8(..4) } else { 0 } {
                    0 => format!("{head}; {body} IF {done} THEN ESCAPE; END_IF; END_REPEAT;"),
                    1 => format!("{head} WHILE NOT {done}; {body} END_REPEAT;"),
                    2 => format!("{head} UNTIL {done}; {body} END_REPEAT;"),
                    _ => format!("{head}; IF NOT {done} THEN {body} END_IF; END_REPEAT;"),
                }
            }
            _ => {
                let inner = blocks(statement).into_iter().filter_map(|it| {
                    Some((
                        span_of(it)?,
                        format!("BEGIN {} END;", self.flagged(it, names)),
                    ))
                });
                let inner = Vec::from_iter(inner);
                spliced(self.text, statement.span, &inner)
            }
        };
        match rest {
            [] => format!("{before} {own}"),
            _ => format!(
                "{before} {own} IF NOT {done} THEN {} END_IF;",
                self.flagged(rest, names)
            ),
        }
    }
}
