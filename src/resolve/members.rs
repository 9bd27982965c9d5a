//! Names after a dot, and the names of arguments, as far as the declared types tell what they are.

use rustc_hash::FxHashSet;

use super::*;

/// A member may be reached through a part whose own type is a member, in any order of declaration.
const MEMBER_PASSES: usize = 3;

impl<'a> Names<'a> {
    /// Gives these names their targets: those that the checker found, where it `evaluated` them.
    pub fn resolve_members(&mut self, evaluated: &Members) {
        let mut open = Vec::new();
        for (index, mention) in self.mentions.iter_mut().enumerate() {
            if let Role::Member(..) | Role::Key(_) = mention.role {
                mention.targets = evaluated.get(&mention.span).cloned().unwrap_or_default();
                open.extend(mention.targets.is_empty().then_some(index));
            }
        }
        for _ in 0..MEMBER_PASSES {
            open.retain(|&index| {
                let mention = &self.mentions[index];
                self.mentions[index].targets = self.find_in(&self.homes_of(mention), mention.name, mention.space());
                self.mentions[index].targets.is_empty()
            });
        }
    }

    /// The blocks in which a member or the name of an argument is sought.
    pub(super) fn homes_of(&self, mention: &Mention) -> Vec<BlockId> {
        match mention.role {
            Role::Member(space, Some(owner)) => self.member_blocks(&self.mentions[owner].targets, space),
            Role::Key(Some(callee)) => {
                self.callee(callee).and_then(|id| self.declarations[id].members[0]).into_iter().collect()
            }
            _ => Vec::new(),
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

    /// The blocks whose entries can follow a dot after `owners`. In the name of a type, options follow an alternative;
    /// elsewhere their members do.
    pub(super) fn member_blocks(&self, owners: &[usize], space: Space) -> Vec<BlockId> {
        let (mut open, mut seen, mut blocks) = (owners.to_vec(), FxHashSet::default(), Vec::new());
        while let Some(id) = open.pop() {
            let Declaration { detail, kind, members, of_type, .. } = &self.declarations[id];
            let types = of_type.iter().flat_map(|&mention| &self.mentions[mention].targets);
            let mut part_types = types.filter(|&&ty| self.declarations[ty].kind != Kind::Enum).peekable();
            match (detail, members) {
                _ if !seen.insert(id) || *kind == Kind::Function => {}
                _ if part_types.peek().is_some() => open.extend(part_types),
                (Detail::Like(mention), _) => open.extend(&self.mentions[*mention].targets),
                (_, [_, Some(options)]) if *kind == Kind::Alternative && space != Space::Type => {
                    open.extend(self.blocks[*options].entries.iter().rev().filter_map(|option| option.declaration))
                }
                _ => blocks.extend(members.iter().flatten()),
            }
        }
        blocks
    }

    /// A value that is missing may be a measure or a transition.
    pub(super) fn find_in(&self, blocks: &[BlockId], name: &str, space: Space) -> Targets {
        let in_space = |space: Space| {
            let entry = |&id: &BlockId| {
                let block = &self.blocks[id];
                // An argument is given by its name, however private.
                let index = if blocks.len() == 1 && block.kind == BlockKind::Arguments {
                    block.find(space, name)
                } else {
                    block.exported(space, name)
                };
                block.entries[index?].declaration
            };
            let mut found: Targets = blocks.iter().filter_map(entry).collect();
            found.sort_unstable();
            found.dedup();
            (!found.is_empty()).then_some(found)
        };
        space.and_fallbacks().find_map(in_space).unwrap_or_default()
    }
}

impl Mention<'_> {
    pub(super) fn space(&self) -> Space {
        if let Role::Reads(space) | Role::Member(space, _) = self.role { space } else { Space::Value }
    }
}
