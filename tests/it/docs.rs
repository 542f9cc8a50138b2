//! The manual's commands and specs, run as a reader would: page by page and in order, in a copy of
//! the checkout.

use std::fs;
use std::path::{Path, PathBuf};

use crate::command_line::Folder;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A page's large grids are cut to this many points a side.
const POINTS: u32 = 4;

fn files_in(folder: &str) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(Path::new(ROOT).join(folder))
        .unwrap()
        .map(|file| file.unwrap().path())
        .filter(|path| path.is_file())
}

fn pages() -> impl Iterator<Item = (PathBuf, String)> {
    let paths = files_in("docs").chain([Path::new(ROOT).join("README.md")]);
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
}

/// The arguments of a line that calls modelc, with its comment dropped.
fn arguments(line: &str) -> Option<Vec<String>> {
    let call = line
        .strip_prefix("modelc ")
        .or(line.strip_prefix("cargo run --release -- "))?;
    let pieces = call.split(" #").next().unwrap().split('"').enumerate();
    let words = pieces.flat_map(|(k, text)| {
        if k % 2 == 1 {
            vec![text]
        } else {
            text.split_whitespace().collect()
        }
    });
    let shrunk = words.map(|word| match word.split(':').collect::<Vec<_>>()[..] {
        [name, high, count] if count.parse::<u32>().is_ok_and(|count| count > POINTS) => {
            format!("{name}:{high}:{POINTS}")
        }
        ["--regimes"] => format!("--regimes={POINTS}"),
        _ => word.to_string(),
    });
    Some(shrunk.collect())
}

#[test]
fn the_commands_and_specs_of_every_page_work() {
    let mut calls = 0;
    let mut wrong = Vec::new();
    for (path, page) in pages() {
        let folder = Folder::with("");
        for name in ["specs", "examples"] {
            fs::create_dir(folder.path(name)).unwrap();
            files_in(name).for_each(|file| {
                _ = fs::copy(&file, folder.path(name).join(file.file_name().unwrap())).unwrap()
            });
        }
        let mut call = |arguments: Vec<String>| {
            let done = folder.command("").args(&arguments).output().unwrap();
            calls += 1;
            if !done.status.success() {
                wrong.push(format!(
                    "{path:?}: {arguments:?}\n{}",
                    String::from_utf8_lossy(&done.stderr)
                ));
            }
        };
        for pair in page.split("```").collect::<Vec<_>>().chunks_exact(2) {
            let (language, block) = pair[1].split_once('\n').unwrap();
            let paragraph = pair[0].trim_end().rsplit("\n\n").next().unwrap();
            let name = paragraph
                .strip_prefix("Save ")
                .and_then(|rest| rest.split('`').nth(1))
                .unwrap_or("m.nera");
            match language {
                "csv" => folder.write(name, block),
                "nera" => {
                    folder.write(name, block);
                    call(vec!["check".into(), name.into()]);
                }
                "sh" => block
                    .replace("\\\n", " ")
                    .lines()
                    .filter_map(arguments)
                    .for_each(&mut call),
                _ => {}
            }
        }
    }
    assert!(
        calls > 40 && wrong.is_empty(),
        "{calls} calls\n{}",
        wrong.join("\n")
    );
}

#[test]
fn every_link_leads_somewhere() {
    let anchor = |heading: &str| {
        let words = heading
            .trim_start_matches(['#', ' '])
            .to_lowercase()
            .replace(' ', "-");
        words.replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    for (path, page) in pages() {
        let prose = page.split("```").step_by(2);
        let targets = prose
            .flat_map(|text| text.split("](").skip(1))
            .map(|rest| rest.split(')').next().unwrap());
        for target in targets.filter(|target| !target.starts_with("http")) {
            let (file, section) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            assert!(file.exists(), "{path:?} links to {target}");
            let has_section = |text: String| {
                text.lines()
                    .any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(
                section.is_empty() || has_section(fs::read_to_string(file).unwrap()),
                "{path:?} links to {target}"
            );
        }
    }
}
