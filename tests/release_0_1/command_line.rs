//! Runs `commands.txt`, whose first lines explain it, and what needs a live process.

use std::fs;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

use crate::{LOOSE, TIGHT, file, is_near};

#[test]
fn every_command_line_works() {
    let folder = workspace();
    let lines = include_str!("commands.txt").lines().zip(1..);
    let (mut command, mut output, mut failures) = ("", Output::default(), Vec::new());
    for (line, number) in lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#')) {
        let outcome = if line.starts_with(' ') {
            output.check(line.trim(), folder.path())
        } else {
            (command, output) = (line, Output::default());
            execute(line, folder.path()).map(|text| output.text = text)
        };
        if let Err(why) = outcome {
            failures.push(format!("commands.txt:{number}: {command}\n    {why}"));
        }
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

/// Not in `commands.txt`, since a processor refuses the names of instructions that it lacks.
#[test]
fn lanes_can_be_named() {
    #[cfg(target_arch = "x86_64")]
    let sets = [
        (
            "avx2",
            is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma"),
        ),
        (
            "avx512",
            is_x86_feature_detected!("avx512vl") && is_x86_feature_detected!("avx512dq"),
        ),
    ];
    #[cfg(not(target_arch = "x86_64"))]
    let sets = [("neon", cfg!(target_arch = "aarch64"))];
    for (name, _) in sets.iter().filter(|(_, is_here)| *is_here) {
        let line = format!("0 MODELC_LANES={name} modelc sweep decay.nera --vary k=0.1,0.2");
        execute(&line, workspace().path()).unwrap();
    }
}

#[test]
fn exported_rust_serves_the_same_program() {
    let folder = workspace();
    execute("0 modelc export sir.nera -o sir.rs", folder.path()).unwrap();
    let program = r#"
        mod sir;
        fn main() {
            assert_eq!((sir::STATES, sir::PARAMS), (["S", "I"], ["beta", "gamma", "mu", "N"]));
            let (mut rates, mut slopes) = ([0f64; sir::N_STATES], [[0f64; 2]; 2]);
            let values: [f64; sir::N_PARAMS] = sir::VALUES;
            sir::rhs(0.0, &sir::START, &values, &mut rates);
            sir::jacobian(0.0, &sir::START, &values, &mut slopes);
            assert!((rates[1] - 3.94).abs() < 1e-9 && (slopes[0][1] + 0.594).abs() < 1e-9);
        }"#;
    fs::write(folder.path().join("program.rs"), program).unwrap();
    let mut rustc = Command::new("rustc");
    rustc
        .arg("--edition=2021")
        .arg(folder.path().join("program.rs"))
        .arg("--out-dir")
        .arg(folder.path());
    assert!(rustc.status().unwrap().success());
    assert!(
        Command::new(folder.path().join("program"))
            .status()
            .unwrap()
            .success()
    );
}

#[test]
fn watch_runs_again_when_the_spec_is_saved() {
    let folder = workspace();
    let spec = folder.path().join("watched.nera");
    fs::write(&spec, "time 0 to 1; state first = 1; first' = 1").unwrap();
    let _watcher = start("run watched.nera --watch -o watched.csv", folder.path());
    let has_column = |name: &str| {
        fs::read_to_string(folder.path().join("watched.csv")).is_ok_and(|csv| csv.contains(name))
    };
    wait_until(|| has_column("first"));
    fs::write(&spec, "time 0 to 1; state second = 1; second' = 1").unwrap();
    wait_until(|| has_column("second"));
}

const ENDLESS: &str = "sweep decay.nera --vary k=0:1:1000000000 --threads 1";

#[test]
fn a_reader_that_goes_away_is_no_failure() {
    let folder = workspace();
    let mut sweep = start(ENDLESS, folder.path());
    drop(sweep.0.stdout.take());
    assert_eq!(sweep.status(), Some(0));
}

#[cfg(unix)]
#[test]
fn ctrl_c_gives_status_130() {
    use std::io::{self, Read};

    let folder = workspace();
    let mut sweep = start(ENDLESS, folder.path());
    let mut rows = sweep.0.stdout.take().unwrap();
    // Once rows come, the sweep has begun.
    rows.read_exact(&mut [0; 1000]).unwrap();
    let kill = format!("kill -INT {}", sweep.0.id());
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
    std::thread::spawn(move || io::copy(&mut rows, &mut io::sink()));
    assert_eq!(sweep.status(), Some(130));
}

/// A copy of `files/`, since commands write beside their specs.
fn workspace() -> TempDir {
    fn copy(from: &Path, to: &Path) {
        fs::create_dir_all(to).unwrap();
        for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
            let target = to.join(entry.file_name());
            if entry.path().is_dir() {
                copy(&entry.path(), &target);
            } else {
                fs::copy(entry.path(), target).unwrap();
            }
        }
    }
    let folder = tempfile::tempdir().unwrap();
    copy(&file(""), folder.path());
    folder
}

fn modelc(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_modelc"));
    command.current_dir(folder).stdin(Stdio::null());
    command
}

/// Gives the standard output, if the exit status is the line's.
fn execute(line: &str, folder: &Path) -> Result<String, String> {
    let words = split(line, ' ');
    let program = words.iter().position(|word| word == "modelc").unwrap();
    let variables = words[1..program]
        .iter()
        .map(|word| word.split_once('=').unwrap());
    let output = modelc(folder)
        .envs(variables)
        .args(&words[program + 1..])
        .output()
        .unwrap();
    if output.status.code() != Some(words[0].parse().unwrap()) {
        return Err(format!(
            "{}: {}",
            output.status,
            String::from_utf8_lossy(&output.stderr)
        ));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

#[derive(Default)]
struct Output {
    text: String,
    is_tsv: bool,
}

impl Output {
    fn check(&mut self, line: &str, folder: &Path) -> Result<(), String> {
        let (kind, rest) = line.split_once(' ').unwrap();
        let mut claims = split(rest, ' ').into_iter();
        let broken = match kind {
            "file" => {
                let bytes = fs::read(folder.join(rest)).unwrap_or_default();
                self.text = String::from_utf8_lossy(&bytes).into_owned();
                self.is_tsv = rest.ends_with(".tsv");
                bytes.is_empty().then(|| rest.to_string())
            }
            "contains" => (!self.text.contains(rest)).then(|| rest.to_string()),
            "columns" => {
                let header = self.cells(self.text.lines().next());
                (!header.starts_with(&split(rest, ','))).then(|| rest.to_string())
            }
            "rows" => {
                (self.text.lines().skip(1).count().to_string() != rest).then(|| rest.to_string())
            }
            "last" => {
                let header = self.cells(self.text.lines().next());
                let row = self.cells(self.text.lines().last());
                claims.find(|claim| {
                    let (name, matches) = expectation(claim);
                    !header
                        .iter()
                        .zip(&row)
                        .any(|(column, cell)| column == name && matches(cell))
                })
            }
            "keys" => {
                let json = self.json()?;
                claims.find(|path| found(&json, path).is_empty())
            }
            "values" => {
                let json = self.json()?;
                claims.find(|claim| {
                    let (path, matches) = expectation(claim);
                    !found(&json, path).into_iter().any(|value| match value {
                        // A number or a truth value must not turn into text.
                        Value::String(text) => text.parse::<Value>().is_err() && matches(text),
                        value => matches(&value.to_string()),
                    })
                })
            }
            _ => panic!("`{kind}` is no kind of line"),
        };
        broken.map_or(Ok(()), |claim| {
            Err(format!(
                "`{kind} {claim}` does not hold of: {:.1000}",
                self.text
            ))
        })
    }

    fn cells(&self, row: Option<&str>) -> Vec<String> {
        split(
            row.unwrap_or_default(),
            if self.is_tsv { '\t' } else { ',' },
        )
    }

    fn json(&self) -> Result<Value, String> {
        serde_json::from_str(&self.text).map_err(|error| format!("not JSON: {error}"))
    }
}

/// The name in `NAME=VALUE` or `NAME~VALUE`, and a test for the value.
fn expectation(claim: &str) -> (&str, impl Fn(&str) -> bool) {
    let (name, expected) = claim.split_once(['=', '~']).unwrap();
    let tolerance = if claim.contains('~') { LOOSE } else { TIGHT };
    let matches = move |text: &str| match (text.parse(), expected.parse()) {
        (Ok(found), Ok(expected)) => is_near(found, expected, tolerance),
        _ => text == expected,
    };
    (name, matches)
}

fn found<'a>(json: &'a Value, path: &str) -> Vec<&'a Value> {
    path.split('/').fold(vec![json], |values, key| {
        let children = |value: &'a Value| match (value, key.parse::<usize>()) {
            (Value::Array(items), _) if key == "*" => items.iter().collect(),
            (Value::Array(items), Ok(index)) => Vec::from_iter(items.get(index)),
            _ => Vec::from_iter(value.get(key)),
        };
        values.into_iter().flat_map(children).collect()
    })
}

/// Splits at each separator that is outside double quotes, and drops the quotes.
fn split(text: &str, separator: char) -> Vec<String> {
    let mut is_quoted = false;
    let parts = text.split(|c| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    });
    parts.map(|part| part.replace('"', "")).collect()
}

/// A process that a failed test does not leave behind.
struct Running(Child);

fn start(arguments: &str, folder: &Path) -> Running {
    let mut command = modelc(folder);
    command
        .args(arguments.split(' '))
        .stdout(Stdio::piped())
        .stderr(Stdio::null());
    Running(command.spawn().unwrap())
}

impl Running {
    fn status(&mut self) -> Option<i32> {
        wait_until(|| self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn wait_until(mut is_done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !is_done() {
        assert!(Instant::now() < deadline, "nothing came in a minute");
        std::thread::sleep(Duration::from_millis(10));
    }
}
