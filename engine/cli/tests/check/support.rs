use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub const GOOD: &str = "#1=SPOT(1.,2.);";
pub const BAD: &str = "#1=SPOT(-1.,2.);";
/// Its rule divides by zero.
pub const DOUBTFUL: &str = "#1=RACK(0);";

pub fn part21(data: &str) -> String {
    format!(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\n\
         FILE_SCHEMA(('DEPOT'));\nENDSEC;\nDATA;\n{}ENDSEC;\nEND-ISO-10303-21;\n",
        data.replace(';', ";\n")
    )
}

/// So many spots that each break `spot.inside`.
pub fn bad_spots(count: usize) -> String {
    (1..=count)
        .map(|id| format!("#{id}=SPOT(-{id}.,0.);"))
        .collect()
}

/// A working folder that holds `depot.exp`.
pub struct Folder(TempDir);

pub struct Outcome {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("depot.exp", include_str!("fixtures/depot.exp"));
        folder
    }

    pub fn with(name: &str, data: &str) -> Self {
        let folder = Self::new();
        folder.model(name, data);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn model(&self, name: &str, data: &str) {
        self.write(name, &part21(data));
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `arguments` are split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_exvm"));
        command
            .args(["check", "--schema", "depot.exp"])
            .args(arguments.split(' '));
        command
            .current_dir(self.0.path())
            .env("EXVM_HOME", self.path("home"))
            .stdin(Stdio::null());
        for variable in ["NO_COLOR", "CLICOLOR_FORCE", "EXVM_SCHEMA_PATH"] {
            command.env_remove(variable);
        }
        command
    }

    pub fn check(&self, arguments: &str) -> Outcome {
        run(&mut self.command(arguments))
    }

    pub fn json(&self, arguments: &str) -> (i32, Vec<Value>) {
        let outcome = self.check(&format!("{arguments} --format json"));
        let report: Value = serde_json::from_str(&outcome.out).expect(&outcome.err);
        assert_eq!(report["version"], 1);
        (outcome.code, report["files"].as_array().unwrap().clone())
    }
}

pub fn run(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    Outcome {
        code: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    }
}

pub fn field<'a>(items: &'a [Value], name: &str) -> Vec<&'a str> {
    items
        .iter()
        .map(|item| item[name].as_str().unwrap())
        .collect()
}

/// Each as `rule #id`, with the kind where there is no rule.
pub fn findings(file: &Value) -> Vec<String> {
    let brief = |finding: &Value| {
        let name = finding["rule"]
            .as_str()
            .or(finding["kind"].as_str())
            .unwrap();
        finding["instance"]
            .as_u64()
            .map_or(name.to_owned(), |id| format!("{name} #{id}"))
    };
    file["findings"]
        .as_array()
        .unwrap()
        .iter()
        .map(brief)
        .collect()
}
