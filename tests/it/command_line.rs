//! The binary, as a user's shell sees it.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub struct Folder(TempDir);

pub struct Outcome {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    /// A scratch folder that holds `m.nera`.
    pub fn with(spec: impl AsRef<[u8]>) -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("m.nera", spec);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = crate::binary();
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub fn call(&self, arguments: &str) -> Outcome {
        let done = self.command(arguments).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: done.status.code().unwrap(),
            stdout: text(done.stdout),
            stderr: text(done.stderr),
        }
    }

    #[track_caller]
    pub fn output(&self, arguments: &str) -> String {
        let outcome = self.call(arguments);
        assert_eq!(outcome.status, 0, "{arguments}: {}", outcome.stderr);
        outcome.stdout
    }

    /// Checks that each call is refused with status 2, nothing on standard output, and the given
    /// words.
    #[track_caller]
    pub fn assert_refuses(&self, cases: &[(&str, &str)]) {
        for (arguments, words) in cases {
            let Outcome {
                status,
                stdout,
                stderr,
            } = self.call(arguments);
            assert!(
                status == 2 && stdout.is_empty() && stderr.contains(words),
                "{arguments}: {status}, {stderr}"
            );
        }
    }
}

const RAMP: &str =
    "time 0 to 1 step 0.4\nstate x = 0\nparam speed = 2\nx' = speed\noutput third = 1 / 3";

#[test]
fn a_pipe_gets_csv_that_round_trips() {
    let folder = Folder::with(RAMP);
    let rows = "t,x,third\n0,0,0.3333333333333333\n0.4,0.8,0.3333333333333333\n0.8,1.6,0.3333333333333333\n1,2,0.3333333333333333\n";
    assert_eq!(folder.output("run m.nera"), rows);
    assert_eq!(
        folder.output("run m.nera --from -2 --times -1,2 --select speed,x --set speed=1/2"),
        "t,speed,x\n-1,0.5,0.5\n2,0.5,2\n"
    );
}

#[test]
fn the_extension_of_the_output_names_its_format() {
    let folder = Folder::with(RAMP);
    assert_eq!(
        folder.output("run m.nera -o a.json") + &folder.output("run m.nera -o a.tsv"),
        ""
    );
    let result: serde_json::Value = serde_json::from_str(&folder.read("a.json")).unwrap();
    assert_eq!(result["summary"]["x"]["mean"], 1.0);
    assert!(folder.read("a.tsv").starts_with("t\tx\tthird\n"));
}

#[test]
fn wrong_calls_are_refused_with_the_reason() {
    let folder = Folder::with(RAMP);
    folder.write("timeless.nera", "state x = 1");
    folder.write("empty.nera", "");
    folder.write("binary.nera", b"PK\x03\x04\0\0\x08\0text and more text");
    folder.assert_refuses(&[
        ("run absent.nera", "cannot read absent.nera: no such file"),
        ("run .", "is a directory"),
        ("run binary.nera", "not a text file"),
        ("run timeless.nera", "give --to"),
        ("run empty.nera --to 1", "nothing to simulate"),
        ("run m.nera --set sped=1", "did you mean `speed`?"),
        ("run m.nera --set speed", "write `NAME = VALUE`"),
        ("run m.nera --set third=1", "no value to set"),
        ("run m.nera --variant other", "no variant `other`"),
        ("run m.nera --select thrid", "did you mean `third`?"),
        ("run m.nera --to -1", "before it starts"),
        ("run m.nera --to nan", "not a number"),
        ("run m.nera --step 0", "above zero"),
        ("run m.nera --step 1e-12", "limit"),
        ("run m.nera --times -1,1", "not within the run"),
        ("run m.nera --window 0:2", "not within the run"),
        ("run m.nera --rtol 0", "--rtol must be"),
        ("run m.nera --phase x", "two values"),
        ("run m.nera --plot a.gif", ".svg or a .png"),
        ("run m.nera -o no/such/a.csv", "folder does not exist"),
        ("run m.nera -o ./m.nera", "would be overwritten"),
        ("new m", "already exists"),
    ]);
    assert_eq!(folder.read("m.nera"), RAMP);
}

#[test]
fn a_failed_run_leaves_the_old_file_whole() {
    let folder = Folder::with("state x = 0.3\nx' = x^2");
    folder.write("out.csv", "precious");
    assert_eq!(
        folder
            .call("run m.nera --to 10 --step 1e-4 -o out.csv --plot out.svg")
            .status,
        1
    );
    assert_eq!(
        (
            folder.read("out.csv").as_str(),
            fs::read_dir(folder.path("")).unwrap().count()
        ),
        ("precious", 2)
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with(RAMP);
    let mut child = folder
        .command("run m.nera --step 1e-8")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
        "t,x,third"
    );
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), done.stderr), (Some(0), Vec::new()));
}

#[test]
fn specs_are_read_however_they_were_saved() {
    let text = "state x = 1 \"caf\u{E9}\"\r\n\tx' = \u{2013}1\u{A0}\r\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{FEFF}{text}");
    let code_page = b"state x = 1 \"caf\xE9\"\r\nx' = \x961\xA0".to_vec();
    for bytes in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        code_page,
    ] {
        let shown = Folder::with(bytes).output("show m.nera");
        assert!(
            shown.contains("x' = -1") && shown.contains("caf\u{E9}"),
            "{shown}"
        );
    }
}

#[test]
fn plots_keep_the_users_text_as_text() {
    let folder = Folder::with(format!("model m \"<b> & \\\"co\\\"\"\n{RAMP}"));
    folder.output("run m.nera --plot a.svg");
    folder.output("run m.nera --phase x,third --plot a.png");
    let svg = folder.read("a.svg");
    assert!(
        roxmltree::Document::parse(&svg)
            .unwrap()
            .descendants()
            .any(|node| node.text().is_some_and(|t| t.ends_with("<b> & \"co\"")))
    );
    assert!(
        fs::read(folder.path("a.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
}

#[test]
fn a_window_cuts_a_phase_portrait() {
    let folder = Folder::with("state x = 0; state y = 0; x' = 100; y' = 1");
    folder.output("run m.nera --to 10 --window 4:5 --phase x,y --plot a.svg");
    assert!(folder.read("a.svg").contains(">440<") && !folder.read("a.svg").contains(">1000<"));
}

#[test]
fn every_template_runs_without_the_checkout() {
    for like in ["starter", "lmhq", "nera", "nera_i502", "nera_predator_prey"] {
        let folder = Folder::with("");
        folder.output(&format!("new 2nd-try --like {like}"));
        assert!(
            folder
                .output("run 2nd-try.nera --format table")
                .starts_with("_2nd_try")
        );
    }
}

#[test]
fn the_shipped_specs_are_free_of_warnings() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["specs", "examples"]
        .into_iter()
        .flat_map(|folder| fs::read_dir(root.join(folder)).unwrap());
    for path in files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "nera" || e == "spec"))
    {
        for command in ["check", "run"] {
            let done = Folder::with("")
                .command(command)
                .arg(&path)
                .output()
                .unwrap();
            assert!(
                done.status.success() && !String::from_utf8_lossy(&done.stderr).contains("warning"),
                "{command} {path:?}"
            );
        }
    }
}

#[test]
fn watching_runs_again_on_save() {
    let folder = Folder::with("state x = oops");
    let mut child = folder
        .command("run m.nera --times 0 --watch")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut messages = BufReader::new(child.stderr.take().unwrap())
        .lines()
        .map(Result::unwrap);
    assert!(messages.any(|line| line.contains("watching")));
    folder.write("m.nera", "state x = 7");
    let row = BufReader::new(child.stdout.take().unwrap()).lines().nth(1);
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(row.unwrap().unwrap(), "0,7");
}

#[test]
fn show_and_the_summary_read_well() {
    let folder = Folder::with("");
    folder.output("new sir");
    insta::assert_snapshot!("show", folder.output("show sir.nera --variant lockdown"));
    let summary = folder.output("run sir.nera --format table");
    insta::assert_snapshot!(
        "summary",
        summary
            .lines()
            .skip(3)
            .take(5)
            .collect::<Vec<_>>()
            .join("\n")
    );
}

#[test]
fn a_file_name_stays_text_in_a_spreadsheet() {
    let spec = "time 0 to 1 step 1; state x = 1; x' = -x";
    let folder = Folder::with(spec);
    let names = ["=1+1", "+a", "-b", "@c"];
    names
        .iter()
        .for_each(|name| folder.write(&format!("{name}.nera"), spec));
    let csv = folder.output("compare m.nera ./=1+1.nera ./+a.nera ./-b.nera ./@c.nera");
    for name in names {
        assert!(csv.contains(&format!("\n'{name}:base,0,1\n")), "{csv}");
    }
    assert!(
        folder
            .output("show m.nera --format csv")
            .contains("\nrhs,x,,-x,-1\n")
    );
}
