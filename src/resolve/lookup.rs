//! The rules of scope: which declaration a name that stands alone refers to.

use super::builtins::{self, Builtin};
use super::{BlockId, BlockKind, Home, Kind, Names, Space, Targets};

/// What a name that stands alone, or first in a path, refers to.
#[derive(Clone, Copy)]
pub(crate) enum Meaning {
    /// An entry of this block or one around it. `outside` is true where it lies beyond the arguments of a type or
    /// function, across which only constants may be read.
    Entry {
        block: BlockId,
        index: u32,
        outside: bool,
    },
    /// The variable of a loop, array or list.
    Variable(BlockId),
    /// An entry of a module that the file uses without `as`.
    Imported {
        block: BlockId,
        index: u32,
    },
    /// Several such modules declare it. These are the entries of the first two `use` statements.
    Ambiguous(u32, u32),
    Builtin(&'static Builtin),
    Time,
    /// The system's cost.
    Cost,
    Unknown,
}

/// Where an expression stands, as far as its names care.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub block: BlockId,
    /// Whether measures can be read: in a measure or `require`, but not in what a measure function asks about.
    pub among_measures: bool,
    /// The declaration that the expression defines.
    pub defines: Option<usize>,
}

impl Position {
    pub fn model(block: BlockId) -> Self {
        Self { block, among_measures: false, defines: None }
    }
}

impl<'a> Names<'a> {
    /// A block and those around it, each with whether it lies beyond some arguments.
    fn outwards(&self, block: BlockId) -> impl Iterator<Item = (BlockId, bool)> {
        std::iter::successors(Some((block, false)), |&(id, outside)| {
            let block = &self.blocks[id];
            Some((block.parent?, outside || block.kind == BlockKind::Arguments))
        })
    }

    /// The nearest declaration in the same file. An inner name hides an outer one.
    pub fn find(&self, from: BlockId, space: Space, name: &str) -> Option<Meaning> {
        self.outwards(from).find_map(|(block, outside)| {
            let entry = self.blocks[block].find(space, name);
            let variable = || {
                self.blocks[block].variable.filter(|&id| space == Space::Value && self.declarations[id].name == name)
            };
            (entry.map(|index| Meaning::Entry { block, index: index as u32, outside }))
                .or_else(|| variable().map(|_| Meaning::Variable(block)))
        })
    }

    /// The modules that the file of a block uses without `as`, each after the entry of its `use`.
    fn open_modules(&self, from: BlockId) -> impl Iterator<Item = (usize, BlockId)> {
        let file = self.outwards(from).last().map_or(from, |(file, _)| file);
        self.blocks[file].open_uses.iter().filter_map(|&(entry, module)| Some((entry, module?)))
    }

    fn imported(&self, from: BlockId, space: Space, name: &str) -> Option<Meaning> {
        let export = |(by, block): (usize, BlockId)| Some((by, block, self.blocks[block].exported(space, name)?));
        let all = || self.open_modules(from).filter_map(export);
        // The library may gain names, which must not clash with those of a user's module.
        let is_users =
            |block: BlockId| !matches!(self.blocks[block].home, Home::File(file) if self.library_files.contains(&file));
        let has_users = all().any(|(_, block, _)| is_users(block));
        let mut found = all().filter(|&(_, block, _)| is_users(block) == has_users);
        let (first, block, index) = found.next()?;
        Some(match found.next() {
            Some((second, ..)) => Meaning::Ambiguous(first as u32, second as u32),
            None => Meaning::Imported { block, index: index as u32 },
        })
    }

    /// An entry of the same component, or of the same file at its top level.
    pub(super) fn own(&self, from: BlockId, space: Space, name: &str) -> Option<Meaning> {
        self.find(from, space, name).filter(|found| matches!(found, Meaning::Entry { outside: false, .. }))
    }

    /// The file's own names come first, then those that are built in, then those of its modules.
    pub(super) fn look_up(&self, name: &str, space: Space, at: Position) -> Meaning {
        let (local, imported) = (self.find(at.block, space, name), || self.imported(at.block, space, name));
        match space {
            Space::Value => (self.measure(name, local, at).or(local))
                .or((name == "time").then_some(Meaning::Time))
                .or_else(imported)
                .or((name == "cost" && at.among_measures).then_some(Meaning::Cost)),
            Space::Function => {
                let builtin = || builtins::find(name).map(Meaning::Builtin);
                local
                    .or_else(|| builtin().filter(|_| !builtins::ADDED.contains(&name)))
                    .or_else(imported)
                    .or_else(builtin)
            }
            Space::Type => local.or_else(imported),
            Space::Transition | Space::Measure => self.own(at.block, space, name),
        }
        .unwrap_or(Meaning::Unknown)
    }

    /// Among measures, a measure hides a `value` of the same name, except a loop's variable and in its own definition.
    fn measure(&self, name: &str, value: Option<Meaning>, at: Position) -> Option<Meaning> {
        let measure = at.among_measures.then(|| self.own(at.block, Space::Measure, name))??;
        let is_own = self.declaration_of(measure) == at.defines && (value.is_some() || name == "cost");
        (!is_own && !matches!(value, Some(Meaning::Variable(_)))).then_some(measure)
    }

    /// The first name in the type of a part. Where more follows, it may be a module.
    pub(super) fn look_up_type(&self, name: &str, is_whole: bool, block: BlockId) -> Meaning {
        (self.find(block, Space::Type, name))
            .or_else(|| self.find(block, Space::Value, name).filter(|_| !is_whole))
            .unwrap_or_else(|| self.look_up(name, Space::Type, Position::model(block)))
    }

    /// The type of an argument: a component, an alternative or an enumeration.
    pub(super) fn look_up_argument_type(&self, name: &str, from: BlockId) -> Meaning {
        let is_enum =
            |found: &Meaning| self.declaration_of(*found).is_some_and(|id| self.declarations[id].kind == Kind::Enum);
        let own_enum =
            || self.outwards(from).find_map(|(block, _)| self.find(block, Space::Value, name).filter(is_enum));
        (self.find(from, Space::Type, name).or_else(own_enum))
            .or_else(|| self.imported(from, Space::Type, name))
            .or_else(|| self.imported(from, Space::Value, name))
            .unwrap_or(Meaning::Unknown)
    }

    /// The names of the declared types that an argument in a block could have.
    pub fn argument_types(&self, from: BlockId) -> Vec<&'a str> {
        let visible = self.visible_from(from).map(|(id, _)| &self.declarations[id]);
        visible.filter(|declaration| declaration.kind.is_argument_type()).map(|declaration| declaration.name).collect()
    }

    fn declaration_of(&self, meaning: Meaning) -> Option<usize> {
        match meaning {
            Meaning::Entry { block, index, .. } | Meaning::Imported { block, index } => {
                self.blocks[block].entries[index as usize].declaration
            }
            Meaning::Variable(block) => self.blocks[block].variable,
            _ => None,
        }
    }

    pub(super) fn targets(&self, meaning: Meaning) -> Targets {
        self.declaration_of(meaning).into_iter().collect()
    }

    /// The declarations that can be named in a block, the closest first, each with whether only a constant could be
    /// read from there.
    pub(super) fn visible_from(&self, from: BlockId) -> impl Iterator<Item = (usize, bool)> {
        let own = self.outwards(from).flat_map(|(id, outside)| {
            let block = &self.blocks[id];
            block
                .entries
                .iter()
                .filter_map(|entry| entry.declaration)
                .chain(block.variable)
                .map(move |id| (id, outside))
        });
        let exports = self.open_modules(from).flat_map(|(_, module)| &self.blocks[module].entries);
        own.chain(exports.filter(|entry| entry.is_exported()).filter_map(|entry| Some((entry.declaration?, true))))
    }
}
