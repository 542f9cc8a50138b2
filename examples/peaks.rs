//! modelc as a library: how high does heavy cocaine use peak as escalation changes?
//!
//! Run it with `cargo run --release --example peaks`.

use modelc::{Model, RunOptions};

fn main() -> Result<(), modelc::Error> {
    let lmhq = Model::parse(include_str!("../specs/lmhq.spec"))?;
    for h in [0.03, 0.05, 0.07, 0.09] {
        let run = lmhq
            .set([format!("h = {h}")])?
            .run(&RunOptions::default())?;
        if let Some(heavy) = run.summary("H") {
            println!(
                "h = {h}: {:.3} million heavy users in {:.2}",
                heavy.max, heavy.t_max
            );
        }
    }
    Ok(())
}
