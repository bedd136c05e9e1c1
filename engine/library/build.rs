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
    let name = |file: &PathBuf| {
        // Users name a schema without its folder, so only a pack keeps that.
        let folder = if file.parent().is_some_and(|it| it.ends_with("packs")) {
            "packs/"
        } else {
            ""
        };
        format!(
            "{folder}{}",
            file.file_name().unwrap_or_default().to_string_lossy()
        )
    };
    files.sort_by_key(name);
    let mut table = String::from("&[\n");
    for file in files {
        let name = name(&file);
        table += &format!("({name:?}, include_str!({:?})),\n", file.to_string_lossy());
    }
    fs::write(
        Path::new(&env::var("OUT_DIR")?).join("built_in.rs"),
        table + "]",
    )?;
    Ok(())
}
