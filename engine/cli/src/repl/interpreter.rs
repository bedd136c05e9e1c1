//! Carries out what is typed: expressions, named results, declarations and commands.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::time::Instant;

use exvm::{Answer, BoundModel, Control, Error, Instance, Options, Value, printable};

use crate::query::{text, warn};
use crate::run::read_script;

pub const COMMANDS: [&str; 8] = [
    "columns", "explain", "help", "load", "quit", "show", "time", "users",
];

const HELP: &str = "\
EXPRESSION           evaluate it: an entity's name is all its instances, #12 is one
NAME := EXPRESSION   name the result; the last one is always `it`
FUNCTION ...         declare a function, or a PROCEDURE, CONSTANT, TYPE, ENTITY or RULE
:show #12            an instance, with its explicit, derived and inverse attributes
:users #12           the instances that refer to it
:explain #12 [RULE]  each step by which its rules reached their values
:explain RULE        the same for a global rule
:columns A, B        expressions on each member of the last result
:load FILE           add the declarations of a script, or read them again
:time [EXPRESSION]   time one entry, or switch timing on or off
:help                this list
:quit                leave, as Ctrl-D does
Tab completes names. Ctrl-C ends the expression. :show and :users take any expression.";

const DECLARATIONS: [&str; 6] = [
    "function",
    "procedure",
    "constant",
    "type",
    "entity",
    "rule",
];
/// The name of the latest result.
const LAST: &str = "it";
/// `:show` cuts a longer value off.
const MAX_SHOWN: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    Continue,
    Quit,
}

pub struct Interpreter {
    bound: BoundModel,
    options: Options,
    on_terminal: bool,
    timing: bool,
    results: Vec<(String, Value)>,
    last: Option<Answer>,
    /// The name and text of each declaration typed, the newest first.
    declarations: Vec<(String, String)>,
    warned: HashSet<String>,
}

/// The name at the start of `text`, and the rest.
fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    let end = text.find(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    text.split_at(end.unwrap_or(text.len()))
}

fn after_remarks(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        if text.starts_with("--") {
            text = text.split_once('\n').map_or("", |(_, rest)| rest);
        } else if text.starts_with("(*")
            && let Some((end, _)) =
                (text.match_indices("*)")).find(|(end, _)| !exvm::is_incomplete(&text[..end + 2]))
        {
            text = &text[end + 2..];
        } else {
            return text;
        }
    }
}

fn cut_off(mut text: String) -> String {
    if let Some((end, _)) = text.char_indices().nth(MAX_SHOWN) {
        text.replace_range(end.., " ...");
    }
    text
}

impl Interpreter {
    pub fn new(bound: BoundModel, options: Options, on_terminal: bool) -> Self {
        Self {
            bound,
            options,
            on_terminal,
            timing: false,
            results: Vec::new(),
            last: None,
            declarations: Vec::new(),
            warned: HashSet::new(),
        }
    }

    pub fn bound(&self) -> &BoundModel {
        &self.bound
    }

    pub fn result_names(&self) -> Vec<String> {
        self.results.iter().map(|(name, _)| name.clone()).collect()
    }

    pub fn enter(&mut self, entry: &str, control: Control) -> Result<Flow, Error> {
        self.options.control = control;
        self.bound = self.bound.with_options(&self.options);
        let entry = after_remarks(entry).trim_end();
        let (timed, entry) = match entry.strip_prefix(':').map(first_word) {
            _ if entry.is_empty() => return Ok(Flow::Continue),
            Some(("time", "")) => {
                self.timing = !self.timing;
                self.print([format!(
                    "timing is {}",
                    if self.timing { "on" } else { "off" }
                )])?;
                return Ok(Flow::Continue);
            }
            Some(("time", rest)) => (true, rest.trim_start()),
            _ => (self.timing, entry),
        };
        let started = Instant::now();
        match entry.strip_prefix(':').map(first_word) {
            Some(("quit" | "q" | "exit", _)) => return Ok(Flow::Quit),
            Some((command, rest)) => self.command(command, rest.trim())?,
            None => self.express(entry)?,
        }
        if timed {
            self.print([format!("time: {:.3} s", started.elapsed().as_secs_f64())])?;
        }
        Ok(Flow::Continue)
    }

    fn express(&mut self, entry: &str) -> Result<(), Error> {
        let (word, rest) = first_word(entry);
        let assigned = rest.trim_start().strip_prefix(":=");
        // `a :=: b` is a comparison.
        if let Some(expression) = assigned.filter(|rest| !rest.starts_with(':')) {
            // Refuses a name that could never be used.
            self.bound.query("?", &[(word, Value::Indeterminate)])?;
            let answer = self.evaluate(expression.trim_start())?;
            self.name(word, answer.value.clone());
            self.keep(answer);
        } else if DECLARATIONS.contains(&&*word.to_ascii_lowercase()) {
            self.declare(first_word(rest).0, entry)?;
        } else {
            let answer = self.evaluate(entry)?;
            self.print(text::lines(&answer.value, self.describer()))?;
            self.keep(answer);
        }
        Ok(())
    }

    fn describer(&self) -> Option<&BoundModel> {
        self.on_terminal.then_some(&self.bound)
    }

    fn evaluate(&mut self, expression: &str) -> Result<Answer, Error> {
        // The values are lent, not copied: they may be large.
        let (names, values): (Vec<_>, Vec<_>) = self.results.drain(..).unzip();
        let parameters: Vec<(&str, Value)> = names.iter().map(|n| &**n).zip(values).collect();
        let answer = self.bound.query(expression, &parameters);
        let returned = parameters.into_iter();
        self.results = Vec::from_iter(returned.map(|(name, value)| (name.to_owned(), value)));
        answer.inspect(|answer| self.warn_once(&answer.warnings))
    }

    fn warn_once(&mut self, warnings: &[String]) {
        for warning in warnings {
            if self.warned.insert(warning.clone()) {
                warn(None, warning);
            }
        }
    }

    fn name(&mut self, name: &str, value: Value) {
        (self.results).retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.results.push((name.to_owned(), value));
    }

    fn keep(&mut self, answer: Answer) {
        self.name(LAST, answer.value.clone());
        self.last = Some(answer);
    }

    /// All typed declarations make one script. The new one is first, so its lines are numbered as typed.
    fn declare(&mut self, name: &str, text: &str) -> Result<(), Error> {
        let mut declarations = self.declarations.clone();
        declarations.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        declarations.insert(0, (name.to_owned(), text.to_owned()));
        let texts: Vec<&str> = declarations.iter().map(|(_, text)| &**text).collect();
        self.bound = self.bound.with_script("<typed>", texts.join("\n"))?;
        self.declarations = declarations;
        (self.results).retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        Ok(())
    }

    fn command(&mut self, command: &str, argument: &str) -> Result<(), Error> {
        let usage = |message: String| Err(Error::Usage(message + "; :help lists the commands"));
        match command {
            "help" | "h" => self.print(HELP.lines().map(str::to_owned)),
            _ if !COMMANDS.contains(&command) => usage(format!("there is no command :{command}")),
            _ if argument.is_empty() => usage(format!(":{command} needs an argument")),
            "load" => {
                let name = argument.trim_matches(['"', '\'']);
                // Completion escapes the spaces in a name.
                let name = name.replace("\\ ", " ");
                self.bound = (self.bound).with_script(&name, read_script(Path::new(&name))?)?;
                Ok(())
            }
            "show" => self.for_instances(argument, show),
            "users" => self.for_instances(argument, users),
            "columns" => {
                let Some(last) = &self.last else {
                    return usage("there is no result yet".to_owned());
                };
                let table = self.bound.columns(last, argument)?;
                self.warn_once(&table.warnings);
                self.print(text::table_lines(&table, self.describer()))
            }
            "explain" => self.explain(argument),
            _ => usage(format!(":{command} cannot be used here")),
        }
    }

    fn for_instances(
        &mut self,
        expression: &str,
        lines: fn(Instance) -> Vec<String>,
    ) -> Result<(), Error> {
        let answer = self.evaluate(expression)?;
        text::rows(&answer.value)
            .iter()
            .try_for_each(|value| match value {
                Value::Instance(id) if let Some(instance) = self.bound.instance(*id) => {
                    self.print(lines(instance))
                }
                _ => Err(Error::Usage(format!(
                    "{} is not an instance of the model",
                    cut_off(format!("{value:#}"))
                ))),
            })
    }

    fn explain(&mut self, argument: &str) -> Result<(), Error> {
        let (first, rest) = argument.split_once(' ').unwrap_or((argument, ""));
        let named = (self.results.iter()).find(|(name, _)| name.eq_ignore_ascii_case(first));
        let instance = match named {
            Some((_, Value::Instance(id))) => Some(*id),
            _ => first.trim_start_matches('#').parse().ok(),
        };
        let rule = if instance.is_some() {
            rest.trim()
        } else {
            argument
        };
        let rule = Some(rule).filter(|rule| !rule.is_empty());
        let (schema, model) = (self.bound.schema(), self.bound.model());
        let steps = schema.explain(model, instance, rule, &self.options)?;
        self.print(steps.lines().map(str::to_owned))
    }

    fn print(&self, lines: impl IntoIterator<Item = String>) -> Result<(), Error> {
        let control = &self.options.control;
        let mut out = BufWriter::new(io::stdout().lock());
        let written = (lines.into_iter())
            .take_while(|_| !control.is_cancelled())
            .try_for_each(|line| writeln!(out, "{line}"))
            .and_then(|()| out.flush());
        written.map_err(|source| Error::Io {
            path: "standard output".into(),
            source,
        })?;
        match control.is_cancelled() {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }
}

fn show(instance: Instance) -> Vec<String> {
    let names = instance.attribute_names();
    let mut lines = vec![format!(
        "{}, line {}",
        text::describe(instance),
        instance.line()
    )];
    if names.is_empty() {
        lines.push(format!("  {}", cut_off(printable(&instance.text()).into())));
    }
    let width = names.iter().map(|name| name.len()).max().unwrap_or(0);
    for name in names {
        let value = match instance.attribute(name) {
            Ok(value) => format!("{value:#}"),
            Err(error) => format!("({})", printable(&error.to_string())),
        };
        lines.push(format!("  {name:width$}  {}", cut_off(value)));
    }
    lines
}

fn users(instance: Instance) -> Vec<String> {
    let line = |(user, attribute): (Instance, Option<&str>)| match attribute {
        Some(attribute) => format!("{}, as {attribute}", text::describe(user)),
        None => text::describe(user),
    };
    instance.users().into_iter().map(line).collect()
}
