//! Standard error: messages, the progress bar, and Ctrl-C.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once, OnceLock};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use modelc_compiler::Report;
use signal_hook::{consts as signals, flag};

use crate::error::Error;

/// Work that is over sooner than this shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

const BAR_STEPS: f64 = 1e6;

static INTERRUPTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

pub struct Console {
    bar: Arc<OnceLock<ProgressBar>>,
}

impl Console {
    pub fn new() -> Self {
        Self {
            bar: Arc::default(),
        }
    }

    pub fn progress(&self) -> impl Fn(f64) -> bool + Send + Sync + 'static {
        let bar = self.bar.clone();
        let began = Instant::now();
        move |share| {
            if began.elapsed() > PATIENCE {
                catch_interrupts();
                let style = || {
                    ProgressStyle::with_template("{wide_bar} {percent:>3}%, {eta} left")
                        .unwrap_or(ProgressStyle::default_bar())
                };
                let bar =
                    bar.get_or_init(|| ProgressBar::new(BAR_STEPS as u64).with_style(style()));
                // Threads report out of order.
                bar.set_position(bar.position().max((share * BAR_STEPS) as u64));
            }
            !is_interrupted()
        }
    }

    /// Takes the bar off the screen, before a result is printed.
    pub fn end_progress(&self) {
        self.bar.get().inspect(|bar| bar.finish_and_clear());
    }

    pub fn report(&self, report: &Report) {
        if !report.diagnostics.is_empty() {
            self.write(&(report.render(wants_colour(&std::io::stderr())) + "\n"));
        }
    }

    pub fn note(&self, text: &str) {
        self.write(&modelc_compiler::diagnostic::printable(text));
    }

    pub fn finish(&self, error: Option<&Error>) {
        self.end_progress();
        error.inspect(|error| self.report(&error.report));
    }

    pub fn clear_screen(&self) {
        if takes_escapes(&std::io::stderr()) {
            self.write("\x1b[2J\x1b[H");
        }
    }

    fn write(&self, text: &str) {
        // If standard error is closed there is nowhere to complain, and `eprintln` would panic.
        let write = || drop(writeln!(std::io::stderr(), "{text}"));
        match self.bar.get() {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    takes_escapes(stream) && !anstyle_query::no_color()
}

/// A Windows console must be asked to obey them, and an old one cannot.
fn takes_escapes(stream: &impl IsTerminal) -> bool {
    let term = std::env::var_os("TERM");
    let is_willing =
        || anstyle_query::windows::enable_ansi_colors().is_none_or(|is_on| is_on || term.is_some());
    stream.is_terminal() && term.as_ref().is_none_or(|term| term != "dumb") && is_willing()
}

/// From here on Ctrl-C stops the work at a tidy point, and a second one stops it at once. A hang-up
/// is left alone, so that `nohup` works.
pub fn catch_interrupts() {
    static INSTALL: Once = Once::new();
    INSTALL.call_once(|| {
        // Without the handlers these signals still end the work, only less tidily.
        for signal in [signals::SIGINT, signals::SIGTERM] {
            let _ = flag::register_conditional_shutdown(signal, 130, INTERRUPTED.clone());
            let _ = flag::register(signal, INTERRUPTED.clone());
        }
        // A file that passes the process's quota is then an error of `write`, like a full disk.
        #[cfg(unix)]
        let _ = flag::register(signals::SIGXFSZ, Arc::default());
    });
}

pub fn is_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}
