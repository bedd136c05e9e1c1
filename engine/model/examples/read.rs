//! Reads Part 21 files, and prints their problems and how long each stage took.

use std::io::Write;
use std::time::Instant;

use exvm_model::{ReadOptions, read};

fn main() -> std::io::Result<()> {
    let mut out = std::io::stdout().lock();
    for path in std::env::args().skip(1) {
        let bytes = std::fs::read(&path)?;
        let start = Instant::now();
        match read(bytes, &ReadOptions::default()) {
            Ok(model) => {
                let reading = start.elapsed();
                model.index_users();
                let (count, indexing) = (model.len(), start.elapsed() - reading);
                writeln!(
                    out,
                    "{path}: {count} instances, read in {reading:.1?}, indexed in {indexing:.1?}"
                )?;
                for problem in model.problems() {
                    writeln!(
                        out,
                        "  {}: {:?}: {}",
                        problem.line,
                        problem.cause.severity(),
                        problem.cause
                    )?;
                }
            }
            Err(error) => writeln!(out, "{path}: {error}")?,
        }
    }
    Ok(())
}
