//! Every name in a project's text, and what it refers to.
//!
//! The compiler has the last word on a name. But it sees only what it evaluates, which leaves out a loop with no
//! passes, a branch not taken, and whatever follows an error. Those names, and the one being typed, are looked up here.

mod collect;
mod kind;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::snapshot::encloses;
use crate::check::symbols::Symbols;
use crate::project::Project;
use crate::source::{FileId, Span};
pub(super) use kind::{Kind, Space};

/// A member may be reached through a part whose own type is a member, in any order of declaration.
const MEMBER_PASSES: usize = 3;

/// Positions in `Names::declarations`. A member of an alternative has one for each option.
pub(super) type Targets = SmallVec<[usize; 1]>;

/// The body that a declaration belongs to.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Home {
    File(FileId),
    Inside(usize),
}

pub(super) struct Declaration {
    pub name: String,
    pub span: Span,
    pub kind: Kind,
    pub doc: Option<String>,
    /// The whole statement.
    pub extent: Span,
    pub home: Home,
    /// The text in which it can be named, then the wider text for a name that its loop passes on.
    reach: [Span; 2],
    pub detail: Detail,
}

impl Declaration {
    /// Whether it can be named from outside its part or module.
    fn is_exported(&self) -> bool {
        !self.name.starts_with('_') && !matches!(self.kind, Kind::Module | Kind::Index)
    }
}

pub(super) enum Detail {
    None,
    /// It has the members of what this mention refers to: a part's type, or the value of a `let`.
    Like(usize),
    /// `open` is for a `use` without `as`, whose name is the module's own.
    Module {
        file: Option<FileId>,
        open: bool,
    },
    /// Such as `repair_time: Time = 8 h`.
    Argument(String),
    Returns(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Declares,
    /// A name that stands alone, or first in a path.
    Reads(Space),
    /// After a dot; the mention before it is given where there is one.
    Member(Space, Option<usize>),
    /// The name of an argument, with the mention of what is called.
    Key(Option<usize>),
    /// Of a failure.
    Field,
    BuiltinType,
    /// In the path of a library module.
    Library,
}

pub(super) struct Mention {
    pub name: String,
    pub span: Span,
    pub role: Role,
    /// Empty for what is built in or unknown.
    pub targets: Targets,
}

#[derive(Default)]
pub(super) struct Names {
    pub declarations: Vec<Declaration>,
    /// In an order that the spelling of names does not affect.
    pub mentions: Vec<Mention>,
    /// The statements with a syntax error, in order, of which only the declared names are known.
    pub unparsed: Vec<Span>,
    by_name: FxHashMap<String, Vec<usize>>,
    by_span: FxHashMap<Span, usize>,
    by_home: FxHashMap<Home, Vec<usize>>,
    /// For each file, the modules whose names it sees without a prefix.
    imports: FxHashMap<FileId, Vec<Home>>,
}

impl Names {
    pub fn new(project: &Project, symbols: &Symbols) -> Self {
        let mut names = collect::collect(project, symbols);
        for (id, declaration) in names.declarations.iter().enumerate() {
            names.by_name.entry(declaration.name.clone()).or_default().push(id);
            names.by_span.entry(declaration.span).or_insert(id);
            names.by_home.entry(declaration.home).or_default().push(id);
            if let Detail::Module { file: Some(module), open: true } = declaration.detail {
                names.imports.entry(declaration.span.file).or_default().push(Home::File(module));
            }
        }
        let mut unresolved = Vec::new();
        for (index, mention) in names.mentions.iter_mut().enumerate().filter(|(_, mention)| mention.targets.is_empty())
        {
            let declared = symbols.references.get(&mention.span).into_iter().flatten();
            mention.targets = declared.filter_map(|span| names.by_span.get(span).copied()).collect();
            unresolved.extend(mention.targets.is_empty().then_some(index));
        }
        for _ in 0..MEMBER_PASSES {
            unresolved.retain(|&index| {
                names.mentions[index].targets = names.resolve(&names.mentions[index]);
                names.mentions[index].targets.is_empty()
            });
        }
        names
    }

    fn resolve(&self, mention: &Mention) -> Targets {
        match mention.role {
            Role::Reads(space) => self.find(&mention.name, space, mention.span),
            Role::Member(space, Some(owner)) => self.find_member(&self.mentions[owner].targets, &mention.name, space),
            Role::Key(Some(callee)) => {
                let arguments = self.callee(callee).into_iter().flat_map(|callee| self.arguments(callee));
                arguments.filter(|&id| self.declarations[id].name == mention.name).collect()
            }
            _ => Targets::new(),
        }
    }

    /// What takes the arguments after a mention. For an option, that is its alternative.
    fn callee(&self, mention: usize) -> Option<usize> {
        let mut path = std::iter::successors(Some(&self.mentions[mention]), |mention| match mention.role {
            Role::Member(_, owner) => owner.map(|owner| &self.mentions[owner]),
            _ => None,
        });
        path.find_map(|mention| mention.targets.first().copied().filter(|&id| self.declarations[id].kind.is_callable()))
    }

    pub fn declared_at(&self, span: Span) -> Option<&Declaration> {
        self.by_span.get(&span).map(|&id| &self.declarations[id])
    }

    pub fn mention_at(&self, point: Span) -> Option<&Mention> {
        self.mentions.iter().filter(|mention| encloses(mention.span, point)).max_by_key(|mention| mention.span.start)
    }

    pub fn is_unparsed(&self, span: Span) -> bool {
        let started =
            self.unparsed.partition_point(|statement| (statement.file, statement.start) <= (span.file, span.start));
        self.unparsed[..started].last().is_some_and(|&statement| encloses(statement, span))
    }

    pub fn inside(&self, home: Home) -> impl Iterator<Item = usize> {
        self.by_home.get(&home).into_iter().flatten().copied()
    }

    pub fn arguments(&self, of: usize) -> impl Iterator<Item = usize> {
        self.inside(Home::Inside(of)).filter(|&id| self.declarations[id].kind == Kind::Argument)
    }

    /// How close a declaration stands to a place that can name it. The closest hides the others.
    fn closeness(&self, id: usize, at: Span) -> Option<(u32, usize)> {
        let declaration @ Declaration { reach, home, kind, .. } = &self.declarations[id];
        match reach.iter().find(|&&reach| encloses(reach, at)) {
            _ if *kind == Kind::Option => None,
            Some(reach) => Some((reach.start + 1, id)),
            None => (self.imports.get(&at.file)?.contains(home) && declaration.is_exported()).then_some((0, id)),
        }
    }

    /// Those of `candidates` in `space`. A value that is missing may be a measure or a transition.
    fn in_space(&self, candidates: &[usize], space: Space) -> Targets {
        let of = |space| candidates.iter().copied().filter(|&id| self.declarations[id].kind.space() == space).collect();
        let others: &[Space] = if space == Space::Value { &[Space::Measure, Space::Transition] } else { &[] };
        [space]
            .iter()
            .chain(others)
            .map(|&space| of(space))
            .find(|found: &Targets| !found.is_empty())
            .unwrap_or_default()
    }

    fn named(&self, name: &str, keep: impl Fn(usize) -> bool) -> Targets {
        self.by_name.get(name).into_iter().flatten().copied().filter(|&id| keep(id)).collect()
    }

    pub fn find(&self, name: &str, space: Space, at: Span) -> Targets {
        let visible = self.named(name, |id| self.closeness(id, at).is_some());
        let mut found = self.in_space(&visible, space);
        if found.is_empty() && space == Space::Type {
            found = visible.into_iter().filter(|&id| self.declarations[id].kind == Kind::Module).collect();
        }
        found.into_iter().max_by_key(|&id| self.closeness(id, at)).into_iter().collect()
    }

    /// All that can be named at a place, the closest first.
    pub fn visible(&self, at: Span) -> Vec<usize> {
        let mut found: Vec<_> = (0..self.declarations.len()).filter_map(|id| self.closeness(id, at)).collect();
        found.sort_by_key(|&(closeness, id)| (std::cmp::Reverse(closeness), id));
        found.into_iter().map(|(_, id)| id).collect()
    }

    /// The bodies whose declarations can follow a dot after `owners`. In the name of a type, options follow an
    /// alternative; elsewhere their members do.
    fn bodies(&self, owners: &[usize], space: Space) -> Vec<Home> {
        let (mut open, mut seen, mut bodies) = (owners.to_vec(), FxHashSet::default(), Vec::new());
        while let Some(id) = open.pop() {
            let declaration = &self.declarations[id];
            match (&declaration.detail, declaration.kind) {
                _ if !seen.insert(id) => {}
                (Detail::Module { file, .. }, _) => bodies.extend(file.map(Home::File)),
                (Detail::Like(mention), _) => open.extend(&self.mentions[*mention].targets),
                (_, Kind::Component | Kind::Alternative | Kind::Option | Kind::EventTree) => {
                    bodies.push(Home::Inside(id))
                }
                _ => {}
            }
            if declaration.kind == Kind::Alternative && space != Space::Type {
                open.extend(self.inside(Home::Inside(id)).filter(|option| !seen.contains(option)));
            }
        }
        bodies
    }

    pub fn members(&self, owners: &[usize], space: Space) -> Vec<usize> {
        let all = self.bodies(owners, space).into_iter().rev().flat_map(|body| self.inside(body));
        all.filter(|&id| self.declarations[id].is_exported()).collect()
    }

    pub fn find_member(&self, owners: &[usize], name: &str, space: Space) -> Targets {
        let bodies = self.bodies(owners, space);
        let is_member = |id: usize| self.declarations[id].is_exported() && bodies.contains(&self.declarations[id].home);
        self.in_space(&self.named(name, is_member), space)
    }

    /// What a dotted path, whose last name is in `space`, refers to at a place.
    pub fn find_path(&self, path: &[String], space: Space, at: Span) -> Targets {
        let Some((first, rest)) = path.split_first() else { return Targets::new() };
        let space_of = |position| if position == rest.len() || space == Space::Type { space } else { Space::Value };
        let step =
            |owners: Targets, (name, position): (&String, usize)| self.find_member(&owners, name, space_of(position));
        rest.iter().zip(1..).fold(self.find(first, space_of(0), at), step)
    }
}
