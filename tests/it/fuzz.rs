//! Mutated files through each reader, and whatever still compiles through the kernels. Nothing may
//! panic.
//!
//! `MODELC_FUZZ=FIRST:LAST` sets the seeds, for a longer search than the default.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use modelc::{
    Data, ExportFormat, FitMethod, FitOptions, SteadyOptions, StochasticOptions, SweepOptions,
};

use crate::command_line::Folder;
use crate::*;

/// Calls of the progress callback before work is stopped, since a mutant may well ask for years of
/// it.
const PATIENCE: usize = 5;

const NUMBERS: [&str; 14] = [
    "0",
    "-1",
    "0.5",
    "2",
    "3",
    "40",
    "1e9",
    "1e-9",
    "1e308",
    "1e-320",
    "1e999",
    "NaN",
    "-0",
    "9223372036854775808",
];

const SPEC: &str = r#"model m "text"
time 0 to 4 step 0.5 "days since 2020-03-01"
index age = young, old; index k = 1..3
param c[age, age] = [[3, 1], [1, 2]]; param p = 0.3 in [0, 2]; param q = sqrt(p)
compartment S[age] = [90, 50]; compartment I[j in k] = if j == 1 then 4 else 0
fn f(u, v) = max(u, 1) ^ v / abs(v)
let force[a in age] = 0.001 * sum(b in age, j in k: c[a, b] * I[j])
flow infect[a in age]: S[a] -> I[1] @ force[a] * S[a]
flow hop[j in 1..2]: I[j] -> 2 I[j + 1] @ f(p, 2) * I[j] * (1 < mod(t, 2) <= 1.5 or not q > 1)
flow leave: I[3] -> @ hill(I[3], q, 2) * exp(-floor(t))
output total = log(1 + sum(j in k: I[j]))
event dose at 1 every 2 { S[old] = ceil(S[old] / 2) }; event close when I[2] > 3 { c[old, old] = 0 }
threshold R0 of I by infect; observe cases ~ poisson(incidence(leave)); constraint p <= 1
variant v { p = 1; remove dose; state x = 1; x' = -tanh(x) }
"#;

const XPP: &str = "# text\npar a=0.5, B=2\nnumber c=3\n!d=a*b\ninit x=1 y=0.5\nz(0)=2\nf(u,v)=u^2/(v+c)\nw=if(x>1)then(a)else(d)\n\
    x'=-f(x,y)+heav(t-1)\ndy/dt=w*sum(1,3)of(i')-y\nz'=-max(z,0)\nu[1..3]'=[j]-u[j]\naux e=ln(1+abs(x))\n\
    global 1 y-2 {y=0;x=x+1}\nset fast {a=2}\n@ total=4, dt=0.5\ndone\n";

const TABLES: [&str; 3] = [
    "t,x,note\n0,1.5,a\n1,\"1,234.5\",\n2,NA,\"b \"\"c\"\"\"\n3,4e-1,d\n",
    "A title\n\nsep=;\ndate;x\n14.03.2020;1,5%\n15.03.2020;2,5%\n16.03.2020 12:00;-\nTotal;4%\n",
    "# text\nweek\tx\n2020-W10\t$3\n2020-03-20T01:02:03Z\t(4)\nApril 2020\t1 000\n",
];

/// Words, numbers, and every other character alone.
fn tokens(text: &str) -> Vec<&str> {
    let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'.' || *byte > 127;
    text.as_bytes()
        .chunk_by(|a, b| is_word(a) && is_word(b))
        .map(|run| str::from_utf8(run).unwrap())
        .collect()
}

/// Mostly swaps a token for one of its kind, so that many mutants get past the parser.
fn mutant(rng: &mut Rng, text: &str) -> Vec<u8> {
    let pool = tokens(text);
    let mut all = tokens(text);
    let kind = |token: &str| {
        token
            .chars()
            .next()
            .map(|c| (c.is_numeric(), c.is_alphabetic(), "+-*/^".contains(c)))
    };
    for _ in 0..rng.usize(1..=3) {
        let (at, other) = (rng.usize(..all.len()), rng.usize(..pool.len()));
        let alike = |wanted: &str| {
            pool.iter()
                .cycle()
                .skip(other)
                .take(pool.len())
                .find(|t| kind(t) == kind(wanted))
        };
        let number = (at..all.len()).find(|&k| all[k].parse::<f64>().is_ok());
        match (rng.usize(..10), number) {
            (0..4, Some(number)) => all[number] = rng.choice(NUMBERS).unwrap(),
            (..7, _) => all[at] = alike(all[at]).unwrap_or(&""),
            (7, _) => all[at] = "",
            (8, _) => {
                drop(all.splice(at..at, pool[other..].iter().take(rng.usize(1..30)).copied()))
            }
            _ => all[at..]
                .iter_mut()
                .take(rng.usize(1..30))
                .for_each(|token| *token = ""),
        }
    }
    let mut bytes = all.concat().into_bytes();
    if rng.usize(..10) == 0 && !bytes.is_empty() {
        let at = rng.usize(..bytes.len());
        bytes[at] = rng.u8(..);
    }
    bytes
}

fn impatient(model: &Model) -> Model {
    let calls = AtomicUsize::new(0);
    model.with_progress(move |_| calls.fetch_add(1, Ordering::Relaxed) < PATIENCE)
}

fn shown(result: Result<impl Output, modelc::Error>) -> String {
    result.map_or_else(
        |error| error.to_string(),
        |result| result.text() + &json(&result).to_string(),
    )
}

fn exercise(rng: &mut Rng, model: &Model) -> Result<String, modelc::Error> {
    let model = impatient(&model.variant(rng.choice(model.variants()).unwrap())?);
    let mut options = until(4.0, rng.choice(SOLVERS).unwrap());
    let parameter = rng
        .choice(model.parameters())
        .map(|parameter| parameter.0.to_string());
    let formats = [
        ExportFormat::Sbml,
        ExportFormat::Rust,
        ExportFormat::Latex,
        ExportFormat::Dot,
    ];
    Ok(match (rng.usize(..12), parameter) {
        (0, _) => model.export(rng.choice(formats).unwrap())?,
        (1, _) => shown(model.r0(&SteadyOptions::default())),
        (2, _) => shown(model.run_stochastic(&options, &StochasticOptions::default())),
        (3, Some(name)) => {
            let mut sweep = SweepOptions::default();
            sweep.vary = vec![format!("{name}=0:2:9")];
            sweep.time = options.time;
            shown(model.sweep(&sweep))
        }
        (4, Some(name)) => {
            options.sensitivity = vec![name];
            shown(model.run(&options))
        }
        (5, _) => model.run(&options)?.figure()?.svg(),
        _ => shown(model.run(&options)),
    })
}

/// `read` says whether it accepted a file. Some mutants must be accepted and some refused, or the
/// search is shallow.
fn fuzz(name: &str, samples: &[&str], read: impl Fn(&mut Rng, &std::path::Path) -> bool) {
    let seeds = std::env::var("MODELC_FUZZ").unwrap_or("0:1500".into());
    let (first, last) = seeds.split_once(':').unwrap();
    let folder = Folder::with("");
    let mut verdicts = [0; 2];
    let mut panics = Vec::new();
    for seed in first.parse().unwrap()..last.parse().unwrap() {
        let mut rng = Rng::with_seed(seed);
        let sample = rng.choice(samples).unwrap();
        let bytes = mutant(&mut rng, sample);
        folder.write(name, &bytes);
        match catch_unwind(AssertUnwindSafe(|| read(&mut rng, &folder.path(name)))) {
            Ok(accepted) => verdicts[usize::from(accepted)] += 1,
            Err(_) => panics.push(format!("seed {seed}:\n{}", String::from_utf8_lossy(&bytes))),
        }
    }
    assert!(
        panics.is_empty(),
        "{} panics, the first at {}",
        panics.len(),
        panics[0]
    );
    assert!(
        verdicts[0] > 0 && verdicts[1] * 20 > verdicts[0],
        "refused and accepted: {verdicts:?}"
    );
}

fn fuzz_models(name: &str, samples: &[&str]) {
    fuzz(name, samples, |rng, path| {
        Model::load(path)
            .and_then(|model| exercise(rng, &model))
            .map_err(|error| error.to_string())
            .is_ok()
    });
}

#[test]
fn specs() {
    let read = |name| fs::read_to_string(format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    fuzz_models(
        "m.nera",
        &[
            SPEC,
            SPEC,
            &read("specs/lmhq.spec"),
            &read("examples/dosing.nera"),
        ],
    );
}

#[test]
fn sbml() {
    let exported = |model: Model| model.export(ExportFormat::Sbml).unwrap();
    fuzz_models(
        "m.xml",
        &[&exported(model(SPEC)), &exported(shipped("nera_i502.nera"))],
    );
}

#[test]
fn xppaut() {
    fuzz_models("m.ode", &[XPP]);
}

#[test]
fn tables() {
    let clock = "time 0 to 60 \"days since 2020-03-01\"";
    let decay = model(&format!(
        "{clock}; state x = 1; param k = 0.1 in [0, 1]; x' = -k * x"
    ));
    fuzz("data.csv", &TABLES, |rng, path| {
        let mut options = FitOptions::default();
        options.method = FitMethod::Lm;
        let named = [
            format!("input u = linear({path:?}, \"x\")"),
            format!("param u[1..3] = table({path:?}, \"x\")"),
        ];
        match rng
            .choice([Some(&named[0]), Some(&named[1]), None])
            .unwrap()
        {
            Some(declaration) => Model::parse(&format!("{clock}; {declaration}")).is_ok(),
            None => Data::load(path)
                .and_then(|data| impatient(&decay).fit(&data, &options))
                .is_ok(),
        }
    });
}
