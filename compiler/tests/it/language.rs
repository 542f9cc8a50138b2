use modelc_compiler::BASE;

use crate::{model, spec_among, value_of};

#[test]
fn operators_bind_as_documented() {
    let cases = [
        ("-x^2", -9.0),
        ("2^-1", 0.5),
        ("2^3^2", 512.0),
        ("2^-x * 8", 1.0),
        ("1/10", 0.1),
        ("8 / 2 / 2 - 1 - 1", 0.0),
        ("x * -x + +1", -8.0),
        ("1 < x < 4", 1.0),
        ("4 > x > 2 > 1", 1.0),
        ("5 < x < 4", 0.0),
        ("not x > 4 and x > 4", 0.0),
        ("x > 1 or x > 4 and x > 5", 1.0),
        ("(x > 1) + (x == 3) + (x != 3)", 2.0),
        ("1 + if x > 4 then 10 else 20 + 300", 321.0),
        ("if x < 1 then 1 else if x < 4 then 2 else 3", 2.0),
        ("if x > 1 then if x > 4 then 1 else 2 else 3", 2.0),
        ("mod(-7, x) + 10 * mod(7, -x)", -18.0),
        ("min(x, 5, 2) + max(x, 4)", 6.0),
        ("if x > 0 then 1 else log(-x)", 1.0),
        (".5 + 1. + 1e1 + 2E-1", 11.7),
        ("x \u{2212} 1 \u{D7} 2\u{B7}x\u{A0}+ (x \u{2264} 3)", -2.0),
        (
            "logistic(x, 2, 6) + holling2(x, 1) + holling3(x, 3) + hill(x, 3, 7) + reputation(0, \
             1, 2)",
            5.75,
        ),
    ];
    for (formula, wanted) in cases {
        assert_eq!(
            value_of(&model(&format!("state x = 3; let y = {formula}")), "y"),
            wanted,
            "{formula}"
        );
    }
}

#[test]
fn keywords_and_built_ins_can_be_names() {
    let read = model(
        "param pi = 3; param time = 1; param to = 2; param step = 4; state flow = 5; state model = 6; param β₀ = 7
         fn exp(x) = 100; let sum = exp(1); let iffy = reputation(0, 1, 1); let notice = pi + to + β₀
         time time to to step step
         flow' = 1; model' = sum
         event at at time { time = 2; flow = 1 }",
    );
    assert_eq!(
        ["sum", "iffy", "notice"].map(|name| value_of(&read, name)),
        [100.0, 1.0, 12.0]
    );
}

#[test]
fn a_line_goes_on_inside_brackets_and_after_an_operator() {
    let read = model(
        "let a = (1 # one\n + 2) *\n\n 3\r\nlet b = if a > 1 then\n 2 else\n 3 \"a # is; no \
         {comment}\"\rlet c = 1",
    );
    assert_eq!(
        ["a", "b", "c"].map(|name| value_of(&read, name)),
        [9.0, 2.0, 1.0]
    );
    assert_eq!(
        read.find("b")[0].description.as_deref(),
        Some("a # is; no {comment}")
    );
}

#[test]
fn values_are_settled_in_layers() {
    let files = [
        (
            "lib/a.nera",
            "param p = 1; param q = 1; param r = 1; param s = 1; state x = p + q + r + \
             s\nvariant v { q = 2 }\nvariant w { s = 9 }",
        ),
        (
            "lib/b.nera",
            "model b extends \"a.nera\" variant v\nremove variant v",
        ),
    ];
    let spec = spec_among(
        "model c extends \"lib/b.nera\"\nr = 10 * q\nvariant u extends w { p = 100 }",
        &files,
    )
    .unwrap();
    assert_eq!(spec.variants(), [BASE, "w", "u"]);
    let start = |variant, set: &[&str]| {
        value_of(
            &spec
                .model(
                    variant,
                    &set.iter().map(|s| s.to_string()).collect::<Vec<_>>(),
                )
                .unwrap(),
            "x",
        )
    };
    assert_eq!(
        [start(BASE, &[]), start("w", &[]), start("u", &[])],
        [24.0, 32.0, 131.0]
    );
    assert_eq!(
        [
            start("u", &["q=3"]),
            start("u", &["p=1", "p=s/9"]),
            start("u", &["x=q"])
        ],
        [142.0, 32.0, 2.0]
    );
}

#[test]
fn a_patch_replaces_in_place_and_removes() {
    let text = "state x = 1; state y = 2; flow f: x -> y @ x; x' = 10
                variant v { flow f: x -> 2 y @ y; remove x'; compartment x = 5 }";
    let read = spec_among(text, &[]).unwrap().model("v", &[]).unwrap();
    assert_eq!(read.system.compartments, [true, false]);
    assert_eq!(
        read.system
            .graph
            .evaluate(&read.system.rates, 0.0, &[5.0, 2.0], &[]),
        [-2.0, 4.0]
    );
}

#[test]
fn definitions_may_form_a_long_chain() {
    let lets: String = (0..20_000)
        .map(|i| format!("let v{i} = v{} + 1\n", i + 1))
        .collect();
    assert_eq!(
        value_of(&model(&format!("{lets}state v20000 = 0")), "v0"),
        20_000.0
    );
}

#[test]
fn arrays_expand_to_named_elements() {
    let read = model(
        "index age = young, mid, old; index adult = old, mid; index k = 0..2
         param c[age, k] = [[1, 2, 3], [4, 5, 6], 7]
         state x[a in age] = if a == mid then 10 else a
         let total[j in k] = c[mid, j] + if j > 0 then total[j - 1] else 0
         let grown = sum(a in adult: x[a] * c[a, 0])
         let same = sum(a in adult, b in age: (a == b) * x[b])
         let next[a in young..mid] = x[a + 1]",
    );
    let names = [
        "c[old,1]",
        "total[2]",
        "grown",
        "same",
        "next[young]",
        "next[mid]",
    ];
    assert_eq!(
        names.map(|name| value_of(&read, name)),
        [7.0, 15.0, 61.0, 13.0, 10.0, 3.0]
    );
    assert_eq!(read.find("c").len(), 9);
}

#[test]
fn a_let_can_size_an_array_from_anywhere() {
    for text in [
        "let n = 2 * m; let m = 2; state x[1..n] = 1",
        "index k = 1..n; state x[k] = 1; let n = 4",
    ] {
        assert_eq!(model(text).variables.len(), 4);
    }
}
