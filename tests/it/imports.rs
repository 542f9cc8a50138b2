//! SBML and XPPAUT files, each small enough to have a closed form.

use modelc::{Model, Solver};

use super::{assert_near, last, until};

/// MathML from prefix notation: `(times k (minus 1 x))`.
fn math(formula: &str) -> String {
    let spaced = formula.replace('(', " ( ").replace(')', " ) ");
    let mut text = String::new();
    let mut is_head = false;
    for word in spaced.split_whitespace() {
        let symbol =
            format!(r#"<csymbol definitionURL="http://www.sbml.org/sbml/symbols/{word}"/>"#);
        text += &match word {
            "(" => "<apply>".to_string(),
            ")" => "</apply>".to_string(),
            "time" | "rateOf" | "delay" => symbol,
            _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
            _ if is_head && word != "f" => format!("<{word}/>"),
            _ => format!("<ci>{word}</ci>"),
        };
        is_head = word == "(";
    }
    format!(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">{text}</math>"#)
}

fn list(of: &str, members: &[String]) -> String {
    format!("<listOf{of}>{}</listOf{of}>", members.concat())
}

fn sbml(parts: &[String]) -> String {
    let root =
        r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">"#;
    format!(
        "{root}\n<model id=\"m\">\n{}\n</model></sbml>",
        parts.join("\n")
    )
}

fn parameters(all: &[(&str, f64)]) -> String {
    list(
        "Parameters",
        &all.iter()
            .map(|(id, value)| format!(r#"<parameter id="{id}" value="{value}"/>"#))
            .collect::<Vec<_>>(),
    )
}

fn rule(kind: &str, id: &str, formula: &str) -> String {
    format!(
        r#"<{kind} variable="{id}" symbol="{id}">{}</{kind}>"#,
        math(formula)
    )
}

fn event(flags: &str, trigger: &str, assignments: &[(&str, &str)], extra: &str) -> String {
    let assignments: Vec<String> = assignments
        .iter()
        .map(|(id, value)| rule("eventAssignment", id, value))
        .collect();
    format!(
        "<event {flags}><trigger {flags}>{}</trigger>{extra}{}</event>",
        math(trigger),
        list("EventAssignments", &assignments)
    )
}

/// `S`, with an amount of 6 in a cell of size 2, and a reaction that takes two of it at `rate`.
fn cell(species: &str, rate: &str, others: &[String]) -> String {
    let law = format!(
        r#"<kineticLaw>{}<listOfLocalParameters><localParameter id="k" value="0.25"/></listOfLocalParameters></kineticLaw>"#,
        math(rate)
    );
    let own = [
        r#"<listOfCompartments><compartment id="cell" size="2"/></listOfCompartments>"#.to_string(),
        format!(
            r#"<listOfSpecies><species id="S" compartment="cell" initialAmount="6" {species}/></listOfSpecies>"#
        ),
        list(
            "Reactions",
            &[format!(
                r#"<reaction id="r"><listOfReactants><speciesReference id="n" species="S" stoichiometry="2"/></listOfReactants>{law}</reaction>"#
            )],
        ),
    ];
    sbml(&[&own[..], others].concat())
}

#[track_caller]
fn end(model: &Model, name: &str, to: f64) -> f64 {
    let mut options = until(to, Solver::Auto);
    options.select = vec![name.to_string()];
    last(&model.run(&options).unwrap(), name)
}

#[track_caller]
fn assert_end(text: &str, name: &str, wanted: f64) {
    assert_near(end(&Model::parse(text).unwrap(), name, 2.0), wanted, 1e-8);
}

#[test]
fn an_id_means_what_it_means_in_sbml() {
    let decay = "(times k S cell)";
    assert_end(
        &cell("", decay, &[parameters(&[("k", 9.0)])]),
        "S",
        3.0 * (-1f64).exp(),
    );
    assert_end(&cell("", decay, &[]), "r", 1.5 * (-1f64).exp());
    assert_end(
        &cell(r#"hasOnlySubstanceUnits="true""#, decay, &[]),
        "S",
        6.0 * (-2f64).exp(),
    );
    assert_end(&cell(r#"boundaryCondition="true""#, decay, &[]), "S", 3.0);
    assert_end(
        &cell(r#"conversionFactor="c""#, "k", &[parameters(&[("c", 3.0)])]),
        "S",
        1.5,
    );
    assert_end(
        &cell(
            "",
            "k",
            &[list("Rules", &[rule("assignmentRule", "n", "time")])],
        ),
        "S",
        2.75,
    );
    assert_end(
        &cell(
            "",
            "k",
            &[list(
                "InitialAssignments",
                &[rule("initialAssignment", "S", "(minus 0 cell)")],
            )],
        ),
        "S",
        -2.5,
    );
}

#[test]
fn a_compartment_that_changes_size_keeps_its_amounts() {
    let grows = list(
        "Rules",
        &[
            rule("rateRule", "cell", "1"),
            rule("assignmentRule", "v", "(rateOf S)"),
        ],
    );
    assert_end(
        &cell("", "k", &[parameters(&[("v", 0.0)]), grows.clone()]),
        "S",
        1.25,
    );
    assert_end(
        &cell("", "k", &[parameters(&[("v", 0.0)]), grows]),
        "v",
        -0.4375,
    );
    let swells = list("Events", &[event("", "(gt time 1)", &[("cell", "10")], "")]);
    assert_end(&cell("", "k", std::slice::from_ref(&swells)), "S", 0.5);
    let driven = list("Rules", &[rule("rateRule", "S", "1")]);
    assert_end(
        &cell(r#"boundaryCondition="true""#, "k", &[driven, swells]),
        "S",
        1.8,
    );
}

#[test]
fn a_constant_set_from_what_changes_keeps_its_first_value() {
    let assignments = [
        rule("initialAssignment", "first", "(plus r a)"),
        rule("initialAssignment", "twice", "(times 2 first)"),
    ];
    let parts = [
        parameters(&[("a", 1.0), ("first", 0.0), ("twice", 0.0)]),
        list("InitialAssignments", &assignments),
        list("Events", &[event("", "(geq time 1)", &[("a", "7")], "")]),
    ];
    assert_end(&cell("", "(times k S)", &parts), "twice", 3.5);
}

#[test]
fn events_keep_their_sbml_meaning() {
    let with = |events: &[String]| {
        sbml(&[
            parameters(&[("a", 1.0), ("b", 0.0)]),
            list("Events", events),
        ])
    };
    let late = "(gt time 1)";
    let first = event("", "(gt time 1)", &[("a", "5")], "");
    assert_end(
        &with(&[first.clone(), event("", late, &[("b", "a")], "")]),
        "b",
        1.0,
    );
    assert_end(
        &with(&[
            first.clone(),
            event(
                r#"useValuesFromTriggerTime="false""#,
                late,
                &[("b", "a")],
                "",
            ),
        ]),
        "b",
        5.0,
    );
    let fickle = "(and (gt time 1) (lt a 2))";
    assert_end(
        &with(&[
            first.clone(),
            event(r#"persistent="false""#, fickle, &[("b", "3")], ""),
        ]),
        "b",
        0.0,
    );
    assert_end(
        &with(&[first, event("", fickle, &[("b", "3")], "")]),
        "b",
        3.0,
    );
    assert_end(
        &with(&[event(
            r#"initialValue="false""#,
            "(gt a 0)",
            &[("b", "(plus b 3)")],
            "",
        )]),
        "b",
        3.0,
    );
    assert_end(
        &with(&[event("", "(geq time 0)", &[("b", "3")], "")]),
        "b",
        0.0,
    );
    let ranked = |value, rank| {
        event(
            "",
            late,
            &[("b", value)],
            &format!("<priority>{}</priority>", math(rank)),
        )
    };
    assert_end(&with(&[ranked("4", "1"), ranked("8", "2")]), "b", 4.0);
}

#[test]
fn mathml_keeps_its_values() {
    let cases = [
        ("(minus 1 (minus 2 3))", 2.0),
        ("(divide 8 (times 2 2))", 2.0),
        ("(power (minus 2) 2)", 4.0),
        ("(power (power 2 3) 2)", 64.0),
        ("(rem -7 2)", -1.0),
        ("(quotient -7 2)", -3.0),
        (
            "(plus (xor 1 1 1) (xor 2 3) (implies 0 0) (lt 1 2 3) (times))",
            4.0,
        ),
        ("(eq (lt 2 1) 0)", 1.0),
        ("(factorial (ceiling 3.5))", 24.0),
        ("(plus (log 100) (ln 1) (root 9) (arcsec 1))", 5.0),
        ("(plus t pi exp)", 6.0),
    ];
    for (formula, wanted) in cases {
        let values = parameters(&[("x", 0.0), ("t", 1.0), ("pi", 2.0), ("exp", 3.0)]);
        assert_end(
            &sbml(&[
                values,
                list("Rules", &[rule("assignmentRule", "x", formula)]),
            ]),
            "x",
            wanted,
        );
    }
}

#[test]
fn what_sbml_cannot_carry_over_is_refused_by_name() {
    let with = |part: String| sbml(&[parameters(&[("x", 1.0)]), part]);
    let package = r#"<sbml xmlns:c="http://www.sbml.org/sbml/level3/version1/comp/version1" c:required="true""#;
    let cases = [
        (
            with(list("Rules", &[rule("algebraicRule", "x", "x")])),
            "line 4: algebraic rules",
        ),
        (
            with(list("Rules", &[rule("rateRule", "x", "(delay x 1)")])),
            "delays",
        ),
        (
            with(list(
                "Events",
                &[event(
                    "",
                    "(gt x 1)",
                    &[("x", "0")],
                    &format!("<delay>{}</delay>", math("1")),
                )],
            )),
            "delay",
        ),
        (
            cell("", "k", &[]).replace(r#"id="r""#, r#"id="r" fast="true""#),
            "fast reactions",
        ),
        (
            cell("", "k", &[]).replace("<sbml", package),
            "package `comp`",
        ),
        (
            cell("", "k", &[]).replace(r#" value="0.25""#, ""),
            "has no value",
        ),
        (cell("", "y", &[]), "`y` is not declared"),
        (
            format!(r#"<!DOCTYPE sbml [<!ENTITY e "x">]>{}"#, cell("", "k", &[])),
            "DOCTYPE",
        ),
        ("<a>".repeat(1_000_000), "limit"),
        ("<sbml><model>".to_string(), "not well-formed"),
    ];
    for (text, words) in cases {
        let message = Model::parse(&text).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

fn ode(text: &str) -> Result<Model, modelc::Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("m.ode"), text).unwrap();
    Model::load(folder.path().join("m.ode"))
}

/// The values are those that XPPAUT 6.11 prints.
#[test]
fn xppaut_formulas_keep_their_own_order_of_operators() {
    let cases = [
        ("a-1>0", 2.0),
        ("2^3^2", 64.0),
        ("-2**2", -4.0),
        ("2*3>4", 0.0),
        ("1+1|0", 1.0),
        ("not(0)*3+5", 8.0),
    ];
    let more = [
        ("mod(-1,3)+10*mod(1,-3)", 12.0),
        ("heav(0)+flr(1.5)", 2.0),
        ("sum(1,3)of(i'^2)", 14.0),
        ("if(A)then(2)else(3)+4", 6.0),
    ];
    for (formula, wanted) in cases.into_iter().chain(more) {
        assert_eq!(
            end(
                &ode(&format!("p a=3\nx'=0\naux v={formula}\n")).unwrap(),
                "v",
                1.0
            ),
            wanted,
            "{formula}"
        );
    }
}

#[test]
fn an_xppaut_file_brings_its_functions_arrays_events_and_sets() {
    let text = "number K=0.5\n!twice=2*k\ng(u)=TWICE*u\nf(k)=g(k)+\\\n0*t\nx[1..2]'=-[j]*f(X[j])\nx[1..2](0)=1\n\
                z'=1\ny'=0\nw'=0\nglobal 1 z-0.5 {y=y+1;w=3*y}\nset slow {k=.1}\n@ t0=1, total=2, dt=.1, nout=5\ndone\nnonsense";
    let model = ode(text).unwrap();
    let run = model.run(&Default::default()).unwrap();
    assert_eq!(
        (run.t(), last(&run, "w")),
        (&[1.0, 1.5, 2.0, 2.5, 3.0][..], 3.0)
    );
    assert_near(last(&run, "x2"), (-4f64).exp(), 1e-8);
    assert_near(
        end(&model.variant("slow").unwrap(), "x1", 3.0),
        (-0.4f64).exp(),
        1e-8,
    );
}

#[test]
fn what_xppaut_cannot_carry_over_is_refused_by_name() {
    let cases = [
        ("x'=-delay(x,1)", "line 1: delays"),
        ("x'=1\n@ meth=discrete", "line 2: difference equations"),
        ("x'=w\nwiener w", "Wiener"),
        ("x'=a\npar a=1/4", "only a plain number"),
        ("x'=1\nX'=2", "names ignore case"),
        ("x'=sum(1,1e9)of(x)", "limit"),
        ("x[1..2000000000]'=1", "limit"),
    ];
    for (text, words) in cases {
        let message = ode(text).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn xppaut_drops_nothing_in_silence() {
    let stale = ode("x'=1\ny'=0\nf(u)=u+x\nglobal 1 x-1 {x=5;y=f(0)}").unwrap_err();
    assert!(
        stale.to_string().contains("a function reads `x`"),
        "{stale}"
    );
    assert!(
        ode("par a=1\nx'=-a*x\nset fast {aa=5}").unwrap().warnings()[0].contains("leaves out `aa`")
    );
}

#[test]
fn the_deepest_file_is_imported_or_refused_on_a_small_stack() {
    let sbml = |math: String| {
        format!(
            r#"<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
               <listOfParameters><parameter id="x" value="0" constant="false"/></listOfParameters>
               <listOfRules><rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML">{math}</math>
               </rateRule></listOfRules></model></sbml>"#
        )
    };
    let nested = |open: &str, close: &str| {
        sbml(format!(
            "{}<cn>1</cn>{}",
            open.repeat(990),
            close.repeat(990)
        ))
    };
    let sum = nested("<apply><plus/>", "<cn>1</cn></apply>");
    let sines = nested("<apply><sin/>", "</apply>");
    let work = move || {
        assert_near(
            last(
                &crate::model(&sum).run(&until(1.0, Solver::Auto)).unwrap(),
                "x",
            ),
            991.0,
            1e-12,
        );
        assert!(
            Model::parse(&sines)
                .unwrap_err()
                .to_string()
                .contains("limit")
        );
    };
    std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(work)
        .unwrap()
        .join()
        .unwrap();
}
