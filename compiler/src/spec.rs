//! A spec with the files that it extends: the source of one model for each variant.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashSet;

use crate::diagnostic::{Diagnostic, Report};
use crate::limits;
use crate::loader::{Loader, Text};
use crate::lower::lower;
use crate::model::Model;
use crate::patch::{Applied, Checkpoints, Declarations, Layer};
use crate::resolve::{Functions, check_names};
use crate::source::Sources;
use crate::syntax::ast::{Decl, ExprKind, Header, Kind};
use crate::syntax::{parse_file, parse_setting};

/// What the model is called when no variant is applied.
pub const BASE: &str = "base";

#[derive(Clone)]
pub struct Spec {
    name: String,
    path: PathBuf,
    description: Option<String>,
    sources: Sources,
    prelude: Declarations,
    base: Declarations,
    checkpoints: Arc<Mutex<Checkpoints>>,
    warnings: Vec<Diagnostic>,
}

impl Spec {
    /// Reads `text` as the file at `path`. The loader is asked only for the files that it names.
    pub fn parse(path: &Path, text: &Text, loader: &mut dyn Loader) -> Result<Spec, Report> {
        let mut reader = Reader {
            loader,
            sources: Sources::default(),
            errors: Vec::new(),
            notes: Vec::new(),
            open: Vec::new(),
        };
        let mut prelude = Declarations::default();
        let builtin = reader.parse("prelude", include_str!("prelude.nera"));
        prelude.apply(&builtin, Layer::Root, &reader.sources, &mut reader.errors);

        let decls = reader.parse_loaded(path, text);
        let base = reader.declarations(path, &decls);
        base.iter().for_each(|base| reader.read_data(base));
        let Reader {
            sources,
            mut errors,
            mut notes,
            ..
        } = reader;
        // The user did not write a translation, and cannot tidy it.
        notes.extend(
            base.iter()
                .filter(|_| !text.is_translated)
                .flat_map(unused_parameters),
        );
        let Some(base) = base else {
            return Err(Report::new(&sources, errors));
        };
        let stem = || {
            path.file_stem()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned()
        };
        let spec = Spec {
            name: header(&decls).map_or_else(stem, |header| header.name.text.clone()),
            description: header(&decls).and_then(|header| header.description.clone()),
            path: path.to_owned(),
            warnings: if errors.is_empty() { notes } else { Vec::new() },
            sources,
            prelude,
            base,
            checkpoints: Arc::default(),
        };
        if errors.is_empty() {
            return Ok(spec);
        }
        errors.extend(spec.check().diagnostics);
        Err(Report::new(&spec.sources, errors))
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn description(&self) -> Option<&str> {
        self.description.as_deref()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The names of the variants, `base` first.
    pub fn variants(&self) -> Vec<&str> {
        [BASE]
            .into_iter()
            .chain(self.base.variants.keys().map(String::as_str))
            .collect()
    }

    pub fn warnings(&self) -> Report {
        Report::new(&self.sources, self.warnings.clone())
    }

    /// Every error in every variant or, if there is none, the warnings.
    pub fn check(&self) -> Report {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        for variant in self.variants() {
            let errors = self
                .model(variant, &[])
                .err()
                .into_iter()
                .flat_map(|report| report.diagnostics);
            // A variant repeats the errors of what it patches.
            for mut error in errors.filter(|error| seen.insert(error.identity())) {
                if variant != BASE {
                    error
                        .help
                        .push(format!("this is in the variant `{variant}`"));
                }
                found.push(error);
            }
        }
        if found.is_empty() {
            self.warnings()
        } else {
            Report::new(&self.sources, found)
        }
    }

    /// The model of one variant, with each `NAME=EXPR` of `settings` applied in turn.
    pub fn model(&self, variant: &str, settings: &[String]) -> Result<Model, Report> {
        let mut sources = self.sources.clone();
        let Applied {
            mut decls,
            mut errors,
        } = self
            .checkpoints
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .apply(&self.base, variant, None, &sources);
        for setting in settings {
            let file = sources.add("--set", setting);
            decls.apply(
                &parse_setting(file, setting, &mut errors),
                Layer::Setting,
                &sources,
                &mut errors,
            );
        }
        let functions = Functions {
            own: &decls,
            prelude: &self.prelude,
        };
        check_names(&decls, functions, &mut errors);
        let mut model = lower(&decls, functions, &mut errors);
        if !errors.is_empty() || !decls.broken.is_empty() {
            return Err(Report::new(&sources, errors));
        }
        let own_description = decls
            .variants
            .get(variant)
            .and_then(|variant| variant.description.clone());
        model.description = own_description.or_else(|| self.description.clone());
        model.name = self.name.clone();
        model.variant = variant.to_string();
        model.sources = sources;
        Ok(model)
    }
}

struct Reader<'a> {
    loader: &'a mut dyn Loader,
    sources: Sources,
    errors: Vec<Diagnostic>,
    notes: Vec<Diagnostic>,
    /// The files that led to the one being read.
    open: Vec<PathBuf>,
}

impl Reader<'_> {
    fn parse_loaded(
        &mut self,
        path: &Path,
        Text {
            text,
            is_translated,
            notes,
        }: &Text,
    ) -> Vec<Decl> {
        self.notes.extend(notes.iter().map(Diagnostic::warning));
        self.parse(
            &format!(
                "{}{}",
                path.display(),
                if *is_translated { ", as imported" } else { "" }
            ),
            text,
        )
    }

    fn parse(&mut self, name: &str, text: &str) -> Vec<Decl> {
        if text.len() > limits::FILE_BYTES {
            let limit = limits::FILE_BYTES >> 20;
            self.errors.push(Diagnostic::error(format!(
                "{name} is larger than the limit of {limit} MB for a spec"
            )));
            return Vec::new();
        }
        // Old Macs end lines with a carriage return alone, and the renderer counts only line feeds.
        let text = text
            .trim_start_matches('\u{FEFF}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        let file = self.sources.add(name, text);
        parse_file(file, &self.sources.get(file).text, &mut self.errors)
    }

    /// The file's declarations over those of the files that it extends, or `None` if one cannot be
    /// read.
    fn declarations(&mut self, path: &Path, decls: &[Decl]) -> Option<Declarations> {
        let Some((header, parent)) =
            header(decls).and_then(|header| Some((header, header.extends.as_ref()?)))
        else {
            let mut root = Declarations::default();
            root.apply(decls, Layer::Root, &self.sources, &mut self.errors);
            return Some(root);
        };
        self.open.push(self.loader.identity(path));
        let parent_path = path.parent().unwrap_or(Path::new("")).join(&parent.text);
        let shown = parent_path.display().to_string();
        let text = if self.open.contains(&self.loader.identity(&parent_path)) {
            Err(Diagnostic::error(format!(
                "{shown} extends itself, directly or through other files"
            )))
        } else if self.open.len() > limits::EXTENDS {
            Err(Diagnostic::error(format!(
                "files extend one another past the limit of {}",
                limits::EXTENDS
            )))
        } else {
            self.loader.text(&parent_path)
        };
        let text = text
            .map_err(|error| self.errors.push(error.at(parent.span)))
            .ok()?;
        let parent_decls = self.parse_loaded(&parent_path, &text);
        let mut merged = self.declarations(&parent_path, &parent_decls)?;
        if let Some(variant) = &header.variant {
            let applied = Checkpoints::default().apply(
                &merged,
                &variant.text,
                Some(variant.span),
                &self.sources,
            );
            merged = applied.decls;
            self.errors.extend(applied.errors);
        }
        merged.apply(decls, Layer::Extension, &self.sources, &mut self.errors);
        Some(merged)
    }

    /// Reads the series and tables of the model and its variants, each from beside the file that
    /// names it.
    fn read_data(&mut self, base: &Declarations) {
        let decls = base.to_decls();
        let unit = base.time.as_ref().and_then(|time| time.description.clone());
        let mut pending: Vec<_> = decls.iter().flat_map(Decl::expressions).rev().collect();
        while let Some(expr) = pending.pop() {
            pending.extend(expr.children().into_iter().rev());
            let folder = Path::new(&self.sources.get(expr.span.file).name)
                .parent()
                .unwrap_or(Path::new(""));
            let notes = match &expr.kind {
                ExprKind::Input(input) => {
                    let series = self.loader.series(
                        &folder.join(&input.file.text),
                        &input.column.text,
                        unit.as_deref(),
                    );
                    series.map(|series| {
                        input
                            .series
                            .get_or_init(|| (series, unit.clone()))
                            .0
                            .notes
                            .clone()
                    })
                }
                ExprKind::Table(table) => {
                    let (rows, notes) = match self.loader.entries(&folder.join(&table.file.text)) {
                        Ok(entries) => (Some(entries.rows), Ok(entries.notes)),
                        Err(error) => (None, Err(error)),
                    };
                    table.rows.get_or_init(|| rows);
                    notes
                }
                _ => continue,
            };
            match notes {
                Ok(notes) => self.notes.extend(
                    notes
                        .iter()
                        .map(|note| Diagnostic::warning(note).at(expr.span)),
                ),
                Err(error) => self.errors.push(error.at(expr.span)),
            }
        }
    }
}

fn header(decls: &[Decl]) -> Option<&Header> {
    decls.iter().find_map(|decl| {
        if let Decl::Header(header) = decl {
            Some(header)
        } else {
            None
        }
    })
}

/// A parameter counts as used if any variant mentions it.
fn unused_parameters(base: &Declarations) -> Vec<Diagnostic> {
    let decls = base.to_decls();
    let mut pending: Vec<_> = decls.iter().flat_map(Decl::expressions).collect();
    let mut used: FxHashSet<&str> = FxHashSet::default();
    while let Some(expr) = pending.pop() {
        if let ExprKind::Reference(name, _) = &expr.kind {
            used.insert(&name.text);
        }
        pending.extend(expr.children());
    }
    let declared = decls
        .iter()
        .chain(base.variants.values().flat_map(|variant| &variant.body));
    let unused = declared.filter_map(|decl| match decl {
        Decl::Value(value)
            if value.kind == Kind::Parameter && !used.contains(value.name.text.as_str()) =>
        {
            Some(&value.name)
        }
        _ => None,
    });
    let warn = |name: &crate::syntax::ast::Name| {
        Diagnostic::warning(format!("the parameter `{}` is not used", name.text))
            .label(name.span, "no formula mentions it")
    };
    unused.map(warn).collect()
}
