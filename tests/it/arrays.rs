//! Indexed models, and their values from files.

use std::fs;

use modelc::{Error, Model, RunOptions, Solver, SteadyOptions};

use crate::{SOLVERS, assert_near, json, last, model, until};

const INDEXED: &str = "
    index age = young, old; index stage = 1..2
    param c[age, age] = [[3, 1], [2, 2]]; param size[age] = [1000, 500]
    compartment S[a in age] = size[a]
    compartment I[a in age, j in stage] = if a == young and j == 1 then 1 else 0
    let force[a in age] = 0.1 * sum(b in age, j in stage: c[a, b] * I[b, j] / size[b])
    flow infection[a in age]: S[a] -> I[a, 1] @ force[a] * S[a]
    flow progress[a in age]: I[a, 1] -> I[a, 2] @ 0.4 * I[a, 1]
    flow recovery[a in age]: I[a, 2] -> @ 0.3 * I[a, 2]
    event vaccinate at 5 { S[a in age] = S[a] * (if a == old then 0.5 else 0.9) }
    threshold R0 of I by infection";

const WRITTEN_OUT: &str = "
    compartment Sy = 1000; compartment So = 500
    compartment Iy = 1; compartment Jy = 0; compartment Io = 0; compartment Jo = 0
    flow iy: Sy -> Iy @ 0.1 * (3 * (Iy + Jy) / 1000 + (Io + Jo) / 500) * Sy
    flow io: So -> Io @ 0.1 * (2 * (Iy + Jy) / 1000 + 2 * (Io + Jo) / 500) * So
    flow py: Iy -> Jy @ 0.4 * Iy; flow po: Io -> Jo @ 0.4 * Io
    flow ry: Jy -> @ 0.3 * Jy; flow ro: Jo -> @ 0.3 * Jo
    event vaccinate at 5 { Sy = 0.9 * Sy; So = 0.5 * So }
    threshold R0 of Iy, Jy, Io, Jo by iy, io";

#[test]
fn an_indexed_model_equals_its_written_out_twin() {
    let (indexed, twin) = (model(INDEXED), model(WRITTEN_OUT));
    for solver in SOLVERS {
        let [a, b] = [&indexed, &twin].map(|model| model.run(&until(60.0, solver)).unwrap());
        assert_eq!(a.names().count(), 6);
        a.names()
            .zip(b.names())
            .for_each(|(one, other)| assert_near(last(&a, one), last(&b, other), 1e-8));
    }
    let r0 = |model: &Model| {
        json(&model.r0(&SteadyOptions::default()).unwrap())["thresholds"]["R0"]["value"].as_f64()
    };
    assert_near(r0(&indexed).unwrap(), r0(&twin).unwrap(), 1e-12);
}

#[test]
fn an_element_or_a_whole_array_can_be_set_and_selected() {
    let mut options = until(0.0, Solver::Auto);
    options.select = vec!["c[old, young],size".into()];
    let run = model(INDEXED)
        .set(["c = 7", "c[old, young] = 8", "size = [1, 2]"])
        .unwrap()
        .run(&options)
        .unwrap();
    let values: Vec<_> = run.names().map(|name| (name, last(&run, name))).collect();
    assert_eq!(
        values,
        [
            ("c[old,young]", 8.0),
            ("size[young]", 1.0),
            ("size[old]", 2.0)
        ]
    );
}

/// The values of `p`, with `text` as the file that it is read from.
fn tabled(declaration: &str, text: &str) -> Result<Vec<f64>, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("t.csv"), text).unwrap();
    let spec =
        format!("index age = young, old_age; index k = 1..3; state x = 0\nparam {declaration}");
    fs::write(folder.path().join("m.nera"), spec).unwrap();
    Ok(Model::load(folder.path().join("m.nera"))?
        .parameters()
        .into_iter()
        .map(|p| p.1)
        .collect())
}

const MATRIX: &str = r#"p[age, k] = table("t.csv")"#;
const LIST: &str = r#"p[age] = table("t.csv")"#;

#[test]
fn a_matrix_is_read_however_it_is_saved() {
    for text in [
        "1.5,2,3\n4,5,6\n",
        "\u{FEFF}1,5;2;3\r\n4;5;6\r\n",
        "# from a survey\n1.5 2 3\n4 5 6\n",
        "a\tb\tc\n1.5\t2\t3\n4\t5\t6\n",
        "0,1,2\n1.5,2,3\n4,5,6\n",
        ",0,1,2\n0,1.5,2,3\n1,4,5,6\n",
        "young,1.5,2,3\nold_age,4,5,6\n",
        "Contacts a day\n\n,3,2,1\nOld age,6,5,4\nYoung,3,2,1.5\n\nSource: a survey\n",
        "age,1,2,3\n0-19,1.5,2,3\n20+,4,5,6\n",
        "\"V1\" \"V2\" \"V3\"\n\"1\" 1.5 2 3\n\"2\" 4 5 6\n",
    ] {
        assert_eq!(
            tabled(MATRIX, text).unwrap(),
            [1.5, 2.0, 3.0, 4.0, 5.0, 6.0],
            "{text}"
        );
    }
}

#[test]
fn a_list_is_read_from_a_row_or_a_column() {
    for text in [
        "7\n8\n",
        "7,8\n",
        "size\n7\n8\n",
        "old_age,young\n8,7\n",
        "old_age,8\nyoung,7\n",
        "a,n\nx,7\ny,8\n",
        "# old_age,young\n8,7\n",
    ] {
        assert_eq!(tabled(LIST, text).unwrap(), [7.0, 8.0], "{text}");
    }
    let column = r#"p[age] = table("t.csv", "size")"#;
    for text in [
        "age,Size,note\nold_age,8,\nyoung,7,new\n",
        "from,size\n0,7\n20,8\n",
        "size,other\n7,1\n8,2\n",
        ",age,size\n0,old_age,8\n1,young,7\n",
        "size,age\n8,old_age\n7,young\n",
        "age,size\n,people\nyoung,7\nold_age,8\nTotal,15\n",
    ] {
        assert_eq!(tabled(column, text).unwrap(), [7.0, 8.0], "{text}");
    }
    let crossed = tabled(
        r#"p[age, age] = table("t.csv")"#,
        ",65+,0-64\n0-64,2,1\n65+,4,3\n",
    );
    assert_eq!(crossed.unwrap(), [1.0, 2.0, 3.0, 4.0]);
    let stacked = r#"p[age, age] = [table("t.csv"), table("t.csv")]"#;
    assert_eq!(tabled(stacked, "7\n8\n").unwrap(), [7.0, 8.0, 7.0, 8.0]);
}

#[test]
fn a_table_that_does_not_fit_is_an_error() {
    for (declaration, text, words) in [
        (
            MATRIX,
            "1,2\n3,4\n5,6\n",
            "has 3 rows of 2 values, but needs 2 rows of 3 values",
        ),
        (
            MATRIX,
            "9,2,3,4\n1,2,3,4\n2,6,7,8\n",
            "has 3 rows of 4 values",
        ),
        (MATRIX, "x,9,2,3\ny,1,2,3\nz,4,5,6\n", "has 3 rows"),
        (MATRIX, "1,2,3\n4,,6\n", "row 2, column 2 is empty"),
        (MATRIX, "1,2,3\nNA,5,6\n", "row 2, column 1 is `NA`"),
        (MATRIX, "1,2,3\n4,5\n", "row 2 has only 2 of 3 cells"),
        (MATRIX, "young,1,2,3\nolder,4,5,6\n", "but not `old_age`"),
        (MATRIX, "", "has no numbers"),
        (LIST, "size\n1,5\n2,5\n", "t.csv"),
        (LIST, "age,n\nyoung,1,234\nold_age,2,345\n", "t.csv"),
        (LIST, "share\n12%\n13\n", "no percent sign"),
        (
            r#"p[2001..2002] = table("t.csv", "n")"#,
            "year,n\n2002,1\n2003,2\n",
            "but not `2001`",
        ),
        (LIST, "a,b,c\nx,1,2\ny,3,4\n", "to pick a column"),
        (
            r#"p[age] = table("t.csv", "z")"#,
            "a,b\n1,2\n3,4\n",
            "has no column `z`",
        ),
        (
            r#"p[age] = 2 * table("t.csv")"#,
            "1\n2\n",
            "whole value of an array",
        ),
        (r#"p[age] = table("other.csv")"#, "", "cannot read"),
    ] {
        let error = tabled(declaration, text).unwrap_err().to_string();
        assert!(
            error.contains(words) && error.contains("m.nera:2"),
            "{text}: {error}"
        );
    }
}

#[test]
fn the_age_structured_example_keeps_each_band_at_its_size() {
    let example = Model::load(concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/examples/nera_by_age.nera"
    ))
    .unwrap();
    let run = example.run(&RunOptions::default()).unwrap();
    let teens: f64 = ["N", "E", "R", "A"]
        .iter()
        .map(|name| last(&run, &format!("{name}[teens]")))
        .sum();
    assert_near(teens, 8.0 / 38.0, 1e-9);
}
