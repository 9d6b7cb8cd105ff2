//! Imports run one way.

use std::path::Path;

use crate::harness::root;
use crate::imports::Sources;

const BASE: [&str; 8] =
    ["error", "limits", "memory", "origin", "parallel", "ranks", "scramble", "warning"];

/// Each module, and those that it may use besides [`BASE`].
const LAYERS: [(&str, &[&str]); 10] = [
    ("sparse", &[]),
    ("expr", &[]),
    ("mesh", &[]),
    ("solver", &["sparse"]),
    ("physics", &["expr", "mesh"]),
    ("assembly", &["sparse", "expr", "mesh", "solver", "physics"]),
    ("simulation", &["sparse", "expr", "mesh", "solver", "physics", "assembly"]),
    ("io", &["sparse", "mesh", "assembly", "simulation"]),
    ("config", &["expr", "mesh", "solver", "physics", "simulation", "io"]),
    ("cli", &["sparse", "mesh", "solver", "physics", "assembly", "simulation", "io", "config"]),
];

fn check(path: &Path, allowed: &[&str]) {
    if path.file_stem().is_some_and(|stem| stem == "tests") {
        return;
    } else if path.is_dir() {
        return std::fs::read_dir(path)
            .unwrap()
            .for_each(|entry| check(&entry.unwrap().path(), allowed));
    }
    let text = std::fs::read_to_string(path).unwrap();
    let code = text
        .lines()
        .take_while(|line| *line != "mod tests {")
        .filter(|line| !line.trim_start().starts_with("//"));
    for used in code.flat_map(|line| line.split("crate::").skip(1)) {
        let module = used.split(|c: char| !c.is_alphanumeric()).next().unwrap();
        assert!(
            allowed.contains(&module) || BASE.contains(&module),
            "{} uses crate::{used}",
            path.display()
        );
    }
}

#[test]
fn a_module_imports_only_from_below() {
    let source = root().join("src");
    for (module, below) in LAYERS {
        check(&source.join(module), &[below, &[module]].concat());
    }
    for module in BASE {
        let folder = source.join(module);
        check(&if folder.is_dir() { folder } else { folder.with_extension("rs") }, &[]);
    }
    let folders = std::fs::read_dir(source).unwrap().map(|entry| entry.unwrap().path());
    let folders =
        folders.filter(|path| path.is_dir() && !BASE.iter().any(|base| path.ends_with(base)));
    assert_eq!(folders.count(), LAYERS.len());
}

/// The name below `src/` and the text of every Rust file at or under `name`.
fn read_sources(name: &str, files: &mut Vec<(String, String)>) {
    let path = root().join("src").join(name);
    if path.is_dir() {
        for entry in std::fs::read_dir(path).unwrap() {
            let inner = format!("{name}/{}", entry.unwrap().file_name().display());
            read_sources(inner.trim_start_matches('/'), files);
        }
    } else if name.ends_with(".rs") {
        files.push((name.into(), std::fs::read_to_string(path).unwrap()));
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut files = Vec::new();
    read_sources("", &mut files);
    let circles = Sources::new(files.iter().map(|(name, text)| (&name[..], &text[..]))).circles();
    let circles = Vec::from_iter(circles);
    assert!(circles.is_empty(), "files import each other:\n{}", circles.join("\n"));
}

#[test]
fn a_circle_is_found_however_it_is_written() {
    let circles = |top: &str, low: &str| {
        let parent = format!(
            "mod high; mod inner; pub(crate) use high::High; pub use inner::*; struct Top; {top}"
        );
        let files = [
            ("lib.rs", "mod m;"),
            ("m/mod.rs", &parent[..]),
            ("m/high.rs", "use super::{Low, Top}; pub struct High; pub fn high() {}"),
            ("m/inner/mod.rs", "mod low; pub use self::low::Low;"),
            ("m/inner/low.rs", &format!("pub struct Low; {low}")),
            ("m/tests.rs", "use super::*;"),
        ];
        Vec::from_iter(Sources::new(files).circles())
    };
    for low in [
        "use super::super::high::High;",
        "use crate::m::High as Other;",
        "use crate::{m::{inner::{self}, high::{High,},}};",
        "use crate::m::high::*;",
        "use crate::m::high::{self as other}; fn f() { other::high() }",
        "fn f<'a>(_: &'a str) { ('\"', '\\'', \"\\\\\", 0..crate::m::High::size::<u8>()); }",
        "#[cfg(test)] mod tests { fn f() {} } impl crate::m::High {}",
    ] {
        assert_eq!(circles("", low), ["m/high.rs -> m/inner/low.rs -> m/high.rs"], "{low}");
    }
    for top in ["use self::high::high;", "fn f() { high::high() }", "struct Holder(High);"] {
        assert_eq!(circles(top, ""), ["m/mod.rs -> m/high.rs -> m/mod.rs"], "{top}");
    }
    for low in [
        "// use crate::m::High;",
        "const TEXT: [&str; 2] = [\"crate::m::High\", r#\"\" crate::m::High\"#];",
        "#[cfg(test)] use crate::m::High;",
        "#[cfg(test)] mod tests { fn f() {} use crate::m::High; }",
        "pub(in crate::m) fn f() { other::High::high() }",
    ] {
        assert_eq!(circles("", low), [""; 0], "{low}");
    }
}
