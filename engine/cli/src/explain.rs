use std::path::PathBuf;

use clap::Args;
use exvm::Error;

use crate::common::{Common, read_model};
use crate::output::Output;

#[derive(Args)]
pub struct Arguments {
    /// The model, or - for standard input
    file: PathBuf,
    /// An instance, such as '#12' or 12; or the name of a global rule
    #[arg(value_name = "INSTANCE")]
    subject: String,
    /// A rule's id or label, or the entity or type that declares it [default: all the instance's rules]
    rule: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    common: Common,
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let (subject, rule) = (arguments.subject.as_str(), arguments.rule.as_deref());
    let (instance, rule) = match subject.strip_prefix('#').unwrap_or(subject).parse::<u64>() {
        Ok(id) => (Some(id), rule),
        Err(_) if rule.is_none() && !subject.starts_with('#') => (None, Some(subject)),
        Err(_) => {
            return Err(Error::Usage(format!(
                "`{subject}` is not an instance: write one as '#12'"
            )));
        }
    };
    let (schemas, options) = (arguments.common.schemas(), arguments.common.options());
    let model = read_model(&arguments.file, &schemas, &options)?;
    let schema = schemas.for_model(&model)?;
    let text = schema.explain(&model, instance, rule, &options)?;
    arguments
        .output
        .write(&[&arguments.file], |out| out.write_all(text.as_bytes()))?;
    Ok(0)
}
