use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub use crate::find::corpus;

pub const SHOP: &str = "SCHEMA shop;
TYPE finish = ENUMERATION OF (oak, steel); END_TYPE;
TYPE size = REAL; END_TYPE;
ENTITY thing; name : STRING; END_ENTITY;
ENTITY shelf SUBTYPE OF (thing); width : OPTIONAL size; made_of : finish;
DERIVE half : REAL := width / 2;
INVERSE jars : SET OF jar FOR stands_on;
WHERE wide : width > 0.5;
END_ENTITY;
ENTITY jar SUBTYPE OF (thing); stands_on : shelf; END_ENTITY;
FUNCTION twice(x : NUMBER) : NUMBER; RETURN (2 * x); END_FUNCTION;
END_SCHEMA;";

pub const STOCK: &str = "#1=SHELF('top',0.4,.OAK.);
#2=SHELF('it''s low',1.5,.STEEL.);
#3=SHELF('spare',$,.OAK.);
#4=JAR('jam',#2);
#5=JAR('tea',#2);";

/// The data starts on line 2.
pub fn model(schema: &str, data: &str) -> String {
    format!(
        "ISO-10303-21;HEADER;FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');\
         FILE_SCHEMA(('{schema}'));ENDSEC;DATA;\n{data}\nENDSEC;END-ISO-10303-21;\n"
    )
}

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    /// The output of a run that had nothing to complain of.
    #[track_caller]
    pub fn clean(self) -> String {
        assert_eq!((self.code, &*self.err), (0, ""), "{}", self.out);
        self.out
    }

    #[track_caller]
    pub fn fails_with(self, words: &str) {
        assert!(self.code == 2 && self.err.contains(words), "{self:#?}");
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{self:#?}"))
    }
}

/// A folder with `shop.exp` and `shop.stp`, in which commands run.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("shop.exp", SHOP);
        folder.write("shop.stp", model("SHOP", STOCK));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_exvm"));
        command.args(arguments).current_dir(self.0.path());
        command.env("EXVM_HOME", self.path("home"));
        command.env_remove("EXVM_SCHEMA_PATH");
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Run {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &[&str], input: &str) -> Run {
        let mut command = self.command(arguments);
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
        let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
        let output = child.wait_with_output().unwrap();
        Run {
            code: output.status.code().expect("it was killed"),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// Runs a command on the shop.
    pub fn shop(&self, arguments: &[&str]) -> Run {
        self.run(&[arguments, &["shop.stp", "--schema", "shop.exp"]].concat())
    }
}
