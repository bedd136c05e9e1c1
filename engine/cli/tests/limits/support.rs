use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

pub struct Outcome {
    pub code: i32,
    /// Standard output, then standard error.
    pub text: String,
    pub report: Value,
}

pub fn part21(data: &str) -> String {
    format!(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\n\
         FILE_SCHEMA(('S'));\nENDSEC;\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n"
    )
}

/// Checks against these declarations, or the built-in schemas if there are none.
pub fn check(declarations: &str, model: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("model.stp"), model).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_exvm"));
    command
        .args(["check", "model.stp", "--format", "json"])
        .args(flags.split_whitespace())
        .current_dir(folder.path())
        .env("EXVM_HOME", folder.path().join("home"))
        .env_remove("EXVM_SCHEMA_PATH");
    if !declarations.is_empty() {
        let schema = format!("SCHEMA s;\n{declarations}\nEND_SCHEMA;");
        fs::write(folder.path().join("s.exp"), schema).unwrap();
        command.args(["--schema", "s.exp"]);
    }
    let output = command.output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    Outcome {
        code: output.status.code().expect(&text),
        text,
        report: report["files"][0].clone(),
    }
}

impl Outcome {
    pub fn count(&self, rule: &str, outcome: &str) -> u64 {
        self.report["rules"][rule][outcome]
            .as_u64()
            .expect(&self.text)
    }

    #[track_caller]
    pub fn assert_refused(&self, flag: &str) {
        assert!(self.code == 2 && self.text.contains(flag), "{}", self.text);
    }
}
