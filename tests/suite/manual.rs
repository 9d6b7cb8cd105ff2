//! The manual is true: its configs run, its links lead somewhere, and it lacks no key.
//! Its Rust snippets run as doc tests, and its Python among the tests of the package.

use std::path::PathBuf;

use serde_json::Value;

use crate::harness::{Desk, assert_near, number, root};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = std::fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs.chain(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    let pages = paths.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    pages.map(|path| (path.clone(), std::fs::read_to_string(path).unwrap())).collect()
}

/// The language and the text of each block of code.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

#[test]
fn every_config_in_the_manual_runs() {
    const PLAIN: [&str; 2] = [
        "mesh.grid={ cells = [8, 8] }",
        "field.u={ diffusion = 1, source = 1, boundary.all.value = 0 }",
    ];
    let (desk, mut count) = (Desk::new(), 0);
    let library = std::fs::read_to_string(root().join("src/lib.rs")).unwrap();
    for (path, page) in pages() {
        for (language, text) in blocks(&page) {
            let overrides: Vec<&str> = match language {
                // A fragment is completed with what it lacks.
                "toml" => {
                    let has =
                        [text.contains("mesh"), text.contains("[field") || text.contains("[model")];
                    PLAIN.into_iter().zip(has).filter(|(_, has)| !has).map(|(key, _)| key).collect()
                }
                "toml plugin" => {
                    desk.write("plugin.toml", text)
                        .write("page.toml", "model.file = 'plugin.toml'");
                    desk.run(
                        "page.toml",
                        &[PLAIN[0], "model.boundary={ xmin.reservoir = 0, xmax.reservoir = 1 }"],
                    )
                    .report();
                    continue;
                }
                "rust" => {
                    assert!(
                        library.contains(path.file_name().unwrap().to_str().unwrap()),
                        "{path:?} is no doc test"
                    );
                    continue;
                }
                other => {
                    assert!(
                        ["sh", "text", "json", "toml cargo", "python"].contains(&other),
                        "{path:?} has a block of `{other}`"
                    );
                    continue;
                }
            };
            let meshes = format!("\"{}/meshes/", root().display()).replace('\\', "/");
            let ran = desk
                .write("page.toml", text.replace("\"meshes/", &meshes))
                .run("page.toml", &overrides);
            assert!(
                ran.status == Some(0) && ran.stderr.is_empty(),
                "{path:?}\n{text}\n{}",
                ran.stderr
            );
            count += 1;
        }
    }
    assert!(count >= 6);
}

#[test]
fn the_tutorial_states_its_heat_balance() {
    let page = std::fs::read_to_string(root().join("docs/tutorial.md")).unwrap();
    let report = Desk::new()
        .write("bar.toml", blocks(&page).next().unwrap().1)
        .run("bar.toml", &[])
        .report();
    assert_near(
        number(&report, "fields.T.flux.xmin") + number(&report, "fields.T.flux.ymax"),
        -2000.0,
        1e-3,
    );
}

#[test]
fn every_link_leads_to_a_file() {
    for (path, page) in pages() {
        for target in page.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next()) {
            assert!(
                target.starts_with("http") || path.parent().unwrap().join(target).exists(),
                "{path:?}: {target}"
            );
        }
    }
}

#[test]
fn every_key_is_in_the_manual() {
    fn check(schema: &Value, words: &[&str]) {
        for (key, inner) in schema["properties"].as_object().into_iter().flatten() {
            assert!(words.contains(&key.as_str()), "`{key}` is not documented");
            check(inner, words);
        }
        ["items", "additionalProperties"]
            .iter()
            .filter_map(|key| schema.get(key))
            .for_each(|inner| check(inner, words));
    }
    let text: String = pages().into_iter().map(|(_, page)| page).collect();
    let code = text.split('`').skip(1).step_by(2);
    let words: Vec<&str> = code
        .flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && !"_-".contains(c)))
        .collect();
    check(&Desk::new().fluxgrid(&["schema"]).report(), &words);
}
