//! The values of literals.

use bumpalo::Bump;
use exvm_diagnostics::Diagnostic;

use crate::Span;
use crate::ast::ExprKind;

/// Decodes literals. A bad one is an error that does not stop the parse.
pub(crate) struct Literals<'text> {
    pub text: &'text str,
    pub errors: Vec<Diagnostic>,
}

impl<'text> Literals<'text> {
    pub fn number(&mut self, span: Span) -> ExprKind<'text> {
        let digits = span.of(self.text);
        if digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return digits.parse().map(ExprKind::Integer).unwrap_or_else(|_| {
                self.out_of_range(
                    span,
                    "integer",
                    format!(
                        "the largest is {}; add a decimal point to write a REAL",
                        i64::MAX
                    ),
                )
            });
        }
        match digits.parse::<f64>() {
            Ok(value) if value.is_finite() => ExprKind::Real(value),
            _ => self.out_of_range(span, "real", format!("the largest is {:E}", f64::MAX)),
        }
    }

    pub fn binary(&self, span: Span) -> ExprKind<'text> {
        ExprKind::Binary(&span.of(self.text)[1..])
    }

    pub fn instance(&mut self, span: Span) -> ExprKind<'text> {
        let id = span.of(self.text)[1..].parse();
        id.map(ExprKind::Instance).unwrap_or_else(|_| {
            self.out_of_range(span, "instance id", format!("the largest is #{}", u64::MAX))
        })
    }

    pub fn string(&mut self, arena: &'text Bump, span: Span) -> &'text str {
        let quoted = span.of(self.text);
        let content = &quoted[1..quoted.len() - 1];
        if quoted.starts_with('"') {
            let decoded = decode(content).unwrap_or_else(|| {
                self.errors.push(Diagnostic::error(span, "this is not a valid encoded string").with_help(
                    "double quotes hold eight hexadecimal digits for each character; plain text goes in single quotes",
                ));
                String::new()
            });
            return arena.alloc_str(&decoded);
        }
        if memchr::memchr2(b'\'', b'\r', content.as_bytes()).is_none() {
            return content;
        }
        // The value must not depend on the file's line endings.
        let lines = content.replace("\r\n", "\n").replace('\r', "\n");
        arena.alloc_str(&lines.replace("''", "'"))
    }

    fn out_of_range(&mut self, span: Span, what: &str, help: String) -> ExprKind<'text> {
        self.errors
            .push(Diagnostic::error(span, format!("this {what} is out of range")).with_help(help));
        ExprKind::Indeterminate
    }
}

fn decode(digits: &str) -> Option<String> {
    if !digits.len().is_multiple_of(8) {
        return None;
    }
    let character = |digits: &[u8]| {
        let code = digits.iter().try_fold(0, |code, &digit| {
            Some(code << 4 | char::from(digit).to_digit(16)?)
        })?;
        char::from_u32(code)
    };
    digits.as_bytes().chunks(8).map(character).collect()
}
