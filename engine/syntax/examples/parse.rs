//! Parses the EXPRESS files named on the command line, and prints their errors and the best of several timings.

use std::time::{Duration, Instant};

use exvm_syntax::{Arena, DEFAULT_MAX_NESTING, parse_file, schema_names, tokens};

fn best_time<T>(work: impl Fn() -> T) -> Duration {
    let once = |_| {
        let start = Instant::now();
        let _result = std::hint::black_box(work());
        start.elapsed()
    };
    (0..5).map(once).min().unwrap_or_default()
}

fn main() -> std::io::Result<()> {
    for path in std::env::args().skip(1) {
        let text = String::from_utf8_lossy(&std::fs::read(&path)?).into_owned();
        for error in parse_file(&Arena::default(), &text, DEFAULT_MAX_NESTING).errors {
            let line = text[..error.span.start as usize].matches('\n').count() + 1;
            println!(
                "{path}:{line}: error: {} {}",
                error.message,
                error.help.unwrap_or_default()
            );
        }
        println!(
            "{path}: names {:.1?}, tokens {:.1?}, parse {:.1?}",
            best_time(|| schema_names(&text)),
            best_time(|| tokens(&text).count()),
            best_time(|| parse_file(&Arena::default(), &text, DEFAULT_MAX_NESTING).errors),
        );
    }
    Ok(())
}
