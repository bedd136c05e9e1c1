use std::borrow::Cow;
use std::str::FromStr;

use exvm::{Error, Options, Undecided};

use crate::boundary::{ExvmErrorOut, ExvmText, required};

/// Settings, progress and cancellation. Wherever it is taken, NULL means the defaults.
pub struct ExvmOptions(Options);

pub fn or_default(options: Option<&ExvmOptions>) -> Cow<'_, Options> {
    options.map_or_else(Cow::default, |options| Cow::Borrowed(&options.0))
}

/// The default options.
#[unsafe(no_mangle)]
pub extern "C" fn exvm_options_new() -> Box<ExvmOptions> {
    Box::new(ExvmOptions(Options::default()))
}

/// Sets the option that the command calls `--name`: "select" and "ignore" (each call adds one),
/// "strict" and "no-optimize" ("true" or "false"), "undecided", "encoding", "jobs", "max-file-size",
/// "max-unpacked-size", "max-nesting", "max-depth", "max-steps" or "max-memory". Sizes are in bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_options_set(
    options: Option<&mut ExvmOptions>,
    name: ExvmText,
    value: ExvmText,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| {
            set(
                &mut required(options, "options")?.0,
                name.get("name")?,
                value.get("value")?,
            )
        })
        .is_some()
}

fn set(options: &mut Options, name: &str, value: &str) -> Result<(), Error> {
    fn parse<T: FromStr>(name: &str, value: &str) -> Result<T, Error> {
        value
            .parse()
            .map_err(|_| Error::Usage(format!("{value:?} is no value for `{name}`")))
    }
    match (name, value) {
        ("select", _) => options.select.push(value.to_owned()),
        ("ignore", _) => options.ignore.push(value.to_owned()),
        ("strict", _) => options.strict = parse(name, value)?,
        ("no-optimize", _) => options.optimize = !parse::<bool>(name, value)?,
        ("undecided", "count") => options.undecided = Undecided::Count,
        ("undecided", "list") => options.undecided = Undecided::List,
        ("undecided", "error") => options.undecided = Undecided::Error,
        ("encoding", _) => options.encoding = Some(value.to_owned()),
        ("jobs", _) => options.jobs = parse(name, value)?,
        ("max-file-size", _) => options.limits.file_size = Some(parse(name, value)?),
        ("max-unpacked-size", _) => options.limits.unpacked_size = Some(parse(name, value)?),
        ("max-nesting", _) => options.limits.nesting = Some(parse(name, value)?),
        ("max-depth", _) => options.limits.depth = Some(parse(name, value)?),
        ("max-steps", _) => options.limits.steps = Some(parse(name, value)?),
        ("max-memory", _) => options.limits.memory = Some(parse(name, value)?),
        _ => {
            return Err(Error::Usage(format!(
                "there is no option {name:?} with the value {value:?}"
            )));
        }
    }
    Ok(())
}

/// From any thread: makes all work under these options, now and later, fail as cancelled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_options_cancel(options: Option<&ExvmOptions>) {
    or_default(options).control.cancel();
}

/// From any thread: the share of the checking begun under these options that is done, from 0 to 1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_options_progress(options: Option<&ExvmOptions>) -> f64 {
    let (done, total) = or_default(options).control.progress();
    done as f64 / total.max(1) as f64
}

/// Releases options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_options_free(_options: Option<Box<ExvmOptions>>) {}
