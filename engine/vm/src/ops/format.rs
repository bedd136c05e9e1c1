//! FORMAT: symbolic patterns such as `+7I` and `8.2F`, and pictures such as `###,###.##`.

use crate::Value;

/// No field is wider than this, nor has more decimals.
const MAX_WIDTH: usize = 1000;
/// No real has more decimals than this.
const EXACT: usize = 1074;

pub(super) fn format(value: &Value, pattern: &str) -> Option<String> {
    value.number()?;
    match (pattern, value) {
        ("", Value::Integer(..)) => symbolic(value, "7I"),
        ("", _) => symbolic(value, "10E"),
        _ if pattern.contains('#') => picture(value, pattern),
        _ => symbolic(value, pattern),
    }
}

/// The magnitude with a fixed number of decimals. Halves round away from zero.
fn fixed(value: &Value, decimals: usize) -> Option<String> {
    Some(match *value {
        Value::Integer(number, _) if decimals == 0 => number.unsigned_abs().to_string(),
        Value::Integer(number, _) => format!("{}.{:0<decimals$}", number.unsigned_abs(), ""),
        _ => {
            let exact = format!("{:.EXACT$}", value.number()?.abs());
            rounded(&exact, decimals)?
        }
    })
}

/// Cuts exact digits down to so many decimals. The standard library would round halves to even.
fn rounded(exact: &str, decimals: usize) -> Option<String> {
    let (kept, dropped) = exact.split_at_checked(exact.find('.')? + 1 + decimals)?;
    let mut digits = kept.trim_end_matches('.').as_bytes().to_vec();
    let mut carry = dropped >= "5";
    for digit in digits.iter_mut().rev().filter(|digit| **digit != b'.') {
        if carry {
            carry = *digit == b'9';
            *digit = if carry { b'0' } else { *digit + 1 };
        }
    }
    digits.splice(..0, carry.then_some(b'1'));
    String::from_utf8(digits).ok()
}

/// A negative number that rounds to zero has no sign.
fn is_negative(number: f64, digits: &str) -> bool {
    number < 0.0 && digits.contains(|digit| matches!(digit, '1'..='9'))
}

/// With `leading_zero` the mantissa lies below 1.
fn exponential(magnitude: f64, decimals: usize, leading_zero: bool) -> Option<String> {
    let precision = decimals.saturating_sub(usize::from(leading_zero));
    let exact = format!("{magnitude:.EXACT$e}");
    let (mantissa, exponent) = exact.split_once('e')?;
    let (mut mantissa, mut exponent) =
        (rounded(mantissa, precision)?, exponent.parse::<i32>().ok()?);
    if mantissa.starts_with("10") {
        (mantissa, exponent) = (format!("{:.precision$}", 1.0), exponent + 1);
    }
    Some(match leading_zero {
        true => format!(
            "0.{}E{:+03}",
            mantissa.replace('.', ""),
            exponent + i32::from(magnitude != 0.0)
        ),
        false => format!("{mantissa}E{exponent:+03}"),
    })
}

fn symbolic(value: &Value, pattern: &str) -> Option<String> {
    let number = value.number()?;
    let field = pattern.strip_prefix(['+', '-']).unwrap_or(pattern);
    let (sizes, style) = field.split_at_checked(field.len().checked_sub(1)?)?;
    let (width, decimals) = sizes
        .split_once('.')
        .map_or((sizes, None), |(width, decimals)| (width, Some(decimals)));
    let size = |digits: &str| digits.parse().ok().filter(|&size| size <= MAX_WIDTH);
    let zero_filled = width.starts_with('0');
    let width = if width.is_empty() { 0 } else { size(width)? };
    let decimals = decimals
        .map(size)
        .map_or(Some(None), |decimals| decimals.map(Some))?;
    let digits = match style {
        "I" | "i" => fixed(value, 0)?,
        "F" | "f" => fixed(value, decimals.unwrap_or(2))?,
        "E" | "e" => exponential(
            number.abs(),
            decimals.unwrap_or(width.saturating_sub(7).max(1)),
            zero_filled,
        )?,
        _ => return None,
    };
    let sign = match (is_negative(number, &digits), pattern.starts_with('+')) {
        (true, _) => "-",
        (false, true) => "+",
        (false, false) => "",
    };
    Some(match zero_filled && !style.eq_ignore_ascii_case("E") {
        true => format!("{sign}{digits:0>0$}", width.saturating_sub(sign.len())),
        false => format!("{:>width$}", format!("{sign}{digits}")),
    })
}

fn picture(value: &Value, pattern: &str) -> Option<String> {
    // A comma is the decimal mark only after a point, which then separates the groups.
    let mark = match (pattern.rfind('.'), pattern.rfind(',')) {
        (Some(point), Some(comma)) => Some(point.max(comma)),
        (point, _) => point.filter(|_| pattern.matches('.').count() == 1),
    };
    let (before, after) = pattern.split_at(mark.unwrap_or(pattern.len()));
    let decimals = Some(after.matches('#').count()).filter(|&decimals| decimals <= MAX_WIDTH)?;
    let digits = fixed(value, decimals)?;
    let negative = is_negative(value.number()?, &digits);
    let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
    let sign = |symbol: char| match (symbol, negative) {
        ('+' | '-', true) => '-',
        ('-' | '(' | ')', false) => ' ',
        _ => symbol,
    };
    let unmarked_minus = (negative && !pattern.contains(['+', '-', '('])).then_some('-');
    let mut whole: Vec<char> = unmarked_minus.into_iter().chain(whole.chars()).collect();
    let first_digit = before.find('#');
    let mut reversed = Vec::new();
    for (position, symbol) in before.char_indices().rev() {
        match symbol {
            '#' => reversed.push(whole.pop().unwrap_or(' ')),
            ',' | '.' if whole.last().is_none_or(|&next| next == '-') => {
                reversed.push(whole.pop().unwrap_or(' '))
            }
            _ => reversed.push(sign(symbol)),
        }
        if Some(position) == first_digit {
            reversed.extend(whole.drain(..).rev());
        }
    }
    let mut fraction = fraction.chars();
    let tail = after.chars().map(|symbol| {
        if symbol == '#' {
            fraction.next().unwrap_or('0')
        } else {
            sign(symbol)
        }
    });
    Some(
        whole
            .into_iter()
            .chain(reversed.into_iter().rev())
            .chain(tail)
            .collect(),
    )
}
