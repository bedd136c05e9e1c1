//! LIKE. It tracks every position that the pattern so far can reach, so it never backtracks.

pub(super) fn matches(text: &str, pattern: &str) -> bool {
    let text: Vec<char> = text.chars().collect();
    let mut reached = vec![false; text.len() + 1];
    reached[0] = true;
    let mut pattern = pattern.chars();
    while let Some(mut symbol) = pattern.next() {
        let negated = symbol == '!';
        if negated {
            symbol = pattern.next().unwrap_or('!');
        }
        let escaped = symbol == '\\';
        if escaped {
            symbol = pattern.next().unwrap_or('\\');
        }
        match symbol {
            '*' | '&' | '$' if !escaped && !negated => run(symbol, &text, &mut reached),
            _ => {
                for position in (0..text.len()).rev() {
                    let fits = if escaped {
                        symbol == text[position]
                    } else {
                        fits(symbol, text[position])
                    };
                    reached[position + 1] = reached[position] && fits != negated;
                }
                reached[0] = false;
            }
        }
    }
    reached[text.len()]
}

fn fits(symbol: char, character: char) -> bool {
    match symbol {
        '@' => character.is_alphabetic(),
        '^' => character.is_uppercase(),
        '#' => character.is_ascii_digit(),
        '?' => true,
        _ => symbol == character,
    }
}

/// `*` takes any characters, `&` all that remain, and `$` those up to a space or the end.
fn run(symbol: char, text: &[char], reached: &mut [bool]) {
    let mut running = false;
    for (position, reached) in reached.iter_mut().enumerate() {
        running |= *reached;
        let stops = matches!(
            (symbol, text.get(position)),
            ('*', _) | (_, None) | ('$', Some(' '))
        );
        *reached = running && stops;
        running &= !(stops && symbol == '$');
    }
}
