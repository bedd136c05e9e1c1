//! A new user: an empty library, and a folder to work in.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use sha2::{Digest, Sha256};
use tempfile::TempDir;

pub const SHOP: &str =
    "SCHEMA shop; ENTITY shelf; width : REAL; WHERE wide : width > 0.0; END_ENTITY; END_SCHEMA;";
/// A later edition, which demands more.
pub const SHOP_2: &str =
    "SCHEMA shop; ENTITY shelf; width : REAL; WHERE wide : width > 5.0; END_ENTITY; END_SCHEMA;";

pub struct User {
    folder: TempDir,
    pub variables: Vec<(&'static str, String)>,
}

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code().unwrap_or(-1),
            out: String::from_utf8_lossy(&output.stdout).into_owned(),
            err: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

pub fn sha256(text: &str) -> String {
    Sha256::digest(text)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// A Part 21 file. `schemas` is what stands in FILE_SCHEMA's list.
pub fn model(schemas: &str, data: &str) -> String {
    format!(
        "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','2020-01-01T00:00:00',(''),(''),'','','');\n\
         FILE_SCHEMA(({schemas}));\nENDSEC;\nDATA;\n{data}\nENDSEC;\nEND-ISO-10303-21;\n"
    )
}

#[track_caller]
pub fn assert_says(text: impl ToString, words: &str) {
    let text = text.to_string();
    assert!(text.contains(words), "`{words}` is not in: {text}");
}

/// The findings of one rule.
pub fn findings<'a>(report: &'a Value, rule: &str) -> Vec<&'a Value> {
    let all = report["findings"].as_array().unwrap().iter();
    all.filter(|finding| finding["rule"] == rule).collect()
}

impl User {
    pub fn new() -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            variables: Vec::new(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn set(&mut self, variable: &'static str, value: &str) {
        self.variables.push((variable, value.to_owned()));
    }

    pub fn catalogue(&mut self, text: &str) {
        self.write("catalogue.toml", format!("version = 1\n{text}"));
        self.set("EXVM_CATALOGUE", "catalogue.toml");
    }

    /// Runs a program in the user's folder and environment.
    pub fn program(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path());
        for proxy in ["all_proxy", "http_proxy", "https_proxy", "no_proxy"] {
            command.env_remove(proxy).env_remove(proxy.to_uppercase());
        }
        for variable in ["EXVM_SCHEMA_PATH", "EXVM_CATALOGUE", "EXVM_MIRROR"] {
            command.env_remove(variable);
        }
        command
            .env("EXVM_HOME", "home")
            .envs(self.variables.iter().cloned());
        command
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_exvm"));
        command.args(arguments);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        self.command(arguments).output().unwrap().into()
    }

    #[track_caller]
    pub fn succeed(&self, arguments: &[&str]) -> String {
        let ran = self.run(arguments);
        assert_eq!(ran.code, 0, "{ran:?}");
        ran.out
    }

    #[track_caller]
    pub fn fail(&self, arguments: &[&str]) -> String {
        let ran = self.run(arguments);
        assert_eq!(ran.code, 2, "{ran:?}");
        ran.err
    }

    /// The exit code, and the JSON report of each file.
    pub fn check_files(&self, arguments: &[&str]) -> (i32, Vec<Value>) {
        let ran = self.run(&[&["check", "--format", "json"], arguments].concat());
        let Ok(json) = serde_json::from_str::<Value>(&ran.out) else {
            return (ran.code, vec![serde_json::json!({"error": ran.err})]);
        };
        (ran.code, json["files"].as_array().unwrap().clone())
    }

    pub fn check(&self, schemas: &str, data: &str, options: &[&str]) -> (i32, Value) {
        self.write("model.stp", model(schemas, data));
        let (code, mut reports) = self.check_files(&[&["model.stp"], options].concat());
        (code, reports.remove(0))
    }

    /// The names of what the library holds.
    pub fn held(&self) -> Vec<String> {
        let list: Value =
            serde_json::from_str(&self.succeed(&["schema", "list", "--format", "json"])).unwrap();
        let entries = list["library"].as_array().unwrap().iter();
        entries
            .map(|entry| entry["name"].as_str().unwrap().to_owned())
            .collect()
    }

    /// The library's files, without its lock.
    pub fn snapshot(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let entries = fs::read_dir(self.path("home/schemas"))
            .into_iter()
            .flatten();
        let paths = entries
            .map(|entry| entry.unwrap().path())
            .filter(|path| !path.ends_with("index.lock"));
        paths
            .map(|path| (path.clone(), fs::read(path).unwrap()))
            .collect()
    }
}

/// A catalogue of two editions of `shop`, to be had from a server.
pub fn shop_catalogue(server: &str) -> String {
    let edition = |number, text| {
        format!(
            "[[schema.edition]]\nname = 'shop{number}'\nidentifiers = ['1 3 99 {number}']\nurl = '{server}/shop{number}.exp'\nsha256 = '{}'\n",
            sha256(text)
        )
    };
    format!(
        "[[schema]]\nname = 'shop'\nshort = 'store'\naliases = ['boutique']\nnearest_for = ['shop_draft*']\n{}{}",
        edition(1, SHOP),
        edition(2, SHOP_2)
    )
}
