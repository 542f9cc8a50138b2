//! The edges: refusals past each limit, a full disk, and memory over many models.

use std::fs;
use std::process::Command;

use crate::command_line::Folder;
use crate::*;

const DECAY: &str = "time 0 to 1; param k = 1; compartment x = 1; flow loss: x -> @ k * x";

#[test]
fn a_request_past_a_limit_is_refused() {
    let folder = Folder::with(DECAY);
    let line = |n: u64| format!("time 0 to 1; state x[1..{n}] = 1; x[j in 1..{n}]' = -x[j]");
    folder.write("wide.nera", line(3001));
    folder.write("vast.nera", line(10_000_000_000));
    folder.write(
        "deep.nera",
        format!("state x = {}1{}", "(".repeat(201), ")".repeat(201)),
    );
    folder.write(
        "mixed.nera",
        "state x[1..8000] = 1; let all = sum(j in 1..8000: x[j]); x[j in 1..8000]' = -x[j] * all",
    );
    folder.write("deep.xml", "<sbml>".repeat(1001));
    fs::File::create(folder.path("long.nera"))
        .unwrap()
        .set_len((64 << 20) + 1)
        .unwrap();
    folder.assert_refuses(&[
        ("run long.nera", "limit of 64 MB"),
        ("run deep.nera", "limit of 200"),
        ("run deep.xml", "limit of 1000"),
        ("run vast.nera", "limit of 2000000"),
        ("run m.nera --step 1e-10", "limit of 1e9"),
        ("run m.nera --step 1e-8 --format json", "limit of 100000000"),
        (
            "sweep m.nera --vary k=0:1:2000000 --vary x=0:1:2000000",
            "limit of 1000000000000",
        ),
        (
            "sweep m.nera --vary k=0:1:30000000 --plot a.svg",
            "limit of 20000000",
        ),
        ("show wide.nera --format json", "limit of 3000"),
        ("show mixed.nera", "limit of 30000000"),
        ("run mixed.nera --to 1 --solver stiff", "limit of 30000000"),
        ("equilibria wide.nera", "limit of 1500"),
        ("lyapunov wide.nera", "limit of 200"),
    ]);
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_old_file_whole() {
    let folder = Folder::with(DECAY);
    for (call, name) in [
        ("run m.nera -o", "a.csv"),
        ("run m.nera -o", "a.json"),
        ("run m.nera --plot", "a.png"),
        ("sweep m.nera --vary k=0:1:999 -o", "a.csv"),
        ("export m.nera -o", "a.xml"),
    ] {
        folder.write(name, "precious");
        let script = format!("ulimit -f 1; exec \"$0\" {call} {name}");
        let mut shell = Command::new("sh");
        let done = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_modelc")])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert_eq!(done.status.code(), Some(2), "{call}");
        assert!(
            String::from_utf8_lossy(&done.stderr).contains(&format!("cannot write {name}")),
            "{call}"
        );
        assert_eq!(
            (
                folder.read(name).as_str(),
                fs::read_dir(folder.path("")).unwrap().count()
            ),
            ("precious", 2)
        );
        fs::remove_file(folder.path(name)).unwrap();
    }
}

#[cfg(target_os = "linux")]
#[test]
fn ten_thousand_models_do_not_grow_the_process() {
    use modelc_compiler::kernel::{Engine, Function};
    use modelc_compiler::{BASE, Spec};

    // The other tests share this process, so the measuring is done in one of its own.
    if std::env::var_os("MODELC_TEST_ALONE").is_none() {
        let name = std::thread::current().name().unwrap().to_string();
        let mut alone = Command::new(std::env::current_exe().unwrap());
        let done = alone
            .args(["--exact", &name])
            .env("MODELC_TEST_ALONE", "1")
            .output()
            .unwrap();
        let report = String::from_utf8_lossy(&done.stdout);
        return assert!(report.contains("1 passed"), "{report}");
    }
    let resident_pages = || {
        fs::read_to_string("/proc/self/statm")
            .unwrap()
            .split(' ')
            .nth(1)
            .unwrap()
            .parse::<u64>()
    };
    let compile = |seed: u32| {
        let text = format!("time 0 to 1; state x{seed} = 1; x{seed}' = -sin(x{seed}) * 1.{seed}");
        assert!(
            last(
                &model(&text).run(&RunOptions::default()).unwrap(),
                &format!("x{seed}")
            ) < 0.5
        );
        // So short a run never earns Cranelift, whose memory must be freed too.
        let spec = Spec::parse("m".as_ref(), &text.into(), &mut &[][..])
            .ok()
            .unwrap();
        let system = spec.model(BASE, &[]).ok().unwrap().system;
        let function = Function::new(&system.graph, &system.rates, Engine::Cranelift);
        assert!(function.evaluator().call(0.0, &[1.0])[0] < 0.0 && function.is_compiled());
    };
    (0..500).for_each(compile);
    let before = resident_pages().unwrap();
    (500..10_500).for_each(compile);
    let after = resident_pages().unwrap();
    assert!(after < before + 100, "{before} pages grew to {after}");
}

/// Enough that work which grew as its square would take many minutes.
const MANY: usize = 20_000;

#[test]
fn each_of_many_variants_has_its_own_values() {
    let flat = (1..MANY).map(|i| format!("variant v{i} {{ k = {i}; x = 2 }}\n"));
    let chain = (1..MANY).map(|i| format!("variant v{i} extends v{} {{ k = {i} }}\n", i - 1));
    for variants in [
        flat.collect::<String>(),
        chain.clone().collect(),
        chain.rev().collect(),
    ] {
        let base = model(&format!(
            "{DECAY}; param first = 0; variant v0 {{ k = 0; first = 1 }}\n{variants}"
        ));
        let inherited = f64::from(variants.contains("extends"));
        for name in &base.variants()[2..] {
            let wanted = [("k", name[1..].parse().unwrap()), ("first", inherited)];
            assert_eq!(base.variant(name).unwrap().parameters(), wanted);
        }
    }
}

#[test]
fn a_fault_in_a_long_chain_of_variants_is_reported_once() {
    let errors = |first: &str, setting: &str| {
        let chain =
            (1..MANY).map(|i| format!("variant v{i} extends v{} {{ {setting} = {i} }}\n", i - 1));
        let text = format!("{DECAY}\n{first}\n{}", chain.collect::<String>());
        modelc_compiler::Spec::parse("m".as_ref(), &text.into(), &mut &[][..])
            .ok()
            .unwrap()
            .check()
            .diagnostics
            .len()
    };
    assert_eq!(errors("variant v0 {}", "k"), 0);
    assert_eq!(errors("variant v0 { q = 1 }", "k"), 1);
    assert_eq!(errors("variant v0 extends lost {}", "k"), 1);
    assert_eq!(
        errors(&format!("variant v0 extends v{} {{}}", MANY - 1), "k"),
        1
    );
    assert_eq!(errors("variant v0 {}", "q"), MANY - 1);
}

#[test]
fn many_events_can_be_removed() {
    let events: String = (0..MANY)
        .map(|i| format!("event e{i} at 0.5 {{ x = x + {i} }}\n"))
        .collect();
    let removals: String = (0..MANY)
        .filter(|&i| i != 7)
        .map(|i| format!("remove e{i}\n"))
        .collect();
    let spec = format!("{DECAY}\n{events}variant one {{ k = 0\n{removals}}}");
    assert_eq!(
        last(
            &model(&spec)
                .variant("one")
                .unwrap()
                .run(&RunOptions::default())
                .unwrap(),
            "x"
        ),
        8.0
    );
}
