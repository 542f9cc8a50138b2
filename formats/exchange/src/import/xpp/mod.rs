//! XPPAUT's `.ode` files as a spec. Names there ignore case, so each is spelt as where it is
//! defined.

mod expression;
mod lines;
mod statement;

use std::collections::{HashMap, HashSet};

use modelc_compiler::symbolic::number;
use modelc_compiler::{BASE, to_name};

use self::expression::Scope;
use self::lines::Statement;
use self::statement::{Declaration, Role};
use super::draft::{Draft, Function, function_names};
use super::formula::Formula;
use crate::import::refusal::Refusal;
use crate::limits;
use crate::names::Namespace;

/// XPPAUT's own `t0`, `total`, `dt` and `nout`.
const DEFAULT_TIMES: [f64; 4] = [0.0, 20.0, 0.05, 1.0];

struct File<'a> {
    declarations: Vec<(&'a Statement, Declaration<'a>)>,
    scope: Scope,
    names: Namespace,
    variables: HashSet<String>,
    notes: &'a mut Vec<String>,
}

pub fn translate(stem: &str, text: &str, notes: &mut Vec<String>) -> Result<String, Refusal> {
    let (heading, statements) = lines::read(text)?;
    let mut declarations = Vec::new();
    for line in &statements {
        declarations.push((
            line,
            statement::parse(&line.text).map_err(|reason| line.refusal(reason))?,
        ));
    }
    let mut file = File {
        declarations,
        scope: Scope::default(),
        names: Namespace::default(),
        variables: HashSet::new(),
        notes,
    };
    file.name_all()?;
    let functions = file.functions()?;
    let mut draft = Draft::new(&functions);
    heading.iter().for_each(|line| draft.comment(line));
    draft.line(&format!("model {}", to_name(stem)), None);
    let start = file.time(&mut draft)?;
    file.variables_and_parameters(&mut draft)?;
    draft.gap();
    functions
        .iter()
        .for_each(|function| draft.function(function));
    file.formulas(&mut draft)?;
    draft.gap();
    file.events(start, &mut draft)?;
    draft.gap();
    file.variants(&mut draft)?;
    Ok(draft.finish())
}

impl File<'_> {
    fn name_all(&mut self) -> Result<(), Refusal> {
        let mut function_names = function_names();
        for (line, declaration) in &self.declarations {
            let (declared, known, names) = match declaration {
                Declaration::Parameters(all) => (
                    all.iter().map(|pair| pair.0).collect(),
                    &mut self.scope.values,
                    &mut self.names,
                ),
                Declaration::Formula(role, name, _) if *role != Role::Auxiliary => {
                    (vec![*name], &mut self.scope.values, &mut self.names)
                }
                Declaration::Function(name, ..) => {
                    (vec![*name], &mut self.scope.functions, &mut function_names)
                }
                Declaration::Aside(note) => {
                    self.notes.push(line.note(note.to_string()));
                    continue;
                }
                _ => continue,
            };
            for name in declared {
                let key = name.to_lowercase();
                if key == "t"
                    || key == "pi"
                    || known.insert(key, names.fresh(&to_name(name))).is_some()
                {
                    return Err(
                        line.refusal(format!("`{name}` is already defined; names ignore case"))
                    );
                }
            }
            if let Declaration::Formula(Role::Derivative, name, _) = declaration {
                self.variables
                    .insert(self.scope.values[&name.to_lowercase()].clone());
            }
        }
        if self.variables.is_empty() {
            Err("it has no differential equation".into())
        } else {
            Ok(())
        }
    }

    fn name(&self, written: &str) -> Option<&String> {
        self.scope.values.get(&written.to_lowercase())
    }

    fn formula(&self, line: &Statement, text: &str) -> Result<Formula, Refusal> {
        self.scope
            .parse(text)
            .map_err(|reason| line.refusal(reason))
    }

    fn functions(&mut self) -> Result<Vec<Function>, Refusal> {
        let mut functions = Vec::new();
        for (line, declaration) in &self.declarations {
            let Declaration::Function(name, arguments, body) = declaration else {
                continue;
            };
            self.scope.arguments = arguments
                .iter()
                .map(|argument| argument.to_lowercase())
                .collect();
            let name = self.scope.functions[&name.to_lowercase()].clone();
            let body = self.formula(line, body)?;
            functions.push(Function {
                name,
                arguments: arguments.iter().map(|name| name.to_string()).collect(),
                body,
                description: None,
            });
        }
        self.scope.arguments.clear();
        Ok(functions)
    }

    /// Writes the `time` line, and gives the start.
    fn time(&mut self, draft: &mut Draft) -> Result<f64, Refusal> {
        let mut times = DEFAULT_TIMES;
        for (line, declaration) in &self.declarations {
            let Declaration::Options(options) = declaration else {
                continue;
            };
            for (name, value) in options {
                let place = match name.to_lowercase().as_str() {
                    "t0" => 0,
                    "total" => 1,
                    "dt" => 2,
                    "nout" | "njmp" => 3,
                    key if key.starts_with("meth") && value.starts_with(['d', 'D']) => {
                        return Err(line
                            .refusal("difference equations (`meth=discrete`) are not supported"));
                    }
                    "fold" | "poimap" | "trans" | "transient" => {
                        self.notes.push(line.note(format!(
                            "the option `{name}` is left out, so the rows will differ"
                        )));
                        continue;
                    }
                    // The others choose XPPAUT's solver and lay out its windows.
                    _ => continue,
                };
                times[place] =
                    statement::number(name, value).map_err(|reason| line.refusal(reason))?;
                if place > 0 && times[place] <= 0.0 {
                    return Err(line.refusal(format!(
                        "`{name}` must be above zero: time runs only forward"
                    )));
                }
            }
        }
        let [start, total, dt, nout] = times;
        draft.line(
            &format!(
                "time {} to {} step {}",
                number(start),
                number(start + total),
                number(dt * nout)
            ),
            None,
        );
        Ok(start)
    }

    fn variables_and_parameters(&mut self, draft: &mut Draft) -> Result<(), Refusal> {
        let mut starts = HashMap::new();
        for (line, declaration) in &self.declarations {
            for &(written, value) in if let Declaration::Starts(all) = declaration {
                &all[..]
            } else {
                &[]
            } {
                let name = self
                    .name(written)
                    .filter(|name| self.variables.contains(*name));
                starts.insert(
                    name.ok_or_else(|| {
                        line.refusal(format!("`{written}` has a start, but no equation"))
                    })?,
                    value,
                );
            }
        }
        draft.gap();
        for (_, declaration) in &self.declarations {
            if let Declaration::Formula(Role::Derivative, written, _) = declaration {
                let name = &self.scope.values[&written.to_lowercase()];
                draft.declare(
                    "state",
                    name,
                    &Formula::Number(starts.get(name).copied().unwrap_or(0.0)),
                    None,
                );
            }
        }
        draft.gap();
        for (_, declaration) in &self.declarations {
            for (written, value) in if let Declaration::Parameters(all) = declaration {
                &all[..]
            } else {
                &[]
            } {
                draft.declare(
                    "param",
                    &self.scope.values[&written.to_lowercase()],
                    &Formula::Number(*value),
                    None,
                );
            }
        }
        Ok(())
    }

    fn formulas(&mut self, draft: &mut Draft) -> Result<(), Refusal> {
        let mut all = Vec::new();
        for (line, declaration) in &self.declarations {
            if let Declaration::Formula(role, written, text) = declaration {
                all.push((*line, *role, *written, self.formula(line, text)?));
            }
        }
        // `aux x=x` is how a fixed quantity is shown.
        let is_shown = |written: &str, formula: &Formula| {
            self.name(written)
                .is_some_and(|name| *formula == Formula::name(name))
        };
        let of_role = |role: Role| all.iter().filter(move |entry| entry.1 == role);
        let fixed: HashMap<&String, usize> = of_role(Role::Fixed)
            .filter_map(|entry| self.name(entry.2))
            .zip(0..)
            .collect();
        let shown: HashSet<String> = (of_role(Role::Auxiliary)
            .filter(|entry| is_shown(entry.2, &entry.3)))
        .filter_map(|entry| {
            self.name(entry.2)
                .filter(|name| fixed.contains_key(name))
                .cloned()
        })
        .collect();
        let mut names = self.names.clone();
        let mut notes = Vec::new();
        for role in [
            Role::Derived,
            Role::Fixed,
            Role::Derivative,
            Role::Auxiliary,
        ] {
            draft.gap();
            for (k, (line, _, written, formula)) in of_role(role).enumerate() {
                let name = self.name(written).cloned().unwrap_or_default();
                match role {
                    Role::Derivative => draft.derivative(&name, formula),
                    Role::Auxiliary if shown.contains(&name) && is_shown(written, formula) => {}
                    Role::Auxiliary => {
                        draft.declare("output", &names.fresh(&to_name(written)), formula, None)
                    }
                    _ => draft.declare(
                        if shown.contains(&name) {
                            "output"
                        } else {
                            "let"
                        },
                        &name,
                        formula,
                        None,
                    ),
                }
                let is_later = |used: &String| {
                    role == Role::Fixed && fixed.get(used).is_some_and(|&place| place > k)
                };
                notes.extend(draft.names(formula).into_iter().find(is_later).map(|used| {
                    line.note(format!(
                        "`{used}` is used before it is defined: XPPAUT takes a stale value, and \
                         the spec the current one"
                    ))
                }));
            }
        }
        self.notes.extend(notes);
        Ok(())
    }

    fn events(&self, start: f64, draft: &mut Draft) -> Result<(), Refusal> {
        let mut count = 0;
        for (line, declaration) in &self.declarations {
            let Declaration::Global(sign, condition, written) = declaration else {
                continue;
            };
            let condition = self.formula(line, condition)?;
            let mut crossing = |op| {
                format!(
                    "when {}",
                    draft.formula(&condition.clone().infix(op, Formula::Number(0.0)))
                )
            };
            let trigger = match *sign {
                "1" | "+1" => crossing(">"),
                "-1" => crossing("<"),
                "0" if condition == Formula::Time && start == 0.0 => "at 0".to_string(),
                "0" => {
                    return Err(line.refusal(
                        "`global 0` needs a condition that is exactly zero at a step; only \
                         `global 0 t` is supported",
                    ));
                }
                _ => return Err(line.refusal("the sign of a `global` is 1, -1 or 0")),
            };
            // XPPAUT sets variables one by one, and parameters at the end.
            let mut assignments: Vec<(String, Formula)> = Vec::new();
            for (target, text) in written {
                let name = self.name(target).ok_or_else(|| {
                    line.refusal(format!("`{target}` is not a variable or a parameter"))
                })?;
                let earlier = |name: &str| {
                    assignments
                        .iter()
                        .find(|pair| pair.0 == name && self.variables.contains(name))
                };
                let formula = self.formula(line, text)?;
                let bare = |part: &&Formula| {
                    if let Formula::Apply(op, _) = part {
                        Some(Formula::Apply(op.clone(), Vec::new()))
                    } else {
                        None
                    }
                };
                let mut hidden = formula
                    .parts()
                    .iter()
                    .filter_map(bare)
                    .flat_map(|call| draft.names(&call))
                    .collect::<Vec<_>>();
                hidden.retain(|name| earlier(name).is_some());
                if let Some(name) = hidden.first() {
                    return Err(line.refusal(format!(
                        "a function reads `{name}`, which this `global` has just set; make it an \
                         argument"
                    )));
                }
                let size = |part: &Formula| {
                    if let Formula::Name(name) = part {
                        earlier(name).map_or(1, |pair| pair.1.parts().len())
                    } else {
                        1
                    }
                };
                if formula.parts().into_iter().map(size).sum::<usize>() > limits::XPP_OPERANDS {
                    return Err(line.refusal(format!(
                        "written out, a formula passes the limit of {} terms",
                        limits::XPP_OPERANDS
                    )));
                }
                let value =
                    formula.substituted(&mut |name| earlier(name).map(|pair| pair.1.clone()));
                assignments.retain(|pair| pair.0 != *name);
                assignments.push((name.clone(), value));
            }
            count += 1;
            draft.block(
                &format!("event global{count} {trigger}"),
                None,
                &assignments,
            );
        }
        Ok(())
    }

    fn variants(&mut self, draft: &mut Draft) -> Result<(), Refusal> {
        let mut names = Namespace::without([BASE]);
        for (line, declaration) in &self.declarations {
            let Declaration::Set(name, pairs) = declaration else {
                continue;
            };
            let mut values: Vec<(String, Formula)> = Vec::new();
            for (written, text) in pairs {
                match self.name(written) {
                    Some(name) => {
                        let value = statement::number(written, text)
                            .map_err(|reason| line.refusal(reason))?;
                        values.retain(|pair| pair.0 != *name);
                        values.push((name.clone(), Formula::Number(value)));
                    }
                    None => self.notes.push(line.note(format!(
                        "the set `{name}` leaves out `{written}`, which is no parameter or variable"
                    ))),
                }
            }
            draft.block(
                &format!("variant {}", names.fresh(&to_name(name))),
                None,
                &values,
            );
        }
        Ok(())
    }
}
