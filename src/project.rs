//! From files and flags to a compiled model.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use crate::check::symbols::Symbols;
use crate::check::{self, Program};
use crate::diagnostic::{Code, Diagnostic, listing};
use crate::interchange::Format;
use crate::ir::Model;
use crate::source::{FileId, Files, Source, Sources, Span, normalize_path};
use crate::syntax::Earlier;
use crate::syntax::tree::{Body, Expr, Name, StatementKind, TableDecl, UseTarget};
use crate::{interchange, stdlib, syntax};

const MAX_MODULES: usize = 1000;

/// All that decides what a model is.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Inputs {
    pub paths: Vec<PathBuf>,
    /// The name of the net to read, of the several that a file among `paths` may hold.
    pub net: Option<String>,
    /// Tables of parameters. `overrides` win over them.
    pub tables: Vec<PathBuf>,
    /// The names of `table` statements, each with the file to read in place of its own.
    pub table_files: Vec<(String, PathBuf)>,
    /// Each `NAME=EXPR`.
    pub overrides: Vec<String>,
    /// Each `PATH=OPTION`.
    pub choices: Vec<String>,
    /// Each `NAME = EXPR`. If there are any, they replace the model's measures and requirements.
    pub measures: Vec<String>,
    /// Each a failure or event that holds in all measures, or `not` one that never does.
    pub assumptions: Vec<String>,
}

/// A model's sources, read and parsed.
pub(crate) struct Project {
    pub sources: Sources,
    pub program: Program,
    /// From reading and parsing.
    pub diagnostics: Vec<Diagnostic>,
}

/// What the checker makes of a project.
pub(crate) struct Compiled {
    /// `None` after an error.
    pub model: Option<Model>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Project {
    pub fn load(inputs: &Inputs, files: &dyn Files) -> Self {
        Self::reload(inputs, Earlier::default(), files)
    }

    /// Gives up the tree of a project of one `.dep` file, for `reload`.
    pub fn take_tree(&mut self) -> Earlier {
        match self.sources.iter().next().filter(|_| !self.program.imported_files.contains(&FileId(0))) {
            Some(source) => Earlier { text: source.text.clone(), body: std::mem::take(&mut self.program.root) },
            None => Earlier::default(),
        }
    }

    pub fn reload(inputs: &Inputs, earlier: Earlier, files: &dyn Files) -> Self {
        let mut project = Self { sources: Sources::default(), program: Program::default(), diagnostics: Vec::new() };
        (project.program.root, project.program.imported_trees) = interchange::load(
            &inputs.paths,
            inputs.net.as_deref(),
            earlier,
            files,
            &mut project.sources,
            &mut project.diagnostics,
        );
        let mut loaded = FxHashMap::default();
        let mut of_library = project.load_modules(uses(&project.program.root), &mut loaded, files);
        let imported = |source: &Source| {
            Format::of(Path::new(&source.name), &source.text).is_ok_and(|format| format != Format::Dep)
        };
        let sources = project.sources.iter().zip(0..);
        project.program.imported_files =
            sources.filter(|(source, _)| imported(source)).map(|(_, id)| FileId(id)).collect();
        project.load_tables(&inputs.table_files, files);
        for path in &inputs.tables {
            let values = interchange::load_parameters(path, files, &mut project.sources, &mut project.diagnostics);
            project.program.overrides.extend(values);
        }
        for text in &inputs.overrides {
            let assignment = project.assignment("--set", text, "--set lambda=1e-4/h");
            project.program.overrides.extend(assignment);
        }
        for text in &inputs.choices {
            let choice =
                project.split("--choose", text, "--choose supply=passive").map(|(path, _, option)| (path, option));
            project.program.choices.extend(choice);
        }
        for text in &inputs.assumptions {
            let text = syntax::normalize(text).into_owned();
            let file = project.sources.add("--assume", text.as_str());
            project.program.assumptions.extend(syntax::parse_expr(&text, file, &mut project.diagnostics));
        }
        if !inputs.measures.is_empty() {
            let measures = inputs
                .measures
                .iter()
                .filter_map(|text| project.assignment("--measure", text, "--measure 'p = probability(top, 1 year)'"));
            let statement = |(name, value): (Name, Expr)| syntax::tree::Statement {
                doc: None,
                span: name.span.to(value.span),
                kind: StatementKind::Measure { name, value },
            };
            project.program.measures = Some(measures.map(statement).collect());
        }
        // Shards store messages with the numbers of their files, so what the library itself uses must shift none.
        while !of_library.is_empty() {
            of_library = project.load_modules(of_library, &mut loaded, files);
        }
        project
    }

    /// `symbols` is filled in for an editor, errors or not.
    pub fn compile(&self, symbols: Option<&mut Symbols>) -> Compiled {
        self.compile_with(&[], symbols)
    }

    /// `overrides` win over the project's own.
    pub fn compile_with(&self, overrides: &[(Name, Expr)], symbols: Option<&mut Symbols>) -> Compiled {
        let mut diagnostics = self.diagnostics.clone();
        // After a file that could not be read, every name would be reported as unknown.
        if diagnostics
            .iter()
            .any(|diagnostic| diagnostic.is_error() && !matches!(diagnostic.code, Code::Syntax | Code::MixedOperators))
            && symbols.is_none()
        {
            return Compiled { model: None, diagnostics };
        }
        let parsed = !diagnostics.iter().any(Diagnostic::is_error);
        let checked = check::check(&self.program, overrides, &self.sources, symbols);
        diagnostics.extend(checked.diagnostics.into_iter().filter(|diagnostic| parsed || diagnostic.is_error()));
        diagnostics.sort_by_key(|diagnostic| diagnostic.span);
        Compiled { model: checked.model.filter(|_| parsed), diagnostics }
    }

    /// The name before `=`, and the rest, as a source of their own so that errors can point into them.
    fn split(&mut self, flag: &str, text: &str, example: &str) -> Option<(Name, usize, Name)> {
        let text = syntax::normalize(text).into_owned();
        let file = self.sources.add(flag, text.as_str());
        let word = |start: usize, end: usize| {
            let trimmed = text[start..end].trim();
            let start = start + text[start..end].find(trimmed).unwrap_or(0);
            Name { text: trimmed.replace('`', ""), span: Span::new(file, start, start + trimmed.len()) }
        };
        // The key of a table's row may hold any character.
        let after_key =
            text.find("[\"").filter(|&key| !text[..key].contains(['=', '('])).and_then(|_| text.find("\"]"));
        let from = after_key.unwrap_or(0);
        let equals = text[from..].find('=').map(|at| from + at).filter(|&equals| !text[from..equals].contains('('));
        let parts = equals.map(|equals| (word(0, equals), equals + 1, word(equals + 1, text.len())));
        let parts = parts.filter(|(name, _, value)| !name.text.is_empty() && !value.text.is_empty());
        if parts.is_none() {
            let error = Diagnostic::new(Code::Usage, format!("`{flag}` needs a name, `=` and a value")).at(Span::new(
                file,
                0,
                text.len(),
            ));
            self.diagnostics.push(error.help(format!("write, for example, `{example}`")));
        }
        parts
    }

    /// Parses the `NAME=EXPR` of a flag. `None` leaves an error among the diagnostics.
    pub fn assignment(&mut self, flag: &str, text: &str, example: &str) -> Option<(Name, Expr)> {
        let (name, start, _) = self.split(flag, text, example)?;
        // Blanks in place of the name keep the positions right.
        let value = " ".repeat(start) + &self.sources.get(name.span.file).text[start..];
        syntax::parse_expr(&value, name.span.file, &mut self.diagnostics).map(|value| (name, value))
    }

    /// Reads the file of each `table` statement at the top level of a file. The checker refuses any other.
    fn load_tables(&mut self, replacements: &[(String, PathBuf)], files: &dyn Files) {
        let Self { program: Program { root, modules, tables, .. }, sources, diagnostics } = self;
        let mut names = Vec::new();
        for statement in root.iter().chain(modules.iter().flatten()) {
            if let StatementKind::Table(table) = &statement.kind {
                let data = match replacements.iter().rfind(|(name, _)| *name == table.name.text) {
                    Some((_, path)) => {
                        // The sheet is one of the model's own file, and means nothing in a CSV file that stands for it.
                        let is_csv = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
                        let table =
                            TableDecl { sheet: table.sheet.clone().filter(|_| !is_csv), ..TableDecl::clone(table) };
                        interchange::load_table(&table, path, files, sources, diagnostics)
                    }
                    None => {
                        let path = beside(Path::new(&sources.get(statement.span.file).name), &table.path.text);
                        interchange::load_table(table, &path, files, sources, diagnostics)
                    }
                };
                tables.extend(data.map(|data| (statement.span, data)));
                names.push(&table.name.text);
            }
        }
        for (name, _) in replacements.iter().filter(|(name, _)| !names.contains(&name)) {
            let error = Diagnostic::new(Code::UnknownName, format!("the model has no table `{name}`"));
            diagnostics.push(error.help(format!("its tables are {}", listing(&names))));
        }
    }

    /// Loads the `wanted` modules and those that files use in turn. It gives back what library modules use.
    fn load_modules(
        &mut self,
        mut wanted: Vec<(Span, UseTarget)>,
        loaded: &mut FxHashMap<PathBuf, usize>,
        files: &dyn Files,
    ) -> Vec<(Span, UseTarget)> {
        let mut of_library = Vec::new();
        while let Some((span, target)) = wanted.pop() {
            let key = match &target {
                UseTarget::Library(path) => {
                    path.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".").into()
                }
                UseTarget::File { path, .. } => beside(Path::new(&self.sources.get(span.file).name), path),
            };
            if !loaded.contains_key(&key) {
                if loaded.len() >= MAX_MODULES {
                    self.diagnostics.push(
                        Diagnostic::new(
                            Code::InputLimit,
                            format!("the model passes the limit of {MAX_MODULES} modules"),
                        )
                        .at(span),
                    );
                    return Vec::new();
                }
                let Some(body) = self.load_module(&key, &target, span, files) else { continue };
                let list = if matches!(target, UseTarget::Library(_)) { &mut of_library } else { &mut wanted };
                list.extend(uses(&body));
                loaded.insert(key.clone(), self.program.modules.len());
                self.program.modules.push(body);
            }
            self.program.uses.insert(span, loaded[&key]);
        }
        of_library
    }

    fn load_module(&mut self, key: &Path, target: &UseTarget, span: Span, files: &dyn Files) -> Option<Body> {
        if let UseTarget::File { span, .. } = target {
            let mut found = Vec::new();
            let (body, _) =
                interchange::load(&[key.into()], None, Earlier::default(), files, &mut self.sources, &mut found);
            let unread = found.iter().any(|diagnostic| diagnostic.code == Code::File);
            self.diagnostics.extend(found.into_iter().map(|diagnostic| diagnostic.or_at(*span)));
            return (!unread).then_some(body);
        }
        let name = key.to_string_lossy();
        let Some((_, text)) = stdlib::MODULES.iter().find(|(module, _)| name.strip_prefix("std.") == Some(module))
        else {
            let known = listing(stdlib::MODULES.iter().map(|(module, _)| format!("std.{module}")));
            let error = Diagnostic::new(Code::UnknownName, format!("the library has no module `{name}`")).at(span);
            self.diagnostics.push(error.help(format!("it has {known}; a file's path goes in quotes")));
            return None;
        };
        let file = self.sources.add(name, *text);
        self.program.library_files.push(file);
        Some(syntax::parse(text, file, &mut self.diagnostics))
    }
}

/// Last first, as they are taken from the end.
fn uses(body: &Body) -> Vec<(Span, UseTarget)> {
    let target = |statement: &syntax::tree::Statement| match &statement.kind {
        StatementKind::Use { target, .. } => Some((statement.span, target.clone())),
        _ => None,
    };
    body.iter().rev().filter_map(target).collect()
}

/// A path as seen from the folder of `file`, without `.` and `..` where they cancel.
fn beside(file: &Path, path: &str) -> PathBuf {
    normalize_path(&file.parent().unwrap_or(Path::new("")).join(path))
}
