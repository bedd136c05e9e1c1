//! Embeds whatever lies in `stdlib-schemas/`.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect(&path, files)?;
        } else if path
            .extension()
            .is_some_and(|extension| extension == "exp" || extension == "sn")
        {
            files.push(path);
        }
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let package = PathBuf::from(env::var("CARGO_MANIFEST_DIR")?);
    // The link puts the folder into a published package. A checkout without links has only the original.
    let mut root = package.join("stdlib-schemas");
    if !root.is_dir() {
        root = package.join("../../stdlib-schemas");
    }
    let root = root.canonicalize()?;
    println!("cargo::rerun-if-changed={}", root.display());
    let mut files = Vec::new();
    collect(&root, &mut files)?;
    files.sort();
    let mut table = String::from("&[\n");
    for file in files {
        let name = file
            .strip_prefix(&root)?
            .to_string_lossy()
            .replace('\\', "/");
        table += &format!("({name:?}, include_str!({:?})),\n", file.to_string_lossy());
    }
    fs::write(
        Path::new(&env::var("OUT_DIR")?).join("built_in.rs"),
        table + "]",
    )?;
    Ok(())
}
