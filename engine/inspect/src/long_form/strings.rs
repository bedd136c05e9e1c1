//! Strings that name a schema's types and roles.

use exvm_diagnostics::Span;
use exvm_schema::{BinaryOp, Dictionary, Expr, Item, Op, Stmt};

use super::plan::Plan;

/// An expression that always gives one string, which begins with the name of a schema.
pub struct Text {
    pub span: Span,
    pub value: String,
    /// More is added to it at run time.
    is_start: bool,
}

pub fn texts(dictionary: &Dictionary) -> Vec<Vec<Text>> {
    let mut texts: Vec<Vec<Text>> = dictionary.schemas.iter().map(|_| Vec::new()).collect();
    for routine in &dictionary.routines {
        Stmt::walk(&routine.body, &mut |statement| {
            for expr in statement.expressions() {
                collect(
                    dictionary,
                    expr,
                    false,
                    &mut texts[routine.origin.schema.index()],
                );
            }
        });
    }
    for texts in &mut texts {
        texts.sort_by_key(|text| text.span);
        texts.dedup_by_key(|text| text.span);
    }
    texts
}

fn collect(dictionary: &Dictionary, expr: &Expr, is_start: bool, texts: &mut Vec<Text>) {
    let Some(value) = dictionary.constant_text(expr) else {
        let is_beside_data = expr
            .op
            .operator()
            .is_some_and(|operator| operator != BinaryOp::Add)
            && expr
                .args
                .iter()
                .any(|arg| matches!(arg.op, Op::Attribute(_)));
        let before = texts.len();
        for (index, arg) in expr.args.iter().enumerate() {
            let is_start = match expr.op {
                Op::Binary(BinaryOp::Add) => index == 0,
                // A function may be told which schema's names to build.
                Op::Call(_) => dictionary
                    .constant_text(arg)
                    .is_some_and(|text| !text.contains('.')),
                _ => false,
            };
            collect(dictionary, arg, is_start, texts);
        }
        // Only a name matches in any case. Beside a file's own text it is none.
        if is_beside_data {
            texts
                .extract_if(before.., |text| {
                    text.value.contains(char::is_lowercase) && text.value.matches('.').count() < 2
                })
                .for_each(drop);
        }
        return;
    };
    let prefix = dictionary.symbol(value.split('.').next().unwrap_or_default());
    // A whole constant is put right where it is declared.
    let is_own = is_start || !matches!(expr.op, Op::Constant(_));
    if is_own
        && dictionary
            .schemas
            .iter()
            .any(|schema| Some(schema.name) == prefix)
    {
        texts.push(Text {
            span: expr.span,
            value: value.into_owned(),
            is_start,
        });
    }
}

impl Text {
    /// The string that means the same in the long form, if that is another.
    pub fn rewritten(&self, plan: &Plan) -> Option<String> {
        let dictionary = plan.dictionary;
        let root = dictionary.schema_name(Dictionary::ROOT);
        let is_upper_case = self.value == self.value.to_ascii_uppercase();
        let is_name = |part: &str| {
            !part.is_empty()
                && part
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        let new = match *self.value.splitn(3, '.').collect::<Vec<_>>() {
            [_] if self.is_start && is_upper_case => root.to_owned(),
            [_, name]
                if (is_upper_case || self.is_start)
                    && (!is_name(name)
                        || self.is_start
                            && dictionary.types_named(&self.value, true).is_empty()) =>
            {
                format!("{root}.{name}")
            }
            [schema, name]
                if is_upper_case || !dictionary.types_named(&self.value, true).is_empty() =>
            {
                qualified(plan, schema, name)
            }
            [schema, name, attribute]
                if is_upper_case || dictionary.role_named(&self.value, true).is_some() =>
            {
                format!("{}.{attribute}", qualified(plan, schema, name))
            }
            _ => return None,
        };
        (!new.eq_ignore_ascii_case(&self.value)).then(|| new.to_ascii_uppercase())
    }
}

fn qualified(plan: &Plan, schema: &str, name: &str) -> String {
    let root = plan.dictionary.schema_name(Dictionary::ROOT);
    let types = plan
        .dictionary
        .types_named(&format!("{schema}.{name}").to_ascii_uppercase(), true);
    match types
        .iter()
        .find_map(|&named| plan.names.get(&Item::from(named)))
    {
        Some(name) => format!("{root}.{name}"),
        None if !plan.is_taken(name) => format!("{root}.{name}"),
        // It names nothing that is here, and must not come to name something else.
        None if schema.eq_ignore_ascii_case(root) => format!("not_imported.{name}"),
        None => format!("{schema}.{name}"),
    }
}
