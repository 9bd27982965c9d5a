//! From names to declarations, once, for the checker, the lints and the language server.
//!
//! One walk over the statements gathers what each block declares, and then each mention of a name is looked up. The
//! walk sees all the text, whether or not the checker evaluates it. The rules of scope are in `lookup`.
//!
//! A name after a dot belongs to a value, so the checker has the last word on it. Where the checker never came, `members`
//! works it out from the declared types.

mod block;
pub(crate) mod builtins;
#[cfg(feature = "lsp")]
mod editor;
mod expressions;
mod kind;
mod lookup;
mod members;
mod statements;
mod unknown;

#[cfg(test)]
mod tests;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::ir::Table;
use crate::source::{FileId, Sources, Span};
use crate::syntax::tree::{Body, Expr, Name, Parameter, TableData, TypeName};
pub(crate) use block::{Block, BlockId, BlockKind, Entry, EntryKind};
pub(crate) use kind::{Kind, Space};
pub(crate) use lookup::Meaning;
pub(crate) use unknown::{MOST_SUGGESTIONS, unknown_type};

/// A model's text with all that it uses, and what the user overrides.
#[derive(Debug, Default)]
pub(crate) struct Program {
    /// The statements of the system.
    pub root: Body,
    /// The files that `use` statements load, each once.
    pub modules: Vec<Body>,
    /// The module that each `use` statement, by its span, stands for. One that failed to load is absent.
    pub uses: FxHashMap<Span, usize>,
    /// What each `table` statement, by its span, has read. One that failed to load is absent.
    pub tables: FxHashMap<Span, TableData>,
    /// The files of the standard library, in which the user can mend nothing.
    pub library_files: Vec<FileId>,
    /// The files in other tools' formats.
    pub imported_files: Vec<FileId>,
    /// The layout of the event trees in those files, for diagrams.
    pub imported_trees: Vec<crate::ir::ImportedTree>,
    /// New values for top-level parameters. Later ones win.
    pub overrides: Vec<(Name, Expr)>,
    /// Paths of open choices, each with the option to take.
    pub choices: Vec<(Name, Name)>,
    /// Whether `test` blocks are compiled. A run leaves them out, so that none can stand in the way of a `--set`.
    pub with_tests: bool,
    /// Statements that replace the model's measures and requirements.
    pub measures: Option<Body>,
    /// What `--assume` sets for all measures.
    pub assumptions: Vec<Expr>,
}

/// Every name in a program, and what it refers to.
#[derive(Default)]
pub(crate) struct Names<'a> {
    pub blocks: Table<BlockId, Block<'a>>,
    /// The block of each of `Program::modules`. The system's is `BlockId::ROOT`.
    pub modules: Vec<BlockId>,
    /// The block of `Program::measures`.
    pub replacement: Option<BlockId>,
    pub declarations: Vec<Declaration<'a>>,
    /// In an order that the spelling of names does not affect. Only an editor gets them all.
    pub mentions: Vec<Mention<'a>>,
    /// The statements with a syntax error, in order, of which only the declared names are known.
    pub unparsed: Vec<Span>,
    library_files: Vec<FileId>,
    /// The outcomes of the event trees that get more of them from other trees.
    with_transfers: Vec<BlockId>,
    meanings: FxHashMap<Occurrence, Meaning>,
    /// The block that the name of a type, function, option or loop variable opens.
    inner_blocks: FxHashMap<Occurrence, BlockId>,
    /// For an editor, the declarations of each body, and the declaration at each span.
    by_home: FxHashMap<Home, Vec<usize>>,
    by_span: FxHashMap<Span, usize>,
}

/// One name in the syntax tree, as read in one block. It goes by the address of its text, since the trees of other
/// formats give one span to many names. The block matters where `failure a, b[i in 1..2] { … }` shares its fields.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Occurrence(BlockId, usize);

impl Occurrence {
    fn new(block: BlockId, name: &str) -> Self {
        Self(block, name.as_ptr().addr())
    }
}

/// Positions in `Names::declarations`. A member of an alternative has one for each option.
pub(crate) type Targets = SmallVec<[usize; 1]>;

/// What the checker found each name after a dot to be, by the span of that name.
pub(crate) type Members = FxHashMap<Span, Targets>;

/// The file or the declaration that a declaration stands in. Loops do not count.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Home {
    File(FileId),
    Inside(usize),
}

/// A name that the text introduces.
pub(crate) struct Declaration<'a> {
    pub name: &'a str,
    /// Of the name.
    pub span: Span,
    pub kind: Kind,
    /// Its `///` lines.
    pub doc: Option<&'a str>,
    /// The whole statement.
    pub extent: Span,
    pub detail: Detail<'a>,
    /// The blocks that hold its members, such as a component's arguments and body.
    members: [Option<BlockId>; 2],
    /// For an argument of a type that the model declares, the mention of that type.
    of_type: Option<usize>,
}

impl Declaration<'_> {
    /// The block of an enumeration's values.
    pub fn member_block(&self) -> Option<BlockId> {
        self.members[1]
    }
}

/// What is known of some kinds of declaration.
pub(crate) enum Detail<'a> {
    None,
    /// It has the members of what this mention refers to: a part's type, or the value of a `let`.
    Like(usize),
    /// `open` is for a `use` without `as`, whose name is the module's own.
    Module {
        file: Option<FileId>,
        open: bool,
    },
    Argument(&'a Parameter),
    /// The result of a function.
    Returns(&'a TypeName),
}

/// What a name does where it is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Declares,
    /// A name that stands alone, or first in a path.
    Reads(Space),
    /// After a dot; the mention before it is given where there is one.
    Member(Space, Option<usize>),
    /// The name of an argument, with the mention of what is called.
    Key(Option<usize>),
    /// Of a failure.
    Field,
    /// A type of argument that the model does not declare.
    BuiltinType,
    /// In the path of a library module.
    Library,
}

/// A name as it is written somewhere.
pub(crate) struct Mention<'a> {
    pub name: &'a str,
    pub span: Span,
    pub role: Role,
    /// Empty for what is built in or unknown.
    pub targets: Targets,
    block: BlockId,
}

/// Who will read the result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Audience {
    /// Mentions are kept only where they may lead to a warning.
    Compiler,
    Editor,
}

/// `extra` are expressions that are read at the top level, beside the program's overrides.
pub(crate) fn resolve<'a>(
    program: &'a Program,
    extra: &[&'a Expr],
    sources: &'a Sources,
    audience: Audience,
) -> Names<'a> {
    statements::Resolver::new(program, sources, audience).run(extra)
}

impl Names<'_> {
    /// What a name means in a block. `name` must be the very text in the syntax tree, not a copy.
    pub fn meaning(&self, block: BlockId, name: &str) -> Meaning {
        self.meanings.get(&Occurrence::new(block, name)).copied().unwrap_or(Meaning::Unknown)
    }

    /// The block inside `block` that a name in the syntax tree opens: the passes of a loop variable, the arguments of
    /// a type or function, and inside those the body of a component or option.
    pub fn inner(&self, block: BlockId, name: &str) -> BlockId {
        self.inner_blocks[&Occurrence::new(block, name)]
    }
}

/// Runs `work` with room on the stack: a chain of 100,000 gates is evaluated by as many nested calls.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, work)
}
