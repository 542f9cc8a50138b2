use std::process::Command;

use modelc::{ExportFormat, Model, RunOptions};

use super::{assert_near, model, shipped};

/// Every kind of declaration, with names and text that each format must take care over.
const AWKWARD: &str = r#"
model awkward "a \"q\" <b> & 100% \\ $x_1^2$ #~ β 日"
time 1 to 9 step 0.5 "days <&>"
index age = young, old
compartment S[age] = [990, 500] "the <well> \\N"
compartment type = 10
state β = t - 1.5; state self = 1
param beta = 0.3 "100% & more"; param k = 2 * beta; param R₀ = 1e-12; param fn = 0.4; param x = 1
let N = sum(a in age: S[a]) + type
output all = (type > 12) + sign(β) + mod(t, 2.3) + min(type, 11) + abs(β) + floor(t / 3.1) + log10(N) + asinh(β)
flow infect[a in age]: S[a] + type -> 2 type @ beta * S[a] * type / N * x
flow loss: type -> (1 - fn) S[old] @ if t < 4.1 and not type < 1 then k * type else 0.1 * sqrt(type)
β' = sin(t) - β + R₀; type' = 0.01 * self^2; self' = -0.001 * all * self^k
event first at 1 { x = 2 }
event pulse at 0.25 every 1.75 { type = type + 1; fn = fn / 2 }
event second at 2 { type = 2 * type }
event cap when S[young] < 900 { x = 0.5; self = self + type }
"#;

#[test]
fn sbml_comes_back_with_the_same_solution() {
    let awkward = [
        ("S[old]", "S_old"),
        ("type", "type"),
        ("β", "beta_2"),
        ("all", "all"),
    ];
    let campaign = shipped("nera_i502.nera").variant("campaign").unwrap();
    for (original, names) in [
        (model(AWKWARD), awkward),
        (campaign, ["N", "E", "R", "A"].map(|name| (name, name))),
    ] {
        let copy = model(&original.export(ExportFormat::Sbml).unwrap());
        let [before, after] =
            [&original, &copy].map(|model| model.run(&RunOptions::default()).unwrap());
        assert_eq!(before.t(), after.t());
        for (old, new) in names {
            before
                .series(old)
                .unwrap()
                .iter()
                .zip(after.series(new).unwrap())
                .for_each(|(&a, &b)| assert_near(b, a, 1e-7));
        }
    }
}

#[test]
fn the_rust_module_compiles_and_agrees_with_the_jit() {
    let model = model(AWKWARD);
    let folder = tempfile::tempdir().unwrap();
    let points = [
        (1.0, [990.0, 500.0, 10.0, -0.5, 1.0]),
        (5.0, [3.0, 7.0, 20.0, 2.0, 0.3]),
    ];
    let main = format!(
        "mod m {{ include!(\"m.rs\"); }}
         fn main() {{
             for (t, x) in {points:?} {{
                 let mut rates = [9.0; 5];
                 let mut matrix = [[9.0; 5]; 5];
                 m::rhs(t, &x, &m::VALUES, &mut rates);
                 m::jacobian(t, &x, &m::VALUES, &mut matrix);
                 rates.iter().chain(matrix.as_flattened()).for_each(|value| println!(\"{{value}}\"));
             }}
         }}"
    );
    std::fs::write(
        folder.path().join("m.rs"),
        model.export(ExportFormat::Rust).unwrap(),
    )
    .unwrap();
    std::fs::write(folder.path().join("main.rs"), main).unwrap();
    let built = Command::new("rustc")
        .args(["-Dwarnings", "--edition=2024", "main.rs"])
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(
        built.status.success(),
        "{}",
        String::from_utf8_lossy(&built.stderr)
    );
    let printed = String::from_utf8(
        Command::new(folder.path().join("main"))
            .output()
            .unwrap()
            .stdout,
    )
    .unwrap();
    let wanted = points
        .map(|(t, x)| [model.rhs(t, &x).unwrap(), model.jacobian(t, &x).unwrap()].concat())
        .concat();
    assert_eq!(printed.lines().count(), wanted.len());
    printed
        .lines()
        .zip(wanted)
        .for_each(|(line, wanted)| assert_near(line.parse().unwrap(), wanted, 1e-14));
}

#[test]
fn text_stays_text() {
    let model = model(AWKWARD);
    let sbml = model.export(ExportFormat::Sbml).unwrap();
    let document = roxmltree::Document::parse(&sbml).unwrap();
    let name = document
        .root_element()
        .first_element_child()
        .unwrap()
        .attribute("name");
    assert_eq!(name, Some(r#"a "q" <b> & 100% \ $x_1^2$ #~ β 日"#));
    insta::assert_snapshot!("latex", model.export(ExportFormat::Latex).unwrap());
    insta::assert_snapshot!("dot", model.export(ExportFormat::Dot).unwrap());
}

#[test]
fn formulas_that_double_or_run_deep_stay_small() {
    let chain = |depth: usize| {
        let links: String = (1..=depth)
            .map(|k| format!("fn f{k}(x) = g(f{}(x))\n", k - 1))
            .collect();
        Model::parse(&format!(
            "state x = 1\nfn f0(x) = x\nfn g(x) = sin(x) * x\n{links}x' = f{depth}(x)"
        ))
        .unwrap()
    };
    let models = [chain(300), chain(3000)];
    for format in [
        ExportFormat::Sbml,
        ExportFormat::Rust,
        ExportFormat::Latex,
        ExportFormat::Dot,
    ] {
        let [short, long] = models
            .each_ref()
            .map(|model| model.export(format).unwrap().len());
        assert!(long < 12 * short, "{format:?}: {short} and {long}");
    }
}
