//! Where a result goes, and in what form.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use serde::Serialize;

use super::{Session, console};
use crate::error::{Error, Result};
use crate::files::is_same_file;
use crate::files::{Replacement, cannot_write};
use crate::report::{Encoding, Form, Output, Table};
use modelc_plot::{Panel, Picture};

const CHART_ROWS: usize = 20;
const WIDEST_CHART: usize = 110;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// [default: table on a terminal; else what the extension of -o names, or csv]
    #[arg(long, value_enum)]
    format: Option<Format>,

    /// Write the result here. An old file is replaced only once the new one is complete
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct PlotArgs {
    /// Draw the result to a .svg or .png file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,

    /// Draw values on a logarithmic axis
    #[arg(long)]
    pub log: bool,
}

#[derive(ValueEnum, Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// A summary for people
    Table,
    Csv,
    Json,
}

pub struct Destination {
    pub form: Form,
    file: Option<(PathBuf, Replacement)>,
}

impl OutputArgs {
    /// Opens the destination before the work, so that a bad path costs no time. `piped` is the
    /// format off a terminal.
    pub fn open(&self, session: &Session, piped: Format) -> Result<Destination> {
        let path = self
            .output
            .as_deref()
            .filter(|path| *path != Path::new("-"));
        let extension = path.map(extension);
        let implied = match extension.as_deref() {
            None if io::stdout().is_terminal() => Format::Table,
            Some("json") => Format::Json,
            Some("csv" | "tsv") => Format::Csv,
            Some("svg" | "png" | "pdf") => {
                return Err(
                    Error::input("-o writes numbers, not a picture").help("use --plot FILE")
                );
            }
            Some("xlsx" | "xls") => {
                return Err(
                    Error::input("-o writes CSV or JSON, not a workbook").help("name a .csv file")
                );
            }
            _ => piped,
        };
        let form = match self.format.unwrap_or(implied) {
            Format::Table => Form::Text,
            Format::Csv => Form::Csv(if extension.as_deref() == Some("tsv") {
                b'\t'
            } else {
                b','
            }),
            Format::Json => Form::Json,
        };
        Ok(Destination {
            form,
            file: path
                .map(|path| replacement(path, session).map(|file| (path.to_owned(), file)))
                .transpose()?,
        })
    }
}

impl Destination {
    /// Lets `write` fill the destination's stream, with its errors put in words.
    fn write(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let (name, stream): (&Path, &mut dyn Write) = match &mut self.file {
            Some((path, file)) => (path, file),
            None => (Path::new("the output"), &mut io::stdout().lock()),
        };
        let mut stream = BufWriter::new(stream);
        write(&mut stream)
            .and_then(|()| stream.flush())
            .map_err(|error| cannot_write(name, &error))
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<()> {
        self.write(|out| out.write_all(bytes))
    }

    pub fn finish(self) -> Result<()> {
        self.file.map_or(Ok(()), |(_, file)| file.commit())
    }

    pub fn keep_partial(self) -> Result<Option<PathBuf>> {
        self.file.map(|(_, file)| file.keep_partial()).transpose()
    }

    pub fn text(mut self, text: &str) -> Result<()> {
        self.send(text.as_bytes())?;
        self.finish()
    }

    pub fn json(mut self, value: &impl Serialize) -> Result<()> {
        self.write(|out| {
            serde_json::to_writer(&mut *out, value)
                .map_err(io::Error::from)
                .and_then(|()| writeln!(out))
        })?;
        self.finish()
    }

    pub fn csv(mut self, table: &Table, delimiter: u8) -> Result<()> {
        self.send(&table.csv(delimiter))?;
        self.finish()
    }

    fn width(&self) -> Option<usize> {
        terminal_size::terminal_size_of(io::stdout())
            .filter(|_| self.file.is_none())
            .map(|(width, _)| width.0.into())
    }

    /// A table in text, with as many columns as fit the terminal if that is the destination.
    pub fn fitted(&self, table: &Table) -> String {
        let mut grid = table.grid();
        match grid.narrow(self.width().unwrap_or(usize::MAX)) {
            0 => grid.to_string(),
            cut => format!("{grid}  and {cut} more columns; choose with --select\n"),
        }
    }

    /// A panel drawn in text, to fit the terminal if that is the destination.
    pub fn chart(&self, panel: &Panel) -> String {
        let columns = self.width().unwrap_or(100).min(WIDEST_CHART);
        panel.terminal(
            columns,
            CHART_ROWS,
            self.file.is_none() && console::wants_colour(&io::stdout()),
        )
    }
}

/// A picture's file, opened and waiting for the picture.
pub struct Canvas {
    file: Replacement,
    encoding: Encoding,
}

impl PlotArgs {
    pub fn open(&self, session: &Session) -> Result<Option<Canvas>> {
        let Some(path) = &self.plot else {
            return Ok(None);
        };
        Ok(Some(Canvas {
            encoding: Encoding::of(path)?,
            file: replacement(path, session)?,
        }))
    }
}

impl Canvas {
    pub fn draw(self, figure: &Picture) -> Result<()> {
        self.file.write_whole(&self.encoding.encode(figure)?)
    }
}

impl Session {
    /// Opens the destinations, does the work, and delivers its result.
    pub fn present<P: Output>(
        &self,
        output: &OutputArgs,
        plot: Option<&PlotArgs>,
        work: impl FnOnce() -> Result<P>,
    ) -> Result<()> {
        let mut destination = output.open(self, Format::Csv)?;
        let mut canvas = plot.map_or(Ok(None), |plot| plot.open(self))?;
        let result = work()?;
        self.console.end_progress();
        if result.is_interrupted() {
            let files = destination.file.iter_mut().map(|(_, file)| file);
            for file in files.chain(canvas.iter_mut().map(|canvas| &mut canvas.file)) {
                let path = file.spare_old_file();
                self.console
                    .note(&format!("what was done is in {}", path.display()));
            }
        }
        let mut figure = match canvas {
            Some(_) => Some(result.picture()?),
            None => (destination.form == Form::Text)
                .then(|| result.picture().ok())
                .flatten(),
        };
        figure
            .iter_mut()
            .filter(|_| plot.is_some_and(|plot| plot.log))
            .for_each(Picture::use_log_scale);
        canvas
            .zip(figure.as_ref())
            .map(|(canvas, figure)| canvas.draw(figure))
            .transpose()?;
        self.deliver(
            destination,
            &result,
            figure.as_ref().and_then(|figure| figure.panels.first()),
        )?;
        match result.is_interrupted() {
            true => Err(Error::interrupted()),
            false => Ok(()),
        }
    }

    /// Writes a whole result, with a chart if it is for people, and then its warnings.
    pub fn deliver(
        &self,
        destination: Destination,
        result: &impl Output,
        chart: Option<&Panel>,
    ) -> Result<()> {
        self.console.end_progress();
        let written = match destination.form {
            Form::Csv(delimiter) => destination.csv(&result.table(), delimiter),
            Form::Json => destination.json(result),
            Form::Text => {
                let chart = chart.map(|panel| format!("\n{}", destination.chart(panel)));
                destination.text(&(result.text() + &chart.unwrap_or_default()))
            }
        };
        self.console.report(result.report());
        written
    }
}

pub fn print(bytes: &[u8]) -> Result<()> {
    io::stdout()
        .write_all(bytes)
        .map_err(|error| cannot_write(Path::new("the output"), &error))
}

pub fn replacement(path: &Path, session: &Session) -> Result<Replacement> {
    if session
        .disk
        .stamps
        .iter()
        .any(|(input, _)| is_same_file(input, path))
    {
        return Err(Error::input(format!(
            "{} is an input of this command, and would be overwritten",
            path.display()
        )));
    }
    if session
        .outputs
        .borrow()
        .iter()
        .any(|output| is_same_file(output, path))
        && !path.starts_with("/dev/null")
    {
        return Err(Error::input(format!(
            "{} is named for two results",
            path.display()
        )));
    }
    session.outputs.borrow_mut().push(path.to_owned());
    // So that Ctrl-C leaves no temporary file behind.
    console::catch_interrupts();
    Replacement::create(path)
}

fn extension(path: &Path) -> String {
    path.extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}
