use exvm_syntax::ast::Expr;
use exvm_syntax::{DEFAULT_MAX_NESTING, is_incomplete, parse_expression, parse_file, tokens};

use crate::expressions::children;
use crate::{ARENA, SAMPLE, outline};

#[test]
fn deep_nesting_is_refused_and_the_rest_is_read() {
    let function = "FUNCTION f : REAL; @ END_FUNCTION;";
    let value = "FUNCTION f : REAL; RETURN (@); END_FUNCTION;";
    for (frame, open, core, close) in [
        (value, "(", "a", ")"),
        (value, "[", "a", "]"),
        (value, "g(1, ", "a", ")"),
        (value, "NOT ", "a", ""),
        (value, "", "a", "+a"),
        (value, "", "a", ".b"),
        (value, "", "a", "[1]"),
        (function, "IF a THEN ", ";", "END_IF;"),
        (function, "CASE a OF 1 : ", ";", "END_CASE;"),
        (function, "PROCEDURE p; ", "", "END_PROCEDURE;"),
        ("TYPE f = @; END_TYPE;", "LIST [1:?] OF ", "REAL", ""),
        ("ENTITY f SUPERTYPE OF (@); END_ENTITY;", "ONEOF(", "a", ")"),
    ] {
        let text = |depth| {
            frame.replace('@', &(open.repeat(depth) + core + &close.repeat(depth)))
                + "ENTITY e; END_ENTITY;"
        };
        assert_eq!(
            parse_file(&ARENA, &text(DEFAULT_MAX_NESTING - 10), DEFAULT_MAX_NESTING).errors,
            [],
            "{open}{close}"
        );
        let text = text(100_000);
        let parsed = parse_file(&ARENA, &text, DEFAULT_MAX_NESTING);
        assert!(
            matches!(&parsed.errors[..], [only] if only.message.contains("nesting limit")),
            "{open}{close}"
        );
        assert_eq!(outline(&parsed.file, &text), "!f e");
    }
}

#[test]
fn long_lists_are_not_deep() {
    let text = format!(
        "ENTITY e SUPERTYPE OF (a{}); WHERE [a{}]; END_ENTITY; PROCEDURE p; {} END_PROCEDURE;",
        " ANDOR a".repeat(5000),
        ", -a.b".repeat(5000),
        "IF a THEN b := c + d; END_IF;".repeat(5000),
    );
    assert_eq!(parse_file(&ARENA, &text, 10).errors, []);
}

struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self
            .0
            .wrapping_mul(6364136223846793005)
            .wrapping_add(1442695040888963407);
        (self.0 >> 33) as usize % bound
    }

    fn expression(&mut self, depth: usize) -> String {
        const FORMS: [&str; 12] = [
            "a",
            "@ + @",
            "@ * @",
            "(@ = @)",
            "-(@)",
            "@.b",
            "@[@]",
            "@[@:@]",
            "f(@, @)",
            "[@:@, @]",
            "{@ < @ < @}",
            "QUERY(x <* @ | @)",
        ];
        let form = FORMS[self.below(if depth == 0 { 1 } else { FORMS.len() })];
        form.chars()
            .map(|it| {
                if it == '@' {
                    self.expression(depth - 1)
                } else {
                    it.to_string()
                }
            })
            .collect()
    }
}

#[test]
fn no_tree_is_deeper_than_the_limit() {
    fn depth(expr: &Expr) -> usize {
        1 + children(expr).into_iter().map(depth).max().unwrap_or(0)
    }
    let mut random = Random(1);
    for _ in 0..2000 {
        let text = random.expression(6);
        let depth = depth(&parse_expression(&ARENA, &text, DEFAULT_MAX_NESTING).unwrap());
        assert!(
            parse_expression(&ARENA, &text, depth - 1).is_err(),
            "{text}"
        );
    }
}

#[test]
fn damaged_text_gets_spans_inside_it() {
    const DAMAGE: [&str; 14] = [
        "",
        "'",
        "\"",
        "(*",
        "*)",
        "--\"",
        "é",
        "\0",
        "%",
        "#",
        ":<",
        "END_SCHEMA",
        " CONSTANT ",
        " FUNCTION f ",
    ];
    let mut random = Random(2);
    for _ in 0..5000 {
        let mut text = SAMPLE.to_owned();
        for _ in 0..4 {
            let start = text.floor_char_boundary(random.below(text.len()));
            let end = text.floor_char_boundary(start + random.below(12));
            text.replace_range(start..end, DAMAGE[random.below(DAMAGE.len())]);
        }
        is_incomplete(&text);
        let errors = parse_file(&ARENA, &text, DEFAULT_MAX_NESTING).errors;
        for span in errors
            .iter()
            .map(|error| error.span)
            .chain(tokens(&text).map(|token| token.1))
        {
            assert!(
                text.get(span.start as usize..span.end as usize).is_some(),
                "{text}"
            );
        }
    }
}
