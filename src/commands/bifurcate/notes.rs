//! What a diagram leaves out, in words.

use modelc_compiler::Diagnostic;
use modelc_compiler::diagnostic::list;
use modelc_runtime::analyse::continuation::{
    Diagram, End, MOST_CYCLE_VARIABLES, Omission, Request,
};

use super::result::Names;
use crate::report::number::significant;

/// A warning names this many places, and counts the rest.
const NAMED: usize = 4;

const MORE_EFFORT: &str = "narrow the range, or allow more work with --effort 10";

pub fn all(
    diagram: &Diagram,
    request: &Request,
    names: &Names,
    is_stopped: bool,
) -> Vec<Diagnostic> {
    let mut notes = Vec::new();
    if diagram.has_continuum {
        notes.push(Diagnostic::warning(
            "some equilibria form a continuum, which is not followed",
        ));
    }
    if diagram.has_degenerate {
        let note = Diagnostic::warning(
            "some equilibria have a zero eigenvalue at every value, and are not followed",
        );
        notes.push(
            note.help("another parameter may lie exactly on a bifurcation; move it a little"),
        );
    }
    if !diagram.angles.is_empty() {
        let angles = list(
            diagram
                .angles
                .iter()
                .map(|&i| names.variables[i].as_str())
                .collect::<Vec<_>>(),
        );
        notes.push(Diagnostic::warning(format!(
            "the equations repeat in {angles}, so one turn is shown; cycles that wind right \
             round are not followed"
        )));
    }
    if request.with_cycles && request.field.size() > MOST_CYCLE_VARIABLES {
        notes.push(Diagnostic::warning(format!(
            "cycles are not followed beyond {MOST_CYCLE_VARIABLES} variables"
        )));
    }
    let failed = ends(diagram, names, End::Failed);
    notes.extend(some_of(failed).map(|places| {
        Diagnostic::warning(format!(
            "no way on was found for {places}; what was computed is kept"
        ))
    }));
    let omitted = |is_for_lack_of_time: bool| {
        let those = diagram
            .omissions
            .iter()
            .filter(|omission| omission.is_for_lack_of_time == is_for_lack_of_time);
        some_of(
            those
                .map(|omission| omission_text(omission, names))
                .collect(),
        )
    };
    notes.extend(
        omitted(false)
            .map(|places| Diagnostic::warning(format!("nothing could be started from {places}"))),
    );
    let left = [
        some_of(ends(diagram, names, End::TooLong)).map(|places| format!("the rest of {places}")),
        omitted(true).map(|places| format!("what is born at {places}")),
        diagram
            .is_cut
            .then(|| "some searches for other branches".to_string()),
    ];
    let left: Vec<String> = left.into_iter().flatten().collect();
    let cause = if is_stopped {
        "it was interrupted"
    } else {
        "its budget of work ran out"
    };
    if !left.is_empty() {
        let note = Diagnostic::warning(format!(
            "the diagram is not complete, since {cause}. It lacks {}",
            left.join("; ")
        ));
        notes.push(if is_stopped {
            note
        } else {
            note.help(MORE_EFFORT)
        });
    } else if is_stopped {
        notes.push(Diagnostic::warning(format!(
            "the diagram may not be complete, since {cause}"
        )));
    }
    notes
}

fn ends(diagram: &Diagram, names: &Names, end: End) -> Vec<String> {
    let mut texts = Vec::new();
    for (number, branch) in (1..).zip(&diagram.branches) {
        let samples = [branch.samples.first(), branch.samples.last()]
            .into_iter()
            .flatten();
        for (sample, _) in samples.zip(branch.ends).filter(|pair| pair.1 == end) {
            texts.push(format!(
                "branch {number} beyond {}",
                place(names, &sample.values)
            ));
        }
    }
    texts
}

fn omission_text(omission: &Omission, names: &Names) -> String {
    format!(
        "the `{}` point at {}",
        omission.kind.name(),
        place(names, &omission.values)
    )
}

fn place(names: &Names, values: &[f64]) -> String {
    let pairs = names.params.iter().zip(values);
    let texts: Vec<String> = pairs
        .map(|(name, &value)| format!("{name} = {}", significant(value, 6)))
        .collect();
    texts.join(" and ")
}

fn some_of(mut texts: Vec<String>) -> Option<String> {
    if texts.len() > NAMED + 1 {
        let rest = texts.split_off(NAMED).len();
        texts.push(format!("and {rest} more"));
    }
    (!texts.is_empty()).then(|| texts.join(", "))
}
