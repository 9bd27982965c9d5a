//! One document, compiled once with all that it uses.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;
use std::{fs, io};

use gen_lsp_types::{Position, Range};

use super::lines::Lines;
use crate::check::symbols::{Facts, Symbols};
use crate::diagnostic::Diagnostic;
use crate::ir::Model;
use crate::project::{Inputs, Project};
use crate::resolve::{Declaration, Kind, Names, Space};
use crate::source::{FileId, Files, Span};
use crate::syntax::Earlier;

/// The document itself.
pub(super) const ROOT: FileId = FileId(0);

/// Texts that stand in for files, by `identity`.
pub(super) type Buffers<'a> = BTreeMap<&'a Path, &'a str>;

/// What shows that a file on disk has changed; `None` while it is missing.
type Stamp = Option<(SystemTime, u64)>;

self_cell::self_cell! {
    /// A project with its names, which point into its syntax trees.
    struct Resolved {
        owner: Rc<Project>,
        #[covariant]
        dependent: Names,
    }
}

pub(super) struct Snapshot {
    pub path: PathBuf,
    pub project: Rc<Project>,
    symbols: Symbols,
    pub diagnostics: Vec<Diagnostic>,
    pub model: Option<Arc<Model>>,
    /// Each file that was asked for, by `identity`, with its stamp unless a buffer stood in for it.
    read: Vec<(PathBuf, Option<Stamp>)>,
    lines: Vec<OnceCell<Lines>>,
    names: OnceCell<Resolved>,
}

/// The same for every path to one file.
pub(super) fn identity(path: &Path) -> PathBuf {
    let unsaved = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(unsaved).unwrap_or_else(|| path.into())
}

fn stamp(path: &Path) -> Stamp {
    let metadata = fs::metadata(path).ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

/// A text that loading leaves as it is, with each character at the line and column where the editor has it.
fn plain(text: &str) -> String {
    let unmarked = text.trim_start_matches('\u{feff}');
    let marks = text[..text.len() - unmarked.len()].chars().count();
    " ".repeat(marks) + &unmarked.replace("\r\n", "\n").replace('\r', "\n")
}

struct Overlay<'a> {
    buffers: &'a Buffers<'a>,
    disk: &'a dyn Files,
    read: Mutex<Vec<(PathBuf, Option<Stamp>)>>,
}

impl Files for Overlay<'_> {
    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        let path = identity(path);
        let buffer = self.buffers.get(path.as_path());
        let entry = (path.clone(), buffer.is_none().then(|| stamp(&path)));
        self.read.lock().unwrap_or_else(PoisonError::into_inner).push(entry);
        match buffer {
            Some(text) => Ok(plain(text).into()),
            // A pipe would block, and might be the one that the editor speaks through.
            None if !fs::metadata(&path)?.is_file() => Err(io::Error::other("it is not a plain file")),
            None => self.disk.read(&path),
        }
    }
}

impl Snapshot {
    pub fn new(path: &Path, earlier: Earlier, buffers: &Buffers, disk: &dyn Files) -> Self {
        let overlay = Overlay { buffers, disk, read: Mutex::default() };
        let mut project = Project::reload(&Inputs { paths: vec![path.into()], ..Inputs::default() }, earlier, &overlay);
        if project.sources.iter().next().is_none() {
            project.sources.add(path.to_string_lossy(), "");
        }
        project.program.with_tests = true;
        let mut symbols = Symbols::default();
        let compiled = project.compile(Some(&mut symbols));
        Self {
            path: path.into(),
            lines: project.sources.iter().map(|_| OnceCell::new()).collect(),
            project: Rc::new(project),
            symbols,
            diagnostics: compiled.diagnostics,
            model: compiled.model.map(Arc::new),
            read: overlay.read.into_inner().unwrap_or_else(PoisonError::into_inner),
            names: OnceCell::new(),
        }
    }

    pub fn reads(&self, identity: &Path) -> bool {
        self.read.iter().any(|(path, _)| path == identity)
    }

    pub fn is_behind_disk(&self) -> bool {
        self.read.iter().any(|(path, then)| then.is_some_and(|then| then != stamp(path)))
    }

    /// Made on first use, so that diagnostics do not wait for it.
    pub fn names(&self) -> &Names<'_> {
        let resolved = self.names.get_or_init(|| {
            Resolved::new(self.project.clone(), |project| {
                Names::for_editor(&project.program, &project.sources, &self.symbols.members)
            })
        });
        resolved.borrow_dependent()
    }

    /// Gives up the document's tree, of which the next snapshot can keep what has not changed.
    pub fn take_tree(&mut self) -> Earlier {
        self.names.take();
        Rc::get_mut(&mut self.project).map(Project::take_tree).unwrap_or_default()
    }

    /// The type and value of a declaration that has them.
    pub fn facts(&self, declaration: &Declaration) -> Option<&Facts> {
        let has_type = declaration.kind != Kind::Module && declaration.kind.space() != Space::Transition;
        self.symbols.facts.get(&declaration.span).filter(|_| has_type)
    }

    /// Such as `param: Rate`.
    pub fn kind_and_type(&self, declaration: &Declaration) -> String {
        let word = declaration.kind.word();
        self.facts(declaration).map_or(word.into(), |facts| format!("{word}: {}", facts.ty))
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.project.sources.get(file).text
    }

    pub fn snippet(&self, span: Span) -> &str {
        self.project.sources.snippet(span)
    }

    /// A path, or a library module's name.
    pub fn file_name(&self, file: FileId) -> &str {
        &self.project.sources.get(file).name
    }

    /// Without its folder.
    pub fn short_file_name(&self, file: FileId) -> &str {
        self.file_name(file).rsplit(std::path::is_separator).next().unwrap_or_default()
    }

    pub fn in_library(&self, file: FileId) -> bool {
        self.project.program.library_files.contains(&file)
    }

    fn lines(&self, file: FileId) -> &Lines {
        self.lines[file.0 as usize].get_or_init(|| Lines::new(self.text(file)))
    }

    pub fn range(&self, span: Span) -> Range {
        self.lines(span.file).range(span.range())
    }

    /// An empty span in the document.
    pub fn point(&self, position: Position) -> Span {
        let offset = self.lines(ROOT).offset(self.text(ROOT), position);
        Span::new(ROOT, offset, offset)
    }
}
