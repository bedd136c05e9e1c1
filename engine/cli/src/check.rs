use std::path::{Path, PathBuf};

use clap::Args;
use exvm::{Error, Report, printable};

use crate::common::Common;
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The models
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The form of the report
    #[arg(long, default_value = "text", value_parser = ["text", "json"])]
    format: String,
    /// Run only the rules whose ids match (repeatable)
    #[arg(long, value_name = "GLOB")]
    select: Vec<String>,
    /// Show time and calls by rule and function
    #[arg(long)]
    profile: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let (schemas, mut options) = (arguments.common.schemas(), arguments.common.options());
    options.profile = arguments.profile;
    options.select.clone_from(&arguments.select);
    let check = |path: &PathBuf| {
        schemas
            .check_path(path, &options)
            .unwrap_or_else(|error| Report::failed(&path.display().to_string(), &error))
    };
    let reports: Vec<Report> = arguments.files.iter().map(check).collect();
    let inputs: Vec<&Path> = arguments.files.iter().map(PathBuf::as_path).collect();
    arguments.output.write(&inputs, |out| {
        if arguments.format == "json" {
            return writeln!(
                out,
                "{}",
                serde_json::json!({"version": 1, "files": reports})
            );
        }
        for report in &reports {
            for finding in &report.findings {
                let rule = finding.rule.as_deref().unwrap_or(finding.kind.as_str());
                writeln!(
                    out,
                    "{}[{rule}] #{}: {}",
                    finding.severity,
                    finding.instance.unwrap_or(0),
                    printable(&finding.message)
                )?;
            }
            for entry in report.profile.iter().take(25) {
                writeln!(
                    out,
                    "{:9.4} s {:9} {}",
                    entry.seconds, entry.calls, entry.name
                )?;
            }
            writeln!(
                out,
                "{}: {} {}",
                printable(&report.path),
                report.verdict,
                report.error.as_deref().unwrap_or("")
            )?;
        }
        Ok(())
    })?;
    Ok(reports
        .iter()
        .map(|report| report.verdict)
        .max()
        .map_or(0, |verdict| verdict.exit_code()))
}
