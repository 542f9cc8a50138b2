//! Each file in `tests/faulty` has its rendered messages in a snapshot.

use crate::spec_among;

fn messages(text: &str) -> String {
    spec_among(text, &[("model.nera", text)])
        .map_or_else(|report| report, |spec| spec.check())
        .render(false)
}

#[test]
fn faulty_specs() {
    insta::glob!("..", "faulty/*.nera", |path| insta::assert_snapshot!(
        messages(&std::fs::read_to_string(path).unwrap())
    ));
}

#[test]
fn runaway_specs_meet_a_limit() {
    let doubling: String = (0..40)
        .map(|i| format!("fn f{}(x) = f{i}(f{i}(x))\n", i + 1))
        .collect();
    let specs = [
        format!("let y = {}1{}", "(".repeat(100_000), ")".repeat(100_000)),
        format!("let y = {}1", "-".repeat(100_000)),
        format!("let y = {}1", "2^".repeat(100_000)),
        format!("let y = {}1", "if 1 then 1 else 1 + ".repeat(10_000)),
        format!("fn f0(x) = sin(x)\n{doubling}let y = f40(t)"),
        "index k = 1..1000000000\nstate x[k] = 0".to_string(),
        "let y = sum(i in 1..100000, j in 1..100000: i * j)".to_string(),
    ];
    for spec in specs {
        let message = messages(&spec);
        assert!(
            message.contains("limit") && message.matches("error").count() == 1,
            "{message}"
        );
    }
}

#[test]
fn no_mutation_of_a_spec_panics() {
    let spec = "model m \"d\"\ntime 0 to 1 step 1\nindex k = a, b\nstate x[i in k] = [1, 2]\nparam p = 1 in [0, 2]\nfn f(u) = u^2\n\
                flow g[i in k]: 2 x[i] -> (p) x[a] @ if t > 1 then f(p) else sum(j in 1..2: x[j])\n\
                x[a]' = -1\nevent e at 1 every 2 { x = 1 }\nvariant v extends base { p = 2; remove g }\n";
    let pieces: Vec<char> = spec.chars().chain("é²−\"#\\".chars()).collect();
    let mut rng = fastrand::Rng::with_seed(7);
    let mut refused = 0;
    for _ in 0..4000 {
        let mut text: Vec<char> = spec.chars().collect();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..text.len() - 3);
            text.splice(
                at..at + rng.usize(..3),
                rng.choice(&pieces).copied().filter(|_| rng.bool()),
            );
        }
        refused += usize::from(messages(&String::from_iter(text)).contains("error"));
    }
    assert!(messages(spec).is_empty() && refused > 2000, "{refused}");
}
