//! FORMAT: symbolic patterns such as `+7I` and `8.2F`, and pictures such as `###,###.##`.

use crate::Value;

/// No field is wider than this, nor has more decimals.
const MAX_WIDTH: usize = 1000;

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
        _ if decimals == 0 => format!("{:.0}", value.number()?.abs().round()),
        _ => format!("{:.decimals$}", value.number()?.abs()),
    })
}

/// With `leading_zero` the mantissa lies below 1.
fn exponential(magnitude: f64, decimals: usize, leading_zero: bool) -> Option<String> {
    let precision = decimals.saturating_sub(usize::from(leading_zero));
    let plain = format!("{magnitude:.precision$e}");
    let (mantissa, exponent) = plain.split_once('e')?;
    let exponent: i32 = exponent.parse().ok()?;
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
    let sign = match (number < 0.0, pattern.starts_with('+')) {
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
    let negative = value.number()? < 0.0;
    // A comma is the decimal mark only after a point, which then separates the groups.
    let mark = match (pattern.rfind('.'), pattern.rfind(',')) {
        (Some(point), Some(comma)) => Some(point.max(comma)),
        (point, _) => point.filter(|_| pattern.matches('.').count() == 1),
    };
    let (before, after) = pattern.split_at(mark.unwrap_or(pattern.len()));
    let decimals = Some(after.matches('#').count()).filter(|&decimals| decimals <= MAX_WIDTH)?;
    let digits = fixed(value, decimals)?;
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
