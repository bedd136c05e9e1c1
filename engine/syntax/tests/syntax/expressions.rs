use exvm_syntax::ast::{Expr, ExprKind};
use exvm_syntax::{DEFAULT_MAX_NESTING, parse_expression, parse_expression_list};

use crate::ARENA;

pub fn children<'a>(expr: &Expr<'a>) -> Vec<&'a Expr<'a>> {
    match &expr.kind {
        ExprKind::Call(_, list) => list.iter().collect(),
        ExprKind::Slice(list) => list.iter().collect(),
        ExprKind::Attribute(a, _) | ExprKind::Group(a, _) | ExprKind::Unary(_, a) => vec![a],
        ExprKind::Index(a, b) | ExprKind::Operation(_, a, b) => vec![a, b],
        ExprKind::Interval(it) => vec![&it.low, &it.item, &it.high],
        ExprKind::Aggregate(list) => list
            .iter()
            .flat_map(|it| [&it.value].into_iter().chain(&it.repetition))
            .collect(),
        ExprKind::Query(it) => vec![&it.source, &it.condition],
        _ => Vec::new(),
    }
}

fn shape(expr: &Expr, text: &str) -> String {
    let head = match &expr.kind {
        ExprKind::Name(name) => return name.of(text).to_owned(),
        ExprKind::Call(name, _) => name.of(text).to_owned(),
        ExprKind::Attribute(_, name) => format!(".{}", name.of(text)),
        ExprKind::Group(_, name) => format!("\\{}", name.of(text)),
        ExprKind::Unary(op, _) => format!("{op:?}"),
        ExprKind::Operation(op, ..) => format!("{op:?}"),
        ExprKind::Index(..) => "Index".to_owned(),
        ExprKind::Slice(_) => "Slice".to_owned(),
        ExprKind::Aggregate(_) => "Aggregate".to_owned(),
        ExprKind::Interval(it) => format!("Interval/{}/{}", it.low_inclusive, it.high_inclusive),
        ExprKind::Query(it) => format!("Query/{}", it.variable.of(text)),
        literal => return format!("{literal:?}"),
    };
    let operands: Vec<_> = children(expr)
        .into_iter()
        .map(|child| shape(child, text))
        .collect();
    format!("{head}({})", operands.join(" "))
}

#[test]
fn precedence_and_literals() {
    for (text, expected) in [
        ("a - b - c", "Subtract(Subtract(a b) c)"),
        ("a OR b AND c xor d", "Xor(Or(a And(b c)) d)"),
        ("-a ** b * c", "Multiply(Power(Minus(a) b) c)"),
        ("NOT a IN b + c", "In(Not(a) Add(b c))"),
        ("a DIV b MOD c / d", "Divide(Mod(Div(a b) c) d)"),
        ("f() || g(a, b) :<>: c", "NotSame(Combine(f() g(a b)) c)"),
        ("(a:=:b)<>(c>=d);", "NotEqual(Same(a b) GreaterEqual(c d))"),
        (
            r"-SELF\g.a[i][i:j]",
            r"Minus(Slice(Index(.a(\g(SelfValue)) i) i j))",
        ),
        ("{a <= b < c}", "Interval/true/false(a b c)"),
        ("QUERY(x<*s|x)[i]", "Index(Query/x(s x) i)"),
        ("[a:b, ?, []]", "Aggregate(a b Indeterminate Aggregate())"),
        (
            "TrueNorth + pitch + end_iffy",
            "Add(Add(TrueNorth pitch) end_iffy)",
        ),
        ("9223372036854775807", "Integer(9223372036854775807)"),
        (
            "[1., 2.E2, 2.5e-1]",
            "Aggregate(Real(1.0) Real(200.0) Real(0.25))",
        ),
        ("#12.name", ".name(Instance(12))"),
        ("%0101", r#"Binary("0101")"#),
        ("unknown", "Logical(Unknown)"),
        ("'it''s (* -- é'", r#"String("it's (* -- é")"#),
        ("'two\r\nlines'", r#"String("two\nlines")"#),
        (r#""000000410000795E""#, r#"String("A神")"#),
    ] {
        assert_eq!(
            shape(
                &parse_expression(&ARENA, text, DEFAULT_MAX_NESTING).unwrap(),
                text
            ),
            expected
        );
    }
}

#[test]
fn lists_and_bracketed_spans() {
    let text = "(a + b), f(c, d)";
    let list = parse_expression_list(&ARENA, text, DEFAULT_MAX_NESTING).unwrap();
    assert_eq!(
        list.iter().map(|it| it.span.of(text)).collect::<Vec<_>>(),
        ["(a + b)", "f(c, d)"]
    );
}

#[test]
fn mistakes() {
    for (text, at, message) in [
        ("a = 1 AND b <> 2", "<>", "put brackets"),
        ("a ** b ** c", "**", "add brackets"),
        (
            "1 + 9223372036854775808",
            "9223372036854775808",
            "out of range",
        ),
        ("1.E999", "1.E999", "out of range"),
        (
            "#18446744073709551616",
            "#18446744073709551616",
            "out of range",
        ),
        ("\"text\"", "\"text\"", "encoded string"),
        (
            "a +",
            "+",
            "expected an expression, found the end of the text",
        ),
        ("f(a b)", "b", "expected an operator, `,` or `)`, found `b`"),
        ("a \x1b", "\x1b", r"the character `\u{1b}`"),
        ("a; b", "b", "found `b`"),
        ("", "", "expected an expression"),
    ] {
        let errors = parse_expression(&ARENA, text, DEFAULT_MAX_NESTING).unwrap_err();
        assert_eq!((errors.len(), errors[0].span.of(text)), (1, at));
        assert!(errors[0].message.contains(message), "{errors:?}");
    }
}
